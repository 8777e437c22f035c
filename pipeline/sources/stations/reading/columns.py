"""Takes the chosen columns out of a table's rows: the measurements as numbers, and the others as text."""

import itertools
import operator
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import names
from pipeline.sources.stations.reading.numbers import NumberReader, without_markers
from pipeline.sources.stations.reading.regular_text import WORD_BYTES, Body, IrregularTextError
from pipeline.sources.stations.reading.rows import Row
from pipeline.sources.stations.reading.time_cells import AsciiCells

BATCH_ROWS = 5000  # the rows whose measurements are held as text at once


class Columns(NamedTuple):
    """The chosen columns of the rows of data."""

    lines: NDArray[np.int64]  # each row's line number
    values: dict[str, NDArray[np.float64]]  # by quantity
    texts: dict[str, Sequence[str]]  # the parts of the time, the intervals, the flags and the station


def of_rows(path: Path, data_rows: Iterator[Row], chosen: dict[str, int], decimal: str | None) -> Columns:
    """Return the chosen columns, with the measurements as numbers and the others as text."""
    quantities = [name for name in chosen if name in names.QUANTITIES]
    value_batches: dict[str, list[NDArray[np.float64]]] = {name: [] for name in quantities}
    texts: dict[str, list[str]] = {name: [] for name in chosen if name not in quantities}
    line_batches = []
    number_reader = NumberReader(path, decimal)

    # To spare memory, a row's other cells are dropped at once. Its line number comes first.
    pick = operator.itemgetter(-1, *chosen.values())
    picked_rows = (pick([*cells, line]) for line, cells in data_rows)
    while batch := list(itertools.islice(picked_rows, BATCH_ROWS)):
        lines, *columns = zip(*batch, strict=True)
        line_batches.append(np.array(lines))
        cells_by_name = dict(zip(chosen, columns, strict=True))
        measurements = {name: cells_by_name[name] for name in quantities}
        numbers = number_reader.convert(measurements, lines)
        for name in quantities:
            value_batches[name].append(without_markers(numbers[name]))
        for name in texts:
            texts[name].extend(cells_by_name[name])

    if not line_batches:
        raise InputError(f"{path}: it has no complete row of data. Check that the file is whole.")
    values = {name: np.concatenate(value_batches.pop(name)) for name in quantities}
    return Columns(np.concatenate(line_batches), values, dict(texts))


def of_regular_text(
    path: Path, body: Body, width: int, time_column: int, chosen: dict[str, int], decimal: str | None
) -> Columns | None:
    """Return what `of_rows` would, the quick way; or None if the rows must be read, or explained, one by one.

    `width` is the number of the header's cells.
    """
    try:
        row_count = body.line_count()
        values = {name: np.empty(row_count) for name in chosen if name in names.QUANTITIES}
        texts = {name: np.empty(row_count, "S1") for name in chosen if name not in values}
        first_row = 0
        for block in body.blocks(width):
            if block.has_comment() or not block.begins_with_digits(time_column):
                return None
            rows = slice(first_row, first_row + len(block.starts))
            for name in values:
                values[name][rows] = _as_numbers(path, block.cells(chosen[name]), decimal)
            for name in texts:
                cells = block.cells(chosen[name])
                if cells.itemsize > texts[name].itemsize:
                    texts[name] = _widened(texts[name], first_row, cells.dtype)
                texts[name][rows] = cells
            first_row = rows.stop
    except (IrregularTextError, InputError):
        return None
    if first_row != row_count:
        return None
    lines = np.arange(body.first_line, body.first_line + row_count)
    return Columns(lines, values, {name: AsciiCells(cells) for name, cells in texts.items()})


def _widened(cells: NDArray[np.bytes_], filled_count: int, dtype: np.dtype) -> NDArray[np.bytes_]:
    """Return a column with room for longer cells, and with those that are filled so far."""
    wider = np.empty(len(cells), dtype)
    wider[:filled_count] = cells[:filled_count]
    return wider


def _as_numbers(path: Path, cells: NDArray[np.bytes_], decimal: str | None) -> NDArray[np.float64]:
    """Return cells as numbers. Measurements repeat, so each distinct short text is read only once.

    Raises IrregularTextError if a comma's meaning has to be found out, which takes all columns together.
    """
    position = np.arange(len(cells))
    if cells.itemsize == WORD_BYTES:
        position, distinct = pd.factorize(cells.view(np.uint64))
        cells = distinct.view(cells.dtype)
    if decimal is None and b"," in cells.tobytes():
        raise IrregularTextError
    texts = list(AsciiCells(cells))
    # A fault is explained by `of_rows`, so the names and the line numbers here do not matter.
    numbers = NumberReader(path, decimal).convert({"": texts}, range(len(texts)))[""]
    return without_markers(numbers).take(position)
