"""Reads cells of text as numbers."""

import contextlib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError

QUOTED_CHARACTERS = 40  # the most characters of a cell that a message quotes

# The texts, in lower case, that mean a missing value.
_BLANK_WORDS = {"", "nan", "na", "n/a", "n.a.", "null", "none", "nil", "missing", "m", "缺测", "inf", "-inf"}
_BLANK_SIGNS = {"-", "--", "---", "\N{EM DASH}", ".", "?", "*", "/", "//", "///", "////"}
_SPREADSHEET_ERRORS = {"#n/a", "#value!", "#div/0!", "#num!", "#ref!"}
BLANKS = _BLANK_WORDS | _BLANK_SIGNS | _SPREADSHEET_ERRORS

# The numbers that loggers and networks write for a missing value.
LOW_MARKERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -99999, -999999, -9999000)
HIGH_MARKERS = (6999, 7999, 9999, 9999.9, 32766, 32767, 999999)
HUGE_MARKER = 9e19  # anything beyond is a model's fill value, such as 1e20 in single precision

# A word with a comma between digits, such as "1,234".
_NUMBER_WITH_COMMA = re.compile(r"\S*\d,\d\S*")
# A comma that cannot separate thousands, by what follows it ("1,5", "1,2345") or by what precedes
# it ("1234,567", "0,123", "1.234,567").
_DECIMAL_COMMA = re.compile(r"\d,(\d{1,2}|\d{4,})(?!\d)|(\d{4}|\b0|\.\d{3}),\d")
# By decimal mark: what separates thousands, such as the space of "1 234".
_THOUSANDS_MARK = {
    ".": re.compile(r"[,\s']"),
    ",": re.compile(r"[.\s']"),
}
# By decimal mark: a number in groups of three digits, such as "1,234.5" and "1.234,5".
_GROUPED_NUMBER = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,\s']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.\s']\d{3})+(,\d*)?"),
}


class NumberReader:
    """Reads the numbers of one file, in one batch of rows or in several.

    If `decimal` is None, the first batch with a comma between digits settles the decimal mark.
    """

    def __init__(self, path: Path, decimal: str | None) -> None:
        self._path = path
        self._decimal = decimal

    def convert(self, columns: Mapping[str, Sequence[str]], lines: Sequence[int]) -> dict[str, NDArray[np.float64]]:
        """Return columns of cells as numbers, with NaN for blanks. `lines` numbers their rows.

        Raises InputError for a cell that is no number, or a comma that could mean two things.
        """
        if self._decimal is None:
            column_texts = [" ".join(cells) for cells in columns.values()]
            self._decimal = self._decimal_mark_in(" ".join(column_texts))
        return {name: self._convert_column(name, cells, lines) for name, cells in columns.items()}

    def _decimal_mark_in(self, text: str) -> str | None:
        """Return the decimal mark that a text shows, or None if no number in it has a comma."""
        if "," not in text:  # far quicker than the search
            return None
        example = _NUMBER_WITH_COMMA.search(text)
        if example is None:
            return None
        if _DECIMAL_COMMA.search(text):
            return ","
        if "." in text:
            return "."
        raise InputError(
            f"{self._path}: in {example[0]!r} the comma could mark decimals or thousands. "
            "Give the decimal mark with --decimal , or --decimal ."
        )

    def _convert_column(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
        if self._decimal != ",":
            # The quick way, for a column of plain numbers and empty cells.
            with contextlib.suppress(ValueError):
                return np.array([cell or "nan" for cell in cells], float)

        # Measurements repeat, so each distinct text is parsed only once.
        code_of_row, distinct_cells = pd.factorize(np.array(cells, object))
        values = np.empty(len(distinct_cells))
        for code, cell in enumerate(distinct_cells):
            try:
                values[code] = self._parse(cell)
            except ValueError:
                first_row = int(np.argmax(code_of_row == code))
                quoted = cell[:QUOTED_CHARACTERS]
                raise InputError(
                    f"{self._path}: line {lines[first_row]}: {quoted!r} in the column of {name} is "
                    "not a number. Correct it, or leave the cell empty."
                ) from None
        return values[code_of_row]

    def _parse(self, cell: str) -> float:
        """Return the number in a cell, or NaN for a blank. Raises ValueError for anything else."""
        text = unicodedata.normalize("NFKC", cell).strip()
        text = text.strip("'\N{ZERO WIDTH SPACE}")
        text = text.replace("\N{MINUS SIGN}", "-").lower()
        if text in BLANKS:
            return np.nan
        decimal = self._decimal or "."
        if _GROUPED_NUMBER[decimal].fullmatch(text):
            text = _THOUSANDS_MARK[decimal].sub("", text)
        return float(text.replace(decimal, "."))


def without_markers(values: NDArray[np.float64], more: Sequence[float] = ()) -> NDArray[np.float64]:
    """Return the values with NaN for huge ones, the usual markers of missing values, and `more`."""
    markers = [*LOW_MARKERS, *HIGH_MARKERS, *more]
    is_missing = np.isin(values, markers) | (np.abs(values) >= HUGE_MARKER)
    return np.where(is_missing, np.nan, values)
