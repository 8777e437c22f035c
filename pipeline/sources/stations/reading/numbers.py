"""Reads cells of text as numbers."""

import contextlib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.core.base.errors import InputError

BLANKS = {"", "nan", "na", "n/a", "n.a.", "null", "none", "nil", "missing", "m", "缺测", "inf", "-inf"}
BLANKS |= {"-", "--", "---", "\N{EM DASH}", ".", "?", "*", "/", "//", "///", "////"}
BLANKS |= {"#n/a", "#value!", "#div/0!", "#num!", "#ref!"}
MARKERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -99999, -999999, -9999000)
MARKERS_HIGH = (6999, 7999, 9999, 9999.9, 32766, 32767, 999999)


class Numbers:
    """For one file, whose decimal mark is settled by the first cells with a comma."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        self._path, self._decimal = path, decimal

    def convert(self, columns: Mapping[str, Sequence[str]], lines: Sequence[int]) -> dict[str, np.ndarray]:
        if self._decimal is None:
            self._settle(" ".join(" ".join(cells) for cells in columns.values()))
        return {name: self._column(name, cells, lines) for name, cells in columns.items()}

    def _settle(self, text: str) -> None:
        if "," not in text or not (sample := re.search(r"\S*\d,\d\S*", text)):
            return
        if re.search(r"\d,(\d{1,2}|\d{4,})(?!\d)|(\d{4}|\b0|\.\d{3}),\d", text):
            self._decimal = ","
        elif "." in text:
            self._decimal = "."
        else:
            raise InputError(
                f"{self._path}: in {sample[0]!r} the comma could mark decimals or thousands. Give the decimal mark "
                "with --decimal , or --decimal ."
            )

    def _column(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        if self._decimal != ",":
            with contextlib.suppress(ValueError):
                return np.array([cell or "nan" for cell in cells], float)
        codes, distinct = pd.factorize(np.array(cells, object))
        values = np.empty(len(distinct))
        for n, cell in enumerate(distinct):
            try:
                values[n] = self._number(cell)
            except ValueError:
                raise InputError(
                    f"{self._path}: line {lines[int(np.argmax(codes == n))]}: {cell[:40]!r} in the column of {name} is "
                    "not a number. Correct it, or leave the cell empty."
                ) from None
        return values[codes]

    def _number(self, cell: str) -> float:
        text = (
            unicodedata.normalize("NFKC", cell)
            .strip()
            .strip("'\N{ZERO WIDTH SPACE}")
            .replace("\N{MINUS SIGN}", "-")
            .lower()
        )
        if text in BLANKS:
            return np.nan
        decimal, thousands = (",", r"\.") if self._decimal == "," else (".", ",")
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(({thousands}|[\s'])\d{{3}})+({re.escape(decimal)}\d*)?", text):
            text = re.sub(rf"{thousands}|[\s']", "", text)
        return float(text.replace(decimal, "."))


def without_markers(values: np.ndarray, more: Sequence[float] = ()) -> np.ndarray:
    return np.where(np.isin(values, [*MARKERS, *MARKERS_HIGH, *more]) | np.isinf(values), np.nan, values)
