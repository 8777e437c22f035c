"""Reads the series of some cells, each chunk of the store once, in memory that does not grow with their number.

A store is cut up by time, and a table by place. So the values are set aside, still packed, in a temporary file.
"""

import errno
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import OBSERVATION_EPOCH
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.selection import Selection

BYTES_IN_MEMORY = 4_000_000  # more than this goes to the temporary file
VALUES_AT_ONCE = 4_000_000  # the values in one read
TERRAIN_COLUMNS = ("elevation", "slope", "aspect")


class Cell(NamedTuple):
    """A place's row and column in a store, and the position [degrees] that its table gives."""

    row: int
    column: int
    lat: float
    lon: float

    @property
    def window(self) -> Window:
        """The cell alone."""
        return Window(self.row, self.column, self.row + 1, self.column + 1)


class _Neighbours(NamedTuple):
    """The cells that share a chunk."""

    window: Window  # the smallest that holds them
    numbers: list[int]  # their places among all the cells
    rows: list[int]  # counted from the window's corner
    columns: list[int]


def _by_chunk(store: ProductReader, cells: Sequence[Cell]) -> list[_Neighbours]:
    chunk_side = store.array("quality").chunks[-1]
    numbers_by_chunk = defaultdict(list)
    for number, cell in enumerate(cells):
        numbers_by_chunk[cell.row // chunk_side, cell.column // chunk_side].append(number)
    groups = []
    for numbers in numbers_by_chunk.values():
        window = Window.around([cells[number].window for number in numbers])
        rows = [cells[number].row - window.top for number in numbers]
        columns = [cells[number].column - window.left for number in numbers]
        groups.append(_Neighbours(window, numbers, rows, columns))
    return groups


class CellSeries(Mapping[str, pd.DataFrame]):
    """The tables of some named cells. The store is read at once, but each table is made when it is asked for.

    A table has a row for each step. Its columns are the step's label, `lat`, `lon` and the variables, and
    `with_terrain` adds TERRAIN_COLUMNS after them. Raises InputError for a cell that is unfinished, unless the
    selection allows that.
    """

    def __init__(self, selection: Selection, cells: Mapping[str, Cell], with_terrain: bool = False) -> None:
        store = selection.store
        self._selection = selection
        self._cells = list(cells.values())
        self._numbers = {name: number for number, name in enumerate(cells)}
        self._labels = selection.labels
        self._terrain_columns: list[str] = []
        if with_terrain:
            store.required_terrain("--terrain takes the heights, slopes and aspects")
            self._terrain_columns = [name for name in TERRAIN_COLUMNS if name not in selection.variables]
        groups = _by_chunk(store, self._cells)
        for group in groups:
            selection.require_finished(group.window)
        self.places = self._describe_places()
        """A row for each place, with its `name`, `lat` and `lon`, and TERRAIN_COLUMNS if the store has its terrain."""

        # The file holds one variable after another, each as (cell, step).
        self._dtypes = {name: store.array(name).dtype for name in selection.variables}
        self._starts = {}
        size = 0
        for name, dtype in self._dtypes.items():
            self._starts[name] = size
            size += len(cells) * selection.step_count * dtype.itemsize
        self._file = tempfile.SpooledTemporaryFile()  # noqa: SIM115 - it is closed when this object goes
        weakref.finalize(self, self._file.close)
        try:
            if size > BYTES_IN_MEMORY:
                self._file.rollover()
            for name in selection.variables:
                self._set_aside(name, groups)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(
                f"{tempfile.gettempdir()} has no room for the {size / 1e9:,.1f} GB of these series. "
                "Ask for less, or name a larger folder in the environment variable TMPDIR."
            ) from None

    def _describe_places(self) -> pd.DataFrame:
        places = pd.DataFrame(self._cells, columns=Cell._fields)[["lat", "lon"]]
        places.insert(0, "name", list(self._numbers))
        terrain = self._selection.store.terrain
        if terrain is None:
            return places
        groups = _by_chunk(terrain, self._cells)
        for name in TERRAIN_COLUMNS:
            values = np.empty(len(places), np.float32)
            for group in groups:
                values[group.numbers] = terrain.values(name, *group.window.slices)[group.rows, group.columns]
            places[name] = values
        return places

    def _set_aside(self, name: str, groups: list[_Neighbours]) -> None:
        selection = self._selection
        for group in groups:
            for steps in selection.batches(group.window, VALUES_AT_ONCE):
                stored = selection.read_stored(name, steps, group.window)
                first_step = selection.within_selection(steps).start
                for number, row, column in zip(group.numbers, group.rows, group.columns, strict=True):
                    self._seek(name, number, first_step)
                    self._file.write(stored[:, row, column].tobytes())

    def _seek(self, name: str, number: int, step: int) -> None:
        values_before = number * self._selection.step_count + step
        self._file.seek(self._starts[name] + values_before * self._dtypes[name].itemsize)

    def column(self, place: str, name: str) -> np.ndarray:
        """Return one selected variable at one place, as `Selection.read` gives it."""
        dtype = self._dtypes[name]
        self._seek(name, self._numbers[place], 0)
        content = self._file.read(self._selection.step_count * dtype.itemsize)
        return self._selection.unpacked(name, np.frombuffer(content, dtype))

    def __getitem__(self, place: str) -> pd.DataFrame:
        number = self._numbers[place]
        cell = self._cells[number]
        axis = self._selection.axis
        columns: dict[str, object] = {axis: self._labels} if axis else {}
        columns["lat"] = cell.lat
        columns["lon"] = cell.lon
        for name in self._selection.variables:
            columns[name] = self.column(place, name)
        for name in self._terrain_columns:
            columns[name] = self.places[name][number]
        table = pd.DataFrame(columns)
        if "observation_time" in table:
            since_epoch = pd.to_timedelta(table["observation_time"], "s")
            table["observation_time"] = OBSERVATION_EPOCH + since_epoch
        return table

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)
