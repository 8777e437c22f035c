"""Gives each cell of a grid the sunlit swath pixel that holds its centre. Values are never mixed."""

import warnings

import numpy as np

from pipeline.core.base.grid import Grid, Window
from pipeline.sources.satellite.swath import Swath, near

METRES_PER_DEGREE = 111_195
SEARCH = 0.8  # of the largest pixel's diagonal: half of it, and room for the shifts that relief causes
# How far an outer pixel reaches, in pixels. Along the track it overlaps the next granule a little, so no seam opens.
REACH_ALONG, REACH_ACROSS = 0.75, 0.5


def pixels(swath: Swath, grid: Grid, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Flat indices of the window's cells that the swath covers, and of the pixel nearest each."""
    from pyresample import geometry, kd_tree

    none = np.empty(0, np.int64), np.empty(0, np.int64)
    valid, radius = swath.sunlit(), SEARCH * _largest_diagonal(swath)
    source = np.flatnonzero(valid & near(swath, grid.edges(window), radius))
    if not source.size:
        return none
    lat, lon = swath.lat.ravel()[source], swath.lon.ravel()[source]
    cell_lat, cell_lon = grid.lat(window), grid.lon(window)
    cells = _candidates(lat, lon, cell_lat, cell_lon, radius)
    if not cells.size:
        return none
    cell_lat = cell_lat.astype(np.float32)[cells // len(cell_lon)]
    cell_lon = ((cell_lon + 180) % 360 - 180).astype(np.float32)[cells % len(cell_lon)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _, _, nearest, distance = kd_tree.get_neighbour_info(
            geometry.SwathDefinition(lon, lat),
            geometry.SwathDefinition(cell_lon, cell_lat),
            float(radius * METRES_PER_DEGREE),
            neighbours=1,
            reduce_data=False,
        )
    found = np.isfinite(distance)
    pixel = source[nearest[found]]
    inside = ~_beyond_edge(swath, valid, pixel, cell_lat[found], cell_lon[found])
    return cells[found][inside], pixel[inside]


def _offset(lat: np.ndarray, lon: np.ndarray, from_lat: np.ndarray, from_lon: np.ndarray) -> np.ndarray:
    """North and east, in degrees of latitude."""
    return np.stack([lat - from_lat, ((lon - from_lon + 180) % 360 - 180) * np.cos(np.radians(from_lat))])


def _largest_diagonal(swath: Swath) -> float:
    """[degrees of latitude], from each column's median pixel; NaN if no pixel has neighbours."""
    if min(swath.lat.shape) < 2:
        return np.nan
    rows = np.arange(0, len(swath.lat) - 1, 10)
    lat, lon = swath.lat[rows], swath.lon[rows]
    along = _offset(swath.lat[rows + 1], swath.lon[rows + 1], lat, lon)[..., 1:]
    across = _offset(lat[:, 1:], lon[:, 1:], lat[:, :-1], lon[:, :-1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return float(np.nanmax(np.nanmedian(np.sqrt((along**2 + across**2).sum(axis=0)), axis=0)))


def _candidates(lat: np.ndarray, lon: np.ndarray, rows: np.ndarray, columns: np.ndarray, radius: float) -> np.ndarray:
    """The cells in or beside a coarse box that holds a pixel, so that the search skips most of the rest."""
    from scipy import ndimage

    height = max(radius, 0.1)
    width = height / np.cos(np.radians(min(np.abs(rows).max() + radius, 89)))
    middle = columns.mean()

    def box(lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        east = (lon - np.float32(middle) + 180) % 360 - 180 + np.float32(middle - columns[0])
        return ((np.float32(rows[0]) - lat) / height + 2).astype(np.int32), (east / width + 2).astype(np.int32)

    down, right = box(rows, columns)
    held = np.zeros((down.max() + 3, right.max() + 3), bool)
    held[tuple(np.clip(index, 0, size - 1) for index, size in zip(box(lat, lon), held.shape, strict=True))] = True
    return np.flatnonzero(ndimage.binary_dilation(held, np.ones((3, 3)))[down][:, right])


def _beyond_edge(swath: Swath, valid: np.ndarray, pixel: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Whether each point lies past its nearest pixel, on a side where that has no valid neighbour."""
    beyond, framed = np.zeros(pixel.shape, bool), np.pad(valid, 1)
    rows, columns = valid.shape
    enclosed = framed[:-2, 1:-1] & framed[2:, 1:-1] & framed[1:-1, :-2] & framed[1:-1, 2:]
    outer = np.flatnonzero(~enclosed.ravel()[pixel])
    j, i = np.divmod(pixel[outer], columns)
    centre = swath.lat[j, i], swath.lon[j, i]
    offset = _offset(lat[outer], lon[outer], *centre)
    for down, right, reach in ((1, 0, REACH_ALONG), (-1, 0, REACH_ALONG), (0, 1, REACH_ACROSS), (0, -1, REACH_ACROSS)):
        inner = np.clip(j - down, 0, rows - 1), np.clip(i - right, 0, columns - 1)
        outward = -_offset(swath.lat[inner], swath.lon[inner], *centre)
        within = (offset * outward).sum(axis=0) < reach * (outward**2).sum(axis=0)
        beyond[outer] |= ~framed[j + 1 + down, i + 1 + right] & ~within
    return beyond
