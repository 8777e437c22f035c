"""Reads NEAD and its successor iCSV, in which EnviDat and GC-Net publish: CSV below a header of comments."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from pipeline.sources.stations.reading.networks import conventions, smet, zones
from pipeline.sources.stations.reading.table import Header, Table, assemble
from pipeline.sources.stations.station import Station

# The first line, such as "# NEAD 1.0 UTF-8".
START = re.compile(r"# ?(NEAD|iCSV) \d")
# A point with or without a height, such as "POINTZ (-38.5 72.6 3254)".
_POINT = re.compile(r"POINT ?Z? ?\((?P<coordinates>[^)]*)\)", re.IGNORECASE)
GEOGRAPHIC = "EPSG:4326"

_STAMPS = {"beginning": "start", "start": "start", "middle": "centre", "instantaneous": "centre", "end": "end"}
# GC-Net numbers its sensors. Those with a 1 are at one level.
_COLUMNS = {
    "air_temperature": ("TA", "TA1", "TA2", "TA3", "TA4"),
    "relative_humidity": ("RH", "RH1", "RH2"),
    "reflected": ("RSWR", "OSWR"),
}
_UNCERTAIN_UNIT = "%/100"  # GC-Net writes this over percentages too


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds."""
    lines = enumerate(conventions.lines(path, raw), start=1)
    metadata = _metadata(lines)
    has_tabs = "\t" in metadata.get("fields", "")
    separator = "\t" if has_tabs else metadata.get("field_delimiter") or ","

    def per_field(*keys: str) -> list[str]:
        text = next((metadata[key] for key in keys if metadata.get(key)), None)
        return [cell.strip() for cell in text.split(separator)] if text else []

    fields = per_field("fields")
    if not fields:
        raise ValueError("its header has no line of fields")
    units = ["" if unit == _UNCERTAIN_UNIT else unit for unit in per_field("units")]
    notes: list[str] = []
    columns = conventions.own_columns(path, fields, _COLUMNS, station, wanted, notes)
    body = ((number, next(csv.reader([line], delimiter=separator, skipinitialspace=True))) for number, line in lines)
    table = assemble(path, Header(fields, units), body, conventions.with_columns(station, columns), wanted)
    table.notes += notes

    no_data = [float(metadata["nodata"])] if re.search(r"\d", metadata.get("nodata", "")) else []
    multipliers = per_field("scale_factor", "units_multiplier")
    offsets = per_field("add_value", "add_offset", "units_offset")
    for quantity in smet.rescale(table, no_data, multipliers, offsets):
        # Writers differ on whether `units` holds before or after the scaling, so the values decide.
        table.units.pop(quantity, None)

    table.place = conventions.stated_place(metadata) | _point(metadata)
    table.stamp = _STAMPS.get(metadata.get("timestamp_meaning", "").lower())
    zone = metadata.get("timezone") or metadata.get("tz")
    if zone:
        zones.apply(table, zone, station)
    return table


def _metadata(lines: Iterator[tuple[int, str]]) -> dict[str, str]:
    """Return the value of each "# key = value" of the header, and leave `lines` at the first data."""
    metadata: dict[str, str] = {}
    for _, line in lines:
        text = line.removeprefix("#").strip()
        if text.startswith("[DATA]"):
            return metadata
        key, _, value = text.partition("=")
        metadata[key.strip().lower()] = value.strip()
    raise ValueError("its header does not end in a line with [DATA]")


def _point(metadata: dict[str, str]) -> dict[str, float]:
    """Return the place that the header's geometry gives, in whichever system of coordinates."""
    point = _POINT.match(metadata.get("geometry", ""))
    if point is None:
        return {}
    x, y, *height = map(float, point["coordinates"].replace(",", " ").split())
    system = metadata.get("srid", GEOGRAPHIC).upper()
    if system != GEOGRAPHIC:
        import pyproj

        code = int(system.removeprefix("EPSG:"))
        x, y = pyproj.Transformer.from_crs(code, GEOGRAPHIC, always_xy=True).transform(x, y)
    return conventions.stated_place({"lon": x, "lat": y, "elevation": height[0] if height else None})
