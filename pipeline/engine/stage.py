"""What all stages share: a store, a division into units, and the question of which units are still to do."""

import datetime as dt
import functools
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, Span, day_of, midnight
from pipeline.core.store.store import DONE, MISSING, STALE, Store, Unit
from pipeline.core.store.template import Axis, Template
from pipeline.engine.context import RunContext

UnitOutput = tuple[dict[str, np.ndarray], dict[str, Any]]
"""A unit's arrays, and notes for its completion record."""

Layers = dict[str, np.ndarray]
"""Packed variables and `quality`, as (time, row, column); with their counts, if they are means themselves."""

TIMELESS = Span(0, 0)  # the one block of a stage without time


@dataclass
class Backlog:
    """A stage's units by state, and those that are to run."""

    states: Counter[str] = field(default_factory=Counter)
    reasons: Counter[str] = field(default_factory=Counter)  # of those that are not done
    pending: dict[Span, list[Window]] = field(default_factory=dict)
    new_cell_days: int = 0  # in units that have never been written; a timeless unit counts as one day

    def __len__(self) -> int:
        return sum(len(tiles) for tiles in self.pending.values())


class Stage(ABC):
    """Fills a work store, which is replaced whenever it no longer fits."""

    name: str
    start_over = False  # what the store holds does not count
    dims = ("lat", "lon")
    bytes_per_cell_day: float  # for the estimate of disk space

    def __init__(self, context: RunContext, store: Store, *sources: "Stage") -> None:
        self.context = context
        self.store = store
        self.sources = list(sources)  # the stages whose stores it reads
        self.fingerprint = functools.cache(self._fingerprint)

    @property
    @abstractmethod
    def template(self) -> Template: ...

    @property
    @abstractmethod
    def tiles(self) -> list[Window]: ...

    @abstractmethod
    def _fingerprint(self, block: Span) -> str:
        """A hash of all that shapes a block's values."""

    @abstractmethod
    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        """A unit as a small picklable call."""

    def needs(self, block: Span) -> list[tuple["Stage", Span]]:
        """The blocks of its sources that a block reads."""
        return [(source, part) for source in self.sources for part in source.covering(block)]

    def reads(self, block: Span) -> dict[str, list[Path]]:
        """The input files that a block's units open themselves, by role."""
        return {}

    def watched(self, block: Span, tile: Window) -> list[Path]:
        """The files that must not change while a unit reads them."""
        return [path for paths in self.reads(block).values() for path in paths]

    def lacks(self, block: Span, tiles: list[Window]) -> list[Path]:
        """The archived files without which some units cannot run."""
        return [path for paths in self.reads(block).values() for path in paths if path in self.context.ledger.archived]

    def skipped(self, block: Span) -> list[str]:
        """The faults of the files that a block was made without, and that still cannot be read."""
        return []

    def is_surveyed(self, block: Span) -> bool:
        """Whether a block's inputs are known, so that it can be computed."""
        return True

    @functools.cached_property
    def readable(self) -> Store:
        """Its store as other stages read it: only the tiles that it has no units for may be absent."""
        rows, columns = (self.template.axes[dim] for dim in self.dims)
        all_tiles = Window(0, 0, rows.size, columns.size).tiles(rows.shard, columns.shard)
        unwritten = {tile.name for tile in all_tiles} - {tile.name for tile in self.tiles}
        return Store(self.store.path, frozenset(unwritten))

    def covering(self, span: Span) -> list[Span]:
        """Its own blocks that a span of time needs."""
        return [TIMELESS]

    def place(self, block: Span) -> slice:
        """On the store's time axis."""
        return slice(0, 0)

    def upstream(self, block: Span) -> list[str]:
        """The fingerprints of all that a block reads."""
        return [source.fingerprint(part) for source, part in self.needs(block)]

    def input_warnings(self) -> list[str]:
        """Warnings that the inputs' headers give rise to."""
        return []

    def input_errors(self) -> list[str]:
        """What a run would refuse, as far as the headers show."""
        return []

    def check_first_unit(self, block: Span, tile: Window) -> None:  # noqa: B027 - most stages need nothing
        """Look for bad input in the first unit, before a cluster is started."""

    def check_results(self, blocks: list[Span]) -> list[str]:
        """Warnings from the notes of finished blocks. Raises if they show what the configuration does not allow."""
        return []

    def enter_findings(self, blocks: list[Span]) -> None:  # noqa: B027 - most stages need nothing
        """Put in the ledger what the notes of finished blocks say of the inputs, since work stores may be deleted."""

    def tidy(self) -> None:  # noqa: B027 - most stages need nothing
        """Called in the driver after a run."""

    def attrs(self) -> dict[str, Any]:
        """For the store, beyond the template's; asked for only when it is about to be written."""
        return {}

    def begin(self, block: Span) -> None:  # noqa: B027 - most stages need nothing
        """Called in the driver before a block's units."""

    def unit_name(self, block: Span, tile: Window) -> str:
        return tile.name if block == TIMELESS else f"{day_of(block.start)}/{tile.name}"

    def block_folder(self, block: Span) -> str:
        """Return the folder of a block's records, which is empty for a store without time."""
        return self.unit_name(block, self.tiles[0]).rpartition("/")[0]

    def unit(self, block: Span, tile: Window) -> Unit:
        region = dict(zip(self.dims, tile.slices, strict=True)) | {"time": self.place(block)}
        return Unit(self.unit_name(block, tile), region, self.fingerprint(block))

    def why_stale(self, block: Span) -> str:
        return "its inputs changed"

    def backlog(self, blocks: Iterable[Span], window: Window | None = None, forced: bool = False) -> Backlog:
        """Of the tiles that touch `window`. Blocks that are wholly pending share one list of them.

        With `forced`, every unit counts as stale.
        """
        usable = not self.start_over and not forced and self.store.matches(self.template)
        backlog, variables = Backlog(), list(self.template.arrays)
        tiles = [tile for tile in self.tiles if not window or tile.within(window).size]
        absent = (MISSING, "the store is to be replaced" if self.start_over else "it has not been computed")
        if forced:
            absent = (STALE, "reprocessing was asked for")
        for block in blocks:
            folder = self.block_folder(block) if tiles else ""
            names = [f"{folder}/{tile.name}".lstrip("/") for tile in tiles] if usable else []
            found = list(self.store.states(names, variables, functools.partial(self.fingerprint, block))) or [
                absent
            ] * len(tiles)
            for (state, reason), count in Counter(found).items():
                backlog.states[state] += count
                if state != DONE:
                    backlog.reasons[reason or self.why_stale(block)] += count
            if pending := [tile for tile, (state, _) in zip(tiles, found, strict=True) if state != DONE]:
                backlog.pending[block] = tiles if len(pending) == len(tiles) else pending
                new = sum(tile.size for tile, (state, _) in zip(tiles, found, strict=True) if state == MISSING)
                backlog.new_cell_days += new * max(block.days, 1)
        return backlog

    def notes(self, blocks: Iterable[Span]) -> Iterator[dict[str, Any]]:
        """From the completion records."""
        for block in blocks:
            records = self.store.records([self.unit_name(block, tile) for tile in self.tiles])
            yield from (record["notes"] for record in records if record.get("notes"))

    def open(self) -> None:
        """Make the store ready for this job's units."""
        if not isinstance(self, Published) and not self.store.matches(self.template):
            self.store.remove()
        masked = {"tprad_tiles": [tile.name for tile in self.tiles]} if self.context.config.domain.mask else {}
        self.store.publish(self.template, self.attrs() | masked)


class Published(Stage):
    """Fills a store for users, which is never replaced unasked."""

    blocks: list[Span]  # of the period
    conflict: str | None  # why the existing store cannot be continued
    spans_all_time = False  # each unit rests on the whole record
    counted = "cells"  # what its notes "values" and "missing" count
    warnings: tuple[str, ...] = ()  # of the run, to be kept with the store
    keeps_units = False  # of earlier runs, whose warnings then still hold


class ByDay(Stage):
    """A work stage whose blocks are days on one axis for all time, so that it serves any product and period."""

    ALL_TIME = Span(midnight(dt.date(1899, 1, 1)), midnight(dt.date(2102, 1, 1)))
    TIME_AXIS = Axis(ALL_TIME.days, 1, 1)

    def covering(self, span: Span) -> list[Span]:
        return span.whole_days()

    def place(self, block: Span) -> slice:
        return self.day_index(block)

    @classmethod
    def day_index(cls, day: Span) -> slice:
        return day.place(cls.ALL_TIME.start, DAY)


def stacked(layers: list[Layers]) -> Layers:
    return {name: np.stack([layer[name] for layer in layers]) for name in layers[0]}
