"""Gives each cell of a grid the sunlit swath pixel that holds its centre. Values are never mixed.

Distances are in degrees of latitude, which is the same length everywhere.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.arrays import BoolArray, FloatArray, IntArray
from pipeline.core.base.grid import Grid, Window
from pipeline.sources.satellite.swath import SCAN_ROWS, Swath, as_longitude, near, wrapped

METRES_PER_DEGREE = 111_195
# The search radius, as a share of the largest pixel's diagonal: half of it, and room for the shifts that relief causes.
SEARCH = 0.8

# How far an outer pixel reaches, in pixels. Along the track it overlaps the next granule a little, so no seam opens.
REACH_ALONG = 0.75
REACH_ACROSS = 0.5

SMALLEST_BOX = 0.1  # degrees of latitude: the side of the boxes of the coarse search, if the search radius is less
SPARE_BOXES = 2  # the boxes around the window: one for the pixels within reach of it, and one that takes all beyond


class _Side(NamedTuple):
    """One side of a pixel: the step to its neighbour there, and how far it reaches if it has none [pixels]."""

    down: int
    right: int
    reach: float


_SIDES = (
    _Side(down=1, right=0, reach=REACH_ALONG),
    _Side(down=-1, right=0, reach=REACH_ALONG),
    _Side(down=0, right=1, reach=REACH_ACROSS),
    _Side(down=0, right=-1, reach=REACH_ACROSS),
)


class _Places(NamedTuple):
    """Latitudes and longitudes [degrees]."""

    lat: FloatArray
    lon: FloatArray

    def at(self, *index: np.ndarray | slice) -> "_Places":
        """Return the places that an index picks."""
        return _Places(self.lat[index], self.lon[index])


def nearest_pixels(swath: Swath, grid: Grid, window: Window) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the flat indices of the window's cells that the swath covers, and those of the pixel nearest each."""
    nothing = (np.empty(0, np.int64), np.empty(0, np.int64))
    is_sunlit = swath.sunlit()
    radius = SEARCH * _largest_diagonal(swath)
    near_pixels = np.flatnonzero(is_sunlit & near(swath, grid.edges(window), radius))
    if not near_pixels.size:
        return nothing
    pixel_places = _Places(swath.lat.ravel(), swath.lon.ravel()).at(near_pixels)

    row_lat = grid.lat(window)
    column_lon = grid.lon(window)
    cells = _candidate_cells(pixel_places, row_lat, column_lon, radius)
    if not cells.size:
        return nothing
    cell_places = _Places(
        lat=row_lat.astype(np.float32)[cells // len(column_lon)],
        lon=wrapped(column_lon).astype(np.float32)[cells % len(column_lon)],
    )

    has_pixel, nearest = _nearest_within(radius, pixel_places, cell_places)
    cells = cells[has_pixel]
    cell_pixels = near_pixels[nearest]
    is_inside = ~_beyond_edge(swath, is_sunlit, cell_pixels, cell_places.at(has_pixel))
    return cells[is_inside], cell_pixels[is_inside]


def _nearest_within(radius: float, sources: _Places, targets: _Places) -> tuple[BoolArray, IntArray]:
    """Return which targets have a source within `radius`, and for each of those the index of the nearest one."""
    from pyresample import geometry, kd_tree

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _, _, nearest, distance = kd_tree.get_neighbour_info(
            geometry.SwathDefinition(sources.lon, sources.lat),
            geometry.SwathDefinition(targets.lon, targets.lat),
            float(radius * METRES_PER_DEGREE),
            neighbours=1,
            reduce_data=False,
        )
    has_source = np.isfinite(distance)
    return has_source, nearest[has_source]


def _offset(places: _Places, origins: _Places) -> FloatArray:
    """Return how far north and how far east some places lie from nearby origins, stacked on a new first axis."""
    north = places.lat - origins.lat
    east = wrapped(places.lon - origins.lon) * np.cos(np.radians(origins.lat))
    return np.stack([north, east])


def _largest_diagonal(swath: Swath) -> float:
    """Return the largest of the columns' median pixel diagonals, or NaN if no pixel has neighbours."""
    if min(swath.lat.shape) < 2:
        return np.nan
    # The first two rows of a scan are a true pixel apart; the last row overlaps the next scan.
    rows = np.arange(0, len(swath.lat) - 1, SCAN_ROWS)
    places = _Places(swath.lat, swath.lon)
    first_rows = places.at(rows)
    second_rows = places.at(rows + 1)
    along = _offset(second_rows, first_rows)[..., 1:]

    left_pixels = _Places(first_rows.lat[:, :-1], first_rows.lon[:, :-1])
    right_pixels = _Places(first_rows.lat[:, 1:], first_rows.lon[:, 1:])
    across = _offset(right_pixels, left_pixels)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # for columns without any place
        diagonals = np.sqrt((along**2 + across**2).sum(axis=0))
        column_medians = np.nanmedian(diagonals, axis=0)
        return float(np.nanmax(column_medians))


def _candidate_cells(
    pixel_places: _Places, row_lat: FloatArray, column_lon: FloatArray, radius: float
) -> NDArray[np.int64]:
    """Return the flat indices of the cells in or beside a coarse box that holds a pixel.

    A box is at least `radius` wide, so no other cell has a pixel in reach, and the slow search can skip them.
    """
    from scipy import ndimage

    box_height = max(radius, SMALLEST_BOX)
    box_width = as_longitude(box_height, np.abs(row_lat).max() + radius)
    middle_lon = column_lon.mean()

    def box_row(lat: FloatArray) -> IntArray:
        south_of_window_top = np.float32(row_lat[0]) - lat
        return (south_of_window_top / box_height + SPARE_BOXES).astype(np.int32)

    def box_column(lon: FloatArray) -> IntArray:
        east_of_middle = wrapped(lon - np.float32(middle_lon))
        east_of_window_left = east_of_middle + np.float32(middle_lon - column_lon[0])
        return (east_of_window_left / box_width + SPARE_BOXES).astype(np.int32)

    cell_rows = box_row(row_lat)
    cell_columns = box_column(column_lon)
    last_row = cell_rows.max() + SPARE_BOXES
    last_column = cell_columns.max() + SPARE_BOXES
    pixel_rows = np.clip(box_row(pixel_places.lat), 0, last_row)
    pixel_columns = np.clip(box_column(pixel_places.lon), 0, last_column)

    holds_pixel = np.zeros((last_row + 1, last_column + 1), bool)
    holds_pixel[pixel_rows, pixel_columns] = True
    is_near_pixel = ndimage.binary_dilation(holds_pixel, structure=np.ones((3, 3)))
    return np.flatnonzero(is_near_pixel[cell_rows][:, cell_columns])


def _beyond_edge(swath: Swath, is_valid: BoolArray, nearest_pixels: IntArray, points: _Places) -> BoolArray:
    """Say whether each point lies past its nearest pixel, on a side where that pixel has no valid neighbour."""
    rows, columns = is_valid.shape
    padded_valid = np.pad(is_valid, 1)
    has_both_along = padded_valid[:-2, 1:-1] & padded_valid[2:, 1:-1]
    has_both_across = padded_valid[1:-1, :-2] & padded_valid[1:-1, 2:]
    is_enclosed = (has_both_along & has_both_across).ravel()

    # Only the few points whose pixel lacks a neighbour are looked at.
    outer_points = np.flatnonzero(~is_enclosed[nearest_pixels])
    row, column = np.divmod(nearest_pixels[outer_points], columns)
    places = _Places(swath.lat, swath.lon)
    centres = places.at(row, column)
    to_point = _offset(points.at(outer_points), centres)

    is_beyond = np.zeros(nearest_pixels.shape, bool)
    for side in _SIDES:
        # The step from the neighbour on the opposite side gives the pixel's size and direction.
        opposite_row = np.clip(row - side.down, 0, rows - 1)
        opposite_column = np.clip(column - side.right, 0, columns - 1)
        outward = -_offset(places.at(opposite_row, opposite_column), centres)
        projection = (to_point * outward).sum(axis=0)
        squared_size = (outward**2).sum(axis=0)
        is_within_reach = projection < side.reach * squared_size
        has_neighbour = padded_valid[row + 1 + side.down, column + 1 + side.right]
        is_beyond[outer_points] |= ~has_neighbour & ~is_within_reach
    return is_beyond
