"""Defines each layer of terrain.zarr, and how it is computed.

To add one, write a function of a `Relief` and append its declaration to LAYERS. For the kernels to
read it, also give it a field in `GroundLayers` and a value in `ground.read_ground`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.loops import horizon
from kernels.loops.subgrid import CellMeans, ShadeTables
from kernels.loops.tile import FILL, HORIZON_STEP
from kernels.loops.variable import Packing, Variable
from kernels.numerics.arrays import BoolArray
from kernels.physics.slope import slope_and_aspect
from pipeline.core.store import template
from pipeline.core.store.template import Array, Coordinate
from pipeline.terrain.relief import Relief

MAP = ("lat", "lon")
BY_AZIMUTH = ("azimuth", *MAP)
BY_AZIMUTH_AND_TERM = ("azimuth", "term", *MAP)


class TerrainLayer(NamedTuple):
    """One array of terrain.zarr."""

    variable: Variable
    compute: Callable[[Relief], np.ndarray]
    dims: tuple[str, ...] = MAP


def _elevation(relief: Relief) -> np.ndarray:
    return relief.heights(relief.tile)


def _slope(relief: Relief) -> np.ndarray:
    slope, _ = relief.slope_and_aspect
    return slope


def _aspect(relief: Relief) -> np.ndarray:
    _, aspect = relief.slope_and_aspect
    return aspect


def _sky_view(relief: Relief) -> np.ndarray:
    return horizon.sky_view(relief.horizons, *relief.rise)


def _sky_view_level(relief: Relief) -> np.ndarray:
    no_rise = np.zeros(relief.tile.shape)
    return horizon.sky_view(relief.horizons, no_rise, no_rise)


def _horizon(relief: Relief) -> np.ndarray:
    return relief.horizons


LAYERS = {
    "elevation": TerrainLayer(
        Variable(
            "mean height of the cell above sea level",
            units="m",
            standard_name="surface_altitude",
            possible_range=(-500, 9000),
        ),
        _elevation,
    ),
    "slope": TerrainLayer(
        Variable("slope", units="degree", possible_range=(0, 90), note="It is the ground's angle from the horizontal."),
        _slope,
    ),
    "aspect": TerrainLayer(
        Variable("downhill direction, clockwise from north; 0 on level ground", "degree", possible_range=(0, 360)),
        _aspect,
    ),
    "sky_view": TerrainLayer(
        Variable(
            "sky view factor of the slope",
            units="1",
            possible_range=(0, 1),
            note="It is the share of an even sky's light that arrives, and is 1 on an open plain.",
        ),
        _sky_view,
    ),
    "sky_view_level": TerrainLayer(
        Variable("sky view factor of a levelled sensor", units="1", possible_range=(0, 1)),
        _sky_view_level,
    ),
    "horizon": TerrainLayer(
        Variable(
            "elevation angle of the horizon",
            "degree",
            Packing(HORIZON_STEP),
            possible_range=(0, 90),
            note="It has a value for each direction, along the dimension `azimuth`.",
        ),
        _horizon,
        dims=BY_AZIMUTH,
    ),
}


# With sub-grid terrain the store has these layers too.
SUBGRID_VARIABLES = {
    "surface_ratio": Variable("area of the surface over its area on the map", units="1", possible_range=(1, 1000)),
    "lowest_horizon": Variable(
        "elevation angle of the lowest horizon within the cell", "degree", Packing(HORIZON_STEP), possible_range=(0, 90)
    ),
    "highest_horizon": Variable(
        "elevation angle above which the sun lights all of the cell",
        "degree",
        Packing(HORIZON_STEP),
        possible_range=(0, 90),
    ),
}
# These are for the kernels alone, and kernels/physics/partial_shade.py explains them.
TERM_TABLES = {
    "incidence_terms": "packed Legendre coefficients of the beam on the partly shaded cell",
    "sunlit_terms": "packed Legendre coefficients of the sunlit share of the partly shaded cell",
}


def variables() -> dict[str, Variable]:
    """Return the declaration of every layer that a terrain store may have."""
    return {name: layer.variable for name, layer in LAYERS.items()} | SUBGRID_VARIABLES


def arrays(has_subgrid: bool) -> dict[str, Array]:
    """Return the arrays of a terrain store, other than its flags."""
    declared = {name: template.variable_array(layer.variable, layer.dims) for name, layer in LAYERS.items()}
    if not has_subgrid:
        return declared
    for name, variable in SUBGRID_VARIABLES.items():
        dims = BY_AZIMUTH if name.endswith("horizon") else MAP
        declared[name] = template.variable_array(variable, dims)
    for name, meaning in TERM_TABLES.items():
        declared[name] = Array(BY_AZIMUTH_AND_TERM, "int8", 0, {"long_name": meaning, **template.MAPPED})
    return declared


def azimuth_coordinate(azimuths: int) -> Coordinate:
    """Return the directions of the horizon."""
    directions = np.arange(azimuths) * 360 / azimuths
    return Coordinate(("azimuth",), directions, {"long_name": "direction, clockwise from north", "units": "degree"})


def from_sub_cells(means: CellMeans, tables: ShadeTables) -> dict[str, np.ndarray]:
    """Return the values of the layers that sub-grid terrain adds, or gives in place of the cell's own."""
    slope, aspect = slope_and_aspect(means.rise_east, means.rise_north)
    return {
        "slope": slope,
        "aspect": aspect,
        "sky_view": means.sky_view,
        "sky_view_level": means.sky_view_level,
        "surface_ratio": means.surface_ratio,
        "horizon": tables.mean_horizon,
        "lowest_horizon": tables.lowest_horizon,
        "highest_horizon": tables.highest_horizon,
        "incidence_terms": tables.incidence_terms,
        "sunlit_terms": tables.sunlit_terms,
    }


def as_stored(name: str, values: np.ndarray, is_valid: BoolArray) -> np.ndarray:
    """Return a layer in its stored type, missing outside the valid cells."""
    if name in TERM_TABLES:
        return values * is_valid
    packing = variables()[name].packing
    if packing is None:
        return np.where(is_valid, values, np.nan).astype(np.float32)
    packed = np.rint((values - packing.offset) / packing.step)
    return np.where(is_valid, packed, FILL).astype(np.uint16)
