"""Averages the pixels of a raster over the cells of a grid, by the area that they share.

The raster's rows follow parallels, as those of a sinusoidal tile and of a global map do. So the sum over a cell is the
difference of a running sum along each row, weighted by the row's share of the cell.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from kernels.numerics.arrays import Float64Array, FloatArray
from pipeline.core.base.grid import Grid, Window


class Raster(NamedTuple):
    """Where some rows of square pixels lie."""

    north: float  # the upper edge of the first row [degrees]
    west: float  # the left edge [degrees of longitude, or of a great circle if it is sinusoidal]
    step: float  # the side of a pixel, in those degrees
    is_sinusoidal: bool


def area_means(layers: list[FloatArray], raster: Raster, grid: Grid, window: Window) -> Float64Array:
    """Return the means of some layers over a window's cells, as (layer, row, column). They are 0 beyond the raster.

    layers : values without NaN, each as (row, column) of the raster
    """
    rows, columns = layers[0].shape
    lon_edges = grid.bounds[0] + grid.step * np.arange(window.left, window.right + 1)
    row_lat = raster.north - raster.step * (np.arange(rows) + 0.5)
    stretch = np.cos(np.radians(row_lat)) if raster.is_sinusoidal else np.ones(rows)
    stretch = stretch[:, np.newaxis]

    # The edges of the cells in each row of pixels, counted in pixels.
    edges = np.clip((lon_edges * stretch - raster.west) / raster.step, 0, columns)
    pixel = np.minimum(edges.astype(np.intp), columns - 1)
    beyond_edge = pixel + 1 - edges  # the share of that pixel which lies east of the edge
    flat_pixel = pixel + columns * np.arange(rows)[:, np.newaxis]
    cell_width = grid.step * stretch / raster.step
    row_shares = _row_shares(rows, raster, grid, window)

    means = np.empty((len(layers), *window.shape))
    for mean, layer in zip(means, layers, strict=True):
        running_sum = np.cumsum(layer, axis=1, dtype=np.float64)
        up_to_edge = running_sum.take(flat_pixel) - beyond_edge * layer.take(flat_pixel)
        mean[:] = row_shares @ (np.diff(up_to_edge, axis=1) / cell_width)
    return means


def _row_shares(rows: int, raster: Raster, grid: Grid, window: Window) -> sparse.csr_array:
    """Return the share of each row of cells that each row of pixels takes up, as (row of cells, row of pixels)."""
    cell_edges = grid.bounds[3] - grid.step * np.arange(window.top, window.bottom + 1)
    pixel_edges = raster.north - raster.step * np.arange(rows + 1)
    top = np.minimum(cell_edges[:-1, np.newaxis], pixel_edges[:-1])
    bottom = np.maximum(cell_edges[1:, np.newaxis], pixel_edges[1:])
    return sparse.csr_array(np.maximum(top - bottom, 0) / grid.step)
