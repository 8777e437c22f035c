"""Reads a netCDF file's times, and what it says of their zone and of the intervals that they stamp."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pipeline.sources import zone_words
from pipeline.sources.stations.reading.networks import zones
from pipeline.sources.stations.reading.networks.netcdf.series import SeriesFile
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.reading.time_cells import FIRST_YEAR, LAST_YEAR, Times
from pipeline.sources.stations.station import STAMPS, Station

# The attributes that may state the zone of the times, in lower case and in order of preference.
ZONE_ATTRIBUTES = ("time_shown_in", "utc_offset", "time_zone", "timezone", "tz", "time_zone_offset", "gmt_offset")
# The attributes of the time axis that may say which moment of an interval is stamped.
STAMP_ATTRIBUTES = ("info", "long_name", "comment", "description", "timestamp_meaning")
FLUXNET_LSM_INFO = "Time stamp indicates start time"  # marks the time axis that the converter FluxnetLSM writes
USUAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
STAMP_TOLERANCE = 0.05  # the share of an interval by which a stamp may miss its start, centre or end

# Shortwave plainly follows UTC if that puts its centre this near to noon, and this much nearer than the zone does.
NOON_TOLERANCE_HOURS = 1.5
DEGREES_PER_HOUR = 15

# Units with perhaps a zone, such as "seconds since 2019-01-01 00:00:00 0:00" or "hours since 2021-1-1T00:00+08:00".
_UNITS = re.compile(
    r"(?P<plain>\w+ +since +\d+(-\d+-\d+)?([ T]+\d\d?(:\d\d?){0,2}(\.\d+)?)?) *\(?(?P<zone>[^()]*)\)?",
    re.IGNORECASE,
)
# A moment of an interval, as in "Time stamp indicates start time" or "end of the averaging interval".
_MOMENT = re.compile(
    r"(?<!since )(?<!from )(?<!since the )(?<!from the )\b(?P<moment>start|beginning|middle|cent(er|re)|end)"
    r"( time\b| of (the |each )?(\w+ )?(interval|period|time ?step|hour))",
    re.IGNORECASE,
)
_STAMP_BY_MOMENT = {"start": "start", "beginning": "start", "end": "end"}


def written_times(file: SeriesFile) -> Times:
    """Return the times on the file's own clock."""
    return Times(_seconds(file, file.time_name), zoned=False, period=None)


def describe(table: Table, file: SeriesFile, station: Station) -> None:
    """Enter in a table, which has its values and its place, the zone and the stamp that the file states."""
    if table.utc_offset is None:
        _describe_zone(table, file, station)
    if is_arm(file):
        table.stamp = "end"
    table.stamp = _stamp_in_words(file) or table.stamp
    _apply_bounds(table, file, station)


def is_from_fluxnet(file: SeriesFile) -> bool:
    """Return whether a file was made from a flux network's tables, as those of PLUMBER2 and OzFlux are."""
    attributes = file.attributes()
    has_mark = any(key.lower().startswith(("fluxnet", "qc_flag_descriptions")) for key in attributes)
    is_of_ozflux = "ozflux" in " ".join(map(str, attributes.values())).lower()
    return has_mark or is_of_ozflux or file.text(file.time_name, "info") == FLUXNET_LSM_INFO


def is_arm(file: SeriesFile) -> bool:
    """Return whether a file is one of the Atmospheric Radiation Measurement facility."""
    return "datastream" in file.attributes()


def _split_units(file: SeriesFile) -> tuple[str, str]:
    """Return the time's units without their zone, and the zone or ""."""
    units = file.text(file.time_name, "units")
    parts = _UNITS.fullmatch(units)
    if parts is None:
        raise ValueError(f"its times are in {units!r}")
    return parts["plain"], parts["zone"].strip()


def _seconds(file: SeriesFile, name: str) -> NDArray[np.int64]:
    """Return a variable in the units of the times as seconds since 1970, on the file's own clock."""
    import xarray as xr

    calendar = file.text(file.time_name, "calendar").lower() or USUAL_CALENDARS[0]
    if calendar not in USUAL_CALENDARS:
        raise InputError(f"{file.path}: its calendar is {calendar!r}. Save the record with real dates.")
    units, _ = _split_units(file)
    encoded = xr.Dataset({"moments": ("row", file.stored(name), {"units": units, "calendar": calendar})})
    decoded = xr.decode_cf(encoded)["moments"].to_numpy()
    moments = pd.DatetimeIndex(decoded) if decoded.dtype.kind == "M" else None
    if moments is None or moments.hasnans or moments.min().year < FIRST_YEAR or moments.max().year > LAST_YEAR:
        raise ValueError(f"some times are missing, or outside the years {FIRST_YEAR} to {LAST_YEAR}")
    return moments.round("s").as_unit("s").asi8


def _describe_zone(table: Table, file: SeriesFile, station: Station) -> None:
    """Enter the zone of the units, else that of the time axis, else that of the global attributes."""
    _, in_units = _split_units(file)
    on_axis = _zone_attribute(file.attributes(file.time_name))
    of_file = _zone_attribute(file.attributes())
    keeps_standard_time = is_from_fluxnet(file)

    if is_arm(file):
        table.utc_offset = 0.0
    elif zone_words.hours_ahead(in_units) == 0 and station.utc_offset:
        table.notes.append(f"{file.path}: the units of its times say UTC, but the given UTC offset is used.")
    elif in_units or on_axis:
        zones.apply(table, in_units or on_axis, station, keeps_standard_time)
    elif of_file and station.utc_offset is None:
        written = table.times
        hours_from_noon = _hours_from_utc_noon(table, station)
        zones.apply(table, of_file, station, keeps_standard_time)
        hours_ahead = table.utc_offset or (written.stamps[0] - table.times.stamps[0]) / SECONDS_PER_HOUR
        if abs(hours_from_noon) < NOON_TOLERANCE_HOURS < abs(hours_ahead - hours_from_noon) - abs(hours_from_noon):
            table.times = written
            table.utc_offset = 0.0
            table.notes.append(f"{file.path}: its shortwave follows UTC, so {of_file!r} is only the site's zone.")
    elif not of_file:
        table.utc_by_convention = True


def _zone_attribute(attributes: Mapping[str, object]) -> str:
    """Return the zone that some attributes state, or ""."""
    by_key = {key.lower(): str(value).strip() for key, value in attributes.items()}
    return next((by_key[key] for key in ZONE_ATTRIBUTES if by_key.get(key)), "")


def _hours_from_utc_noon(table: Table, station: Station) -> float:
    """Return by how much the light is centred after noon if the times are UTC, or NaN if that cannot be told."""
    lon = table.place.get("lon") if station.lon is None else station.lon
    shortwave = table.values.get("dsr")
    if lon is None or shortwave is None or not (shortwave > 0).any():
        return np.nan
    hours_of_day = table.times.stamps % SECONDS_PER_DAY / SECONDS_PER_HOUR
    hour_angle = np.radians(DEGREES_PER_HOUR * (hours_of_day - 12) + lon)
    # As complex numbers, angles can be averaged across midnight.
    centre = np.nansum(np.maximum(shortwave, 0) * np.exp(1j * hour_angle))
    return float(np.angle(centre, deg=True)) / DEGREES_PER_HOUR


def _stamp_in_words(file: SeriesFile) -> str | None:
    """Return the stamp's place, if the attributes of the time axis name exactly one."""
    text = "; ".join(file.text(file.time_name, attribute) for attribute in STAMP_ATTRIBUTES)
    stamps = {_STAMP_BY_MOMENT.get(match["moment"].lower(), "centre") for match in _MOMENT.finditer(text)}
    return stamps.pop() if len(stamps) == 1 else None


def _apply_bounds(table: Table, file: SeriesFile, station: Station) -> None:
    """Enter the stamp's place and the rows' length from the time's bounds, if it has any."""
    name = file.text(file.time_name, "bounds")
    if file.shape(name) != (file.steps, 2):
        return
    bounds = np.sort(_seconds(file, name).reshape(-1, 2), axis=1)
    starts, ends = bounds.T
    length = int(np.median(ends - starts))
    table.length = length
    if length == 0:
        table.stamp = "centre"
        return

    written = _seconds(file, file.time_name)
    position = np.median(written - starts) / length
    nearest = min(STAMPS, key=lambda stamp: abs(STAMPS[stamp] - position))
    if abs(STAMPS[nearest] - position) <= STAMP_TOLERANCE:
        table.stamp = nearest
    elif station.stamp is None:
        to_centres = (starts + ends) // 2 - written
        table.times = table.times._replace(stamps=table.times.stamps + to_centres)
        table.stamp = "centre"
