"""Joins one quantity's files into a regular series, to tell which times its samples stand for and where gaps lie."""

import dataclasses
import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.timeline import Clock
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, HOUR, Span, label
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources.gridded.conventions import StampMeaning, stamp_meaning
from pipeline.sources.gridded.header import Field, distinct, distinct_stamps

MIN_STEP = 5  # minutes; every step and every sample's start is a multiple of it
MAX_STEP = 360  # minutes
NEARBY = 3 * DAY  # samples farther than this from the period do not count as part of its record
SOLAR = ("dsr", "dsr_direct")  # the quantities that are zero while the sun is down


class MiddlesOfHours(Clock):
    """A clock of instants, each of which stands for the mean of the hour around it."""


def _no_stamps() -> NDArray[np.int64]:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class QuantityRecord:
    """The regular samples of one quantity, and the fields that hold them. Times are in minutes."""

    quantity: str
    fields: tuple[Field, ...]
    step: int  # the time between samples
    length: int  # the time that each sample spans: `step`, or 0 for instants
    offset: int  # a sample's start minus its stamp
    daily_totals: bool  # the files' values build up from 00 UTC
    first: int = 0  # the start of the record's first sample
    last: int = 0  # the start of its last
    source_interval: int = 0  # the time that one of the source's values spans, if only some of its steps are at hand
    run_totals: bool = False  # the files' values build up from the start of a model's run
    # Stamps that the files lack and that are no gap: those whose value is zero, and those that are interpolated.
    dark: NDArray[np.int64] = dataclasses.field(default_factory=_no_stamps)
    bridged: NDArray[np.int64] = dataclasses.field(default_factory=_no_stamps)

    @property
    def is_thinned(self) -> bool:
        """Whether the samples are hourly means with hours left out between them. They are placed as instants."""
        return bool(self.source_interval) and not self.length

    @property
    def builds_up(self) -> bool:
        """Whether a sample is the difference between two of the files' values."""
        return self.daily_totals or self.run_totals

    @property
    def divisor(self) -> int:
        """The time by which a total in the files, such as J m-2, is divided as it is read."""
        return self.source_interval or self.length

    @property
    def earlier_stamps(self) -> int:
        """How many stamps before its own a sample may be made from."""
        if self.run_totals:
            return 1
        if not self.daily_totals:
            return 0
        if self.dark.size:  # the total before it may be that of the evening
            return DAY // self.step
        closes_days = (self.first - self.offset) % self.step == 0
        return 1 if closes_days else 2

    def starts(self) -> NDArray[np.int64]:
        """Return the start of each sample that is no gap, ascending."""
        stamps = distinct(*(field.stamps for field in self.fields), self.dark, self.bridged)
        if self.builds_up:
            # A sample is the difference from the total before it, unless it is the day's first.
            has_previous = np.isin(stamps - self.step, stamps)
            is_first_of_day = self.daily_totals & ((stamps - 1) % DAY < self.step)
            stamps = stamps[has_previous | is_first_of_day]
        return stamps + self.offset

    @property
    def reach(self) -> Span:
        """The time that the record covers, and one step more at each end, over which the end value is repeated."""
        end = self.last + (HOUR // 2 if self.is_thinned else self.length)
        return Span(self.first, end).grown(self.step)

    def near(self, span: Span) -> "QuantityRecord | None":
        """Return the record within NEARBY of a span, or None if no sample reaches into the span."""
        surroundings = span.grown(NEARBY)
        starts = self.starts()
        is_near = (starts >= surroundings.start) & (starts <= surroundings.stop)
        starts = starts[is_near]

        stops = starts + max(self.length, 1)  # an instant counts as the minute that it begins
        is_in_span = (stops > span.start) & (starts < span.stop)
        if not is_in_span.any():
            return None
        return replace(self.during(surroundings), first=int(starts[0]), last=int(starts[-1]))

    def during(self, span: Span) -> "QuantityRecord":
        """Return the record with only the fields that the samples of `clock(span)` are read from."""
        around = span.grown(DAY + 2 * self.step)
        part = self
        if self.dark.size or self.bridged.size:
            dark = self.dark[slice(*np.searchsorted(self.dark, around))]
            bridged = self.bridged[slice(*np.searchsorted(self.bridged, around))]
            part = replace(self, dark=dark, bridged=bridged)
        earliest_stamp = span.start - self.offset - self.step * part.earlier_stamps
        latest_stamp = span.stop - self.length - self.offset

        first_stamps, last_stamps = self._end_stamps
        is_read = (first_stamps <= latest_stamp) & (last_stamps >= earliest_stamp)
        (indices,) = is_read.nonzero()
        fields = [self.fields[index] for index in indices.tolist()]
        return replace(part, fields=tuple(fields))

    @functools.cached_property
    def _end_stamps(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each field's first and last stamp, as arrays, since every block searches thousands of fields."""
        first_stamps = np.array([field.stamps.item(0) for field in self.fields])
        last_stamps = np.array([field.stamps.item(-1) for field in self.fields])
        return first_stamps, last_stamps

    def clock(self, span: Span) -> Clock:
        """Return the samples that lie wholly within a span, whether the files hold them or not."""
        wait = (self.first - span.start) % self.step
        first_start = span.start + wait
        latest_start = span.stop - self.length
        count = (latest_start - first_start) // self.step + 1
        kind = MiddlesOfHours if self.is_thinned else Clock
        return kind(first_start, self.step, self.length, count)

    def gaps(self, span: Span) -> list[Span]:
        """Return the parts of a span that lie beyond the record's reach or where it lacks samples."""
        before = Span(span.start, self.reach.start)
        after = Span(self.reach.stop, span.stop)
        gaps = []
        for candidate in (before, *self._inner_gaps, after):
            start = int(max(candidate.start, span.start))
            stop = int(min(candidate.stop, span.stop))
            if start < stop:
                gaps.append(Span(start, stop))
        return gaps

    @functools.cached_property
    def _inner_gaps(self) -> list[Span]:
        """The times without samples between the record's first and last."""
        starts = self.starts()
        is_in_record = (starts >= self.first) & (starts <= self.last)
        starts = starts[is_in_record]
        before_gaps = np.flatnonzero(np.diff(starts) > self.step)
        return [Span(starts[index] + self.length, starts[index + 1]) for index in before_gaps]

    def field_near(self, minute: int) -> Field:
        """Return the field to name in a message about the sample that starts at a time."""
        stamp = minute - self.offset
        first_stamps, last_stamps = self._end_stamps
        distances = np.maximum(first_stamps - stamp, stamp - last_stamps)
        for index in np.flatnonzero(distances < 0):  # the fields that have stamps on both sides of it
            distances[index] = np.abs(self.fields[index].stamps - stamp).min()
        return self.fields[distances.argmin()]


def shortest_step(stamps: NDArray[np.int64]) -> int:
    """Return the fewest minutes between ascending stamps, or an hour if there is only one."""
    if len(stamps) > 1:
        return int(np.diff(stamps).min())
    return HOUR


def assemble(fields: list[Field], source: GriddedInput, keeps_hours: bool = False) -> QuantityRecord:
    """Return the record that a quantity's fields make up. Each field must have at least one stamp.

    With `keeps_hours`, hourly means that are several hours apart stay hours, with gaps between them.
    Raises InputError unless they agree in their timing and lie on regular steps that tprad can use.
    """
    stamps = distinct_stamps(fields)
    meaning = _common_meaning(fields, source, len(stamps))
    step = _step(stamps, meaning, source)
    _require_usable_step(fields[0], step)
    length = 0 if meaning.timing == "instant" else step
    offset = _offset(meaning, length)
    daily_totals = meaning.timing == "daily_accumulation"
    run_totals = meaning.timing == "run_accumulation"

    source_interval = 0
    stride = None if run_totals else _stride(stamps)
    if stride and length == HOUR and (daily_totals or not keeps_hours):
        source_interval = HOUR
        step = stride
        length = stride if daily_totals else 0
        offset += HOUR - stride if daily_totals else HOUR // 2
    if _astray(stamps, stamps[0], step, offset).size:
        for field in fields:
            _require_regular_stamps(field, stamps[0], step, offset, source)

    record = QuantityRecord(
        quantity=fields[0].quantity,
        fields=tuple(fields),
        step=step,
        length=length,
        offset=offset,
        daily_totals=daily_totals,
        source_interval=source_interval,
        run_totals=run_totals,
    )
    starts = record.starts()
    if not starts.size:
        return record
    return replace(record, first=int(starts[0]), last=int(starts[-1]))


def _common_meaning(fields: list[Field], source: GriddedInput, stamp_count: int) -> StampMeaning:
    """Return what the stamps of one quantity's fields mean. `stamp_count` is the number of distinct ones among them.

    Raises InputError if the fields differ in that, or one repeats a time.
    """
    first = fields[0]
    meaning = stamp_meaning(first, source)
    may_repeat = sum(len(field.stamps) for field in fields) > stamp_count
    for field in fields:
        is_like_first = field.units == first.units and field.interval == first.interval
        if not is_like_first and stamp_meaning(field, source) != meaning:
            raise InputError(f"{field} has other units or timing than {first.source}. Convert one to match the other.")
        if may_repeat:
            _require_no_repeat(field)
    return meaning


def _require_no_repeat(field: Field) -> None:
    is_repeated = field.stamps[1:] == field.stamps[:-1]
    if is_repeated.any():
        repeated = field.stamps[np.argmax(is_repeated)]
        raise InputError(f"{field} has the time {label(repeated)} twice. Remove the repeated step.")


def _step(stamps: NDArray[np.int64], meaning: StampMeaning, source: GriddedInput) -> int:
    """Return the minutes between samples. A known interval counts first, since stamps may be missing."""
    if meaning.timing not in ("instant", "run_accumulation"):
        if meaning.bounds:
            return meaning.bounds.length
        if source.format.interval:
            return source.format.interval
    return shortest_step(stamps)


def _stride(stamps: NDArray[np.int64]) -> int | None:
    """Return the minutes between stamps if they are those of every second, third, fourth or sixth hour."""
    step = shortest_step(stamps)
    is_usable = HOUR < step <= MAX_STEP and step % HOUR == 0 and DAY % step == 0
    if is_usable and not (np.diff(stamps) % step).any():
        return step
    return None


def _offset(meaning: StampMeaning, length: int) -> int:
    """Return the start minus the stamp, for samples of `length` minutes."""
    if meaning.bounds:
        return meaning.bounds.offset
    by_stamp = {"start": 0, "centre": -length // 2, "end": -length}
    return by_stamp[meaning.stamp]


def _require_usable_step(field: Field, step: int) -> None:
    """Raise InputError unless a step is within the limits, divides a day and is a multiple of MIN_STEP."""
    if MIN_STEP <= step <= MAX_STEP and DAY % step == 0 and step % MIN_STEP == 0:
        return
    raise InputError(
        f"{field} has a step of {step} minutes; tprad needs one from {MIN_STEP} minutes to "
        f"{MAX_STEP // HOUR} hours that divides a day. Use the source's hourly or 3-hourly files."
    )


def _astray(stamps: NDArray[np.int64], origin: int, step: int, offset: int) -> NDArray[np.int64]:
    """Return the stamps that are not whole steps from `origin`, or whose samples start between marks of MIN_STEP."""
    is_between_steps = (stamps - origin) % step != 0
    starts_between_marks = (stamps + offset) % MIN_STEP != 0
    return stamps[is_between_steps | starts_between_marks]


def _require_regular_stamps(field: Field, origin: int, step: int, offset: int, source: GriddedInput) -> None:
    """Raise InputError if any of a field's stamps is astray."""
    astray = _astray(field.stamps, origin, step, offset)
    if astray.size:
        raise InputError(
            f"{field} has the time {label(astray[0])}, which is not on regular steps of {step} minutes "
            f"that begin at a multiple of {MIN_STEP} minutes. Check {source.setting('format')}, or "
            "correct the file's times."
        )
