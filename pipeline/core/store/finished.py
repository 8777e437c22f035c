"""Reads a published store as far as its completion records vouch for it. All else reads as missing."""

import itertools
from bisect import bisect_left
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pipeline.core.base.grid import Window
from pipeline.core.base.period import HOUR, day_of
from pipeline.core.store import outdated
from pipeline.core.store.shards import Sharded, touched
from pipeline.core.store.store import Store

THREADS = 8  # units read at once, which hides the delays of object storage

Index = tuple[slice | int, ...]


class FinishedArray:
    """One array. `starts` are the store's published times [minutes since 1970], if it has any."""

    def __init__(self, store: Store, name: str, shape: tuple[int, ...], starts: np.ndarray | None) -> None:
        self._store, self._name, self._shape, self._starts = store, name, shape, starts
        self._array, self._attrs = Sharded(store.path / name), store.attrs()
        self._reasons: dict[str, str] = {}  # of the units that were asked for; empty for a finished one
        self._outdated = outdated.read(store)
        self.stale: set[str] = set()  # those of them that are finished, but from inputs that have changed since

    @property
    def left_out(self) -> dict[str, str]:
        """The unfinished units among all that were asked for, and why they are."""
        return {unit: reason for unit, reason in self._reasons.items() if reason}

    def unfinished(self, *index: slice | int) -> dict[str, str]:
        """Those that an index touches: unwritten, half written, truncated, or marked by `tprad verify`."""
        units = self._units(self._wanted(index)).values()
        return {unit: self._reasons[unit] for unit in units if self._reasons[unit]}

    def read(self, *index: slice | int) -> np.ndarray:
        """Values as stored, by one slice or number for each axis."""
        wanted = self._wanted(index)
        out = np.full([len(own) for own in wanted], self._array.fill, self._array.dtype)

        def copy(position: tuple[int, ...]) -> None:
            places = [
                slice(bisect_left(own, n * size), bisect_left(own, (n + 1) * size))
                for own, n, size in zip(wanted, position, self._array.shard, strict=True)
            ]
            if all(parts := [own[place] for own, place in zip(wanted, places, strict=True)]):
                values = self._array.read(*(slice(part[0], part[-1] + 1) for part in parts))
                out[tuple(places)] = values[tuple(slice(None, None, part.step) for part in parts)]

        with ThreadPoolExecutor(THREADS) as pool:
            list(
                pool.map(copy, [position for position, unit in self._units(wanted).items() if not self._reasons[unit]])
            )
        return out[tuple(slice(None) if isinstance(part, slice) else 0 for part in index)]

    def _wanted(self, index: Index) -> list[range]:
        return [
            range(size)[part if isinstance(part, slice) else slice(part, part + 1)]
            for size, part in zip(self._shape, index, strict=True)
        ]

    def _units(self, wanted: list[range]) -> dict[tuple[int, ...], str]:
        """Their names by shard, without the tiles that a mask leaves out."""
        units, inside = {}, self._attrs.get("tprad_tiles")
        rows, columns = self._array.shard[-2:]
        for position in itertools.product(*touched(wanted, self._array.shard)):
            tile = Window(position[-2] * rows, position[-1] * columns, 0, 0).name
            if inside is None or tile in inside:
                units[position] = self._folder(position[0]) + tile
        self._look_up(units.values())
        return units

    def _folder(self, block: int) -> str:
        if self._starts is None:
            return ""
        start = self._starts[block * self._array.shard[0]] + HOUR * self._attrs["tprad_day_offset_hours"]
        return f"{day_of(max(start, self._attrs['tprad_layout']['start']))}/"

    def _look_up(self, units: Iterable[str]) -> None:
        """Whether a finished unit is stale takes a configuration to say, so no fingerprint counts here."""
        if new := [unit for unit in units if unit not in self._reasons]:
            states = self._store.states(new, [self._name], str)
            self._reasons |= {unit: reason for unit, (_, reason) in zip(new, states, strict=True)}
            if self._outdated:
                records = zip(new, self._store.records(new), strict=True)
                self.stale.update(unit for unit, record in records if record.get("fingerprint") in self._outdated)
