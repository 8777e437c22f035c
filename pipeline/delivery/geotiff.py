"""Writes one variable as a cloud-optimised GeoTIFF, with a band for each step."""

import math
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import rasterio.io
import rasterio.shutil
import rasterio.windows

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.delivery import origin, unpacked
from pipeline.delivery.reports.tables import replacing
from pipeline.delivery.selection import Selection
from pipeline.delivery.unpacked import Maps

GDAL_CACHE_MB = 256

# The side [cells] of the squares in which a TIFF holds its values. TIFF calls them tiles; they are not the store's.
TILE_MULTIPLE = 16  # TIFF allows only multiples of this
LARGEST_TILE = 256
SMALLEST_OPTIMISED_TILE = 128

_COPIED_ATTRIBUTES = ("long_name", "flag_masks", "flag_meanings")


def write(maps: Maps, name: str, path: Path) -> Path:
    """Write a variable's selected steps, unpacked, and return `path`.

    GDAL makes a cloud-optimised file only as a copy, so a plain one is written first.
    """
    selection = maps.selection
    window = maps.grid.window
    dtype = unpacked.dtype_of(selection, name)
    _require_stateable(maps.grid.crs, path)
    tile_side = _tile_side(window)
    row_count, column_count = window.shape
    profile = {
        "driver": "GTiff",
        "width": column_count,
        "height": row_count,
        "count": selection.step_count,
        "crs": maps.grid.crs.to_wkt(),
        "transform": maps.grid.transform,
        "dtype": dtype.name,
        "nodata": np.nan if dtype.kind == "f" else None,
        "interleave": "band",
        "bigtiff": "if_safer",
        "tiled": True,
        "blockxsize": tile_side,
        "blockysize": tile_side,
    }
    # GDAL_PAM_ENABLED="NO" keeps GDAL from leaving an .aux.xml file of metadata beside the draft.
    with replacing(path) as draft, rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_MB, GDAL_PAM_ENABLED="NO"):
        plain = draft.with_suffix(".plain")
        try:
            with rasterio.open(plain, "w", **profile) as raster:
                _write_bands(raster, maps, name)
                _describe(raster, selection, name, path)
            can_be_averaged = name == unpacked.COVERAGE or selection.store.is_measure(name)
            _copy_as_optimised(plain, draft, can_be_averaged, tile_side)
        finally:
            plain.unlink(missing_ok=True)
    return path


def _tile_side(window: Window) -> int:
    """Return the side of the smallest tile that holds the whole window, or else LARGEST_TILE."""
    multiples = math.ceil(max(window.shape) / TILE_MULTIPLE)
    return min(multiples * TILE_MULTIPLE, LARGEST_TILE)


def _write_bands(raster: rasterio.io.DatasetWriter, maps: Maps, name: str) -> None:
    for piece in maps.pieces([name]):
        bands = range(piece.steps.start + 1, piece.steps.stop + 1)  # GDAL counts them from 1
        cells = rasterio.windows.Window.from_slices(*piece.cells.slices)
        raster.write(piece.values, list(bands), cells)


def _describe(raster: rasterio.io.DatasetWriter, selection: Selection, name: str, path: Path) -> None:
    """Give each band its step and unit, and the file at `path` its origin and the variable's meaning."""
    attrs = unpacked.attributes_of(selection, name)
    zone = "Z" if selection.axis == "time" else ""
    raster.descriptions = [f"{name} {label}{zone}".strip() for label in selection.labels]
    unit = selection.store.unit(name) if selection.store.adds_up(name) else attrs.get("units", "")
    raster.units = [unit] * selection.step_count
    raster.update_tags(**origin.attributes(selection, path))
    meaning = {key: attrs[key] for key in _COPIED_ATTRIBUTES if key in attrs}
    raster.update_tags(**meaning)


def _require_stateable(crs: pyproj.CRS, path: Path) -> None:
    """Raise InputError if a GeoTIFF would lose a reference system, as it does that of a rotated pole."""
    profile = {"driver": "GTiff", "width": 1, "height": 1, "count": 1, "dtype": "uint8"}
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as trial:
        trial.open(**profile, crs=crs.to_wkt(), transform=rasterio.Affine.scale(2, -2)).close()
        with trial.open() as raster:
            is_kept = raster.crs and (raster.crs.is_projected or raster.crs.is_geographic)
    if not is_kept:
        raise InputError(f"{path}: a GeoTIFF cannot state this coordinate reference system. Write netCDF.")


def _copy_as_optimised(plain: Path, target: Path, can_be_averaged: bool, tile_side: int) -> None:
    """Copy a plain GeoTIFF as a compressed, cloud-optimised one."""
    # The file also holds coarser copies for zooming out. Flags, counts, times and directions
    # must not be averaged for those.
    options = {
        "resampling": "average" if can_be_averaged else "nearest",
        "compress": "deflate",
        "predictor": "yes",
        "bigtiff": "if_safer",
        "blocksize": max(tile_side, SMALLEST_OPTIMISED_TILE),
    }
    if rasterio.env.GDALVersion.runtime().at_least("3.11"):  # an older COG driver lacks the option
        options["interleave"] = "band"
    rasterio.shutil.copy(plain, target, driver="COG", **options)
