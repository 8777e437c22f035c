"""Reads the columns in which tprad's own tables state the interval of each row."""

from __future__ import annotations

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
ROUNDING_SECONDS = 1  # times are written in whole seconds


def find(headings: list[str]) -> dict[str, int]:
    """Return the columns of START and END, or nothing unless a header has both."""
    labels = [names.plain(heading) for heading in headings]
    found = {name: labels.index(names.plain(name)) for name in (START, END) if names.plain(name) in labels}
    return found if len(found) == 2 else {}


def describe(table: Table, lines: NDArray[np.int64], texts: Mapping[str, Sequence[str]]) -> None:
    """Enter a table's `stamp` and `length`, if `texts` has intervals that lie alike around all its stamps."""
    if START not in texts or table.times.period:
        return
    try:
        starts, ends = (read_times(table.path, lines, {"date": texts[name]}, None).stamps for name in (START, END))
    except InputError:
        table.notes.append(f"{table.path}: {START} and {END} are not used, since they are not all times in ISO 8601.")
        return

    lengths = ends - starts
    length = int(lengths[0])
    is_uniform = length >= 0 and bool((lengths == length).all())
    for stamp in ("centre", "start", "end"):  # an instant lies at all three
        misplacement = np.abs(starts + STAMPS[stamp] * length - table.times.stamps)
        if is_uniform and misplacement.max() < ROUNDING_SECONDS:
            table.stamp = stamp
            table.length = length
            return
    table.notes.append(f"{table.path}: {START} and {END} are not used, since they do not lie alike around every time.")
