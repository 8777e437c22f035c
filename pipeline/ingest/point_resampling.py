"""Resamples the ingested forcing to scattered points."""

from typing import Any

import numpy as np

from kernels.loops.tile import TileWeather
from kernels.numerics.arrays import Float64Array
from pipeline.core.base.period import Span
from pipeline.ingest.resampling import IngestedForcing, TileResampler

PATCH_SIDE = 128  # forcing cells; the points within such a square are read together, which bounds the memory


class PointResampler:
    """Interpolates the forcing to points that count as one row, as `TileResampler` does to a tile's cells."""

    def __init__(self, source: IngestedForcing, lat: Float64Array, lon: Float64Array) -> None:
        row, column = source.source_grid.positions_of(lat, lon)
        self.outside = np.isnan(row + column)[np.newaxis]
        patch_of_point = np.nan_to_num([row, column]) // PATCH_SIDE
        _, patch_numbers = np.unique(patch_of_point, axis=1, return_inverse=True)

        self._patches = []
        members = []
        for number in range(patch_numbers.max() + 1):
            chosen = np.flatnonzero(patch_numbers == number)
            members.append(chosen)
            self._patches.append(TileResampler(source, (row[np.newaxis, chosen], column[np.newaxis, chosen])))
        self._list_order = np.argsort(np.concatenate(members))
        self.values_per_day = max(patch.values_per_day for patch in self._patches)

    def read(self, span: Span) -> TileWeather:
        """Return the weather of the points, on one line, for the whole hours of a span."""
        parts = [patch.read(span) for patch in self._patches]
        if len(parts) == 1:
            return parts[0]
        joined: dict[str, Any] = {}
        for name, first in parts[0]._asdict().items():
            is_by_point = np.ndim(first) > 1
            if is_by_point:
                by_patch = np.concatenate([getattr(part, name) for part in parts], axis=-1)
                joined[name] = by_patch.take(self._list_order, axis=-1)
        return parts[0]._replace(**joined)
