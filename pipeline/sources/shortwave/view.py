"""What every format of [inputs.shortwave] is turned into: views of the sky on a lattice of latitude and longitude."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import Float32Array, Float64Array, FloatArray
from pipeline.core.base.grid import Grid, Window
from pipeline.sources.gridded.source_grid import SourceGrid

BORDER = 2  # the lattice's cells around the domain
DECIMALS = 8  # of a degree, to which the lattice's coordinates are rounded
HIGHEST_SOLAR_FLUX = 1410.0  # W m-2 above the atmosphere, when the sun is nearest
FLUX_MARGIN = 100.0  # W m-2, for twilight and for the minutes that a scan takes


class View(NamedTuple):
    """One scan, or one mean over an interval. Its fluxes [W m-2] are on the horizontal, and NaN where not good."""

    start: int  # minutes since 1970
    length: int  # minutes; 0 for an instant
    total: Float32Array  # (row, column)
    direct: Float32Array | None = None


def highest_flux(mu: FloatArray) -> FloatArray:
    """Return the most that a view can show [W m-2], for the cosine of the sun's zenith angle."""
    return HIGHEST_SOLAR_FLUX * np.maximum(mu, 0) + FLUX_MARGIN


class LatticeAxis(NamedTuple):
    """The ascending centres of a lattice's cells along latitude or longitude [degrees]."""

    first: float
    step: float
    size: int
    cells_in_pixel: int  # how many of them divide one cell of the source

    @classmethod
    def across(cls, low: float, high: float, centre: float, step: float, cells_in_pixel: int = 1) -> "LatticeAxis":
        """Return the axis from beyond `low` to beyond `high` whose centres are whole steps from `centre`."""
        first_number = math.floor((low - centre) / step) - BORDER
        last_number = math.ceil((high - centre) / step) + BORDER
        first = round(centre + first_number * step, DECIMALS)
        return cls(first, step, last_number - first_number + 1, cells_in_pixel)

    def centres(self, start: int, stop: int) -> Float64Array:
        """Return the centres of some cells, which may lie beyond the axis's ends."""
        return (self.first + self.step * np.arange(start, stop)).round(DECIMALS)


@dataclass(frozen=True)
class Lattice:
    """The regular cells, at least as fine as the source's own, on which it is kept around the products' `grid`."""

    grid: Grid
    lat: LatticeAxis
    lon: LatticeAxis

    @classmethod
    def square(cls, grid: Grid, step: float) -> "Lattice":
        """Return the lattice whose centres are the multiples of a step [degrees]."""
        west, south, east, north = grid.bounds
        return cls(grid, LatticeAxis.across(south, north, 0, step), LatticeAxis.across(west, east, 0, step))

    @property
    def window(self) -> Window:
        """All its cells."""
        return Window(0, 0, self.lat.size, self.lon.size)

    def cells(self, window: Window) -> SourceGrid:
        """Return the cells of a window, which may reach beyond the lattice."""
        lat = self.lat.centres(window.top, window.bottom)
        lon = self.lon.centres(window.left, window.right)
        return SourceGrid(self.grid, lat, lon, (self.lat.step, self.lon.step))
