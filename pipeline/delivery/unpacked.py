"""Reads a variable for the netCDF and GeoTIFF writers, a piece at a time.

It comes unpacked: in its own unit and a plain type, rather than as the scaled integers of a store.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipeline.core.base.grid import Window
from pipeline.delivery.selection import Selection

PIECE_SIDE = 720  # cells along the side of what is read at once


class Piece(NamedTuple):
    """A part of a variable, with its place in the exported file."""

    steps: slice  # counted from the first selected one
    cells: Window  # counted from the corner of the exported window
    values: np.ndarray  # as (step, row, column)


def dtype_of(selection: Selection, name: str) -> np.dtype:
    """Return a variable's type in a file: a float if it can be missing, and int32 for flags and counts."""
    if name == "observation_time":
        return np.dtype(np.float64)  # float32 cannot hold the seconds since 2000
    array = selection.store.array(name)
    if "_FillValue" in array.attrs or array.dtype.kind == "f":
        return np.dtype(np.float32)
    return np.dtype(np.int32)


def pieces(selection: Selection, name: str, window: Window) -> Iterator[Piece]:
    """Yield all of a variable's selected values in a window, in pieces of a bounded size."""
    dtype = dtype_of(selection, name)
    for tile in window.tiles(PIECE_SIDE):
        cells = tile.relative_to(window)
        for steps in selection.batches(tile):
            values = selection.read(name, steps, tile).astype(dtype)
            yield Piece(selection.within_selection(steps), cells, values)
