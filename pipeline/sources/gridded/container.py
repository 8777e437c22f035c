"""Opens what gridded weather comes in: netCDF and GRIB, also inside ZIP or gzip, and Zarr.

The kinds are told apart by their content, and not by their names.
"""

import contextlib
import errno
import functools
import gzip
import re
import shutil
import tempfile
import threading
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.io import netcdf_file

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.settings.inputs import FORCING_KEY
from pipeline.sources.gridded import forecast_steps, open_files
from pipeline.sources.gridded.grib import dataset as grib_dataset
from pipeline.sources.gridded.grib import library, messages, parts

# The names of the files that are taken from a folder.
NETCDF_NAME_PATTERN = r"\.(nc4?|cdf|netcdf|zip|(nc4?\.)gz)$|^wrfout"
GRIB_NAME_PATTERN = r"\.gri?b[12]?(\.gz)?$"
FILE_NAME_PATTERN = f"{NETCDF_NAME_PATTERN}|{GRIB_NAME_PATTERN}"

# The first bytes of each kind of file.
_SIGNATURE_BYTES = 4
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02")
_CDF5 = b"CDF\x05"  # classic netCDF with 64-bit sizes, which scipy cannot open

_UNPACKED_NAME = "data.nc"
_UNPACKED_FILES_KEPT = 8
_INDEXES_KEPT = 32  # files of which it is remembered where their values lie
_PART_LABEL = re.compile(r"((?P<member>.+), )?GRIB part (?P<number>\d+)")

NETCDF_LOCK = threading.RLock()  # the netCDF library is not safe in threads

# What the libraries raise for a file that they cannot read.
_READ_ERRORS = (
    OSError,
    RuntimeError,
    ValueError,
    TypeError,
    IndexError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
)


class SourceFile(NamedTuple):
    """One dataset: a file, a Zarr folder, a member of a ZIP file, or a part of a GRIB file."""

    path: Path
    member: str | None  # its name within a ZIP file, and its number if a GRIB file has several parts
    seen: tuple[int | str, ...]  # the file's size and its time or ETag when surveyed; empty if archived
    input_key: str  # the key of the gridded input that it belongs to, such as "forcing"

    @property
    def archived(self) -> bool:
        """Whether the file is gone, and is known only from the ledger."""
        return not self.seen

    def __str__(self) -> str:
        if self.member:
            return f"{self.path} ({self.member})"
        return str(self.path)


def sources(path: Path, input_key: str = FORCING_KEY) -> list[SourceFile]:
    """Return the datasets in a file: the members of a ZIP file, the parts of a GRIB file, or else the file itself.

    Raises InputError if the file cannot be read.
    """
    with _errors_explained(path, input_key):
        datasets = []
        for member, signature in _contents(path).items():
            file = SourceFile(path, member, _state(path), input_key)
            part_count = len(_grib_parts(file)) if signature == messages.START else 1
            if part_count == 1:
                datasets.append(file)
            else:
                datasets += [_part_of(file, number) for number in range(1, part_count + 1)]
        return datasets


@contextlib.contextmanager
def opened(source: SourceFile) -> Iterator[xr.Dataset]:
    """Open a file as a lazy dataset, with its scale and offset applied and its times left as numbers.

    Forecasts, whether in GRIB or as cfgrib saves them, lie along the one axis `valid_time`.
    Only one thread at a time has a dataset open. Raises InputError if the file cannot be read, also
    within the `with` block, and RunError if it has changed since it was surveyed.
    """
    with NETCDF_LOCK, _errors_explained(source, source.input_key), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        storage.require_unchanged(source.path, source.seen)
        file, part_number = _file_and_part(source)
        path = _uncompressed_path(file)
        if _signature(path) == messages.START:
            part = _grib_parts(file)[part_number - 1]
            with storage.local(path).open("rb") as stream:
                yield grib_dataset.of_part(part, stream)
            return

        is_unpacked_copy = path != file.path  # such a copy may be deleted at any time, so it is not kept open
        opening = _netcdf_or_zarr(path) if is_unpacked_copy else open_files.opened(path, _netcdf_or_zarr)
        with opening as dataset:
            if not forecast_steps.has_two_axes(dataset):
                yield dataset
            elif path.is_dir():  # A folder's state says nothing of its content, so nothing is remembered of it.
                yield forecast_steps.on_one_axis(dataset, forecast_steps.filled(dataset))
            else:
                yield forecast_steps.on_one_axis(dataset, _filled_steps(file))


@contextlib.contextmanager
def reading_several() -> Iterator[None]:
    """Within the `with` block, `opened` opens a small file only once. No other thread can open any meanwhile."""
    with NETCDF_LOCK, open_files.kept():
        yield


@contextlib.contextmanager
def _netcdf_or_zarr(path: Path) -> Iterator[xr.Dataset]:
    """Open an uncompressed netCDF file, or a Zarr folder."""
    signature = _signature(path)
    if path.is_dir():
        engine = "zarr"
    else:
        engine = "netcdf4"
        path = storage.local(path)

    # The netCDF library reads what a classic file has lost as zeros, so its length is checked here.
    if signature in _CLASSIC_NETCDF:
        _require_whole_classic_file(path)
    with xr.open_dataset(
        str(path),
        engine=engine,
        decode_times=False,
        decode_timedelta=False,
        cache=False,
        create_default_indexes=False,
    ) as dataset:
        if signature == _CDF5 and path.stat().st_size < _stored_bytes(dataset):
            raise ValueError("it is shorter than its header says")
        yield forecast_steps.with_valid_time(dataset)


@functools.lru_cache(maxsize=_INDEXES_KEPT)
def _filled_steps(file: SourceFile) -> NDArray[np.bool_]:
    """Say which steps of a file from cfgrib are not padding. The answer is kept for the next block of days."""
    with _netcdf_or_zarr(_uncompressed_path(file)) as dataset:
        return forecast_steps.filled(dataset)


@functools.lru_cache(maxsize=_INDEXES_KEPT)
def _grib_parts(file: SourceFile) -> list[parts.Part]:
    """Return the parts of a GRIB file. They are kept, so that its headers are not scanned for each block of days."""
    with NETCDF_LOCK:  # No other thread may drop the unpacked copy meanwhile.
        return parts.of_file(storage.local(_uncompressed_path(file)))


def _part_of(file: SourceFile, number: int) -> SourceFile:
    """Return the dataset that is one part of a GRIB file, counted from 1."""
    label = f"GRIB part {number}"
    return file._replace(member=f"{file.member}, {label}" if file.member else label)


def _file_and_part(source: SourceFile) -> tuple[SourceFile, int]:
    """Return the file that a dataset is a part of, and that part's number. A whole file is its own first part."""
    labelled = _PART_LABEL.fullmatch(source.member or "")
    if not labelled:
        return source, 1
    return source._replace(member=labelled["member"]), int(labelled["number"])


@contextlib.contextmanager
def _errors_explained(file: Path | SourceFile, input_key: str) -> Iterator[None]:
    """Turn a library's failure to read a file into an InputError that gives the remedy."""
    try:
        yield
    except library.NotInstalledError as error:
        raise InputError(f"{file}: ecCodes cannot be loaded ({error}). {library.HOW_TO_INSTALL}") from None
    except _READ_ERRORS as error:
        if isinstance(error, OSError) and error.errno in (errno.EACCES, errno.ENOSPC):
            raise InputError(
                f"{file}: cannot read it ({error}). Check its permissions and the space in TMPDIR."
            ) from None
        raise InputError(
            f"{file}: cannot read it; the file is truncated, damaged, or not netCDF, GRIB or Zarr ({error}). "
            f"Download it again, or leave it out of inputs.{input_key}.path."
        ) from None


def _contents(path: Path) -> dict[str | None, bytes]:
    """Return the first bytes of each file of weather in a ZIP file by its name, or those of a lone file by None.

    GRIB in a ZIP file counts only if there is no netCDF, which would have been converted from it.
    """
    signature = _signature(path)
    if signature.startswith(_GZIP):
        with gzip.open(storage.local(path)) as stream:
            return {None: stream.read(_SIGNATURE_BYTES)}
    if signature != _ZIP:
        return {None: signature}

    with zipfile.ZipFile(storage.local(path)) as archive:
        names = [name for name in archive.namelist() if not _is_macos_metadata(name)]
        netcdf_names = [name for name in names if name.endswith((".nc", ".nc4"))]
        contents: dict[str | None, bytes] = {}
        for name in netcdf_names or names:
            with archive.open(name) as member:
                signature = member.read(_SIGNATURE_BYTES)
            if netcdf_names or signature == messages.START:
                contents[name] = signature
    if not contents:
        raise ValueError("a ZIP archive without netCDF or GRIB files")
    return contents


def _state(path: Path) -> tuple[int | str, ...]:
    """Return a file's size, and its modification time or ETag."""
    size, version, *_ = storage.state(path)
    return size, version


def _signature(path: Path) -> bytes:
    """Return the first bytes of a file, or none for a folder."""
    if path.is_dir():
        return b""
    with storage.local(path).open("rb") as stream:
        return stream.read(_SIGNATURE_BYTES)


def _is_macos_metadata(name: str) -> bool:
    """Say whether a member of a ZIP file is the metadata that macOS puts beside a file."""
    return "/._" in f"/{name}"


def _uncompressed_path(source: SourceFile) -> Path:
    """Return the path of a dataset, or of a temporary copy if it is inside ZIP or gzip."""
    if source.member or _signature(source.path).startswith(_GZIP):
        folder = _unpack(source)
        return Path(folder.name) / _UNPACKED_NAME
    return source.path


@functools.lru_cache(maxsize=_UNPACKED_FILES_KEPT)
def _unpack(source: SourceFile) -> tempfile.TemporaryDirectory[str]:
    """Return a temporary folder with the dataset unpacked in it.

    The folder is kept for the next block of days, and is deleted when it leaves the cache.
    """
    folder = tempfile.TemporaryDirectory(prefix="tprad-")
    target = Path(folder.name) / _UNPACKED_NAME
    with target.open("wb") as unpacked:
        packed_file = storage.local(source.path)
        if source.member:
            with zipfile.ZipFile(packed_file) as archive, archive.open(source.member) as member:
                shutil.copyfileobj(member, unpacked)
        else:
            with gzip.open(packed_file) as stream:
                shutil.copyfileobj(stream, unpacked)
    return folder


def _require_whole_classic_file(path: Path) -> None:
    """Let scipy map a classic netCDF file, which fails if the file is truncated."""
    with path.open("rb") as stream:
        netcdf_file(stream, mmap=True).close()


def _stored_bytes(dataset: xr.Dataset) -> int:
    """Return the bytes that a dataset's values take in an uncompressed file."""
    total = 0
    for variable in dataset.variables.values():
        stored_dtype = variable.encoding.get("dtype", variable.dtype)
        total += variable.size * stored_dtype.itemsize
    return total
