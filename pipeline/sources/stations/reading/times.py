"""Reads the times of a table's rows, as people and loggers write them."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.core.base.errors import InputError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = r"(?P<h>\d\d?)(?:[:时点h](?:(?P<m>\d\d?)(?:[:分](?:(?P<s>\d\d?(?:[.,]\d+)?)秒?)?)?)?)?"
_CLOCK += r"\s*(?P<half>[ap])?(?:\.?m\.?)?"
_ZONE = r"\s*(?P<zone>z|(?:utc|gmt)?\s*[-+]\d\d?(?::?\d\d)?|utc|gmt)?"
_WRITTEN = re.compile(
    r"^(?P<a>\d{1,4}|[a-z]{3,9})[-/.年 ]\s*(?P<b>\d\d?|[a-z]{3,9})(?:月|[-/.月, ]\s*(?P<c>\d{1,4})[日.]?)?"
    rf"(?:(?:[t_]|,?\s+|(?<=日)){_CLOCK}{_ZONE})?$"
)
_COMPACT = r"^(\d{4})(\d\d)(\d\d)(?:[t _]?(\d\d):?(\d\d)?:?(\d\d)?)?(z|[-+][\d:]+)?$"


class Times(NamedTuple):
    stamps: np.ndarray  # whole seconds since 1970, on the file's clock or, if `zoned`, in UTC
    zoned: bool
    period: str | None  # "day" or "month" where rows have no time of day


class TimeReader:
    def __init__(self, path: Path, lines: np.ndarray, order: str | None) -> None:
        self._path, self._lines, self._order = path, lines, order

    def read(self, parts: dict[str, Sequence[str]]) -> Times:
        """`parts` holds cells by the keys of `names.TIME_PARTS`."""
        cells = {name: pd.Series(column, dtype=object) for name, column in parts.items()}
        clock_only = "time" in cells and bool(
            re.fullmatch(rf"{_CLOCK}{_ZONE}|\d{{1,4}}(\.\d+)?", cells["time"][0].strip().lower())
        )
        if "time" in cells and not clock_only:
            days = self._written(cells["time"])
            if not days.period:
                return days
        elif "date" in cells:
            days = self._written(cells["date"])
        elif "year" in cells and cells.keys() & {"month", "day", "day_of_year"}:
            days = self._numbered(cells)
        else:
            raise InputError(
                f"{self._path}: no column gives the date. Name it with --column time=HEADING, or the parts with "
                "--column year=HEADING and so on; a file without a header takes column numbers."
            )
        if clock_only or "hour" in cells:
            if not days.period and (days.stamps % 86400).any():
                return days
            seconds = self._time_of_day(cells["time" if clock_only else "hour"], fractions=clock_only)
            if "minute" in cells and not clock_only:
                seconds += 60 * self._numbers(cells["minute"], 0, 60)
            return Times(days.stamps + np.rint(seconds).astype(np.int64), False, None)
        return days

    def _refuse(self, cells: pd.Series, wrong: np.ndarray | pd.Series) -> None:
        if (wrong := np.asarray(wrong)).any():
            n = int(wrong.argmax())
            raise InputError(
                f"{self._path}: line {self._lines[n]}: {str(cells.iloc[n])[:40]!r} is not a valid date or time, or is "
                "written unlike the others. Write times as 2024-01-31 14:30."
            )

    def _numbers(self, cells: pd.Series, low: float, high: float) -> np.ndarray:
        values = pd.to_numeric(cells.str.strip().str.replace(",", "."), errors="coerce").to_numpy(float)
        self._refuse(cells, ~((values >= low) & (values <= high)))
        return values

    def _numbered(self, cells: dict[str, pd.Series]) -> Times:
        year = self._numbers(cells["year"], 1800, 2200)
        if "month" in cells and ("day" in cells or "day_of_year" not in cells):
            day = self._numbers(cells["day"], 1, 31) if "day" in cells else 1 + 0 * year
            stamps = self._dates(cells.get("day", cells["month"]), year, self._numbers(cells["month"], 1, 12), day)
            return Times(stamps, False, "day" if "day" in cells else "month")
        column = cells.get("day_of_year", cells.get("day"))
        day = self._numbers(column, 1, 367)
        self._refuse(column, day > 366 + (year % 4 == 0) - 1e-9 * (day % 1 == 0))
        fractional = (day % 1).any() and not cells.keys() & {"hour", "time"}
        seconds = np.rint((day - 1) * 1440) * 60 if fractional else (day // 1 - 1) * 86400
        return Times(
            self._dates(column, year, 1 + 0 * year, 1 + 0 * year) + seconds.astype(np.int64),
            False,
            None if fractional else "day",
        )

    def _dates(self, cells: pd.Series, year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
        self._refuse(cells, ~((year >= 1800) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)))
        months = ((year - 1970) * 12 + month - 1).astype("int64").astype("datetime64[M]")
        dates = months.astype("datetime64[D]") + (day - 1).astype("int64")
        self._refuse(cells, dates.astype("datetime64[M]") != months)
        return dates.astype("datetime64[s]").astype(np.int64)

    def _time_of_day(self, cells: pd.Series, fractions: bool) -> np.ndarray:
        cells = (
            cells.str.strip().str.lower().str.replace(r"^1(899|900)-\d\d-\d\dt|^1 day, 0", _workbook_clock, regex=True)
        )
        if not re.fullmatch(r"[\d.,]+", cells[0]):
            parts = cells.str.extract(f"^{_CLOCK}$")
            self._refuse(cells, parts.h.isna())
            return self._seconds(cells, parts)
        values = self._numbers(cells, 0, 2400)
        if values.max() <= 24:
            return np.rint(values * (1440 if fractions and values.max() <= 1 and (values % 1).any() else 60)) * 60
        self._refuse(cells, values % 100 >= 60)
        return values // 100 * 3600 + values % 100 * 60

    def _seconds(self, cells: pd.Series, parts: pd.DataFrame) -> np.ndarray:
        hour, minute, second = (parts[k].fillna("0").str.replace(",", ".").to_numpy(float) for k in "hms")
        self._refuse(
            cells, (hour + minute / 60 > 24) | (minute > 59) | (second > 60) | (parts.half.notna() & (hour > 12))
        )
        hour = np.where(parts.half.notna(), hour % 12 + 12 * (parts.half == "p"), hour)
        return 3600 * hour + 60 * minute + second

    def _written(self, cells: pd.Series) -> Times:
        first = cells[0].strip()
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", first) and self._order in (None, "ymd"):
            with contextlib.suppress(ValueError):  # the quick way; the rest of this explains what it cannot read
                parsed = pd.DatetimeIndex(pd.to_datetime(cells, format="ISO8601")).round("s")
                if not parsed.hasnans and parsed.year.min() >= 1800 and parsed.year.max() <= 2200:
                    return Times(parsed.as_unit("s").asi8, parsed.tz is not None, None)
        text = cells.str.strip().str.lower()
        if re.fullmatch(r"\d{5}([.,]\d+)?", first):  # a spreadsheet's serial days
            days = self._numbers(text, 10000, 80000)
            return Times(
                np.rint((days - 25569) * 1440).astype(np.int64) * 60, False, None if (days % 1).any() else "day"
            )
        if re.fullmatch(r"(1[0-8]|\d)\d{8}(\.0*)?", first):  # Unix time; YYYYMMDDHH begins at 19
            return Times(self._numbers(text, 0, 1.9e9).astype(np.int64), True, None)
        if re.match(r"\d{6}", first):
            text = text.str.replace(r"\.0$", "", regex=True).str.replace(r"^(\d{4})(\d\d)$", r"\1-\2", regex=True)
            text = text.str.replace(_COMPACT, _spaced, regex=True)
        parts = text.str.extract(_WRITTEN)
        self._refuse(cells, parts.a.isna() | (parts.c.isna() != parts.c.isna()[0]))
        timed = parts.h.notna()
        self._refuse(cells, timed & (parts.zone.notna() != parts.zone.notna()[timed.idxmax()]))
        ahead = parts.zone.fillna("z").map({zone: 3600 * zone_hours(zone) for zone in {"z", *parts.zone.dropna()}})
        stamps = self._calendar(cells, parts) + np.rint(self._seconds(cells, parts) - ahead.to_numpy(float))
        period = "month" if parts.c.isna()[0] else None if timed.any() else "day"
        return Times(stamps.astype(np.int64), bool(parts.zone.notna().any()), period)

    def _calendar(self, cells: pd.Series, parts: pd.DataFrame) -> np.ndarray:
        """Each row by its own shape, but all rows of the shape 01/02/2024 in one order."""
        texts = parts[["a", "b", "c"]].fillna("1")
        named = texts.map(str.isalpha).to_numpy() if texts.iloc[0].str.isalpha().any() else np.zeros(texts.shape, bool)
        if named.any():
            texts = texts.map(lambda text: str(_MONTHS.index(text[:3]) + 1) if text[:3] in _MONTHS else text)
        a, b, c = (pd.to_numeric(texts[key], errors="coerce").to_numpy(float) for key in "abc")
        self._refuse(cells, np.isnan(a + b + c))
        if parts.c.isna()[0]:
            return self._dates(cells, np.maximum(a, b), np.minimum(a, b), c)
        year_first = (a > 99) | (self._order == "ymd")
        order = self._order or ("mdy" if named[:, 0].any() else "dmy" if named[:, 1].any() else None)
        if not year_first.all() and not order:
            day_first, month_first = (a[~year_first] > 12).any(), (b[~year_first] > 12).any()
            if day_first == month_first or (c[~year_first] < 100).any():
                n = int(np.argmin(year_first))
                raise InputError(
                    f"{self._path}: line {self._lines[n]}: the order of day, month and year in {cells.iloc[n]!r} is "
                    "ambiguous. Give it with --date-order dmy, mdy or ymd."
                )
            order = "dmy" if day_first else "mdy"
        year, month, day = np.where(year_first, (a, b, c), (c, a, b) if order == "mdy" else (c, b, a))
        return self._dates(cells, np.where(year < 100, (year - 50) % 100 + 1950, year), month, day)


def _spaced(found: re.Match[str]) -> str:
    year, month, day, hour, minute, second, zone = found.groups()
    return f"{year}-{month}-{day}" + (f" {hour}:{minute or 0}:{second or 0}{zone or ''}" if hour else "")


def _workbook_clock(found: re.Match[str]) -> str:
    """Workbooks hold 24:00 as one whole day."""
    return "24" if "day" in found[0] else ""


def zone_hours(text: str) -> float:
    found = re.search(r"([-+])(\d\d?):?(\d\d)?$", text)
    return float(f"{found[1]}1") * (int(found[2]) + int(found[3] or 0) / 60) if found else 0.0


def zone_in(heading: str) -> float | None:
    """Hours ahead of UTC, if a heading says."""
    if re.search(r"北京时|beijing|bjt", heading, re.IGNORECASE):
        return 8.0
    found = re.search(r"(utc|gmt)\s*([-+]\d\d?(:?\d\d)?)?", heading, re.IGNORECASE)
    return zone_hours(found[0]) if found else None
