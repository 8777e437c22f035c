"""Checks a record's clock against the sun, and corrects it.

A day's light is centred on solar noon. So the mean of the sun's hour angle at the rows' times,
weighted by the light, shows by how much the clock is late on that day. "Late" means that its stamps
read later than the true time. A "step of the clock" is a sudden change in that error, whereas
`record.step` is the time between rows.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kernels.physics import sun
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pipeline.sources.stations.reading.record import Record

# The weights are capped at this flux, so that dawn and dusk set the mean, whatever the clouds and the mountains do.
SATURATION = 40.0  # W m-2
LONGEST_STEP = 3 * SECONDS_PER_HOUR  # a record whose rows are further apart gets no daily check
WHOLE_DAY = 0.98  # the share of a day's rows that must have shortwave
# Light all round the clock says nothing about noon. The concentration is the length of the weighted mean
# of the hour angles as unit vectors: 0 for such light, and 1 for a flash.
MIN_CONCENTRATION = 0.25
MINUTES_PER_HALF_TURN = 720

WINDOW_DAYS = 20  # whole days on either side of a step of the clock
MIN_STEP_MINUTES = 20  # the smallest step of the clock that is detected
TOLERANCE_MINUTES = 20  # the whole record may be off by this much without a note or a correction
WRONG_ZONE_MINUTES = 50  # a record without a time zone may be off by this much, and still be taken as UTC
FINEST_SHIFT_MINUTES = 5  # the whole record's offset is rounded to this
COARSEST_SHIFT_MINUTES = 15  # a step is rounded to the rows' spacing, kept between these two

NIGHT_MU = -0.15  # the cosine of the zenith angle with the sun about 9 degrees below the horizon
BRIGHT = 2 * SATURATION  # W m-2: no night is brighter than this


class Stretch(NamedTuple):
    """A part of a record between two steps of its clock."""

    start: float  # seconds since 1970; minus infinity for the first stretch
    minutes_late: float  # how much later the stamps are than the sun says


def checked(record: Record) -> Record:
    """Return the record with notes on its clock, and corrected if its station asks for that.

    The notes are added to those of `record` itself. Raises InputError if the record states no time
    zone and the sun does not confirm UTC.
    """
    stretches = find_stretches(record)
    offsets = [stretch.minutes_late for stretch in stretches]
    least_offset = min(offsets, key=abs, default=0.0)
    if not record.zone_known:
        _confirm_utc(record, stretches, least_offset)
        record.notes.append(f"{record.origin}: its times have no time zone and are taken as UTC.")
    if not stretches:
        return record

    common_shift = 0
    if abs(least_offset) > TOLERANCE_MINUTES:
        common_shift = _round_to(least_offset, FINEST_SHIFT_MINUTES)
    row_minutes = record.step // 60
    resolution = min(max(row_minutes, FINEST_SHIFT_MINUTES), COARSEST_SHIFT_MINUTES)
    shifts = [common_shift + _round_to(offset - least_offset, resolution) for offset in offsets]

    _note_shifts(record, stretches, common_shift, shifts)
    if record.station.fix_clock:
        return _shifted(record, stretches, shifts)
    return record


def find_stretches(record: Record) -> list[Stretch]:
    """Return the record's parts between steps of its clock; none without a whole day of shortwave."""
    offsets = _daily_offsets(record)
    if offsets.empty:
        return []
    minutes_late = offsets.to_numpy()
    day_starts = offsets.index.tolist()
    bounds = [0, *_days_after_steps(offsets), len(offsets)]

    stretches = []
    for first, stop in itertools.pairwise(bounds):
        start = -np.inf
        if first > 0:
            start = _moment_of_step(record, day_starts[first - 1], day_starts[first])
        median = np.median(minutes_late[first:stop])
        stretches.append(Stretch(start, float(median)))
    return stretches


def _daily_offsets(record: Record) -> pd.Series:
    """Return the minutes by which the clock is late, by the first second of each nearly whole day.

    Days begin in the record's own darkness, so that a wrong time zone does not cut them in two.
    """
    if not 0 < record.step <= LONGEST_STEP:
        return pd.Series()
    centres = record.centres
    _, lon, _ = record.site
    weight = np.clip(record.column("dsr"), 0, SATURATION)
    # As complex numbers, angles can be averaged across midnight.
    phase = weight * np.exp(1j * _hour_angle(centres, lon))

    mean_angle = np.angle(np.nansum(phase))
    midnight = SECONDS_PER_DAY * (mean_angle - np.radians(lon)) / (2 * np.pi)
    day_number = (centres - midnight) // SECONDS_PER_DAY
    day_start = day_number * SECONDS_PER_DAY + midnight
    days = pd.DataFrame({"phase": phase, "weight": weight}).groupby(day_start)

    sums = days.sum()
    is_whole = days["weight"].count() >= WHOLE_DAY * SECONDS_PER_DAY / record.step
    has_noon = sums["phase"].abs() > MIN_CONCENTRATION * sums["weight"]
    usable = sums[is_whole & has_noon]
    minutes_late = np.angle(usable["phase"]) * MINUTES_PER_HALF_TURN / np.pi
    return pd.Series(minutes_late, usable.index)


def _hour_angle(seconds: NDArray[np.float64], lon: float) -> NDArray[np.float64]:
    """Return the sun's hour angle [radians] at sorted UTC seconds since 1970, at `lon` [degrees]."""
    first_day = seconds[0] // SECONDS_PER_DAY
    last_day = seconds[-1] // SECONDS_PER_DAY
    midnights = np.arange(first_day, last_day + 2) * SECONDS_PER_DAY
    direction, _ = sun.ephemeris(midnights / 60)
    x, y, _ = direction.T
    # At 00 UTC the mean sun stands over 180 degrees. The true sun's lead is the equation of time.
    lead = np.pi - np.arctan2(y, x)
    equation_of_time = (lead + np.pi) % (2 * np.pi) - np.pi

    day_fraction = seconds % SECONDS_PER_DAY / SECONDS_PER_DAY
    at_greenwich = 2 * np.pi * (day_fraction - 0.5)
    return at_greenwich + np.radians(lon) + np.interp(seconds, midnights, equation_of_time)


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


def _confirm_utc(record: Record, stretches: list[Stretch], least_offset: float) -> None:
    """Raise InputError unless the times can be UTC. `least_offset` is in minutes."""
    if abs(least_offset) > WRONG_ZONE_MINUTES:
        evidence = f"by the sun they run {least_offset / 60:+.1f} hours from UTC"
    elif not stretches and not _is_plausibly_utc(record):
        evidence = "the sun does not confirm UTC"
    else:
        return
    raise InputError(
        f"{record.origin}: its times have no time zone, and {evidence}. "
        "Give it with --utc-offset (8 for Beijing time, 0 for UTC), and check --lon."
    )


def _is_plausibly_utc(record: Record) -> bool:
    """Judge a record that is too short or too sparse for the daily check: no night may be bright.

    A record without daylight passes only if its columns bear tprad's own names. A constant flux
    above SATURATION passes, though it is bright at night.
    """
    flux = record.column("dsr")
    if not (flux > SATURATION).any():
        return record.plain
    lat, lon, _ = record.site
    direction, _ = sun.ephemeris(record.centres / 60)
    _, _, mu = sun.seen_from(direction.T, lat, lon)
    is_constant = np.ptp(flux[np.isfinite(flux)]) == 0
    is_bright_at_night = (flux > BRIGHT) & (mu < NIGHT_MU)
    return bool(is_constant or not is_bright_at_night.any())


def _round_to(minutes: float, multiple: int) -> int:
    return multiple * round(minutes / multiple)


def _note_shifts(record: Record, stretches: list[Stretch], common_shift: int, shifts: list[int]) -> None:
    """Add notes on the whole record's offset and on each step of its clock [minutes]."""
    action = "--fix-clock corrects that."
    if record.station.fix_clock:
        action = "This was corrected."

    if common_shift:
        sense = "late" if common_shift > 0 else "early"
        record.notes.append(
            f"{record.origin}: by the sun its stamps are {abs(common_shift)} minutes too {sense}. "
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
