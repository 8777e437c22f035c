"""What all stages share: a store, its division into units, and the question of which units are still to do.

A stage fills one store. A unit is a block of time over a tile of the map, and owns one shard of each
array. It is up to date if its completion record has the fingerprint that the stage gives its block now.

A stage's `sources` are the stages whose stores it reads, not the input files. The driver is the process that directs
a run and hands its units to the workers.
"""

import datetime as dt
import functools
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, Span, day_of, midnight
from pipeline.core.store import description
from pipeline.core.store.shards import ShardValues
from pipeline.core.store.store import DONE, MISSING, STALE, Store, Unit
from pipeline.core.store.template import Axis, Template
from pipeline.engine.context import RunContext

Layers = dict[str, np.ndarray]
"""Arrays by name, as they are stored. Those of a product are (time, row, column)."""

Notes = dict[str, Any]
"""What a unit says of its work in its completion record, such as counts. JSON must be able to hold it."""

UnitOutput = tuple[Layers, Notes]

WritableOutput = tuple[Mapping[str, ShardValues], Notes]
"""All that a store needs of a unit: a UnitOutput, or the like with values that are made as they are written."""

TIMELESS = Span(0, 0)  # the one block of a stage without time


@dataclass
class Backlog:
    """A stage's units by state, and those that are to run."""

    states: Counter[str] = field(default_factory=Counter)
    reasons: Counter[str] = field(default_factory=Counter)  # of the units that are not done
    pending: dict[Span, list[Window]] = field(default_factory=dict)  # the tiles to run, by block
    new_cell_days: int = 0  # cells times days, summed over the missing units; a timeless unit counts as one day

    def __len__(self) -> int:
        return sum(len(tiles) for tiles in self.pending.values())


class Stage(ABC):
    """Fills a work store, which is replaced whenever it no longer fits.

    A subclass gives `template`, `tiles`, `_fingerprint` and `work`, and sets `name` and `bytes_per_cell_day`.
    The other methods have defaults that suit a stage without time and without input files of its own.
    """

    name: str
    start_over = False  # whether the store is to be replaced, so that its records do not count
    dims: tuple[str, ...] = ("lat", "lon")  # the dimensions that tiles divide
    bytes_per_cell_day: float  # its store's size for one cell and day, for the estimate of disk space

    def __init__(self, context: RunContext, store: Store, *sources: "Stage") -> None:
        self.context = context
        self.store = store
        self.sources = list(sources)  # the stages whose stores it reads
        self.fingerprint = functools.cache(self._fingerprint)

    # What it computes

    @property
    @abstractmethod
    def template(self) -> Template:
        """What its store holds."""

    @property
    @abstractmethod
    def tiles(self) -> list[Window]:
        """The tiles that it has units for."""

    @abstractmethod
    def _fingerprint(self, block: Span) -> str:
        """Return a hash of all that shapes a block's values."""

    @abstractmethod
    def work(self, block: Span, tile: Window) -> Callable[[], WritableOutput]:
        """Return a unit as a small call that can be pickled and sent to a worker."""

    def covering(self, span: Span) -> list[Span]:
        """Return its own blocks that a span of time needs."""
        return [TIMELESS]

    def place(self, block: Span) -> slice:
        """Return a block's steps on the store's time axis."""
        return slice(0, 0)

    # What it rests on

    def upstream_blocks(self, block: Span) -> list[tuple["Stage", Span]]:
        """Return the blocks of its sources that a block reads, each with its stage."""
        needed = []
        for source in self.sources:
            needed += [(source, part) for part in source.covering(block)]
        return needed

    def upstream_fingerprints(self, block: Span) -> list[str]:
        """Return the fingerprints of the blocks that a block reads."""
        return [source.fingerprint(part) for source, part in self.upstream_blocks(block)]

    def reads(self, block: Span) -> dict[str, list[Path]]:
        """Return the input files that a block's units open themselves, by role."""
        return {}

    def watched(self, block: Span, tile: Window) -> list[Path]:
        """Return the files that must not change while a unit reads them."""
        return all_files(self.reads(block))

    def lacks(self, block: Span, tiles: list[Window]) -> list[Path]:
        """Return the archived files without which some units cannot run."""
        archived = self.context.ledger.archived
        return [path for path in all_files(self.reads(block)) if path in archived]

    def skipped(self, block: Span) -> list[str]:
        """Return the faults of the files that a block was made without, and that still cannot be read."""
        return []

    def is_surveyed(self, block: Span) -> bool:
        """Say whether a block's inputs are known, so that it can be computed. Outside the period they are not."""
        return True

    # The steps of a run, in their order. All of them run in the driver.

    def input_readings(self) -> list[str]:
        """Return sentences on what the stage takes for what in its input files, and on what it leaves out."""
        return []

    def input_warnings(self) -> list[str]:
        """Return the warnings that the inputs' headers give rise to."""
        return []

    def input_errors(self) -> list[str]:
        """Return what a run would refuse, as far as the headers show."""
        return []

    def check_first_unit(self, block: Span, tile: Window) -> None:  # noqa: B027 - most stages need nothing
        """Raise if the first unit's input is bad, before a cluster is started."""

    def attrs(self) -> dict[str, Any]:
        """Return the store's global attributes. They are asked for only when it is about to be written."""
        return {}

    def open(self) -> None:
        """Make the store ready for this run's units."""
        if not self.store.matches(self.template):
            self.store.remove()
        self._publish()

    def _attrs_to_publish(self) -> dict[str, Any]:
        return self.attrs()

    def _publish(self) -> None:
        attrs = self._attrs_to_publish()
        if self.context.config.domain.mask and not self.is_at_points:
            attrs = attrs | {"tprad_tiles": [tile.name for tile in self.tiles]}
        self.store.publish(self.template, attrs)

    def begin(self, block: Span) -> None:  # noqa: B027 - most stages need nothing
        """Prepare for a block's units."""

    def check_results(self, blocks: list[Span]) -> list[str]:
        """Return warnings from the notes of finished blocks. Raise if they show what the configuration forbids."""
        return []

    def enter_findings(self, blocks: list[Span]) -> None:  # noqa: B027 - most stages need nothing
        """Put in the ledger what the notes of finished blocks say of the inputs, since work stores may be deleted."""

    def tidy(self) -> None:  # noqa: B027 - most stages need nothing
        """Remove what is no longer needed after a run."""

    # Its units and their records

    @property
    def is_at_points(self) -> bool:
        """Whether its tiles divide the row of listed points, and not a map."""
        return self.dims == ("point",)

    @functools.cached_property
    def readable(self) -> Store:
        """Its store as other stages read it: only the tiles that it has no units for may be absent."""
        if self.is_at_points:
            return self.store
        row_axis, column_axis = (self.template.axes[dim] for dim in self.dims)
        whole = Window(0, 0, row_axis.size, column_axis.size)
        all_names = {tile.name for tile in whole.tiles(row_axis.shard, column_axis.shard)}
        own_names = {tile.name for tile in self.tiles}
        return Store(self.store.path, frozenset(all_names - own_names))

    def block_folder(self, block: Span) -> str:
        """Return the folder of a block's records, which is empty for a store without time."""
        if block == TIMELESS:
            return ""
        return str(day_of(block.start))

    def unit_name(self, block: Span, tile: Window) -> str:
        """Return the name of a unit's record."""
        return self.unit_names(block, [tile])[0]

    def unit_names(self, block: Span, tiles: Sequence[Window]) -> list[str]:
        """Return the names of the records of a block's units on some tiles."""
        folder = self.block_folder(block)
        prefix = f"{folder}/" if folder else ""
        return [prefix + tile.name for tile in tiles]

    def unit(self, block: Span, tile: Window) -> Unit:
        """Return where a unit writes, and what its record is to say."""
        slices = tile.slices[-len(self.dims) :]  # points have no rows
        region = dict(zip(self.dims, slices, strict=True))
        region["time"] = self.place(block)
        return Unit(self.unit_name(block, tile), region, self.fingerprint(block))

    def notes(self, blocks: Iterable[Span]) -> Iterator[Notes]:
        """Yield the notes in the completion records of some blocks."""
        for block in blocks:
            for record in self.store.records(self.unit_names(block, self.tiles)):
                if record.get("notes"):
                    yield record["notes"]

    def why_stale(self, block: Span) -> str:
        """Return, for people, why a block's fingerprint differs from its records'."""
        return "its inputs changed"

    def backlog(self, blocks: Iterable[Span], window: Window | None = None, forced: bool = False) -> Backlog:
        """Return the state of the units of some blocks, on the tiles that touch `window`.

        With `forced`, every unit counts as stale.
        """
        tiles = [tile for tile in self.tiles if not window or tile.within(window).size]
        state_of_all = self._state_of_every_unit(forced)
        arrays = list(self.template.arrays)

        backlog = Backlog()
        for block in blocks:
            if state_of_all:
                states = [state_of_all] * len(tiles)
            else:
                fingerprint = functools.partial(self.fingerprint, block)
                states = list(self.store.states(self.unit_names(block, tiles), arrays, fingerprint))
            self._enter(backlog, block, tiles, states)
        return backlog

    def _state_of_every_unit(self, forced: bool) -> tuple[str, str] | None:
        """Return the state that all units share, with its reason, or None if their records must be read."""
        if forced:
            return STALE, "reprocessing was asked for"
        if self.start_over:
            return MISSING, "the store is to be replaced"
        if not self.store.matches(self.template):
            return MISSING, "it has not been computed"
        return None

    def _enter(self, backlog: Backlog, block: Span, tiles: list[Window], states: list[tuple[str, str]]) -> None:
        """Add one block's units to a backlog, given each tile's state and the reason for it."""
        for (state, reason), count in Counter(states).items():
            backlog.states[state] += count
            if state != DONE:
                backlog.reasons[reason or self.why_stale(block)] += count

        pending = []
        new_cells = 0
        for tile, (state, _) in zip(tiles, states, strict=True):
            if state != DONE:
                pending.append(tile)
            if state == MISSING:
                new_cells += tile.size
        if pending:
            # Twenty years have thousands of blocks, so those that are wholly pending share one list.
            backlog.pending[block] = tiles if len(pending) == len(tiles) else pending
            backlog.new_cell_days += new_cells * max(block.days, 1)


class Published(Stage):
    """Fills a store for users, which is never replaced unasked."""

    blocks: list[Span]  # the blocks of the period
    conflict: str | None  # why the existing store cannot be continued
    spans_all_time = False  # whether each unit rests on all the stored time, as a climatology's does
    counted = "cells"  # what its notes "values" and "missing" count
    run_warnings: tuple[str, ...] = ()  # this run's warnings, which are kept with the store
    keeps_units = False  # whether units of earlier runs stay, so that their warnings still hold

    def prepare(self, run_warnings: Sequence[str], keeps_units: bool) -> None:
        """Take note of the run, whose inputs have proved good, and remove the store if it is to be replaced."""
        self.run_warnings = tuple(run_warnings)
        self.keeps_units = keeps_units
        if self.start_over:
            self.store.remove()
            self.start_over = False

    def open(self) -> None:
        self._publish()

    def _attrs_to_publish(self) -> dict[str, Any]:
        return description.described(self.attrs(), self.context.config.dataset.attributes)


class ByDay(Stage):
    """A work stage whose blocks are days on one axis for all time, so that it serves any product and period."""

    # It reaches a year beyond the first and the last day that a period may have.
    ALL_TIME = Span(midnight(dt.date(1899, 1, 1)), midnight(dt.date(2102, 1, 1)))
    TIME_AXIS = Axis(size=ALL_TIME.days, shard=1, chunk=1)

    def covering(self, span: Span) -> list[Span]:
        return span.whole_days()

    def place(self, block: Span) -> slice:
        return self.day_index(block)

    @classmethod
    def day_index(cls, day: Span) -> slice:
        """Return a day's place on the axis."""
        return day.place(cls.ALL_TIME.start, DAY)


def all_files(by_role: dict[str, list[Path]]) -> list[Path]:
    """Return the files of all roles in one list."""
    files = []
    for paths in by_role.values():
        files += paths
    return files


def stacked(steps: list[Layers]) -> Layers:
    """Join the layers of consecutive steps along a new first axis."""
    joined = {}
    for name in steps[0]:
        joined[name] = np.stack([layers[name] for layers in steps])
    return joined
