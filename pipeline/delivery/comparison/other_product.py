"""Reads a flux of another gridded product for `tprad compare`, and finds the interval that each value stands for."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid
from pipeline.core.base.intervals import Cube
from pipeline.core.base.period import DAY, HOUR, Span
from pipeline.core.base.spelling import unknown_name
from pipeline.core.definitions import checks
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import Forcing
from pipeline.delivery.comparison import alignment
from pipeline.sources.gridded import readings, time_doubts
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.raw import RawQuantity

_REMEDY = "Give the source's hourly files, or daily means in W m-2 with time bounds as --format cf."
# A field's interval is its start from the stamp, and its length [minutes]. Instants have this one.
_INSTANT = (0, 0)
_CHECKS = (checks.FORCING_IDENTITY,)  # those that can refuse another product's files


class OtherProduct(NamedTuple):
    """Files in one of the forcing formats, whose stamps are `utc_offset` hours ahead of UTC.

    `accept` names the checks that are overruled, as `inputs.accept` does for a run.
    """

    paths: list[Path]
    format: str
    utc_offset: float
    accept: Sequence[str] = ()

    def read(self, quantity: str, grid: Grid, span: Span) -> tuple[Cube, list[str]]:
        """Return a quantity around a grid and a span of time, in UTC, with notes on how it was read.

        Raises AbsentError if the files lack it, and InputError if its values cannot stand for means.
        """
        # The files are read by their own clock, so that a daily or monthly value stays with its own date.
        ahead = round(HOUR * self.utc_offset)
        local_span = Span(span.start + ahead, span.stop + ahead)
        source = self._find(quantity, grid, local_span)
        cube = source.cube()

        first_field = source.fields[0]
        stamps_by_file = [field.stamps for field in source.fields]
        stamps = np.unique(np.concatenate(stamps_by_file))
        step_length = int(cube.times.lengths.max(initial=0))
        if step_length < DAY:
            shift = 0
            notes = self._check_short_steps(first_field, stamps, step_length)
        else:
            shift, notes = self._place_long_steps(first_field, stamps, step_length)
        notes.insert(0, readings.of_raw_quantity(source.fields, cube.times, self.format))
        notes += self._input_warnings(first_field)
        notes += readings.unapplied_flags(source.fields)
        if wrong_zone := time_doubts.wrong_zone(first_field, ahead, "--utc-offset"):
            notes.append(wrong_zone)
        return alignment.shifted(cube, shift - ahead), notes

    def _find(self, quantity: str, grid: Grid, span: Span) -> RawQuantity:
        """Find a quantity in the files. A refusal says how this command overrules it, and not how a run would."""
        for name in self.accept:
            if name not in _CHECKS:
                raise InputError(unknown_name("check", name, _CHECKS))
        patterns = [str(path) for path in self.paths]
        forcing = Forcing.model_construct(format=self.format, path=patterns)
        config = Config.for_place(grid.bounds, grid.arcsec, "", forcing)
        inputs = config.inputs.model_copy(update={"accept": list(self.accept)})
        try:
            return RawQuantity(config.model_copy(update={"inputs": inputs}), quantity, span)
        except InputError as error:
            for name in _CHECKS:
                problem, in_a_run, _ = str(error).partition(checks.how_to_overrule(name))
                if in_a_run:
                    raise InputError(f"{problem}If that is as it should be, add --accept {name}.") from None
            raise

    @property
    def _flux_timing(self) -> str | None:
        """What a flux of this format is in time, such as "mean", or None if the format leaves that open."""
        fluxes = FORMATS[self.format].fluxes
        if not fluxes:
            return None
        return fluxes[0]

    def _holds_instants(self, field: Field) -> bool:
        return self._flux_timing == "instant" or field.interval == _INSTANT

    def _check_short_steps(self, field: Field, stamps: np.ndarray, step_length: int) -> list[str]:
        """Return notes on steps that are shorter than a day. Raises InputError if their length is a mere guess."""
        if self._holds_instants(field):
            return [f"{field} holds instants. Each stands for the mean of the {step_length} minutes around it."]
        stated_interval = FORMATS[self.format].interval or field.interval
        if len(stamps) == 1 and not stated_interval:
            raise InputError(f"{field} has one time only, which does not show its interval. Add the next one.")
        return []

    def _place_long_steps(self, field: Field, stamps: np.ndarray, step_length: int) -> tuple[int, list[str]]:
        """Return the minutes by which to move the days or months that hold the stamps, and notes on them.

        Raises InputError if the values are not means or totals of whole days.
        """
        if self._holds_instants(field):
            raise InputError(f"{field} holds instants a day or more apart, which are not daily means. {_REMEDY}")
        if field.interval:
            return _shift_to_bounds(field, stamps, step_length), []
        timing = self._flux_timing
        if step_length > DAY or timing == "mean":
            return 0, []
        are_all_at_midnight = not (stamps % DAY).any()
        if timing == "daily_accumulation" and are_all_at_midnight:
            # RawQuantity has dated these a day earlier already.
            return 0, [f"{field} has only the totals at 00 UTC. Each is the total of the day before its stamp."]
        if timing in ("accumulation", "daily_accumulation"):
            raise InputError(f"{field} has one step a day, which does not give the daily total. {_REMEDY}")
        return 0, [f"{field}: each value is taken as the mean of the day that holds its stamp."]

    def _input_warnings(self, field: Field) -> list[str]:
        """Return the format's warnings that apply to this quantity, variable and file."""
        description = f"{field.quantity} {field.name} {field.source.path.name}"
        warnings = []
        for pattern, warning in FORMATS[self.format].input_warnings.items():
            if re.search(pattern, description):
                warnings.append(f"{field}: {warning}")
        return warnings


def _shift_to_bounds(field: Field, stamps: np.ndarray, step_length: int) -> int:
    """Return the minutes from the start of each stamp's day to the start of its time bounds.

    Raises InputError unless the bounds are whole days that all start at one time of day.
    """
    assert field.interval
    start_from_stamp, bounded_length = field.interval
    shifts = np.unique(stamps % DAY + start_from_stamp)
    are_days = bounded_length == DAY and step_length == DAY
    if not are_days or len(shifts) > 1:
        raise InputError(
            f"{field} has stamps a day or more apart, with time bounds that are not whole days in a row. {_REMEDY}"
        )
    return int(shifts[0])
