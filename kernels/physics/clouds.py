"""Estimates of the clouds for the longwave at night and at low sun, when the shortwave cannot show them.

The grid and the stations share these rules. The forcing's times are regular, and a station's may not be. So
each finds a sample's neighbours in its own way, with `timeline.neighbours` or `timeline.neighbours_at`, and
then comes here. `sun.least_well_lit_mu` says which samples are well lit.
"""

import numpy as np

from kernels.numerics import timeline
from kernels.numerics.arrays import BoolArray, FloatArray
from kernels.numerics.timeline import HOUR, Neighbour

DAY_WINDOW_HOURS = 25  # the day around an hour: 12 on either side of it
WHOLE_DAY = 0.79  # the least share of a day that must be known to give its mean: 19 hours of 24
WARMTH_REACH = 8 * HOUR  # minutes; how far in time a day's mean may stand in for one that is lacking


def night_cloud(last_seen: Neighbour, next_seen: Neighbour) -> FloatArray:
    """Return the cloud fraction [0-1], from the well-lit samples before and after each time.

    It is linear between the two. If only one lies within `timeline.REACH` it is that one's, and if neither, NaN.
    """
    return timeline.from_neighbours(last_seen, next_seen, linear=True)


def is_whole_day(covered_share: FloatArray) -> BoolArray:
    """Say where enough of the day around has a temperature. Part of a day would bias its mean."""
    return covered_share >= WHOLE_DAY


def warmth(temperature: FloatArray, day_mean: FloatArray) -> FloatArray:
    """Return by how much [K] the air is warmer than its mean over a day, or 0 where either is unknown.

    A night that stays warm tells of cloud. `day_mean` is that of the nearest whole day within WARMTH_REACH.
    """
    return np.nan_to_num(temperature - day_mean)


def hourly_warmth(temperature: FloatArray) -> FloatArray:
    """Return the `warmth` of hourly temperatures [K], as (hour, row, column)."""
    is_known = np.isfinite(temperature)
    known_hours = timeline.running_sum(is_known.astype(np.float32), DAY_WINDOW_HOURS)
    has_whole_day = is_known & is_whole_day(known_hours / DAY_WINDOW_HOURS)
    day_mean = timeline.running_mean(temperature, DAY_WINDOW_HOURS)
    day_mean = timeline.fill(day_mean, has_whole_day, step=HOUR, linear=False, reach=WARMTH_REACH)
    return warmth(temperature, day_mean)
