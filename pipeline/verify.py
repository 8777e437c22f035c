"""Reads every stored shard back, and marks the units whose checksums or values are wrong."""

import functools
import hashlib
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kernels.tile import FILL
from pipeline import places
from pipeline.errors import RunError
from pipeline.plan import Plan
from pipeline.store.shards import Sharded
from pipeline.store.store import Store, holds

THREADS = 4
# Wider than any weather, so that only damage or a fault in tprad lies outside.
POSSIBLE = {
    **dict.fromkeys(
        ("dsr", "dsr_direct", "dsr_diffuse", "dsr_reflected", "dsr_level", "dsr_flat", "dsr_clear"), (0, 3500)
    ),
    **dict.fromkeys(("dlr", "dlr_level", "dlr_flat", "dlr_clear"), (20, 900)),
    **dict.fromkeys(("cloud_fraction", "albedo", "sky_view", "sky_view_level"), (0, 1)),
    **dict.fromkeys(("slope", "horizon"), (0, 90)),
    "air_temperature": (120, 380),
    "pressure": (200, 1200),
    "elevation": (-500, 9000),
    "aspect": (0, 360),
}


class Fault(NamedTuple):
    store: str
    unit: str
    reason: str


def _unit_names(store: Store) -> list[str]:
    folder = store.path / "records" / "units"
    names = (str(path)[len(str(folder)) + 1 : -5] for path in folder.rglob("r*.json"))
    return sorted(names)


def _fault(store: Store, arrays: dict[str, Any], name: str) -> str | None:
    record = store.record(name)
    for variable, shard in record.get("shards", {}).items():
        try:
            content = (store.path / variable / shard["key"]).read_bytes()
            if hashlib.sha256(content).hexdigest() != shard["sha256"]:
                return f"its shard of {variable} is {'truncated' if len(content) < shard['bytes'] else 'altered'}"
            if variable in POSSIBLE and (found := _outside(store, variable, arrays[variable], shard["key"])):
                return found
        except FileNotFoundError:
            return f"its shard of {variable} is gone"
        except (KeyError, TypeError, RunError):
            return f"its record or its shard of {variable} is damaged"
    return None


def _outside(store: Store, variable: str, attrs: dict[str, Any], key: str) -> str | None:
    array, (low, high) = Sharded(store.path / variable), POSSIBLE[variable]
    values = array.read(
        *(slice(int(n) * size, (int(n) + 1) * size) for n, size in zip(key.split("/")[1:], array.shard, strict=True))
    )
    valid = values != FILL if "scale_factor" in attrs else ~np.isnan(values)
    for extreme in (
        own * attrs.get("scale_factor", 1)
        for own in ((values[valid].min(), values[valid].max()) if valid.any() else ())
    ):
        if not low - 1e-3 <= extreme <= high + 1e-3:
            return f"its {variable} reaches {extreme:g}, outside the possible {low} to {high}"
    return None


def damaged(store: Store, mark: bool) -> Iterator[Fault]:
    """Among the units that have a record, whatever the period."""
    group, names = store.group(), _unit_names(store)
    arrays = {name: dict(group[name].attrs) for name in store.attrs()["tprad_variables"]}
    with ThreadPoolExecutor(THREADS) as pool:
        for first in range(0, len(names), 1000):
            batch = names[first : first + 1000]
            for name, reason in zip(batch, pool.map(functools.partial(_fault, store, arrays), batch), strict=True):
                if reason and mark:
                    store.mark(name, reason)
                if reason:
                    yield Fault(store.path.stem, name, reason)


def unfinished(store: Store) -> int:
    """The units of its whole time axis that have no finished record, judged without a configuration."""
    axes, inside = store.axes(), store.attrs().get("tprad_tiles")
    shards = {dim: math.ceil(axis.size / axis.shard) for dim, axis in axes.items()}
    expected = shards.get("time", 1) * (shards["lat"] * shards["lon"] if inside is None else len(inside))
    return expected - sum("shards" in record for record in store.records(_unit_names(store)))


def stores_in(folder: Path, work: bool = False) -> list[Store]:
    patterns = ("*.zarr", "work/*.zarr", "work/*/*.zarr") if work else ("*.zarr",)
    return [
        Store(path) for pattern in patterns for path in sorted(folder.glob(pattern), key=str) if Store(path).attrs()
    ]


def mend_coordinates(plan: Plan) -> list[Fault]:
    """They belong to no unit, and cost nothing to write again."""
    mended = []
    for stage in plan.products:
        attrs, template = stage.store.attrs(), stage.template
        if (
            attrs
            and not stage.afresh
            and stage.store.axes() == template.axes
            and set(attrs["tprad_variables"]) == set(template.arrays)
        ):
            group = stage.store.group()
            if wrong := [name for name, own in template.coordinates.items() if not holds(group[name], own.values)]:
                stage.store.publish(template, attrs)
                mended.append(
                    Fault(stage.name, ", ".join(wrong), "the coordinate was damaged, and has been written again")
                )
    return mended


def sweep(folder: Path) -> None:
    """Remove the drafts that killed writers have left."""
    for draft in () if places.is_remote(folder) else folder.glob("**/.*.partial"):
        if any(
            part.endswith(".zarr")
            for part in draft.relative_to(folder).parts[: 3 if draft.relative_to(folder).parts[0] == "work" else 1]
        ):
            draft.unlink(missing_ok=True)
