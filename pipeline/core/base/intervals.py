"""Means of one set of intervals over another, in time or along an axis of a grid."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

SEASONS = ("DJF", "MAM", "JJA", "SON")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
PERIODS: dict[str, tuple[int, ...]] = {  # of a climatology, with their months from 0
    **{name: (n,) for n, name in enumerate(MONTHS)},
    **{name: tuple((3 * n + k - 1) % 12 for k in range(3)) for n, name in enumerate(SEASONS)},
    "year": tuple(range(12)),
}


class Intervals(NamedTuple):
    """In ascending order, without overlap."""

    starts: np.ndarray
    stops: np.ndarray

    @classmethod
    def between(cls, edges: np.ndarray) -> "Intervals":
        return cls(edges[:-1], edges[1:])

    @property
    def lengths(self) -> np.ndarray:
        return self.stops - self.starts

    def part(self, index: slice | np.ndarray) -> "Intervals":
        return Intervals(self.starts[index], self.stops[index])

    def touching(self, start: float, stop: float) -> slice:
        return slice(int(np.searchsorted(self.stops, start, "right")), int(np.searchsorted(self.starts, stop, "left")))


def shares(source: Intervals, target: Intervals) -> sparse.csr_array:
    """As (target, source): the share of each target that each source covers."""
    first = np.searchsorted(source.stops, target.starts, "right")
    counts = np.maximum(np.searchsorted(source.starts, target.stops, "left") - first, 0)
    row = np.repeat(np.arange(len(first)), counts)
    column = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    overlap = np.minimum(source.stops[column], target.stops[row]) - np.maximum(
        source.starts[column], target.starts[row]
    )
    return sparse.csr_array((overlap / target.lengths[row], (row, column)), (len(first), len(source.starts)))


def along(weights: sparse.csr_array, values: np.ndarray, axis: int) -> np.ndarray:
    moved = np.moveaxis(values, axis, 0)
    flat = weights @ moved.reshape(len(moved), int(np.prod(moved.shape[1:])))
    return np.moveaxis(flat.reshape(len(flat), *moved.shape[1:]), 0, axis)


def mean(values: np.ndarray, source: Intervals, target: Intervals, least: float = 1.0) -> np.ndarray:
    """Along the first axis; NaN where known values cover less than the share `least` of a target."""
    weights, known = shares(source, target), np.isfinite(values)
    total, covered = along(weights, np.where(known, values, 0), 0), along(weights, known.astype(float), 0)
    return np.divide(total, covered, out=np.full(total.shape, np.nan), where=covered >= max(least - 1e-6, 1e-9))


def calendar(scale: str, start: int, stop: int) -> Intervals:
    """The whole days, dekads or months that a span touches, in minutes since 1970."""
    first_month, last_month = (np.datetime64(int(minute), "m").astype("datetime64[M]") for minute in (start, stop))
    one_month = np.timedelta64(1, "M")
    months = np.arange(first_month, last_month + 2 * one_month, one_month)
    firsts = months.astype("datetime64[D]").astype(np.int64)
    days = {
        "daily": np.arange(firsts[0], firsts[-1] + 1),
        "dekadal": (firsts[:, None] + [0, 10, 20]).ravel(),
        "monthly": firsts,
    }[scale]
    whole = Intervals.between(days * 1440)
    return whole.part(whole.touching(start, stop))


def seasons(minutes: np.ndarray) -> np.ndarray:
    months = pd.DatetimeIndex(np.asarray(minutes, np.int64).astype("datetime64[m]")).month.to_numpy()
    return np.array(SEASONS)[months % 12 // 3]


@dataclass(frozen=True)
class Cube:
    """One variable. Rows run from the south, and times are in minutes since 1970."""

    label: str
    times: Intervals
    lat: Intervals
    lon: Intervals
    read: Callable[[slice, slice, slice], np.ndarray]  # time, rows and columns; NaN where there is no value
