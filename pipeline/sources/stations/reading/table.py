"""Turns the rows of text in one station file into a `Table`: columns of numbers with their times."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.sources import zone_words
from pipeline.sources.stations.reading import choosing, columns, flags, intervals, names, roles
from pipeline.sources.stations.reading.numbers import QUOTED_CHARACTERS
from pipeline.sources.stations.reading.regular_text import COMMENT_MARK, Body
from pipeline.sources.stations.reading.rows import Row
from pipeline.sources.stations.reading.time_cells import Times
from pipeline.sources.stations.reading.times import read_times
from pipeline.sources.stations.station import Station

MAX_FOOTER_LINES = 10  # at a file's end, this many lines may follow the first one that is not data
FILLER = " \t\x1a\0"  # all that an empty line holds; \x1a ends a file under DOS

# A digit, which every time has, as "Jan 2024" does, and a footer such as "End" has not.
_DIGIT = re.compile(r"\d")


@dataclass
class Table:
    """What one file holds, in its own units."""

    path: Path
    times: Times
    values: dict[str, NDArray[np.float64]]  # by quantity
    headings: dict[str, str]  # by quantity
    units: dict[str, str]  # by quantity, where the file or its format says
    all_headings: list[str]  # for messages
    stamp: str | None = None  # a key of STAMPS, where the file or its format says
    utc_offset: float | None = None  # hours, where a heading or the header says
    place: dict[str, float] = field(default_factory=dict)  # whichever of lat, lon and elevation the file states
    ids: NDArray[np.str_] | None = None  # each row's station, if a column names it
    notes: list[str] = field(default_factory=list)
    length: int | None = None  # the seconds that a row spans, where the file says; 0 for instants
    utc_by_convention: bool = False  # whether its format is meant to be in UTC, though this file does not say so
    flagged: dict[str, int] = field(default_factory=dict)  # by quantity, how many values a flag has removed
    left_out: dict[str, str] = field(default_factory=dict)  # by quantity, a sentence on a column that was not taken
    vague: set[str] = field(default_factory=set)  # the quantities whose headings might mean something else
    used_headings: set[str] = field(default_factory=set)  # those of times and flags, besides `headings`


class Header(NamedTuple):
    """What stands above a table's rows."""

    headings: list[str]  # one for each column, empty where it has none
    units: list[str]  # the row of units, or an empty list
    processing: Sequence[str] = ()  # a logger's row of "Avg", "Max" and so on
    descriptions: Sequence[str] = ()

    def unit(self, column: int) -> str:
        """Return a column's cell in the row of units, without brackets, or ""."""
        return _cell(self.units, column).strip("()[] ")

    def columns(self) -> list[roles.Column]:
        """Return all that the header says of each column."""
        return [
            roles.Column(heading, self.unit(column), _cell(self.processing, column), _cell(self.descriptions, column))
            for column, heading in enumerate(self.headings)
        ]


class _OddLine(NamedTuple):
    """A line that is no row of data."""

    line: int
    reason: str


def assemble(
    path: Path,
    header: Header,
    body: Iterator[Row],
    station: Station,
    wanted: set[str],
    ragged: bool = False,
    text: Body | None = None,
) -> Table:
    """Return the quantities of `wanted` that the rows below a header hold, with their times.

    The table is empty if it has none of them. `ragged` says that rows may have any width, as in a
    workbook. `text` is the text of `body`, which is read the quick way if it is regular.
    Raises InputError for a row, a number or a time that cannot be read.
    """
    wanted_columns = wanted | {*names.TIME_PARTS, *names.STATION}
    choice = choosing.choose(path, header.columns(), station.columns, wanted_columns)
    chosen = choice.columns
    no_times = Times(np.empty(0, np.int64), zoned=True, period=None)
    table = Table(path, no_times, values={}, headings={}, units={}, all_headings=header.headings)
    choice.describe(table)
    if not chosen.keys() & wanted:
        return table

    time_columns = [column for name, column in chosen.items() if name in names.TIME_PARTS]
    time_column = time_columns[0] if time_columns else 0
    flag_columns = flags.find(path, header.headings, chosen, station.columns)
    to_read = chosen | flag_columns | intervals.find(header.headings, chosen.get("time"))
    read = None
    if text is not None:
        read = columns.of_regular_text(path, text, len(header.headings), time_column, to_read, station.decimal)
    if read is None:
        data_rows = _data_rows(table, body, time_column, ragged)
        read = columns.of_rows(path, data_rows, to_read, station.decimal)
    lines, values, texts = read
    table.used_headings = {header.headings[column] for column in to_read.values()}

    table.values = values
    if "station" in texts:
        table.ids = np.char.strip(np.array(list(texts.pop("station"))))
    time_parts = {part: cells for part, cells in texts.items() if part in names.TIME_PARTS}
    table.times = read_times(path, lines, time_parts, station.date_order)
    for quantity in values:
        _describe_quantity(table, quantity, header, chosen[quantity])
    _describe_clock(table, header, time_columns)
    intervals.describe(table, lines, texts, station.date_order)
    for name, column in flag_columns.items():
        flags.apply(table, name, header.headings[column], list(texts[name]), is_named=name in station.columns)
    return table


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _data_rows(table: Table, body: Iterator[Row], time_column: int, ragged: bool) -> Iterator[Row]:
    """Yield the rows of data, each at least as wide as the header.

    Empty lines, comments and repeats of the header are skipped. A row of another width would put
    values in the wrong columns, so it raises InputError, as a row without a time does. A few such
    lines at the file's end are tolerated, with a note in `table`.
    """
    width = len(table.all_headings)
    named_headings = _without_unnamed_end(table.all_headings)
    odd: _OddLine | None = None
    for line, cells in body:
        # Nearly all rows pass this quick test, and are spared the others.
        is_regular = len(cells) == width and cells[time_column][:1].isdigit() and not cells[0].startswith(COMMENT_MARK)
        if not is_regular:
            if _is_skipped(cells, named_headings, time_column):
                continue
            if ragged or len(cells) >= len(named_headings):
                cells = cells + [""] * (width - len(cells))
            reason = _why_not_data(cells, width, time_column, ragged)
            if reason:
                odd = odd or _OddLine(line, reason)
                continue
        if odd:
            raise InputError(f"{table.path}: line {odd.line}: {odd.reason}. Correct or remove that line.")
        yield line, cells

    if odd is None:
        return
    if line - odd.line > MAX_FOOTER_LINES:
        raise InputError(f"{table.path}: line {odd.line}: {odd.reason}. Check its separators and decimal marks.")
    table.notes.append(f"{table.path}: left out from line {odd.line} on, since {odd.reason}.")


def _without_unnamed_end(headings: list[str]) -> list[str]:
    """Return the headings up to the last that is not empty, or all of them if all are empty."""
    named_columns = [column for column, heading in enumerate(headings) if heading]
    if not named_columns:
        return headings
    return headings[: named_columns[-1] + 1]


def _is_skipped(cells: list[str], named_headings: list[str], time_column: int) -> bool:
    """Return whether a row is empty, a comment or a repeat of the header."""
    if not "".join(cells).strip(FILLER):
        return True
    # A row with a time may begin with a station's name, such as "#3".
    has_time = _cell(cells, time_column)[:1].isdigit()
    is_comment = cells[0].startswith(COMMENT_MARK) or (cells[0].startswith("#") and not has_time)
    repeats_header = cells[: len(named_headings)] == named_headings
    return is_comment or repeats_header


def _why_not_data(cells: list[str], width: int, time_column: int, ragged: bool) -> str | None:
    """Return why a row is no row of data, or None if it is one."""
    surplus = "".join(cells[width:]).strip()
    is_too_wide = bool(surplus) and not ragged
    if len(cells) < width or is_too_wide:
        return f"it has {len(cells)} cells where the header has {width}"
    time = cells[time_column]
    if not _DIGIT.search(time):
        return f"it has {time[:QUOTED_CHARACTERS]!r} in place of a time"
    return None


def _describe_quantity(table: Table, quantity: str, header: Header, column: int) -> None:
    """Enter a quantity's heading and unit. A unit in the heading goes before the row of units."""
    heading = header.headings[column]
    table.headings[quantity] = heading or f"column {column + 1}"
    _, unit_in_heading = names.split_unit(heading)
    unit = unit_in_heading or header.unit(column)
    if unit:
        table.units[quantity] = unit


def _describe_clock(table: Table, header: Header, time_columns: list[int]) -> None:
    """Enter the time zone and the stamp's place, where the header of the time columns tells them."""
    labels = [f"{header.headings[column]} {header.unit(column)}" for column in time_columns]
    text = " ".join(labels)
    # A heading that begins with a number, such as "24h time", states no offset by that.
    table.utc_offset = zone_words.hours_ahead(f"time {text}")
    table.stamp = intervals.stamp_in(text)
