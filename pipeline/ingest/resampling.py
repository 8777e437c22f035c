"""Resamples the ingested forcing to a tile of the products' grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kernels.loops.instant_weather import weather_at
from kernels.loops.tile import WEATHER, TileWeather
from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.numerics.jit import as_float32
from kernels.numerics.resample import RowStencil, Stencil, stencil_along_rows
from pipeline.core.base.grid import Window
from pipeline.core.base.period import HOUR, HOURS_PER_DAY, SECONDS_PER_HOUR, Span
from pipeline.core.store.store import Store
from pipeline.sources.gridded.source_grid import SourceGrid


@dataclass(frozen=True)
class IngestedForcing:
    """The store of the ingested forcing, with its place and time. It is small enough to be sent with a unit."""

    store: Store
    source_grid: SourceGrid
    origin: int  # the start of its time axis, in minutes since 1970


class TileResampler:
    """Interpolates the forcing to a tile's columns, along lines that cross the tile from west to east.

    On a rectilinear grid the lines are the forcing's own rows, which are few, and a row of the tile is a blend of
    two of them. On any other grid the lines are the tile's rows.

    outside : the tile's cells that no forcing cell holds. They get values too, which mean nothing.
    window : the forcing cells that are read
    values_per_day : the size of the largest array that reading one day makes
    """

    def __init__(self, source: IngestedForcing, tile: Window | tuple[FloatArray, FloatArray]) -> None:
        """In place of a window of the grid, `tile` may be the forcing's rows and columns at any array of places."""
        self._source = source
        is_on_grid = isinstance(tile, Window)
        known_row, known_column = source.source_grid.positions(tile) if isinstance(tile, Window) else tile
        self.outside = np.isnan(known_row) | np.isnan(known_column)
        tile_rows, tile_columns = self.outside.shape

        row = _without_nan(known_row)
        column = _without_nan(known_column)
        self.window = _window_around(row, column)
        row = row - self.window.top
        column = column - self.window.left

        self._stencil: Stencil | RowStencil
        if is_on_grid and source.source_grid.rectilinear:
            self._stencil = stencil_along_rows(column[0], self.window.shape)
            line_count = self.window.shape[0]
            line_of_tile_row = row[:, 0]
        else:
            self._stencil = Stencil(row, column, self.window.shape)
            line_count = len(row)
            line_of_tile_row = np.arange(tile_rows, dtype=float)
        self._line = line_of_tile_row.astype(np.int64)
        (self._weight,) = as_float32(line_of_tile_row % 1)

        points_on_lines = line_count * tile_columns
        self.values_per_day = HOURS_PER_DAY * len(WEATHER) * max(points_on_lines, self.window.size)

    def read(self, span: Span) -> TileWeather:
        """Return the weather along the lines, for the whole hours of a span."""
        store = self._source.store
        hours = span.place(self._source.origin)
        values = store.read("weather", hours, *self.window.slices)
        status = store.read("status", hours, *self.window.slices)
        return TileWeather(
            self._stencil.linear(values),
            self._stencil.nearest(status),
            self._line,
            self._weight,
        )

    def at(self, span: Span, seconds: np.ndarray, fields: list[int]) -> tuple[Float32Array, NDArray[np.uint32]]:
        """Return some fields as (field, row, column), and the status as (row, column), at each cell's own time.

        The fields are linear between the middles of the hours, and constant in the span's first and last half
        hour. The status has the flags of both hours.

        span : the whole days within which the times lie
        seconds : each cell's time since the start of the span, as (row, column)
        fields : the positions in WEATHER of the fields to return
        """
        hours_from_first_middle = seconds / SECONDS_PER_HOUR - 0.5
        hour = np.clip(hours_from_first_middle, 0, HOURS_PER_DAY * span.days - 1)
        first_hour = int(hour.min())
        last_hour = int(np.ceil(hour.max()))
        weather = self.read(Span(span.start + HOUR * first_hour, span.start + HOUR * (last_hour + 1)))
        hour_of_cells = np.broadcast_to(hour, self.outside.shape) - first_hour
        return weather_at(weather, fields, hour_of_cells)


def _without_nan(positions: FloatArray) -> FloatArray:
    """Return positions with the least of them, or else 0, in place of NaN, so that no more of the forcing is read."""
    if not np.isnan(positions).any():
        return positions
    least = np.fmin.reduce(positions, axis=None)
    return np.nan_to_num(positions, nan=np.nan_to_num(least))


def _window_around(row: FloatArray, column: FloatArray) -> Window:
    """Return the cells that interpolation to some fractional positions reads."""
    return Window(
        top=int(row.min()),
        left=int(column.min()),
        bottom=int(np.ceil(row.max())) + 1,
        right=int(np.ceil(column.max())) + 1,
    )
