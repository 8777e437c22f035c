"""Opens what forcing comes in: netCDF, Zarr, and netCDF inside ZIP or gzip, told apart by content and not by name."""

import contextlib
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
from typing import Any, NamedTuple

import xarray as xr
from scipy.io import netcdf_file

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError

NAMES = r"\.(nc4?|cdf|netcdf|zip|(nc4?\.)gz)$|^wrfout"
_LOCK = threading.RLock()  # the netCDF library is not safe in threads
_FAULTS = (OSError, RuntimeError, ValueError, TypeError, IndexError, EOFError, zipfile.BadZipFile, zlib.error)


class Source(NamedTuple):
    path: Path
    member: str | None  # within a ZIP
    seen: tuple[Any, ...]  # its state when it was surveyed; empty if it is archived

    @property
    def archived(self) -> bool:
        return not self.seen

    def __str__(self) -> str:
        return f"{self.path} ({self.member})" if self.member else str(self.path)


def _state(path: Path) -> tuple[Any, ...]:
    return tuple(storage.state(path)[:2])


def _magic(path: Path) -> bytes:
    if path.is_dir():
        return b""
    with storage.local(path).open("rb") as stream:
        return stream.read(4)


@contextlib.contextmanager
def _explained(where: object) -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        if isinstance(error, OSError) and error.errno in (13, 28):
            raise InputError(
                f"{where}: cannot read it ({error}). Check its permissions and the space in TMPDIR."
            ) from None
        raise InputError(
            f"{where}: cannot read it; the file is truncated, damaged, or not netCDF or Zarr ({error}). "
            "Download it again (as netCDF, not GRIB), or leave it out of inputs.forcing.path."
        ) from None


def sources(path: Path) -> list[Source]:
    """The datasets in a file."""
    with _explained(path):
        if _magic(path) != b"PK\x03\x04":
            return [Source(path, None, _state(path))]
        with zipfile.ZipFile(storage.local(path)) as archive:
            members = [
                name for name in archive.namelist() if name.endswith((".nc", ".nc4")) and "/._" not in f"/{name}"
            ]
        if not members:
            raise ValueError("a ZIP archive without netCDF files")
        return [Source(path, member, _state(path)) for member in members]


@functools.lru_cache(maxsize=8)
def _unpacked(source: Source) -> tempfile.TemporaryDirectory[str]:
    """Kept for the next block of days, and deleted when it leaves the cache."""
    folder = tempfile.TemporaryDirectory(prefix="tprad-")
    with contextlib.ExitStack() as stack, (Path(folder.name) / "data.nc").open("wb") as out:
        if source.member:
            packed = stack.enter_context(
                stack.enter_context(zipfile.ZipFile(storage.local(source.path))).open(source.member)
            )
            shutil.copyfileobj(packed, out)
        else:
            shutil.copyfileobj(stack.enter_context(gzip.open(storage.local(source.path))), out)
    return folder


@contextlib.contextmanager
def opened(source: Source) -> Iterator[xr.Dataset]:
    """A lazy dataset with its packing undone and its times left as numbers."""
    with _LOCK, _explained(source), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path = source.path
        storage.require_unchanged(path, source.seen)
        if source.member or _magic(path)[:2] == b"\x1f\x8b":
            path = Path(_unpacked(source).name) / "data.nc"
        magic, path = _magic(path), path if path.is_dir() else storage.local(path)
        if magic in (b"CDF\x01", b"CDF\x02"):  # the netCDF library reads what a classic file has lost as zeros
            with path.open("rb") as stream:
                netcdf_file(stream, mmap=True).close()
        with xr.open_dataset(
            str(path),
            engine="zarr" if path.is_dir() else "netcdf4",
            decode_times=False,
            decode_timedelta=False,
            cache=False,
            create_default_indexes=False,
        ) as dataset:
            if magic == b"CDF\x05" and path.stat().st_size < _stored_bytes(dataset):
                raise ValueError("it is shorter than its header says")
            yield dataset


def _stored_bytes(dataset: xr.Dataset) -> int:
    return sum(v.size * v.encoding.get("dtype", v.dtype).itemsize for v in dataset.variables.values())
