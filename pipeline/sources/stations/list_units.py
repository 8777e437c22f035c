"""Reads the units of a list's columns, from a row below its header, and guards against degrees south and west."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import names
from pipeline.sources.stations.reading.rows import Row

# These patterns are for a unit in plain form, which has no degree sign.
_DEGREES = "(decimal)?(deg|degrees?|dd|o|度)?"
_ANY_DEGREES = re.compile(f"{_DEGREES}([nsew]|north|south|east|west)?")
_AGAINST_THE_AXIS = {
    "lat": (re.compile(f"{_DEGREES}(s|south)"), "south"),
    "lon": (re.compile(f"{_DEGREES}(w|west)"), "west"),
}
# A number above zero, such as "77.6" or "0,5".
_POSITIVE = re.compile(r"\+?[0.,]*[1-9]")


def below_header(
    path: Path, keys: list[str], headings: list[str], body: Iterator[Row]
) -> tuple[list[str], Iterator[Row]]:
    """Return the headings, with the units of a row of units in brackets, and the rows without that row.

    While the rows are read, InputError is raised for a positive number of degrees south or west.
    """
    first_rows = list(itertools.islice(body, 1))
    if first_rows and _is_units(keys, first_rows[0][1]):
        _, units = first_rows.pop()
        padded_units = units + [""] * len(headings)
        headings = [_with_unit(heading, unit) for heading, unit in zip(headings, padded_units, strict=False)]
    return headings, _checked(path, keys, headings, itertools.chain(first_rows, body))


def _is_units(keys: list[str], cells: list[str]) -> bool:
    """Return whether a row has a word or a sign for degrees under both the latitude and the longitude."""
    units = [cell for key, cell in zip(keys, cells, strict=False) if key in ("lat", "lon")]
    are_degrees = [bool(unit.strip(" -")) and _ANY_DEGREES.fullmatch(names.plain(unit)) for unit in units]
    return len(units) > 1 and all(are_degrees)


def _with_unit(heading: str, cell: str) -> str:
    unit = cell.strip("()[]- ")
    _, own_unit = names.split_unit(heading)
    return f"{heading} ({unit})" if unit and heading and not own_unit else heading


def _checked(path: Path, keys: list[str], headings: list[str], body: Iterator[Row]) -> Iterator[Row]:
    """Yield the rows. Many lists write negative numbers under "°W", and those are right as they stand."""
    direction_of = {}
    for column, key in enumerate(keys):
        if key in _AGAINST_THE_AXIS:
            pattern, direction = _AGAINST_THE_AXIS[key]
            _, unit = names.split_unit(headings[column])
            if pattern.fullmatch(names.plain(unit)):
                direction_of[column] = direction

    for line, cells in body:
        for column, direction in direction_of.items():
            if column < len(cells) and _POSITIVE.match(cells[column].strip()):
                raise InputError(
                    f"{path}: line {line}: {headings[column]!r} counts degrees {direction}, but tprad counts them "
                    f"north and east. Write those {direction} with a minus sign."
                )
        yield line, cells
