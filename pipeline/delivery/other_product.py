"""A flux of another gridded product, on the intervals that its values really stand for."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid
from pipeline.core.base.intervals import Cube, Intervals
from pipeline.core.base.period import DAY, HOUR, Span
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import Forcing
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.raw import RawQuantity

_REMEDY = "Give the source's hourly files, or daily means in W m-2 with time bounds as --format cf."


class OtherProduct(NamedTuple):
    """Files in one of the forcing formats, whose stamps are `utc_offset` hours ahead of UTC."""

    paths: list[Path]
    format: str
    utc_offset: float

    def read(self, quantity: str, grid: Grid, span: Span) -> tuple[Cube, list[str]]:
        """Return a quantity around a grid, and notes on how it was read. Raises AbsentError if the files lack it."""
        # The files are read by their own clock, so that a daily or monthly value stays with its own date.
        ahead = round(HOUR * self.utc_offset)
        own_span = Span(span.start + ahead, span.stop + ahead)
        forcing = Forcing.model_construct(format=self.format, path=[str(path) for path in self.paths])
        source = RawQuantity(Config.for_place(grid.bounds, grid.arcsec, "", forcing), quantity, own_span)
        cube = source.cube()
        fields = source.fields
        best = fields[0]
        stamps = np.unique(np.concatenate([field.stamps for field in fields]))

        shift, notes = self._timing(best, stamps, int(cube.times.lengths.max(initial=0)))
        times = Intervals(cube.times.starts + shift - ahead, cube.times.stops + shift - ahead)
        return replace(cube, times=times), notes + self._cautions(best)

    def _timing(self, field: Field, stamps: np.ndarray, length: int) -> tuple[int, list[str]]:
        """Return the minutes by which to move the intervals of `length` minutes that hold the stamps, and notes."""
        layout = FORMATS[self.format]
        timing = layout.fluxes[0] if layout.fluxes else None
        instants = timing == "instant" or field.interval == (0, 0)
        if length < DAY:
            if len(stamps) == 1 and not (instants or layout.interval or field.interval):
                raise InputError(f"{field} has one time only, which does not show its interval. Add the next one.")
            if instants:
                return 0, [f"{field} holds instants. Each stands for the mean of the {length} minutes around it."]
            return 0, []
        if instants:
            raise InputError(f"{field} holds instants a day or more apart, which are not daily means. {_REMEDY}")
        if field.interval:
            return _shift_to_bounds(field, stamps, length), []
        if length > DAY:
            return 0, []
        if timing == "daily_accumulation" and not (stamps % DAY).any():
            return 0, [f"{field} has only the totals at 00 UTC. Each is the total of the day before its stamp."]
        if timing in ("accumulation", "daily_accumulation"):
            raise InputError(f"{field} has one step a day, which does not give the daily total. {_REMEDY}")
        if timing == "mean":
            return 0, []
        return 0, [f"{field}: each value is taken as the mean of the day that holds its stamp."]

    def _cautions(self, field: Field) -> list[str]:
        description = f"{field.quantity} {field.name} {field.source.path.name}"
        input_warnings = FORMATS[self.format].input_warnings.items()
        return [f"{field}: {caution}" for pattern, caution in input_warnings if re.search(pattern, description)]


def _shift_to_bounds(field: Field, stamps: np.ndarray, length: int) -> int:
    """Return the minutes from the start of each stamp's day to the start of its time bounds."""
    assert field.interval
    start_from_stamp, bounded_length = field.interval
    shifts = np.unique(stamps % DAY + start_from_stamp)
    if bounded_length != DAY or length != DAY or len(shifts) > 1:
        raise InputError(
            f"{field} has stamps a day or more apart, with time bounds that are not whole days in a row. {_REMEDY}"
        )
    return int(shifts[0])
