"""Tells what kind of input each file is, from its name and its first bytes."""

import enum
import gzip
import re
import zipfile
import zlib
from collections import defaultdict
from pathlib import Path

from pipeline.operations.inspection.inventory import Inventory, is_output
from pipeline.sources import dem_files

SIGNATURE_BYTES = 8

_NETCDF_OR_GRIB = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF", b"GRIB")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HDF4 = b"\x0e\x03\x13\x01"
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"


class Kind(enum.Enum):
    """A kind of file."""

    OWN = enum.auto()  # a store, an output folder, a configuration or a file of coefficients
    RASTER = enum.auto()
    VECTOR = enum.auto()
    ARRAYS = enum.auto()  # netCDF, Zarr or GRIB, which may hold weather, heights or a station's record
    HDF = enum.auto()
    TABLE = enum.auto()
    COMPANION = enum.auto()  # what belongs to a raster or a shapefile
    OTHER = enum.auto()


# The first that matches counts.
_KIND_OF_NAME = {
    r"\.toml$": Kind.OWN,
    r"\.(prj|dbf|shx|cpg|qix|sbn|sbx|qmd|xml|ovr|tfw|hdr|idx|md5|sha256)$": Kind.COMPANION,
    r"\.(md|rst|pdf|docx?|html?|png|jpe?g|py|ipynb|sh|ya?ml|lock)$|^(readme|licen[cs]e)": Kind.OTHER,
    r"\.(shp|gpkg|(geo)?json|km[lz]|gml|fgb)$": Kind.VECTOR,
    r"\.(hdf4?|he5|h5)$": Kind.HDF,
    r"\.(nc4?|cdf|netcdf|gri?b[12]?)(\.gz)?$|^wrfout": Kind.ARRAYS,
    r"\.(xls[xm]?|csv|tsv)$": Kind.TABLE,
}


def sort_out(inventory: Inventory) -> defaultdict[Kind, list[Path]]:
    """Return the files by their kind. One that cannot be opened is entered among the inventory's faults."""
    by_kind = defaultdict(list)
    for path in inventory.files:
        if path in inventory.faults:
            continue
        try:
            by_kind[_kind_of(path)].append(path)
        except (OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            inventory.faults[path] = f"{path}: cannot read it ({error}). Check its permissions, or download it again."
    return by_kind


def _kind_of(path: Path) -> Kind:
    if path.is_dir():
        return Kind.OWN if is_output(path) or _is_own_store(path) else Kind.ARRAYS
    kind = _kind_by_name(path.name)
    if kind:
        return kind

    with path.open("rb") as stream:
        signature = stream.read(SIGNATURE_BYTES)
    if signature.startswith(_ZIP):
        return _kind_of_archive(path)
    if signature.startswith(_GZIP):
        with gzip.open(path) as unpacked:
            signature = unpacked.read(SIGNATURE_BYTES)
    if signature.startswith(_NETCDF_OR_GRIB):
        return Kind.ARRAYS
    if signature.startswith(_TIFF):
        return Kind.RASTER
    if signature.startswith(_HDF4):
        return Kind.HDF
    return Kind.TABLE


def _kind_by_name(name: str) -> Kind | None:
    for pattern, kind in _KIND_OF_NAME.items():
        if re.search(pattern, name, re.IGNORECASE):
            return kind
    is_raster = re.search(dem_files.RASTER_NAMES, name.lower().removesuffix(".gz"))
    if is_raster or name.lower().endswith((".tar", ".tgz", ".tar.gz")):
        return Kind.RASTER
    return None


def _kind_of_archive(path: Path) -> Kind:
    with zipfile.ZipFile(path) as archive:
        kinds = {_kind_by_name(member.rpartition("/")[2]) for member in archive.namelist()}
    # Tiles of a DEM may come with outlines of themselves.
    for kind in (Kind.RASTER, Kind.ARRAYS, Kind.VECTOR):
        if kind in kinds:
            return kind
    return Kind.TABLE


def _is_own_store(folder: Path) -> bool:
    header = folder / "zarr.json"
    return header.is_file() and b'"tprad_format_version"' in header.read_bytes()
