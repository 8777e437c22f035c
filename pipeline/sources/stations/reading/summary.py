"""Writes the notes on what was taken for what in a station's files, and keeps them few."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from pipeline.sources.find import name_some
from pipeline.sources.stations.reading import names
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

LISTED_UNUSED = 12  # the most unused headings that a note lists
LISTED_CHARACTERS = 30  # the characters shown of each


def of_columns(table: Table, units_read: Mapping[str, str]) -> str:
    """Return the note on a file's columns. `units_read` has the unit of each quantity that was read."""
    readings = []
    for quantity in sorted(units_read):
        heading = table.headings[quantity]
        remarks = [units_read[quantity]]
        if quantity in table.vague:
            remarks.append("a guess, since the heading is vague")
        is_filled = names.GAP_FILLED.match(heading)
        if is_filled and not any(used.startswith(heading) and used != heading for used in table.used_headings):
            remarks.append("gap-filled, with no flags to tell where")
        readings.append(f"{heading!r} as {quantity} ({'; '.join(remarks)})")
    note = f"{table.path}: read {', '.join(readings)}."

    unused = _unused_headings(table)
    if not unused:
        return note
    listed = ", ".join(repr(heading[:LISTED_CHARACTERS]) for heading in unused[:LISTED_UNUSED])
    if len(unused) > LISTED_UNUSED:
        listed += f" and {len(unused) - LISTED_UNUSED:,} more"
    return f"{note} Left out: {listed}."


def of_times(table: Table, station: Station, hours_ahead: float, row_seconds: int) -> str:
    """Return the note on a file's time zone and stamps."""
    if table.times.period:
        return f"{table.path}: its rows are whole {table.times.period}s."
    offset = f"UTC{hours_ahead:+g}" if hours_ahead else "UTC"
    if table.times.zoned:
        zone = "in the zone that it states"
    elif table.utc_offset is not None:
        zone = f"in {offset}, as it states"
    elif station.utc_offset is not None:
        zone = f"in {offset}, as given"
    else:
        zone = "in UTC, as assumed"

    if row_seconds == 0:
        stamp = "are read as instants"
    elif station.stamp:
        stamp = f"mark the {station.stamp} of each interval, as given"
    elif table.stamp:
        stamp = f"mark the {table.stamp} of each interval, by its format"
    else:
        stamp = "are taken as the centres of their intervals. If they mark the start or the end, give --stamp"
    return f"{table.path}: its times are {zone}, and {stamp}."


def of_flags(tables: list[Table]) -> list[str]:
    """Return one note on all the values that the files' own flags have removed, or none."""
    counts: Counter[str] = Counter()
    paths = []
    for table in tables:
        flagged = {quantity: count for quantity, count in table.flagged.items() if count and quantity in table.values}
        if flagged:
            counts.update(flagged)
            paths.append(table.path)
    if not counts:
        return []
    listed = ", ".join(f"{count:,} of {quantity}" for quantity, count in sorted(counts.items()))
    return [f"{name_some(paths)}: left out the values that its flags mark as gap-filled or bad: {listed}."]


def of_unread(tables: list[Table]) -> list[str]:
    """Return one note on the files that gave no column, or none."""
    if not tables:
        return []
    origin = name_some([table.path for table in tables])
    return [" ".join([f"{origin}: left out, since it has no column that is needed.", *left_out(tables).values()])]


def left_out(tables: list[Table]) -> dict[str, str]:
    """Return, by quantity, a sentence on a column that was not taken for it."""
    sentences: dict[str, str] = {}
    for table in reversed(tables):
        sentences |= table.left_out
    return sentences


def merged(notes: list[str], paths: list[Path]) -> list[str]:
    """Return the notes, with one for all that say the same of different files."""
    path_by_name = {str(path): path for path in paths}
    paths_by_text: dict[str, list[Path]] = {}
    for note in dict.fromkeys(notes):
        origin, _, text = note.partition(": ")
        if origin in path_by_name:
            paths_by_text.setdefault(text, []).append(path_by_name[origin])
        else:
            paths_by_text[note] = []
    return [f"{name_some(origins)}: {text}" if origins else text for text, origins in paths_by_text.items()]


def _unused_headings(table: Table) -> list[str]:
    """Return the headings that gave neither values, nor times, nor flags. Those of known quantities come first."""
    read = {table.headings[quantity] for quantity in table.values}
    dropped = set(table.headings.values()) - read
    used = (table.used_headings - dropped) | read
    known = []
    unknown = []
    for heading in table.all_headings:
        meaning = names.meaning(heading)
        if not heading or heading in used or (meaning and meaning.name in names.TIME_PARTS):
            continue
        if meaning:
            known.append(heading)
        else:
            unknown.append(heading)
    return known + unknown
