"""What all stages share: a store, a division into units, and the question of which units are still to do."""

import functools
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.grid import Window
from pipeline.job import Job
from pipeline.period import Span, day_of
from pipeline.store.store import Store, Unit
from pipeline.store.template import Template

Result = tuple[dict[str, np.ndarray], dict[str, Any]]
"""A unit's arrays, and notes for its completion record."""

TIMELESS = Span(0, 0)  # the one block of a stage without time


@dataclass
class Backlog:
    """A stage's units by state, and those that are to run."""

    states: Counter[str] = field(default_factory=Counter)
    pending: dict[Span, list[Window]] = field(default_factory=dict)
    new_cell_days: int = 0  # in units that have never been written; a timeless unit counts as one day

    def __len__(self) -> int:
        return sum(len(tiles) for tiles in self.pending.values())


class Stage(ABC):
    name: str
    product = False  # a product's store is never replaced unasked; a work store is, whenever it no longer fits
    dims = ("lat", "lon")
    bytes_per_cell_day: float  # for the estimate of disk space

    def __init__(self, job: Job, store: Store) -> None:
        self.job = job
        self.store = store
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
    def work(self, block: Span, tile: Window) -> Callable[[], Result]:
        """A unit as a small picklable call."""

    def attrs(self) -> dict[str, Any]:
        """For the store, beyond the template's; asked for only when it is about to be written."""
        return {}

    def begin(self, block: Span) -> None:  # noqa: B027 - most stages need nothing
        """Called in the driver before a block's units."""

    def unit_name(self, block: Span, tile: Window) -> str:
        return tile.name if block == TIMELESS else f"{day_of(block.start)}/{tile.name}"

    def call(self, block: Span, tile: Window) -> Callable[[], None]:
        """A unit that also writes its result."""
        region = dict(zip(self.dims, tile.slices, strict=True)) | {"time": block.place(self.job.axis.start)}
        unit = Unit(self.unit_name(block, tile), region, self.fingerprint(block))
        return functools.partial(_run, self.store, unit, self.work(block, tile))

    def backlog(self, blocks: Iterable[Span]) -> Backlog:
        usable = not (self.product and self.job.afresh) and self.store.matches(self.template)
        backlog, variables = Backlog(), list(self.template.arrays)
        for block in blocks:
            fingerprint = functools.partial(self.fingerprint, block)
            for tile in self.tiles:
                state = self.store.state(self.unit_name(block, tile), variables, fingerprint) if usable else "missing"
                backlog.states[state] += 1
                if state != "done":
                    backlog.pending.setdefault(block, []).append(tile)
                    backlog.new_cell_days += tile.size * max(block.days, 1) * (state == "missing")
        return backlog

    def notes(self, blocks: Iterable[Span]) -> list[dict[str, Any]]:
        """From the completion records."""
        names = (self.unit_name(block, tile) for block in blocks for tile in self.tiles)
        return [notes for name in names if (notes := self.store.record(name).get("notes"))]

    def open(self) -> None:
        """Make the store ready for this job's units."""
        if not self.product and not self.store.matches(self.template):
            self.store.remove()
        self.store.publish(self.template, self.attrs())


def _run(store: Store, unit: Unit, work: Callable[[], Result]) -> None:
    store.write(unit, *work())
