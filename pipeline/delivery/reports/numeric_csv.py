"""Writes a table of times and numbers as the text that pandas would give it, many times as fast.

A value's text is put together from pieces that repeat, such as a day and a time of day. A piece is an array of
bytes with one item for each row, padded with zeros that are dropped at the end.
"""

import functools
import os
from collections.abc import Callable, Sequence
from typing import BinaryIO

import numpy as np
import pandas as pd

from pipeline.core.base.batches import batches
from pipeline.core.base.period import SECONDS_PER_DAY

LEAST_ROWS = 20_000  # a shorter table does not repay the making of the pieces
MOST_DECIMALS = 5  # there is a piece for every fraction, so more would take too much memory
# Between these sizes, Python writes a rounded number with just its decimals and no exponent.
SMALLEST_PLAIN = 1e-4
LARGEST_PLAIN = 1e9


def suits(table: pd.DataFrame, decimals: Sequence[int]) -> bool:
    """Return whether `write_rows` can write a table, and is worth it. `decimals` has an item for each column."""
    is_numeric = all(isinstance(dtype, np.dtype) and dtype.kind in "Mfiu" for dtype in table.dtypes)
    # A row of one empty cell would need quotes.
    has_several_columns = len(table.columns) > 1
    return len(table) >= LEAST_ROWS and has_several_columns and is_numeric and max(decimals) <= MOST_DECIMALS


def write_rows(table: pd.DataFrame, decimals: Sequence[int], file: BinaryIO) -> None:
    """Write the rows of a table that `suits`: times as UTC in ISO 8601, and floats rounded to their `decimals`."""
    columns = [column.to_numpy() for _, column in table.items()]
    for rows in batches(len(table)):
        pieces = []
        for column, column_decimals in zip(columns, decimals, strict=True):
            pieces += _pieces(column[rows], column_decimals)
            pieces.append(np.array(b","))
        pieces[-1] = np.array(os.linesep.encode())
        lines = np.rec.fromarrays(np.broadcast_arrays(*pieces))
        file.write(lines.tobytes().translate(None, delete=b"\0"))


def _pieces(values: np.ndarray, decimals: int) -> list[np.ndarray]:
    if values.dtype.kind == "M":
        return _time_pieces(values)
    if values.dtype.kind == "f":
        return _float_pieces(values, decimals)
    return [_spelt(values, str)]


def _spelt(values: np.ndarray, spell: Callable[[int], str]) -> np.ndarray:
    """Return the text of each whole number. `spell` is asked only once for each."""
    lowest = int(values.min())
    highest = int(values.max())
    if lowest >= 0 and highest < 10:  # marks such as 0 and 1 need no search for the distinct ones
        return np.array([spell(digit) for digit in range(highest + 1)], "S").take(values.astype(np.intp))
    position, distinct = pd.factorize(values)
    return np.array([spell(value) for value in distinct.tolist()], "S").take(position)


def _time_pieces(times: np.ndarray) -> list[np.ndarray]:
    """Return the dates and the times of day, which are empty where there is no time."""
    is_missing = np.isnat(times)
    seconds = np.where(is_missing, 0, times.astype("datetime64[s]").view(np.int64))
    days = seconds // SECONDS_PER_DAY
    dates = _spelt(days, lambda day: str(np.datetime64(day, "D")))
    clocks = _clock_texts().take(seconds - days * SECONDS_PER_DAY)
    dates[is_missing] = b""
    clocks[is_missing] = b""
    return [dates, clocks]


def _float_pieces(values: np.ndarray, decimals: int) -> list[np.ndarray]:
    """Return the signs, the whole parts, the fractions, and the whole texts of the numbers that are not plain."""
    rounded = values.astype(float).round(decimals)
    size = np.abs(rounded)
    is_plain = (size == 0) | ((size >= SMALLEST_PLAIN) & (size < LARGEST_PLAIN))
    steps_per_one = 10**decimals
    steps = np.rint(np.where(is_plain, size, 0) * steps_per_one).astype(np.int64)
    whole = steps // steps_per_one

    signs = np.where(np.signbit(rounded), b"-", b"")
    pieces = [signs, _spelt(whole, str), _fraction_texts(decimals).take(steps - whole * steps_per_one)]
    for piece in pieces:
        piece[~is_plain] = b""

    is_unusual = ~is_plain & ~np.isnan(rounded)
    if is_unusual.any():
        texts = rounded[is_unusual].astype("S")
        unusual = np.zeros(len(values), texts.dtype)
        unusual[is_unusual] = texts
        pieces.append(unusual)
    return pieces


@functools.cache
def _clock_texts() -> np.ndarray:
    """Return the text of each second of a day, such as T06:30:00Z."""
    sixty = [f"{number:02d}" for number in range(60)]
    return np.array([f"T{hour}:{minute}:{second}Z" for hour in sixty[:24] for minute in sixty for second in sixty], "S")


@functools.cache
def _fraction_texts(decimals: int) -> np.ndarray:
    """Return the text of each fraction with so many decimals, in order, such as .0 and .025."""
    digits = (str(fraction).zfill(decimals).rstrip("0") for fraction in range(10**decimals))
    return np.array([f".{text or 0}" for text in digits], "S")
