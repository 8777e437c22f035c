"""Decodes times that are numbers with CF units, in the standard calendar or in one of 365 days.

A time is first decoded to minutes since 1970 in its own calendar, in which lengths can be measured, and then given
its real date.
"""

import warnings

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY

MARK_SECONDS = 300  # stamps are expected at multiples of five minutes
SNAP_SECONDS = 50  # CERES stores float32 days, which are off by up to 42 s

NO_LEAP = ("noleap", "365_day")
_WITH_UNREAL_DATES = {"360_day": "30 February", "all_leap": "29 February 2021", "366_day": "29 February 2021"}
_YEAR = 365 * DAY  # minutes
_BEFORE_MARCH = 59 * DAY  # minutes in such a year
_FARTHEST_SECONDS = 1e11  # some 3,000 years from 1970; a time beyond it is a fill value


def decode(numbers: np.ndarray, units: str, calendar: str, where: str) -> NDArray[np.int64]:
    """Return times as minutes since 1970 in their own calendar, in the same shape.

    Raises InputError if they cannot be given real dates. `where` names the variable.
    """
    if calendar in _WITH_UNREAL_DATES:
        raise InputError(
            f"{where} has the calendar '{calendar}', with days such as {_WITH_UNREAL_DATES[calendar]} that are not "
            "real dates, so the sun cannot be placed. Convert it to the standard calendar and fill the days that "
            "are then missing, as xarray's convert_calendar and interpolation in time do."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if calendar in NO_LEAP:
                times = _without_leap_days(numbers.ravel(), units)
            else:
                encoded = xr.Variable("t", numbers.ravel(), {"units": units, "calendar": calendar})
                times = xr.coders.CFDatetimeCoder().decode(encoded).values
    except (ValueError, OverflowError, TypeError):
        times = numbers
    are_dates = times.dtype.kind == "M"
    if not are_dates or np.isnat(times).any():
        raise InputError(
            f"{where} has times that are not real dates (units {units!r}, calendar {calendar!r}). "
            "Convert them to the standard calendar."
        )
    return to_minutes(times).reshape(numbers.shape)


def _without_leap_days(numbers: np.ndarray, units: str) -> NDArray[np.datetime64]:
    """Return the time since 1970 in a calendar of 365 days. Decoding each number to a date would be slow."""
    first_two = cftime.num2date([0, 1], units.strip(), "noleap")
    origin, one_later = cftime.date2num(first_two, "seconds since 1970-01-01", "noleap")
    seconds = origin + numbers.astype(float) * (one_later - origin)
    if not (np.abs(seconds) < _FARTHEST_SECONDS).all():
        raise ValueError("A time is missing.")
    return np.round(seconds).astype(np.int64).astype("datetime64[s]")


def to_minutes(times: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """Return times as whole minutes since 1970.

    Times stored as fractions of a day are inexact. So one that is close to a five-minute mark moves
    to it, and any other to the nearest minute.
    """
    seconds = times.astype("datetime64[s]").astype(np.int64)
    nearest_minute = (seconds + 30) // 60
    mark = (seconds + MARK_SECONDS // 2) // MARK_SECONDS * MARK_SECONDS
    is_near_mark = np.abs(seconds - mark) < SNAP_SECONDS
    return np.where(is_near_mark, mark // 60, nearest_minute)


def with_leap_days(minutes: NDArray[np.int64], closes_day: bool) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the real stamps for those of a 365-day calendar, and for each the index of the one that it comes from.

    In a leap year the stamps of 28 February serve for the 29th as well. With `closes_day`, a stamp at midnight
    belongs to the day before.
    """
    shift = int(closes_day)
    years, within_year = np.divmod(minutes - shift, _YEAR)
    januaries = years.astype("datetime64[Y]").astype("datetime64[M]")
    first_of_january = januaries.astype("datetime64[m]").astype(np.int64)
    first_of_march = (januaries + np.timedelta64(2, "M")).astype("datetime64[m]").astype(np.int64)
    leap_minutes = first_of_march - first_of_january - _BEFORE_MARCH
    stamps = first_of_january + within_year + shift + np.where(within_year >= _BEFORE_MARCH, leap_minutes, 0)

    is_repeated = is_on_leap_day(stamps - shift + DAY)
    index = np.arange(len(stamps))
    return np.concatenate([stamps, stamps[is_repeated] + DAY]), np.concatenate([index, index[is_repeated]])


def is_on_leap_day(minutes: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Say which times [minutes since 1970] lie on a 29 February."""
    days = minutes.astype("datetime64[m]").astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    is_february = months.astype(np.int64) % 12 == 1
    return is_february & (days - months == np.timedelta64(28, "D"))
