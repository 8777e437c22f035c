"""Brings the blend with [inputs.shortwave] to the cells of a tile, or to points."""

import numpy as np

from kernels.loops.tile import FINE_SKY, FineSky, Ground, TileWeather
from kernels.numerics.jit import as_float32
from kernels.numerics.resample import stencil_along_rows
from pipeline.core.base.grid import Window
from pipeline.core.base.period import HOURS_PER_DAY, Span
from pipeline.ingest.point_resampling import PointResampler
from pipeline.ingest.resampling import IngestedForcing


class SkyResampler:
    """Interpolates the blend along the lattice's rows to a tile's columns, in the hours in which it has a share.

    values_per_day : the size of the largest array that reading one day makes
    """

    def __init__(self, source: IngestedForcing, ground: Ground) -> None:
        self._source = source
        self._points = None
        lat = ground.lat.astype(float)
        lon = ground.lon.astype(float)
        if lat.ndim == 2:
            self._points = PointResampler(source, lat.ravel(), lon.ravel())
            self.values_per_day = self._points.values_per_day
            return

        row, column = source.source_grid.positions_of(lat, lon)
        self._window = Window(int(row.min()), int(column.min()), int(row.max()) + 2, int(column.max()) + 2)
        line_count, _ = self._window.shape
        self._stencil = stencil_along_rows(column - self._window.left, self._window.shape)
        self._line = row.astype(np.int64) - self._window.top
        (self._weight,) = as_float32(row % 1)
        self.values_per_day = HOURS_PER_DAY * len(FINE_SKY) * max(line_count * len(lon), self._window.size)

    def added_to(self, weather: TileWeather, span: Span) -> TileWeather:
        """Return a span's weather with its `fine_sky`."""
        if self._points:
            at_points = self._points.read(span)
            every_hour = np.arange(len(span.hours))
            sources = at_points.status.astype(np.uint8)
            sky = FineSky(at_points.values, every_hour, sources, at_points.line, at_points.weight)
            return weather._replace(fine_sky=sky)

        region = (span.place(self._source.origin), *self._window.slices)
        values = self._source.store.read("weather", *region)
        has_share = (values[FINE_SKY.index("satellite_share")] > 0).any(axis=(1, 2))
        sky = FineSky(
            values=self._stencil.linear(values[:, has_share]),
            slot_of_hour=np.where(has_share, np.cumsum(has_share) - 1, -1),
            sources=self._stencil.nearest(self._source.store.read("status", *region).astype(np.uint8)),
            line=self._line,
            weight=self._weight,
        )
        return weather._replace(fine_sky=sky)
