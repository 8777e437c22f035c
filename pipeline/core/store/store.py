"""A Zarr 3 store that is laid out first and then filled, shard by shard, by units that may safely run twice."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import zarr

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.json_files import JsonTable, read_json, write_json
from pipeline.core.store import attributes, checksums, completion, metadata, record_files
from pipeline.core.store.shards import ShardedArray, ShardValues
from pipeline.core.store.template import Axis, Coordinate, Template

FORMAT_VERSION = 2

# The states of a unit:
DONE = "done"  # complete, and made from the present settings and inputs
STALE = "stale"  # complete, but made from others
MISSING = "missing"  # not complete

BEING_WRITTEN = "its writing was interrupted"  # a unit's mark while its shards are replaced, each one all at once


@dataclass(frozen=True)
class Unit:
    """One shard of each array, and what its completion record says of it."""

    name: str
    region: dict[str, slice]  # the cells and steps that it writes, by dimension; other dimensions are taken whole
    fingerprint: str  # a hash of all that shapes its values


@dataclass(frozen=True)
class Store:
    """The store at a path, whether it exists yet or not. Nothing is cached: each call looks at the storage.

    In this class "published" means that `publish` has written the store's metadata. That holds for work stores too,
    and has nothing to do with which version is the published one.
    """

    path: Path
    unwritten: frozenset[str] = frozenset()  # the tiles and blocks meant to have no shards; see `ShardedArray.read`

    def attrs(self) -> JsonTable:
        """Return the published attributes, which are empty if there is no store or it is being made or removed.

        Raise InputError if something else is at the path, or a store of a later format version.
        """
        stored = self._stored_attrs()
        if not stored:
            if self._is_vacant():
                return {}
            stored = self._stored_attrs()  # a run may have made the store meanwhile
        if "tprad_format_version" not in stored:
            raise InputError(
                f"{self.path} exists, but is not a tprad store or has lost its zarr.json. "
                "Move it away, or choose another output.path."
            )
        version = stored["tprad_format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this tprad knows up to {FORMAT_VERSION}. Upgrade tprad."
            )
        if "tprad_axes" not in stored:
            return {}
        return attributes.decoded(stored)

    def _stored_attrs(self) -> JsonTable:
        root = read_json(self.path / metadata.FILE_NAME)
        return root.get("attributes", {})

    def _is_vacant(self) -> bool:
        """Say whether nothing is at the path but, at most, a folder of hidden files such as drafts."""
        try:
            return all(member.name.startswith(".") for member in self.path.iterdir())
        except FileNotFoundError:
            return True
        except NotADirectoryError:
            return not self.path.exists()

    def is_ours(self) -> bool:
        """Say whether there is a published store that this release can read."""
        try:
            return bool(self.attrs())
        except InputError:
            return False

    def axes(self) -> dict[str, Axis]:
        """Return the published axes by dimension, or none if there is no store."""
        stored_axes = self.attrs().get("tprad_axes", {})
        return {dim: Axis(*sizes) for dim, sizes in stored_axes.items()}

    def matches(self, template: Template) -> bool:
        """Say whether the store has a template's settings and axes, whatever the length of its time axis."""
        if self.attrs().get("tprad_settings") != template.settings:
            return False
        return _without_length_of_time(self.axes()) == _without_length_of_time(template.axes)

    def group(self, mode: Literal["r", "r+"] = "r") -> zarr.Group:
        """Open the store with Zarr. With "r" it is as it was published; with "r+", as its members are now."""
        read_only = mode == "r"
        source: Path | zarr.storage.FsspecStore = self.path
        if storage.is_remote(self.path):
            options = {"use_listings_cache": False}
            source = zarr.storage.FsspecStore.from_url(str(self.path), options, read_only)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return zarr.open_group(source, mode=mode, zarr_format=3, use_consolidated=read_only)

    def publish(self, template: Template, attrs: JsonTable) -> None:
        """Make the store, or add the arrays and the time that it lacks. Readers see the change all at once."""
        if not self.attrs():
            self._clear()
        group = self.group("r+")
        metadata.write_empty_group(self.path / "records")
        for name, array in template.arrays.items():
            metadata.write_array(self.path / name, array, template.axes)
        for name, coordinate in template.coordinates.items():
            self._publish_coordinate(group, name, coordinate)

        template_attrs = {
            "tprad_settings": template.settings,
            "tprad_axes": template.axes,
            "tprad_variables": list(template.arrays),
        }
        # GDAL finds an array's coordinate system only if the consolidated metadata list `spatial_ref` before it.
        members = ["records", *template.coordinates, *template.arrays]
        self._write_root(attrs | template_attrs, members)

    def _publish_coordinate(self, group: zarr.Group, name: str, coordinate: Coordinate) -> None:
        """Write a coordinate's metadata, and its values unless they are there already."""
        folder = self.path / name
        metadata.write_coordinate(folder, coordinate)
        stored = group[name]
        assert isinstance(stored, zarr.Array)  # its metadata have just been written
        # A scalar is always written: one that equals the fill value reads correctly even without its chunk.
        if coordinate.dims and has_values(stored, coordinate.values):
            return
        is_readable = has_values(stored, None)
        if not is_readable:
            storage.delete(folder / "c")  # Zarr reads a chunk before it writes a part of it
        stored.with_config({"write_empty_chunks": True})[...] = coordinate.values
        storage.flush(folder)

    def _write_root(self, attrs: JsonTable, members: Iterable[str] = ()) -> None:
        stored_attrs = attributes.encoded(attrs)
        stored_attrs["tprad_format_version"] = FORMAT_VERSION
        metadata.write_root(self.path, stored_attrs, members)

    def set_attribute(self, name: str, text: str | None) -> None:
        """Set one global attribute, or remove it with None. All else stays as it is, the format version too."""
        path = self.path / metadata.FILE_NAME
        root = read_json(path)
        stored_attrs = root["attributes"]
        if stored_attrs.get(name) == text:
            return
        if text is None:
            del stored_attrs[name]
        else:
            stored_attrs[name] = text
        write_json(path, root, durable=True)

    def remove(self) -> None:
        """Delete the store if it is published. Raise InputError, as `attrs` does, if it is not ours to delete."""
        if self.attrs():
            self._clear()
            storage.delete(self.path)

    def _clear(self) -> None:
        """Empty the store. Its zarr.json is emptied first, so that an interruption leaves no half of a store."""
        self._write_root({})
        for member in list(self.path.iterdir()):
            if member.name != metadata.FILE_NAME:
                storage.delete(member)

    def read(self, name: str, *region: slice) -> np.ndarray:
        """Return an array's values as stored. `region` selects along the last axes.

        A shard that is damaged, or absent and not among `unwritten`, raises RunError.
        """
        array = ShardedArray(self.path / name)
        return array.read(*region, unwritten=self.unwritten)

    def write(self, unit: Unit, values: Mapping[str, ShardValues], notes: JsonTable | None = None) -> None:
        """Replace a unit's shards with `values`, by array, and record it with its `notes` once they are on the disk."""
        arrays = {name: ShardedArray(self.path / name) for name in values}
        # A region that is not one whole shard is refused here, before anything is written.
        positions = {name: array.position(unit.region) for name, array in arrays.items()}
        self.mark(unit.name, BEING_WRITTEN)

        shards = {}
        for name, array in arrays.items():
            key = array.key(positions[name])
            content = array.encode(values[name])
            storage.write(array.path / key, content, durable=True)
            shards[name] = {"key": key, **checksums.entry(content)}
        record = {"fingerprint": unit.fingerprint, "shards": shards, "notes": notes or {}}
        self.note(unit.name, record)

    def mark(self, name: str, reason: str) -> None:
        """Replace a unit's record with the reason why it is not complete, so that the next run does it again."""
        revokes_a_record = "shards" in self.record(name)
        self.note(name, {"marked": reason}, durable=revokes_a_record)

    def note(self, name: str, content: JsonTable, durable: bool = False) -> None:
        """Replace the record of a name. With `durable`, it survives a power failure."""
        record_files.write(self.path, name, content, durable)

    def record(self, name: str) -> JsonTable:
        """Return the record of a name, which is empty if there is none."""
        return next(self.records([name]))

    def records(self, names: list[str]) -> Iterator[JsonTable]:
        """Yield the record of each name, which is empty if there is none."""
        return record_files.read(self.path, names)

    def block_folders(self) -> list[str]:
        """Return the names of the blocks that have records, which are their first days, in order."""
        return record_files.block_folders(self.path)

    def unit_names(self, folder: str = "") -> list[str]:
        """Return the names of the units that have a record, in one block's folder or in all."""
        return record_files.unit_names(self.path, folder)

    def states(
        self, names: list[str], variables: list[str], fingerprint: Callable[[], str]
    ) -> Iterator[tuple[str, str]]:
        """Yield DONE, STALE or MISSING for each unit, with the reason if it is missing and "" otherwise.

        A unit must hold all the `variables`. `fingerprint` gives the one that a unit has if it is done. That may be
        costly, so it is called only for units that are complete.
        """
        for record, fault in completion.examine(self.path, names, variables):
            if fault:
                yield MISSING, fault
            elif record.get("fingerprint") == fingerprint():
                yield DONE, ""
            else:
                yield STALE, ""


def _without_length_of_time(axes: dict[str, Axis]) -> dict[str, Axis]:
    if "time" not in axes:
        return axes
    return axes | {"time": axes["time"]._replace(size=0)}


def our_stores(folder: Path) -> list[Store]:
    """Return the published stores in a version's folder, passing over any that this release cannot read."""
    paths = sorted(folder.glob("*.zarr"), key=str)
    stores = [Store(path) for path in paths]
    return [store for store in stores if store.is_ours()]


def has_values(coordinate: zarr.Array | zarr.Group, values: np.ndarray | None) -> bool:
    """Say whether a member of a store is an array with these values; with None, whether it can be read at all."""
    if not isinstance(coordinate, zarr.Array):
        return False
    try:
        stored_values = np.asarray(coordinate[...])
    except (ValueError, RuntimeError):
        return False
    if values is None:
        return True
    return np.array_equal(stored_values, values, equal_nan=values.dtype.kind == "f")
