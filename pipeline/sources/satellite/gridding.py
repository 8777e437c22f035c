"""Gives each cell of a grid the sunlit swath pixel that holds its centre. Values are never mixed.

Distances are in degrees of latitude, which is the same length everywhere.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.arrays import BoolArray, FloatArray
from pipeline.core.base.grid import Grid, Window
from pipeline.sources.satellite import nearest
from pipeline.sources.satellite.nearest import NO_PIXEL, PixelMap
from pipeline.sources.satellite.swath import SCAN_ROWS, Swath, near, wrapped

# The search radius, as a share of the largest pixel's diagonal: half of it, and room for the shifts that relief causes.
SEARCH = 0.8

# How far an outer pixel reaches, in pixels. Along the track it overlaps the next granule a little, so no seam opens.
REACH_ALONG = 0.75
REACH_ACROSS = 0.5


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


def pixel_map(swath: Swath, grid: Grid, window: Window) -> PixelMap:
    """Return the pixel that each of the window's cells takes. Pixels go by their flat indices in the swath."""
    radius = SEARCH * _largest_diagonal(swath)
    if not radius > 0:  # or NaN
        return PixelMap.empty()
    is_sunlit = swath.sunlit()
    near_pixels = np.flatnonzero(is_sunlit & near(swath, grid.edges(window), radius))
    if not near_pixels.size:
        return PixelMap.empty()

    row_lat = grid.lat(window)
    column_lon = grid.lon(window)
    found = nearest.search(swath.lat.ravel(), swath.lon.ravel(), near_pixels, row_lat, column_lon, radius)

    # Only the few cells whose pixel lacks a neighbour may lie beyond the swath's edge.
    is_outer = ~_is_enclosed(is_sunlit).ravel()[found.pixels]
    outer_cells = np.flatnonzero(found.on_cells(is_outer, fill=False))
    row, column = np.unravel_index(outer_cells, found.choice.shape)
    cell_places = _Places(
        lat=row_lat[found.rows].astype(np.float32)[row],
        lon=wrapped(column_lon[found.columns]).astype(np.float32)[column],
    )
    outer_pixels = found.pixels[found.choice[row, column]]
    is_beyond = _beyond_edge(swath, is_sunlit, outer_pixels, cell_places)
    found.choice[row[is_beyond], column[is_beyond]] = NO_PIXEL
    return found


def nearest_pixels(swath: Swath, grid: Grid, window: Window) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the flat indices of the window's cells that the swath covers, and those of the pixel nearest each."""
    found = pixel_map(swath, grid, window)
    row, column = np.nonzero(found.choice != NO_PIXEL)
    cells = np.ravel_multi_index((row + found.rows.start, column + found.columns.start), window.shape)
    return cells, found.pixels[found.choice[row, column]]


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


def _is_enclosed(is_valid: BoolArray) -> BoolArray:
    """Say which pixels have a valid neighbour on all four sides."""
    padded_valid = np.pad(is_valid, 1)
    has_both_along = padded_valid[:-2, 1:-1] & padded_valid[2:, 1:-1]
    has_both_across = padded_valid[1:-1, :-2] & padded_valid[1:-1, 2:]
    return has_both_along & has_both_across


def _beyond_edge(swath: Swath, is_valid: BoolArray, pixels: NDArray[np.int64], points: _Places) -> BoolArray:
    """Say whether each point lies past its pixel, on a side where that pixel has no valid neighbour."""
    rows, columns = is_valid.shape
    padded_valid = np.pad(is_valid, 1)
    row, column = np.divmod(pixels, columns)
    places = _Places(swath.lat, swath.lon)
    centres = places.at(row, column)
    to_point = _offset(points, centres)

    is_beyond = np.zeros(pixels.shape, bool)
    for side in _SIDES:
        # The step from the neighbour on the opposite side gives the pixel's size and direction.
        opposite_row = np.clip(row - side.down, 0, rows - 1)
        opposite_column = np.clip(column - side.right, 0, columns - 1)
        outward = -_offset(places.at(opposite_row, opposite_column), centres)
        projection = (to_point * outward).sum(axis=0)
        squared_size = (outward**2).sum(axis=0)
        is_within_reach = projection < side.reach * squared_size
        has_neighbour = padded_valid[row + 1 + side.down, column + 1 + side.right]
        is_beyond |= ~has_neighbour & ~is_within_reach
    return is_beyond
