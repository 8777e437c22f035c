"""Makes an xarray variable of a function that reads values, so that only those that are asked for are read."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

Indices = list[NDArray[np.int64]]

BoxReader = Callable[[Indices], np.ndarray]
"""Gets some indices along each dimension, at least one, and returns the values at all their combinations."""


def variable(
    sizes: Mapping[Any, int], dtype: DTypeLike, read: BoxReader, attrs: Mapping[Hashable, Any] | dict[str, Any]
) -> xr.Variable:
    """Return a variable with these sizes of its dimensions, whose values `read` gives when they are needed."""
    array = _Array(tuple(sizes.values()), dtype, read)
    return xr.Variable(tuple(sizes), indexing.LazilyIndexedArray(array), attrs)


class _Array(BackendArray):
    """What xarray asks of the reader of a file format."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike, read: BoxReader) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self._read = read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._values)

    def _values(self, key: Sequence[Any]) -> np.ndarray:
        picked = [np.arange(size)[item] for size, item in zip(self.shape, key, strict=True)]
        shape = [index.size for index in picked if index.ndim]  # A single number drops its dimension.
        if 0 in shape:
            return np.empty(shape, self.dtype)
        return self._read([np.atleast_1d(index) for index in picked]).reshape(shape)
