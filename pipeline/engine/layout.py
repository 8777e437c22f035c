"""Says which variables and times a run gives a product, and how they divide into blocks. survey.py works that out."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kernels.loops.variable import Variable
from pipeline.core.base import intervals
from pipeline.core.base.intervals import Intervals
from pipeline.core.base.period import DAY, HOUR, Span
from pipeline.core.store.store import Store
from pipeline.core.store.template import Axis
from pipeline.engine.context import POINT_TERRAIN, RunContext
from pipeline.engine.places import Cells, Places, Points
from pipeline.engine.store_settings import Settings
from pipeline.sources.gridded.catalogue import FOREVER, Catalogue

# The minutes in one step of the time axis. The other scales follow the calendar, with one step in a block.
FIXED_STEPS = {"hourly": HOUR, "daily": DAY}

RolesForVariables = Callable[[list[str]], set[str]]
"""From the names of some variables, the roles of the forcing that they need."""


class ProductRequest(NamedTuple):
    """What a product asks for, before its stores and its inputs are looked at."""

    name: str
    stores: list[Store]  # they share one layout
    table: dict[str, Variable]  # all the variables that it can hold
    variables: list[str]  # the names of those that are asked for
    scale: str  # "hourly", "daily", "dekadal", "monthly" or "annual"
    settings: Settings
    roles_for: RolesForVariables | None = None  # None if it reads no forcing
    until: int = FOREVER  # where its other inputs end [minutes since 1970]
    border: int = 0  # the minutes of forcing that a block reads on either side, within the store's own time
    whole: bool = False  # every unit depends on all the store's time, so a run always covers all of that
    runs_without_air: bool = False  # defaults may stand in if the forcing has no temperature, humidity or pressure
    at_points: bool = False  # its values are at the listed points, and not on the grid


@dataclass(frozen=True, eq=False)
class ProductLayout:
    """A request, resolved against its stores and its forcing."""

    context: RunContext
    request: ProductRequest
    variables: list[str]  # those asked for, and those that the stores hold already
    conflict: str | None  # why the stores cannot be continued
    start_over: bool  # true with `overwrite` or a conflict; all else here then describes new stores
    tile: int  # cells along the side of a tile
    block_days: int
    stored: Span  # the time that the stores have now
    span: Span  # the period, widened to whole blocks of the store
    read_span: Span  # the same with the request's border: the time of the forcing that is ingested
    forcing_roles: set[str]  # what it reads of the forcing; `catalogue.needed_roles` explains them
    forcing: Catalogue | None
    warnings: list[str]
    levels: Catalogue | None = None  # the pressure levels, if they shape the product

    @property
    def name(self) -> str:
        return self.request.name

    @property
    def places(self) -> Places:
        """Where the product has values."""
        context = self.context
        if not self.request.at_points:
            return Cells(context.mask)
        assert context.points
        return Points(context.points, context.store(POINT_TERRAIN))

    @property
    def work(self) -> Path:
        """The folder of its work stores."""
        return self.context.work / self.name

    @functools.cached_property
    def axis(self) -> Span:
        """The time that the stores have after the run."""
        return Span(self.stored.start, max(self.stored.stop, self.span.stop))

    @functools.cached_property
    def blocks(self) -> list[Span]:
        """The blocks of the period."""
        return self.blocks_in(self.span)

    @property
    def stored_layout(self) -> dict[str, int]:
        """What a store keeps in its attribute `tprad_layout`, so that later runs divide it in the same way."""
        return {
            "tile": self.tile,
            "block_days": self.block_days,
            "start": self.axis.start,
            "stop": self.axis.stop,
        }

    @functools.cached_property
    def times(self) -> Intervals:
        """The steps of the time axis. A dekad, a month or a year may reach beyond `axis`."""
        scale = self.request.scale
        start, stop = self.axis
        if scale not in FIXED_STEPS:
            return intervals.calendar(scale, start, stop)
        edges = np.arange(start, stop + 1, FIXED_STEPS[scale])
        return Intervals.between(edges)

    def time_axis(self, scale: str) -> Axis:
        """Return the time axis of a store at some scale, with a shard for each block and a chunk for each day."""
        if scale not in FIXED_STEPS:
            return Axis(size=len(self.times.starts), shard=1, chunk=1)
        steps_in_a_day = DAY // FIXED_STEPS[scale]
        return Axis(
            size=self.axis.days * steps_in_a_day,
            shard=self.block_days * steps_in_a_day,
            chunk=steps_in_a_day,
        )

    def days_in(self, span: Span) -> list[Span]:
        """Return the blocks of `block_days` that a span touches. The last one of the axis may be shorter."""
        axis = self.axis
        length = self.block_days * DAY
        into_its_block = (span.start - axis.start) % length
        first_start = max(span.start - into_its_block, axis.start)
        starts = range(first_start, min(span.stop, axis.stop), length)
        return [Span(start, min(start + length, axis.stop)) for start in starts]

    def blocks_in(self, span: Span) -> list[Span]:
        """Return the store's own blocks that a span touches: runs of days, or else dekads, months or years."""
        if self.request.scale in FIXED_STEPS:
            return self.days_in(span)
        steps = self.times.part(self.times.touching(*span))
        blocks = []
        for start, stop in zip(steps.starts, steps.stops, strict=True):
            start_on_axis = max(int(start), self.axis.start)
            stop_on_axis = min(int(stop), self.axis.stop)
            blocks.append(Span(start_on_axis, stop_on_axis))
        return blocks
