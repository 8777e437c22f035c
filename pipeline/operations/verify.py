"""Reads every stored shard back, and marks the units whose checksums or values are wrong."""

import functools
import hashlib
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kernels.loops.tile import FILL
from pipeline.core.base import storage
from pipeline.core.base.errors import RunError
from pipeline.core.store.shards import Sharded
from pipeline.core.store.store import Store, holds
from pipeline.operations.plan import Plan
from pipeline.operations.runner import Mapper

THREADS = 4
UNITS_IN_A_CALL = 4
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


def _faults_among(store: Store, arrays: dict[str, Any], names: list[str]) -> list[Fault]:
    reasons = {name: _fault(store, arrays, name) for name in names}
    return [Fault(store.path.stem, name, reason) for name, reason in reasons.items() if reason]


def in_threads(calls: Iterable[Callable[[], Any]]) -> Iterator[Any]:
    """The mapper for a check on this machine, where hashing and decompressing release the GIL."""
    waiting = iter(calls)
    with ThreadPoolExecutor(THREADS) as pool:
        while batch := list(itertools.islice(waiting, 16 * THREADS)):
            yield from pool.map(operator.call, batch)


def damaged(store: Store, mark: bool, mapper: Mapper = in_threads) -> list[Fault]:
    """Return the faults among the units that have a record, whatever the period."""
    group = store.group()
    names = store.unit_names()
    arrays = {name: dict(group[name].attrs) for name in store.attrs()["tprad_variables"]}
    calls = (
        functools.partial(_faults_among, store, arrays, names[first : first + UNITS_IN_A_CALL])
        for first in range(0, len(names), UNITS_IN_A_CALL)
    )
    faults = []
    for found in mapper(calls):
        for fault in found if mark else ():
            store.mark(fault.unit, fault.reason)
        faults += found
    return sorted(faults)


def unfinished(store: Store) -> int:
    """The units of its whole time axis that have no finished record, judged without a configuration."""
    axes, inside = store.axes(), store.attrs().get("tprad_tiles")
    shards = {dim: math.ceil(axis.size / axis.shard) for dim, axis in axes.items()}
    expected = shards.get("time", 1) * (shards["lat"] * shards["lon"] if inside is None else len(inside))
    return expected - sum("shards" in record for record in store.records(store.unit_names()))


def stores_in(folder: Path, work: bool = False) -> list[Store]:
    patterns = ("*.zarr", "work/*.zarr", "work/*/*.zarr") if work else ("*.zarr",)
    return [
        Store(path) for pattern in patterns for path in sorted(folder.glob(pattern), key=str) if Store(path).attrs()
    ]


def damaged_coordinates(plan: Plan, mend: bool) -> list[Fault]:
    """They belong to no unit, and cost nothing to write again."""
    faults = []
    for stage in plan.products:
        attrs, template = stage.store.attrs(), stage.template
        if (
            attrs
            and not stage.start_over
            and stage.store.axes() == template.axes
            and set(attrs["tprad_variables"]) == set(template.arrays)
        ):
            group = stage.store.group()
            if wrong := [name for name, own in template.coordinates.items() if not holds(group[name], own.values)]:
                if mend:
                    stage.store.publish(template, attrs)
                reason = (
                    "the coordinate was damaged, and has been written again" if mend else "the coordinate is damaged"
                )
                faults.append(Fault(stage.name, ", ".join(wrong), reason))
    return faults


def sweep(folder: Path) -> None:
    """Remove the drafts that killed writers have left."""
    for draft in () if storage.is_remote(folder) else folder.glob("**/.*.partial"):
        if any(
            part.endswith(".zarr")
            for part in draft.relative_to(folder).parts[: 3 if draft.relative_to(folder).parts[0] == "work" else 1]
        ):
            draft.unlink(missing_ok=True)
