"""A Zarr 3 store that is laid out first and then filled, shard by shard, by units that may safely run twice."""

import shutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from pipeline.errors import InputError
from pipeline.files import read_json, write_json
from pipeline.store.template import Axis, Template

FORMAT_VERSION = 1  # of stores and of their completion records
COORDINATE_CHUNK = 1 << 16


@dataclass(frozen=True)
class Unit:
    """One shard of each array, and what its completion record says of it."""

    name: str
    region: dict[str, slice]  # by dimension; the others are taken whole
    fingerprint: str  # of all that shapes its values


@dataclass(frozen=True)
class Store:
    path: Path

    def attrs(self) -> dict[str, Any]:
        """The published attributes; empty if there is no store."""
        if not self.path.exists():
            return {}
        attrs = read_json(self.path / "zarr.json").get("attributes", {})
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
        return attrs

    def axes(self) -> dict[str, Axis]:
        return {dim: Axis(*axis) for dim, axis in self.attrs().get("tprad_axes", {}).items()}

    def publish(self, template: Template, attrs: dict[str, Any]) -> None:
        """Make the store, or add the arrays and the time that it lacks. Readers see the change all at once."""
        fresh = not self.path.exists()
        target = self.path.with_name(f".{self.path.name}.new") if fresh else self.path
        if fresh:
            shutil.rmtree(target, ignore_errors=True)
        group = zarr.open_group(target, mode="a", zarr_format=3, use_consolidated=False)
        group.require_group("records")
        for name, array in template.arrays.items():
            shape, shards, chunks = zip(*(template.axes[dim] for dim in array.dims), strict=True)
            if name not in group:
                group.create_array(
                    name,
                    shape=shape,
                    shards=shards,
                    chunks=chunks,
                    dtype=array.dtype,
                    fill_value=array.fill,
                    compressors=BloscCodec(cname="zstd", clevel=1, shuffle="bitshuffle"),
                    dimension_names=array.dims,
                    attributes=array.attrs,
                )
            elif (existing := zarr.open_array(target / name)).shape != shape:
                existing.resize(shape)
        for name, (dims, values, meaning) in template.coordinates.items():
            if name not in group:
                chunks = (COORDINATE_CHUNK, *values.shape[1:]) if dims[:1] == ("time",) else values.shape
                group.create_array(
                    name,
                    shape=values.shape,
                    chunks=chunks,
                    dtype=str if values.dtype.kind == "T" else values.dtype,
                    dimension_names=dims,
                    attributes=meaning,
                )
            coordinate = zarr.open_array(target / name).with_config({"write_empty_chunks": True})
            if coordinate.shape != values.shape:
                coordinate.resize(values.shape)
            coordinate[...] = values
        own = {"tprad_format_version": FORMAT_VERSION, "tprad_settings": template.settings, "tprad_axes": template.axes}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently|Object at .* is not recognized")
            group.update_attributes(attrs | own | {"tprad_variables": list(template.arrays)})
            zarr.consolidate_metadata(target)
        if fresh:
            target.rename(self.path)

    def matches(self, template: Template) -> bool:
        """Whether it was made with the same settings and shards, and differs at most in length."""

        def fixed(axes: dict[str, Axis]) -> dict[str, Any]:
            return {dim: axis[1:] if dim == "time" else axis for dim, axis in axes.items()}

        return self.attrs().get("tprad_settings") == template.settings and fixed(self.axes()) == fixed(template.axes)

    def remove(self) -> None:
        """Renamed first, so that an interrupted removal leaves no half store."""
        if self.attrs():
            doomed = self.path.with_name(f".{self.path.name}.old")
            shutil.rmtree(doomed, ignore_errors=True)
            shutil.rmtree(self.path.rename(doomed))

    def read(self, name: str, *region: slice) -> np.ndarray:
        """Values as stored. `region` selects along the last axes."""
        index: Any = (..., *region)
        return np.asarray(zarr.open_array(self.path / name, mode="r", zarr_format=3)[index])

    def write(self, unit: Unit, values: dict[str, np.ndarray], notes: dict[str, Any] | None = None) -> None:
        """Replace a unit's shards, then record it. Refuses a region that would share a shard with another writer."""
        targets = {name: zarr.open_array(self.path / name, mode="r+", zarr_format=3) for name in values}
        places = {name: _shard_of(target, unit.region) for name, target in targets.items()}
        self._record_path(unit.name).unlink(missing_ok=True)
        sizes = {}
        for name, (region, key) in places.items():
            shard = self.path / name / key
            shard.unlink(missing_ok=True)
            targets[name].with_config({"write_empty_chunks": True})[region] = values[name]
            sizes[name] = {"key": key, "bytes": shard.stat().st_size}
        self.note(unit.name, {"fingerprint": unit.fingerprint, "shards": sizes, "notes": notes or {}})

    def note(self, name: str, content: dict[str, Any]) -> None:
        write_json(self._record_path(name), {"format_version": FORMAT_VERSION} | content)

    def record(self, name: str) -> dict[str, Any]:
        return read_json(self._record_path(name))

    def state(self, name: str, variables: list[str], fingerprint: Callable[[], str]) -> str:
        """'done', 'stale' or 'missing'. The fingerprint is asked for only if a whole unit is there."""
        record = self.record(name)
        try:
            for variable in variables:
                shard = record["shards"][variable]
                if (self.path / variable / shard["key"]).stat().st_size != shard["bytes"]:
                    return "missing"
            return "done" if record["fingerprint"] == fingerprint() else "stale"
        except (KeyError, TypeError, FileNotFoundError):
            return "missing"

    def _record_path(self, name: str) -> Path:
        return self.path / "records" / "units" / f"{name}.json"


def _shard_of(array: Any, region: dict[str, slice]) -> tuple[tuple[slice, ...], str]:
    """A region as an index into `array`, and the key of the one shard that it fills."""
    index = tuple(
        region.get(dim, slice(0, n)) for dim, n in zip(array.metadata.dimension_names, array.shape, strict=True)
    )
    for part, size, shard in zip(index, array.shape, array.shards, strict=True):
        if part.start % shard or part.stop != min(part.start + shard, size):
            raise ValueError(f"the region {region} is not one whole shard {array.shards} of {array.store_path}")
    position = tuple(part.start // shard for part, shard in zip(index, array.shards, strict=True))
    return index, array.metadata.encode_chunk_key(position)
