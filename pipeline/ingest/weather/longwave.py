"""Turns the forcing's own longwave into its ratio to the clear-sky flux.

That ratio is taken to be the same at a product cell's height as at the forcing cell's.
"""

import numpy as np
from numpy.typing import NDArray

from kernels.loops import flags
from kernels.numerics import resample, timeline
from kernels.numerics.arrays import FloatArray
from kernels.physics.longwave import dilley_obrien
from pipeline.ingest.weather.air import ForcingAir
from pipeline.ingest.weather.hourly import Derived, WeatherFrame, hourly_indices, sampling_quality
from pipeline.sources.gridded.read import Samples


def derive_longwave(longwave: Samples, frame: WeatherFrame, air: ForcingAir) -> Derived:
    """Return the field `longwave_index`: the downward flux [W m-2] over that of Dilley and O'Brien (1998)."""
    clock = longwave.clock
    clear_by_hour = dilley_obrien(air.temperature, air.vapour)
    hour_of_slot = frame.hour_of(clock.slots(frame.hours))
    clear_by_slot = clear_by_hour[hour_of_slot]
    if clock.length:
        clear_by_sample = timeline.by_sample(clear_by_slot, clock, frame.hours)
    else:
        clear_by_sample = _at_instants(clear_by_hour, clock.starts, frame)

    always_reliable = np.ones(clear_by_sample.shape, bool)
    index, _ = hourly_indices(longwave, frame, clear_by_sample, clear_by_slot, always_reliable)
    quality = sampling_quality("longwave", longwave, index, frame, flags.NO_LONGWAVE)
    return Derived({"longwave_index": resample.grow(index)}, quality)


def _at_instants(hourly: FloatArray, instants: NDArray[np.int64], frame: WeatherFrame) -> FloatArray:
    """Return the value of the hour that holds each instant, or the mean of the two hours that meet at it."""
    minute_before = np.maximum(instants - 1, frame.hours[0])
    before = hourly[frame.hour_of(minute_before)]
    after = hourly[frame.hour_of(instants)]
    return 0.5 * (before + after)
