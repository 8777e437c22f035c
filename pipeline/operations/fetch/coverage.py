"""Which days a forcing's files cover: at every hour, and on every cell that the domain needs."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, HOUR, midnight
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.settings import Config
from pipeline.sources import mask
from pipeline.sources.gridded import source_grid
from pipeline.sources.gridded.header import Field


class _Area(NamedTuple):
    covered: np.ndarray  # for each of the provider's cells that the domain needs
    on_provider_grid: bool


class Coverage:
    """Judges fields by their headers, as a run does. The provider stamps each hour at `stamp_minute`."""

    def __init__(self, config: Config, stamp_minute: int) -> None:
        spacing = FORMATS[config.forcing.format].spacing
        assert spacing, "every format that has a provider states its spacing"
        west, south, east, north = config.domain.grid.bounds
        lat = _axis(south, north, spacing[0])
        lon = _axis(west, east, spacing[1])
        self._mask = mask.read(config)
        self._provider_grid = source_grid.SourceGrid(config.domain.grid, lat, lon, spacing)
        self._needed, _ = self._provider_grid.needed(self._mask)
        self._stamps_of_day = np.arange(stamp_minute, DAY, HOUR)
        self._areas: dict[tuple[bytes, bytes], _Area] = {}

    def lacking_days(self, fields: Iterable[Field], days: Sequence[dt.date]) -> set[dt.date]:
        """Return the days on which the fields, taken together, lack an hour or a cell."""
        midnights = np.array([midnight(day) for day in days], np.int64)
        stamps = (midnights[:, None] + self._stamps_of_day).ravel()
        fields_by_area = defaultdict(list)
        for field in fields:
            fields_by_area[self._area(field).covered.tobytes()].append(field)
        if not fields_by_area or not days:
            return set(days)

        cells_of_area = []
        hours_of_area = []
        for same_area in fields_by_area.values():
            held_stamps = np.concatenate([field.stamps for field in same_area])
            cells_of_area.append(self._area(same_area[0]).covered)
            hours_of_area.append(np.isin(stamps, held_stamps))
        cells = np.array(cells_of_area)

        # Most hours have the same combination of areas, so each combination is judged once.
        combinations, combination_of_hour = np.unique(np.array(hours_of_area).T, axis=0, return_inverse=True)
        suffices = np.array([cells[combination].any(axis=0).all() for combination in combinations])
        is_hour_complete = suffices[combination_of_hour].reshape(len(days), -1)
        return {day for day, hours in zip(days, is_hour_complete, strict=True) if not hours.all()}

    def is_on_provider_grid(self, field: Field) -> bool:
        """Tell whether a run can read the field together with fetched files."""
        return self._area(field).on_provider_grid

    def _area(self, field: Field) -> _Area:
        key = (field.lat.tobytes(), field.lon.tobytes())
        if key not in self._areas:
            try:
                covered = self._provider_grid.covered_by(field)[self._needed]
                self._areas[key] = _Area(covered, on_provider_grid=True)
            except InputError:
                covered = np.full(self._needed.sum(), self._covers_domain(field))
                self._areas[key] = _Area(covered, on_provider_grid=False)
        return self._areas[key]

    def _covers_domain(self, field: Field) -> bool:
        try:
            own_grid = source_grid.around(self._mask.grid, [field], self._provider_grid.spacing)
        except InputError:
            return False
        _, cells_outside = own_grid.needed(self._mask)
        return not cells_outside


def _axis(low: float, high: float, spacing: float) -> np.ndarray:
    """Return the multiples of `spacing` that bracket a range."""
    return spacing * np.arange(math.floor(low / spacing), math.ceil(high / spacing) + 1)
