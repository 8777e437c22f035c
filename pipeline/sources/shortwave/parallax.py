"""Moves clouds from where a geostationary satellite sees them to the ground that they stand above."""

import numpy as np

from kernels.numerics import resample
from kernels.numerics.arrays import Float32Array, Float64Array
from pipeline.sources.gridded.source_grid import SourceGrid

EARTH_RADIUS = 6371.0  # km
ORBIT_RADIUS = 42164.0  # km
LEAST_RISE = 1e-3  # keeps the view's slope finite at the edge of the disk
MAX_SHIFT = 16  # cells
FILL_PASSES = 4  # the cells by which the surroundings grow into the ground that a cloud has hidden
REACH = MAX_SHIFT + FILL_PASSES  # cells: nothing farther away bears on a cell


def shift_per_km(cells: SourceGrid, satellite_lon: float) -> Float64Array:
    """Return the rows and the columns by which a cloud lies nearer to the satellite than it seems, per km of height."""
    lat_degrees, lon_degrees = cells.centres(cells.window)
    lat = np.radians(lat_degrees)
    to_satellite = np.radians(satellite_lon - lon_degrees)
    east = ORBIT_RADIUS * np.sin(to_satellite)
    north = -ORBIT_RADIUS * np.sin(lat) * np.cos(to_satellite)
    up = np.maximum(ORBIT_RADIUS * np.cos(lat) * np.cos(to_satellite) - EARTH_RADIUS, LEAST_RISE)

    lat_step, lon_step = np.radians(cells.spacing)
    row_km = EARTH_RADIUS * lat_step
    column_km = EARTH_RADIUS * lon_step * np.cos(lat)
    return np.stack([north / up / row_km, east / up / column_km])


def corrected(flux: Float32Array, height: Float32Array, shift: Float64Array) -> Float32Array:
    """Return a map of shortwave in which each cloudy pixel has moved to its cloud's true place.

    Of several clouds in one place the darkest counts. Ground that was hidden takes the values around it.

    height : the clouds' tops above sea level [km], and 0 where there is none
    shift : the result of `shift_per_km`
    """
    is_cloud = (height > 0) & np.isfinite(flux)
    if not is_cloud.any():
        return flux
    cells_moved = np.rint(shift[:, is_cloud] * height[is_cloud]).clip(-MAX_SHIFT, MAX_SHIFT).astype(np.int64)
    rows, columns = np.nonzero(is_cloud) + cells_moved
    row_count, column_count = flux.shape
    stays_inside = (rows >= 0) & (rows < row_count) & (columns >= 0) & (columns < column_count)

    under_cloud = np.full(flux.size, np.inf, np.float32)
    np.minimum.at(under_cloud, (rows * column_count + columns)[stays_inside], flux[is_cloud][stays_inside])
    arrived = under_cloud.reshape(flux.shape)
    without_clouds = np.where(is_cloud, np.float32(np.nan), flux)
    moved = np.where(np.isfinite(arrived), arrived, without_clouds)
    for _ in range(FILL_PASSES):
        moved = np.where(is_cloud, resample.grow(moved), moved)
    return moved
