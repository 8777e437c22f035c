"""Tells for which times and areas some files hold a quantity, to judge whether they replace an archived file."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from pipeline.core.base.grid import Grid
from pipeline.sources.gridded.header import Field, distinct_stamps
from pipeline.sources.gridded.source_grid import BORDER

TOLERANCE = 0.1  # cells: an area may fall short of another by this much and still cover it


class _Holding(NamedTuple):
    """The area of one grid, and the stamps that any field on that grid has."""

    area: shapely.Geometry
    stamps: NDArray[np.int64]


class Supply:
    """What some fields of one quantity hold together, around the domain of `grid`."""

    def __init__(self, fields: list[Field], grid: Grid) -> None:
        self._grid = grid
        self._timed_fields = [field for field in fields if field.stamps.size]
        self._first_stamps = np.array([field.stamps[0] for field in self._timed_fields])
        self._last_stamps = np.array([field.stamps[-1] for field in self._timed_fields])

        by_grid = defaultdict(list)
        for field in fields:
            by_grid[field.grid_id].append(field)
        self._holdings: list[_Holding] = []
        for alike in by_grid.values():
            area, _ = _area_and_spacing(alike[0], grid)
            self._holdings.append(_Holding(area, distinct_stamps(alike)))

    def overlapping(self, field: Field) -> list[Field]:
        """Return the fields that share some time with one."""
        starts_in_time = self._first_stamps <= field.stamps[-1]
        lasts_long_enough = self._last_stamps >= field.stamps[0]
        indices = np.flatnonzero(starts_in_time & lasts_long_enough)
        return [self._timed_fields[index] for index in indices]

    def covers(self, field: Field) -> bool:
        """Say whether the fields cover another field's area, at whatever time."""
        areas = [holding.area for holding in self._holdings]
        return self._encloses(areas, field)

    def holds(self, field: Field) -> NDArray[np.bool_]:
        """Say for each stamp of another field whether the fields hold that time over its area."""
        areas = []
        presence_by_area = []
        for area, stamps in self._holdings:
            if stamps[0] <= field.stamps[-1] and stamps[-1] >= field.stamps[0]:
                areas.append(area)
                presence_by_area.append(_is_among(field.stamps, stamps))
        is_held = np.zeros(len(field.stamps), bool)
        if not areas:
            return is_held

        # Geometry is slow, so it is done once for all the stamps that have the same areas.
        presence = np.array(presence_by_area).T  # (stamp, area)
        for combination in np.unique(presence, axis=0):
            present_areas = list(itertools.compress(areas, combination))
            has_these_areas = (presence == combination).all(axis=1)
            is_held[has_these_areas] = self._encloses(present_areas, field)
        return is_held

    def _encloses(self, areas: list[shapely.Geometry], field: Field) -> bool:
        """Say whether areas together enclose the part of a field that bears on the domain.

        That is its part in the domain, or else its part in the border around it, or else all of it.
        """
        field_area, spacing = _area_and_spacing(field, self._grid)
        domain = shapely.box(*self._grid.bounds)
        needed = field_area & domain
        if not needed.area:
            needed = field_area & domain.buffer(BORDER * spacing)
        if not needed.area:
            needed = field_area
        supplied = shapely.union_all(areas).buffer(TOLERANCE * spacing, join_style="mitre")
        return supplied.covers(needed)


def _is_among(stamps: NDArray[np.int64], sorted_stamps: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Return np.isin by bisection, which is faster for a few stamps among those of many years."""
    places = np.searchsorted(sorted_stamps, stamps)
    places = places.clip(max=len(sorted_stamps) - 1)
    return sorted_stamps[places] == stamps


def _area_and_spacing(field: Field, grid: Grid) -> tuple[shapely.Geometry, float]:
    """Return the box around a field's cells, and their size, in degrees."""
    lat = field.lat
    lon = grid.wrap(field.lon)
    row_steps = max(lat.shape[0] - 1, 1)
    column_steps = max(lon.shape[-1] - 1, 1)
    lat_spacing = np.ptp(lat) / row_steps
    lon_spacing = np.ptp(lon) / column_steps
    spacing = float(max(lat_spacing, lon_spacing, grid.step))

    south_west = (lon.min(), lat.min())
    north_east = (lon.max(), lat.max())
    corner_cells = shapely.MultiPoint([south_west, north_east]).buffer(spacing / 2)
    return corner_cells.envelope, spacing
