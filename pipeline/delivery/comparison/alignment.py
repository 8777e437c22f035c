"""Brings two gridded products onto one clock, one grid and one time step: the coarser one's."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pipeline.core.base import intervals
from pipeline.core.base.errors import InputError
from pipeline.core.base.intervals import Cube, Intervals
from pipeline.core.base.period import DAY, HOUR, day_of

COVERED = 0.9  # the share of a coarse cell's area that valid fine ones must cover
VALUES_AT_ONCE = 15_000_000  # the values in one read, which bounds the memory
STEPS_MULTIPLE = 24  # a read takes a multiple of this many steps (whole days of hours), or else one step
FURTHEST_AHEAD = 14 * HOUR  # minutes; no time zone is further ahead of UTC
ROUNDING = 1e-6  # the share of an interval's length within which lengths and edges count as equal

_FIRST_DAYS_OF_DEKADS = (1, 11, 21)


def on_common_clock(ours: Cube, theirs: Cube) -> tuple[Cube, Cube]:
    """Return both on the clock whose midnight starts the coarser one's days, so that no daily mean is split.

    Two products with steps shorter than a day stay in UTC. Raises InputError if both have about the
    same step, of a day or more, on different clocks.
    """
    finer, coarser = sorted((ours, theirs), key=_longest_step)
    finer_step = _longest_step(finer)
    coarser_step = _longest_step(coarser)
    if coarser_step < DAY:
        return ours, theirs

    ahead = _minutes_ahead_of_utc(coarser.times)
    have_same_step = finer_step >= DAY and finer_step > coarser_step / 2
    if have_same_step and _minutes_ahead_of_utc(finer.times) != ahead:
        our_hours = _minutes_ahead_of_utc(ours.times) / HOUR
        their_hours = _minutes_ahead_of_utc(theirs.times) / HOUR
        raise InputError(
            f"The days of {ours.label} are those of UTC{our_hours:+g}, "
            f"and the days of {theirs.label} those of UTC{their_hours:+g}, "
            "so their means are of different hours. Compare the hourly product instead."
        )
    return shifted(ours, ahead), shifted(theirs, ahead)


def shifted(cube: Cube, minutes: int) -> Cube:
    """Return a cube whose times are later by some minutes."""
    times = Intervals(cube.times.starts + minutes, cube.times.stops + minutes)
    return replace(cube, times=times)


def _longest_step(cube: Cube) -> float:
    return cube.times.lengths.max(initial=0)


def _minutes_ahead_of_utc(times: Intervals) -> int:
    """Return by how much the clock of some daily or longer intervals is ahead of UTC; negative if it is behind."""
    first_start = int(times.starts[0])
    until_utc_midnight = -first_start % DAY
    if until_utc_midnight > FURTHEST_AHEAD:
        return until_utc_midnight - DAY

    # From 12 to 14 hours ahead looks like 12 to 10 hours behind. A dekad or a month tells them apart:
    # if it starts in its own first day by UTC, its clock is behind.
    is_ambiguous = until_utc_midnight >= DAY // 2
    is_dekad_or_month = times.lengths[0] > DAY
    if is_ambiguous and is_dekad_or_month and day_of(first_start).day in _FIRST_DAYS_OF_DEKADS:
        return until_utc_midnight - DAY
    return until_utc_midnight


def shared_intervals(ours: Intervals, theirs: Intervals) -> Intervals:
    """Return those intervals of the coarser axis that the finer reaches into. If both are as fine, ours are taken."""
    if not len(ours.starts) or not len(theirs.starts):
        return ours.part(slice(0))
    our_length = np.median(ours.lengths)
    their_length = np.median(theirs.lengths)
    if our_length >= their_length * (1 - ROUNDING):
        return _reached_by(ours, theirs)
    return _reached_by(theirs, ours)


def _reached_by(coarse: Intervals, fine: Intervals) -> Intervals:
    slack = ROUNDING * fine.lengths[0]
    start = fine.starts[0] + slack
    stop = fine.stops[-1] - slack
    return coarse.part(coarse.touching(start, stop))


def means_onto(cube: Cube, times: Intervals, lat: Intervals, lon: Intervals) -> NDArray[np.float64]:
    """Return a cube's means over other times and cells, as (time, lat, lon), weighted by area and duration.

    A mean is NaN unless values cover the share COVERED of the cell throughout the interval.
    """
    steps = _touching_all(cube.times, times)
    rows = _touching_all(cube.lat, lat)
    columns = _touching_all(cube.lon, lon)
    row_shares = intervals.shares(_as_sines(cube.lat.part(rows)), _as_sines(lat))
    column_shares = intervals.shares(cube.lon.part(columns), lon)

    shape = (steps.stop - steps.start, len(lat.starts), len(lon.starts))
    area_means = np.full(shape, np.nan, np.float32)
    if row_shares.nnz and column_shares.nnz:
        batch_length = _steps_per_read(row_shares.shape[1] * column_shares.shape[1])
        for first in range(steps.start, steps.stop, batch_length):
            batch = slice(first, min(first + batch_length, steps.stop))
            values = cube.read(batch, rows, columns)
            is_known = np.isfinite(values)
            total = _sum_onto_cells(np.where(is_known, values, 0), row_shares, column_shares)
            covered = _sum_onto_cells(is_known, row_shares, column_shares)
            offset = first - steps.start
            batch_means = area_means[offset : offset + len(values)]
            np.divide(total, covered, out=batch_means, where=covered >= COVERED, casting="unsafe")
    return intervals.mean(area_means, cube.times.part(steps), times)


def _touching_all(source: Intervals, target: Intervals) -> slice:
    """Return the source's intervals that lie, at least in part, between the target's two ends."""
    return source.touching(target.starts[0], target.stops[-1])


def _as_sines(lat: Intervals) -> Intervals:
    """Return bands of latitude by the sines of their edges, so that their lengths are in proportion to their areas."""
    starts, stops = np.sin(np.radians(lat))
    return Intervals(starts, stops)


def _steps_per_read(cell_count: int) -> int:
    steps_that_fit = VALUES_AT_ONCE // max(cell_count, 1)
    whole_multiples = steps_that_fit // STEPS_MULTIPLE
    return max(whole_multiples * STEPS_MULTIPLE, 1)


def _sum_onto_cells(values: np.ndarray, row_shares: sparse.csr_array, column_shares: sparse.csr_array) -> np.ndarray:
    """Return, for each new cell, the sum of the values in it, each times the share of the cell that it covers."""
    on_new_rows = intervals.along(row_shares, values, 1)
    return intervals.along(column_shares, on_new_rows, 2)
