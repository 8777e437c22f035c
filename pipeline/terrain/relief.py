"""The heights of a tile and its surroundings, and the slopes and horizons that follow from them."""

import functools
from collections.abc import Callable

import numpy as np

from kernels.loops import horizon
from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.physics.slope import cell_size, gradient, slope_and_aspect
from pipeline.core.base.grid import Grid, Window
from pipeline.core.settings.science import TerrainTable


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
    def horizons(self) -> Float32Array:
        """The horizon's angles [degrees], as (azimuth, row, column)."""
        return horizon.horizons(self._heights, self.margins, self.dx, self.dy, self.azimuths, self.search_metres)

    def rays_end_on(self, marked: np.ndarray) -> np.ndarray:
        """Say which cells search for their horizon as far as a marked cell of the surroundings."""
        return horizon.rays_reach(marked, self.margins, self.dx, self.dy, self.azimuths, self.search_metres)
