"""The rays of the horizon search, and the compiled loops that follow them. `horizon` is their front end.

A ray is sampled at every row or column that it crosses. Its offsets are the same for all the cells of
a row, so the search vectorises across the row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.ray_vectors import LANES, RaySamples, steepest
from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.numerics.fastmath import PI, arctan2, missing_with, where
from kernels.numerics.jit import loop, step
from kernels.physics.slope import EARTH_RADIUS

BAND_ROWS = 8  # rows that are searched together
DIRECTION_DECIMALS = 12  # sines are rounded, so that a ray along a row or column stays exactly on it


class Rays(NamedTuple):
    """The step from each sample of a ray to the next, and their number. All are by (azimuth, row)."""

    down: FloatArray  # rows southward
    right: FloatArray  # columns eastward; either this or `down` is 1 or -1
    metres: FloatArray  # the step's length
    sample_count: NDArray[np.int64]


def plan_rays(dx: FloatArray, dy: FloatArray, azimuths: int, distance: float) -> Rays:
    """Return rays of `distance` metres, and of at least one sample, from rows with cells of dx by dy.

    Their `azimuths` directions run evenly clockwise from north.
    """
    azimuth_numbers = np.arange(azimuths)[:, np.newaxis]
    angle = 2 * np.pi * azimuth_numbers / azimuths
    southward = -np.cos(angle).round(DIRECTION_DECIMALS)
    eastward = np.sin(angle).round(DIRECTION_DECIMALS)
    rows_per_metre = southward / dy
    columns_per_metre = eastward / dx
    samples_per_metre = np.maximum(np.abs(rows_per_metre), np.abs(columns_per_metre))
    sample_count = np.maximum(distance * samples_per_metre, 1)
    return Rays(
        down=rows_per_metre / samples_per_metre,
        right=columns_per_metre / samples_per_metre,
        metres=1 / samples_per_metre,
        sample_count=sample_count.astype(np.int64),
    )


@step
def _sample_ray(rays: Rays, azimuth: int, row: int, stride: int, band_rays: RaySamples, band_row: int) -> None:
    """Write one ray's samples to a row of `band_rays`. `stride` is the length of a row of heights.

    Positions are worked out in float64.
    """
    down = rays.down[azimuth, row]
    right = rays.right[azimuth, row]
    metres = rays.metres[azimuth, row]
    for sample in range(rays.sample_count[azimuth, row]):
        steps_taken = np.float64(sample + 1)
        rows_down = steps_taken * down
        columns_right = steps_taken * right
        distance = steps_taken * metres
        near_row = np.floor(rows_down)
        near_column = np.floor(columns_right)

        # The point lies on a row or on a column, so at most one of the two has a fraction.
        fraction = rows_down - near_row + columns_right - near_column
        is_between_rows = rows_down > near_row
        is_between_columns = columns_right > near_column
        near_to_far = where(is_between_rows, stride, np.int64(is_between_columns))
        near = np.int32(near_row * stride + near_column)
        per_metre = 1 / distance

        band_rays.near[band_row, sample] = near
        band_rays.far[band_row, sample] = near + np.int32(near_to_far)
        band_rays.near_weight[band_row, sample] = (1 - fraction) * per_metre
        band_rays.far_weight[band_row, sample] = fraction * per_metre
        # At a distance d, the Earth's surface has dropped by d**2 / 2R.
        band_rays.lift[band_row, sample] = distance * (-0.5 / EARTH_RADIUS)


@step
def _search_band(
    heights: Float32Array,
    band_origin: int,
    stride: int,
    band_rays: RaySamples,
    sample_counts: NDArray[np.int64],
    tangents: Float32Array,
) -> None:
    """Fill `tangents` (row, column) for the band of rows whose first cell is `heights[band_origin]`.

    It goes down before it goes across, since a row's rays cross the ground of the row before, which
    is then still in the processor's cache.
    """
    for column in range(0, tangents.shape[1], LANES):
        for band_row in range(len(sample_counts)):
            ray = RaySamples(
                band_rays.near[band_row],
                band_rays.far[band_row],
                band_rays.near_weight[band_row],
                band_rays.far_weight[band_row],
                band_rays.lift[band_row],
            )
            origin = band_origin + band_row * stride + column
            steepest(heights, origin, ray, sample_counts[band_row], tangents[band_row, column:])


@step
def _write_angles(tangents: Float32Array, heights: Float32Array, out: Float32Array) -> None:
    """Fill a row of `out` with angles [degrees], which are NaN where the cell's own height is."""
    for column in range(len(out)):
        degrees = arctan2(tangents[column], 1.0) * (180.0 / PI)
        out[column] = degrees + missing_with(heights[column])


@loop
def search_horizons(height: Float32Array, top: int, left: int, rays: Rays, out: Float32Array) -> None:
    """Fill `out` (azimuth, row, column) with the horizon angles of the tile that begins at (top, left).

    No index is checked: `height` must hold every sample of every ray, and LANES more columns in the east.
    """
    azimuths, row_count, column_count = out.shape
    stride = height.shape[1]
    heights = height.ravel()
    spare_columns = -column_count % LANES  # to fill the last vector
    tangents = np.empty((BAND_ROWS, column_count + spare_columns), np.float32)
    band_shape = (BAND_ROWS, rays.sample_count.max())
    band_rays = RaySamples(
        near=np.empty(band_shape, np.int32),
        far=np.empty(band_shape, np.int32),
        near_weight=np.empty(band_shape, np.float32),
        far_weight=np.empty(band_shape, np.float32),
        lift=np.empty(band_shape, np.float32),
    )

    for azimuth in range(azimuths):
        for first_row in range(0, row_count, BAND_ROWS):
            end_row = min(first_row + BAND_ROWS, row_count)
            for row in range(first_row, end_row):
                _sample_ray(rays, azimuth, row, stride, band_rays, row - first_row)

            band_origin = (top + first_row) * stride + left
            sample_counts = rays.sample_count[azimuth, first_row:end_row]
            _search_band(heights, band_origin, stride, band_rays, sample_counts, tangents)

            for row in range(first_row, end_row):
                row_heights = height[top + row, left:]
                _write_angles(tangents[row - first_row], row_heights, out[azimuth, row])
