"""Reads the files of the radiation networks BSRN, SURFRAD and SRML, through pvlib."""

import re
from pathlib import Path

import numpy as np

from pipeline.sources.stations.reading.networks import conventions, pvlib_frames
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

# The mark of BSRN's first logical record, "*U0001" or "*C0001".
BSRN_START = re.compile(r"\*[UC]0001")
# SURFRAD's line with a name, and then one with the place, such as "37.70 105.92 2317 m version 1".
SURFRAD_START = re.compile(r".*\n\s*-?[\d.]+\s+-?[\d.]+\s+-?\d+ m version")
# SRML's station, year and element codes between tabs, such as "94255 2018 1000 0 2010 0".
SRML_START = re.compile(r"\d+\t(19|20)\d\d(\t\d{4}\t0)+\s*\n")

# The columns that pvlib's readers give.
_COLUMNS = {
    "dsr": ("ghi_0", "ghi"),
    "dlr": ("dw_ir", "lwd"),
    "reflected": ("uw_solar",),
    "air_temperature": ("temp_air",),
    "relative_humidity": ("relative_humidity",),
    "pressure": ("pressure",),
}
_UNITS = {"temp_air": "degC", "relative_humidity": "%", "pressure": "hPa"}
_BAD_VALUE_FLAG = 1


def read_bsrn(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that a BSRN station-to-archive file holds."""
    return _read(path, raw, station, wanted, reader_name="read_bsrn", stamp="start")


def read_srml(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that an SRML file holds."""
    return _read(path, raw, station, wanted, reader_name="read_srml", stamp="start")


def read_surfrad(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that a SURFRAD file holds."""
    table = _read(path, raw, station, wanted, reader_name="read_surfrad", stamp="end")
    # The whole network is west of Greenwich, and some headers omit the sign.
    table.place["lon"] = -abs(table.place["lon"])
    return table


def _read(path: Path, raw: bytes, station: Station, wanted: set[str], reader_name: str, stamp: str) -> Table:
    """Read a file with a function of `pvlib.iotools`, whose times are the `stamp` of each interval."""
    frame, metadata = pvlib_frames.call(reader_name, conventions.lines(path, raw))
    table = pvlib_frames.as_table(path, frame, _COLUMNS, _UNITS, station, wanted)
    for quantity, heading in table.headings.items():
        flags = frame.get(f"{heading}_flag")
        if flags is not None:
            table.values[quantity] = np.where(flags == _BAD_VALUE_FLAG, np.nan, table.values[quantity])
    table.stamp = stamp
    table.place = conventions.stated_place(metadata)
    return table
