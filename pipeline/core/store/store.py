"""A Zarr 3 store that is laid out first and then filled, shard by shard, by units that may safely run twice."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.json_files import parse_json, read_json, write_json
from pipeline.core.store import attributes
from pipeline.core.store.shards import Sharded, chunk_codecs
from pipeline.core.store.template import Axis, Template

FORMAT_VERSION = 2  # of stores
RECORD_VERSION = 1  # of their completion records
COORDINATE_CHUNK = 1 << 16
DONE, MISSING, STALE = "done", "missing", "stale"


@dataclass(frozen=True)
class Unit:
    """One shard of each array, and what its completion record says of it."""

    name: str
    region: dict[str, slice]  # by dimension; the others are taken whole
    fingerprint: str  # of all that shapes its values


@dataclass(frozen=True)
class Store:
    path: Path
    unwritten: frozenset[str] = frozenset()  # what has no shards on purpose, as `Sharded.read` takes it

    def attrs(self) -> dict[str, Any]:
        """The published attributes; empty if there is no store, or only one that is being made or removed."""
        attrs = read_json(self.path / "zarr.json").get("attributes", {})
        if not attrs:
            if self._is_vacant():
                return {}
            attrs = read_json(self.path / "zarr.json").get("attributes", {})  # a run may have made it meanwhile
        if "tprad_format_version" not in attrs:
            raise InputError(
                f"{self.path} exists, but is not a tprad store or has lost its zarr.json. "
                "Move it away, or choose another output.path."
            )
        if attrs["tprad_format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {attrs['tprad_format_version']}, and this tprad knows up to "
                f"{FORMAT_VERSION}. Upgrade tprad."
            )
        return attributes.decoded(attrs) if "tprad_axes" in attrs else {}

    def is_ours(self) -> bool:
        """Say whether there is a published store that this release can read."""
        try:
            return bool(self.attrs())
        except InputError:
            return False

    def _is_vacant(self) -> bool:
        try:
            return all(own.name.startswith(".") for own in self.path.iterdir())
        except FileNotFoundError:
            return True
        except NotADirectoryError:
            return not self.path.exists()

    def axes(self) -> dict[str, Axis]:
        return {dim: Axis(*axis) for dim, axis in self.attrs().get("tprad_axes", {}).items()}

    def group(self, mode: Any = "r") -> zarr.Group:
        """For reading, as it was published."""
        remote = storage.is_remote(self.path)
        source = (
            zarr.storage.FsspecStore.from_url(str(self.path), {"use_listings_cache": False}, mode == "r")
            if remote
            else self.path
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return zarr.open_group(source, mode=mode, zarr_format=3, use_consolidated=mode == "r")

    def _write_root(self, attrs: dict[str, Any], members: Iterable[str] = ()) -> None:
        """One write that replaces the attributes and the consolidated metadata together."""

        def consolidated(metadata: dict[str, Any]) -> dict[str, Any]:
            return {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": metadata}}

        nodes = {name: read_json(self.path / name / "zarr.json") for name in members}
        nodes = {
            name: node | (consolidated({}) if node["node_type"] == "group" else {}) for name, node in nodes.items()
        }
        stored_attrs = attributes.encoded(attrs) | {"tprad_format_version": FORMAT_VERSION}
        root = {"zarr_format": 3, "node_type": "group", "attributes": stored_attrs}
        write_json(self.path / "zarr.json", root | consolidated(nodes), durable=True)

    def set_attribute(self, name: str, text: str | None) -> None:
        """Set one global attribute, or remove it with None. All else stays as it is, the format version too."""
        root = read_json(self.path / "zarr.json")
        if root["attributes"].get(name) == text:
            return
        if text is None:
            del root["attributes"][name]
        else:
            root["attributes"][name] = text
        write_json(self.path / "zarr.json", root, durable=True)

    def publish(self, template: Template, attrs: dict[str, Any]) -> None:
        """Make the store, or add the arrays and the time that it lacks. Readers see the change all at once."""
        if not self.attrs():
            self._clear()
        group = self.group("r+")
        write_json(self.path / "records" / "zarr.json", {"zarr_format": 3, "node_type": "group", "attributes": {}})
        for name, array in template.arrays.items():
            shape, shards, chunks = zip(*(template.axes[dim] for dim in array.dims), strict=True)
            layout = {"shards": shards, "chunks": chunks, "fill_value": array.fill, "compressors": chunk_codecs(name)}
            self._array(
                group, name, shape, dtype=array.dtype, dimension_names=array.dims, attributes=array.attrs, **layout
            )
        for name, (dims, values, meaning) in template.coordinates.items():
            chunks = (COORDINATE_CHUNK, *values.shape[1:]) if dims[:1] == ("time",) else values.shape
            dtype = str if values.dtype.kind == "T" else values.dtype
            coordinate = self._array(
                group, name, values.shape, chunks=chunks, dtype=dtype, dimension_names=dims, attributes=meaning
            )
            if not (dims and holds(coordinate, values)):
                if not holds(coordinate, None):
                    storage.delete(self.path / name / "c")
                coordinate.with_config({"write_empty_chunks": True})[...] = values
                storage.flush(self.path / name)
        own = {
            "tprad_settings": template.settings,
            "tprad_axes": template.axes,
            "tprad_variables": list(template.arrays),
        }
        # GDAL finds an array's coordinate system only if the consolidated metadata list `spatial_ref` before it.
        self._write_root(attrs | own, ["records", *template.coordinates, *template.arrays])

    def _array(self, group: zarr.Group, name: str, shape: tuple[int, ...], **options: Any) -> Any:
        """Its metadata are written anew, and its chunks stay."""
        scratch = zarr.storage.MemoryStore(buffers := dict[str, Any]())
        zarr.create_array(scratch, shape=shape, **options)
        storage.write(self.path / name / "zarr.json", buffers["zarr.json"].to_bytes(), durable=True)
        return group[name]

    def matches(self, template: Template) -> bool:
        """Whether it was made with the same settings and shards, and differs at most in length."""

        def fixed(axes: dict[str, Axis]) -> dict[str, Any]:
            return {dim: axis[1:] if dim == "time" else axis for dim, axis in axes.items()}

        return self.attrs().get("tprad_settings") == template.settings and fixed(self.axes()) == fixed(template.axes)

    def _clear(self) -> None:
        """The root says first that there is no store, so that an interruption leaves no half of one."""
        self._write_root({})
        for member in list(self.path.iterdir()):
            if member.name != "zarr.json":
                storage.delete(member)

    def remove(self) -> None:
        if self.attrs():
            self._clear()
            storage.delete(self.path)

    def read(self, name: str, *region: slice) -> np.ndarray:
        """Return values as stored. `region` selects along the last axes, and an absent shard is an error."""
        return Sharded(self.path / name).read(*region, unwritten=self.unwritten)

    def write(self, unit: Unit, values: dict[str, np.ndarray], notes: dict[str, Any] | None = None) -> None:
        """Replace a unit's shards, and record it once they are on the disk."""
        arrays = {name: Sharded(self.path / name) for name in values}
        keys = {name: array.key(array.position(unit.region)) for name, array in arrays.items()}
        self.mark(unit.name, "its writing was interrupted")
        shards = {}
        for name, key in keys.items():
            content = arrays[name].encode(values[name])
            storage.write(self.path / name / key, content, durable=True)
            shards[name] = {"key": key, "bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
        self.note(unit.name, {"fingerprint": unit.fingerprint, "shards": shards, "notes": notes or {}})

    def mark(self, name: str, reason: str) -> None:
        """Make the next run do a unit again."""
        revokes_a_record = "shards" in self.record(name)
        self.note(name, {"marked": reason}, durable=revokes_a_record)

    def note(self, name: str, content: dict[str, Any], durable: bool = False) -> None:
        record = {"format_version": RECORD_VERSION} | content
        write_json(self.path / "records" / "units" / f"{name}.json", record, durable)

    def block_folders(self) -> list[str]:
        """Return the names of the blocks that have records, which are their first days, in order."""
        try:
            names = [path.name for path in (self.path / "records" / "units").iterdir()]
        except FileNotFoundError:
            return []
        return sorted(name for name in names if name[:1].isdigit())

    def unit_names(self, folder: str = "") -> list[str]:
        """Return the names of the units that have a record, in one block's folder or in all."""
        units = self.path / "records" / "units"
        paths = (units / folder if folder else units).rglob("r*.json")
        return sorted(str(path).removeprefix(f"{units}/").removesuffix(".json") for path in paths)

    def record(self, name: str) -> dict[str, Any]:
        return next(self.records([name]))

    def records(self, names: list[str]) -> Iterator[dict[str, Any]]:
        """Empty where there is none. Planning reads them by the hundred thousand, hence the plain calls."""
        if storage.is_remote(self.path):
            fs, root = storage.filesystem(self.path)
            found = fs.cat_ranges(
                [f"{root}/records/units/{name}.json" for name in names], None, None, on_error="return"
            )
            if fault := next(
                (own for own in found if isinstance(own, Exception) and not isinstance(own, FileNotFoundError)), None
            ):
                raise fault
            yield from map(parse_json, found)
            return
        for name in names:
            try:
                with open(f"{self.path}/records/units/{name}.json", "rb", buffering=0) as stream:  # noqa: PTH123
                    yield parse_json(stream.read())
            except (FileNotFoundError, NotADirectoryError):
                yield {}

    def _sizes(self) -> Callable[[str, str], int | None]:
        """Of a shard, by its array and its key. Object storage is listed once for each step of the first axis."""
        listed: dict[str, dict[str, Any]] = {}

        def remote(array: str, key: str) -> int | None:
            fs, root = storage.filesystem(self.path)
            if (folder := "/".join([root, array, *key.split("/")[:2]])) not in listed:
                listed[folder] = fs.find(folder, detail=True)
            return listed[folder].get(f"{root}/{array}/{key}", {}).get("size")

        def on_disk(array: str, key: str) -> int | None:
            try:
                return os.stat(f"{folder}/{array}/{key}").st_size  # noqa: PTH116
            except FileNotFoundError:
                return None

        folder = str(self.path)
        return remote if storage.is_remote(self.path) else on_disk

    def states(
        self, names: list[str], variables: list[str], fingerprint: Callable[[], str]
    ) -> Iterator[tuple[str, str]]:
        """DONE, STALE or MISSING for each unit, and why it is missing. The fingerprint is asked for only if needed."""
        size = self._sizes()

        def lack(record: dict[str, Any]) -> str | None:
            if not isinstance(shards := record.get("shards"), dict):
                return record.get("marked", "it has not been computed")
            for variable in variables:
                if variable not in shards:
                    return f"it was computed without {variable}"
                if (found := size(variable, shards[variable]["key"])) != shards[variable]["bytes"]:
                    return f"its shard of {variable} is {'gone' if found is None else 'truncated or altered'}"
            return None

        for record in self.records(names):
            try:
                reason = lack(record)
            except (KeyError, TypeError):
                reason = "its record is damaged"
            yield (MISSING, reason) if reason else (DONE if record.get("fingerprint") == fingerprint() else STALE, "")


def our_stores(folder: Path) -> list[Store]:
    """Return the published stores in a version's folder, passing over any that this release cannot read."""
    stores = (Store(path) for path in sorted(folder.glob("*.zarr"), key=str))
    return [store for store in stores if store.is_ours()]


def holds(coordinate: Any, values: np.ndarray | None) -> bool:
    """Whether a coordinate array has these values; with None, whether it can be read at all."""
    try:
        found = coordinate[...]
    except (ValueError, RuntimeError):
        return False
    return values is None or np.array_equal(found, values)
