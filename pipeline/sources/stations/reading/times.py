"""Reads the times of a table's rows, from one column or several, as people and loggers write them."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pipeline.sources.stations.reading.time_cells import (
    CLOCK,
    FIRST_YEAR,
    LAST_YEAR,
    MINUTES_PER_DAY,
    ZONE,
    AsciiCells,
    CellReader,
    Times,
)
from pipeline.sources.stations.reading.written_times import read_uniform_iso, read_written

# These patterns are for text in lower case.
# A time without a date, such as "14:30", "1430" or "0.604".
_TIME_WITHOUT_DATE = re.compile(rf"{CLOCK}{ZONE}|\d{{1,4}}(\.\d+)?")
# A time of day and nothing else, such as "2:30 pm".
_CLOCK_ALONE = re.compile(f"^{CLOCK}$")
# A bare number, such as "1430" or "14,5".
_NUMBER = re.compile(r"[\d.,]+")
# What a workbook puts before a time of day: its own first date, as in "1899-12-30t14:30:00", or for
# 24:00 one whole day, as in "1 day, 0:00:00".
_WORKBOOK_PREFIX = re.compile(r"^1(899|900)-\d\d-\d\dt|^1 day, 0")


def read_times(
    path: Path,
    lines: NDArray[np.int64],
    parts: Mapping[str, Sequence[str]],
    date_order: str | None,
) -> Times:
    """Return the times of a file's rows.

    lines : the line number of each row, for messages
    parts : the columns of cells, by the keys of `names.TIME_PARTS`
    date_order : "ymd", "dmy", "mdy", or None to work it out

    Raises InputError if no column gives the date, or if a cell is invalid or ambiguous.
    """
    time_cells = parts.get("time")
    if isinstance(time_cells, AsciiCells) and date_order in (None, "ymd"):
        times = read_uniform_iso(time_cells.array)
        if times is not None:
            return times

    reader = CellReader(path, lines)
    columns = {part: pd.Series(list(cells), dtype=object) for part, cells in parts.items()}
    time_is_clock = "time" in columns and _lacks_date(columns["time"][0])

    if "time" in columns and not time_is_clock:
        dates = read_written(reader, columns["time"], date_order)
        if not dates.period:
            return dates
    elif "date" in columns:
        dates = read_written(reader, columns["date"], date_order)
    elif "year" in columns and columns.keys() & {"month", "day", "day_of_year"}:
        dates = _from_numbered_parts(reader, columns)
    else:
        raise InputError(
            f"{path}: no column gives the date. Name it with --column time=HEADING, or the parts with "
            "--column year=HEADING and so on; a file without a header takes column numbers."
        )

    if not time_is_clock and "hour" not in columns:
        return dates
    if _has_times_of_day(dates):
        return dates
    if time_is_clock:
        seconds = _seconds_of_day(reader, columns["time"], may_be_day_fraction=True)
    else:
        seconds = _seconds_of_day(reader, columns["hour"], may_be_day_fraction=False)
        if "minute" in columns:
            seconds += 60 * reader.numbers(columns["minute"], 0, 60)
    stamps = dates.stamps + np.rint(seconds).astype(np.int64)
    return Times(stamps, zoned=False, period=None)


def _lacks_date(cell: str) -> bool:
    text = cell.strip().lower()
    return _TIME_WITHOUT_DATE.fullmatch(text) is not None


def _has_times_of_day(times: Times) -> bool:
    """Return whether any row has a time other than midnight."""
    if times.period:
        return False
    seconds_of_day = times.stamps % SECONDS_PER_DAY
    return bool(seconds_of_day.any())


def _from_numbered_parts(reader: CellReader, columns: dict[str, pd.Series]) -> Times:
    """Return the dates from a column of years, with one of months, of days, or both."""
    year = reader.numbers(columns["year"], FIRST_YEAR, LAST_YEAR)
    if "month" in columns and "day" in columns:
        day = reader.numbers(columns["day"], 1, 31)
        month = reader.numbers(columns["month"], 1, 12)
        stamps = reader.midnights(columns["day"], year, month, day)
        return Times(stamps, zoned=False, period="day")

    if "month" in columns and "day_of_year" not in columns:
        month = reader.numbers(columns["month"], 1, 12)
        stamps = reader.midnights(columns["month"], year, month, np.ones_like(year))
        return Times(stamps, zoned=False, period="month")

    # Without a month, a column called "day" counts through the year.
    part = "day_of_year" if "day_of_year" in columns else "day"
    has_clock_column = "hour" in columns or "time" in columns
    return _from_day_of_year(reader, columns[part], year, has_clock_column)


def _from_day_of_year(
    reader: CellReader,
    cells: pd.Series,
    year: NDArray[np.float64],
    has_clock_column: bool,
) -> Times:
    """Return the times of days that count from 1 on 1 January.

    Their fractions give the time of day, to the minute, unless another column does.
    """
    day = reader.numbers(cells, 1, 367)
    is_leap_year = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    next_new_year = np.where(is_leap_year, 367, 366)
    reader.refuse(cells, day >= next_new_year)

    ones = np.ones_like(year)
    new_year = reader.midnights(cells, year, month=ones, day=ones)
    has_fractions = (day % 1).any()
    if has_fractions and not has_clock_column:
        seconds = np.rint((day - 1) * MINUTES_PER_DAY) * 60
        period = None
    else:
        seconds = (np.floor(day) - 1) * SECONDS_PER_DAY
        period = "day"
    return Times(new_year + seconds.astype(np.int64), zoned=False, period=period)


def _seconds_of_day(reader: CellReader, cells: pd.Series, may_be_day_fraction: bool) -> NDArray[np.float64]:
    """Return seconds since midnight, from clock times such as "14:30" or from bare numbers.

    The numbers are HHMM if any is above 24, and otherwise hours. With `may_be_day_fraction` they
    are fractions of a day if none is above 1 and not all are whole.
    """
    texts = cells.str.strip().str.lower()
    texts = texts.str.replace(_WORKBOOK_PREFIX, _replace_workbook_prefix, regex=True)
    if not _NUMBER.fullmatch(texts[0]):
        groups = texts.str.extract(_CLOCK_ALONE)
        reader.refuse(texts, groups["hour"].isna())
        return reader.clock_seconds(texts, groups)

    numbers = reader.numbers(texts, 0, 2400)
    largest = numbers.max()
    if largest > 24:
        hours, minutes = np.divmod(numbers, 100)
        reader.refuse(texts, minutes >= 60)
        return hours * SECONDS_PER_HOUR + minutes * 60

    has_fractions = (numbers % 1).any()
    are_day_fractions = may_be_day_fraction and largest <= 1 and has_fractions
    minutes_per_unit = MINUTES_PER_DAY if are_day_fractions else 60
    return np.rint(numbers * minutes_per_unit) * 60


def _replace_workbook_prefix(prefix: re.Match[str]) -> str:
    """Return the hour 24 for a whole day, and nothing for a date."""
    return "24" if "day" in prefix[0] else ""
