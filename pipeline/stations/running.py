"""Statistics over a window that is centred on each row of a record.

The rows may be irregular. Everywhere, `seconds` holds their times in ascending order, and `width` is the
window's whole length [s].
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import BoolArray, Float64Array, IntArray
from pipeline.core.base.batches import batches

_Positions = slice | np.ndarray


class _Batch(NamedTuple):
    """The windows of some rows. Their starts and ends are positions within `reach`."""

    rows: slice
    reach: slice  # the rows that lie in any of the windows
    open_start: _Positions  # without the rows that are exactly on an edge
    open_end: _Positions
    closed_start: _Positions  # with them
    closed_end: _Positions


class Windows:
    """The window around each row, found once for any number of statistics."""

    def __init__(self, seconds: np.ndarray, width: float) -> None:
        self._row_count = len(seconds)
        self._batches = [_batch(seconds, rows, width) for rows in batches(len(seconds))]

    def mean(self, values: np.ndarray) -> Float64Array:
        """Return the mean of the finite values in each row's window, or NaN where it has none.

        A row exactly on an edge of the window counts half.
        """
        mean = np.empty(self._row_count)
        for batch, batch_mean in zip(self._batches, self._means(values, power=1), strict=True):
            mean[batch.rows] = batch_mean
        return mean

    def moments(self, values: np.ndarray) -> Iterator[tuple[slice, Float64Array, Float64Array]]:
        """Yield the rows of one batch after another, with their `mean` and the standard deviation about it."""
        means = self._means(values, power=1)
        mean_squares = self._means(values, power=2)
        for batch, mean, mean_square in zip(self._batches, means, mean_squares, strict=True):
            variance = np.maximum(mean_square - mean**2, 0)
            yield batch.rows, mean, np.sqrt(variance)

    def count(self, is_counted: BoolArray) -> IntArray:
        """Return the number of counted rows in each row's window, which includes its start but not its end."""
        count = np.empty(self._row_count, np.int64)
        for batch in self._batches:
            count_before = np.r_[0, np.cumsum(is_counted[batch.reach])]
            count[batch.rows] = count_before[batch.open_end] - count_before[batch.closed_start]
        return count

    def _means(self, values: np.ndarray, power: int) -> Iterator[Float64Array]:
        """Yield each batch's means of a power of the values.

        The running total goes on from batch to batch, so that no rounding depends on where a batch begins.
        """
        total_before = np.zeros(1)
        previous_start = 0
        for batch in self._batches:
            terms = values[batch.reach] ** power
            is_known = np.isfinite(terms)
            carried = total_before[batch.reach.start - previous_start]
            previous_start = batch.reach.start
            total_before = np.cumsum(np.concatenate([[carried], np.where(is_known, terms, 0)]))
            count_before = np.cumsum(np.concatenate([[False], is_known]), dtype=np.int32)

            total = _doubled_sum(total_before, batch)
            count = _doubled_sum(count_before, batch)
            mean = np.full(len(total), np.nan)
            np.divide(total, count, out=mean, where=count > 0)
            yield mean


def running_mean(values: np.ndarray, seconds: np.ndarray, width: float) -> Float64Array:
    """Return `Windows.mean`, for windows that are needed only once."""
    return Windows(seconds, width).mean(values)


def running_count(values: np.ndarray, seconds: np.ndarray, width: float) -> IntArray:
    """Return the number of finite values in each row's window, as `Windows.count` bounds it."""
    return Windows(seconds, width).count(np.isfinite(values))


def _batch(seconds: np.ndarray, rows: slice, width: float) -> _Batch:
    window_start = seconds[rows] - width / 2
    window_end = seconds[rows] + width / 2
    first = int(np.searchsorted(seconds, window_start[0], "left"))
    stop = int(np.searchsorted(seconds, window_end[-1], "right"))
    within_reach = seconds[first:stop]
    return _Batch(
        rows,
        reach=slice(first, stop),
        open_start=_compact(np.searchsorted(within_reach, window_start, "right")),
        open_end=_compact(np.searchsorted(within_reach, window_end, "left")),
        closed_start=_compact(np.searchsorted(within_reach, window_start, "left")),
        closed_end=_compact(np.searchsorted(within_reach, window_end, "right")),
    )


def _compact(positions: np.ndarray) -> _Positions:
    """Return ascending positions in little memory: as a slice if they are consecutive, as those of even rows are."""
    if (np.diff(positions) == 1).all():
        return slice(positions[0], positions[-1] + 1)
    return positions.astype(np.min_scalar_type(positions[-1]))


def _doubled_sum(before: np.ndarray, batch: _Batch) -> np.ndarray:
    """Return the sum over each window without its edges plus that with them, from the sum `before` each row."""
    return before[batch.open_end] + before[batch.closed_end] - before[batch.closed_start] - before[batch.open_start]
