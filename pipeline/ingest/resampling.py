"""Resamples the ingested forcing to a tile."""

from dataclasses import dataclass

import numpy as np

from kernels.loops.tile import WEATHER, TileWeather
from kernels.numerics.jit import singles
from kernels.numerics.resample import Stencil, blend
from pipeline.core.base.grid import Window
from pipeline.core.base.period import Span
from pipeline.core.store.store import Store
from pipeline.sources.gridded.source_grid import SourceGrid


@dataclass(frozen=True)
class Ingested:
    store: Store
    native: SourceGrid
    origin: int  # of its time axis


class TileResampler:
    """Interpolates the forcing to a tile's columns: along its own rows if it is rectilinear, else along the tile's."""

    def __init__(self, source: Ingested, tile: Window) -> None:
        self._source = source
        row, column = source.native.positions(tile)
        self.outside = np.isnan(row + column)
        row, column = (np.nan_to_num(p, nan=np.nan_to_num(np.fmin.reduce(p, axis=None))) for p in (row, column))
        self.window = Window(
            int(row.min()), int(column.min()), int(np.ceil(row.max())) + 1, int(np.ceil(column.max())) + 1
        )
        row, column = row - self.window.top, column - self.window.left
        place = np.arange(tile.shape[0], dtype=float)
        if source.native.rectilinear:
            place, row = row[:, 0], np.arange(self.window.shape[0], dtype=float)[:, None]
        self._stencil = Stencil(row, column, self.window.shape)
        self._line, (self._weight,) = place.astype(np.int64), singles(place % 1)
        self.values_per_day = 24 * len(WEATHER) * max(row.shape[0] * tile.shape[1], self.window.size)

    def read(self, span: Span) -> TileWeather:
        region = span.place(self._source.origin), *self.window.slices
        values, status = (self._source.store.read(name, *region) for name in ("weather", "status"))
        return TileWeather(self._stencil.linear(values), self._stencil.nearest(status), self._line, self._weight)

    def at(self, span: Span, seconds: np.ndarray, fields: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Some WEATHER fields, by number, and the status, at each cell's own second of a span.

        They are linear between the middles of the hours, and constant in the span's first and last half hour.
        """
        position = np.clip(seconds / 3600 - 0.5, 0, 24 * span.days - 1)
        first, last = int(position.min()), int(np.ceil(position.max()))
        values, status, line, weight = self.read(Span(span.start + 60 * first, span.start + 60 * last + 60))
        next_line, column = np.minimum(line + 1, status.shape[1] - 1), np.arange(seconds.shape[1])
        own = np.where(weight >= 0.5, next_line, line)[:, None]
        air = blend(values[fields][:, :, line], values[fields][:, :, next_line], weight[:, None])
        before, after = (rounded(position).astype(np.int64) - first for rounded in (np.floor, np.ceil))
        a, b = (np.take_along_axis(air, hour[None, None], 1)[:, 0] for hour in (before, after))
        return blend(a, b, (position % 1).astype(np.float32)), status[before, own, column] | status[after, own, column]
