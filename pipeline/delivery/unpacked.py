"""Reads variables for the netCDF and GeoTIFF writers, a piece at a time.

They come unpacked: in their own unit and a plain type, rather than as the scaled integers of a store.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import shapely

from pipeline.core.base.grid import Window
from pipeline.delivery.map_grid import MapGrid
from pipeline.delivery.selection import Selection
from pipeline.sources.mask import Mask

PIECE_SIDE = 720  # cells along the side of what is read at once

# A variable that no store has, which maps on another grid may add.
COVERAGE = "coverage"
COVERAGE_ATTRIBUTES = {"long_name": "valid share of the area", "units": "1"}


class Piece(NamedTuple):
    """A part of a variable, with its place in the exported file."""

    name: str
    steps: slice  # counted from the first selected one
    cells: Window  # counted from the corner of the exported grid
    values: np.ndarray  # as (step, row, column)


class Maps(Protocol):
    """What a writer takes its values from."""

    selection: Selection
    variables: list[str]  # the selected ones, and perhaps COVERAGE
    grid: MapGrid
    source: Window  # the stored cells that are read
    chunk_side: int  # a file's chunks of this side never lie across two pieces

    def pieces(self, names: Sequence[str]) -> Iterator[Piece]:
        """Yield all the selected values of some variables, in pieces of a bounded size."""

    def notes(self) -> list[str]:
        """Return what a user must know of the pieces that were yielded."""


def dtype_of(selection: Selection, name: str) -> np.dtype:
    """Return a variable's type in a file: a float if it can be missing, and int32 for flags and counts."""
    if name == "observation_time":
        return np.dtype(np.float64)  # float32 cannot hold the seconds since 2000
    if name == COVERAGE:
        return np.dtype(np.float32)
    array = selection.store.array(name)
    if "_FillValue" in array.attrs or array.dtype.kind == "f":
        return np.dtype(np.float32)
    return np.dtype(np.int32)


def attributes_of(selection: Selection, name: str) -> dict[str, Any]:
    """Return a variable's attributes, as the store has them."""
    if name == COVERAGE:
        return dict(COVERAGE_ATTRIBUTES)
    return dict(selection.store.array(name).attrs)


def blank_of(selection: Selection, name: str) -> float:
    """Return what a variable has in a cell without values: NaN, or what unwritten flags and counts read as."""
    if dtype_of(selection, name).kind == "f":
        return np.nan
    return int(selection.store.array(name).fill_value)


class StoredMaps:
    """The selected variables on the store's own cells. Those with their centres outside an `outline` are blank."""

    chunk_side = PIECE_SIDE // 2

    def __init__(self, selection: Selection, source: Window, outline: shapely.Geometry | None = None) -> None:
        self.selection = selection
        self.variables = selection.variables
        self.source = source
        self.grid = MapGrid.of_window(selection.store.grid, source)
        self._mask = Mask(selection.store.grid, outline)

    def pieces(self, names: Sequence[str]) -> Iterator[Piece]:
        """Yield all the selected values of some variables, in pieces of a bounded size."""
        selection = self.selection
        for tile in self.source.tiles(PIECE_SIDE):
            cells = tile.relative_to(self.source)
            is_outside = ~self._mask.inside(tile)
            for name in names:
                for steps in selection.batches(tile):
                    values = selection.read(name, steps, tile).astype(dtype_of(selection, name))
                    values[:, is_outside] = blank_of(selection, name)
                    yield Piece(name, selection.within_selection(steps), cells, values)

    def notes(self) -> list[str]:
        """Return no note, since the values are as they are stored."""
        return []
