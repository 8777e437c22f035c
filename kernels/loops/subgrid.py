"""Sums up the terrain of sub-cells, at the DEM's resolution, for the cells of the products' grid.

`physics/partial_shade.py` says what the tables of shade mean. A cell's result depends on its own sub-cells alone,
and not on the piece of the grid that it is computed in. Sub-cells of unknown height are left out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops import horizon
from kernels.loops.tile import HORIZON_STEP
from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.numerics.fastmath import PI, arctan2, at_least, at_most, clip, sin_acute, sqrt
from kernels.numerics.jit import as_float32, loop, step
from kernels.physics.partial_shade import LEAST_WIDTH, TERM_COUNT, TERM_STEP

BINS = 32  # equal parts of the sun's progress, to whose means the series are fitted
LARGEST_TERM = 127.0  # packed units

_BIN_MIDDLES = (np.arange(BINS) + 0.5) / BINS
_POLYNOMIALS = np.polynomial.legendre.legvander(2 * _BIN_MIDDLES - 1, TERM_COUNT - 1)
# Its product with the departures in the bins gives the packed coefficients. Rounding hides the algebra library's noise.
_LEAST_SQUARES = (np.linalg.pinv(_POLYNOMIALS) / TERM_STEP).round(4).astype(np.float32)


class ShadeTables(NamedTuple):
    """What is kept of the sub-cells' horizons. Angles are in degrees, and are NaN without any known sub-cell."""

    mean_horizon: Float32Array  # (azimuth, row, column)
    lowest_horizon: Float32Array
    highest_horizon: Float32Array  # here a sub-cell's own slope counts as a horizon too
    incidence_terms: NDArray[np.int8]  # (azimuth, term, row, column)
    sunlit_terms: NDArray[np.int8]


class CellMeans(NamedTuple):
    """The maps of the sub-cells' means, each as (row, column)."""

    rise_east: FloatArray  # m per m, by map area
    rise_north: FloatArray
    surface_ratio: FloatArray  # the surface's area over the map's
    sky_view: FloatArray  # of the slopes, by surface area
    sky_view_level: FloatArray  # of levelled sensors, by map area


class _SubCells(NamedTuple):
    """The sub-cells of one row of cells, towards one azimuth. Each array is (row, column) of the sub-cells."""

    horizon: Float32Array  # degrees; NaN where the height is unknown
    barrier: Float32Array  # the higher of the horizon and the sub-cell's own plane [degrees]
    horizon_sine: Float32Array
    barrier_sine: Float32Array
    rise: Float32Array  # towards the azimuth [m per m]


class _Bins(NamedTuple):
    """By bin, what the sub-cells that come into the sun add to its mean. The last two take those that come late."""

    over_horizon: Float32Array  # their number
    over_barrier: Float32Array
    rise_over_barrier: Float32Array  # the sum of their rises


class _Cell(NamedTuple):
    """Where a cell's results go."""

    azimuth: int
    row: int
    column: int


@step
def _face_azimuth(sub_cells: _SubCells, east: Float32Array, north: Float32Array, angle: float) -> None:
    """Fill all of `sub_cells` but the horizon, for an azimuth [radians]."""
    sin_azimuth = np.float32(np.sin(angle))
    cos_azimuth = np.float32(np.cos(angle))
    rows, columns = east.shape
    for row in range(rows):
        for column in range(columns):
            rise = east[row, column] * sin_azimuth + north[row, column] * cos_azimuth
            plane_angle = arctan2(rise, 1.0) * (180.0 / PI)
            sub_cells.rise[row, column] = rise
            sub_cells.barrier[row, column] = at_least(sub_cells.horizon[row, column], plane_angle)
        for column in range(columns):
            sub_cells.horizon_sine[row, column] = sin_acute(sub_cells.horizon[row, column] * (PI / 180.0))
        for column in range(columns):
            sub_cells.barrier_sine[row, column] = sin_acute(sub_cells.barrier[row, column] * (PI / 180.0))


@step
def _write_horizons(sub_cells: _SubCells, cell: _Cell, out: ShadeTables) -> int:
    """Write a cell's mean, lowest and highest horizon, and return the number of its known sub-cells."""
    factor = len(sub_cells.horizon)
    first_column = cell.column * factor
    count = 0
    total = np.float64(0.0)
    lowest = 90.0
    highest = 0.0
    for row in range(factor):
        for offset in range(factor):
            column = np.uint64(first_column + offset)
            angle = sub_cells.horizon[row, column]
            if np.isnan(angle):
                continue
            count += 1
            total += angle
            lowest = at_most(lowest, angle)
            highest = at_least(highest, sub_cells.barrier[row, column])

    if count:
        # The series are fitted between the angles as they will be stored.
        out.mean_horizon[cell.azimuth, cell.row, cell.column] = total / count
        out.lowest_horizon[cell.azimuth, cell.row, cell.column] = HORIZON_STEP * np.rint(lowest / HORIZON_STEP)
        out.highest_horizon[cell.azimuth, cell.row, cell.column] = HORIZON_STEP * np.rint(highest / HORIZON_STEP)
    return count


@step
def _add_from(sums: Float32Array, position: float, amount: float) -> None:
    """Note an amount that counts from a position [bins] onward: in part in that bin, and fully after it."""
    bounded = clip(position, 0.0, np.float32(BINS))
    number = np.uint32(bounded)
    late_part = amount * (bounded - np.float32(number))
    sums[number] += amount - late_part
    sums[number + 1] += late_part


@step
def _fill_bins(sub_cells: _SubCells, cell_column: int, lowest_mu: float, width: float, bins: _Bins) -> None:
    """Sort a cell's sub-cells by the mu at which the sun reaches them. The bins span `width` from `lowest_mu`."""
    for number in range(BINS + 2):
        bins.over_horizon[number] = 0.0
        bins.over_barrier[number] = 0.0
        bins.rise_over_barrier[number] = 0.0

    factor = len(sub_cells.horizon)
    first_column = cell_column * factor
    bins_per_mu = np.float32(BINS) / width
    for row in range(factor):
        for offset in range(factor):
            column = np.uint64(first_column + offset)
            if np.isnan(sub_cells.horizon[row, column]):
                continue
            in_view_from = bins_per_mu * (sub_cells.horizon_sine[row, column] - lowest_mu)
            lit_from = bins_per_mu * (sub_cells.barrier_sine[row, column] - lowest_mu)
            _add_from(bins.over_horizon, in_view_from, 1.0)
            _add_from(bins.over_barrier, lit_from, 1.0)
            _add_from(bins.rise_over_barrier, lit_from, sub_cells.rise[row, column])


@step
def _find_departures(
    bins: _Bins, lowest_mu: float, width: float, count: int, surface_ratio: float, departures: Float32Array
) -> None:
    """Fill `departures` (2, bin) with those of the incidence, and of the sunlit share.

    For a sun at the elevation e, a sub-cell that rises by g towards it gets sin(e) - g cos(e) per unit map area.
    """
    sub_cell_count = np.float32(count)
    surface = sub_cell_count * surface_ratio
    rise_of_all = 0.0
    for number in range(BINS + 2):
        rise_of_all += bins.rise_over_barrier[number]

    in_view = 0.0
    lit = 0.0
    rise_of_lit = 0.0
    for number in range(BINS):
        in_view += bins.over_horizon[number]
        lit += bins.over_barrier[number]
        rise_of_lit += bins.rise_over_barrier[number]

        progress = (np.float32(number) + 0.5) / np.float32(BINS)
        mu = lowest_mu + progress * width
        cos_elevation = sqrt(at_least(1.0 - mu * mu, 0.0))
        shaded = (lit * mu - rise_of_lit * cos_elevation) / surface
        unshaded = (sub_cell_count * mu - rise_of_all * cos_elevation) / surface
        departures[0, number] = shaded - progress * at_least(unshaded, 0.0)
        departures[1, number] = in_view / sub_cell_count - progress


@step
def _write_terms(departures: Float32Array, least_squares: Float32Array, cell: _Cell, out: NDArray[np.int8]) -> None:
    """Write the packed coefficients of the series that fits some departures best."""
    for term in range(TERM_COUNT):
        coefficient = 0.0
        for number in range(BINS):
            coefficient += least_squares[term, number] * departures[number]
        packed = np.rint(clip(coefficient, -LARGEST_TERM, LARGEST_TERM))
        out[cell.azimuth, term, cell.row, cell.column] = np.int8(packed)


@loop
def _tabulate(
    horizons: Float32Array,
    east: Float32Array,
    north: Float32Array,
    surface_ratio: Float32Array,
    least_squares: Float32Array,
    out: ShadeTables,
) -> None:
    azimuths, rows, columns = out.mean_horizon.shape
    factor = len(east) // rows
    room = np.empty((4, factor, east.shape[1]), np.float32)
    sums = np.empty((3, BINS + 2), np.float32)
    bins = _Bins(sums[0], sums[1], sums[2])
    departures = np.empty((2, BINS), np.float32)

    for row in range(rows):
        sub_rows = slice(row * factor, (row + 1) * factor)
        for azimuth in range(azimuths):
            sub_cells = _SubCells(horizons[azimuth, sub_rows], room[0], room[1], room[2], room[3])
            _face_azimuth(sub_cells, east[sub_rows], north[sub_rows], 2 * np.pi * azimuth / azimuths)
            for column in range(columns):
                cell = _Cell(azimuth, row, column)
                count = _write_horizons(sub_cells, cell, out)
                lowest_mu = sin_acute(out.lowest_horizon[azimuth, row, column] * (PI / 180.0))
                highest_mu = sin_acute(out.highest_horizon[azimuth, row, column] * (PI / 180.0))
                width = highest_mu - lowest_mu
                if not width > LEAST_WIDTH:  # the cell is unknown, or is never partly shaded
                    continue
                _fill_bins(sub_cells, column, lowest_mu, width, bins)
                _find_departures(bins, lowest_mu, width, count, surface_ratio[row, column], departures)
                _write_terms(departures[0], least_squares, cell, out.incidence_terms)
                _write_terms(departures[1], least_squares, cell, out.sunlit_terms)


def empty_tables(azimuths: int, shape: tuple[int, int]) -> ShadeTables:
    """Return the tables of (row, column) cells without any known sub-cell."""
    angles = np.full((3, azimuths, *shape), np.nan, np.float32)
    terms = np.zeros((2, azimuths, TERM_COUNT, *shape), np.int8)
    return ShadeTables(*angles, *terms)


def _cell_sums(values: np.ndarray, factor: int) -> FloatArray:
    """Return each cell's sum of its known sub-cells. They are added in one order, whatever the array's shape."""
    known = np.nan_to_num(values.astype(float))
    along_columns = np.asarray(sum(known[offset::factor] for offset in range(factor)))
    return np.asarray(sum(along_columns[:, offset::factor] for offset in range(factor)))


def sum_up(horizons: Float32Array, east: FloatArray, north: FloatArray, factor: int) -> tuple[CellMeans, ShadeTables]:
    """Return what the radiation needs of cells that have `factor` sub-cells along each side.

    horizons : the sub-cells' horizons [degrees], as (azimuth, row, column)
    east, north : their gradient [m per m], which is NaN where their height is unknown
    """
    is_known = np.isfinite(east)
    known_count = _cell_sums(is_known, factor)
    count = np.where(known_count > 0, known_count, np.nan)

    def mean(values: np.ndarray) -> FloatArray:
        return _cell_sums(np.where(is_known, values, 0), factor) / count

    secant = np.sqrt(1 + east**2 + north**2)
    surface_ratio = mean(secant)
    no_rise = np.zeros(east.shape)
    slope_view = horizon.sky_view(horizons, east, north)
    level_view = horizon.sky_view(horizons, no_rise, no_rise)
    means = CellMeans(
        rise_east=mean(east),
        rise_north=mean(north),
        surface_ratio=surface_ratio,
        sky_view=mean(slope_view * secant) / surface_ratio,
        sky_view_level=mean(level_view),
    )

    tables = empty_tables(len(horizons), surface_ratio.shape)
    horizons, east, north, surface_ratio = as_float32(horizons, east, north, surface_ratio)
    _tabulate(horizons, east, north, surface_ratio, _LEAST_SQUARES, tables)
    return means, tables
