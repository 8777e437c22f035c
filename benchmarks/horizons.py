"""Times the horizons and the sky view of one tile, beside those of the package topocalc."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import rasterio

from benchmarks import inputs
from benchmarks.measure import NANOSECONDS_PER_SECOND, best_seconds, show
from kernels.loops import horizon
from kernels.numerics.arrays import Float32Array
from kernels.physics.slope import cell_size, gradient

# The tile.
WEST = 85.5  # degrees
NORTH = 30.5  # degrees
SIDE = 384  # cells
CELLS_PER_DEGREE = 120
TOPOCALC_SPACING = 870.0  # m; topocalc takes square cells, and this lies between the real cells' width and height

AZIMUTHS = 48
SEARCH_METRES = 50_000.0
TPRAD_REPEATS = 20
TOPOCALC_REPEATS = 2
UNIT = "ns a cell and azimuth"


def run(folder: Path) -> None:
    """Print the cost of tprad's horizons and sky view, and that of topocalc's if it is installed."""
    resolution = 1 / CELLS_PER_DEGREE
    lat = NORTH - (np.arange(SIDE) + 0.5) / CELLS_PER_DEGREE
    dx, dy = cell_size(lat, resolution)
    margins = horizon.margin(lat, resolution, SEARCH_METRES)
    heights = _read_heights(inputs.dem_file(folder), margins)

    def sky_view() -> Float32Array:
        with_neighbours = _trimmed(heights, margins, cells_kept=1)
        rise_east, rise_north = gradient(with_neighbours, dx, dy)
        angles = horizon.horizons(heights, margins, dx, dy, AZIMUTHS, SEARCH_METRES)
        return horizon.sky_view(angles, rise_east, rise_north)

    tprad_cost = _cost_per_ray(sky_view, TPRAD_REPEATS)
    show("tprad: horizons to 50 km, and sky view", tprad_cost, UNIT)

    try:
        from topocalc.viewf import viewf
    except ImportError:
        print("  topocalc is not installed; `make benchmark` installs it")
        return
    tile = _trimmed(heights, margins, cells_kept=0).astype(float)
    topocalc_sky_view = functools.partial(viewf, tile, TOPOCALC_SPACING, AZIMUTHS)
    topocalc_cost = _cost_per_ray(topocalc_sky_view, TOPOCALC_REPEATS)
    show("topocalc viewf: horizons within the tile, and sky view", topocalc_cost, UNIT)
    show("topocalc / tprad", topocalc_cost / tprad_cost, "times", at_least=50)


def _read_heights(dem_file: Path, margins: tuple[int, int]) -> Float32Array:
    """Return the heights of the tile [m], with margins of some rows and columns on each side."""
    margin_rows, margin_columns = margins
    with rasterio.open(dem_file) as dem:
        first_row, first_column = dem.index(WEST, NORTH)
        rows = (first_row - margin_rows, first_row + SIDE + margin_rows)
        columns = (first_column - margin_columns, first_column + SIDE + margin_columns)
        heights = dem.read(1, window=(rows, columns))
    return heights.astype(np.float32)


def _trimmed(heights: Float32Array, margins: tuple[int, int], cells_kept: int) -> Float32Array:
    """Return a view of the tile that keeps only some cells of its margins on each side."""
    margin_rows, margin_columns = margins
    rows_cut = margin_rows - cells_kept
    columns_cut = margin_columns - cells_kept
    return heights[rows_cut:-rows_cut, columns_cut:-columns_cut]


def _cost_per_ray(call: Callable[[], object], repeats: int) -> float:
    """Return the cost of the quickest of some calls that each cover the tile [ns a cell and azimuth]."""
    rays = SIDE * SIDE * AZIMUTHS
    return NANOSECONDS_PER_SECOND / rays * best_seconds(call, repeats)
