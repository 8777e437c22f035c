"""A product against another gridded one, on the coarser grid and at the coarser time step of the two."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.core.base import intervals, scores
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.intervals import Cube, Intervals
from pipeline.core.base.period import DAY, HOUR, day_of
from pipeline.delivery.reports import charts
from pipeline.delivery.reports.page import Section

COVERED = 0.9  # of a coarse cell's area, by valid fine ones
SIDE = 360  # fine cells along the side of what is read at once
VALUES_AT_ONCE = 15_000_000
FURTHEST_AHEAD = 14 * HOUR  # of any clock from UTC
SCALES = {"daily": DAY, "dekadal": 8 * DAY, "monthly": 28 * DAY}  # and the shortest interval of each


class NothingSharedError(InputError):
    """The two products have values in no common cell and interval."""


def _by_own_days(ours: Cube, theirs: Cube) -> tuple[Cube, Cube]:
    """Return both on the clock whose midnight starts the coarser one's days, so that no mean of a day is split."""
    finer, coarser = sorted((ours, theirs), key=lambda cube: cube.times.lengths.max(initial=0))
    finer_length, coarser_length = (cube.times.lengths.max(initial=0) for cube in (finer, coarser))
    if coarser_length < DAY:
        return ours, theirs
    ahead = _ahead_of_utc(coarser.times)
    same_step = finer_length >= DAY and finer_length > coarser_length / 2
    if same_step and _ahead_of_utc(finer.times) != ahead:
        ours_ahead, theirs_ahead = (_ahead_of_utc(cube.times) / HOUR for cube in (ours, theirs))
        raise InputError(
            f"The days of {ours.label} are those of UTC{ours_ahead:+g}, and the days of {theirs.label} those of "
            f"UTC{theirs_ahead:+g}, so their means are of different hours. Compare the hourly product instead."
        )

    def moved(cube: Cube) -> Cube:
        return replace(cube, times=Intervals(cube.times.starts + ahead, cube.times.stops + ahead))

    return moved(ours), moved(theirs)


def _ahead_of_utc(times: Intervals) -> int:
    """Return the minutes by which the clock of some daily or longer intervals is ahead of UTC."""
    first = int(times.starts[0])
    ahead = -first % DAY
    if ahead > FURTHEST_AHEAD:
        return ahead - DAY
    if ahead >= DAY // 2 and times.lengths[0] > DAY and day_of(first).day in (1, 11, 21):
        return ahead - DAY  # a dekad or a month that starts late in its own first day is behind UTC
    return ahead


def _shared(a: Intervals, b: Intervals) -> Intervals:
    """Those of the coarser that the finer reaches into."""
    if not (len(a.starts) and len(b.starts)):
        return a.part(slice(0))
    coarse, fine = (a, b) if np.median(a.lengths) >= np.median(b.lengths) * (1 - 1e-6) else (b, a)
    slack = 1e-6 * fine.lengths[0]
    return coarse.part(coarse.touching(fine.starts[0] + slack, fine.stops[-1] - slack))


def _by_area(lat: Intervals) -> Intervals:
    return Intervals(*np.sin(np.radians(lat)))


def _onto(cube: Cube, times: Intervals, lat: Intervals, lon: Intervals) -> np.ndarray:
    """Area-weighted means, read a few times at once."""
    when, rows, columns = (
        own.touching(new.starts[0], new.stops[-1])
        for own, new in ((cube.times, times), (cube.lat, lat), (cube.lon, lon))
    )
    up, across = (
        intervals.shares(_by_area(cube.lat.part(rows)), _by_area(lat)),
        intervals.shares(cube.lon.part(columns), lon),
    )
    means = np.full((when.stop - when.start, len(lat.starts), len(lon.starts)), np.nan, np.float32)
    count = max(VALUES_AT_ONCE // max(up.shape[1] * across.shape[1], 1) // 24 * 24, 1)
    for first in range(when.start, when.stop, count) if up.nnz and across.nnz else ():
        values = cube.read(slice(first, min(first + count, when.stop)), rows, columns)
        known = np.isfinite(values)
        total, covered = (
            intervals.along(across, intervals.along(up, v, 1), 2) for v in (np.where(known, values, 0), known)
        )
        np.divide(
            total, covered, out=means[first - when.start :][: len(values)], where=covered >= COVERED, casting="unsafe"
        )
    return intervals.mean(means, cube.times.part(when), times)


class Comparison:
    """Works through one month and one tile at a time, so its memory does not grow with the period."""

    def __init__(self, ours: Cube, theirs: Cube) -> None:
        ours, theirs = _by_own_days(ours, theirs)
        self._cubes = ours, theirs
        times, self._lat, self._lon = (
            _shared(getattr(ours, axis), getattr(theirs, axis)) for axis in ("times", "lat", "lon")
        )
        self._sums: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(8))
        self._course: dict[float, np.ndarray] = defaultdict(lambda: np.zeros(3))
        self._maps = np.zeros((3, len(self._lat.starts), len(self._lon.starts)))
        if len(times.starts) and self._maps.size:
            fineness = self._lat.lengths[0] / min(ours.lat.lengths[0], theirs.lat.lengths[0])
            tiles = Window(0, 0, *self._maps.shape[1:]).tiles(int(np.clip(SIDE / fineness, 1, SIDE // 3)))
            for start, stop in zip(
                *intervals.calendar("monthly", int(times.starts[0]), int(times.stops[-1])), strict=True
            ):
                for tile in tiles if len((month := times.part(times.touching(start, stop))).starts) else ():
                    self._add(month, start, stop, tile)
        if not self._maps[2].any():
            raise NothingSharedError(
                f"{ours.label} and {theirs.label} share no whole cell and interval. Check their areas and periods, and "
                "`tprad status`; the domain must hold at least one cell of the coarser grid."
            )
        rows = [
            {"variable": ours.label, "reference": theirs.label, "scale": scale, "season": season}
            | scores.from_sums(sums)
            for (scale, season), sums in sorted(self._sums.items(), key=lambda item: item[0][1] != "all")
        ]
        self.table = pd.DataFrame(rows).query("n > 0")

    def _add(self, times: Intervals, start: int, stop: int, tile: Window) -> None:
        both = np.stack(
            [
                _onto(cube, times, self._lat.part(tile.slices[0]), self._lon.part(tile.slices[1]))
                for cube in self._cubes
            ],
            1,
        )
        both[np.broadcast_to(np.isnan(both).any(axis=1, keepdims=True), both.shape)] = np.nan
        own, length = both[(times.starts >= start) & (times.starts < stop)], times.lengths.max()
        self._maps[(slice(None), *tile.slices)] += [*np.nansum(own, axis=0), np.isfinite(own[:, 0]).sum(axis=0)]
        found = {"hourly" if length == HOUR else f"{length / HOUR:g}-hourly": own} if length < DAY else {}
        scales = {
            scale: intervals.calendar(scale, start, stop)
            for scale, least in SCALES.items()
            if length <= least or scale == "monthly"
        }
        found |= {scale: intervals.mean(both, times, whole) for scale, whole in scales.items()}
        for scale, values in found.items():
            sums = scores.sums(values[:, 0], values[:, 1])
            for season in ("all", str(intervals.seasons(np.array([start]))[0])):
                self._sums[scale, season] += sums
        scale, whole = next(iter(scales.items()))
        for moment, values in zip(whole.starts, found[scale], strict=True):
            self._course[moment] += [*np.nansum(values, axis=(1, 2)), np.isfinite(values[0]).sum()]

    def section(self) -> Section:
        ours, theirs = (cube.label for cube in self._cubes)
        with np.errstate(invalid="ignore"):
            a, b = self._maps[:2] / self._maps[2]
            course = pd.DataFrame(
                {np.datetime64(int(t), "m"): s[:2] / s[2] for t, s in self._course.items()}, [ours, f"{theirs} "]
            ).T
        extent = self._lon.starts[0], self._lon.stops[-1], self._lat.starts[0], self._lat.stops[-1]
        figures = [
            charts.fields({ours: a, f"{theirs} ": b, "difference": a - b}, extent),
            charts.scatter({"each cell's mean": (b.ravel(), a.ravel())}, "reference", "product"),
            *([charts.lines({"mean of the shared cells": course})] if len(course.dropna()) > 1 else []),
        ]
        cells = f"{np.isfinite(a).sum():,} cell(s) of {self._lat.lengths[0]:.4g} by {self._lon.lengths[0]:.4g} degrees."
        return Section(f"{ours} against {theirs}", cells, self.table.drop(columns=["variable", "reference"]), figures)
