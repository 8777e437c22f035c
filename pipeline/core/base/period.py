"""Time, as whole UTC minutes since 1970, and its division into blocks of days."""

import datetime as dt
from typing import NamedTuple

import numpy as np

HOUR = 60  # minutes
DAY = 1440  # minutes

SECONDS_PER_MINUTE = 60
SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86400
HOURS_PER_DAY = 24
# The overpass product's `observation_time` counts seconds from this moment. As int32, they last until 2068.
OBSERVATION_EPOCH = np.datetime64("2000-01-01", "s")

_EPOCH = dt.date(1970, 1, 1)


def midnight(day: dt.date) -> int:
    """Return the minute at which a UTC day starts."""
    days = (day - _EPOCH).days
    return days * DAY


def day_of(minute: int) -> dt.date:
    """Return the UTC day in which a minute lies."""
    days = int(minute) // DAY
    return _EPOCH + dt.timedelta(days)


def label(minute: int) -> str:
    """Return a minute as text, such as "2024-01-31 06:00"."""
    time = np.datetime64(int(minute), "m")
    return str(time).replace("T", " ")


class Span(NamedTuple):
    """The time from `start` up to, but not including, `stop` [minutes since 1970]."""

    start: int
    stop: int

    @property
    def hours(self) -> np.ndarray:
        """The start of each hour, counted from `start` [minutes since 1970]."""
        return np.arange(self.start, self.stop, HOUR)

    @property
    def days(self) -> int:
        """The length in days, rounded down."""
        return (self.stop - self.start) // DAY

    def grown(self, margin: int) -> "Span":
        """Return the span with `margin` minutes more at each end."""
        return Span(self.start - margin, self.stop + margin)

    def overlaps(self, other: "Span") -> bool:
        """Say whether the two share any time."""
        return self.start < other.stop and self.stop > other.start

    def split(self, length: int) -> list["Span"]:
        """Return consecutive parts of `length` minutes, of which the last may be shorter."""
        starts = range(self.start, self.stop, length)
        return [Span(start, min(start + length, self.stop)) for start in starts]

    def whole_days(self) -> list["Span"]:
        """Return the UTC days that the span touches."""
        first_midnight = self.start // DAY * DAY
        midnights = range(first_midnight, self.stop, DAY)
        return [Span(start, start + DAY) for start in midnights]

    def place(self, origin: int, step: int = HOUR) -> slice:
        """Return the span's index on a time axis that begins at `origin` and has steps of `step` minutes."""
        first = (self.start - origin) // step
        after_last = (self.stop - origin) // step
        return slice(first, after_last)

    def __str__(self) -> str:
        return f"{label(self.start)} to {label(self.stop)} UTC"
