"""A delimited file or a worksheet, as columns of numbers with their times."""

import functools
import itertools
import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import names, rows
from pipeline.sources.stations.reading.numbers import BLANKS, Numbers, without_markers
from pipeline.sources.stations.reading.rows import Row
from pipeline.sources.stations.reading.times import TimeReader, Times, zone_in
from pipeline.sources.stations.station import Station

BATCH = 5000  # rows held as text at once
_NUMERIC = re.compile(r"\s*[-+\N{MINUS SIGN}]?[.,]?\d")


@dataclass
class Table:
    """What one file holds, in its own units."""

    path: Path
    times: Times
    values: dict[str, np.ndarray]  # by quantity
    headings: dict[str, str]  # by quantity
    units: dict[str, str]  # by quantity, where the file or its format says
    offered: list[str]  # all its headings, for messages
    stamp: str | None = None
    utc_offset: float | None = None
    place: dict[str, float] = field(default_factory=dict)  # of lat, lon and elevation
    ids: np.ndarray | None = None  # each row's station, in a file of several
    notes: list[str] = field(default_factory=list)


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip().lower() not in BLANKS]
    numeric = sum(bool(_NUMERIC.match(cell)) for cell in filled)
    return len(cells) > 1 and numeric > 0 and 2 * numeric >= len(filled)


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    score = functools.partial(names.score, by_hand=station.columns)
    stream, separator = rows.rows(path, raw, score, station.sheet)
    head = list(itertools.islice(stream, rows.HEAD))
    scores = [0 if _is_data(cells) and score(cells) < 3 else score(cells) for _, cells in head]
    top = int(np.argmax(scores)) if any(scores) else -1
    start = next((n for n in range(top + 1, len(head)) if _is_data(head[n][1])), None)
    if start is None:
        raise InputError(f"{path}: it has no rows of data in its first {rows.HEAD} lines. Give a table with a header.")
    top = top if top >= 0 else next((n for n in range(start - 1, -1, -1) if len(head[n][1]) == len(head[start][1])), -1)
    headings = _headings(head[top][1] if top >= 0 else None, head[start][1], separator)
    between = [cells for _, cells in head[top + 1 : start] if top >= 0 and sum(map(bool, cells)) > 1]
    stated = between[0] if between and not score(between[0]) > 1 else []
    table = assemble(path, itertools.chain(head[start:], stream), headings, stated, station, wanted, separator)
    if head[0][1][:1] == ["TOA5"]:
        table.stamp = "end"
    return table


def _headings(header: list[str] | None, first: list[str], separator: str) -> list[str]:
    if header is None:
        return [""] * len(first)
    header = [cell.strip() for cell in (header[1:] if header[0] == "#" and separator == " " else header)]
    if len(header) == len(first) - 1 and separator == " " and ":" in first[1]:  # a space within the time
        return ["date", "time", *header[1:]]
    if not any((names.meaning(cell) or ("",))[0] in ("time", "date", "year") for cell in header):
        header[0] = header[0] if names.meaning(header[0]) or not re.match(r"\d+[-/]\d+[-/]\d", first[0]) else "time"
    return header


def assemble(
    path: Path,
    body: Iterator[Row],
    headings: list[str],
    stated: list[str],
    station: Station,
    wanted: set[str],
    separator: str,
) -> Table:
    """From the rows below a header. `stated` is the row of units, if there is one."""
    chosen = names.choose(path, headings, station.columns, wanted | {*names.TIME_PARTS, *names.STATION})
    if not chosen.keys() & wanted:
        chosen = {}
    texts: dict[str, list[str]] = {name: [] for name in chosen if name not in names.QUANTITIES}
    parts: dict[str, list[np.ndarray]] = {name: [] for name in chosen if name in names.QUANTITIES}
    table = Table(path, Times(np.empty(0, np.int64), True, None), {}, {}, {}, headings)
    if not chosen:
        return table
    numbers, lines = Numbers(path, station.decimal), []
    keys = [chosen[name] for name in texts if name in names.TIME_PARTS]
    picked = _picked(table, body, list(chosen.values()), keys, ragged=not separator)
    while batch := list(itertools.islice(picked, BATCH)):
        where, *columns = zip(*batch, strict=True)
        cells = dict(zip(chosen, columns, strict=True))
        lines.append(np.array(where))
        for name, values in numbers.convert({name: cells[name] for name in parts}, where).items():
            parts[name].append(without_markers(values))
        for name in texts:
            texts[name] += cells[name]
    if not lines:
        raise InputError(f"{path}: it has no complete row of data. Check that the file is whole.")
    if ids := texts.pop("station", None):
        table.ids = np.char.strip(np.array(ids))
    table.times = TimeReader(path, np.concatenate(lines), station.date_order).read(dict(texts))
    table.values = {name: np.concatenate(arrays) for name, arrays in parts.items()}
    units = {name: stated[n].strip("()[] ") if n < len(stated) else "" for name, n in chosen.items()}
    table.headings = {name: headings[chosen[name]] or f"column {chosen[name] + 1}" for name in parts}
    table.units = {name: unit for name in parts if (unit := names.split(headings[chosen[name]])[1] or units[name])}
    clock = " ".join(f"{headings[chosen[name]]} {units[name]}" for name in texts)
    table.utc_offset = zone_in(clock)
    table.stamp = next((end for end in ("start", "end") if f"timestamp_{end}" in clock.lower()), None)
    return table


def _picked(table: Table, body: Iterator[Row], columns: list[int], keys: list[int], ragged: bool) -> Iterator[tuple]:
    """Each data row's line number and chosen cells. A row of another width would put values in the wrong columns."""
    headings, pick = table.offered, operator.itemgetter(-1, *columns)
    width, key = len(headings), keys[0] if keys else 0
    named = max((n + 1 for n, heading in enumerate(headings) if heading), default=width)
    odd: tuple[int, str] | None = None  # tolerated at the file's end only
    for line, cells in body:
        if len(cells) != width or not cells[key][:1].isdigit():
            if not "".join(cells).strip(" \t\x1a\0") or cells[0].startswith("#") or cells[:named] == headings[:named]:
                continue
            cells = cells + [""] * (width - len(cells)) * (ragged or len(cells) >= named)
            if len(cells) < width or (not ragged and "".join(cells[width:]).strip()):
                odd = odd or (line, f"it has {len(cells)} cells where the header has {width}")
                continue
            if not re.search(r"\d", cells[key]):
                odd = odd or (line, f"it has {cells[key][:40]!r} in place of a time")
                continue
        if odd:
            raise InputError(f"{table.path}: line {odd[0]}: {odd[1]}. Correct or remove that line.")
        yield pick([*cells, line])
    if odd:
        if line - odd[0] > 10:
            raise InputError(f"{table.path}: line {odd[0]}: {odd[1]}. Check its separators and decimal marks.")
        table.notes.append(f"{table.path}: left out from line {odd[0]} on, since {odd[1]}.")
