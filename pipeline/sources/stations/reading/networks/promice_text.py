"""Reads the text files of PROMICE's edition 3, whose columns stand between spaces."""

import io
import re
from pathlib import Path

import pandas as pd

from pipeline.sources.stations.reading import decoding, delimited
from pipeline.sources.stations.reading.networks import conventions, promice
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

START = re.compile(r" *Year +MonthOfYear .*AirTemperature\(C\)")

_OVER_ICE = "RelativeHumidity(%)"  # in frost, so it is not taken. The specific humidity holds in any weather.
_COLUMNS = {
    "air_temperature": (r"AirTemperature\(C\)",),
    "relative_humidity": (r"RelativeHumidity_wrtWater\(%\)",),
    "specific_humidity": (r"SpecificHumidity\(g/kg\)",),
    "pressure": (r"AirPressure\(hPa\)",),
    "dsr": (r"ShortwaveRadiationDown_Cor\(W/m2\)", r"ShortwaveRadiationDown\(W/m2\)"),
    "reflected": (r"ShortwaveRadiationUp_Cor\(W/m2\)", r"ShortwaveRadiationUp\(W/m2\)"),
    "dlr": (r"LongwaveRadiationDown\(W/m2\)",),
    "albedo": ("Albedo.*",),
    "skin_temperature": (r"SurfaceTemperature\(C\)",),
}
_TIME_COLUMNS = {
    "year": "Year",
    "month": "MonthOfYear",
    "day": "DayOfMonth",
    "hour": "HourOfDay(UTC)",
    "minute": "MinuteOfHour",
}
# The receiver's track, such as "LatitudeGPS(degN)" or "LatitudeGPS_HDOP<1(degN)".
_TRACK = {
    "lat": re.compile(r"LatitudeGPS.*\(degN\)"),
    "lon": re.compile(r"LongitudeGPS.*\(degW\)"),
    "elevation": re.compile(r"ElevationGPS.*\(m\)"),
}
MISSING = -999


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds."""
    headings = next(conventions.lines(path, raw)).split()
    time_columns = {part: heading for part, heading in _TIME_COLUMNS.items() if heading in headings}

    def read_columns(told: Station) -> Table:
        return delimited.read(path, raw, conventions.with_columns(told, time_columns), wanted)

    candidates = [heading for heading in headings if heading != _OVER_ICE]
    table = promice.read_with(path, candidates, read_columns, station, wanted, _COLUMNS)
    if "minute" in time_columns:  # the logger's own rows, and not the network's hourly means
        table.stamp = None
    table.place = _place(raw, headings)
    return table


def _place(raw: bytes, headings: list[str]) -> dict[str, float]:
    """Return the median of the station's track."""
    key_of = {heading: key for key, pattern in _TRACK.items() for heading in headings if pattern.fullmatch(heading)}
    if not key_of:
        return {}
    encoding = decoding.guess_encoding(raw)
    track = pd.read_csv(io.BytesIO(raw), sep=r"\s+", usecols=list(key_of), encoding=encoding, encoding_errors="replace")
    numbers = track.rename(columns=key_of).apply(pd.to_numeric, errors="coerce")
    place = conventions.stated_place(numbers.mask(numbers == MISSING).median().to_dict())
    if "lon" in place:  # all of Greenland is west of Greenwich, whichever sign a file gives to that
        place["lon"] = -abs(place["lon"])
    return place
