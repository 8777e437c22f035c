"""Cloud fraction from the shortwave, and the other fields that the cloudy longwave models read.

By day, cloud fraction is one minus the ratio of the horizontal shortwave to the clear sky of Long et al. (2021),
eqs. A1-A4. See docs/longwave.md.
"""

from collections.abc import Mapping

import numpy as np

from kernels.loops import flags
from kernels.numerics import resample, timeline
from kernels.numerics.arrays import BoolArray, FloatArray
from kernels.numerics.timeline import Clock
from kernels.physics import clouds, longwave
from kernels.physics.cloud_weight import HIGH_SUN_MU, low_sun_reference
from kernels.physics.longwave_cloudy import HIGHEST_BASE, MEAN_HOURS
from pipeline.core.base.period import DAY, HOUR
from pipeline.ingest.weather import cloud_weight
from pipeline.ingest.weather.air import ForcingAir
from pipeline.ingest.weather.clear_sky import ClearSky
from pipeline.ingest.weather.hourly import (
    Derived,
    HourlyState,
    Quality,
    WeatherFrame,
    combined,
    flagged,
    hourly_indices,
    hourly_means,
    hourly_state,
)
from pipeline.ingest.weather.shortwave import as_hourly_samples
from pipeline.sources.gridded.read import Samples

LEAST_REFERENCE = 1e-6  # W m-2: keeps the ratio to the clear sky finite at night, where it is not used
METRES_PER_KM = 1000


def derive_cloud(
    shortwave: Samples,
    lacks_shortwave: BoolArray,
    samples: Mapping[str, Samples],
    frame: WeatherFrame,
    air: ForcingAir,
    clear_sky: ClearSky,
    cover_by_night: bool,
    sky_roles: set[str] | None = None,
) -> Derived:
    """Return the fields `cloud`, `cloud_mean`, `hours_since_sun` and `warmth`, and `cloud_base` if there is one.

    shortwave : the global flux on the horizontal [W m-2], the forcing's own or a modelled one
    lacks_shortwave : the hours that have no clear-sky index
    samples : the forcing's samples by role, of which the cloud's "cover" [0-1] and "base" [m] are read
    cover_by_night : whether dark hours take the forcing's cloud cover, in place of the interpolated fraction
    sky_roles : None unless the field `cloud_weight` is wanted, and then those of `sky.SKY_ROLES` that the
        forcing has at any time. With that field, the cloud fraction holds under a low sun and in the polar night.
    """
    clock = shortwave.clock
    tells_of_cloud = clear_sky.is_well_lit(clock) & np.isfinite(shortwave.values)
    is_dark = timeline.touched(~tells_of_cloud, clock, frame.hours)
    if sky_roles is not None and clock.step > HOUR:
        shortwave, tells_of_cloud = _by_the_hour(shortwave, tells_of_cloud, frame, clear_sky)
        clock = shortwave.clock

    # `long` is the clear sky of Long et al. (2021), and no longwave.
    reference = clear_sky.means(clock).by_sample.long
    if sky_roles is not None:
        reference = _for_low_sun(clock, frame, air, clear_sky)
    fraction = longwave.cloud_fraction(shortwave.values, np.maximum(reference, LEAST_REFERENCE))
    cloud = _by_day_and_night(fraction, shortwave, tells_of_cloud, frame)

    qualities = []
    if cover_by_night:
        cloud, cover_quality = _with_cover(cloud, is_dark & ~lacks_shortwave, samples, frame)
        qualities.append(cover_quality)
    if sky_roles is not None:
        of_forcing = cloud_weight.forcing_clouds(samples, frame, air)
        cloud = np.where(np.isnan(cloud) & ~lacks_shortwave, of_forcing.fraction, cloud)
        is_dark = is_dark | cloud_weight.is_lost(of_forcing, sky_roles)
    qualities.append(_cloud_quality(cloud, is_dark))

    fields = {
        "cloud": cloud,
        "cloud_mean": timeline.running_mean(cloud, MEAN_HOURS),
        "hours_since_sun": _hours_since_sun(tells_of_cloud, clock, frame),
        "warmth": warmth(air),
    }
    if "base" in samples:
        fields["cloud_base"] = _cloud_base(samples["base"], frame)
    if sky_roles is not None:
        mu = timeline.by_hour(clear_sky.means(clock).by_slot.mu, clock)
        seen_cloud = hourly_means(np.where(tells_of_cloud, fraction, np.nan), clock, frame)
        fields["cloud_weight"] = cloud_weight.blended(fields, air, cloud_weight.Daylight(mu, seen_cloud), of_forcing)
        qualities.append(flagged(flags.LOW_SUN, np.isfinite(seen_cloud) & _has_only_low_sun(mu)))
    for name, values in fields.items():
        fields[name] = resample.grow(values.astype(np.float32))
    return Derived(fields, combined(*qualities))


def warmth(air: ForcingAir) -> FloatArray:
    """Return the temperature less its mean over the surrounding day [K]. Only the forcing's own temperatures count."""
    is_stand_in = air.derived.quality.status & flags.NO_TEMPERATURE
    temperature = np.where(is_stand_in, np.nan, air.temperature)
    return clouds.hourly_warmth(temperature)


def _by_the_hour(
    shortwave: Samples, tells_of_cloud: BoolArray, frame: WeatherFrame, clear_sky: ClearSky
) -> tuple[Samples, BoolArray]:
    """Return samples that are hours apart as hourly means, and which of those tell of cloud.

    The cloud weight was fitted to stations' hours. Their last sunlit one has a low sun, at which Long's clear sky is
    too dark and the cloud fraction too small. A longer sample lacks that dip, and would make the night too cloudy.
    """
    clock = shortwave.clock
    clear = clear_sky.means(clock)
    is_well_lit = clear_sky.is_well_lit(clock)
    index, _ = hourly_indices(shortwave, frame, clear.by_sample.total, clear.by_slot.total, is_well_lit)
    hourly = as_hourly_samples(index * timeline.by_hour(clear.by_slot.total, clock), frame)

    is_near_sample = _hours_since_sun(tells_of_cloud, clock, frame) <= clock.step / HOUR
    return hourly, clear_sky.is_well_lit(hourly.clock) & is_near_sample & np.isfinite(index)


def _for_low_sun(clock: Clock, frame: WeatherFrame, air: ForcingAir, clear_sky: ClearSky) -> FloatArray:
    """Return Long's clear sky [W m-2] by sample, raised where the sun is low."""
    sky = clear_sky.means(clock).by_sample
    pressure = air.pressure[frame.hour_of(clock.starts)]
    days = clock.starts[:, np.newaxis, np.newaxis] / DAY
    return low_sun_reference(sky.long, sky.mu, pressure, days)


def _has_only_low_sun(mu: FloatArray) -> BoolArray:
    """Say for which hours the sun stays under 10 degrees throughout the day around."""
    is_high = mu >= HIGH_SUN_MU
    return timeline.running_sum(is_high.astype(np.float32), clouds.DAY_WINDOW_HOURS) == 0


def _by_day_and_night(
    fraction: FloatArray, shortwave: Samples, tells_of_cloud: BoolArray, frame: WeatherFrame
) -> FloatArray:
    """Return the hourly cloud fraction [0-1] from that of the well-lit samples; NaN where the shortwave is missing."""
    clock = shortwave.clock
    last_seen, next_seen = timeline.neighbours(fraction, tells_of_cloud, clock.step)
    fraction = clouds.night_cloud(last_seen, next_seen)
    is_present = np.isfinite(shortwave.with_ends())
    fraction = np.where(is_present, fraction, np.nan)
    return hourly_means(fraction, clock, frame)


def _with_cover(
    cloud: FloatArray, takes_cover: BoolArray, samples: Mapping[str, Samples], frame: WeatherFrame
) -> HourlyState:
    """Return the hourly cloud fraction with the forcing's cover in some hours, and the quality of that cover."""
    cover = hourly_state("cover", samples, frame)
    return HourlyState(np.where(takes_cover, cover.values, cloud), cover.quality)


def _cloud_quality(cloud: FloatArray, is_dark: BoolArray) -> Quality:
    """Flag the hours that have no cloud fraction, and those whose fraction the sun has not shown."""
    is_missing = np.isnan(cloud)
    missing = Quality(np.uint32(flags.NO_CLOUD) * is_missing, {"cloud": is_missing})
    interpolated = flagged(flags.CLOUD_INTERPOLATED, is_dark & np.isfinite(cloud))
    return combined(missing, interpolated)


def _hours_since_sun(tells_of_cloud: BoolArray, clock: Clock, frame: WeatherFrame) -> FloatArray:
    """Return the time [hours] to the nearest sample that tells of cloud, up to `timeline.REACH`.

    Despite the name, that sample may come before or after.
    """
    numbers = np.arange(len(tells_of_cloud), dtype=np.float32)
    sample_number = np.broadcast_to(numbers[:, np.newaxis, np.newaxis], tells_of_cloud.shape)
    nearest_lit_number = timeline.fill(sample_number, tells_of_cloud, clock.step, linear=False)
    hours_away = np.abs(nearest_lit_number - sample_number) * (clock.step / HOUR)
    hours_away = np.nan_to_num(hours_away, nan=timeline.REACH / HOUR)
    return hourly_means(hours_away, clock, frame)


def _cloud_base(base: Samples, frame: WeatherFrame) -> FloatArray:
    """Return the hourly height of the cloud base [km], up to HIGHEST_BASE, from samples in metres."""
    # A model gives no base where it has no cloud, and `fmin` turns that NaN into the highest base.
    base_km = np.fmin(base.with_ends() / METRES_PER_KM, HIGHEST_BASE)
    return hourly_means(base_km, base.clock, frame)
