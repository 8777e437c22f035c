"""Holds the forcing's air against the sun and against itself: the time of its warmth, and how moist it can be.

Both only warn. docs/forcing-checks.md has the limits, and the margins that real data leave.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import FloatArray
from kernels.physics import atmosphere
from pipeline.core.base.period import DAY, HOUR
from pipeline.core.definitions.checks import FORCING_DAYLIGHT, FORCING_JUMPS
from pipeline.ingest.findings import Examined, Finding

LEAST_MINUTES = 2 * DAY  # in a shorter time, one front can pass for a daily cycle
LEAST_AMPLITUDE = 2.0  # K
LEAST_REGULARITY = 0.7
WARMEST_HOURS = (10.0, 19.0)  # the solar times between which a strong and regular cycle peaks
DEGREES_PER_HOUR = 15.0
LEAST_VARIANCE = 1e-6  # K2: keeps a constant from dividing by zero

MOST_SATURATION = 3.0  # the vapour pressure over that of saturated air
LEAST_EXCESS = 1.0  # hPa: in very cold air, rounding alone may multiply the vapour


class DailyCycle(NamedTuple):
    """The wave of 24 hours in each cell's temperature, as (row, column)."""

    amplitude: FloatArray  # K
    peak: FloatArray  # hours of mean solar time
    regularity: FloatArray  # the wave's share of the variance that a trend leaves


def of_air(examined: Mapping[str, Examined]) -> list[Finding]:
    """Return the findings on a unit's air, whose samples are given by role."""
    temperature = examined.get("temperature")
    if temperature is None:
        return []
    findings = _warmth_at_night(temperature)
    humidity = examined.get("humidity")
    if humidity and humidity.record.quantity in ("specific_humidity", "mixing_ratio"):
        findings += _supersaturation(humidity, temperature)
    return findings


def daily_cycle(values: FloatArray, minutes: FloatArray, lon: FloatArray) -> DailyCycle:
    """Fit a trend and a daily wave to temperatures, as (sample, row, column), at some minutes since 1970 in UTC."""
    days = (minutes - minutes[0]) / DAY
    angle = 2 * np.pi * (minutes % DAY) / DAY
    trend = np.column_stack([np.ones_like(days), days])
    wave = np.column_stack([np.cos(angle), np.sin(angle)])
    # With the trend taken out of both, fitting the wave alone gives what fitting all four terms would.
    series = values.reshape(len(minutes), -1).astype(float)
    to_trend = np.linalg.pinv(trend)
    series -= trend @ (to_trend @ series)
    wave -= trend @ (to_trend @ wave)
    terms = np.linalg.pinv(wave) @ series

    regularity = (wave @ terms).var(axis=0) / np.maximum(series.var(axis=0), LEAST_VARIANCE)
    cosine, sine = terms.reshape(2, *lon.shape)
    peak = (np.degrees(np.arctan2(sine, cosine)) + lon) % 360 / DEGREES_PER_HOUR
    return DailyCycle(np.hypot(cosine, sine), peak, regularity.reshape(lon.shape))


def _warmth_at_night(temperature: Examined) -> list[Finding]:
    """Find a strong and regular daily cycle that peaks at the wrong time of day, as one in local time does."""
    clock = temperature.samples.clock
    has_sample = np.isfinite(temperature.values).any(axis=(1, 2))
    if has_sample.sum() * clock.step < LEAST_MINUTES:
        return []
    middles = clock.starts[has_sample] + clock.length / 2
    cycle = daily_cycle(temperature.values[has_sample], middles, temperature.site.lon)
    earliest, latest = WARMEST_HOURS
    is_clear = (cycle.amplitude > LEAST_AMPLITUDE) & (cycle.regularity > LEAST_REGULARITY)
    is_misplaced = is_clear & ((cycle.peak < earliest) | (cycle.peak > latest))
    at = temperature.first(np.isfinite(temperature.values) & is_misplaced)
    if not at:
        return []
    _, row, column = at
    hour = round(cycle.peak[row, column]) % (DAY // HOUR)
    fault = f"is warmest day after day at about {hour:02d}:00 solar time, and not in the afternoon"
    advice = (
        "Its files may be in local time. All of the files must be in one time zone, "
        f"which {temperature.source.setting('utc_offset_hours')} gives."
    )
    return [temperature.finding(FORCING_DAYLIGHT, "cycle", False, at, fault, advice)]


def _supersaturation(humidity: Examined, temperature: Examined) -> list[Finding]:
    """Find far more vapour than air of the same time can hold. The standard atmosphere's pressure is close enough."""
    pressure = atmosphere.standard_pressure(humidity.site.height)
    vapour = np.asarray(atmosphere.vapour_pressure(humidity.values, pressure))
    saturated = np.asarray(atmosphere.saturation_vapour(temperature.at_times_of(humidity)))
    saturation = vapour / saturated
    at = humidity.first((saturation > MOST_SATURATION) & (vapour - saturated > LEAST_EXCESS))
    if not at:
        return []
    fault = f"gives a relative humidity of {saturation[at]:.0%}"
    advice = "Check its units and its packing, and that it belongs to the same level and times as the temperature."
    return [humidity.finding(FORCING_JUMPS, "excess", False, at, fault, advice)]
