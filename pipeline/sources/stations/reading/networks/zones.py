"""Applies the time zone that a file states, as an offset or as a name such as "Asia/Shanghai"."""

import datetime as dt
import functools
import zoneinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pipeline.sources import zone_words
from pipeline.sources.stations.reading.numbers import QUOTED_CHARACTERS
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station


def apply(table: Table, zone: str, station: Station, keeps_standard_time: bool = False) -> None:
    """Put a table on the zone that its file states, unless its stamps have their own.

    `keeps_standard_time` says that the format's clocks never follow daylight saving. A zone that is
    not understood gets a note. Raises InputError if a named zone leaves the offset open.
    """
    if table.times.zoned or table.times.stamps.size == 0:
        return
    name = _zone_names().get(zone.strip().lower()) if zone.strip()[:1].isalpha() else None
    if name is None:
        table.utc_offset = zone_words.hours_ahead(zone)
        if table.utc_offset is None:
            table.notes.append(f"{table.path}: its time zone {zone[:QUOTED_CHARACTERS]!r} gives no offset from UTC.")
        return
    if table.times.period:
        return

    seconds_ahead = _seconds_ahead(table, zoneinfo.ZoneInfo(name), station, keeps_standard_time)
    if seconds_ahead is None:
        return
    if np.ptp(seconds_ahead) == 0:
        table.utc_offset = float(seconds_ahead[0] / SECONDS_PER_HOUR)
    else:
        table.times = table.times._replace(stamps=table.times.stamps - seconds_ahead, zoned=True)


@functools.cache
def _zone_names() -> dict[str, str]:
    """Return the names of the IANA's zones, by their lower case."""
    return {name.lower(): name for name in zoneinfo.available_timezones() - {"localtime"}}


def _seconds_ahead(
    table: Table,
    zone: zoneinfo.ZoneInfo,
    station: Station,
    keeps_standard_time: bool,
) -> NDArray[np.int64] | None:
    """Return how far each stamp is ahead of UTC, or None if the user's offset is to decide.

    Most loggers stay on standard time all year, even where their files name a zone with daylight
    saving. The rows at a change of the clocks show which is the case.
    """
    stamps = table.times.stamps
    clock = pd.DatetimeIndex(stamps.astype("datetime64[s]"))
    standard = _standard_seconds(clock, zone)
    # Of an hour that comes twice, the first is still in summer time.
    civil_times = clock.tz_localize(zone, ambiguous=~clock.duplicated(), nonexistent="NaT")
    if civil_times.hasnans or keeps_standard_time:
        follows_daylight_saving: bool | None = False
    else:
        civil = stamps - civil_times.as_unit("s").asi8
        if np.array_equal(civil, standard):
            return standard
        follows_daylight_saving = _jumps_with_the_clocks(stamps, civil)

    if follows_daylight_saving is None:
        if station.utc_offset is not None:
            return None
        raise InputError(
            f"{table.path}: its time zone {zone.key} has daylight saving time, and its rows do not show whether "
            f"its clock follows that. Give --utc-offset {standard[0] / SECONDS_PER_HOUR:g} for standard time, "
            f"or {civil.max() / SECONDS_PER_HOUR:g} for summer time."
        )
    kind = "with daylight saving" if follows_daylight_saving else "without daylight saving"
    table.notes.append(f"{table.path}: its times are taken as those of {zone.key}, {kind}.")
    return civil if follows_daylight_saving else standard


def _standard_seconds(clock: pd.DatetimeIndex, zone: zoneinfo.ZoneInfo) -> NDArray[np.int64]:
    """Return the zone's offset in the winter of each time's year, in either hemisphere."""
    years, year_of_row = np.unique(clock.year, return_inverse=True)
    seconds = []
    for year in years:
        offsets = [zone.utcoffset(dt.datetime(year, month, 15)) or dt.timedelta() for month in (1, 7)]
        seconds.append(min(offsets).total_seconds())
    return np.array(seconds, np.int64)[year_of_row]


def _jumps_with_the_clocks(stamps: NDArray[np.int64], civil: NDArray[np.int64]) -> bool | None:
    """Return whether the stamps skip or repeat an hour when the clocks change, or None if no rows show it."""
    steps = np.diff(stamps)
    changes = np.diff(civil)
    if not changes.any():
        return None
    usual_step = np.median(steps)
    if usual_step >= SECONDS_PER_DAY:
        return False
    at_change = changes != 0
    if (steps[at_change] - changes[at_change] == usual_step).any():
        return True
    if (steps[at_change] == usual_step).any():
        return False
    return None
