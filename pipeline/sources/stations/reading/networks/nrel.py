"""Reads the formats of the US National Renewable Energy Laboratory through pvlib: TMY3, NSRDB and MIDC.

pvlib refuses some sound headers, such as a zone of 5.5 hours or a name with a comma. So the place
and the zone are read here, and pvlib is given a neutral header above the rows.
"""

import csv
import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.sources.stations.reading import delimited
from pipeline.sources.stations.reading.networks import conventions, pvlib_frames, zones
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

# MIDC's clocks keep standard time all year.
MIDC_HOURS = {"AST": -4, "EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10}

# A line with the site, and then the headings.
TMY3_START = re.compile(r"\d+,.*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),")
# The names of the site's facts, their values, and then the headings.
NSRDB_START = re.compile(r"Source,Location ID,.*\n.*\nYear,Month,Day,Hour,Minute,")
# "DATE (MM/DD/YYYY),MST" or, in a raw file, "Year,DOY,MST", and then headings with units in square brackets.
MIDC_START = re.compile(rf"(DATE \(MM/DD/YYYY\)|([^,\n]*,)?Year,DOY),({'|'.join(MIDC_HOURS)}),.*\[")
# The same with "HOUR-MST", in a file of hourly means.
MIDC_HOURLY_START = re.compile(rf"DATE \(MM/DD/YYYY\),HOUR-({'|'.join(MIDC_HOURS)}),(?!MINUTE).*\[")

_TMY3_FACTS = ("number", "name", "state", "zone", "lat", "lon", "elevation")
_TMY3_NEUTRAL_SITE = "0,name,state,0,0,0,0\n"
_TMY3_MISSING = -9900
_TMY3_COLUMNS = {
    "dsr": (r"GHI \(.*",),
    "air_temperature": (r"Dry-bulb \(.*",),
    "relative_humidity": (r"RHum \(.*",),
    "dew_point": (r"Dew-point \(.*",),
    "pressure": (r"Pressure \(.*",),
    "cloud_fraction": (r"TotCld \(.*",),
}

_NSRDB_NEUTRAL_SITE = ("Local Time Zone,Time Zone,Latitude,Longitude,Elevation\n", "0,0,0,0,0\n")
_NSRDB_COLUMNS = {
    "dsr": ("GHI",),
    "air_temperature": ("Temperature", "Tdry"),
    "relative_humidity": ("Relative Humidity", "RH"),
    "dew_point": ("Dew Point", "Tdew"),
    "pressure": ("Pressure", "Pres"),
    "albedo": ("Surface Albedo",),
}

# Each site names its own instruments. These words mark what is not the plain mean on a level surface.
# "RG780" is a filter that passes only infrared, and "Avg" begins the headings of hourly files.
_PLAIN = (
    r"(?i)(?!.*(std|tilt|\d-(north|south|east|west)|normal|uv|photo|quantum|rg\d{3}|\bpar\b|extra|\bmax|\bmin\b|net))"
    r"(Avg )?"
)
_FLUX = r".*\[W/m\^2\]"
_MIDC_COLUMNS = {
    "dsr": (
        rf"{_PLAIN}Global Horiz(ontal)? \[W/m\^2\]",
        rf"{_PLAIN}Global (Horiz \(platform\)|CMP22 \(vent/cor\)) \[W/m\^2\]",
        f"{_PLAIN}Global {_FLUX}",
    ),
    "dlr": (f"{_PLAIN}Downwelling IR{_FLUX}",),
    "reflected": (f"{_PLAIN}(Upwelling Shortwave|Upwelling Global|Reflected){_FLUX}",),
    "air_temperature": (
        r"(Avg )?(Air Temperature|Temperature @ 2m|(Tower )?Dry Bulb Temp) \[.*",
        r"(Avg )?(?!Avg |Max |Min )\w+ Dry Bulb Temp \[.*",
    ),
    "relative_humidity": (r"(Avg )?(Rel(ative)? Humidity|Tower RH) \[.*", r"(Avg )?(?!Max |Min )\w+ RH \[.*"),
    "pressure": (r"(Avg )?(Station|Barometric|Atmospheric) Pressure \[.*",),
}
_MIDC_PLACEHOLDER_ZONE = "UTC"  # stands in the header for the zone, of which pvlib knows only some

# A unit in brackets at the end of a heading, as in "GHI (W/m^2)" or "Tower RH [%]".
_UNIT = re.compile(r"[(\[]([^][()]*)[)\]]$")


def read_tmy3(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that a typical meteorological year holds, each month in its own year."""
    lines = conventions.lines(path, raw)
    site = dict(zip(_TMY3_FACTS, _cells(next(lines)), strict=False))
    frame, _ = pvlib_frames.call("read_tmy3", itertools.chain([_TMY3_NEUTRAL_SITE], lines), map_variables=False)
    # pvlib's own index moves all that falls on 29 February to the next day.
    dates = pd.to_datetime(frame["Date (MM/DD/YYYY)"], format="%m/%d/%Y")
    hours_and_minutes = frame["Time (HH:MM)"].str.extract(r"(\d+:\d+)", expand=False)  # a spreadsheet adds seconds
    clocks = pd.to_timedelta(hours_and_minutes + ":00")
    frame.index = pd.DatetimeIndex(dates + clocks)

    table = pvlib_frames.as_table(path, frame, _TMY3_COLUMNS, _units_in_headings(frame), station, wanted)
    for quantity, values in table.values.items():
        table.values[quantity] = np.where(values == _TMY3_MISSING, np.nan, values)
    table.stamp = "end"
    table.place = conventions.stated_place(site)
    zones.apply(table, site["zone"], station)
    table.notes.append(f"{path}: a TMY3 file joins months of different years, and its radiation is mostly modelled.")
    return table


def read_nsrdb(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that a download of the Physical Solar Model, version 3 or 4, holds."""
    lines = conventions.lines(path, raw)
    site = dict(zip(_cells(next(lines)), _cells(next(lines)), strict=False))
    frame, _ = pvlib_frames.call("read_nsrdb_psm4", itertools.chain(_NSRDB_NEUTRAL_SITE, lines), map_variables=False)
    units = {key.removesuffix(" Units"): unit for key, unit in site.items() if key.endswith(" Units")}
    units.pop("Surface Albedo", None)  # it is "N/A"

    table = pvlib_frames.as_table(path, frame.tz_localize(None), _NSRDB_COLUMNS, units, station, wanted)
    table.stamp = "centre"  # the values are those of the instant
    table.place = conventions.stated_place({key.lower(): value for key, value in site.items()})
    zones.apply(table, site["Time Zone"], station)  # that of the rows, unlike "Local Time Zone"
    if site["Source"].lower() != "measured":  # others write their measurements in this layout
        table.notes.append(f"{path}: NSRDB's values are modelled from satellite images and a reanalysis, not measured.")
    return table


def read_midc(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that a file of the Measurement and Instrumentation Data Center holds."""
    lines = conventions.lines(path, raw)
    headings = _cells(next(lines))
    zone = next(heading for heading in headings if heading in MIDC_HOURS)
    headings[headings.index(zone)] = _MIDC_PLACEHOLDER_ZONE
    is_raw = "DOY" in headings
    # pvlib expects one column before a raw file's year.
    prefix = "0," if headings[0] == "Year" else ""
    text = (prefix + line for line in itertools.chain([",".join(headings) + "\n"], lines) if line.strip())
    # Rows may be wider than the header.
    named_columns = range(len(headings) + bool(prefix))
    frame, _ = pvlib_frames.call("read_midc", text, raw_data=is_raw, usecols=named_columns, index_col=False)
    if prefix:
        frame = frame.iloc[:, 1:]
    frame = frame.tz_localize(None).rename(columns={_MIDC_PLACEHOLDER_ZONE: zone})

    patterns = conventions.with_usual_headings(_MIDC_COLUMNS, headings)
    table = pvlib_frames.as_table(path, frame, patterns, _units_in_headings(frame), station, wanted)
    table.stamp = "end"
    _apply_midc_zone(table, zone, station)
    return table


def read_midc_hours(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the same of a file of hourly means, which pvlib does not read."""
    lines = conventions.lines(path, raw)
    headings = _cells(next(lines))
    date_heading, hour_heading = headings[:2]
    notes: list[str] = []
    patterns = conventions.with_usual_headings(_MIDC_COLUMNS, headings)
    columns = conventions.own_columns(path, headings, patterns, station, wanted, notes)
    told = conventions.with_columns(station, columns | {"date": date_heading, "hour": hour_heading}, only=True)
    table = delimited.read(path, raw, replace(told, date_order=station.date_order or "mdy"), wanted)
    table.notes += notes
    # Hours that are counted from 1 to 24 are named for their ends. Those from 0 leave that open.
    has_hour_zero = any(line.split(",")[1:2] == ["0"] for line in lines)
    table.stamp = None if has_hour_zero else "end"
    _apply_midc_zone(table, hour_heading.removeprefix("HOUR-"), station)
    return table


def _apply_midc_zone(table: Table, zone: str, station: Station) -> None:
    may_be_china = zone == "CST" and station.lon is not None and 0 < station.lon < 180
    if not may_be_china:
        table.utc_offset = MIDC_HOURS[zone]


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line]))]


def _units_in_headings(frame: pd.DataFrame) -> dict[str, str]:
    matches = {heading: _UNIT.search(heading) for heading in map(str, frame)}
    return {heading: unit[1] for heading, unit in matches.items() if unit}
