"""Chooses for each cell of a tile, among the views that several granules give of it, the one nearest nadir."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.nearest import keep_least

MOST_HELD = 4  # more granules than this are merged into one, which bounds the memory


class GriddedViews(NamedTuple):
    """The views that one granule gives of a rectangle of cells."""

    top: int  # the tile's row and column at which the rectangle begins
    left: int
    choice: NDArray[np.int32]  # each cell's pixel, or -1
    of_pixels: NDArray[np.uint16]  # packed, as (field, pixel). The first field is the view's zenith angle.


class NearestViews:
    """The chosen views as the values of a shard, (field, day, row, column). Of two equally near, the earlier stays.

    A whole tile would take 100 MB, so each chunk is put together when the store asks for it.

    unseen : the packed fields of a cell without a view. A view counts only if its zenith angle is less than this one.
    """

    def __init__(self, tile_shape: tuple[int, int], unseen: NDArray[np.uint16]) -> None:
        self.shape = (len(unseen), 1, *tile_shape)
        self.unseen = unseen
        self._held: list[GriddedViews] = []

    def add(self, views: GriddedViews) -> None:
        """Take one more granule's views into the choice."""
        self._held.append(views)
        if len(self._held) > MOST_HELD:
            merged = self._chosen(slice(None), slice(None))
            field_count, rows, columns = merged.shape
            own_place = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
            self._held = [GriddedViews(0, 0, own_place, merged.reshape(field_count, -1))]

    def __getitem__(self, region: tuple[slice, ...]) -> NDArray[np.uint16]:
        fields, days, rows, columns = region
        return self._chosen(rows, columns)[:, np.newaxis][fields, days]

    def _chosen(self, rows: slice, columns: slice) -> NDArray[np.uint16]:
        field_count, _, row_count, column_count = self.shape
        top, bottom, _ = rows.indices(row_count)
        left, right, _ = columns.indices(column_count)
        chosen = np.empty((field_count, bottom - top, right - left), np.uint16)
        chosen[...] = self.unseen[:, np.newaxis, np.newaxis]
        for views in self._held:
            keep_least(views.choice, views.of_pixels, top - views.top, left - views.left, chosen)
        return chosen
