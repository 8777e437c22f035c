"""Averages a station's pairs with a product up to the days, dekads and months of Li et al. (2023)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.core.base import intervals
from pipeline.core.base.intervals import Intervals
from pipeline.core.base.period import DAY, HOUR, SECONDS_PER_MINUTE
from pipeline.stations import coverage

SOURCES = ("product", "forcing")  # the two estimates that are scored against a station
AROUND_OVERPASS = 15  # minutes on either side, over which the station is averaged
# The share of a dekad's or a month's days that must have a value
LEAST_DAYS = 0.8
LEAST_OVERPASS_DAYS = 0.3
# Each class of sky reaches up to this cloud fraction, from the station's shortwave.
SKIES = {"clear": 0.1, "partly cloudy": 0.5, "overcast": 1.0}


class Matched(NamedTuple):
    """A station and its estimates, as means over the same intervals."""

    values: pd.DataFrame  # a row for each interval: `measured`, the SOURCES, the cloud fraction `cloud`, and `mu`
    times: Intervals  # minutes since 1970


def pairs_by_scale(finest: Matched, quantity: str, are_overpasses: bool, day_offset: int) -> list[pd.DataFrame]:
    """Return a table of pairs for the scale of `finest`, and one for each longer scale.

    quantity : "dsr" or "dlr"; within the day, shortwave counts only by daylight
    are_overpasses : whether the intervals lie around a satellite's overpasses
    day_offset : by how much the clock of the product's days is ahead of UTC [minutes]

    Each table has the columns `measured`, the SOURCES, `scale`, `time`, `season` and `sky`; and the standard
    deviation of the product at that scale, if `finest` has that of its hours.
    """
    length = finest.times.lengths.max()
    values = finest.values
    if quantity == "dsr" and length < DAY:
        values = values[values["mu"] > 0]

    by_scale = {_name_of_scale(length, are_overpasses): Matched(values, finest.times)}
    if length <= DAY:
        by_scale.update(_calendar_means(finest, are_overpasses, day_offset))
    return [_labelled_pairs(matched, quantity, scale, day_offset) for scale, matched in by_scale.items()]


def _name_of_scale(length: float, are_overpasses: bool) -> str:
    """Return the name of the scale whose longest interval has this `length` [minutes]."""
    if are_overpasses:
        return "instantaneous"
    if length == HOUR:
        return "hourly"
    if length == DAY:
        return "daily"
    if length >= intervals.SHORTEST_YEAR:
        return "annual"
    return "native"


def _calendar_means(finest: Matched, are_overpasses: bool, day_offset: int) -> dict[str, Matched]:
    """Return the means over days, dekads and months, by the name of the scale.

    A day counts only if every one of its intervals is paired. Overpasses do not give a day's mean, so they have no
    daily scale, and any one of them lets its day count towards the longer scales.
    """
    least_of_day = 0 if are_overpasses else 1
    least_days = LEAST_OVERPASS_DAYS if are_overpasses else LEAST_DAYS
    columns = finest.values.columns
    days = _calendar("daily", finest.times, day_offset)
    daily = intervals.mean(finest.values.to_numpy(), finest.times, days, least_of_day)

    by_scale = {}
    if not are_overpasses:
        by_scale["daily"] = Matched(pd.DataFrame(daily, columns=columns), days)
    for scale in ("dekadal", "monthly"):
        periods = _calendar(scale, finest.times, day_offset)
        means = intervals.mean(daily, days, periods, least_days)
        by_scale[scale] = Matched(pd.DataFrame(means, columns=columns), periods)
    return by_scale


def _calendar(scale: str, times: Intervals, day_offset: int) -> Intervals:
    """Return, in UTC, the days, dekads or months of the product's clock that the span of `times` touches."""
    local_start = int(times.starts[0]) + day_offset
    local_stop = int(times.stops[-1]) + day_offset
    local = intervals.calendar(scale, local_start, local_stop)
    return Intervals(local.starts - day_offset, local.stops - day_offset)


def _labelled_pairs(matched: Matched, quantity: str, scale: str, day_offset: int) -> pd.DataFrame:
    """Return the intervals that have both a measurement and the product, with their scale, time, season and sky.

    The time is the start of an interval, or the moment of an overpass.
    """
    values = matched.values.dropna(subset=["measured", "product"])
    minutes = matched.times.starts[values.index]
    if scale == "instantaneous":
        minutes = minutes + AROUND_OVERPASS
    sky_edges = [-np.inf, *SKIES.values()]
    sky = pd.cut(values["cloud"], sky_edges, labels=list(SKIES))
    fluxes = values[["measured", *SOURCES]]
    if coverage.COLUMN in values:
        lengths = matched.times.lengths[values.index]
        fluxes = fluxes.assign(**{coverage.COLUMN: coverage.of_means(quantity, values[coverage.COLUMN], lengths)})
    return fluxes.assign(
        scale=scale,
        time=np.rint(SECONDS_PER_MINUTE * minutes).astype("datetime64[s]"),
        season=None if scale == "annual" else intervals.seasons(minutes + day_offset),
        sky=sky.astype(object),
    )
