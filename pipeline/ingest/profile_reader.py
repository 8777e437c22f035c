"""Brings the profiles from pressure levels to the cells of a tile, each at its own height."""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kernels.loops.tile import Ground, TileWeather
from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.physics import profile
from pipeline.core.base.period import HOURS_PER_DAY, SECONDS_PER_HOUR, Span
from pipeline.ingest.resampling import IngestedForcing


class ProfileResampler:
    """Interpolates between the four columns and the two nodes around each cell of a tile.

    The weights hold for all hours, so the whole step is one product with a sparse matrix.
    A cell without a height gets values that mean nothing.
    """

    def __init__(self, source: IngestedForcing, ground: Ground) -> None:
        height = ground.layers.height
        lat = ground.lat.reshape(len(height), -1)  # a grid has one latitude for each row
        self._source = source
        self._shape = height.shape
        node = (height - profile.NODES[0]) / profile.NODE_STEP
        node = np.clip(node, 0, len(profile.NODES) - 1)
        along_axes = np.broadcast_arrays(
            node, *source.source_grid.positions_of(lat.astype(float), ground.lon.astype(float))
        )
        positions = tuple(_without_nan(position.ravel()) for position in along_axes)

        self._box = [slice(int(position.min()), int(np.ceil(position.max())) + 1) for position in positions]
        self._weights = _linear_weights(positions, self._box)
        self.values_per_day = HOURS_PER_DAY * len(profile.FIELDS) * max(self._weights.shape)

    def added_to(self, weather: TileWeather, span: Span) -> TileWeather:
        """Return a span's weather with the air of each cell, and with the flags of the levels' timing."""
        air, status = self._read(span)
        return weather._replace(cell_air=air, status=weather.status | status[:, np.newaxis, np.newaxis])

    def at(self, day: Span, seconds: np.ndarray) -> tuple[Float32Array, NDArray[np.uint32]]:
        """Return the profile.FIELDS as (field, row, column), and their flags, at each cell's own second of a day.

        They are linear between the middles of the hours, and constant in the day's first and last half hour.
        """
        air, status = self._read(day)
        hour = np.clip(seconds / SECONDS_PER_HOUR - 0.5, 0, HOURS_PER_DAY - 1)
        hour_before = np.floor(hour).astype(np.int64)
        hour_after = np.ceil(hour).astype(np.int64)
        row, column = np.indices(self._shape)
        before = air[row, column, hour_before]
        after = air[row, column, hour_after]
        values = before + (hour % 1).astype(np.float32)[..., np.newaxis] * (after - before)
        return np.moveaxis(values, -1, 0), status[hour_before] | status[hour_after]

    def _read(self, span: Span) -> tuple[Float32Array, NDArray[np.uint32]]:
        """Return the air as (row, column, hour, field), and the flags of each hour, which all cells share."""
        store = self._source.store
        hours = span.place(self._source.origin)
        nodes, rows, columns = self._box
        stored = store.read("air", nodes, hours, rows, columns)
        by_point = stored.transpose(1, 3, 4, 2, 0).reshape(self._weights.shape[1], -1)
        by_cell = self._weights @ by_point
        status = np.bitwise_or.reduce(store.read("status", hours, rows, columns), axis=(1, 2))
        return by_cell.reshape(*self._shape, len(status), len(profile.FIELDS)), status


def _without_nan(positions: FloatArray) -> FloatArray:
    """Return positions with the least of them, or else 0, in place of NaN, so that no more of the store is read."""
    least = np.nan_to_num(np.fmin.reduce(positions))
    return np.where(np.isnan(positions), least, positions)


def _linear_weights(positions: tuple[FloatArray, ...], box: list[slice]) -> sparse.csr_array:
    """Return the weights as (cell, flat index in the box), from the cells' fractional positions along each axis."""
    neighbours_by_axis = []
    for position, extent in zip(positions, box, strict=True):
        before = np.floor(position)
        share = (position - before).astype(np.float32)
        index = before.astype(np.int32) - extent.start
        neighbours_by_axis.append([(index, 1 - share), (index + (share > 0), share)])

    shape = [extent.stop - extent.start for extent in box]
    indices = []
    weights = []
    for corner in itertools.product(*neighbours_by_axis):
        indices.append(np.ravel_multi_index([index for index, _ in corner], shape))
        weights.append(np.prod([share for _, share in corner], axis=0))

    cell_count = len(positions[0])
    row_starts = len(weights) * np.arange(cell_count + 1)
    by_cell = (np.stack(weights, axis=1).ravel(), np.stack(indices, axis=1).ravel(), row_starts)
    return sparse.csr_array(by_cell, shape=(cell_count, int(np.prod(shape))))
