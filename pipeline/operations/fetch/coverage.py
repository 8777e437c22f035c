"""Finds the days that the forcing's files do not wholly cover, so that only those are fetched.

A day is covered if the files have every hour of it, on every cell that the domain needs. A field is one
variable in one file, as its header describes it.
"""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, HOUR, midnight
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.settings import Config
from pipeline.sources import mask
from pipeline.sources.gridded import source_grid
from pipeline.sources.gridded.header import Field


class _Area(NamedTuple):
    """The ground that a field covers."""

    covered: NDArray[np.bool_]  # whether it has each of the provider's cells that the domain needs
    on_provider_grid: bool


class Coverage:
    """Judges fields by their headers, as a run does. The provider stamps each hour at `stamp_minute`."""

    def __init__(self, config: Config, format_name: str, stamp_minute: int) -> None:
        spacing = FORMATS[format_name].spacing
        assert spacing, "every format that has a provider states its spacing"
        west, south, east, north = config.domain.grid.bounds
        lat_spacing, lon_spacing = spacing
        lat = _axis(south, north, lat_spacing)
        lon = _axis(west, east, lon_spacing)
        self._mask = mask.read(config)
        self._provider_grid = source_grid.SourceGrid(config.domain.grid, lat, lon, spacing)
        self._needed, _ = self._provider_grid.needed(self._mask)
        self._stamps_of_day = np.arange(stamp_minute, DAY, HOUR)
        self._areas: dict[tuple[bytes, bytes], _Area] = {}

    def lacking_days(self, fields: Iterable[Field], days: Sequence[dt.date]) -> set[dt.date]:
        """Return the days on which the fields, taken together, lack an hour or a cell."""
        fields_by_area = defaultdict(list)
        for field in fields:
            covered = self._area(field).covered
            fields_by_area[covered.tobytes()].append(field)
        if not fields_by_area or not days:
            return set(days)

        midnights = np.array([midnight(day) for day in days], np.int64)
        stamps = np.add.outer(midnights, self._stamps_of_day).ravel()
        cells_of_area = []
        hours_of_area = []
        for same_area in fields_by_area.values():
            held_stamps = np.concatenate([field.stamps for field in same_area])
            cells_of_area.append(self._area(same_area[0]).covered)
            hours_of_area.append(np.isin(stamps, held_stamps))

        is_hour_complete = _complete_hours(np.array(cells_of_area), np.array(hours_of_area))
        hours_of_day = is_hour_complete.reshape(len(days), -1)
        return {day for day, hours in zip(days, hours_of_day, strict=True) if not hours.all()}

    def is_on_provider_grid(self, field: Field) -> bool:
        """Tell whether a run can read the field together with fetched files."""
        return self._area(field).on_provider_grid

    def _area(self, field: Field) -> _Area:
        """Return what a field covers. Many fields share a grid, which is judged only once."""
        key = (field.lat.tobytes(), field.lon.tobytes())
        if key not in self._areas:
            self._areas[key] = self._judge_area(field)
        return self._areas[key]

    def _judge_area(self, field: Field) -> _Area:
        """Return what a field covers. One on another grid covers the whole domain or nothing."""
        try:
            covered = self._provider_grid.covered_by(field)[self._needed]
        except InputError:
            all_or_nothing = np.full(self._needed.sum(), self._covers_domain(field))
            return _Area(all_or_nothing, on_provider_grid=False)
        return _Area(covered, on_provider_grid=True)

    def _covers_domain(self, field: Field) -> bool:
        """Tell whether a field alone, on its own grid, covers every cell of the domain."""
        try:
            field_grid = source_grid.around(self._mask.grid, [field], self._provider_grid.spacing)
        except InputError:
            return False
        _, cells_outside = field_grid.needed(self._mask)
        return not cells_outside


def _complete_hours(
    cells_of_area: NDArray[np.bool_],
    hours_of_area: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    """Tell for each hour whether the areas that have it cover every cell between them.

    Both arguments have a row for each area: the cells that it covers, and the hours that it has.
    """
    # Most hours have the same combination of areas, so each combination is judged once.
    combinations, combination_of_hour = np.unique(hours_of_area.T, axis=0, return_inverse=True)
    suffices = []
    for combination in combinations:
        covered = cells_of_area[combination].any(axis=0)
        suffices.append(covered.all())
    return np.array(suffices)[combination_of_hour]


def _axis(low: float, high: float, spacing: float) -> np.ndarray:
    """Return the multiples of `spacing` that bracket a range."""
    first = math.floor(low / spacing)
    last = math.ceil(high / spacing)
    return spacing * np.arange(first, last + 1)
