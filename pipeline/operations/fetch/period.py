"""The days for which an input is fetched."""

import datetime as dt

from pipeline.core.settings import Config
from pipeline.operations.fetch import archived


def margin(role: str) -> dt.timedelta:
    """Return how far an input is fetched beyond each end of the period.

    The forcing gets a day, since a night's clouds are taken from the daylight on either side of it.
    So do the pressure levels, whose next instant closes the period's last hour.
    """
    if role in ("forcing", "pressure_levels"):
        return dt.timedelta(days=1)
    return dt.timedelta(0)


def first_day(config: Config, role: str) -> dt.date:
    """Return the first day for which the input `role` is fetched. Archived days are passed over."""
    start = config.period.start - margin(role)
    after_archive = archived.first_day_after(config, role)
    if after_archive is None:
        return start
    return max(start, after_archive)


def last_day(config: Config, role: str, today: dt.date) -> dt.date:
    """Return the last day for which the input `role` is fetched."""
    end = config.period.end or today
    return min(end + margin(role), today)


def days_between(first: dt.date, last: dt.date) -> list[dt.date]:
    """Return the days from `first` to `last`, both included."""
    count = (last - first).days + 1
    return [first + dt.timedelta(days=offset) for offset in range(count)]
