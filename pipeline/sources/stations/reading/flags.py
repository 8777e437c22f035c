"""Finds the column of quality flags beside a quantity, and removes the values that are not measurements.

A flag of 0 marks a good measurement, as in FLUXNET, ICOS, ARM and the China Meteorological Administration's
tables. Some networks count otherwise, so flags that would remove most of a column are not trusted unasked.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import names
from pipeline.sources.stations.reading.choosing import FLAG_ENDING, columns_called
from pipeline.sources.stations.reading.numbers import without_markers

if TYPE_CHECKING:
    from pipeline.sources.stations.reading.table import Table

GOOD_WORDS = ("ok", "good", "g", "valid", "pass", "measured", "observed", "false", "no", "正确")
NO_FLAG = ("", "nan", "na", "n/a", "null", "none", "-")
LEAST_MEASURED_SHARE = 0.5  # a FLUXNET day or month with less than this is mostly filled

# In plain form, what a heading of flags adds before or after that of the values, as in "qc_Ta" and "SW_IN_F_QC".
_FLAG_WORD = "(qc|qa|qf|qcflag|q?flag|quality(flag|code)?|isfilled|(gap)?fill(ed)?flag|(质量?控制?|质量)(码|标志|标识))"
_BARE_FLAG = re.compile("qc|qf|flag")


def find(path: Path, headings: list[str], chosen: Mapping[str, int], by_hand: Mapping[str, str]) -> dict[str, int]:
    """Return the columns of the chosen quantities' flags, by names such as "dsr_flag".

    `by_hand` is `Station.columns`. Raises InputError if it names flags that a file with their quantity lacks.
    """
    labels = [names.plain_label(heading) for heading in headings]
    found = {}
    for quantity, column in chosen.items():
        name = quantity + FLAG_ENDING
        given = by_hand.get(name, "")
        if quantity not in names.QUANTITIES or given.lower() == "none":
            continue
        candidates = columns_called(given, headings) if given else _flags_of(column, labels)
        if given and not candidates:
            raise InputError(f"{path}: it has no column {given!r} for {name}. Correct the heading, or give none.")
        if candidates:
            found[name] = candidates[0]
    return found


def apply(table: Table, name: str, heading: str, cells: Sequence[str], is_named: bool) -> None:
    """Remove from a table the values that the flags `name`, headed `heading`, mark as filled or bad.

    `is_named` says that the user chose this column. Raises InputError if it is unclear which flag means good.
    """
    quantity = name.removesuffix(FLAG_ENDING)
    values = table.values[quantity]
    has_value = np.isfinite(values)
    flags = _as_numbers(cells)
    is_fluxnet = bool(names.GAP_FILLED.match(heading)) or "TIMESTAMP_START" in table.all_headings
    if is_fluxnet and table.times.period:
        _note_filled_periods(table, heading, has_value & (flags < LEAST_MEASURED_SHARE))
        return

    is_flagged = has_value & (np.nan_to_num(flags) != 0)
    flagged_count = int(is_flagged.sum())
    good_count = int(has_value.sum()) - flagged_count
    if flagged_count > good_count and not (is_fluxnet or is_named):
        remedy = f'If 0 means good, give --column "{name}={heading}"; to use every value, give --column {name}=none.'
        if good_count:
            raise InputError(f"{table.path}: {heading!r} is not 0 for most values of {quantity}. {remedy}")
        table.notes.append(f"{table.path}: {heading!r} is never 0, so its flags are unknown and not applied. {remedy}")
        return
    table.values[quantity] = np.where(is_flagged, np.nan, values)
    if flagged_count:
        table.flagged[quantity] = flagged_count


def _flags_of(column: int, labels: list[str]) -> list[int]:
    """Return the columns that are named after `column`, or else the next one if many are headed just "flag"."""
    own = labels[column]
    # A logger's mark of a mean may be left in the flags' heading, and a sensor's position may follow the flag word.
    stem = own.rstrip("0123456789")
    position = own.removeprefix(stem)
    pattern = re.compile(f"{own}(avg)?{_FLAG_WORD}|{_FLAG_WORD}{own}|{stem}{_FLAG_WORD}{position}")
    named = [other for other, label in enumerate(labels) if own and pattern.fullmatch(label)]
    if named or column + 1 == len(labels):
        return named
    following = labels[column + 1]
    if _BARE_FLAG.fullmatch(following) and labels.count(following) > 1:
        return [column + 1]
    return []


def _as_numbers(cells: Sequence[str]) -> NDArray[np.float64]:
    """Return flags as numbers: 0 for a word that means good, 1 for any other word, and NaN where there is none."""
    code_of_row, distinct = pd.factorize(np.array(cells, object))
    texts = pd.Series(distinct, dtype=object).str.strip().str.lower()
    numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float, copy=True)
    is_word = np.isnan(numbers) & ~texts.isin(NO_FLAG).to_numpy()
    numbers[is_word] = ~texts[is_word].isin(GOOD_WORDS)
    return without_markers(numbers)[code_of_row]


def _note_filled_periods(table: Table, heading: str, is_mostly_filled: NDArray[np.bool_]) -> None:
    """Note FLUXNET's days or months that are mostly filled. Their flag is the share of good half hours."""
    count = int(is_mostly_filled.sum())
    if count:
        table.notes.append(
            f"{table.path}: by {heading!r}, {count:,} of {len(is_mostly_filled):,} {table.times.period}s are mostly "
            "gap-filled and not measured. They are kept."
        )
