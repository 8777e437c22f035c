"""Works through long columns a batch of rows at a time, so that intermediate arrays stay small."""

from collections.abc import Callable, Iterator

import numpy as np

BATCH_ROWS = 2**15  # few enough for a batch's arrays to stay in the processor's cache


def batches(row_count: int) -> Iterator[slice]:
    """Yield the slices that cover some rows in order."""
    for first in range(0, row_count, BATCH_ROWS):
        yield slice(first, min(first + BATCH_ROWS, row_count))


def in_batches(function: Callable[..., np.ndarray], *columns: np.ndarray) -> np.ndarray:
    """Return `function(*columns)`, for a function that gives one value for each row from that row alone."""
    row_count = len(columns[0])
    if row_count <= BATCH_ROWS:
        return function(*columns)
    first_value = function(*(column[:1] for column in columns))
    result = np.empty(row_count, first_value.dtype)
    for rows in batches(row_count):
        result[rows] = function(*(column[rows] for column in columns))
    return result
