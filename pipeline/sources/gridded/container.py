"""Opens what gridded weather comes in: netCDF, Zarr, and netCDF inside ZIP or gzip.

The kinds are told apart by their content, and not by their names.
"""

import contextlib
import errno
import functools
import gzip
import shutil
import tempfile
import threading
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import xarray as xr
from scipy.io import netcdf_file

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.settings.inputs import FORCING_KEY

# The names of the files that are taken from a folder.
FILE_NAME_PATTERN = r"\.(nc4?|cdf|netcdf|zip|(nc4?\.)gz)$|^wrfout"

# The first bytes of each kind of file.
_SIGNATURE_BYTES = 4
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02")
_CDF5 = b"CDF\x05"  # classic netCDF with 64-bit sizes, which scipy cannot open

_UNPACKED_NAME = "data.nc"
_UNPACKED_FILES_KEPT = 8

_NETCDF_LOCK = threading.RLock()  # the netCDF library is not safe in threads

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
    """One dataset: a file, a Zarr folder, or a member of a ZIP file."""

    path: Path
    member: str | None  # its name within a ZIP file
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
    """Return the datasets in a file: each netCDF member of a ZIP file, or else the file itself.

    Raises InputError if the file cannot be read.
    """
    with _errors_explained(path, input_key):
        if _signature(path) != _ZIP:
            return [SourceFile(path, None, _state(path), input_key)]
        with zipfile.ZipFile(storage.local(path)) as archive:
            members = [name for name in archive.namelist() if _is_netcdf_member(name)]
        if not members:
            raise ValueError("a ZIP archive without netCDF files")
        return [SourceFile(path, member, _state(path), input_key) for member in members]


@contextlib.contextmanager
def opened(source: SourceFile) -> Iterator[xr.Dataset]:
    """Open a file as a lazy dataset, with its scale and offset applied and its times left as numbers.

    Only one thread at a time has a dataset open. Raises InputError if the file cannot be read, also
    within the `with` block, and RunError if it has changed since it was surveyed.
    """
    with _NETCDF_LOCK, _errors_explained(source, source.input_key), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        storage.require_unchanged(source.path, source.seen)
        path = _uncompressed_path(source)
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
            yield dataset


@contextlib.contextmanager
def _errors_explained(file: Path | SourceFile, input_key: str) -> Iterator[None]:
    """Turn a library's failure to read a file into an InputError that gives the remedy."""
    try:
        yield
    except _READ_ERRORS as error:
        if isinstance(error, OSError) and error.errno in (errno.EACCES, errno.ENOSPC):
            raise InputError(
                f"{file}: cannot read it ({error}). Check its permissions and the space in TMPDIR."
            ) from None
        raise InputError(
            f"{file}: cannot read it; the file is truncated, damaged, or not netCDF or Zarr ({error}). "
            f"Download it again (as netCDF, not GRIB), or leave it out of inputs.{input_key}.path."
        ) from None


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


def _is_netcdf_member(name: str) -> bool:
    """Say whether a member of a ZIP file is netCDF, and not the metadata that macOS puts beside it."""
    is_metadata = "/._" in f"/{name}"
    return name.endswith((".nc", ".nc4")) and not is_metadata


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
