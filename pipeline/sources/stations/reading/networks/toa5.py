"""Reads TOA5, the tables of Campbell's loggers, whose header says how each column was made from its samples."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import names, rows
from pipeline.sources.stations.reading.rows import Row
from pipeline.sources.stations.reading.table import Header, Table, assemble
from pipeline.sources.stations.station import Station

# The logger's line, the headings, the units that begin with "TS", and the processing that begins with none.
START = re.compile(r'"?TOA5\b.*\n.*\n"?TS"?[,;\t].*\n("")?[,;\t]')
HEADER_ROWS = 4

NO_MEANS = ("max", "min", "std", "tmx", "tmn", "smm")  # extremes, deviations, and times and samples at extremes
SAMPLE = "smp"


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds."""
    all_rows, _ = rows.read(path, raw, lambda cells: names.score(cells, station.columns))
    _, headings, units, processing = (cells for _, cells in itertools.islice(all_rows, HEADER_ROWS))
    kinds = [kind.strip() for kind in processing] + [""] * len(headings)
    labels = [_label(heading.strip(), kind, station) for heading, kind in zip(headings, kinds, strict=False)]
    body = _without_repeated_headers(path, all_rows, [headings, units])
    table = assemble(path, Header(labels, units), body, station, wanted)

    table.stamp = "end"
    kind_by_label = dict(zip(labels, kinds, strict=False))
    shortwave = table.headings.get("dsr", "")
    if kind_by_label.get(shortwave, "").lower() == SAMPLE and station.stamp is None:
        table.stamp = "centre"
        table.notes.append(f"{path}: {shortwave!r} holds samples, not means, so each row is centred on its stamp.")
    return table


def _label(heading: str, kind: str, station: Station) -> str:
    """Return a heading that says so if its column is no mean, as "SWin_Max" does, unless the user names it."""
    is_misleading = kind.lower() in NO_MEANS and kind.lower() not in heading.lower()
    if is_misleading and heading not in station.columns.values():
        return f"{heading}_{kind}"
    return heading


def _without_repeated_headers(path: Path, body: Iterator[Row], layout: list[list[str]]) -> Iterator[Row]:
    """Yield the rows of downloads that were joined end to end. All must have the headings and units of `layout`."""
    for line, cells in body:
        if cells[:1] != ["TOA5"]:
            yield line, cells
            continue
        repeated = [cells for _, cells in itertools.islice(body, HEADER_ROWS - 1)]
        if repeated[: len(layout)] != layout:
            raise InputError(f"{path}: line {line}: a table with other columns begins. Give each a file of its own.")
