"""Reads the albedo of the ground from MODIS's snow products and from MCD43A3. See docs/snow.md.

Each gives two layers: the albedo and the snow's share of the ground, or for MCD43A3 the black-sky and the white-sky
albedo. The snow products store codes beside their values, so their bytes are looked up and never scaled.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.arrays import Float32Array, Float64Array, FloatArray
from kernels.physics import snow
from pipeline.core.base.grid import Grid, Window
from pipeline.sources.satellite import hdf, sinusoidal
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.area_means import Raster, area_means
from pipeline.sources.satellite.hdf import DamagedError
from pipeline.sources.satellite.helper import LayerNames
from pipeline.sources.satellite.mcd18 import TILE_DEGREES

SNOW_KINDS = ("mod10a1", "mod10a2", "mod10c1")
KINDS = (*SNOW_KINDS, "mcd43a3")
MOD10A2_DAYS = 8  # the days for which a file holds, from the one in its name

WATER_ALBEDO = 0.07
LAKE_ICE_ALBEDO = 0.3
WORST_QUALITY = 7  # of MCD43A3: every code up to this is an inversion, full or of the magnitude alone
FULL = 100  # per cent: the greatest stored number that is a value and no code
SHARES = np.arange(FULL + 1) / FULL


def _by_code(snow_shares: dict[int, float], other_albedos: dict[int, float]) -> Float32Array:
    """Return the albedo, the snow's share and the weight for each byte, as (3, byte). Other codes weigh nothing."""
    table = np.zeros((3, 256), np.float32)
    for code, share in snow_shares.items():
        table[:, code] = (snow.albedo_from_share(share), share, 1)
    for code, albedo in other_albedos.items():
        table[:, code] = (albedo, 0, 1)
    return table


_WATER = {237: WATER_ALBEDO, 239: WATER_ALBEDO}
_MOD10A1_CODES = _by_code(dict(enumerate(np.asarray(snow.share_from_ndsi(SHARES)))), _WATER)
_MOD10A2_CODES = _by_code({25: 0.0, 200: 1.0}, {37: WATER_ALBEDO, 39: WATER_ALBEDO, 100: LAKE_ICE_ALBEDO})
_MOD10C1_CODES = _by_code({}, _WATER | {107: LAKE_ICE_ALBEDO})

# The layers of each product, by the keys that they are read under.
_NAMES: dict[str, LayerNames] = {
    "mod10a1": {"main": ("NDSI_Snow_Cover",), "albedo": ("Snow_Albedo_Daily_Tile",)},
    "mod10a2": {"main": ("Maximum_Snow_Extent",)},
    "mod10c1": {"main": ("Day_CMG_Snow_Cover",), "clear": ("Day_CMG_Clear_Index", "Day_CMG_Confidence_Index")},
    "mcd43a3": {
        "main": ("Albedo_BSA_shortwave",),
        "white": ("Albedo_WSA_shortwave",),
        "quality": ("BRDF_Albedo_Band_Mandatory_Quality_shortwave",),
    },
}


class Pixels(NamedTuple):
    """Some pixels of a file. The layers are 0 where the weight is."""

    first: FloatArray
    second: FloatArray
    weight: FloatArray  # the share of the pixel that was seen
    raster: Raster


def weighted_means(granule: Granule, grid: Grid, window: Window) -> Float64Array:
    """Return, as (3, row, column), each layer times the share of a cell that a file has seen, and that share.

    So the results of several files can be added. Raises DamagedError if the file cannot be used.
    """
    seen = pixels(granule, grid.edges(window))
    layers = [seen.first * seen.weight, seen.second * seen.weight, seen.weight]
    return area_means(layers, seen.raster, grid, window)


def pixels(granule: Granule, bounds: tuple[float, ...] = (-180, -90, 180, 90)) -> Pixels:
    """Return a file's pixels in and around a box of west, south, east and north edges, which must meet the file."""
    west, south, east, north = bounds
    top, left = sinusoidal.corner_of(granule.tile) if granule.tile else (90, -180)
    height = TILE_DEGREES if granule.tile else 180
    band = (max((top - north) / height, 0), min((top - south) / height, 1))
    layers = hdf.read(granule.path, _NAMES[granule.kind], band)

    rows, columns = layers.common_shape(*_NAMES[granule.kind])
    if columns != (rows if granule.tile else 2 * rows):
        whole = "tile" if granule.tile else "globe"
        raise DamagedError(granule.path, f"its {columns} x {rows} pixels are not the product's whole {whole}")
    step = height / rows
    band_top = top - step * layers["main"].first_row

    # A parallel is shortened by its cosine, on a tile but not on a global map.
    band_edges = np.array([band_top, band_top - step * len(layers["main"].stored)])
    stretch = np.cos(np.radians(band_edges)) if granule.tile else np.ones(1)
    first_column = int(np.clip(((west * stretch).min() - left) / step, 0, columns - 1))
    stop_column = int(np.clip(((east * stretch).max() - left) / step + 1, first_column + 1, columns))
    raster = Raster(band_top, left + step * first_column, step, is_sinusoidal=bool(granule.tile))

    first, second, weight = _DECODERS[granule.kind](layers, slice(first_column, stop_column))
    return Pixels(first, second, weight, raster)


def _codes(layer: hdf.Layer, columns: slice) -> NDArray[np.uint8]:
    """Return some columns of a layer of bytes."""
    if layer.stored.dtype.itemsize != 1:
        raise DamagedError(layer.path, f"'{layer.name}' holds {layer.stored.dtype}, and not the product's bytes")
    return layer.stored[:, columns].astype(np.uint8)


def _decode_mod10a1(layers: hdf.Layers, columns: slice) -> Float32Array:
    """A pixel with snow has the albedo that was retrieved for it, or else that of its share of snow."""
    decoded = _MOD10A1_CODES.take(_codes(layers["main"], columns), axis=1)
    if "albedo" in layers:
        albedo, snow_share, _ = decoded
        percent = _codes(layers["albedo"], columns)
        is_retrieved = (snow_share > 0) & (percent > 0) & (percent <= FULL)
        albedo[is_retrieved] = percent[is_retrieved] / FULL
    return decoded


def _decode_mod10a2(layers: hdf.Layers, columns: slice) -> Float32Array:
    return _MOD10A2_CODES.take(_codes(layers["main"], columns), axis=1)


def _decode_mod10c1(layers: hdf.Layers, columns: slice) -> Float32Array:
    """The file gives the snow as a share of the whole pixel, of which only the clear part was seen."""
    snow_percent = _codes(layers["main"], columns)
    clear_percent = _codes(layers["clear"], columns)
    decoded = _MOD10C1_CODES.take(snow_percent, axis=1)
    albedo, snow_share, weight = decoded

    is_seen = (snow_percent <= FULL) & (clear_percent > 0) & (clear_percent <= FULL)
    share = np.minimum(snow_percent[is_seen] / clear_percent[is_seen], 1)
    albedo[is_seen] = snow.albedo_from_share(share)
    snow_share[is_seen] = share
    weight[is_seen] = clear_percent[is_seen] / FULL
    return decoded


def _decode_mcd43a3(layers: hdf.Layers, columns: slice) -> Float32Array:
    black_sky = layers["main"].values(0, 1)[:, columns]
    white_sky = layers["white"].values(0, 1)[:, columns]
    is_seen = np.isfinite(black_sky + white_sky)
    if "quality" in layers:
        is_seen &= _codes(layers["quality"], columns) <= WORST_QUALITY
    return np.stack([np.where(is_seen, black_sky, 0), np.where(is_seen, white_sky, 0), is_seen], dtype=np.float32)


_DECODERS = {
    "mod10a1": _decode_mod10a1,
    "mod10a2": _decode_mod10a2,
    "mod10c1": _decode_mod10c1,
    "mcd43a3": _decode_mcd43a3,
}
