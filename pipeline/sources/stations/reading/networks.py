"""Recognises a station file's format by its content, and reads the networks' text formats.

SMET, BSRN, SURFRAD, SRML and netCDF describe themselves. Any other file is read as a plain table.
To add a text format, write its reader and list it in TEXT_FORMATS.
"""

import itertools
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import decoding, delimited, names, netcdf, unpacking
from pipeline.sources.stations.reading.numbers import without_markers
from pipeline.sources.stations.reading.table import Header, Table, assemble
from pipeline.sources.stations.reading.time_cells import Times
from pipeline.sources.stations.station import Station

# How much of a file's start is searched for the signature of a text format.
SIGNATURE_BYTES = 4096
SIGNATURE_LINES = 3

# SMET's first line, such as "SMET 1.1 ASCII".
_SMET_START = re.compile(r"SMET \d")
# The mark of BSRN's first logical record, "*U0001" or "*C0001".
_BSRN_START = re.compile(r"\*[UC]0001")
# SURFRAD's line with a name, and then one with the place, such as "37.70 105.92 2317 m version 1".
_SURFRAD_START = re.compile(r".*\n\s*-?[\d.]+\s+-?[\d.]+\s+-?\d+ m version")
# SRML's station, year and element codes between tabs, such as "94255 2018 1000 0 2010 0".
_SRML_START = re.compile(r"\d+\t(19|20)\d\d(\t\d{4}\t0)+\s*\n")
# What begins a comment in SMET, as in "tz = 1 # winter time".
_SMET_COMMENT = re.compile("[#;]")

_SMET_UNITS = {"TA": "K", "RH": "1", "P": "Pa", "TSS": "K"}

# The columns that pvlib's readers give, by quantity. Of two in one file, the later counts.
_PVLIB_COLUMNS = {
    "dsr": ("ghi", "ghi_0"),
    "dlr": ("lwd", "dw_ir"),
    "reflected": ("uw_solar",),
    "air_temperature": ("temp_air",),
    "relative_humidity": ("relative_humidity",),
    "pressure": ("pressure",),
}
_PVLIB_UNITS = {"air_temperature": "degC", "relative_humidity": "%", "pressure": "hPa"}
_BAD_VALUE_FLAG = 1

# What a reader raises when a file begins like its format, but goes on otherwise.
_DAMAGE_ERRORS = (ValueError, KeyError, IndexError, TypeError, OSError, RuntimeError, StopIteration)


class Format(NamedTuple):
    """A format that describes itself."""

    name: str  # for messages
    read: Callable[[Path, bytes, Station, set[str]], Table]  # takes the path, content, station and wanted quantities


def read(path: Path, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that a station file of any format holds.

    Raises InputError if the file cannot be read.
    """
    raw = unpacking.content(path)
    file_format = _recognise(raw)
    if file_format is None:
        return delimited.read(path, raw, station, wanted)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return file_format.read(path, raw, station, wanted)
    except _DAMAGE_ERRORS as error:
        raise InputError(
            f"{path}: cannot read it as {file_format.name} ({error!r}). Check that the file is whole."
        ) from None


def _recognise(raw: bytes) -> Format | None:
    """Return the format of a file's content, or None for a plain table or a workbook."""
    if raw.startswith(netcdf.SIGNATURES):
        return Format("NETCDF", netcdf.read)
    if raw.startswith(b"PK"):  # a workbook
        return None
    lines = decoding.lines(raw[:SIGNATURE_BYTES])
    start = "".join(itertools.islice(lines, SIGNATURE_LINES))
    for signature, file_format in TEXT_FORMATS.items():
        if signature.match(start):
            return file_format
    return None


def _read_smet(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Read SMET, whose header names the fields and says how to scale them to SI units."""
    lines = _smet_lines(raw)
    metadata = _smet_metadata(lines)
    fields = metadata["fields"]
    units = [_SMET_UNITS.get(field, "") for field in fields]
    body = ((number, line.split()) for number, line in lines)
    table = assemble(path, Header(fields, units), body, station, wanted)

    multipliers = metadata.get("units_multiplier", ["1"] * len(fields))
    offsets = metadata.get("units_offset", ["0"] * len(fields))
    for quantity, heading in table.headings.items():
        column = fields.index(heading)
        multiplier = float(multipliers[column])
        offset = float(offsets[column])
        no_data = float(metadata["nodata"][0])
        stored = without_markers(table.values[quantity], [no_data])
        table.values[quantity] = stored * multiplier + offset

    for key, spellings in names.PLACE_NAMES.items():
        for name in spellings:
            if name in metadata:
                table.place[key] = float(metadata[name][0])
    table.stamp = "end"
    table.utc_offset = None
    if "tz" in metadata:
        table.utc_offset = float(metadata["tz"][0])
    return table


def _smet_lines(raw: bytes) -> Iterator[tuple[int, str]]:
    """Yield each line's number, and its text without a comment."""
    for number, line in enumerate(decoding.lines(raw), start=1):
        yield number, _SMET_COMMENT.split(line)[0]


def _smet_metadata(lines: Iterator[tuple[int, str]]) -> dict[str, list[str]]:
    """Return the words of each "key = words" of the header, and leave `lines` at the first data."""
    metadata = {}
    for _, line in lines:
        if "[DATA]" in line:
            break
        key, _, words = line.partition("=")
        metadata[key.strip()] = words.split()
    return metadata


def _read_bsrn(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    return _read_with_pvlib(path, raw, wanted, reader_name="read_bsrn", stamp="start")


def _read_srml(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    return _read_with_pvlib(path, raw, wanted, reader_name="read_srml", stamp="start")


def _read_surfrad(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    table = _read_with_pvlib(path, raw, wanted, reader_name="read_surfrad", stamp="end")
    # The whole network is west of Greenwich, and some headers omit the sign.
    table.place["lon"] = -abs(table.place["lon"])
    return table


def _read_with_pvlib(path: Path, raw: bytes, wanted: set[str], reader_name: str, stamp: str) -> Table:
    """Read a file with a function of `pvlib.iotools`, whose times are the `stamp` of each interval."""
    frame, metadata = _call_pvlib(reader_name, raw)
    headings = {}
    for quantity, columns in _PVLIB_COLUMNS.items():
        present = [column for column in columns if column in frame]
        if present and quantity in wanted:
            headings[quantity] = present[-1]

    values = {}
    for quantity, column in headings.items():
        series = frame[column]
        flags = frame.get(f"{column}_flag")
        if flags is not None:
            series = series.where(flags != _BAD_VALUE_FLAG)
        values[quantity] = series.to_numpy(float)

    place = {}
    for key, spellings in names.PLACE_NAMES.items():
        for name in spellings:
            if name in metadata:
                place[key] = float(metadata[name])
    times = Times(frame.index.as_unit("s").asi8, zoned=True, period=None)
    return Table(path, times, values, headings, dict(_PVLIB_UNITS), list(frame), stamp, place=place)


def _call_pvlib(reader_name: str, raw: bytes) -> tuple[pd.DataFrame, dict[str, str | float]]:
    """Return the data and the metadata that one of pvlib's readers finds in a file's content.

    pvlib is given a plain copy, since it takes some file names for URLs and others for compressed files.
    """
    from pvlib import iotools

    reader = getattr(iotools, reader_name)
    with tempfile.TemporaryDirectory(prefix="tprad-") as folder:
        copy = Path(folder) / "record.dat"
        copy.write_text("".join(decoding.lines(raw)), encoding="ascii", errors="replace")
        result = reader(str(copy))
    if isinstance(result, tuple):
        return result
    return result, {}


# By the pattern with which a file begins. The first that matches counts.
TEXT_FORMATS = {
    _SMET_START: Format("SMET", _read_smet),
    _BSRN_START: Format("BSRN", _read_bsrn),
    _SURFRAD_START: Format("SURFRAD", _read_surfrad),
    _SRML_START: Format("SRML", _read_srml),
}
