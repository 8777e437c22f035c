"""From a source's instants or interval means to hourly means. Time is the first axis, in minutes since 1970."""

import math
from typing import NamedTuple

import numpy as np

REACH = 18 * 60  # the farthest that a well-lit sample stands in for another
WHOLE_DAY, WARMTH_REACH = 0.79, 8 * 60  # the share of a day that gives its mean, and how far that mean stands in
MAX_INDEX = 2.0
DIM = 1.0  # W m-2: a reference below this gives no usable ratio


class Clock(NamedTuple):
    """Regular samples. The first begins at `first`; each lasts `length`, which is `step`, or 0 for instants."""

    first: int
    step: int
    length: int
    size: int

    @property
    def starts(self) -> np.ndarray:
        return self.first + self.step * np.arange(self.size)

    @property
    def slot(self) -> int:
        """The longest time that divides both the hours and the samples."""
        return math.gcd(60, self.step, self.first)

    def slots(self, hours: np.ndarray) -> np.ndarray:
        """The start of each slot in consecutive hours."""
        return np.arange(hours[0], hours[-1] + 60, self.slot)


def margin(step: int) -> int:
    """Whole hours [minutes] beyond which no sample `step` apart affects an hour."""
    return -(-(REACH + 3 * step + 120) // 60) * 60


def _take(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    out = values[np.clip(index, 0, len(values) - 1)]
    out[(index < 0) | (index >= len(values))] = np.nan
    return out


def _position(clock: Clock, hours: np.ndarray) -> np.ndarray:
    """The middle of each slot, in samples from the middle of the first."""
    return (clock.slots(hours) + (clock.slot - clock.length) / 2 - clock.first) / clock.step


def nearest(values: np.ndarray, clock: Clock, hours: np.ndarray) -> np.ndarray:
    """Each slot's own sample."""
    return _take(values, np.floor(_position(clock, hours) + 0.5).astype(int))


def interpolate(values: np.ndarray, clock: Clock, hours: np.ndarray) -> np.ndarray:
    """Each slot's value, linear between the samples' middles. A mean beside a gap holds through its own interval;
    instants need both neighbours."""
    position = _position(clock, hours)
    before = np.floor(position).astype(int)
    weight = (position - before).round(9).astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1))
    a, b = _take(values, before), _take(values, before + 1)
    out = a + weight * (b - a)
    return np.where(np.isnan(out), nearest(values, clock, hours), out) if clock.length else out


def _means(slots: np.ndarray, count: int) -> np.ndarray:
    """Summed one slot at a time, so that the rounding does not depend on the array's shape."""
    total = slots[::count].copy()
    for offset in range(1, count):
        total += slots[offset::count]
    return total / count


def by_hour(slots: np.ndarray, clock: Clock) -> np.ndarray:
    return _means(slots, 60 // clock.slot)


def by_sample(slots: np.ndarray, clock: Clock, hours: np.ndarray) -> np.ndarray:
    """Means over the samples' intervals, which lie within `hours`."""
    first, count = (clock.first - hours[0]) // clock.slot, clock.step // clock.slot
    return _means(slots[first : first + count * clock.size], count)


def touched(marked: np.ndarray, clock: Clock, hours: np.ndarray) -> np.ndarray:
    """The hours in which a marked sample counts: through its interval, or up to the next instants."""
    share = (nearest if clock.length else interpolate)(marked.astype(np.float32), clock, hours)
    return by_hour(share, clock) > 0


def running_mean(values: np.ndarray, width: int) -> np.ndarray:
    """Over an odd number of samples, of those that are there."""
    frame = [(width // 2, width // 2)] + [(0, 0)] * (values.ndim - 1)
    padded = np.pad(np.nan_to_num(values), frame), np.pad(np.isfinite(values).astype(values.dtype), frame)
    total, count = (sum(each[n : n + len(values)] for n in range(width)) for each in padded)
    return total / np.maximum(count, 1) + 0 * values


def warmth(temperature: np.ndarray) -> np.ndarray:
    """Hourly temperature less its mean over the day around. Part of a day would bias the mean, so near a gap the
    nearest whole day stands in; without one the result is 0."""
    covered = running_mean(np.pad(np.isfinite(temperature), [(12, 12), (0, 0), (0, 0)]).astype(np.float32), 25)[12:-12]
    mean = fill(
        running_mean(temperature, 25), (covered >= WHOLE_DAY) & np.isfinite(temperature), 60, False, WARMTH_REACH
    )
    return np.nan_to_num(temperature - mean)


def fill(values: np.ndarray, known: np.ndarray, step: int, linear: bool, reach: int = REACH) -> np.ndarray:
    """Replace samples that are not `known` from the known ones within reach: linearly between two, or else from the
    nearest. NaN where there is none."""
    here = np.arange(len(values), dtype=np.int32).reshape(-1, *[1] * (values.ndim - 1))
    far = np.int32(1 << 20)
    before = np.maximum.accumulate(np.where(known, here, -far), axis=0)
    after = np.minimum.accumulate(np.where(known, here, far)[::-1], axis=0)[::-1]
    back, ahead = (here - before).astype(np.float32), (after - here).astype(np.float32)
    a = np.where(back * step <= reach, np.take_along_axis(values, np.maximum(before, 0), 0), np.nan)
    b = np.where(ahead * step <= reach, np.take_along_axis(values, np.minimum(after, len(values) - 1), 0), np.nan)
    between = a + (b - a) * (back / np.maximum(back + ahead, 1)) if linear else np.where(back <= ahead, a, b)
    return np.where(np.isnan(a), b, np.where(np.isnan(b), a, between))


class Measured(NamedTuple):
    """A flux, and the cloudless flux that it is measured against."""

    flux: np.ndarray  # by sample; NaN where missing or held
    present: np.ndarray  # by sample: not missing
    reference: np.ndarray  # by sample
    slot_reference: np.ndarray
    lit: np.ndarray  # by sample: the ratio of the two is well conditioned


def hourly_index(measured: Measured, clock: Clock, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hourly ratio of a flux to its reference: one that keeps the interval means, and one from well-lit samples.

    The ratio is interpolated, never the flux. Both are at most MAX_INDEX.
    """
    flux, present, reference, slot_reference, lit = measured
    usable = np.isfinite(flux) & (reference > DIM)
    own = np.minimum(flux / np.maximum(reference, DIM), MAX_INDEX)
    steady = fill(own, usable & lit, clock.step, linear=False)
    steady = np.where(np.isnan(steady), np.where(usable, own, 1), steady)
    smooth = index = interpolate(np.where(present, steady, np.nan), clock, hours)
    if clock.length:
        got = by_sample(smooth * slot_reference, clock, hours)
        scalable = got > 1e-3 * reference
        scale = np.where(usable, np.where(scalable, flux / np.maximum(got, 1e-6), 0), 1)
        rest = np.where(usable & ~scalable, own, 0)
        index = np.minimum(smooth * nearest(scale, clock, hours) + nearest(rest, clock, hours), MAX_INDEX)
    weight = slot_reference + 1e-6
    return by_hour(index * weight, clock) / by_hour(weight, clock), by_hour(smooth * weight, clock) / by_hour(
        weight, clock
    )
