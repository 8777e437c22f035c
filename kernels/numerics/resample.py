"""Bilinear interpolation from a forcing grid, and the search for a point's place on a curvilinear one."""

import numpy as np

from kernels.numerics.fastmath import where
from kernels.numerics.jit import FloatOrArray, formula, loop, singles

NEWTON_STEPS = 20


@formula
def blend(a: FloatOrArray, b: FloatOrArray, weight: FloatOrArray) -> FloatOrArray:
    """a at weight 0, even if b is NaN, and b at weight 1."""
    return where(weight == 0.0, a, a + weight * (b - a))


@loop
def _bilinear(values: np.ndarray, corners: np.ndarray, down: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for layer in range(values.shape[0]):
        field = values[layer]
        for k in range(out.shape[1]):
            upper = blend(field[corners[k, 0]], field[corners[k, 1]], right[k])
            out[layer, k] = blend(upper, blend(field[corners[k, 2]], field[corners[k, 3]], right[k]), down[k])


class Stencil:
    """Precomputed weights for points at fractional (row, column) positions, which lie within a grid of `shape`."""

    def __init__(self, row: np.ndarray, column: np.ndarray, shape: tuple[int, int]) -> None:
        row, column = np.broadcast_arrays(row, column)
        self._shape = row.shape
        row, column = row.ravel(), column.ravel()
        j, i = row.astype(np.int64), column.astype(np.int64)
        below, beside = np.minimum(j + 1, shape[0] - 1), np.minimum(i + 1, shape[1] - 1)
        corners = [rows * shape[1] + columns for rows in (j, below) for columns in (i, beside)]
        self._corners = np.stack(corners, axis=1).astype(np.uint32)
        self._down, self._right = singles(row - j, column - i)
        self._nearest = np.floor(row + 0.5).astype(np.int64) * shape[1] + np.floor(column + 0.5).astype(np.int64)

    def linear(self, values: np.ndarray) -> np.ndarray:
        """Interpolate over the last two axes."""
        (layers,) = singles(values.reshape(-1, values.shape[-2] * values.shape[-1]))
        out = np.empty((len(layers), self._down.size), np.float32)
        _bilinear(layers, self._corners, self._down, self._right, out)
        return out.reshape(*values.shape[:-2], *self._shape)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """Take each point's own cell, over the last two axes."""
        return values.reshape(*values.shape[:-2], -1).take(self._nearest, -1).reshape(*values.shape[:-2], *self._shape)


@loop
def _invert(grid: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    rows, columns = grid.shape[1:]
    for k in range(points.shape[1]):
        row, column = rows / 2, columns / 2
        out[:, k] = np.nan
        for _ in range(NEWTON_STEPS):
            j, i = int(min(max(row, 0), rows - 2)), int(min(max(column, 0), columns - 2))
            v, u = row - j, column - i
            lat, lon = grid[0], grid[1]
            lat_twist = lat[j + 1, i + 1] - lat[j + 1, i] - lat[j, i + 1] + lat[j, i]
            lon_twist = lon[j + 1, i + 1] - lon[j + 1, i] - lon[j, i + 1] + lon[j, i]
            lat_u, lon_u = lat[j, i + 1] - lat[j, i] + v * lat_twist, lon[j, i + 1] - lon[j, i] + v * lon_twist
            lat_v, lon_v = lat[j + 1, i] - lat[j, i], lon[j + 1, i] - lon[j, i]
            miss_lat = points[0, k] - (lat[j, i] + u * lat_u + v * lat_v)
            miss_lon = points[1, k] - (lon[j, i] + u * lon_u + v * lon_v)
            lat_v, lon_v = lat_v + u * lat_twist, lon_v + u * lon_twist
            determinant = lat_v * lon_u - lat_u * lon_v
            by_row = (miss_lat * lon_u - miss_lon * lat_u) / determinant
            by_column = (miss_lon * lat_v - miss_lat * lon_v) / determinant
            if not abs(by_row) + abs(by_column) < 1e9:
                break
            row, column = row + by_row, column + by_column
            if abs(by_row) + abs(by_column) < 1e-4:
                out[0, k], out[1, k] = row, column
                break


def locate(grid_lat: np.ndarray, grid_lon: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Fractional (row, column) of points on a smooth grid of at least 2 x 2 cells, by Newton's method.

    Positions continue beyond the grid's edge, and are NaN where none is found.
    """
    points = np.stack(np.broadcast_arrays(lat, lon)).astype(float)
    out = np.empty(points.shape)
    _invert(np.stack([grid_lat, grid_lon]).astype(float), points.reshape(2, -1), out.reshape(2, -1))
    return out


def grow(values: np.ndarray) -> np.ndarray:
    """Give NaN cells the mean of their valid neighbours, over the last two axes, so that interpolation reaches the
    edge of every valid cell."""
    valid = np.isfinite(values)
    if valid.all() or not valid.any():
        return values
    rows, columns = values.shape[-2:]
    frame = [(0, 0)] * (values.ndim - 2) + [(1, 1), (1, 1)]

    def around(array: np.ndarray) -> np.ndarray:
        padded = np.pad(array, frame)
        across = padded[..., :columns] + padded[..., 1 : columns + 1] + padded[..., 2:]
        return across[..., :rows, :] + across[..., 1 : rows + 1, :] + across[..., 2:, :]

    with np.errstate(invalid="ignore"):
        return np.where(valid, values, around(np.where(valid, values, 0)) / around(valid.astype(values.dtype)))
