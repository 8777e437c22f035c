"""Turns an input's instants or interval means into hourly means, and fills gaps in time.

Time is the first axis of every array, and is counted in minutes since 1970. There are three time axes:

    samples  the input's own times, which a `Clock` describes
    hours    consecutive whole hours, given by their starts
    slots    equal parts of those hours, so short that none straddles two hours or two samples

Values go from samples to slots by `nearest` or `interpolate`, and on by `by_hour` or `by_sample`.

An *index* is a flux over its *reference*, the cloudless flux of the same time. A sample is *well lit* if
the sun is high enough for that ratio to be trusted.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import BoolArray, FloatArray, IntArray
from kernels.numerics.fastmath import missing_with

HOUR = 60  # minutes

REACH = 18 * HOUR  # minutes; the farthest in time that a well-lit sample stands in for another
# Interpolation, rescaling and running means look this much farther still.
SPARE_SAMPLES = 3
SPARE_MINUTES = 2 * HOUR


MAX_INDEX = 2.0  # the largest that a flux over its reference may be
DIM = 1.0  # W m-2: a reference below this gives no usable ratio
LEAST_SCALABLE_INDEX = 1e-3  # an index below this is too small to be scaled up to the flux
TINY_FLUX = 1e-6  # W m-2: keeps divisors above zero at night

WEIGHT_DECIMALS = 9  # weights are rounded, so that they do not depend on where a clock begins
_NO_SAMPLE = np.int32(1 << 20)  # a sample's number that is beyond any reach


class Clock(NamedTuple):
    """The times of regular samples [minutes]."""

    first: int  # the start of the first sample
    step: int  # the time from one start to the next
    length: int  # the length of each: `step` for interval means, and 0 for instants
    size: int  # how many there are

    @property
    def starts(self) -> np.ndarray:
        """The start of each sample."""
        return self.first + self.step * np.arange(self.size)

    @property
    def slot(self) -> int:
        """The length of a slot: the longest time that divides both the hours and the samples."""
        return math.gcd(HOUR, self.step, self.first)

    def slots(self, hours: np.ndarray) -> np.ndarray:
        """Return the start of each slot in consecutive hours."""
        end = hours[-1] + HOUR
        return np.arange(hours[0], end, self.slot)


def margin(step: int) -> int:
    """Return the time [minutes, in whole hours] beyond which no samples `step` apart affect an hour."""
    minutes = REACH + SPARE_SAMPLES * step + SPARE_MINUTES
    return math.ceil(minutes / HOUR) * HOUR


def _along_time(series: np.ndarray, ndim: int) -> np.ndarray:
    """Return a 1-D array shaped to broadcast along the first of `ndim` axes."""
    return np.expand_dims(series, tuple(range(1, ndim)))


def _pad_time(values: np.ndarray, count: int) -> np.ndarray:
    """Return `values` with `count` zeros before and after them in time."""
    no_padding = [(0, 0)] * (values.ndim - 1)
    return np.pad(values, [(count, count), *no_padding])


def _take(values: FloatArray, samples: IntArray) -> FloatArray:
    """Return the samples with these numbers, and NaN for a number that has none."""
    last = len(values) - 1
    taken = values[np.clip(samples, 0, last)]
    is_outside = (samples < 0) | (samples > last)
    taken[is_outside] = np.nan
    return taken


def _slot_positions(clock: Clock, hours: np.ndarray) -> FloatArray:
    """Return the middle of each slot, counted in samples from the middle of the first."""
    between_middles = (clock.slot - clock.length) / 2
    minutes = clock.slots(hours) + between_middles - clock.first
    return minutes / clock.step


def nearest(values: FloatArray, clock: Clock, hours: np.ndarray) -> FloatArray:
    """Return, by slot, the value of the nearest sample; NaN beyond the samples."""
    positions = _slot_positions(clock, hours)
    samples = np.floor(positions + 0.5).astype(int)
    return _take(values, samples)


def interpolate(values: FloatArray, clock: Clock, hours: np.ndarray) -> FloatArray:
    """Return, by slot, the value that is linear between the samples' middles.

    An interval mean beside a gap holds through its own interval. Instants need both neighbours.
    """
    positions = _slot_positions(clock, hours)
    samples_before = np.floor(positions).astype(int)
    fractions = (positions - samples_before).round(WEIGHT_DECIMALS)
    weight = _along_time(fractions.astype(values.dtype), values.ndim)

    before = _take(values, samples_before)
    after = _take(values, samples_before + 1)
    linear = before + weight * (after - before)
    if not clock.length:
        return linear
    return np.where(np.isnan(linear), nearest(values, clock, hours), linear)


def _group_means(slots: FloatArray, group_size: int) -> FloatArray:
    """Return the mean of each run of `group_size` slots.

    They are summed one slot at a time, so that the rounding does not depend on the array's shape.
    """
    total = slots[::group_size].copy()
    for offset in range(1, group_size):
        total += slots[offset::group_size]
    return total / group_size


def by_hour(slots: FloatArray, clock: Clock) -> FloatArray:
    """Return the hourly means of values by slot."""
    return _group_means(slots, HOUR // clock.slot)


def by_sample(slots: FloatArray, clock: Clock, hours: np.ndarray) -> FloatArray:
    """Return the means of values by slot over the samples' intervals, which must lie within `hours`."""
    slots_per_sample = clock.step // clock.slot
    first_slot = (clock.first - hours[0]) // clock.slot
    end_slot = first_slot + slots_per_sample * clock.size
    return _group_means(slots[first_slot:end_slot], slots_per_sample)


def touched(marked: BoolArray, clock: Clock, hours: np.ndarray) -> BoolArray:
    """Return, by hour, whether a marked sample counts in it.

    An interval mean counts through its interval, and an instant up to the instants on either side.
    """
    if clock.length:
        marked_share = nearest(marked.astype(np.float32), clock, hours)
    else:
        marked_share = interpolate(marked.astype(np.float32), clock, hours)
    return by_hour(marked_share, clock) > 0


def running_sum(values: FloatArray, width: int) -> FloatArray:
    """Return the sum of the `width` samples around each, with zeros beyond the ends."""
    padded = _pad_time(values, width // 2)
    total = np.zeros_like(values)
    for offset in range(width):
        total += padded[offset : offset + len(values)]
    return total


def running_mean(values: FloatArray, width: int) -> FloatArray:
    """Return the mean of the valid samples among the `width` around each. A missing one stays missing.

    `width` must be odd.
    """
    total = running_sum(np.nan_to_num(values), width)
    count = running_sum(np.isfinite(values).astype(values.dtype), width)
    return total / np.maximum(count, 1) + missing_with(values)


class Neighbour(NamedTuple):
    """For each sample, the nearest known one on one side of it, which may be the sample itself."""

    value: FloatArray  # NaN where there is none within reach
    distance: FloatArray  # a whole number of samples, or of seconds


def _last_known(values: FloatArray, known: BoolArray, step: int, reach: int) -> Neighbour:
    """Return the last known sample at or before each."""
    numbers = _along_time(np.arange(len(values), dtype=np.int32), values.ndim)
    last_known = np.maximum.accumulate(np.where(known, numbers, -_NO_SAMPLE), axis=0)
    distance = (numbers - last_known).astype(np.float32)
    value = np.take_along_axis(values, np.maximum(last_known, 0), axis=0)
    return Neighbour(np.where(distance * step <= reach, value, np.nan), distance)


def neighbours(values: FloatArray, known: BoolArray, step: int, reach: int = REACH) -> tuple[Neighbour, Neighbour]:
    """Return the known samples before and after each of a regular series. `step` and `reach` are in minutes."""
    before = _last_known(values, known, step, reach)
    backwards = _last_known(values[::-1], known[::-1], step, reach)
    after = Neighbour(backwards.value[::-1], backwards.distance[::-1])
    return before, after


def neighbours_at(
    seconds: np.ndarray, known_seconds: np.ndarray, known_values: FloatArray, reach: int = REACH
) -> tuple[Neighbour, Neighbour]:
    """Return what `neighbours` does, for one series at any ascending times.

    The times and distances are in seconds, but `reach` is in minutes. On a side that has no known sample,
    the distance is infinite.
    """
    # A sample at either end of time stands for the lack of a neighbour.
    times = np.concatenate([[-np.inf], known_seconds, [np.inf]])
    values = np.concatenate([[np.nan], known_values, [np.nan]])

    def neighbour(index: IntArray) -> Neighbour:
        distance = np.abs(seconds - times[index])
        is_within_reach = distance <= 60 * reach
        return Neighbour(np.where(is_within_reach, values[index], np.nan), distance)

    last_before = np.searchsorted(times, seconds, "right") - 1
    first_after = np.searchsorted(times, seconds, "left")
    return neighbour(last_before), neighbour(first_after)


def from_neighbours(before: Neighbour, after: Neighbour, linear: bool) -> FloatArray:
    """Return the line through two neighbours if `linear`, and else the nearer, or the earlier at a tie.

    With one of them in reach the result is that one, and with neither it is NaN.
    """
    if linear:
        gap = np.maximum(before.distance + after.distance, 1)
        with np.errstate(invalid="ignore"):  # a neighbour that is infinitely far is not used
            weight = before.distance / gap
        between = before.value + (after.value - before.value) * weight
    else:
        between = np.where(before.distance <= after.distance, before.value, after.value)
    between = np.where(np.isnan(after.value), before.value, between)
    return np.where(np.isnan(before.value), after.value, between)


def fill(values: FloatArray, known: BoolArray, step: int, linear: bool, reach: int = REACH) -> FloatArray:
    """Return a regular series with the samples that are not `known` replaced `from_neighbours`."""
    before, after = neighbours(values, known, step, reach)
    return from_neighbours(before, after, linear)


class Measured(NamedTuple):
    """An input's flux, and the cloudless flux that it is divided by [W m-2]."""

    flux: FloatArray  # by sample; NaN where missing, and where the series' end is held beyond its last sample
    present: BoolArray  # by sample: it has a value, if only a held one
    reference: FloatArray  # by sample
    slot_reference: FloatArray  # by slot
    lit: BoolArray  # by sample: it is well lit


class _SampleIndex(NamedTuple):
    """Each sample's own ratio of flux to reference, and whether that ratio means anything."""

    ratio: FloatArray
    usable: BoolArray


def _steady_index(sample_index: _SampleIndex, measured: Measured, clock: Clock) -> FloatArray:
    """Return, by sample, the ratio of the nearest well-lit sample; NaN where the sample is missing.

    With no well-lit sample in reach it is the sample's own ratio if that is usable, and else 1.
    """
    ratio, usable = sample_index
    from_well_lit = fill(ratio, usable & measured.lit, clock.step, linear=False)
    fallback = np.where(usable, ratio, 1)
    steady = np.where(np.isnan(from_well_lit), fallback, from_well_lit)
    return np.where(measured.present, steady, np.nan)


def _keep_interval_means(
    slot_index: FloatArray,
    sample_index: _SampleIndex,
    measured: Measured,
    clock: Clock,
    hours: np.ndarray,
) -> FloatArray:
    """Return an index by slot, rescaled so that each interval with a usable ratio has its measured flux.

    Where the index is next to zero, scaling cannot do that, and the interval's own ratio replaces it.
    """
    ratio, usable = sample_index
    implied_flux = by_sample(slot_index * measured.slot_reference, clock, hours)
    scalable = implied_flux > LEAST_SCALABLE_INDEX * measured.reference
    scale = measured.flux / np.maximum(implied_flux, TINY_FLUX)
    scale = np.where(scalable, scale, 0)
    scale = np.where(usable, scale, 1)
    replacement = np.where(usable & ~scalable, ratio, 0)

    rescaled = slot_index * nearest(scale, clock, hours) + nearest(replacement, clock, hours)
    return np.minimum(rescaled, MAX_INDEX)


def hourly_index(measured: Measured, clock: Clock, hours: np.ndarray) -> tuple[FloatArray, FloatArray]:
    """Return two hourly ratios of a flux to its reference, each at most MAX_INDEX.

    The first keeps the means of the input's intervals. The second rests on well-lit samples alone
    where any is in reach, and so is steady at sunrise and sunset. For instants the two are equal.
    The ratio is interpolated, never the flux.
    """
    ratio = measured.flux / np.maximum(measured.reference, DIM)
    ratio = np.minimum(ratio, MAX_INDEX)
    usable = np.isfinite(measured.flux) & (measured.reference > DIM)
    sample_index = _SampleIndex(ratio, usable)

    steady = interpolate(_steady_index(sample_index, measured, clock), clock, hours)
    conserving = steady
    if clock.length:
        conserving = _keep_interval_means(steady, sample_index, measured, clock, hours)

    weight = measured.slot_reference + TINY_FLUX
    hourly_weight = by_hour(weight, clock)
    hourly_conserving = by_hour(conserving * weight, clock) / hourly_weight
    hourly_steady = by_hour(steady * weight, clock) / hourly_weight
    return hourly_conserving, hourly_steady
