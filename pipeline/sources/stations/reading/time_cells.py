"""What all ways of writing a time share: the result, the clock's pattern, and checks of cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_HOUR
from pipeline.sources.stations.reading.numbers import QUOTED_CHARACTERS

MINUTES_PER_DAY = 1440
FIRST_YEAR = 1800
LAST_YEAR = 2200

# These patterns are for text in lower case.
# Seconds, perhaps with a fraction, such as "07", "07.5", "07秒" or LI-COR's "07:000".
_SECOND = r"(?P<second>\d\d?(?:[.,]\d+|:\d{3})?)秒?"
# Minutes and perhaps seconds, such as "30", "30:07" or "30分".
_MINUTE = rf"(?P<minute>\d\d?)(?:[:分](?:{_SECOND})?)?"
# Perhaps the half of the day, such as " pm" or "a.m.".
_HALF = r"\s*(?P<half>[ap])?(?:\.?m\.?)?"
# A time of day, such as "14", "14:30:07", "14h30", "2:30 pm" or "14时30分".
CLOCK = rf"(?P<hour>\d\d?)(?:[:时点h](?:{_MINUTE})?)?{_HALF}"
# Perhaps a time zone, such as "z", "+08:00", " utc" or " gmt-3".
ZONE = r"\s*(?P<zone>z|(?:utc|gmt)?\s*[-+]\d\d?(?::?\d\d)?|utc|gmt)?"


class Times(NamedTuple):
    """The times of a table's rows."""

    stamps: NDArray[np.int64]  # seconds since 1970, on the file's clock or, if `zoned`, in UTC
    zoned: bool
    period: str | None  # "day" or "month" where rows have no time of day


class AsciiCells(Sequence[str]):
    """A column of texts that is held as one array of bytes, in a fraction of the memory of a list."""

    def __init__(self, array: NDArray[np.bytes_]) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, rows: Any) -> Any:
        return self.array[rows].astype(str).tolist()

    def __iter__(self) -> Iterator[str]:
        return map(bytes.decode, self.array.tolist())


@dataclass(frozen=True)
class CellReader:
    """Converts columns of one file's time cells. InputError names the line of the first bad cell."""

    path: Path
    lines: NDArray[np.int64]  # the line number of each row

    def refuse(self, cells: pd.Series, is_wrong: NDArray[np.bool_] | pd.Series) -> None:
        """Raise InputError if any row is wrong, and quote its cell."""
        is_wrong = np.asarray(is_wrong)
        if not is_wrong.any():
            return
        row = int(is_wrong.argmax())
        quoted = str(cells.iloc[row])[:QUOTED_CHARACTERS]
        raise InputError(
            f"{self.path}: line {self.lines[row]}: {quoted!r} is not a valid date or time of the years "
            f"{FIRST_YEAR} to {LAST_YEAR}, or is written unlike the others. Write times as 2024-01-31 14:30."
        )

    def numbers(self, cells: pd.Series, low: float, high: float) -> NDArray[np.float64]:
        """Return cells as numbers, with either decimal mark. All must be from `low` to `high`."""
        texts = cells.str.strip().str.replace(",", ".")
        values = pd.to_numeric(texts, errors="coerce").to_numpy(float)
        is_valid = (values >= low) & (values <= high)
        self.refuse(cells, ~is_valid)
        return values

    def midnights(
        self,
        cells: pd.Series,
        year: NDArray[np.float64],
        month: NDArray[np.float64],
        day: NDArray[np.float64],
    ) -> NDArray[np.int64]:
        """Return the starts of dates in seconds since 1970. `cells` are quoted if one is no date."""
        has_year = (year >= FIRST_YEAR) & (year <= LAST_YEAR)
        has_month = (month >= 1) & (month <= 12)
        is_valid = has_year & has_month & (day >= 1)
        self.refuse(cells, ~is_valid)

        months_since_1970 = (year - 1970) * 12 + month - 1
        months = months_since_1970.astype("int64").astype("datetime64[M]")
        days_into_month = (day - 1).astype("int64")
        dates = months.astype("datetime64[D]") + days_into_month
        is_beyond_month = dates.astype("datetime64[M]") != months
        self.refuse(cells, is_beyond_month)
        return dates.astype("datetime64[s]").astype(np.int64)

    def clock_seconds(self, cells: pd.Series, groups: pd.DataFrame) -> NDArray[np.float64]:
        """Return seconds since midnight, from the groups that CLOCK matched in `cells`.

        A missing group counts as 0. Both 24:00 and a 60th second are allowed.
        """
        hour = _group_numbers(groups["hour"])
        minute = _group_numbers(groups["minute"])
        second = _group_numbers(groups["second"])
        has_half = groups["half"].notna()
        is_beyond_day = hour + minute / 60 > 24
        is_beyond_half = has_half & (hour > 12)
        self.refuse(cells, is_beyond_day | is_beyond_half | (minute > 59) | (second > 60))

        start_of_half = np.where(groups["half"] == "p", 12, 0)
        hour = np.where(has_half, hour % 12 + start_of_half, hour)
        return SECONDS_PER_HOUR * hour + 60 * minute + second


def _group_numbers(texts: pd.Series) -> NDArray[np.float64]:
    filled = texts.fillna("0")
    return filled.str.replace("[,:]", ".", regex=True).to_numpy(float)
