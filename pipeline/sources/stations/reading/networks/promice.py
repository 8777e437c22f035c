"""Reads the CSV files of PROMICE and GC-Net as GEUS publishes them. Their netCDF files share the columns."""

import io
import re
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.sources.stations.reading import decoding, delimited, rows
from pipeline.sources.stations.reading.networks import conventions
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

# A header such as "time,p_u,t_u,rh_u,dsr".
START = re.compile(r'(?=.*[,;\t]"?t_u\b)(?=.*[,;\t]"?(p_u|rh_u)\b)"?time"?[,;\t]')

# "_u" is the upper boom and "_l" the lower. "rh_u" is over water, as tprad needs it, whereas
# "rh_u_cor" and "rh_u_wrt_ice_or_water" are over ice in frost. "_cor" shortwave is corrected for tilt.
_COLUMNS = {
    "air_temperature": ("t_u", "t_l"),
    "relative_humidity": ("rh_u", "rh_l"),
    "pressure": ("p_u", "p_l"),
    "dsr": ("dsr_cor", "dsr"),
    "reflected": ("usr_cor", "usr"),
    "dlr": ("dlr",),
    "albedo": ("albedo",),
    "skin_temperature": ("t_surf",),
}
_UNITS = {"t_u": "degC", "t_l": "degC", "t_surf": "degC", "rh_u": "%", "rh_l": "%", "p_u": "hPa", "p_l": "hPa"}
_CORRECTED = re.compile("[du]sr_cor|Shortwave.*_Cor.*")
PLACE_COLUMNS = ("lat", "lon", "alt")  # the station's smoothed track


def is_promice(headings: Collection[str]) -> bool:
    """Return whether some columns or variables are named as this network's are."""
    return "t_u" in headings and ("p_u" in headings or "rh_u" in headings)


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds."""
    all_rows, separator = rows.read(path, raw, is_promice, station.sheet)
    _, headings = next(all_rows)
    table = read_with(path, headings, lambda told: delimited.read(path, raw, told, wanted), station, wanted)
    if separator and set(PLACE_COLUMNS) <= set(headings):
        encoding = decoding.guess_encoding(raw)
        track = pd.read_csv(
            io.BytesIO(raw), sep=separator, usecols=PLACE_COLUMNS, encoding=encoding, encoding_errors="replace"
        )
        medians = track.apply(pd.to_numeric, errors="coerce").median()
        table.place = conventions.stated_place(medians.to_dict())
    return table


def read_with(
    path: Path,
    headings: list[str],
    read_columns: Callable[[Station], Table],
    station: Station,
    wanted: set[str],
    patterns: conventions.Patterns = _COLUMNS,
) -> Table:
    """Return the table that `read_columns` gives for the network's own columns, with the network's timing."""
    notes: list[str] = []
    all_patterns = conventions.with_usual_headings(patterns, headings)
    columns = conventions.own_columns(path, headings, all_patterns, station, wanted, notes)
    table = read_columns(conventions.with_columns(station, columns, only=True))

    shortwave = columns.get("dsr", "")
    uncorrected = [heading for heading in headings if not _CORRECTED.fullmatch(heading)]
    has_uncorrected = any(re.fullmatch(patterns["dsr"][-1], heading) for heading in uncorrected)
    if _CORRECTED.fullmatch(shortwave) and has_uncorrected and np.isnan(table.values["dsr"]).all():
        table = read_with(path, uncorrected, read_columns, station, wanted, patterns)
        table.notes.append(f"{path}: {shortwave!r} is empty, so the shortwave is not corrected for the sensor's tilt.")
        return table

    table.notes += notes
    for quantity, heading in table.headings.items():
        if heading in _UNITS:
            table.units.setdefault(quantity, _UNITS[heading])
    table.stamp = "start"
    table.utc_offset = 0.0
    return table
