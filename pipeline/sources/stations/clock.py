"""Checks a record's clock against the sun, and corrects it.

`daylight` says by how much the clock is late on each day. A "step of the clock" is a sudden change in that
error, whereas `record.step` is the time between rows.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_DAY
from pipeline.sources.stations import daylight
from pipeline.sources.stations.reading.record import Record

WINDOW_DAYS = 20  # whole days on either side of a step of the clock
MIN_STEP_MINUTES = 20  # the smallest step of the clock that is detected
TOLERANCE_MINUTES = 20  # the whole record may be off by this much without a note or a correction
WRONG_ZONE_MINUTES = 50  # a record without a time zone may be off by this much, and still be taken as UTC
FINEST_SHIFT_MINUTES = 5  # the whole record's offset is rounded to this
COARSEST_SHIFT_MINUTES = 15  # a step is rounded to the rows' spacing, kept between these two

MIN_CLEAR_DAYS = 5  # no rows are moved on the word of fewer
CLEAREST_SHARE = 0.25  # of the clear days, this share with the most light must bear out an offset
PROOF_MINUTES = 8  # this much of an offset or a step must remain if all missing light is held against it


class Stretch(NamedTuple):
    """A part of a record between two steps of its clock."""

    start: float  # seconds since 1970; minus infinity for the first stretch
    minutes_late: float  # how much later the stamps are than the sun says
    missing_minutes: float  # the light that the days behind `minutes_late` lack
    certain_minutes: float  # the size of the part of `minutes_late` that no cloud or shade explains
    clear_days: int


def checked(record: Record, is_level: bool = True) -> Record:
    """Return the record with notes on its clock, and corrected if its station asks for that.

    The notes are added to those of `record` itself. A sensor that `is_level` cannot outshine the sun.
    Raises InputError if the record states no time zone and the sun does not confirm UTC.
    """
    stretches = find_stretches(record)
    if not stretches:
        _check_without_whole_days(record, is_level)
        return record

    best = min(stretches, key=lambda stretch: abs(stretch.minutes_late))
    if not record.zone_known:
        if abs(best.minutes_late) > WRONG_ZONE_MINUTES:
            raise _needs_zone(record, f"by the sun they run {best.minutes_late / 60:+.1f} hours from UTC")
        record.notes.append(
            f"{record.origin}: its times have no time zone, and the sun puts them within {WRONG_ZONE_MINUTES} minutes "
            "of UTC, so they are taken as UTC."
        )
    if best.clear_days < MIN_CLEAR_DAYS:
        _note_few_clear_days(record, best)
        return record

    common_shift = 0
    if abs(best.minutes_late) > TOLERANCE_MINUTES and best.certain_minutes >= PROOF_MINUTES:
        common_shift = _round_to(best.minutes_late, FINEST_SHIFT_MINUTES)
    row_minutes = record.step // 60
    resolution = min(max(row_minutes, FINEST_SHIFT_MINUTES), COARSEST_SHIFT_MINUTES)
    shifts = [common_shift + _round_to(stretch.minutes_late - best.minutes_late, resolution) for stretch in stretches]

    _note_shifts(record, stretches, common_shift, shifts)
    if record.station.fix_clock:
        return _shifted(record, stretches, shifts)
    return record


def find_stretches(record: Record) -> list[Stretch]:
    """Return the record's parts between steps of its clock; none without a whole day of shortwave."""
    days = daylight.whole_days(record)
    if days.empty:
        return []
    bounds = [0, *_days_after_steps(days["minutes_late"]), len(days)]
    while True:
        stretches = [_stretch(days.iloc[first:stop]) for first, stop in itertools.pairwise(bounds)]
        margins = [_margin_of_step(before, after) for before, after in itertools.pairwise(stretches)]
        if min(margins, default=0) >= 0:
            break
        weakest = int(np.argmin(margins))
        del bounds[weakest + 1]

    day_starts = days.index.tolist()
    for number, first in enumerate(bounds[1:-1], start=1):
        start = _moment_of_step(record, day_starts[first - 1], day_starts[first])
        stretches[number] = stretches[number]._replace(start=start)
    return stretches


def _stretch(days: pd.DataFrame) -> Stretch:
    """Return what some days say of the clock, as a first stretch. If enough are clear, only those count."""
    clear_count = int(days["is_clear"].sum())
    if clear_count >= MIN_CLEAR_DAYS:
        days = days[days["is_clear"]]
    minutes_late = float(days["minutes_late"].median())

    clearest_count = max(MIN_CLEAR_DAYS, int(CLEAREST_SHARE * len(days)))
    clearest = days.nsmallest(clearest_count, "missing_minutes")
    unexplained = np.sign(minutes_late) * clearest["minutes_late"] - clearest["missing_minutes"] / 2
    missing_minutes = float(days["missing_minutes"].median())
    return Stretch(-np.inf, minutes_late, missing_minutes, float(unexplained.median()), clear_count)


def _margin_of_step(before: Stretch, after: Stretch) -> float:
    """Return the minutes by which a step is beyond doubt. It is negative if weather or shade may have caused it."""
    if min(before.clear_days, after.clear_days) < MIN_CLEAR_DAYS:
        return -np.inf
    jump = abs(after.minutes_late - before.minutes_late)
    explained = abs(after.missing_minutes - before.missing_minutes) / 2
    return min(jump - MIN_STEP_MINUTES, jump - explained - PROOF_MINUTES)


def _days_after_steps(offsets: pd.Series) -> list[int]:
    """Return the sorted positions in `offsets` of the days that follow a step of the clock.

    A step shows as a jump between the medians of two adjoining windows. The largest is taken first.
    """
    pair_days = 2 * WINDOW_DAYS
    if len(offsets) < pair_days:
        return []
    minutes_late = offsets.to_numpy()
    medians = offsets.rolling(WINDOW_DAYS).median().to_numpy()
    # These three are indexed by the first day of a pair of windows.
    before = medians[WINDOW_DAYS - 1 : -WINDOW_DAYS]
    after = medians[pair_days - 1 :]
    jumps = np.abs(after - before)

    positions = set()
    while jumps.max() >= MIN_STEP_MINUTES:
        first = int(jumps.argmax())
        pair = minutes_late[first : first + pair_days]
        position = first + _best_split(pair, before[first], after[first])
        positions.add(position)
        # The other pairs that span this step must not find it again.
        earliest = max(position - pair_days, 0)
        jumps[earliest:position] = 0
        jumps[first] = 0
    return sorted(positions)


def _best_split(values: NDArray[np.float64], before: float, after: float) -> int:
    """Return how many values to put at the level `before`, and not `after`, for the least misfit."""
    extra_misfit = np.abs(values - before) - np.abs(values - after)
    misfit_by_split = np.cumsum(extra_misfit)[:-1]
    return 1 + int(misfit_by_split.argmin())


def _moment_of_step(record: Record, day_before: float, day_after: float) -> float:
    """Return when the clock stepped between two whole days. All times are seconds since 1970.

    Clocks are set when loggers are serviced, so it is the end of the longest gap in the shortwave.
    Without a gap it is the start of the later day.
    """
    has_shortwave = np.isfinite(record.column("dsr"))
    centres = record.centres[has_shortwave]
    end = day_after + SECONDS_PER_DAY
    between = centres[(centres >= day_before) & (centres <= end)]
    gaps = np.diff(between)
    if gaps.max() > 2 * record.step:
        return float(between[gaps.argmax() + 1])
    return day_after


def _check_without_whole_days(record: Record, is_level: bool) -> None:
    """Judge a record that is too short or too sparse for the daily check: it must not outshine the sun.

    Without a time zone, a record that has no daylight passes only if it is meant to be in UTC.
    """
    is_too_bright = daylight.outshines_sun(record, is_level)
    if record.zone_known:
        if is_too_bright:
            record.notes.append(
                f"{record.origin}: at its times it is brighter than the sun allows, so its clock is doubtful. "
                "Check --utc-offset, --stamp and --lon."
            )
        return

    has_daylight = (record.column("dsr") > daylight.SATURATION).any()
    if is_too_bright:
        raise _needs_zone(record, "the sun does not confirm UTC: the record would outshine it")
    if not has_daylight and not record.plain:
        raise _needs_zone(record, "the sun does not confirm UTC")
    record.notes.append(
        f"{record.origin}: its times have no time zone and are taken as UTC, but it has no whole day of shortwave by "
        "which the sun could confirm that. If they are local time, give --utc-offset."
    )


def _needs_zone(record: Record, evidence: str) -> InputError:
    return InputError(
        f"{record.origin}: its times have no time zone, and {evidence}. "
        "Give it with --utc-offset (8 for Beijing time, 0 for UTC), and check --lon and --stamp."
    )


def _note_few_clear_days(record: Record, stretch: Stretch) -> None:
    """Note that a clock stays as it is, if it is doubtful or was to be corrected."""
    reason = f"it has {stretch.clear_days} clear day(s), and a correction takes {MIN_CLEAR_DAYS}"
    if abs(stretch.minutes_late) > TOLERANCE_MINUTES and stretch.certain_minutes >= PROOF_MINUTES:
        error = _error_in_words(_round_to(stretch.minutes_late, FINEST_SHIFT_MINUTES))
        record.notes.append(
            f"{record.origin}: by the sun its stamps are about {error}. Check --utc-offset, --stamp and --lon. "
            f"Its clock is not moved, since {reason}."
        )
    elif record.station.fix_clock:
        record.notes.append(f"{record.origin}: its clock is not moved, since {reason}.")


def _error_in_words(minutes_late: int) -> str:
    sense = "late" if minutes_late > 0 else "early"
    return f"{abs(minutes_late)} minutes too {sense}"


def _round_to(minutes: float, multiple: int) -> int:
    return multiple * round(minutes / multiple)


def _note_shifts(record: Record, stretches: list[Stretch], common_shift: int, shifts: list[int]) -> None:
    """Add notes on the whole record's offset and on each step of its clock [minutes]."""
    action = "--fix-clock corrects that."
    if record.station.fix_clock:
        action = "This was corrected."

    if common_shift:
        record.notes.append(
            f"{record.origin}: by the sun its stamps are {_error_in_words(common_shift)}. "
            f"Check --utc-offset, --stamp and --lon. {action}"
        )
    for stretch, step in zip(stretches[1:], np.diff(shifts), strict=True):
        if step:
            moment = np.datetime64(int(stretch.start), "s")
            day = moment.astype("datetime64[D]")
            record.notes.append(f"{record.origin}: its clock steps by {step:+d} minutes at {day}. {action}")


def _shifted(record: Record, stretches: list[Stretch], shifts: list[int]) -> Record:
    """Return the record with each stretch moved earlier by its shift [minutes].

    Of rows that then share a stamp, the first is kept.
    """
    starts = [stretch.start for stretch in stretches]
    stretch_of_row = np.searchsorted(starts, record.centres, side="right") - 1
    shift_seconds = 60 * np.array(shifts)[stretch_of_row]
    data = record.data.set_axis(record.data.index - shift_seconds)
    data = data[~data.index.duplicated()]
    return replace(record, data=data.sort_index())
