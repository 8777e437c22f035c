"""A published store as it is stored: its coordinates in memory, and its packed arrays behind their records."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr
from zarr.core.metadata import ArrayV3Metadata

from pipeline.core.base.errors import RunError
from pipeline.core.base.period import HOUR
from pipeline.core.store.finished import FinishedArray
from pipeline.core.store.store import Store
from pipeline.terrain.layers import TERM_TABLES

PLACE_DIMS = ("lat", "lon", "point")


class StoredVariable(NamedTuple):
    """What a store declares of an array that units fill."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]


class StoredProduct:
    """Any product's store, of any format version, without a change to its names, axes or packing.

    variables : the arrays that are meant for users, which leaves out the kernels' own tables of sub-grid terrain
    coordinates : all the arrays that no unit writes; times are in hours since 1970
    """

    def __init__(self, path: Path) -> None:
        self.store = Store(path)
        self.name = path.stem
        self.attrs = self.store.attrs()
        self.variables: dict[str, StoredVariable] = {}
        self.coordinates: dict[str, xr.Variable] = {}

        arrays = dict(self.store.group().arrays())
        for name in self.attrs["tprad_variables"]:
            array = arrays.pop(name)
            if name not in TERM_TABLES:
                dtype = array.dtype.newbyteorder("=")
                self.variables[name] = StoredVariable(_dims(array), array.shape, dtype, dict(array.attrs))
        for name in sorted(arrays):
            self.coordinates[name] = self._coordinate(name, arrays[name])

    def _coordinate(self, name: str, array: zarr.Array) -> xr.Variable:
        try:
            values = np.asarray(array[...])
        except (ValueError, RuntimeError):
            raise RunError(f"{self.store.path}: its coordinate {name} is damaged. `tprad verify` mends it.") from None
        is_text = values.dtype.kind == "T"
        plain_type = object if is_text else values.dtype.newbyteorder("=")  # as netCDF takes them
        return xr.Variable(_dims(array), values.astype(plain_type), dict(array.attrs))

    @property
    def starts(self) -> np.ndarray | None:
        """The start of each step [UTC minutes since 1970], or None if there is no time axis."""
        if "time" not in self.coordinates:
            return None
        return HOUR * self.coordinates["time"].values.astype(np.int64)

    def finished(self, name: str) -> FinishedArray:
        """Return a reader of a variable. `quality` reads as not computed wherever any variable is unfinished."""
        others = []
        if name == "quality":
            others = [other for other in self.variables if other != name]
        return FinishedArray(self.store, name, self.variables[name].shape, self.starts, others)


def _dims(array: zarr.Array) -> tuple[str, ...]:
    metadata = array.metadata
    assert isinstance(metadata, ArrayV3Metadata)
    return tuple(map(str, metadata.dimension_names or ()))
