"""A store whose last dimension is `point`, read and written as if the points were one row of a map."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pipeline.core.base.json_files import JsonTable
from pipeline.core.store.shards import ShardValues
from pipeline.core.store.store import Store, Unit


@dataclass(frozen=True)
class PointStore(Store):
    """The arrays in memory have an axis of one row before the points, which the stored ones lack."""

    def read(self, name: str, *region: slice) -> np.ndarray:
        """Return an array's values as stored. `region` ends in the row and the points."""
        *leading, _, points = region
        values = super().read(name, *leading, points)
        return values[..., np.newaxis, :]

    def write(self, unit: Unit, values: Mapping[str, ShardValues], notes: JsonTable | None = None) -> None:
        without_row = {}
        for name, layers in values.items():
            whole = tuple(map(slice, layers.shape))
            without_row[name] = layers[whole][..., 0, :]
        super().write(unit, without_row, notes)
