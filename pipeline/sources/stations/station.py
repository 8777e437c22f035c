"""A station: its files, its place, and what its files do not say for themselves."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown

STAMPS = {"start": 0.0, "centre": 0.5, "end": 1.0}  # a stamp's place in its interval
DATE_ORDERS = ("ymd", "dmy", "mdy")
_LIMITS = {"lat": (-90, 90), "lon": (-180, 360), "elevation": (-500, 9000), "utc_offset": (-14, 14)}


@dataclass(frozen=True)
class Station:
    """One station. What is left out comes from the files where they state it."""

    files: str | Path | Sequence[str | Path]
    lat: float | None = None
    lon: float | None = None
    elevation: float | None = None  # m
    name: str | None = None
    utc_offset: float | None = None  # hours by which the files' clock is ahead of UTC
    stamp: str | None = None  # "start", "centre" or "end" of each row's interval
    columns: Mapping[str, str] = field(default_factory=dict)  # by quantity: a heading, or a number from 1
    units: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None  # "ymd", "dmy" or "mdy"
    decimal: str | None = None  # "." or ","
    sheet: str | None = None
    start: str | dt.date | None = None  # the first and last UTC days to use
    end: str | dt.date | None = None
    fix_clock: bool = False
    dem: str | Path | None = None  # to take the terrain's shade and emission into account

    def __post_init__(self) -> None:
        if not self.paths:
            raise InputError("A station needs at least one file. Give its path.")
        for key, (low, high) in _LIMITS.items():
            if (value := getattr(self, key)) is not None and not low <= value <= high:
                raise InputError(f"{self.paths[0]}: {key} is {value:g}, outside {low} to {high}. Correct it.")
        for key, choices in (("stamp", STAMPS), ("date_order", DATE_ORDERS), ("decimal", ".,")):
            if (value := getattr(self, key)) is not None and value not in list(choices):
                raise InputError(f"{self.paths[0]}: {unknown(key, value, choices)}")

    @property
    def paths(self) -> list[Path]:
        return [Path(file) for file in ([self.files] if isinstance(self.files, str | Path) else self.files)]


def assignments(texts: Sequence[str], origin: object) -> dict[str, str]:
    """From texts such as "dsr=SW_IN"."""
    pairs = [text.partition("=") for text in texts if text.strip()]
    if wrong := next((key for key, equals, value in pairs if not equals or not value.strip()), None):
        raise InputError(f"{origin}: {wrong!r} is not of the form quantity=value, such as dsr=SW_IN.")
    return {key.strip(): value.strip() for key, _, value in pairs}
