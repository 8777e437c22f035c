"""What the formats' readers share: the limits of text, a format's own choice of columns, and its place."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import humidity, names, roles, rows
from pipeline.sources.stations.reading.numbers import LOW_MARKERS
from pipeline.sources.stations.station import Station

LISTED_NAMES = 4  # the most columns that a message names
# The quantities that are also known by their usual headings, since users rename and add columns.
_RENAMED = ("dsr", "dlr", "air_temperature", "relative_humidity", "pressure")

Patterns = Mapping[str, Sequence[str]]
"""By quantity, regular expressions for a whole heading, in order of preference."""


def lines(path: Path, raw: bytes) -> Iterator[str]:
    """Yield the lines of a text. Raises InputError beyond the limits of a plain table, whatever the separator."""
    for number, line in enumerate(rows.lines(path, raw), start=1):
        if len(line) > rows.MAX_COLUMNS and max(map(line.count, rows.SEPARATORS)) >= rows.MAX_COLUMNS:
            raise InputError(
                f"{path}: line {number} has more than the limit of {rows.MAX_COLUMNS:,} columns. Drop unused columns."
            )
        yield line


def own_columns(
    path: Path,
    headings: Sequence[str],
    patterns: Patterns,
    station: Station,
    wanted: set[str],
    notes: list[str],
) -> dict[str, str]:
    """Return the heading that a format's patterns give to each wanted quantity that the user has not named.

    The candidates that lose are named in `notes`. Raises InputError if two have an equal claim.
    """
    columns: dict[str, str] = {}
    for quantity, expressions in patterns.items():
        if quantity not in wanted or quantity in station.columns or is_spare_humidity(quantity, columns):
            continue
        ranks = [[heading for heading in headings if re.fullmatch(pattern, heading)] for pattern in expressions]
        best = next((rank for rank in ranks if rank), None)
        if best is None:
            continue
        if len(best) > 1:
            raise rivalry(path, quantity, best)
        columns[quantity] = best[0]
        losers = [heading for rank in ranks for heading in rank if heading != best[0]]
        if losers:
            notes.append(f"{path}: for {quantity}, {best[0]!r} goes before {listed(dict.fromkeys(losers))}.")
    return columns


def with_usual_headings(patterns: Patterns, headings: Iterable[str]) -> Patterns:
    """Return a format's patterns, followed by those of some headings that plainly name a quantity in any table."""
    usual: dict[str, list[str]] = {}
    for heading in headings:
        meaning = names.meaning(heading)
        if meaning is None or meaning.is_vague or meaning.name not in _RENAMED:
            continue
        if not roles.objection(meaning.name, roles.Column(heading)):
            usual.setdefault(meaning.name, []).append(re.escape(heading))

    extended = dict(patterns)
    for quantity, expressions in usual.items():
        extended[quantity] = (*patterns.get(quantity, ()), "|".join(expressions))
    return extended


def is_spare_humidity(quantity: str, chosen: Mapping[str, str]) -> bool:
    """Return whether a quantity is another measure of a humidity that is already among the chosen."""
    return quantity in humidity.OTHER_MEASURES and "relative_humidity" in chosen


def rivalry(path: Path, quantity: str, rivals: Sequence[str]) -> InputError:
    """Return the refusal of columns that have an equal claim to a quantity."""
    return InputError(
        f'{path}: {listed(rivals)} could each be {quantity}. Choose with --column "{quantity}={rivals[0]}".'
    )


def listed(headings: Iterable[str]) -> str:
    """Return the first of some headings in quotes, and the number of the others."""
    quoted = [repr(heading) for heading in headings]
    text = ", ".join(quoted[:LISTED_NAMES])
    others = len(quoted) - LISTED_NAMES
    return f"{text} and {others} more" if others > 0 else text


def with_columns(station: Station, columns: Mapping[str, str], only: bool = False) -> Station:
    """Return the station as if its user had named a format's columns too. The user's own choices stay.

    With `only`, no other quantity is recognised by its heading.
    """
    barred = dict.fromkeys(names.QUANTITIES, "none") if only else {}
    return replace(station, columns={**barred, **columns, **station.columns})


def stated_place(facts: Mapping[str, object]) -> dict[str, float]:
    """Return those of lat, lon and elevation that some facts give as numbers, under any of their usual names."""
    place = {}
    for key, spellings in names.PLACE_NAMES.items():
        for name in spellings:
            number = number_in(facts.get(name))
            if number is not None:
                place[key] = number
    return place


def number_in(fact: object) -> float | None:
    """Return a fact such as 4200, "4200" or "4200 m" as a number, or None if it is missing or no number."""
    try:
        number = float(str(fact).strip().removesuffix("m"))
    except ValueError:
        return None
    is_marker = number in LOW_MARKERS and number <= -999  # -99 is a longitude
    return number if math.isfinite(number) and not is_marker else None
