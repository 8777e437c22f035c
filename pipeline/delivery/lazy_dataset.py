"""Gives a store to xarray, for `tprad.open`. Values are read only when they are needed."""

import math
import uuid
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyproj
import rioxarray  # noqa: F401 - it gives every Dataset its `rio`
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from pipeline.core.base import storage
from pipeline.core.store import attributes, outdated, superseded
from pipeline.core.store.finished import FinishedArray
from pipeline.delivery.stored import PLACE_DIMS, StoredProduct, StoredVariable

VALUES_IN_A_CHUNK = 500_000  # a Dask chunk takes further blocks of time until it has about this many

Chunks = str | int | Mapping[str, int | str] | None

# These describe the store and not its values, so they would be untrue of a selection or of a saved file.
_ATTRIBUTES_OF_STORAGE = ("tprad_axes", "tprad_layout", "tprad_variables", "tprad_tiles", "tprad_format_version")


class _LazyArray(BackendArray):
    """One packed array in the form that xarray indexes."""

    def __init__(self, path: Path, finished: FinishedArray, variable: StoredVariable) -> None:
        self._path = path
        self._finished = finished
        self.shape = variable.shape
        self.dtype = variable.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, index: tuple[slice | int, ...]) -> np.ndarray:
        with storage.explained(self._path):
            return np.asarray(self._finished.read(*index))


def as_dataset(product: StoredProduct, chunks: Chunks) -> xr.Dataset:
    """Return a store's unpacked values. `chunks` are as for `tprad.open`."""
    variables = {}
    for name, variable in product.variables.items():
        array = _LazyArray(product.store.path, product.finished(name), variable)
        attrs = {key: value for key, value in variable.attrs.items() if key != "coordinates"}
        attrs["grid_mapping"] = "spatial_ref"
        variables[name] = xr.Variable(variable.dims, indexing.LazilyIndexedArray(array), attrs)

    packed = xr.Dataset(variables, product.coordinates | {"spatial_ref": _reference_system(product)})
    dataset = xr.decode_cf(packed, decode_coords=False, decode_timedelta=False)
    dataset.attrs = _global_attributes(product)
    if chunks is not None:
        dataset = _chunked(dataset, product, chunks)
    for decoded in dataset.variables.values():
        decoded.encoding = _encoding_for_saving(decoded)
    return dataset


def doubts(product: StoredProduct) -> list[str]:
    """Return what a user must know of a store whose values are there, but may not be the ones to use."""
    messages = []
    if outdated.read(product.store):
        messages.append(
            "Some units are stale: their inputs have changed, and the update is not finished. "
            "Old and new values may be mixed. Bring them up to date with `tprad run`."
        )
    if superseded.ATTRIBUTE in product.attrs:
        messages.append(product.attrs[superseded.ATTRIBUTE])
    return messages


def _reference_system(product: StoredProduct) -> xr.Variable:
    """Return the coordinate that holds the CRS, which a store of points lacks."""
    if "spatial_ref" not in product.coordinates:
        return xr.Variable((), np.int32(0), pyproj.CRS.from_epsg(4326).to_cf())
    reference = product.coordinates["spatial_ref"].copy()
    # The stored transform would misplace a coarsened or thinned map. Without it, the cells' centres place the map.
    if product.coordinates["lat"].size > 1 and product.coordinates["lon"].size > 1:
        del reference.attrs["GeoTransform"]
    return reference


def _global_attributes(product: StoredProduct) -> dict[str, object]:
    """Return the store's attributes as text and numbers, which netCDF can hold."""
    left_out = (*_ATTRIBUTES_OF_STORAGE, "coordinates")
    attrs = attributes.encoded({name: value for name, value in product.attrs.items() if name not in left_out})
    warnings = [*attrs.pop("tprad_warnings", []), *doubts(product)]
    if warnings:
        attrs["tprad_warnings"] = "\n".join(warnings)
    if "point" in product.store.axes():
        attrs["grid_mapping"] = "spatial_ref"  # rioxarray fails if it has to look for this among series at points
    return attrs


def _chunked(dataset: xr.Dataset, product: StoredProduct, chunks: Chunks) -> xr.Dataset:
    """Return the dataset with its variables as Dask arrays. The coordinates stay in memory."""
    if chunks == "auto":
        chunks = _natural_chunks(product)
    elif isinstance(chunks, Mapping):
        chunks = _natural_chunks(product) | dict(chunks)
    # A store may change between two openings, so Dask must not take one's results for the other's.
    chunked = dataset.chunk(chunks, token=uuid.uuid4().hex)
    return dataset.assign({name: chunked.variables[name] for name in dataset.data_vars})


def _natural_chunks(product: StoredProduct) -> dict[str, int]:
    """Return the sizes of Dask chunks: whole blocks of time, over the cells that are compressed together."""
    axes = product.store.axes()
    dims = {dim for variable in product.variables.values() for dim in variable.dims}
    sizes = {}
    for dim in dims:
        axis = axes[dim]
        size = axis.chunk if dim in PLACE_DIMS else axis.shard
        sizes[dim] = min(size, axis.size)
    if "time" in sizes:
        blocks_in_a_chunk = VALUES_IN_A_CHUNK // math.prod(sizes.values())
        sizes["time"] *= max(blocks_in_a_chunk, 1)
    return sizes


def _encoding_for_saving(variable: xr.Variable) -> dict[str, object]:
    """Return how `to_netcdf` is to save a variable.

    The store's packing is dropped, since it would round a changed value, and wrap a negative one around.
    """
    encoding: dict[str, object] = {}
    if variable.dtype.kind == "M":
        encoding = {"units": variable.encoding["units"], "calendar": "proleptic_gregorian", "dtype": "float64"}
    if variable.ndim > 1:
        encoding |= {"zlib": True, "complevel": 1}
    return encoding
