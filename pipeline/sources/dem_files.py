"""Names the rasters in a DEM's files, which may be archives, and opens them where they lie."""

import contextlib
import re
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import rasterio
from rasterio.io import DatasetReader

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError

# The files that are taken from a folder or an archive as rasters, such as "N30E090.hgt".
RASTER_NAMES = r"\.(tiff?|hgt|img|vrt|dem|asc|bil|dt[012]|nc)$"
ARCHIVE_NAMES = r"\.(zip|tar|tgz|(tar|hgt|tiff?|asc)\.gz)$"
GDAL_OPTIONS = {
    "GDAL_CACHEMAX": 128 * 2**20,  # bytes
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",  # GDAL would leave an index beside a .gz file
}


@dataclass(frozen=True)
class Source:
    """One layer of values in a file."""

    path: Path
    member: str = ""  # its file in an archive
    variable: str = ""  # its variable in a file of several, as GDAL names it, with {} for the file
    band: int = 1

    @property
    def name(self) -> str:
        """The name of the raster's own file, without folders."""
        return PurePosixPath(self.member).name or self.path.name

    @property
    def variable_name(self) -> str:
        """The name of its variable, or "" if the file has only one."""
        return re.split("[:/]", self.variable)[-1]

    def __str__(self) -> str:
        parts = [self.member, self.variable_name, f"band {self.band}" if self.band > 1 else ""]
        within = ", ".join(filter(None, parts))
        return f"{self.path} ({within})" if within else str(self.path)

    def gdal_file(self) -> str:
        """Return the name by which GDAL opens the file. A remote one is first copied to the disk."""
        local_path = storage.local(self.path)
        suffix = self.path.suffix.lower()
        if self.member:
            reader = "vsizip" if suffix == ".zip" else "vsitar"
            return f"/{reader}/{local_path}/{self.member}"
        if suffix == ".gz":
            return f"/vsigzip/{local_path}"
        return str(local_path)


def is_archive(path: Path) -> bool:
    """Say whether a file's name is that of an archive or of a compressed raster."""
    return re.search(ARCHIVE_NAMES, path.name, re.IGNORECASE) is not None


def sources_in(path: Path) -> list[Source]:
    """Return the rasters of an archive in order of their names, or else the file itself.

    Raises InputError if an archive is damaged.
    """
    name = path.name.lower()
    try:
        if name.endswith(".zip"):
            with zipfile.ZipFile(storage.local(path)) as zipped:
                members = zipped.namelist()
        elif name.endswith((".tar", ".tgz", ".tar.gz")):
            with tarfile.open(storage.local(path)) as tarred:
                members = [member.name.removeprefix("./") for member in tarred if member.isfile()]
        else:
            return [Source(path)]
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, OSError, UnicodeError) as error:
        raise InputError(f"{path}: the archive is truncated or damaged ({error}). Download it again.") from None

    sources = [Source(path, member) for member in sorted(members)]
    visible = [source for source in sources if not source.name.startswith(".")]
    return [source for source in visible if re.search(RASTER_NAMES, source.member, re.IGNORECASE)]


@contextlib.contextmanager
def opened(source: Source) -> Iterator[DatasetReader]:
    """Open a raster, and turn GDAL's errors in opening or reading it into InputError."""
    name = source.gdal_file()
    if source.variable:
        name = source.variable.replace("{}", name, 1)
    try:
        with warnings.catch_warnings(), rasterio.Env(**GDAL_OPTIONS):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(name) as dataset:
                yield dataset
    except rasterio.errors.RasterioError as error:
        cause = error.__cause__ or error
        remedy = "Unpack it, download it again," if source.member else "Download it again,"
        raise InputError(
            f"{source}: cannot read the DEM's elevation; the file is truncated or not a raster "
            f"({cause}). {remedy} or leave it out of inputs.dem.path."
        ) from None


def layers_of(source: Source) -> list[Source]:
    """Return the variables of a file that has several, or else its bands."""
    with opened(source) as dataset:
        if dataset.count:
            return [Source(source.path, source.member, band=band) for band in dataset.indexes]
        names = dataset.subdatasets
    file = source.gdal_file()
    # The quotes let GDAL tell the file from the variable, whatever its path holds.
    patterns = [name.replace(f'"{file}"', file).replace(file, '"{}"', 1) for name in names]
    return [Source(source.path, source.member, pattern) for pattern in patterns]
