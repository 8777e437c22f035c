"""Reads aerosol, ozone or albedo from one file onto a grid."""

from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import Float32Array
from pipeline.core.base.grid import Grid
from pipeline.sources.satellite import gridding, hdf, swath
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.hdf import DamagedError
from pipeline.sources.satellite.helper import LayerNames

MIN_AOD = -0.1  # a retrieval in clean air may be slightly negative; it counts as zero
MAX_AOD = 5.0
GOOD_AOD_QUALITY = 2  # the lowest quality flag that is used; the flags run from 0 to BEST_AOD_QUALITY
BEST_AOD_QUALITY = 3
MAX_MAP_QUALITY = 255  # a map's quality is a byte
BAND_SLACK = 1e-9  # a share of the map's height, added so that a band that ends on the edge of a row includes that row


class MapProduct(NamedTuple):
    """A global latitude-longitude product from 180 W. Its corner metadata are not used: early OMI files' are wrong."""

    layers: tuple[tuple[str, ...], ...]  # for each layer, the names that it may have, the best first
    low: float  # the least and the most that are physically possible
    high: float
    scale: float | None = None  # the scale to use if the file states none
    south_first: bool = False  # whether its rows run from south to north
    quality: tuple[str, ...] = ()  # the names that its layer of quality may have, in which 0 is best
    worst_quality: int = 0  # the highest quality flag that is still used


_COMBINED_AOD = "AOD_550_Dark_Target_Deep_Blue_Combined"
_DARK_TARGET_AOD = "Aerosol_Optical_Depth_Land_Ocean"

# By the kind of file.
MAPS = {
    "mod08_d3": MapProduct(
        layers=((f"{_COMBINED_AOD}_Mean", f"{_DARK_TARGET_AOD}_Mean"),),
        low=MIN_AOD,
        high=MAX_AOD,
    ),
    "mod08_m3": MapProduct(
        layers=((f"{_COMBINED_AOD}_Mean_Mean", f"{_DARK_TARGET_AOD}_Mean_Mean"),),
        low=MIN_AOD,
        high=MAX_AOD,
    ),
    "mcd43c3": MapProduct(
        layers=(("Albedo_BSA_shortwave",), ("Albedo_WSA_shortwave",)),
        low=0,
        high=1,
        quality=("BRDF_Quality", "Albedo_Quality"),
        worst_quality=4,  # 5 is mostly fill
    ),
    "glass": MapProduct(
        layers=(("BSA_shortwave", "ABD_BSA_shortwave"), ("WSA_shortwave", "ABD_WSA_shortwave")),
        low=0,
        high=1,
        scale=1e-4,
    ),
    "omto3e": MapProduct(
        layers=(("/HDFEOS/GRIDS/OMI Column Amount O3/Data Fields/ColumnAmountO3",),),
        low=50,
        high=700,
        south_first=True,
    ),
}

# The retrievals of MOD04, the best first, each with its layer of quality.
_QUALITY_OF_RETRIEVAL = {
    _COMBINED_AOD: f"{_COMBINED_AOD}_QA_Flag",
    "Deep_Blue_Aerosol_Optical_Depth_550_Land_Best_Estimate": "Deep_Blue_Aerosol_Optical_Depth_550_Land_QA_Flag",
    "Optical_Depth_Land_And_Ocean": "Land_Ocean_Quality_Flag",
}


def read(granule: Granule, grid: Grid) -> Float32Array:
    """Return a file's values at the centres of a grid's cells, as (layer, row, column), with NaN where it has none.

    The layers are the aerosol optical depth at 550 nm, ozone in Dobson units, or black-sky and white-sky albedo.
    Raises DamagedError if the file cannot be used.
    """
    read_kind = _read_mod04 if granule.kind == "mod04" else _read_map
    values = read_kind(granule, grid)
    return np.maximum(values, 0)


def _read_mod04(granule: Granule, grid: Grid) -> Float32Array:
    """Return the good pixels of the best retrieval that an aerosol swath has."""
    names: LayerNames = {"aod": tuple(_QUALITY_OF_RETRIEVAL)}
    for name in _QUALITY_OF_RETRIEVAL.values():
        names[name] = (name,)
    layers = hdf.read(granule.path, names | swath.GEOMETRY)
    quality_name = _QUALITY_OF_RETRIEVAL[layers["aod"].name]
    layers.common_shape("aod", "lat", quality_name)

    quality = layers[quality_name].values(0, BEST_AOD_QUALITY, scale=1)
    aod = layers["aod"].values(MIN_AOD, MAX_AOD)
    good_aod = np.where(quality >= GOOD_AOD_QUALITY, aod, np.nan)

    geometry = swath.from_layers(layers, granule)
    cells, pixels = gridding.nearest_pixels(geometry, grid, grid.window)
    on_grid = np.full(grid.window.size, np.nan, np.float32)
    on_grid[cells] = good_aod.ravel()[pixels]
    return on_grid.reshape(1, *grid.window.shape)


def _read_map(granule: Granule, grid: Grid) -> Float32Array:
    """Return the values of a global map. A cell that lacks one layer, or is of poor quality, lacks all."""
    product = MAPS[granule.kind]
    lat = grid.lat(grid.window)
    lon = grid.lon(grid.window)
    # The grid's rows and columns, as fractions of the map's height and width.
    degrees_from_first_row = 90 + lat if product.south_first else 90 - lat
    row_fraction = degrees_from_first_row / 180
    column_fraction = (lon + 180) % 360 / 360

    value_names = {f"layer {number}": choices for number, choices in enumerate(product.layers)}
    band = (row_fraction.min(), min(row_fraction.max() + BAND_SLACK, 1))
    layers = hdf.read(granule.path, value_names | {"quality": product.quality}, band)
    rows, columns = layers.common_shape(*value_names, "quality")
    if columns != 2 * rows:
        raise DamagedError(granule.path, f"its {columns} x {rows} cells are not the product's whole globe")

    value_layers = [layers[key] for key in value_names]
    row_in_band = (row_fraction * rows).astype(int) - value_layers[0].first_row
    column = (column_fraction * columns).astype(int)
    cells = np.ix_(row_in_band, column)
    values = np.stack([layer.values(product.low, product.high, product.scale)[cells] for layer in value_layers])

    is_usable = ~np.isnan(values).any(axis=0)
    if "quality" in layers:
        quality = layers["quality"].values(0, MAX_MAP_QUALITY, scale=1)[cells]
        is_usable &= quality <= product.worst_quality
    return np.where(is_usable, values, np.nan).astype(np.float32)
