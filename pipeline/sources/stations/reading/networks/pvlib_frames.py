"""Calls pvlib's readers, and turns the frames that they give into tables."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import choosing
from pipeline.sources.stations.reading.networks import conventions
from pipeline.sources.stations.reading.numbers import without_markers
from pipeline.sources.stations.reading.roles import Column
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.reading.time_cells import FIRST_YEAR, LAST_YEAR, Times
from pipeline.sources.stations.station import Station


def call(reader_name: str, lines: Iterable[str], **options: object) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the data and the metadata that a function of `pvlib.iotools` finds in some lines.

    pvlib is given a plain copy, since it takes some file names for URLs and others for compressed files.
    """
    from pvlib import iotools

    reader = getattr(iotools, reader_name)
    with tempfile.TemporaryDirectory(prefix="tprad-") as folder:
        copy = Path(folder) / "record.dat"
        with copy.open("w", encoding="ascii", errors="replace") as stream:
            stream.writelines(lines)
        result = reader(str(copy), **options)
    if isinstance(result, tuple):
        return result
    return result, {}


def as_table(
    path: Path,
    frame: pd.DataFrame,
    patterns: conventions.Patterns,
    units: Mapping[str, str],
    station: Station,
    wanted: set[str],
) -> Table:
    """Return the quantities of `wanted` from the columns that the user names, or else `patterns`.

    `units` are by heading. The times are in UTC if the frame's index has a zone.
    """
    if frame.empty:
        raise InputError(f"{path}: it has no complete row of data. Check that the file is whole.")
    index = pd.DatetimeIndex(frame.index)
    if index.hasnans or index.year.min() < FIRST_YEAR or index.year.max() > LAST_YEAR:
        raise ValueError(f"some times are missing, or outside the years {FIRST_YEAR} to {LAST_YEAR}")
    times = Times(index.as_unit("s").asi8, zoned=index.tz is not None, period=None)

    all_headings = [str(heading) for heading in frame]
    table = Table(path, times, values={}, headings={}, units={}, all_headings=all_headings)
    columns = conventions.own_columns(path, all_headings, patterns, station, wanted, table.notes)
    told = conventions.with_columns(station, columns, only=True)
    choice = choosing.choose(path, [Column(heading) for heading in all_headings], told.columns, wanted)
    choice.describe(table)
    for quantity, column in choice.columns.items():
        heading = all_headings[column]
        table.values[quantity] = without_markers(frame.iloc[:, column].to_numpy(float))
        table.headings[quantity] = heading
        if heading in units:
            table.units[quantity] = units[heading]
    return table
