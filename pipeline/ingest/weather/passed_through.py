"""The forcing's wind speed and precipitation by the hour, which the products store without correction."""

from collections.abc import Mapping

import numpy as np

from kernels.loops import flags
from kernels.numerics import resample, timeline
from kernels.numerics.arrays import FloatArray
from pipeline.core.base.period import HOURS_PER_DAY
from pipeline.ingest.weather.hourly import Derived, WeatherFrame, combined, hourly_means, merged, sampling_quality
from pipeline.sources.gridded import passed_through
from pipeline.sources.gridded.read import Samples

WIND_ROLES = tuple(sorted(passed_through.quantities({passed_through.WIND})))
PRECIPITATION_ROLES = tuple(sorted(passed_through.quantities({passed_through.PRECIPITATION})))


def derive_passed(samples: Mapping[str, Samples], frame: WeatherFrame) -> Derived:
    """Return those of the fields `forcing_wind` and `forcing_precipitation` for which there are samples."""
    parts = []
    of_wind = {role: samples[role] for role in WIND_ROLES if role in samples}
    if of_wind:
        parts.append(_derive_wind(of_wind, frame))
    of_precipitation = {role: samples[role] for role in PRECIPITATION_ROLES if role in samples}
    if of_precipitation:
        parts.append(_derive_precipitation(of_precipitation, frame))
    return merged(*parts)


def _derive_wind(parts: Mapping[str, Samples], frame: WeatherFrame) -> Derived:
    """Return the speed [m s-1]. It is taken before any averaging, in which a wind that turns would cancel itself."""
    squares = [np.square(part.with_ends()) for part in parts.values()]
    speed = np.sqrt(np.sum(squares, axis=0))
    clock = next(iter(parts.values())).clock
    hourly = hourly_means(speed, clock, frame)

    qualities = []
    for role, part in parts.items():
        of_part = hourly_means(part.with_ends(), clock, frame)  # so that a gap is laid to the variable that has it
        qualities.append(sampling_quality(role, part, of_part, frame, flags.NO_WIND))
    return Derived({"forcing_wind": resample.grow(hourly)}, combined(*qualities))


def _derive_precipitation(parts: Mapping[str, Samples], frame: WeatherFrame) -> Derived:
    """Return the sum of the parts [mm in the hour]."""
    total = np.zeros(frame.shape, np.float32)
    qualities = []
    for role, part in parts.items():
        amounts = _hourly_amounts(part, frame)
        total += amounts
        qualities.append(sampling_quality(role, part, amounts, frame, flags.NO_PRECIPITATION))
    return Derived({"forcing_precipitation": resample.grow(total)}, combined(*qualities))


def _hourly_amounts(rates: Samples, frame: WeatherFrame) -> FloatArray:
    """Return mm in the hour, from mm a day. An interval's total is shared evenly, so none of it leaves the interval."""
    to_slots = timeline.nearest if rates.clock.length else timeline.interpolate
    by_slot = to_slots(rates.with_ends(), rates.clock, frame.hours)
    return timeline.by_hour(by_slot, rates.clock) / HOURS_PER_DAY
