"""Horizons and sky view, from which the terrain's shadows and its share of the view follow.

The grid is one of latitude and longitude, and its first row is the northernmost.

The search takes the heights of a tile with a margin around it, and gives every cell the same result
wherever the tile's edges lie. NaN is unknown ground: it has no horizon and casts no shadow.
`dx` and `dy` are the cells' sizes in each of the tile's own rows, without the margin.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kernels.loops.horizon_search import plan_rays, search_horizons
from kernels.loops.ray_vectors import LANES
from kernels.numerics.arrays import BoolArray, Float32Array, FloatArray, FloatOrArray
from kernels.numerics.fastmath import PI, arctan2, at_least, clip, sin_acute, sqrt
from kernels.numerics.jit import as_float32, formula, loop
from kernels.physics.slope import cell_size

SPARE_CELLS = 2  # added to a margin: one for rounding up, and one for the far cell of the last sample
STRIP_CELLS = 1024  # cells whose sky view is worked on at once; unrelated to the hourly kernel's strips


def margin(lat: FloatArray, resolution: float, distance: float) -> tuple[int, int]:
    """Return how many rows and columns on each side of a tile a search of `distance` metres reads.

    `lat` holds the latitudes of the tile's rows, and `resolution` is the cells' size [degrees].
    """
    dx, dy = cell_size(lat, resolution)
    rows = int(distance / dy.min()) + SPARE_CELLS
    columns = int(distance / dx.min()) + SPARE_CELLS
    return rows, columns


def horizons(
    height: np.ndarray,
    margins: tuple[int, int],
    dx: FloatArray,
    dy: FloatArray,
    azimuths: int,
    distance: float,
) -> Float32Array:
    """Return the horizon's angle above the horizontal [degrees, never below 0] as (azimuth, row, column).

    The search allows for the Earth's curvature. It raises ValueError if the margins are too small.

    height : the heights of the tile and its margins [m]
    margins : the rows and columns on each side of the tile, from `margin`
    azimuths : the number of directions, which run evenly clockwise from north
    distance : how far each ray is followed [m]
    """
    top, left = margins
    rays = plan_rays(dx, dy, azimuths, distance)
    rows_read = (np.abs(rays.down) * rays.sample_count).max() + 1
    columns_read = (np.abs(rays.right) * rays.sample_count).max() + 1
    if rows_read > top or columns_read > left:
        raise ValueError(f"a margin of {margins} cells is too small for a search of {distance} m")

    column_count = height.shape[1] - 2 * left
    angles = np.empty((azimuths, len(dx), column_count), np.float32)
    room_for_last_vector = ((0, 0), (0, LANES))
    (padded_height,) = as_float32(np.pad(height, room_for_last_vector, constant_values=np.nan))
    search_horizons(padded_height, top, left, rays, angles)
    return angles


def rays_reach(
    marked: BoolArray,
    margins: tuple[int, int],
    dx: FloatArray,
    dy: FloatArray,
    azimuths: int,
    distance: float,
) -> BoolArray:
    """Return which cells of the tile have a ray that ends on a marked cell.

    `marked` covers the tile and its margins. The other arguments are those of `horizons`.
    """
    top, left = margins
    row_count = len(dx)
    column_count = marked.shape[1] - 2 * left
    reached = np.zeros((row_count, column_count), bool)
    if not marked.any():
        return reached

    # By azimuth and row, where the ray of the row's first cell ends. The other cells' rays end beside it.
    rays = plan_rays(dx, dy, azimuths, distance)
    rows_down = np.rint(rays.down * rays.sample_count).astype(int)
    columns_right = np.rint(rays.right * rays.sample_count).astype(int)
    end_rows = top + np.arange(row_count) + rows_down
    end_columns = left + columns_right
    marked_runs = sliding_window_view(marked, column_count, axis=1)
    for rows, columns in zip(end_rows, end_columns, strict=True):
        reached |= marked_runs[rows, columns]
    return reached


@formula
def _sky_above(skyline: FloatOrArray, rise: FloatOrArray) -> FloatOrArray:
    """Return one azimuth's term of the sky view, before it is multiplied by the cosine of the slope.

        sin(Z)**2 - rise (Z - sin(Z) cos(Z)), where Z is the skyline's zenith angle

    skyline : the skyline's angle above the horizontal [radians]
    rise : the rise of the cell's plane towards that azimuth [m per m]
    """
    zenith = 0.5 * PI - skyline
    cos_zenith = sin_acute(skyline)
    sin_zenith = sin_acute(zenith)
    on_level_ground = 1.0 - cos_zenith * cos_zenith
    lost_by_tilt = rise * (zenith - cos_zenith * sin_zenith)
    return on_level_ground - lost_by_tilt


@loop
def _sky_view(horizon: Float32Array, east: Float32Array, north: Float32Array, out: Float32Array) -> None:
    """Fill `out`, which must be zeros, with each cell's sky view. `horizon` is (azimuth, cell)."""
    azimuths = horizon.shape[0]
    skyline = np.empty(STRIP_CELLS, np.float32)
    for azimuth in range(azimuths):
        angle = 2 * np.pi * azimuth / azimuths
        sin_azimuth = np.float32(np.sin(angle))
        cos_azimuth = np.float32(np.cos(angle))
        for first_cell in range(0, out.size, STRIP_CELLS):
            cell_count = min(STRIP_CELLS, out.size - first_cell)
            # Two short passes vectorise better than one long one. An unsigned index spares each the
            # test for a negative one.
            for offset in range(cell_count):
                cell = np.uint64(first_cell + offset)
                rise = east[cell] * sin_azimuth + north[cell] * cos_azimuth
                plane_angle = arctan2(rise, 1.0)
                horizon_angle = horizon[azimuth, cell] * (PI / 180.0)
                skyline[offset] = at_least(horizon_angle, plane_angle)
            for offset in range(cell_count):
                cell = np.uint64(first_cell + offset)
                rise = east[cell] * sin_azimuth + north[cell] * cos_azimuth
                out[cell] += _sky_above(skyline[offset], rise)

    for index in range(out.size):
        secant_of_slope = sqrt(1.0 + east[index] * east[index] + north[index] * north[index])
        view = out[index] / (np.float32(azimuths) * secant_of_slope)
        out[index] = clip(view, 0.0, 1.0)


def sky_view(horizon: FloatArray, east: FloatArray, north: FloatArray) -> Float32Array:
    """Return the cosine-weighted share of the sky above both the horizon and the cell's own plane [0-1].

    After Dozier and Frew (1990).

    horizon : the result of `horizons` [degrees]
    east, north : the ground's gradient [m per m]; zero for a levelled sensor
    """
    view = np.zeros(east.shape, np.float32)
    horizon_by_cell = horizon.reshape(len(horizon), -1)
    horizon_by_cell, east_by_cell, north_by_cell = as_float32(horizon_by_cell, east.ravel(), north.ravel())
    _sky_view(horizon_by_cell, east_by_cell, north_by_cell, view.reshape(-1))
    return view
