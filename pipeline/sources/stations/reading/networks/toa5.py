"""Reads TOA5, the tables of Campbell's loggers, also where several downloads were joined end to end.

`delimited` understands the header's units and processing, and the logger's stamps.
"""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import delimited, rows
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

# The logger's line, the headings, the units that begin with "TS", and the processing that begins with none.
START = re.compile(r'"?TOA5\b.*\n.*\n"?TS"?[,;\t].*\n("")?[,;\t]')
HEADER_ROWS = 4
MARK = "TOA5"


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds."""
    if raw.count(MARK.encode()) > 1:
        raw = b"".join(line.encode() for line in _with_one_header(path, raw))
    return delimited.read(path, raw, station, wanted)


def _with_one_header(path: Path, raw: bytes) -> Iterator[str]:
    """Yield the lines with empty ones in place of the later headers, which must describe the same columns."""
    lines = enumerate(rows.lines(path, raw), start=1)
    header = [line for _, line in itertools.islice(lines, HEADER_ROWS)]
    yield from header
    for number, line in lines:
        if not line.lstrip('"').startswith(MARK):
            yield line
            continue
        columns = [line for _, line in itertools.islice(lines, HEADER_ROWS - 1)]
        if columns != header[1:]:
            raise InputError(f"{path}: line {number}: a table with other columns begins. Give each a file of its own.")
        yield from ["\n"] * HEADER_ROWS
