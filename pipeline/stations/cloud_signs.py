"""The signs of cloud at a station, from which a network tells the cloud weight of the `highland` longwave.

They are taken from hourly means, so that a record by the minute gives the same signs as one by the hour.
"""

import numpy as np
import pandas as pd

from kernels.numerics import timeline
from kernels.numerics.arrays import BoolArray
from kernels.numerics.fastmath import missing_with
from kernels.physics import cloud_weight
from kernels.physics.cloud_weight import HIGH_SUN_MU, Signs
from kernels.physics.longwave_cloudy import MEAN_HOURS
from pipeline.core.base.period import SECONDS_PER_DAY, SECONDS_PER_HOUR, SECONDS_PER_MINUTE
from pipeline.sources.stations.reading.record import Record
from pipeline.stations import sky
from pipeline.stations.running import running_count, running_mean

USUAL_MU = 0.5  # an observed cloud fraction counts as one that a sun of this mu has shown, by day and night


def of_rows(record: Record, cloudless: pd.DataFrame, cloud: sky.CloudFraction) -> Signs:
    """Return the signs of each row. `cloudless` is the result of `sky.cloudless`."""
    seconds = record.centres
    mean_width = MEAN_HOURS * SECONDS_PER_HOUR
    hourly_cloud = running_mean(cloud.fraction, seconds, SECONDS_PER_HOUR)
    cloud_before, cloud_after = _an_hour_away(hourly_cloud, seconds)
    jumps = np.abs(cloud_before - hourly_cloud) + np.abs(cloud_after - hourly_cloud)

    hourly_temperature = running_mean(record.column("air_temperature"), seconds, SECONDS_PER_HOUR)
    temperature_before, temperature_after = _an_hour_away(hourly_temperature, seconds)
    return Signs(
        cloud=running_mean(cloud.fraction, seconds, mean_width) + missing_with(cloud.fraction),
        humidity=record.column("relative_humidity"),
        darkness=cloud_weight.darkness(cloud.hours_since_sun),
        warmth=sky.warmth(record),
        warming=(temperature_after - temperature_before) / 2,
        mu=cloudless["mu"].to_numpy() if "dsr" in record.data else np.full(len(seconds), USUAL_MU),
        flicker=running_mean(jumps, seconds, mean_width),
    )


def sky_for_low_sun(record: Record, cloudless: pd.DataFrame) -> pd.DataFrame:
    """Return the result of `sky.cloudless` with Long's clear sky raised where the sun is low."""
    reference, mu, pressure = (cloudless[name].to_numpy() for name in ("long", "mu", "pressure"))
    raised = cloud_weight.low_sun_reference(reference, mu, pressure, record.centres / SECONDS_PER_DAY)
    return cloudless.assign(long=raised)


def has_only_low_sun(record: Record, is_lit: BoolArray, cloudless: pd.DataFrame) -> BoolArray:
    """Say for which rows the shortwave tells of the clouds, but only under a sun below 10 degrees."""
    window = 2 * timeline.REACH * SECONDS_PER_MINUTE

    def is_within_reach(is_marked: BoolArray) -> BoolArray:
        return running_count(np.where(is_marked, 1.0, np.nan), record.centres, window) > 0

    is_high = cloudless["mu"].to_numpy() >= HIGH_SUN_MU
    return is_within_reach(is_lit) & ~is_within_reach(is_lit & is_high)


def _an_hour_away(values: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values an hour before and an hour after each row, linear between the rows that have any."""
    is_known = np.isfinite(values)
    if not is_known.any():
        return values, values
    before = np.interp(seconds - SECONDS_PER_HOUR, seconds[is_known], values[is_known])
    after = np.interp(seconds + SECONDS_PER_HOUR, seconds[is_known], values[is_known])
    return before, after
