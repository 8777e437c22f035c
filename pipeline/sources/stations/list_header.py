"""Finds the header of a station list, and says what its columns stand for."""

import difflib
import itertools
import re
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name
from pipeline.sources.stations import list_units
from pipeline.sources.stations.reading import names, rows, unpacking
from pipeline.sources.stations.station import Station

KEYS = [field.name for field in fields(Station)]
MAX_LINES_ABOVE_HEADER = 1000
MISSPELLING_LIKENESS = 0.8  # from 0 to 1; a heading that is less like any key is the user's own

# Other headings for some keys, as expressions for the whole of a heading in lower case.
_ALIASES = {
    "files": "file|path|文件名?",  # such as "file" or "文件名"
    "name": "station|site|id|station_id|站名|站点|区?站号",  # such as "site" or "区站号"
    "lat": "latitude|纬度",
    "lon": "longitude|long|lng|经度",
    "elevation": "elev|altitude|alt|height|海拔(高度)?",  # such as "alt" or "海拔高度"
    "utc_offset": "utc_offset_hours|time_?zone|tz|时区",  # such as "timezone"
}
# What stands between the words of a heading, as in "UTC offset" and "fix-clock".
_WORD_BREAK = re.compile(r"[\s-]+")
# Units of an elevation that are not metres, in lower case.
_OTHER_LENGTHS = ("ft", "feet", "km")


class Listing(NamedTuple):
    """A table that has been read as far as its header."""

    keys: list[str]  # what each of the header's columns stands for; empty if there is no header
    body: Iterator[rows.Row]  # the rows below the header
    separator: str
    headings: list[str]  # as they are written


def open_listing(path: Path) -> Listing:
    """Read a table as far as its header, which is the first row with at least two known keys."""
    body, separator = rows.read(path, unpacking.content(path), _count_keys)
    for _, cells in itertools.islice(body, MAX_LINES_ABOVE_HEADER):
        if _count_keys(cells) > 1:
            keys = [key_of(cell) for cell in cells]
            headings, body = list_units.below_header(path, keys, cells, body)
            return Listing(keys, body, separator, headings)
    return Listing([], body, separator, [])


def key_of(heading: str) -> str:
    """Return the field of a Station that a heading stands for, or else the heading in plain form."""
    plain = label(heading)
    for key, aliases in _ALIASES.items():
        if re.fullmatch(aliases, plain):
            return key
    return plain


def label(heading: str) -> str:
    """Return a heading in lower case, without its unit, and with underscores between its words."""
    name, _ = names.split_unit(heading[: names.MAX_HEADING_CHARACTERS].lstrip("# "))
    return _WORD_BREAK.sub("_", name.strip().lower())


def _count_keys(cells: list[str]) -> int:
    return sum(key_of(cell) in KEYS for cell in cells[: rows.SCORED_COLUMNS])


def check_header(path: Path, keys: list[str], needs_files: bool) -> None:
    """Raise InputError if the header is missing, lacks the files, or seems to misspell a key."""
    lacks_files = needs_files and "files" not in keys
    if not keys or lacks_files:
        raise InputError(f"{path}: a station list needs a header such as name,file,lat,lon,elevation. Add it.")
    for key in keys:
        if key in KEYS:
            continue
        if difflib.get_close_matches(key, KEYS, cutoff=MISSPELLING_LIKENESS):
            problem = unknown_name("column", key, KEYS)
            raise InputError(f"{path}: {problem}")


def one_column_each(path: Path, listing: Listing, notes: list[str]) -> list[str]:
    """Return the keys with "" for each column that gives way to another of the same key, and add notes on those.

    A key's own heading goes before its others, and "height", which may be a sensor's, comes last.
    Several columns of names all stay, since the last that is filled in names a row.
    """
    keys = list(listing.keys)
    for key in KEYS:
        columns = [column for column, other in enumerate(keys) if other == key]
        if len(columns) < 2:
            continue
        labels = {column: label(listing.headings[column]) for column in columns}
        merits = {column: (text == key, text != "height") for column, text in labels.items()}
        best_merit = max(merits.values())
        best = [column for column in columns if key == "name" or merits[column] == best_merit]
        for column in set(columns) - set(best):
            keys[column] = ""
        chosen = best[-1]
        rival = next(column for column in columns if column != chosen)
        notes.append(
            f"{path}: {key} is taken from {listing.headings[chosen]!r} (column {chosen + 1}), and not from "
            f"{listing.headings[rival]!r} (column {rival + 1})."
        )
    for key, heading in zip(keys, listing.headings, strict=True):
        _, unit = names.split_unit(heading[: names.MAX_HEADING_CHARACTERS])
        if key == "elevation" and unit.lower() in _OTHER_LENGTHS:
            raise InputError(f"{path}: the column {heading!r} is not in metres. Convert it.")
    return keys
