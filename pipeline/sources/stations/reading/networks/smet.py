"""Reads SMET, the format of MeteoIO and SNOWPACK, whose header names the fields and scales them to SI units."""

import re
from collections.abc import Iterator
from pathlib import Path

from pipeline.sources.stations.reading.networks import conventions, zones
from pipeline.sources.stations.reading.numbers import without_markers
from pipeline.sources.stations.reading.table import Header, Table, assemble
from pipeline.sources.stations.station import Station

# The first line, such as "SMET 1.1 ASCII".
START = re.compile(r"SMET \d")
# What begins a comment, as in "tz = 1 # winter time".
_COMMENT = re.compile("[#;]")

_UNITS = {"TA": "K", "RH": "1", "P": "Pa", "TSS": "K"}


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds."""
    lines = _lines(path, raw)
    metadata = _metadata(lines)
    fields = metadata["fields"].split()
    units = [_UNITS.get(field, "") for field in fields]
    body = ((number, line.split()) for number, line in lines)
    table = assemble(path, Header(fields, units), body, station, wanted)

    multipliers = metadata.get("units_multiplier", "").split()
    offsets = metadata.get("units_offset", "").split()
    rescale(table, [float(metadata["nodata"])], multipliers, offsets)
    table.place = conventions.stated_place(metadata)
    table.stamp = "end"
    table.utc_offset = None
    if "tz" in metadata:
        zones.apply(table, metadata["tz"], station)
    return table


def rescale(table: Table, no_data: list[float], multipliers: list[str], offsets: list[str]) -> set[str]:
    """Blank a table's missing values, scale the others, and return the quantities that this scales.

    `multipliers` and `offsets` have an entry for each column, or are empty. Raises ValueError otherwise.
    """
    width = len(table.all_headings)
    if {len(multipliers), len(offsets)} - {0, width}:
        raise ValueError(f"its header does not give a scale and an offset for each of its {width} fields")
    scaled = set()
    for quantity, stored in table.values.items():
        column = table.all_headings.index(table.headings[quantity])
        multiplier = float(multipliers[column]) if multipliers else 1.0
        offset = float(offsets[column]) if offsets else 0.0
        table.values[quantity] = without_markers(stored, no_data) * multiplier + offset
        if (multiplier, offset) != (1, 0):
            scaled.add(quantity)
    return scaled


def _lines(path: Path, raw: bytes) -> Iterator[tuple[int, str]]:
    """Yield each line's number, and its text without a comment."""
    for number, line in enumerate(conventions.lines(path, raw), start=1):
        yield number, _COMMENT.split(line)[0]


def _metadata(lines: Iterator[tuple[int, str]]) -> dict[str, str]:
    """Return the value of each "key = value" of the header, and leave `lines` at the first data."""
    metadata = {}
    for _, line in lines:
        if "[DATA]" in line:
            break
        key, _, value = line.partition("=")
        metadata[key.strip()] = value.strip()
    return metadata
