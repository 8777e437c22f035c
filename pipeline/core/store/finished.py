"""Reads a published store as far as its completion records vouch for it. All else reads as missing."""

import functools
import itertools
from bisect import bisect_left
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pipeline.core.base.period import HOUR, day_of
from pipeline.core.store import completion, outdated
from pipeline.core.store.shards import Position, ShardedArray, touched
from pipeline.core.store.store import Store

THREADS = 8  # units read at once, which hides the delays of object storage


class FinishedArray:
    """One array of a store, in which the units that are not complete read as the fill value.

    A unit is examined once, when it is first asked for. `stale` collects those of them whose inputs have changed
    since they were computed.
    """

    def __init__(
        self, store: Store, name: str, shape: tuple[int, ...], starts: np.ndarray | None, others: Iterable[str] = ()
    ) -> None:
        """`shape` is the published one. `starts` are the published times [minutes since 1970], if there are any.

        A unit counts as complete only if it is complete in the `others` too, which are arrays of the same store.
        """
        self._store = store
        self._required_arrays = [name, *others]
        self._shape = shape
        self._starts = starts
        self._array = ShardedArray(store.path / name)
        self._attrs = store.attrs()
        self._outdated = outdated.read(store)
        self._faults: dict[str, str] = {}  # why each unit that was asked for is not complete; "" if it is
        self.stale: set[str] = set()

    @property
    def left_out(self) -> dict[str, str]:
        """The unfinished units among all that were asked for, each with the reason."""
        return {unit: fault for unit, fault in self._faults.items() if fault}

    def unfinished(self, *index: slice | int) -> dict[str, str]:
        """Return the unfinished units that an index touches, each with the reason.

        They are unwritten, half written, truncated, or marked by `tprad verify`.
        """
        units = self._examined_units(self._selection(index))
        return {unit: self._faults[unit] for unit in units.values() if self._faults[unit]}

    def units(self, *index: slice | int) -> list[str]:
        """Return the names of the units that an index touches, finished or not."""
        return list(self._examined_units(self._selection(index)).values())

    def read(self, *index: slice | int) -> np.ndarray:
        """Return values as stored, by one number or one ascending slice for each axis."""
        selection = self._selection(index)
        shape = [len(indices) for indices in selection]
        values = np.full(shape, self._array.fill, self._array.dtype)

        units = self._examined_units(selection)
        complete = [position for position, unit in units.items() if not self._faults[unit]]
        copy = functools.partial(self._copy_from_shard, selection, values)
        with ThreadPoolExecutor(THREADS) as pool:
            list(pool.map(copy, complete))  # taking the results raises the threads' errors

        # An axis that was indexed by a number is dropped.
        kept = [slice(None) if isinstance(part, slice) else 0 for part in index]
        return values[tuple(kept)]

    def _selection(self, index: tuple[slice | int, ...]) -> list[range]:
        """Return the indices that an index selects along each axis."""
        selection = []
        for size, part in zip(self._shape, index, strict=True):
            if not isinstance(part, slice):
                part = slice(part, part + 1)
            selection.append(range(size)[part])
        return selection

    def _copy_from_shard(self, selection: list[range], target: np.ndarray, position: Position) -> None:
        """Copy what one shard holds of a selection into `target`, which has the selection's shape."""
        in_target = []
        in_array = []
        strides = []
        for indices, number, size in zip(selection, position, self._array.shard, strict=True):
            shard_start = number * size
            first = bisect_left(indices, shard_start)
            after_last = bisect_left(indices, shard_start + size)
            held = indices[first:after_last]
            if not held:
                return  # the selection steps over this shard
            in_target.append(slice(first, after_last))
            in_array.append(slice(held[0], held[-1] + 1))
            strides.append(slice(None, None, held.step))
        values = self._array.read(*in_array)
        target[tuple(in_target)] = values[tuple(strides)]

    def _examined_units(self, selection: list[range]) -> dict[Position, str]:
        """Examine the units that a selection touches, and return their names by shard.

        The tiles that a mask leaves out have no units.
        """
        tiles_in_mask = self._attrs.get("tprad_tiles")
        units = {}
        for position in itertools.product(*touched(selection, self._array.shard)):
            tile = self._array.tile_name(position)
            if tiles_in_mask is None or tile in tiles_in_mask:
                units[position] = self._unit_name(position[0], tile)
        self._examine(units.values())
        return units

    def _unit_name(self, block_number: int, tile: str) -> str:
        """Return the name of a unit's record, which in a store with time begins with the block's first day."""
        if self._starts is None:
            return tile
        first_step = block_number * self._array.shard[0]
        # Records are named for UTC days, so the means' day offset is taken out again. A first dekad or month may
        # begin before the store does, and its record is then named for the store's first day.
        day_offset = HOUR * self._attrs["tprad_day_offset_hours"]
        block_start = self._starts[first_step] + day_offset
        store_start = self._attrs["tprad_layout"]["start"]
        first_day = day_of(max(block_start, store_start))
        return f"{first_day}/{tile}"

    def _examine(self, units: Iterable[str]) -> None:
        """Note the faults of the units that have not been examined yet, and which of them are stale."""
        new_units = [unit for unit in units if unit not in self._faults]
        if not new_units:
            return
        findings = completion.examine(self._store.path, new_units, self._required_arrays)
        for unit, (record, fault) in zip(new_units, findings, strict=True):
            self._faults[unit] = fault
            if self._outdated and record.get("fingerprint") in self._outdated:
                self.stale.add(unit)
