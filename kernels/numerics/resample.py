"""Bilinear interpolation from a forcing grid, and the search for a point's place on a curvilinear one.

A position is a fractional (row, column), which is whole at the centre of a cell.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.arrays import Float32Array, Float64Array, FloatOrArray
from kernels.numerics.fastmath import where
from kernels.numerics.jit import as_float32, formula, loop, step

NEWTON_STEPS = 20
CONVERGED_CELLS = 1e-4  # a Newton step that is shorter ends the search
DIVERGED_CELLS = 1e9  # one that is longer abandons it


@formula
def blend(start: FloatOrArray, end: FloatOrArray, weight: FloatOrArray) -> FloatOrArray:
    """Interpolate from `start` at weight 0 to `end` at weight 1. At 0, a NaN `end` does no harm."""
    between = start + weight * (end - start)
    return where(weight == 0.0, start, between)


@loop
def _bilinear(
    layers: Float32Array,
    corners: NDArray[np.uint32],
    down: Float32Array,
    right: Float32Array,
    out: Float32Array,
) -> None:
    """Fill `out` (layer, point) from `layers` (layer, cell), with the arrays of a `Stencil`."""
    for layer in range(layers.shape[0]):
        field = layers[layer]
        for point in range(out.shape[1]):
            upper_left = field[corners[point, 0]]
            upper_right = field[corners[point, 1]]
            lower_left = field[corners[point, 2]]
            lower_right = field[corners[point, 3]]
            upper = blend(upper_left, upper_right, right[point])
            lower = blend(lower_left, lower_right, right[point])
            out[layer, point] = blend(upper, lower, down[point])


class Stencil:
    """The cells and weights that carry a grid's values to some points, worked out once.

    `row` and `column` are the points' positions, which broadcast together. They must lie within
    the grid, whose `shape` is (rows, columns): no index is checked.
    """

    def __init__(self, row: np.ndarray, column: np.ndarray, shape: tuple[int, int]) -> None:
        row_count, column_count = shape
        row, column = np.broadcast_arrays(row, column)
        self._points_shape = row.shape
        row = row.ravel()
        column = column.ravel()

        top = row.astype(np.int64)
        left = column.astype(np.int64)
        bottom = np.minimum(top + 1, row_count - 1)
        right = np.minimum(left + 1, column_count - 1)
        corners = [
            top * column_count + left,
            top * column_count + right,
            bottom * column_count + left,
            bottom * column_count + right,
        ]
        self._corners = np.stack(corners, axis=1).astype(np.uint32)
        self._down, self._right = as_float32(row - top, column - left)
        self._nearest_cell = _nearest_index(row) * column_count + _nearest_index(column)

    def linear(self, values: np.ndarray) -> Float32Array:
        """Return `values` (..., row, column) interpolated to the points, whose shape replaces the grid's."""
        *leading_shape, row_count, column_count = values.shape
        (layers,) = as_float32(values.reshape(-1, row_count * column_count))
        out = np.empty((len(layers), self._down.size), np.float32)
        _bilinear(layers, self._corners, self._down, self._right, out)
        return out.reshape(*leading_shape, *self._points_shape)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """Return `values` (..., row, column) of the cell that each point lies in, in their own dtype."""
        leading_shape = values.shape[:-2]
        by_cell = values.reshape(*leading_shape, -1)
        by_point = by_cell.take(self._nearest_cell, axis=-1)
        return by_point.reshape(*leading_shape, *self._points_shape)


@loop
def _between_columns(
    lines: Float32Array, first_points: NDArray[np.int64], right: Float32Array, out: Float32Array
) -> None:
    """Fill `out` (line, point) from `lines` (line, column), with the arrays of a `RowStencil`."""
    last_column = lines.shape[1] - 1
    for line in range(len(lines)):
        for column in range(last_column + 1):
            start = lines[line, column]
            end = lines[line, min(column + 1, last_column)]
            # Unsigned indices spare the compiler a check for negative ones, so that it can vectorise the loop.
            for point in range(np.uint64(first_points[column]), np.uint64(first_points[column + 1])):
                out[line, point] = blend(start, end, right[point])


class RowStencil:
    """Carries each row of a grid to some positions along it. It gives what a `Stencil` would, several times as fast.

    `column` holds the positions, in ascending order and within the grid's `column_count` columns.
    """

    def __init__(self, column: np.ndarray, column_count: int) -> None:
        left = column.astype(np.int64)
        # The points between a column and the next are consecutive. These are the first of them, and then their end.
        self._first_points = np.searchsorted(left, np.arange(column_count + 1))
        (self._right,) = as_float32(column - left)
        self._nearest_column = _nearest_index(column)

    def linear(self, values: np.ndarray) -> Float32Array:
        """Return `values` (..., column) interpolated to the points, which replace the columns."""
        *leading_shape, column_count = values.shape
        (lines,) = as_float32(values.reshape(-1, column_count))
        out = np.empty((len(lines), self._right.size), np.float32)
        _between_columns(lines, self._first_points, self._right, out)
        return out.reshape(*leading_shape, self._right.size)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """Return `values` (..., column) of the column that each point lies in, in their own dtype."""
        return values.take(self._nearest_column, axis=-1)


def stencil_along_rows(column: np.ndarray, shape: tuple[int, int]) -> Stencil | RowStencil:
    """Return what carries every row of a grid of some shape to the same positions along it."""
    row_count, column_count = shape
    is_ascending = np.all(np.diff(column) >= 0)
    if is_ascending:
        return RowStencil(column, column_count)
    every_row = np.arange(row_count, dtype=float)[:, np.newaxis]
    return Stencil(every_row, column, shape)


def _nearest_index(position: np.ndarray) -> NDArray[np.int64]:
    """Return the nearest whole number; a half goes up."""
    return np.floor(position + 0.5).astype(np.int64)


class _Tangent(NamedTuple):
    """A coordinate's value at a position, and its change there for a step of one row or one column."""

    value: float
    per_row: float
    per_column: float


@formula
def _tangent_at(coordinate: Float64Array, row: float, column: float) -> _Tangent:
    """Interpolate a grid's latitude or longitude. Beyond the edge, the outermost cells continue."""
    row_count, column_count = coordinate.shape
    top = int(min(max(row, 0), row_count - 2))
    left = int(min(max(column, 0), column_count - 2))
    down = row - top
    right = column - left

    upper_left = coordinate[top, left]
    upper_right = coordinate[top, left + 1]
    lower_left = coordinate[top + 1, left]
    lower_right = coordinate[top + 1, left + 1]

    twist = lower_right - lower_left - upper_right + upper_left
    along_left_edge = lower_left - upper_left
    per_row = along_left_edge + right * twist
    per_column = upper_right - upper_left + down * twist
    value = upper_left + right * per_column + down * along_left_edge
    return _Tangent(value, per_row, per_column)


@step
def _find_position(grid_lat: Float64Array, grid_lon: Float64Array, lat: float, lon: float) -> tuple[float, float]:
    """Return a point's row and column by Newton's method from the grid's middle, or NaN for both."""
    row = grid_lat.shape[0] / 2
    column = grid_lat.shape[1] / 2
    for _ in range(NEWTON_STEPS):
        lat_here = _tangent_at(grid_lat, row, column)
        lon_here = _tangent_at(grid_lon, row, column)
        lat_miss = lat - lat_here.value
        lon_miss = lon - lon_here.value

        # Cramer's rule gives the move that would make both misses zero.
        determinant = lat_here.per_row * lon_here.per_column - lat_here.per_column * lon_here.per_row
        row_move = (lat_miss * lon_here.per_column - lon_miss * lat_here.per_column) / determinant
        column_move = (lon_miss * lat_here.per_row - lat_miss * lon_here.per_row) / determinant
        move_length = abs(row_move) + abs(column_move)
        if not move_length < DIVERGED_CELLS:  # or NaN
            break
        row += row_move
        column += column_move
        if move_length < CONVERGED_CELLS:
            return row, column
    return np.nan, np.nan


@loop
def _find_positions(grid: Float64Array, points: Float64Array, out: Float64Array) -> None:
    """Fill `out` with rows and columns. The first axis of `grid` and `points` is latitude, longitude."""
    grid_lat = grid[0]
    grid_lon = grid[1]
    for point in range(points.shape[1]):
        lat = points[0, point]
        lon = points[1, point]
        row, column = _find_position(grid_lat, grid_lon, lat, lon)
        out[0, point] = row
        out[1, point] = column


def locate(grid_lat: np.ndarray, grid_lon: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> Float64Array:
    """Return the positions of points on a smooth grid of at least 2 x 2 cells.

    `grid_lat` and `grid_lon` are the cells' centres, and `lat` and `lon` broadcast together. The
    result's first axis is row, column. Positions continue beyond the grid's edge, and are NaN where
    none is found.
    """
    grid = np.stack([grid_lat, grid_lon]).astype(float)
    points = np.stack(np.broadcast_arrays(lat, lon)).astype(float)
    positions = np.empty(points.shape)
    _find_positions(grid, points.reshape(2, -1), positions.reshape(2, -1))
    return positions


def _sum_around(values: np.ndarray) -> np.ndarray:
    """Return the sum of the 3 x 3 cells around each, over the last two axes."""
    no_padding = [(0, 0)] * (values.ndim - 2)
    padded = np.pad(values, [*no_padding, (1, 1), (1, 1)])
    across = padded[..., :-2] + padded[..., 1:-1] + padded[..., 2:]
    return across[..., :-2, :] + across[..., 1:-1, :] + across[..., 2:, :]


def grow(values: np.ndarray) -> np.ndarray:
    """Return `values` (..., row, column) with each NaN cell set to the mean of its valid neighbours.

    Interpolation then reaches the edge of every valid cell. A cell with no valid neighbour stays NaN.
    If there is nothing to fill, the result is `values` itself.
    """
    valid = np.isfinite(values)
    if valid.all() or not valid.any():
        return values
    with np.errstate(invalid="ignore"):
        neighbour_mean = _sum_around(np.where(valid, values, 0))
        neighbour_mean /= _sum_around(valid.astype(values.dtype))
    return np.where(valid, values, neighbour_mean)
