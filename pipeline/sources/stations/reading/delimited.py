"""Reads a delimited file or a worksheet, by finding its header, its units and its first data."""

import functools
import itertools
import re
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import names, rows
from pipeline.sources.stations.reading.numbers import BLANKS
from pipeline.sources.stations.reading.table import Header, Table, assemble
from pipeline.sources.stations.station import Station

CERTAIN_HEADER_SCORE = 3  # a row that scores this much can be the header even if it is mostly numbers
DATE_MEANINGS = ("time", "date", "year")  # a header with none of these names no date

# The start of a number or a numeric date, such as "-.5" or "2024-01-31".
_NUMBER_START = re.compile(r"\s*[-+\N{MINUS SIGN}]?[.,]?\d")
# The start of a date, such as "2024-01-3" or "31/01/2".
_DATE_START = re.compile(r"\d+[-/]\d+[-/]\d")


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds.

    Raises InputError if it is no table, or has no data near its top.
    """
    score = functools.partial(names.score, by_hand=station.columns)
    all_rows, separator = rows.read(path, raw, score, station.sheet)
    numbered_head = list(itertools.islice(all_rows, rows.HEAD_ROWS))
    head = [cells for _, cells in numbered_head]

    header_row = _recognised_header_row(head, score)
    data_row = _first_data_row(path, head, header_row)
    if header_row is None:
        header_row = _nearest_row_of_same_width(head, data_row)

    first_data = head[data_row]
    if header_row is None:
        header = Header(headings=[""] * len(first_data), units=[])
    else:
        headings = _headings(head[header_row], first_data, separator)
        units = _units_row(head[header_row + 1 : data_row], score)
        header = Header(headings, units)

    body = itertools.chain(numbered_head[data_row:], all_rows)
    is_workbook = not separator
    table = assemble(path, header, body, station, wanted, ragged=is_workbook)
    if head[0][:1] == ["TOA5"]:  # a Campbell logger stamps an interval at its end
        table.stamp = "end"
    return table


def _is_data(cells: list[str]) -> bool:
    """Return whether a row has several cells, and at least half of its filled ones are numeric."""
    filled = [cell for cell in cells if cell.strip().lower() not in BLANKS]
    numeric = [cell for cell in filled if _NUMBER_START.match(cell)]
    if len(cells) < 2 or not numeric:
        return False
    return 2 * len(numeric) >= len(filled)


def _recognised_header_row(head: list[list[str]], score: rows.Score) -> int | None:
    """Return the first of the rows that score best as the header, or None if none scores."""
    best_row = None
    best_score = 0
    for row, cells in enumerate(head):
        row_score = score(cells)
        if row_score < CERTAIN_HEADER_SCORE and _is_data(cells):
            continue
        if row_score > best_score:
            best_row = row
            best_score = row_score
    return best_row


def _first_data_row(path: Path, head: list[list[str]], header_row: int | None) -> int:
    start = 0 if header_row is None else header_row + 1
    for row in range(start, len(head)):
        if _is_data(head[row]):
            return row
    raise InputError(f"{path}: it has no rows of data in its first {rows.HEAD_ROWS} lines. Give a table with a header.")


def _nearest_row_of_same_width(head: list[list[str]], data_row: int) -> int | None:
    """Return the row above the data that can be a header of unknown headings, if there is one."""
    width = len(head[data_row])
    for row in reversed(range(data_row)):
        if len(head[row]) == width:
            return row
    return None


def _headings(header: list[str], first_data: list[str], separator: str) -> list[str]:
    """Return one heading for each column of the data.

    If no heading names the date, a first column that holds one is called "time".
    """
    is_spaced = separator == " "
    if is_spaced and header[0] == "#":
        header = header[1:]
    headings = [cell.strip() for cell in header]

    # A space within the time splits it into two cells under one heading.
    lacks_one_heading = len(headings) == len(first_data) - 1
    if is_spaced and lacks_one_heading and ":" in first_data[1]:
        return ["date", "time", *headings[1:]]

    meanings = [names.meaning(heading) for heading in headings]
    names_date = any(meaning.name in DATE_MEANINGS for meaning in meanings if meaning)
    if not names_date and meanings[0] is None and _DATE_START.match(first_data[0]):
        headings[0] = "time"
    return headings


def _units_row(below_header: list[list[str]], score: rows.Score) -> list[str]:
    """Return the first row with several filled cells, unless it looks like a second header."""
    for cells in below_header:
        filled = [cell for cell in cells if cell]
        if len(filled) > 1:
            is_second_header = score(cells) > 1
            return [] if is_second_header else cells
    return []
