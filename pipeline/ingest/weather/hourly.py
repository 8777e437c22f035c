"""What all parts of the weather share: the cells and hours, the form of a result, and the step to hourly values."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops import flags
from kernels.numerics import resample, timeline
from kernels.numerics.arrays import BoolArray, FloatArray
from kernels.numerics.timeline import Clock, Measured
from pipeline.core.base.period import HOUR
from pipeline.sources.gridded.read import Samples


class ForcingCells(NamedTuple):
    """The places of some forcing cells, as (row, column)."""

    lat: FloatArray  # degrees
    lon: FloatArray  # degrees
    height: FloatArray  # m; NaN where it is not known

    @property
    def filled_height(self) -> FloatArray:
        """The heights [m], where an unknown one is the mean of its known neighbours, or else sea level."""
        return np.nan_to_num(resample.grow(self.height))


class WeatherFrame(NamedTuple):
    """The hours and the cells for which weather is derived."""

    hours: NDArray[np.int64]  # the starts of consecutive hours, in minutes since 1970
    site: ForcingCells

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of hours, rows and columns."""
        return (len(self.hours), *self.site.lat.shape)

    def hour_of(self, times: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the index of the hour that holds each time [minutes since 1970], or of the last hour if none does.

        No time may precede the first hour.
        """
        index = (times - self.hours[0]) // HOUR
        return np.minimum(index, len(self.hours) - 1)


class Quality(NamedTuple):
    """What is in doubt or absent in some hourly values."""

    status: NDArray[np.uint32]  # the bits of `kernels.loops.flags`; it broadcasts to the frame's shape
    missing: dict[str, BoolArray]  # where each role lacks a value, in the order in which gaps are reported


class Derived(NamedTuple):
    """Some of the WEATHER fields, by name, and their quality."""

    fields: dict[str, FloatArray]
    quality: Quality


class HourlyState(NamedTuple):
    """The hourly means of one quantity, which are NaN where it is missing, and their quality."""

    values: FloatArray
    quality: Quality


def flagged(bits: int, where: BoolArray) -> Quality:
    """Return a quality that has `bits` set `where` a condition holds."""
    return Quality(np.uint32(bits) * where, {})


def combined(*qualities: Quality) -> Quality:
    """Return a quality with the flags and the missing values of all that are given."""
    shape = np.broadcast_shapes(*(quality.status.shape for quality in qualities))
    status = np.zeros(shape, np.uint32)
    missing = {}
    for quality in qualities:
        status |= quality.status
        missing.update(quality.missing)
    return Quality(status, missing)


def merged(*parts: Derived) -> Derived:
    """Return the fields of several parts together, with their combined quality."""
    fields = {}
    for part in parts:
        fields.update(part.fields)
    quality = combined(*(part.quality for part in parts))
    return Derived(fields, quality)


def sampling_quality(
    role: str, samples: Samples, hourly: FloatArray, frame: WeatherFrame, missing_bits: int
) -> Quality:
    """Return the quality of `hourly` values that were made from a role's samples.

    An hour that is NaN gets `missing_bits`. Any other is flagged if it rests on a value repeated beyond the end
    of the series, on an estimated sample, or on samples more than an hour apart.
    """
    is_missing = np.isnan(hourly)
    is_present = ~is_missing
    is_held = timeline.touched(samples.held, samples.clock, frame.hours)

    status = np.uint32(missing_bits) * is_missing
    status |= np.uint32(flags.END_HELD) * (is_held & is_present)
    if samples.clock.step > HOUR:
        status |= np.uint32(flags.TIME_INTERPOLATED) * is_present
    elif samples.estimated is not None and samples.estimated.any():
        is_estimated = timeline.touched(samples.estimated, samples.clock, frame.hours)
        status |= np.uint32(flags.TIME_INTERPOLATED) * (is_estimated & is_present)
    return Quality(status, {role: is_missing})


def hourly_means(values: FloatArray, clock: Clock, frame: WeatherFrame) -> FloatArray:
    """Return the hourly means of values by sample, which are taken as linear between the samples' middles."""
    by_slot = timeline.interpolate(values, clock, frame.hours)
    return timeline.by_hour(by_slot, clock)


def hourly_state(
    role: str,
    samples: Mapping[str, Samples],
    frame: WeatherFrame,
    missing_bits: int = 0,
    absent_bits: int = 0,
) -> HourlyState:
    """Return the hourly means of a quantity that does not follow the sun, such as temperature or cloud cover.

    samples : the forcing's samples by role
    missing_bits : the flags of an hour for which the role's samples give no value
    absent_bits : the flags of every hour if the forcing lacks the role. The values are then NaN, but are no gap.
    """
    if role not in samples:
        no_values = np.full(frame.shape, np.nan, np.float32)
        return HourlyState(no_values, flagged(absent_bits, np.array(True)))
    role_samples = samples[role]
    values = hourly_means(role_samples.with_ends(), role_samples.clock, frame)
    quality = sampling_quality(role, role_samples, values, frame, missing_bits)
    return HourlyState(values, quality)


def hourly_indices(
    samples: Samples,
    frame: WeatherFrame,
    reference_by_sample: FloatArray,
    reference_by_slot: FloatArray,
    is_reliable: BoolArray,
) -> tuple[FloatArray, FloatArray]:
    """Return two hourly ratios of a flux to its cloudless reference, both of which are in W m-2.

    The first keeps the mean of each sample's interval. The second comes from the samples whose own ratio
    `is_reliable`.
    """
    is_present = np.isfinite(samples.with_ends())
    measured = Measured(samples.values, is_present, reference_by_sample, reference_by_slot, is_reliable)
    return timeline.hourly_index(measured, samples.clock, frame.hours)
