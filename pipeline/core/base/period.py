"""Time, as whole UTC minutes since 1970, and its division into blocks of days."""

import datetime as dt
from typing import NamedTuple

import numpy as np

HOUR = 60
DAY = 1440
_EPOCH = dt.date(1970, 1, 1)
OBSERVATION_EPOCH = np.datetime64("2000-01-01", "s")  # of observation_time, whose int32 seconds last until 2068


def midnight(day: dt.date) -> int:
    """The start of a UTC day."""
    return (day - _EPOCH).days * DAY


def day_of(minute: int) -> dt.date:
    return _EPOCH + dt.timedelta(days=int(minute) // DAY)


def label(minute: int) -> str:
    """As 2024-01-31 06:00."""
    return str(np.datetime64(int(minute), "m")).replace("T", " ")


class Span(NamedTuple):
    """From `start` up to, but not including, `stop`."""

    start: int
    stop: int

    @property
    def hours(self) -> np.ndarray:
        """The start of each hour."""
        return np.arange(self.start, self.stop, HOUR)

    @property
    def days(self) -> int:
        return (self.stop - self.start) // DAY

    def grown(self, margin: int) -> "Span":
        return Span(self.start - margin, self.stop + margin)

    def overlaps(self, other: "Span") -> bool:
        """Say whether the two share any time."""
        return self.start < other.stop and self.stop > other.start

    def split(self, length: int) -> list["Span"]:
        """Consecutive parts, of which the last may be shorter."""
        return [Span(start, min(start + length, self.stop)) for start in range(self.start, self.stop, length)]

    def whole_days(self) -> list["Span"]:
        """The UTC days that it touches."""
        return [Span(start, start + DAY) for start in range(self.start // DAY * DAY, self.stop, DAY)]

    def place(self, origin: int, step: int = HOUR) -> slice:
        """Its place on a time axis that begins at `origin`."""
        return slice((self.start - origin) // step, (self.stop - origin) // step)

    def __str__(self) -> str:
        return f"{label(self.start)} to {label(self.stop)} UTC"
