"""Writes millions of rows as CSV, with the text that `tables.write_csv` gives them, many times as fast.

Series repeat their times, and packed values are few. So each distinct value is turned into text only once.
"""

import codecs
import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.delivery.reports import tables

ROWS_AT_ONCE = 25_000
MOST_REMEMBERED = 1_000_000  # the distinct values of one column; a century has fewer hours


class _ColumnTexts:
    """Remembers the text of each value that a column has had."""

    def __init__(self) -> None:
        self._values: pd.Index | None = None
        self._texts = np.empty(0, "S1")

    def of(self, column: pd.Series) -> np.ndarray:
        """Return the text of each value, as bytes that are padded to one length with zeros."""
        if self._values is None or self._values.dtype != column.dtype or len(self._values) > MOST_REMEMBERED:
            self._values = pd.Index(column.iloc[:0])
            self._texts = np.empty(0, "S1")
        positions = self._values.get_indexer(column)
        is_new = positions < 0
        if is_new.any():
            new_values = column[is_new].drop_duplicates()
            self._values = self._values.append(pd.Index(new_values))
            self._texts = np.concatenate([self._texts, _texts(new_values)])
            positions = self._values.get_indexer(column)
        return self._texts[positions]


def _texts(column: pd.Series) -> np.ndarray:
    written = tables.as_written(column).to_numpy()
    if column.dtype.kind == "O":
        texts = np.array([_quoted(value) for value in written])
    else:
        texts = np.array([str(value).encode() for value in written.tolist()])
    texts[column.isna().to_numpy()] = b""
    return texts


def _quoted(text: object) -> bytes:
    """Return a field, in quotes if it needs them."""
    line = io.StringIO()
    csv.writer(line).writerow([text])
    return line.getvalue().removesuffix("\r\n").encode()


class Writer:
    """Writes CSV files of tables that have the same columns. It never replaces one of the `inputs`."""

    def __init__(self, inputs: Iterable[Path]) -> None:
        self._inputs = list(inputs)
        self._columns: dict[str, _ColumnTexts] = defaultdict(_ColumnTexts)

    def write(self, named_tables: Mapping[str, pd.DataFrame], path: Path, key: str | None = None) -> Path:
        """Write the tables one after another, and return `path`. With `key`, that first column has their names."""
        tables.require_file_type(path, tables.CSV_TYPES)
        name_texts = _texts(pd.Series(list(named_tables), dtype=object))
        with tables.replacing(path, self._inputs) as draft, draft.open("wb") as file:
            if key and not all(text.isascii() for text in name_texts):
                file.write(codecs.BOM_UTF8)
            for number, table in enumerate(named_tables.values()):
                if number == 0:
                    headings = [key, *table.columns] if key else list(table.columns)
                    file.write(",".join(headings).encode() + b"\n")
                for first_row in range(0, len(table), ROWS_AT_ONCE):
                    rows = table.iloc[first_row : first_row + ROWS_AT_ONCE]
                    fields = [self._columns[heading].of(rows[heading]) for heading in rows.columns]
                    if key:
                        fields.insert(0, np.full(len(rows), name_texts[number]))
                    file.write(_lines(fields))
        return path


def _lines(fields: list[np.ndarray]) -> bytes:
    """Return the lines of some columns of padded texts."""
    row_count = len(fields[0])
    comma = np.full((row_count, 1), ord(","), np.uint8)
    parts = []
    for texts in fields:
        parts += [texts.view(np.uint8).reshape(row_count, -1), comma]
    characters = np.hstack(parts)
    characters[:, -1] = ord("\n")
    return characters.tobytes().translate(None, delete=b"\0")
