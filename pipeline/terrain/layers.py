"""Defines each layer of terrain.zarr and how it is computed, and reads the layers back for the kernels.

To add one, write a function of a `Relief` and append its declaration to LAYERS. For the kernels to
read it, also give it a field in `GroundLayers` and a value in `read_ground`.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.loops import horizon
from kernels.loops.tile import FILL, HORIZON_STEP, Ground, GroundLayers
from kernels.loops.variable import Packing, Variable
from kernels.numerics.arrays import FloatArray
from kernels.physics.slope import cell_size, gradient, slope_and_aspect, surface_normal
from pipeline.core.base.grid import Grid, Window
from pipeline.core.settings.science import TerrainTable
from pipeline.core.store.store import Store

MAP = ("lat", "lon")


class Relief:
    """The heights of a tile and its surroundings, with what several layers derive from them.

    `read_heights` returns the heights [m] of a window, with NaN where they are unknown.
    """

    def __init__(
        self,
        grid: Grid,
        tile: Window,
        settings: TerrainTable,
        read_heights: Callable[[Window], np.ndarray],
    ) -> None:
        lat = grid.lat(tile)
        self.tile = tile
        self.azimuths = settings.azimuths
        self.search_metres = settings.search_km * 1000
        self.dx, self.dy = cell_size(lat, grid.step)  # m, for each row
        self.margins = horizon.margin(lat, grid.step, self.search_metres)
        self.surroundings = tile.grown(*self.margins)
        self._heights = read_heights(self.surroundings)

    def heights(self, window: Window) -> FloatArray:
        """Return the heights [m] of a window within the surroundings."""
        return self._heights[window.relative_to(self.surroundings).slices]

    @functools.cached_property
    def rise(self) -> tuple[FloatArray, FloatArray]:
        """The rise per metre eastward and northward."""
        with_neighbours = self.heights(self.tile.grown(1, 1))
        return gradient(with_neighbours, self.dx, self.dy)

    @functools.cached_property
    def slope_and_aspect(self) -> tuple[FloatArray, FloatArray]:
        """The slope and the aspect [degrees]."""
        return slope_and_aspect(*self.rise)

    @functools.cached_property
    def horizons(self) -> FloatArray:
        """The horizon's angles [degrees], as (azimuth, row, column)."""
        return horizon.horizons(self._heights, self.margins, self.dx, self.dy, self.azimuths, self.search_metres)

    def rays_end_on(self, marked: np.ndarray) -> np.ndarray:
        """Say which cells search for their horizon as far as a marked cell of the surroundings."""
        return horizon.rays_reach(marked, self.margins, self.dx, self.dy, self.azimuths, self.search_metres)


class TerrainLayer(NamedTuple):
    """One array of terrain.zarr."""

    variable: Variable
    compute: Callable[[Relief], np.ndarray]
    dims: tuple[str, ...] = MAP

    def as_stored(self, relief: Relief, is_valid: np.ndarray) -> np.ndarray:
        """Compute the layer, and return it in its stored type, missing outside the valid cells."""
        values = self.compute(relief)
        packing = self.variable.packing
        if packing is None:
            return np.where(is_valid, values, np.nan).astype(np.float32)
        packed = np.rint((values - packing.offset) / packing.step)
        return np.where(is_valid, packed, FILL).astype(np.uint16)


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
        Variable("slope", units="degree", possible_range=(0, 90)),
        _slope,
    ),
    "aspect": TerrainLayer(
        Variable("downhill direction, clockwise from north; 0 on level ground", "degree", possible_range=(0, 360)),
        _aspect,
    ),
    "sky_view": TerrainLayer(
        Variable("sky view factor of the slope", units="1", possible_range=(0, 1)),
        _sky_view,
    ),
    "sky_view_level": TerrainLayer(
        Variable("sky view factor of a levelled sensor", units="1", possible_range=(0, 1)),
        _sky_view_level,
    ),
    "horizon": TerrainLayer(
        Variable("elevation angle of the horizon", "degree", Packing(HORIZON_STEP), possible_range=(0, 90)),
        _horizon,
        dims=("azimuth", *MAP),
    ),
}


def read_ground(store: Store, grid: Grid, tile: Window) -> Ground:
    """Return a tile of the terrain as the radiation kernels take it."""

    def read(name: str) -> np.ndarray:
        return store.read(name, *tile.slices)

    east, north, up = surface_normal(read("slope"), read("aspect"))
    layers = GroundLayers(
        height=read("elevation"),
        normal_east=np.asarray(east, np.float32),
        normal_north=np.asarray(north, np.float32),
        normal_up=np.asarray(up, np.float32),
        sky_view=read("sky_view"),
        sky_view_level=read("sky_view_level"),
    )
    return Ground(layers, read("quality"), read("horizon"), grid.lat(tile), grid.lon(tile))
