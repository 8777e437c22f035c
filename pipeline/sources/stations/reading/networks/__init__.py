"""Recognises a station file's format by its content, and hands it to that format's reader.

Any file that is not recognised is read as a plain table. To add a text format, write a module with
its signature and its reader, and list them in TEXT_FORMATS.
"""

import csv
import functools
import itertools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import decoding, delimited, names, rows, unpacking
from pipeline.sources.stations.reading.networks import (
    eddypro,
    flux_towers,
    hobo,
    nead,
    netcdf,
    nrel,
    pangaea,
    promice,
    promice_text,
    radiation_networks,
    smet,
    toa5,
)
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

# How much of a file's start is searched for the signature of a text format.
SIGNATURE_BYTES = 2**15
SIGNATURE_LINES = 4
QUOTED_ERROR_CHARACTERS = 200  # the most that a message quotes of a library's complaint

# What a reader raises when a file begins like its format, but goes on otherwise.
_DAMAGE_ERRORS = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    OSError,
    RuntimeError,
    StopIteration,
    csv.Error,
)


class Format(NamedTuple):
    """A format that describes itself."""

    name: str  # for messages
    read: Callable[[Path, bytes, Station, set[str]], Table]  # takes the path, content, station and wanted quantities


NETCDF = Format("netCDF", netcdf.read)
EDDYPRO_FULL = Format("EddyPro's full output", eddypro.read)
EDDYPRO_BIOMET = Format("EddyPro's biomet output", eddypro.read)
# By the pattern with which a file begins. The first that matches counts.
TEXT_FORMATS = {
    smet.START: Format("SMET", smet.read),
    nead.START: Format("NEAD", nead.read),
    pangaea.START: Format("PANGAEA", pangaea.read),
    radiation_networks.BSRN_START: Format("BSRN", radiation_networks.read_bsrn),
    radiation_networks.SURFRAD_START: Format("SURFRAD", radiation_networks.read_surfrad),
    radiation_networks.SRML_START: Format("SRML", radiation_networks.read_srml),
    nrel.TMY3_START: Format("TMY3", nrel.read_tmy3),
    nrel.NSRDB_START: Format("NSRDB", nrel.read_nsrdb),
    nrel.MIDC_START: Format("MIDC", nrel.read_midc),
    nrel.MIDC_HOURLY_START: Format("MIDC", nrel.read_midc_hours),
    toa5.START: Format("TOA5", toa5.read),
    eddypro.FULL_START: EDDYPRO_FULL,
    eddypro.BIOMET_START: EDDYPRO_BIOMET,
    hobo.START: Format("a HOBO export", hobo.read),
    promice.START: Format("PROMICE", promice.read),
    promice_text.START: Format("PROMICE's edition 3", promice_text.read),
}
# The signatures of the formats that are also read from a workbook.
_IN_WORKBOOKS = (eddypro.FULL_START, eddypro.BIOMET_START, hobo.START, promice.START)


def read_files(station: Station, wanted: set[str]) -> list[Table]:
    """Return a table for each of a station's files with data, completed by what its other files say.

    Raises InputError if a file cannot be read.
    """
    descriptions = [path for path in station.paths if flux_towers.is_description(path.name)]
    data_paths = [path for path in station.paths if path not in descriptions]
    if not data_paths:
        descriptions, data_paths = [], station.paths
    readings = [_read_with_format(path, station, wanted) for path in data_paths]
    tables = [table for table, _ in readings]

    for path in descriptions:
        flux_towers.describe(tables, path, unpacking.content(path), path.name)
    full_outputs = [table for table, file_format in readings if file_format is EDDYPRO_FULL]
    biomet_outputs = [table for table, file_format in readings if file_format is EDDYPRO_BIOMET]
    eddypro.prefer_biomet(full_outputs, biomet_outputs)
    return tables


def read(path: Path, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that a station file of any format holds.

    Raises InputError if the file cannot be read.
    """
    table, _ = _read_with_format(path, station, wanted)
    return table


def recognise(raw: bytes) -> Format | None:
    """Return the format of a file's content, or None for a plain table or a workbook."""
    if raw.startswith(netcdf.SIGNATURES):
        return NETCDF
    if raw.startswith(unpacking.ZIP_SIGNATURE):  # a workbook
        return None
    lines = decoding.lines(raw[:SIGNATURE_BYTES])
    start = "".join(itertools.islice(lines, SIGNATURE_LINES))
    for signature, file_format in TEXT_FORMATS.items():
        if signature.match(start):
            return file_format
    return None


def _recognise_workbook(path: Path, raw: bytes, station: Station) -> Format | None:
    """Return the format of a network's file that was saved as a workbook, or None for any other."""
    score = functools.partial(names.score, by_hand=station.columns)
    all_rows, _ = rows.read(path, raw, score, station.sheet)
    lines = [",".join(cells) for _, cells in itertools.islice(all_rows, SIGNATURE_LINES)]
    start = "\n".join(lines)[:SIGNATURE_BYTES]
    return next((TEXT_FORMATS[signature] for signature in _IN_WORKBOOKS if signature.match(start)), None)


def _read_with_format(path: Path, station: Station, wanted: set[str]) -> tuple[Table, Format | None]:
    unpacked = unpacking.unpack(path, functools.partial(flux_towers.choose_members, path))
    if unpacked.raw.startswith(rows.WORKBOOK_SIGNATURES):
        file_format = _recognise_workbook(path, unpacked.raw, station)
    else:
        file_format = recognise(unpacked.raw)
    if file_format is None:
        table = delimited.read(path, unpacked.raw, station, wanted)
    else:
        table = _read_as(file_format, path, unpacked.raw, station, wanted)

    if unpacked.left_out or unpacked.description_member:
        others = f", and left out {unpacked.left_out} other file(s)" if unpacked.left_out else ""
        table.notes.insert(0, f"{path}: took {unpacked.member!r} from the archive{others}.")
    if unpacked.description is not None:
        flux_towers.describe([table], path, unpacked.description, str(unpacked.description_member), unpacked.member)
    return table, file_format


def _read_as(file_format: Format, path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return file_format.read(path, raw, station, wanted)
    except _DAMAGE_ERRORS as error:
        cause = repr(error)[:QUOTED_ERROR_CHARACTERS]
        raise InputError(
            f"{path}: cannot read it as {file_format.name} ({cause}). Check that the file is whole."
        ) from None
    except MemoryError:
        raise InputError(
            f"{path}: there is not enough memory to read it as {file_format.name}. Check that it is whole, or split it."
        ) from None
