"""The cloud weight of the `highland` longwave on the forcing's own cells. See "On the grid" in docs/longwave.md.

The network's weight is blended with what the forcing's own longwave and cloud cover say, in the hours that have them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kernels.loops import flags
from kernels.numerics import timeline
from kernels.numerics.arrays import BoolArray, FloatArray
from kernels.physics import cloud_weight, longwave
from kernels.physics.cloud_weight import HIGH_SUN_MU, Signs
from kernels.physics.longwave_cloudy import MEAN_HOURS
from kernels.physics.longwave_models import Air
from pipeline.core.definitions import longwave_schemes
from pipeline.ingest.weather.air import ForcingAir
from pipeline.ingest.weather.hourly import WeatherFrame, hourly_state
from pipeline.ingest.weather.longwave import derive_longwave
from pipeline.sources.gridded.read import Samples

# The forcing's share in the blend, and the cover's part in that share if the forcing has its longwave too.
FORCING_SHARE = 0.6
COVER_PART = 0.2
COVER_ALONE_SHARE = 0.3
SHORTFALL = 0.15  # the weight by which ERA5's longwave falls short at mountain stations; it is added back
SMOOTHING_HOURS = 9  # a model's clouds come and go at the wrong hours

# Over the sunlit hours of the day around, the forcing may differ from the network by this weight. More is its bias.
TOLERATED_DIFFERENCE = 0.3
DAY_HOURS = 25
LEAST_CLOUD_EFFECT = 20.0  # W m-2: the least by which an overcast sky counts as emitting more than a clear one


class ForcingClouds(NamedTuple):
    """What the forcing itself says of the clouds, by the hour. Each is NaN where it says nothing."""

    from_longwave: FloatArray  # the cloud weight that gives its longwave in its own air; it may leave 0 to 1
    cover: FloatArray  # 0 to 1

    @property
    def fraction(self) -> FloatArray:
        """The cloud fraction [0-1] for hours that no sunlight reaches."""
        return np.where(np.isnan(self.cover), np.clip(self.from_longwave, 0, 1), self.cover)


class Daylight(NamedTuple):
    """The sun, and the clouds that it shows, by the hour."""

    mu: FloatArray
    seen_cloud: FloatArray  # the cloud fraction of the well-lit hours, and NaN in all others


def forcing_clouds(samples: Mapping[str, Samples], frame: WeatherFrame, air: ForcingAir) -> ForcingClouds:
    """Return the clouds of the role "sky_longwave", and of "cover" or "sky_cover". Any of them may be absent."""
    cover = hourly_state("cover" if "cover" in samples else "sky_cover", samples, frame).values
    if "sky_longwave" not in samples:
        return ForcingClouds(np.full_like(cover, np.nan), cover)

    index = derive_longwave(samples["sky_longwave"], frame, air).fields["longwave_index"]
    flux = index * longwave.dilley_obrien(air.temperature, air.vapour)
    highland = longwave_schemes.resolve("highland")
    *_, overcast_emissivity = highland.cloudy.coefficients
    clear = highland.clear_sky(Air(air.temperature, air.vapour, air.pressure))
    overcast = overcast_emissivity * longwave.black_body(air.temperature)
    weight = (flux - clear) / np.maximum(overcast - clear, LEAST_CLOUD_EFFECT)
    return ForcingClouds(np.where(_lacks_air(air), np.nan, weight), cover)


def is_lost(clouds: ForcingClouds, expected_roles: set[str]) -> BoolArray:
    """Say which hours lack the longwave or the cover that the forcing has at other times."""
    lacks_longwave = np.isnan(clouds.from_longwave) & ("sky_longwave" in expected_roles)
    lacks_cover = np.isnan(clouds.cover) & ("sky_cover" in expected_roles)
    return lacks_longwave | lacks_cover


def blended(fields: Mapping[str, FloatArray], air: ForcingAir, daylight: Daylight, clouds: ForcingClouds) -> FloatArray:
    """Return the cloud weight [0-1]. `fields` are the other WEATHER fields of the clouds."""
    signs = _signs(fields, air, daylight.mu)
    of_network = cloud_weight.from_signs(signs)

    from_longwave = timeline.running_mean(clouds.from_longwave, SMOOTHING_HOURS) + SHORTFALL
    cover = timeline.running_mean(clouds.cover, SMOOTHING_HOURS)
    from_both = from_longwave + COVER_PART * (cover - from_longwave)
    of_forcing = np.where(np.isnan(cover), from_longwave, from_both)
    of_forcing = np.where(np.isnan(from_longwave), cover, of_forcing)
    share = np.where(np.isnan(from_longwave), np.float32(COVER_ALONE_SHARE), np.float32(FORCING_SHARE))

    weight = of_network
    if np.isfinite(of_forcing).any():
        difference = of_forcing - _bias(of_forcing, signs, daylight) - of_network
        weight = np.clip(of_network + share * np.nan_to_num(difference), 0, 1)
    return np.where(_lacks_air(air), np.nan, weight)


def _signs(fields: Mapping[str, FloatArray], air: ForcingAir, mu: FloatArray) -> Signs:
    cloud = fields["cloud"]
    cloud_before, cloud_after = _an_hour_away(cloud)
    jumps = np.abs(cloud_before - cloud) + np.abs(cloud_after - cloud)
    temperature_before, temperature_after = _an_hour_away(np.where(_lacks_air(air), np.nan, air.temperature))
    return Signs(
        cloud=fields["cloud_mean"],
        humidity=air.derived.fields["humidity_fraction"],
        darkness=cloud_weight.darkness(fields["hours_since_sun"]),
        warmth=fields["warmth"],
        warming=(temperature_after - temperature_before) / 2,
        mu=mu,
        flicker=timeline.running_mean(jumps, MEAN_HOURS),
    )


def _bias(of_forcing: FloatArray, signs: Signs, daylight: Daylight) -> FloatArray:
    """Return the part of the forcing's cloud weight that a high sun contradicts. Without such a sun it is 0."""
    # Only the signs of the hour itself are taken, since the others rest on hours beyond a block's margin.
    of_the_hour = signs._replace(cloud=daylight.seen_cloud, darkness=0.0, warmth=0.0, warming=0.0, flicker=0.0)
    difference = of_forcing - cloud_weight.from_signs(of_the_hour)

    # An hour's trust grows from 0 as the sun climbs, so that maps show no line where it begins to count.
    trust = np.clip(daylight.mu / HIGH_SUN_MU - 1, 0, 1) * np.isfinite(difference)
    summed_difference = timeline.running_sum(trust * np.nan_to_num(difference), DAY_HOURS)
    mean_difference = summed_difference / np.maximum(timeline.running_sum(trust, DAY_HOURS), 1)
    return mean_difference - np.clip(mean_difference, -TOLERATED_DIFFERENCE, TOLERATED_DIFFERENCE)


def _an_hour_away(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the values of the hours before and after each. Where one is lacking, the hour's own stands in."""
    before = np.concatenate([values[:1], values[:-1]])
    after = np.concatenate([values[1:], values[-1:]])
    return np.where(np.isnan(before), values, before), np.where(np.isnan(after), values, after)


def _lacks_air(air: ForcingAir) -> BoolArray:
    return air.derived.quality.status & (flags.NO_TEMPERATURE | flags.NO_HUMIDITY) > 0
