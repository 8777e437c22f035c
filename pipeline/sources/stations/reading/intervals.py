"""Reads what a table's headings and columns say of the interval of each row."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import names
from pipeline.sources.stations.reading.times import read_times
from pipeline.sources.stations.station import STAMPS

if TYPE_CHECKING:
    from pipeline.sources.stations.reading.table import Table

START = "interval_start"
END = "interval_end"
LAST_MINUTE_SECONDS = 60  # an hour may be written to end at 59 minutes
ROUNDING_SECONDS = 1  # times are written in whole seconds

# In plain form, the headings of an interval's two ends, such as "Start time" and "TIMESTAMP_END".
_MOMENT = "(interval|period|date|time|datetime|timestamp|时间)?"
_ZONE = "(utc|gmt|local|lst|bjt)?"
_HEADINGS = {
    START: re.compile(f"{_MOMENT}(start|begin|开始|起始){_MOMENT}{_ZONE}"),
    END: re.compile(f"{_MOMENT}(end|stop|结束|终止){_MOMENT}{_ZONE}"),
}
# In lower case, the words by which the heading of the times says where they lie, as in "time_end" and "Hour beginning".
_STAMP_WORDS = {
    "start": re.compile(r"(?<![a-z])(time(stamp)?)?(start(ing)?|begin(ning)?)(time)?(?![a-z])|开始|起始"),
    "end": re.compile(r"(?<![a-z])(time(stamp)?)?end(ing)?(time)?(?![a-z])|结束|终止"),
}


def stamp_in(heading: str) -> str | None:
    """Return "start" or "end" if the heading of the times says that they mark it, and else None."""
    stamps = [stamp for stamp, words in _STAMP_WORDS.items() if words.search(heading.lower())]
    return stamps[0] if len(stamps) == 1 else None


def find(headings: list[str], time_column: int | None) -> dict[str, int]:
    """Return the columns of START and END, or nothing unless a header has both.

    Beside a column of ends, the times themselves may be the starts, and the other way round.
    """
    labels = [names.plain_label(heading) for heading in headings]
    found = {}
    for name, pattern in _HEADINGS.items():
        columns = [column for column, label in enumerate(labels) if pattern.fullmatch(label)]
        if len(columns) == 1:
            found[name] = columns[0]
    if time_column is None or not found:
        return found if len(found) == 2 else {}
    if stamp_in(headings[time_column]):
        return {}
    found = {START: time_column, END: time_column} | found
    return found if found[START] != found[END] else {}


def describe(
    table: Table, lines: NDArray[np.int64], texts: Mapping[str, Sequence[str]], date_order: str | None
) -> None:
    """Enter a table's `stamp` and `length`, if `texts` has intervals that lie alike around all its stamps."""
    if START not in texts or table.times.period:
        return
    unused = f"{table.path}: the starts and ends of its intervals are not used"
    try:
        starts, ends = (
            read_times(table.path, lines, {"date": texts[name]}, date_order).stamps for name in (START, END)
        )
    except InputError:
        table.notes.append(f"{unused}, since they are not all dates with times.")
        return

    lengths = ends - starts
    length = int(lengths[0])
    is_uniform = length >= 0 and bool((lengths == length).all())
    if not _has_own_headings(table) and not _fills_the_steps(table, length):
        table.notes.append(f"{unused}, since they are not as far apart as its rows.")
        return
    for stamp in ("centre", "start", "end"):  # an instant lies at all three
        misplacement = np.abs(starts + STAMPS[stamp] * length - table.times.stamps)
        if is_uniform and misplacement.max() < ROUNDING_SECONDS:
            table.stamp = stamp
            table.length = length
            return
    table.notes.append(f"{unused}, since they do not lie alike around every time.")


def _has_own_headings(table: Table) -> bool:
    """Return whether a table has tprad's own headings, under which intervals may be instants or far apart."""
    labels = {names.plain(heading) for heading in table.all_headings}
    return {names.plain(START), names.plain(END)} <= labels


def _fills_the_steps(table: Table, length: int) -> bool:
    """Return whether intervals of `length` seconds reach from one row to the next."""
    steps = np.diff(np.unique(table.times.stamps)).astype(np.float64)
    return length > 0 and steps.size > 0 and 0 <= float(np.median(steps)) - length <= LAST_MINUTE_SECONDS
