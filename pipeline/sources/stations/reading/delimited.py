"""Reads a delimited file or a worksheet, by finding its header, its units and its first data."""

import functools
import itertools
import re
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.sources import zone_words
from pipeline.sources.stations.reading import intervals, names, roles, rows, units
from pipeline.sources.stations.reading.numbers import BLANKS
from pipeline.sources.stations.reading.regular_text import Body
from pipeline.sources.stations.reading.table import Header, Table, assemble
from pipeline.sources.stations.station import Station

CERTAIN_HEADER_SCORE = 3  # a row that scores this much can be the header even if it is mostly numbers
DATE_MEANINGS = ("time", "date", "year")  # a header with none of these names no date
MAX_ROWS_BELOW_HEADER = 20  # the rows that are searched for units and descriptions
MAX_UNITS_TRIED = 20  # a row of units has a known one among this many first cells
# What a Campbell logger writes under a heading, in lower case, for the way in which it made the values.
PROCESSING = {"avg", "smp", "max", "min", "std", "tot", "wvc", "tmx", "tmn", "smm", "med"}

# The start of a number or a numeric date, such as "-.5" or "2024-01-31".
_NUMBER_START = re.compile(r"\s*[-+\N{MINUS SIGN}]?[.,]?\d")
# The start of a date, such as "2024-01-3" or "31/01/2".
_DATE_START = re.compile(r"\d+[-/]\d+[-/]\d")
# Two words in a row, such as "soil heat", which few units have.
_PROSE = re.compile(r"[A-Za-z]{3} [A-Za-z]{4}")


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
        headings = _headings(head[header_row], first_data, separator, station)
        header = _header(headings, head[header_row + 1 : data_row], score)

    body = itertools.chain(numbered_head[data_row:], all_rows)
    is_workbook = not separator
    last_line_above = numbered_head[data_row - 1][0] if data_row else 0
    text = None if is_workbook else Body(raw, separator, last_line_above + 1)
    table = assemble(path, header, body, station, wanted, ragged=is_workbook, text=text)
    # A Campbell logger stamps an interval at its end, and a sample when it is taken. Users often drop its first line.
    if head[0][:1] in (["TOA5"], ["TOACI1"]) or (header.unit(0) == "TS" and header.processing):
        table.stamp = "centre" if _shortwave_is_sampled(table, header) else "end"
    return table


def _is_data(cells: list[str]) -> bool:
    """Return whether a row has several cells, and at least half of its filled ones are numeric."""
    filled = [cell for cell in cells[: rows.SCORED_COLUMNS] if cell.strip().lower() not in BLANKS]
    numeric = [cell for cell in filled if _NUMBER_START.match(cell)]
    if len(cells) < 2 or not numeric:
        return False
    return 2 * len(numeric) >= len(filled)


def _recognised_header_row(head: list[list[str]], score: rows.Score) -> int | None:
    """Return the first of the rows that score best as the header, or None if none scores."""
    best_row = None
    best_score = 0
    for row, cells in enumerate(head):
        row_score = score(cells[: rows.SCORED_COLUMNS])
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


def _headings(header: list[str], first_data: list[str], separator: str, station: Station) -> list[str]:
    """Return one heading for each column of the data.

    If no heading names the date, a first column that holds one is called "time", unless the user names it.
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
    is_named = headings[0] in station.columns.values()
    if not names_date and not is_named and meanings[0] is None and _DATE_START.match(first_data[0]):
        tells_of_clock = intervals.stamp_in(headings[0]) or zone_words.hours_ahead(f"time {headings[0]}") is not None
        headings[0] = f"time ({headings[0]})" if tells_of_clock else "time"
    return headings


def _header(headings: list[str], below_header: list[list[str]], score: rows.Score) -> Header:
    """Return the header, with the rows between it and the data as its units, processing and descriptions."""
    nearest = below_header[:MAX_ROWS_BELOW_HEADER]
    others = [cells for cells in nearest if len(_filled(cells)) > 1 or _is_processing(cells)]
    processing = next((cells for cells in others if _is_processing(cells)), [])
    others = [cells for cells in others if cells is not processing]
    unit_row = _units_row(others, score)
    # A remark on the whole file describes no column.
    described = [cells for cells in others if cells is not unit_row and len(cells) >= len(_filled(headings))]
    descriptions = [" ".join(cells) for cells in itertools.zip_longest(*described, fillvalue="")]
    return Header(headings, unit_row, processing, descriptions)


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _is_processing(cells: list[str]) -> bool:
    words = {cell.strip().lower() for cell in _filled(cells)}
    return 2 * len(words & PROCESSING) > len(words)


def _units_row(candidates: list[list[str]], score: rows.Score) -> list[str]:
    """Return the first row with a known unit, or else the first, unless it is a second header or has descriptions."""
    for position, cells in enumerate(candidates):
        filled = _filled(cells)
        prose_count = sum(_PROSE.search(cell) is not None for cell in filled)
        is_description = 2 * prose_count >= len(filled)
        is_second_header = score(cells) > 1
        has_unit = any(units.is_known(cell.strip("()[] ")) for cell in filled[:MAX_UNITS_TRIED])
        if not is_second_header and (has_unit or (position == 0 and not is_description)):
            return cells
    return []


def _shortwave_is_sampled(table: Table, header: Header) -> bool:
    heading = table.headings.get("dsr")
    return any(column.heading == heading and roles.is_sample(column.processing) for column in header.columns())
