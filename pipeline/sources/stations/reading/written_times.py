"""Reads a column in which each cell holds a whole date, perhaps with a time of day and a zone.

The first cell decides which form the column has.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.batches import batches
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_HOUR
from pipeline.sources.stations.reading.time_cells import (
    CLOCK,
    FIRST_YEAR,
    LAST_YEAR,
    MINUTES_PER_DAY,
    ZONE,
    CellReader,
    Times,
)

MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
SERIAL_OF_1970 = 25569  # a spreadsheet's number for 1 January 1970
SERIAL_RANGE = (10000, 80000)  # the years 1927 to 2119
UNIX_RANGE = (0, 1.9e9)  # up to the year 2030; larger numbers look like YYYYMMDDHH
FIRST_SHORT_YEAR = 1950  # a year of two digits lies in the hundred years from this

# The start of a time in ISO 8601, such as "2024-01-31T14:".
_ISO_START = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:")
# A whole time in ISO 8601 without an offset, such as "2024-01-31 14:30" or "2024-01-31T14:30:00Z".
_PLAIN_ISO = re.compile(rb"(?P<time>\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?)(?P<zone>Z?)")
# A spreadsheet's serial day, such as "45322.5".
_SERIAL_DAY = re.compile(r"\d{5}([.,]\d+)?")
# Seconds since 1970, such as "1706711400". Ten digits that begin with 19 or more are YYYYMMDDHH.
_UNIX_TIME = re.compile(r"(1[0-8]|\d)\d{8}(\.0*)?")

# The other patterns are for text in lower case.
# The start of a date without separators, such as "202401".
_COMPACT_START = re.compile(r"\d{6}")
# The end of a whole number that was stored as a float, as in "20240131.0".
_POINT_ZERO = re.compile(r"\.0$")
# A year and a month without a separator, such as "202401".
_COMPACT_MONTH = re.compile(r"^(\d{4})(\d\d)$")
# A date without separators, perhaps with a time and a zone, such as "202401311430" or "20240131t14z".
_COMPACT_DATE = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[t _]?(\d\d):?(\d\d)?:?(\d\d)?)?(z|[-+][\d:]+)?$")
# The two or three fields of a date in any order, such as "31.01.2024", "jan 31, 2024" or "2024年1月".
_DATE = (
    r"(?P<left>\d{1,4}|[a-z]{3,9})[-/.年 ]\s*"
    r"(?P<middle>\d\d?|[a-z]{3,9})"
    r"(?:月|[-/.月, ]\s*(?P<right>\d{1,4})[日.]?)?"
)
# What stands between a date and its time, such as "t" or ", ", and after "日" nothing.
_BEFORE_CLOCK = r"(?:[t_]|,?\s+|(?<=日))"
# A date, perhaps with a time and a zone, such as "31/01/2024 2:30 pm +08:00".
_DATE_AND_TIME = re.compile(rf"^{_DATE}(?:{_BEFORE_CLOCK}{CLOCK}{ZONE})?$")
# An offset at the end of a stamp's zone, such as "+8", "-0330" or "+05:45".
_OFFSET = re.compile(r"(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?$")
# A date and then a time without a colon, as EddyPro's biomet files have it: "2024-01-31 1430".
_DATE_AND_HHMM = re.compile(r"^(\d{4}-\d\d-\d\d \d\d)(\d\d)$")
_DATE_FIELDS = ["left", "middle", "right"]


class AmbiguousDatesError(InputError):
    """The dates do not show the order of day, month and year."""


def read_written(reader: CellReader, cells: pd.Series, date_order: str | None) -> Times:
    """Return the times of a column. `date_order` is "ymd", "dmy", "mdy", or None to work it out."""
    first = cells[0].strip()
    if _ISO_START.match(first) and date_order in (None, "ymd"):
        times = _try_iso(cells)
        if times is not None:
            return times

    texts = cells.str.strip().str.lower()
    if _SERIAL_DAY.fullmatch(first):
        return _from_serial_days(reader, texts)
    if _UNIX_TIME.fullmatch(first):
        seconds = reader.numbers(texts, *UNIX_RANGE)
        return Times(seconds.astype(np.int64), zoned=True, period=None)
    if _COMPACT_START.match(first):
        texts = texts.str.replace(_POINT_ZERO, "", regex=True)
        texts = texts.str.replace(_COMPACT_MONTH, r"\1-\2", regex=True)
        texts = texts.str.replace(_COMPACT_DATE, _with_separators, regex=True)
    if _DATE_AND_HHMM.match(first):
        texts = texts.str.replace(_DATE_AND_HHMM, r"\1:\2", regex=True)
    groups = texts.str.extract(_DATE_AND_TIME)
    return _from_groups(reader, cells, groups, date_order)


def read_uniform_iso(cells: NDArray[np.bytes_]) -> Times | None:
    """Return valid times in ISO 8601 that differ only in their digits, or None to leave them to `read_written`."""
    first = _PLAIN_ISO.fullmatch(cells[0])
    if first is None:
        return None
    model = cells[:1].view(np.uint8)
    is_digit = (model >= ord("0")) & (model <= ord("9"))
    lowest = np.where(is_digit, ord("0"), model).astype(np.uint8)
    highest = np.where(is_digit, ord("9"), model).astype(np.uint8)

    times = np.empty(len(cells), "datetime64[s]")
    for rows in batches(len(cells)):
        characters = cells[rows].view(np.uint8).reshape(-1, cells.itemsize)
        if (characters < lowest).any() or (characters > highest).any():
            return None
        without_zone = cells[rows].astype(f"S{len(first['time'])}")
        try:
            # From a list, since NumPy's cast of a long array of bytes can crash on an invalid date.
            times[rows] = np.array(without_zone.tolist(), times.dtype)
        except ValueError:
            return None
    if times.min() < np.datetime64(f"{FIRST_YEAR}") or times.max() >= np.datetime64(f"{LAST_YEAR + 1}"):
        return None
    return Times(times.view(np.int64), zoned=bool(first["zone"]), period=None)


def _try_iso(cells: pd.Series) -> Times | None:
    """Return times in ISO 8601 the quick way, or None to let the slow way read or explain them."""
    try:
        parsed = pd.to_datetime(cells, format="ISO8601")
        index = pd.DatetimeIndex(parsed).round("s")
        if index.hasnans or index.year.min() < FIRST_YEAR or index.year.max() > LAST_YEAR:
            return None
        return Times(index.as_unit("s").asi8, zoned=index.tz is not None, period=None)
    except ValueError:
        return None


def _from_serial_days(reader: CellReader, texts: pd.Series) -> Times:
    """Return the times of a spreadsheet's serial days, to the nearest minute."""
    days = reader.numbers(texts, *SERIAL_RANGE)
    minutes = np.rint((days - SERIAL_OF_1970) * MINUTES_PER_DAY)
    has_fractions = (days % 1).any()
    period = None if has_fractions else "day"
    return Times(minutes.astype(np.int64) * 60, zoned=False, period=period)


def _with_separators(compact: re.Match[str]) -> str:
    """Return a match of _COMPACT_DATE in a form that _DATE_AND_TIME matches."""
    year, month, day, hour, minute, second, zone = compact.groups(default="")
    date = f"{year}-{month}-{day}"
    if not hour:
        return date
    return f"{date} {hour}:{minute or 0}:{second or 0}{zone}"


def _from_groups(reader: CellReader, cells: pd.Series, groups: pd.DataFrame, date_order: str | None) -> Times:
    """Return the times from the groups that _DATE_AND_TIME matched in `cells`.

    Either all rows have a day or none has. The same holds for a zone, among the rows with a time.
    """
    is_unmatched = groups["left"].isna()
    lacks_day = groups["right"].isna()
    is_monthly = lacks_day[0]
    reader.refuse(cells, is_unmatched | (lacks_day != is_monthly))

    has_clock = groups["hour"].notna()
    has_zone = groups["zone"].notna()
    first_with_clock = has_clock.idxmax()
    reader.refuse(cells, has_clock & (has_zone != has_zone[first_with_clock]))

    midnights = _midnights(reader, cells, groups, date_order, is_monthly)
    seconds = reader.clock_seconds(cells, groups) - _seconds_ahead(groups["zone"])
    stamps = midnights + np.rint(seconds)

    period = None
    if is_monthly:
        period = "month"
    elif not has_clock.any():
        period = "day"
    return Times(stamps.astype(np.int64), zoned=bool(has_zone.any()), period=period)


def _seconds_ahead(zones: pd.Series) -> NDArray[np.float64]:
    """Return by how much each row's zone is ahead of UTC; 0 for a row without one."""
    zones = zones.fillna("z")
    seconds_by_zone = {zone: SECONDS_PER_HOUR * _zone_hours(zone) for zone in zones.unique()}
    return zones.map(seconds_by_zone).to_numpy(float)


def _zone_hours(zone: str) -> float:
    """Return the hours by which a zone such as "utc+8" is ahead of UTC; 0 if it has no offset."""
    offset = _OFFSET.search(zone)
    if offset is None:
        return 0.0
    minutes = int(offset["minutes"] or 0)
    hours = int(offset["hours"]) + minutes / 60
    return -hours if offset["sign"] == "-" else hours


def _midnights(
    reader: CellReader,
    cells: pd.Series,
    groups: pd.DataFrame,
    date_order: str | None,
    is_monthly: bool,
) -> NDArray[np.int64]:
    """Return the start of each row's date in seconds since 1970.

    A row that begins with a full year is read as year, month and day. All the others, such as
    01/02/2024, are read in one order.
    """
    texts = groups[_DATE_FIELDS].fillna("1")  # a month begins on its first day
    if texts.iloc[0].str.isalpha().any():
        date_order = date_order or _order_by_month_names(texts)
        texts = texts.map(_month_as_number)
    left, middle, right = (_as_numbers(texts[field]) for field in _DATE_FIELDS)
    reader.refuse(cells, np.isnan(left + middle + right))
    if is_monthly:
        year = np.maximum(left, middle)
        month = np.minimum(left, middle)
        return reader.midnights(cells, year, month, right)

    is_year_first = (left > 99) | (date_order == "ymd")
    is_year_last = ~is_year_first
    if is_year_last.any() and not date_order:
        date_order = _order_by_values(left[is_year_last], middle[is_year_last], right[is_year_last])
        if date_order is None:
            row = int(np.argmax(is_year_last))
            raise AmbiguousDatesError(
                f"{reader.path}: line {reader.lines[row]}: the order of day, month and year in "
                f"{cells.iloc[row]!r} is ambiguous. Give it with --date-order dmy, mdy or ymd."
            )

    year = np.where(is_year_first, left, right)
    month_unless_year_first = left if date_order == "mdy" else middle
    day_unless_year_first = middle if date_order == "mdy" else left
    month = np.where(is_year_first, middle, month_unless_year_first)
    day = np.where(is_year_first, right, day_unless_year_first)
    return reader.midnights(cells, _full_years(year), month, day)


def _order_by_month_names(texts: pd.DataFrame) -> str | None:
    """Return the order of dates that the place of a month's name shows."""
    if texts["left"].str.isalpha().any():
        return "mdy"
    if texts["middle"].str.isalpha().any():
        return "dmy"
    return None


def _order_by_values(
    left: NDArray[np.float64],
    middle: NDArray[np.float64],
    right: NDArray[np.float64],
) -> str | None:
    """Return the order of dates that a day above 12 shows, or None if it stays ambiguous."""
    is_day_first = (left > 12).any()
    is_month_first = (middle > 12).any()
    has_short_years = (right < 100).any()
    if is_day_first == is_month_first or has_short_years:
        return None
    return "dmy" if is_day_first else "mdy"


def _month_as_number(text: str) -> str:
    """Return "2" for "feb" or "february", and a text that names no month as it is."""
    abbreviation = text[:3]
    if abbreviation in MONTH_NAMES:
        return str(MONTH_NAMES.index(abbreviation) + 1)
    return text


def _as_numbers(texts: pd.Series) -> NDArray[np.float64]:
    return pd.to_numeric(texts, errors="coerce").to_numpy(float)


def _full_years(year: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the years with a century added to those of two digits."""
    with_century = (year - FIRST_SHORT_YEAR) % 100 + FIRST_SHORT_YEAR
    return np.where(year < 100, with_century, year)
