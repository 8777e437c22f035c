"""How a user describes a station: its files, its place, and what its files do not say for themselves."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name

STAMPS = {"start": 0.0, "centre": 0.5, "end": 1.0}  # a stamp's place in its interval
DATE_ORDERS = ("ymd", "dmy", "mdy")
DECIMAL_MARKS = (".", ",")

_RANGES = {
    "lat": (-90, 90),
    "lon": (-180, 360),
    "elevation": (-500, 9000),
    "utc_offset": (-14, 14),
}
_CHOICES = {
    "stamp": tuple(STAMPS),
    "date_order": DATE_ORDERS,
    "decimal": DECIMAL_MARKS,
}


@dataclass(frozen=True)
class Station:
    """One station. What is left out comes from the files, where they state it.

    files : one path or several, which may split the record by time or by quantity
    lat, lon : its place [degrees north and east]
    elevation : its height above sea level [m]
    name : its name in results; by default the one in its files, or the first file's
    utc_offset : the hours by which the files' clock is ahead of UTC
    stamp : whether a row's time is the "start", "centre" or "end" of its interval
    columns : by quantity, a column's heading, its number from 1, or "none"; and likewise under a key
        such as "dsr_flag", the column of a quantity's quality flags
    units : by quantity, the unit of its column
    date_order : "ymd", "dmy" or "mdy"
    decimal : the decimal mark, "." or ","
    sheet : the worksheet to read from a workbook
    start, end : the first and last UTC days to use
    fix_clock : whether to correct a clock that disagrees with the sun
    dem : elevation rasters, to take the terrain's shade and emission into account

    Raises InputError if there is no file, or if a number or a choice is impossible.
    """

    files: str | Path | Sequence[str | Path]
    lat: float | None = None
    lon: float | None = None
    elevation: float | None = None
    name: str | None = None
    utc_offset: float | None = None
    stamp: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    start: str | dt.date | None = None
    end: str | dt.date | None = None
    fix_clock: bool = False
    dem: str | Path | None = None

    def __post_init__(self) -> None:
        if not self.paths:
            raise InputError("A station needs at least one file. Give its path.")
        path = self.paths[0]
        for key, (low, high) in _RANGES.items():
            number = getattr(self, key)
            if number is not None and not low <= number <= high:
                raise InputError(f"{path}: {key} is {number:g}, outside {low} to {high}. Correct it.")
        for key, choices in _CHOICES.items():
            choice = getattr(self, key)
            if choice is not None and choice not in choices:
                raise InputError(f"{path}: {unknown_name(key, choice, choices)}")

    @property
    def paths(self) -> list[Path]:
        """Its files, always as a list."""
        if isinstance(self.files, str | Path):
            return [Path(self.files)]
        return [Path(file) for file in self.files]


def parse_assignments(texts: Sequence[str], origin: object) -> dict[str, str]:
    """Return the values by quantity from texts such as "dsr=SW_IN". Blank texts are skipped.

    Raises InputError, which begins with `origin`, if a text lacks its quantity or its value.
    """
    values = {}
    for text in texts:
        assignment = text.strip()
        if not assignment:
            continue
        quantity, _, value = assignment.partition("=")
        if not quantity or not value:
            raise InputError(f"{origin}: {assignment!r} is not of the form quantity=value, such as dsr=SW_IN.")
        values[quantity.strip()] = value.strip()
    return values
