"""Averages values from one set of intervals onto another, such as hours onto days or fine rows onto coarse ones.

Here `source` is the intervals that the values are given on, and `target` is those that they are wanted on.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pipeline.core.base.period import DAY

SEASONS = ("DJF", "MAM", "JJA", "SON")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

PERIODS: dict[str, tuple[int, ...]] = {
    **{name: (month,) for month, name in enumerate(MONTHS)},
    "DJF": (11, 0, 1),
    "MAM": (2, 3, 4),
    "JJA": (5, 6, 7),
    "SON": (8, 9, 10),
    "year": tuple(range(12)),
}
"""The periods of a climatology, in their stored order, each with its months. January is 0."""

SHORTEST_YEAR = 365 * DAY  # minutes; a step of this length belongs to no season
DEKAD_STARTS = (0, 10, 20)  # days after the first of the month; the third dekad lasts to the month's end
COVERAGE_TOLERANCE = 1e-6  # the shares of a target that is wholly covered may add up to a little less than 1
LEAST_COVERAGE = 1e-9  # a mean needs some known value, even where no share is asked for


class Intervals(NamedTuple):
    """Intervals on one axis, in ascending order and without overlap. There may be gaps between them."""

    starts: np.ndarray
    stops: np.ndarray

    @classmethod
    def between(cls, edges: np.ndarray) -> "Intervals":
        """Return the intervals from each edge to the next."""
        return cls(edges[:-1], edges[1:])

    @property
    def lengths(self) -> np.ndarray:
        """The length of each interval, in the unit of the axis."""
        return self.stops - self.starts

    def part(self, index: slice | np.ndarray) -> "Intervals":
        """Return the intervals that an index selects."""
        return Intervals(self.starts[index], self.stops[index])

    def touching(self, start: float, stop: float) -> slice:
        """Return the index of the intervals that overlap `start` to `stop`. To share an edge is not enough."""
        first = np.searchsorted(self.stops, start, side="right")
        after_last = np.searchsorted(self.starts, stop, side="left")
        return slice(int(first), int(after_last))


def shares(source: Intervals, target: Intervals) -> sparse.csr_array:
    """Return the share of each target interval that each source interval covers, as (target, source)."""
    first_source = np.searchsorted(source.stops, target.starts, side="right")
    after_last_source = np.searchsorted(source.starts, target.stops, side="left")
    source_counts = np.maximum(after_last_source - first_source, 0)

    # The pairs that overlap are listed target by target, and the sources of one target are consecutive.
    target_count = len(first_source)
    first_pair = np.cumsum(source_counts) - source_counts
    pairs = np.arange(source_counts.sum())
    rows = np.repeat(np.arange(target_count), source_counts)
    columns = pairs + np.repeat(first_source - first_pair, source_counts)

    overlap_starts = np.maximum(source.starts[columns], target.starts[rows])
    overlap_stops = np.minimum(source.stops[columns], target.stops[rows])
    covered = (overlap_stops - overlap_starts) / target.lengths[rows]
    shape = (target_count, len(source.starts))
    return sparse.csr_array((covered, (rows, columns)), shape)


def along(weights: sparse.csr_array, values: np.ndarray, axis: int) -> np.ndarray:
    """Return weighted sums along one axis of `values`, with `weights` as (target, source) from `shares`."""
    by_source = np.moveaxis(values, axis, 0)
    source_count, *other_sizes = by_source.shape
    sums = weights @ by_source.reshape(source_count, math.prod(other_sizes))
    by_target = sums.reshape(len(sums), *other_sizes)
    return np.moveaxis(by_target, 0, axis)


def mean(values: np.ndarray, source: Intervals, target: Intervals, least: float = 1.0) -> np.ndarray:
    """Return the mean over each target interval of `values`, whose first axis is the source intervals.

    Each finite value counts by its overlap. The mean is NaN where they cover less than the share `least` of a target.
    """
    weights = shares(source, target)
    is_known = np.isfinite(values)
    weighted_sum = along(weights, np.where(is_known, values, 0), axis=0)
    coverage = along(weights, is_known.astype(float), axis=0)

    needed = max(least - COVERAGE_TOLERANCE, LEAST_COVERAGE)
    means = np.full(weighted_sum.shape, np.nan)
    np.divide(weighted_sum, coverage, out=means, where=coverage >= needed)
    return means


def calendar(scale: str, start: int, stop: int) -> Intervals:
    """Return the whole days, dekads, months or years that a span of time touches.

    `scale` is "daily", "dekadal", "monthly" or "annual". All times are in minutes since 1970.
    """
    one = np.timedelta64(1, "Y") if scale == "annual" else np.timedelta64(1, "M")
    unit, _ = np.datetime_data(one.dtype)
    first, last = np.array([start, stop], np.int64).astype("datetime64[m]").astype(f"datetime64[{unit}]")
    # The first day after the last month or year closes the last interval.
    first_days = np.arange(first, last + 2 * one, one).astype("datetime64[D]").astype(np.int64)
    edge_days_by_scale = {
        "daily": np.arange(first_days[0], first_days[-1] + 1),
        "dekadal": np.add.outer(first_days, DEKAD_STARTS).ravel(),
        "monthly": first_days,
        "annual": first_days,
    }
    candidates = Intervals.between(edge_days_by_scale[scale] * DAY)
    return candidates.part(candidates.touching(start, stop))


def seasons(minutes: np.ndarray) -> np.ndarray:
    """Return the name in SEASONS of each time [minutes since 1970]."""
    times = np.asarray(minutes, np.int64).astype("datetime64[m]")
    months = pd.DatetimeIndex(times).month.to_numpy()
    months_since_december = months % 12
    return np.array(SEASONS)[months_since_december // 3]


@dataclass(frozen=True)
class Cube:
    """One variable on intervals of time, latitude and longitude, which is read part by part."""

    label: str  # what tables and messages call it
    times: Intervals  # minutes since 1970
    lat: Intervals  # rows run from the south
    lon: Intervals
    # It gives the values for slices of time, rows and columns, with NaN where there is none.
    read: Callable[[slice, slice, slice], np.ndarray]
