"""Reads every stored shard back, and marks the units whose checksums or values are wrong."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kernels.loops.tile import FILL
from kernels.loops.variable import Packing, Variable
from pipeline.core.base import storage
from pipeline.core.base.errors import RunError
from pipeline.core.definitions.products import PRODUCTS
from pipeline.core.definitions.variables import as_daily_total
from pipeline.core.store import checksums
from pipeline.core.store.shards import ShardedArray
from pipeline.core.store.store import Store, has_values
from pipeline.engine.stage import Published
from pipeline.operations.mapping import Mapper, Result
from pipeline.operations.plan import Plan
from pipeline.terrain import layers

THREADS = 4
CALLS_AT_ONCE = 16 * THREADS  # a pool would otherwise take all the calls of twenty years at once
UNITS_IN_A_CALL = 4
RANGE_TOLERANCE = 1e-3  # a value on a limit may be rounded this far beyond it, in the variable's unit

PUBLISHED_STORES = ("*.zarr",)
WORK_STORES = ("work/*.zarr", "work/*/*.zarr")


class Fault(NamedTuple):
    """What is wrong with a unit, or with a store's coordinates."""

    store: str
    unit: str
    reason: str


class _ValueCheck(NamedTuple):
    """The range in which an array's values must lie."""

    lowest: float
    highest: float
    packing: Packing | None  # the scale and offset in the array's own attributes, or None for floats


def in_threads(calls: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """Run calls on this machine's threads. It suits checks, since hashing and decompressing release the GIL."""
    waiting = iter(calls)
    with ThreadPoolExecutor(THREADS) as pool:
        while batch := list(itertools.islice(waiting, CALLS_AT_ONCE)):
            yield from pool.map(operator.call, batch)


def damaged(store: Store, mark: bool, mapper: Mapper = in_threads) -> list[Fault]:
    """Return the faults among the units that have a record, whatever the period. With `mark`, a run redoes those."""
    checks = _value_checks(store)
    names = store.unit_names()
    calls = []
    for first in range(0, len(names), UNITS_IN_A_CALL):
        batch = names[first : first + UNITS_IN_A_CALL]
        calls.append(functools.partial(_faults_among, store, checks, batch))

    faults = []
    for of_one_call in mapper(calls):
        for fault in of_one_call:
            faults.append(fault)
            if mark:
                store.mark(fault.unit, fault.reason)
    return sorted(faults)


def _declared_variables() -> dict[str, Variable]:
    """Return every variable and terrain layer by name. Those of one name have the same range in all products."""
    variables = layers.variables()
    for kind in PRODUCTS.values():
        variables |= kind.variables
    return variables


def _value_checks(store: Store) -> dict[str, _ValueCheck]:
    """Return a check for each of a store's arrays whose variable declares a possible range."""
    declared = _declared_variables()
    group = store.group()
    checks = {}
    for name in store.attrs()["tprad_variables"]:
        variable = declared.get(name)
        if variable and variable.adds_up and store.path.stem not in ("hourly", "points"):
            variable = as_daily_total(variable)
        if not (variable and variable.possible_range):
            continue
        attrs: dict = dict(group[name].attrs)
        packing = None
        if "scale_factor" in attrs:
            packing = Packing(attrs["scale_factor"], attrs.get("add_offset", 0.0))
        checks[name] = _ValueCheck(*variable.possible_range, packing)
    return checks


def _faults_among(store: Store, checks: dict[str, _ValueCheck], units: list[str]) -> list[Fault]:
    faults = []
    for unit in units:
        reason = _fault_of(store, checks, unit)
        if reason:
            faults.append(Fault(store.path.stem, unit, reason))
    return faults


def _fault_of(store: Store, checks: dict[str, _ValueCheck], unit: str) -> str | None:
    """Return the first thing that is wrong with a unit's shards, or None."""
    shards = store.record(unit).get("shards", {})
    for name, shard in shards.items():
        try:
            content = (store.path / name / shard["key"]).read_bytes()
            if not checksums.matches(content, shard):
                harm = "truncated" if len(content) < shard["bytes"] else "altered"
                return f"its shard of {name} is {harm}"
            if name in checks:
                fault = _impossible_value(store, name, shard["key"], checks[name])
                if fault:
                    return fault
        except FileNotFoundError:
            return f"its shard of {name} is gone"
        except (KeyError, TypeError, RunError):
            return f"its record or its shard of {name} is damaged"
    return None


def _impossible_value(store: Store, name: str, key: str, check: _ValueCheck) -> str | None:
    """Return how a shard's values leave their possible range, or None if they do not."""
    array = ShardedArray(store.path / name)
    position = [int(part) for part in key.split("/")[1:]]  # a key is such as "c/3/0/1"
    region = [slice(number * size, (number + 1) * size) for number, size in zip(position, array.shard, strict=True)]
    values = array.read(*region)

    is_missing = values == FILL if check.packing else np.isnan(values)
    present = values[~is_missing]
    if not present.size:
        return None
    for extreme in (float(present.min()), float(present.max())):
        if check.packing:
            extreme = extreme * check.packing.step + check.packing.offset
        if not check.lowest - RANGE_TOLERANCE <= extreme <= check.highest + RANGE_TOLERANCE:
            return f"its {name} reaches {extreme:g}, outside the possible {check.lowest} to {check.highest}"
    return None


def unfinished(store: Store) -> int:
    """Return how many units of a store's whole time axis have no finished record. It needs no configuration."""
    shard_counts = {dim: math.ceil(axis.size / axis.shard) for dim, axis in store.axes().items()}
    tile_count = shard_counts.get("point") or shard_counts["lat"] * shard_counts["lon"]
    tiles_inside_mask = store.attrs().get("tprad_tiles")
    if tiles_inside_mask is not None:
        tile_count = len(tiles_inside_mask)
    expected = shard_counts.get("time", 1) * tile_count

    records = store.records(store.unit_names())
    finished = sum("shards" in record for record in records)
    return expected - finished


def stores_in(folder: Path, work: bool = False) -> list[Store]:
    """Return the published stores of a version, and with `work` its work stores too."""
    patterns = PUBLISHED_STORES + WORK_STORES if work else PUBLISHED_STORES
    stores = []
    for pattern in patterns:
        stores += [Store(path) for path in sorted(folder.glob(pattern), key=str)]
    return [store for store in stores if store.attrs()]


def damaged_coordinates(plan: Plan, mend: bool) -> list[Fault]:
    """Return the faults of the products' coordinates. They belong to no unit, so `mend` writes them again."""
    faults = []
    for stage in filter(_is_stored_as_planned, plan.products):
        group = stage.store.group()
        wrong = []
        for name, coordinate in stage.template.coordinates.items():
            if not has_values(group[name], coordinate.values):
                wrong.append(name)
        if not wrong:
            continue
        reason = "the coordinate is damaged"
        if mend:
            stage.store.publish(stage.template, stage.store.attrs())
            reason = "the coordinate was damaged, and has been written again"
        faults.append(Fault(stage.name, ", ".join(wrong), reason))
    return faults


def _is_stored_as_planned(stage: Published) -> bool:
    """Say whether a store has just the axes and arrays of its template, so that its coordinates can be compared."""
    attrs = stage.store.attrs()
    if not attrs or stage.start_over:
        return False
    has_the_axes = stage.store.axes() == stage.template.axes
    has_the_arrays = set(attrs["tprad_variables"]) == set(stage.template.arrays)
    return has_the_axes and has_the_arrays


def sweep(folder: Path) -> None:
    """Remove the half-written files that killed writers have left in a version's stores.

    The folders of other versions may lie within `folder`, and are left alone.
    """
    if storage.is_remote(folder):
        return
    for draft in folder.glob("**/.*.partial"):
        parts = draft.relative_to(folder).parts
        # A store lies in the folder itself, or at most two levels down in work/.
        depth = 3 if parts[0] == "work" else 1
        if any(part.endswith(".zarr") for part in parts[:depth]):
            draft.unlink(missing_ok=True)
