"""Reads PANGAEA's tables: text between tabs, below a description that has the place."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pipeline.sources import zone_words
from pipeline.sources.stations.reading import roles
from pipeline.sources.stations.reading.networks import conventions
from pipeline.sources.stations.reading.rows import Row
from pipeline.sources.stations.reading.table import Header, Table, assemble
from pipeline.sources.stations.station import Station

START = re.compile(r"/\* DATA DESCRIPTION")
# A heading's unit, as in "TTT [°C] (at 2 m)".
_UNIT = re.compile(r"\[([^][]*)\]")
# The mark before a value that is questionable, invalid, or only a bound, as in "?512".
_MARKED_VALUE = re.compile(r"[?/*#<>]-?[\d.]")
# The description's line on the time, such as "DATE/TIME (Date/Time) * GEOCODE * COMMENT: local time".
_TIME_PARAMETER = re.compile(r"\(Date/Time\)(.*)")
# The author's remark on a parameter, which ends its line of the description.
_COMMENT = re.compile(r"\* COMMENT: (.*)")

_REST = r" \[.*"  # the unit, and perhaps a remark. "SWD std dev [W/m**2]" is another parameter.
# Only these count, since other short names mislead: "Temp" is that of water.
_COLUMNS = {
    "air_temperature": (f"T2{_REST}", f"TTT{_REST}"),
    "relative_humidity": (f"RH{_REST}",),
    "dew_point": (f"TdTdTd{_REST}",),
    "pressure": (f"PoPoPoPo{_REST}", f"PPPP{_REST}"),
    "dsr": (f"SWD{_REST}",),
    "dlr": (f"LWD{_REST}",),
    "reflected": (f"SWU{_REST}",),
}
_TIME_HEADINGS = ("Date/Time", "Date/Time local")  # in order of preference
_PLACE_LABELS = {"lat": "LATITUDE", "lon": "LONGITUDE", "elevation": "ELEVATION"}


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds."""
    lines = enumerate(conventions.lines(path, raw), start=1)
    description = _description(lines)
    _, header_line = next(lines)
    headings = [heading.strip() for heading in header_line.split("\t")]

    notes: list[str] = []
    columns = conventions.own_columns(path, headings, _COLUMNS, station, wanted, notes)
    time_heading = _time_heading(headings)
    if time_heading:
        columns["time"] = time_heading
    if "Event" in headings:
        columns["station"] = "Event"
    marked: Counter[str] = Counter()
    body = _rows(lines, headings, marked)
    table = assemble(path, Header(headings, []), body, conventions.with_columns(station, columns, only=True), wanted)

    table.notes += notes
    for quantity, heading in table.headings.items():
        unit = _UNIT.search(heading)
        if unit:
            table.units[quantity] = unit[1]
        if marked[heading]:
            table.notes.append(f"{path}: left out {marked[heading]:,} value(s) of {heading!r} that it marks as unsure.")
    table.notes += _doubts(table, description)
    table.place = _place(description)
    if "Baseline Surface Radiation Network" in description:
        table.stamp = "start"
    if time_heading == "Date/Time" and table.utc_offset is None:
        table.utc_offset = _hours_ahead(description, station)
    return table


def _description(lines: Iterator[tuple[int, str]]) -> str:
    """Return the opening comment, and leave `lines` at the header."""
    comment: list[str] = []
    for _, line in lines:
        if line.rstrip().endswith("*/"):
            return "".join(comment)
        comment.append(line)
    raise ValueError("its description does not end in */")


def _time_heading(headings: list[str]) -> str | None:
    for name in _TIME_HEADINGS:
        for heading in headings:
            if heading == name or heading.startswith(f"{name} ("):
                return heading
    return None


def _rows(lines: Iterator[tuple[int, str]], headings: list[str], marked: Counter[str]) -> Iterator[Row]:
    """Yield the rows with their marked values blank, and count those by heading in `marked`."""
    for number, line in lines:
        cells = line.rstrip("\n").split("\t")
        if _MARKED_VALUE.search(line):
            for column, cell in enumerate(cells[: len(headings)]):
                if _MARKED_VALUE.match(cell):
                    cells[column] = ""
                    marked[headings[column]] += 1
        yield number, cells


def _doubts(table: Table, description: str) -> list[str]:
    """Return a warning for each column that was read, but that its author's comment calls something else."""
    doubts = []
    for quantity, heading in table.headings.items():
        short_name, _, _ = heading.partition(" [")
        lines = [line for line in description.splitlines() if f"] ({short_name})" in line]
        comment = _COMMENT.search(lines[0]) if len(lines) == 1 else None
        reason = roles.objection(quantity, roles.Column("", description=comment[1])) if comment else None
        if reason:
            doubts.append(f"{table.path}: {heading!r} is read as {quantity}, but by its comment {reason}. Check it.")
    return doubts


def _place(description: str) -> dict[str, float]:
    """Return the place of the one event, or else of the coverage. Several events have no common place."""
    before_events, _, events = description.partition("\nEvent(s):")
    _, _, coverage = before_events.partition("\nCoverage:")
    facts = {}
    for key, label in _PLACE_LABELS.items():
        # The label stands alone, unlike that of "MEDIAN LATITUDE: 30.5".
        pattern = re.compile(rf"(?:\t|\* ){label}: (-?[\d.]+)")
        values = set(pattern.findall(events) or pattern.findall(coverage))
        if len(values) > 1:
            return {}
        if values:
            facts[key] = values.pop()
    return conventions.stated_place(facts)


def _hours_ahead(description: str, station: Station) -> float | None:
    """Return the offset of "Date/Time", which is UTC unless its author or the user says otherwise."""
    parameter = _TIME_PARAMETER.search(description)
    remark = parameter[1] if parameter else ""
    stated = zone_words.hours_ahead(remark)
    if stated:
        return stated
    if "local" in remark.lower() or station.utc_offset is not None:
        return None
    return 0.0
