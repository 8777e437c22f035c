"""Statistics over a window that is centred on each row of a record.

The rows may be irregular. In every function, `seconds` holds their times in ascending order, and `width` is the
window's whole length [s].
"""

import numpy as np

from kernels.numerics.arrays import Float64Array, IntArray


def running_mean(values: np.ndarray, seconds: np.ndarray, width: float) -> Float64Array:
    """Return the mean of the finite values in each row's window, or NaN where it has none.

    A row exactly on an edge of the window counts half.
    """
    window_start = seconds - width / 2
    window_end = seconds + width / 2
    open_start = np.searchsorted(seconds, window_start, "right")
    open_end = np.searchsorted(seconds, window_end, "left")
    closed_start = np.searchsorted(seconds, window_start, "left")
    closed_end = np.searchsorted(seconds, window_end, "right")

    def doubled_sum(terms: np.ndarray) -> Float64Array:
        """Return the sum over the window without its edges, plus the sum over the window with them."""
        before = np.r_[0, np.cumsum(terms, dtype=float)]
        return before[open_end] + before[closed_end] - before[closed_start] - before[open_start]

    is_known = np.isfinite(values)
    total = doubled_sum(np.where(is_known, values, 0))
    count = doubled_sum(is_known)
    mean = np.full(len(values), np.nan)
    np.divide(total, count, out=mean, where=count > 0)
    return mean


def running_deviation(values: np.ndarray, seconds: np.ndarray, width: float) -> Float64Array:
    """Return the standard deviation of the finite values in each row's window, weighted as in `running_mean`."""
    mean_square = running_mean(values**2, seconds, width)
    mean = running_mean(values, seconds, width)
    variance = np.maximum(mean_square - mean**2, 0)
    return np.sqrt(variance)


def running_count(values: np.ndarray, seconds: np.ndarray, width: float) -> IntArray:
    """Return the number of finite values in each row's window, which includes its start but not its end."""
    count_before = np.r_[0, np.cumsum(np.isfinite(values))]
    start = np.searchsorted(seconds, seconds - width / 2)
    end = np.searchsorted(seconds, seconds + width / 2)
    return count_before[end] - count_before[start]
