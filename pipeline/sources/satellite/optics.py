"""Aerosol, ozone and albedo from one file, on a grid, as (layer, row, column) with NaN where it has none."""

from typing import NamedTuple

import numpy as np

from pipeline.core.base.grid import Grid
from pipeline.sources.satellite import gridding, hdf, swath
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.hdf import DamagedError

MIN_AOD, MAX_AOD = -0.1, 5.0  # a retrieval in clean air may be slightly negative; it counts as zero
GOOD_AOD = 2  # of the quality flags 0 to 3


class Map(NamedTuple):
    """A global latitude-longitude product from 180 W. Its corner metadata are not used: early OMI files' are wrong."""

    layers: tuple[tuple[str, ...], ...]  # each with the names that it may have
    low: float
    high: float
    scale: float | None = None  # where the file may state none
    south_first: bool = False
    quality: tuple[str, ...] = ()
    worst_quality: int = 0


_AOD = ("AOD_550_Dark_Target_Deep_Blue_Combined", "Aerosol_Optical_Depth_Land_Ocean")
MAPS = {
    "mod08_d3": Map((tuple(f"{name}_Mean" for name in _AOD),), MIN_AOD, MAX_AOD),
    "mod08_m3": Map((tuple(f"{name}_Mean_Mean" for name in _AOD),), MIN_AOD, MAX_AOD),
    "mcd43c3": Map(
        (("Albedo_BSA_shortwave",), ("Albedo_WSA_shortwave",)),
        low=0,
        high=1,
        quality=("BRDF_Quality", "Albedo_Quality"),
        worst_quality=4,  # 5 is mostly fill
    ),
    "glass": Map((("BSA_shortwave", "ABD_BSA_shortwave"), ("WSA_shortwave", "ABD_WSA_shortwave")), 0, 1, scale=1e-4),
    "omto3e": Map((("/HDFEOS/GRIDS/OMI Column Amount O3/Data Fields/ColumnAmountO3",),), 50, 700, south_first=True),
}
_RETRIEVALS = {
    _AOD[0]: f"{_AOD[0]}_QA_Flag",
    "Deep_Blue_Aerosol_Optical_Depth_550_Land_Best_Estimate": "Deep_Blue_Aerosol_Optical_Depth_550_Land_QA_Flag",
    "Optical_Depth_Land_And_Ocean": "Land_Ocean_Quality_Flag",
}


def read(granule: Granule, grid: Grid) -> np.ndarray:
    """AOD at 550 nm, ozone in Dobson units, or black-sky and white-sky albedo."""
    return np.maximum(_mod04(granule, grid) if granule.kind == "mod04" else _map(granule, grid), 0)


def _mod04(granule: Granule, grid: Grid) -> np.ndarray:
    flags = {name: (name,) for name in _RETRIEVALS.values()}
    layers = hdf.read(granule.path, {"aod": tuple(_RETRIEVALS)} | flags | swath.GEOMETRY)
    flag = _RETRIEVALS[layers["aod"].name]
    layers.alike("aod", "lat", flag)
    good = layers[flag].values(0, 3, scale=1) >= GOOD_AOD
    aod = np.where(good, layers["aod"].values(MIN_AOD, MAX_AOD), np.nan)
    cells, pixels = gridding.pixels(swath.own(layers, granule), grid, grid.window)
    out = np.full((1, *grid.window.shape), np.nan, np.float32)
    out.reshape(-1)[cells] = aod.ravel()[pixels]
    return out


def _map(granule: Granule, grid: Grid) -> np.ndarray:
    form, lat = MAPS[granule.kind], grid.lat(grid.window)
    down, right = (90 + lat if form.south_first else 90 - lat) / 180, (grid.lon(grid.window) + 180) % 360 / 360
    names = {str(n): choices for n, choices in enumerate(form.layers)}
    layers = hdf.read(granule.path, names | {"quality": form.quality}, (down.min(), min(down.max() + 1e-9, 1)))
    rows, columns = layers.alike(*names, "quality")
    if columns != 2 * rows:
        raise DamagedError(granule.path, f"its {columns} x {rows} cells are not the product's whole globe")
    index = np.ix_((down * rows).astype(int) - layers["0"].first_row, (right * columns).astype(int))
    values = np.stack([layers[key].values(form.low, form.high, form.scale)[index] for key in names])
    invalid = np.isnan(values).any(axis=0)
    if "quality" in layers:
        invalid |= ~(layers["quality"].values(0, 255, scale=1)[index] <= form.worst_quality)
    return np.where(invalid, np.nan, values).astype(np.float32)
