"""Writes the Zarr metadata of a store and of its members, which are their `zarr.json` files."""

from collections.abc import Iterable
from pathlib import Path

import zarr
from zarr.abc.buffer import Buffer

from pipeline.core.base import storage
from pipeline.core.base.json_files import JsonTable, read_json, write_json
from pipeline.core.store.shards import chunk_codecs
from pipeline.core.store.template import Array, Axis, Coordinate

FILE_NAME = "zarr.json"
TIMES_IN_A_CHUNK = 1 << 16  # the chunk length of a time coordinate, which is fixed so that the axis can grow


def write_root(store_path: Path, stored_attrs: JsonTable, members: Iterable[str]) -> None:
    """Replace a store's attributes and its consolidated metadata together, in one write.

    Readers see the `members`, in that order and as their own metadata are at this moment.
    """
    nodes = {}
    for name in members:
        node = read_json(store_path / name / FILE_NAME)
        if node["node_type"] == "group":
            node |= _consolidated({})
        nodes[name] = node
    root = _group(stored_attrs) | _consolidated(nodes)
    write_json(store_path / FILE_NAME, root, durable=True)


def write_empty_group(folder: Path) -> None:
    """Declare a folder to be a group, so that Zarr accepts it among a store's members."""
    write_json(folder / FILE_NAME, _group({}))


def _group(attrs: JsonTable) -> JsonTable:
    return {"zarr_format": 3, "node_type": "group", "attributes": attrs}


def _consolidated(nodes: dict[str, JsonTable]) -> JsonTable:
    return {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": nodes}}


def write_array(folder: Path, array: Array, axes: dict[str, Axis]) -> None:
    """Write the metadata of a sharded array anew. Its shards stay."""
    array_axes = [axes[dim] for dim in array.dims]
    draft = _Draft()
    zarr.create_array(
        draft.store,
        shape=tuple(axis.size for axis in array_axes),
        shards=tuple(axis.shard for axis in array_axes),
        chunks=tuple(axis.chunk for axis in array_axes),
        dtype=array.dtype,
        fill_value=array.fill,
        compressors=chunk_codecs(folder.name),
        dimension_names=array.dims,
        attributes=array.attrs,
    )
    draft.save(folder)


def write_coordinate(folder: Path, coordinate: Coordinate) -> None:
    """Write the metadata of a coordinate anew. Its chunks stay."""
    values = coordinate.values
    chunks = values.shape
    if coordinate.dims[:1] == ("time",):
        chunks = (TIMES_IN_A_CHUNK, *values.shape[1:])
    is_text = values.dtype.kind == "T"
    draft = _Draft()
    zarr.create_array(
        draft.store,
        shape=values.shape,
        chunks=chunks,
        dtype=str if is_text else values.dtype,
        dimension_names=coordinate.dims,
        attributes=coordinate.attrs,
    )
    draft.save(folder)


class _Draft:
    """A place in memory for Zarr to create an array in. To create it over an existing one would delete its data."""

    def __init__(self) -> None:
        self._files: dict[str, Buffer] = {}
        self.store = zarr.storage.MemoryStore(self._files)

    def save(self, folder: Path) -> None:
        """Copy the array's metadata to its folder."""
        content = self._files[FILE_NAME].to_bytes()
        storage.write(folder / FILE_NAME, content, durable=True)
