"""Writes the rows of a long table as the CSV text that pandas would give them, many times as fast.

A value's text is put together from pieces that repeat, such as a day and a time of day. A piece is an array of
bytes with one item for each row, padded with zeros that are dropped at the end.
"""

import csv
import functools
import io
import os
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from pipeline.core.base.batches import batches
from pipeline.core.base.period import SECONDS_PER_DAY

MOST_DECIMALS = 5  # there is a piece for every fraction, so more would take too much memory
# Between these sizes, Python writes a rounded number with just its decimals and no exponent.
SMALLEST_PLAIN = 1e-4
LARGEST_PLAIN = 1e9


def write(columns: Sequence[np.ndarray], decimals: Sequence[int], file: BinaryIO) -> None:
    """Write the rows of two or more columns: times as UTC in ISO 8601, and floats rounded to their `decimals`."""
    for rows in batches(len(columns[0])):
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
    if values.dtype.kind not in "iu":
        return [_spelt(values, _quoted)]
    if values.min() >= 0 and values.max() < 10:  # marks such as 0 and 1 need no search for the distinct ones
        return [np.arange(10).astype("S1").take(values.astype(np.intp))]
    return [_spelt(values, str)]


def _spelt(values: np.ndarray, spell: Callable[[Any], str]) -> np.ndarray:
    """Return the text of each value, which is empty for a missing one. `spell` is asked only once for each."""
    position, distinct = pd.factorize(values)
    texts = [spell(value).encode() for value in distinct.tolist()]
    return np.array([*texts, b""]).take(position)  # a missing value has the position -1


def _quoted(value: object) -> str:
    """Return a value's text, in quotes if it needs them."""
    line = io.StringIO()
    csv.writer(line).writerow([value, ""])  # an empty cell would get quotes if it stood alone
    return line.getvalue().removesuffix(",\r\n")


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
    is_constant = rounded[0] != 0 and (rounded == rounded[0]).all()  # zeros may differ in their signs
    if decimals > MOST_DECIMALS or is_constant:
        return [_spelt(rounded, str)]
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
    minutes = np.array([f"T{hour:02d}:{minute:02d}" for hour in range(24) for minute in range(60)], "S")
    seconds = np.array([f":{second:02d}Z" for second in range(60)], "S")
    return np.char.add(minutes[:, np.newaxis], seconds).ravel()


@functools.cache
def _fraction_texts(decimals: int) -> np.ndarray:
    """Return the text of each fraction with so many decimals, in order, such as .0 and .025."""
    digits = (str(fraction).zfill(decimals).rstrip("0") for fraction in range(10**decimals))
    return np.array([f".{text or 0}" for text in digits], "S")
