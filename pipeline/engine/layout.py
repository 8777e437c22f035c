"""A product resolved against its stores and its forcing: variables, time axis and units. It writes nothing."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pipeline.core.base import intervals
from pipeline.core.base.errors import InputError
from pipeline.core.base.intervals import Intervals
from pipeline.core.base.period import DAY, HOUR, Span, day_of, label, midnight
from pipeline.core.definitions.variables import Variable
from pipeline.core.store.store import Store
from pipeline.core.store.template import Axis
from pipeline.engine.context import ANOTHER_VERSION, RunContext
from pipeline.sources.gridded import archived, catalogue
from pipeline.sources.gridded.catalogue import FOREVER, Catalogue, NoWeatherError

MAX_UNIT_BYTES = 680_000_000  # every variable fits with the default tile and block
STEPS = {"hourly": HOUR, "daily": DAY}  # the other scales follow the calendar, and have one step in a unit


class ProductRequest(NamedTuple):
    name: str
    stores: list[Store]  # they share one layout
    table: dict[str, Variable]  # what it can hold
    variables: list[str]  # what is asked of it
    scale: str  # "hourly", "daily", "dekadal" or "monthly"
    settings: dict[str, Any]
    needs: Callable[[list[str]], set[str]] | None = None  # of the forcing, for some variables; None if it reads none
    until: int = FOREVER  # where its other inputs end
    border: int = 0  # minutes of forcing that a block reads on either side, within the store's own time
    whole: bool = False  # every unit depends on the whole store's time, so the period is never a part of that


class ProductLayout:
    """With `overwrite`, or where the stores conflict with the configuration, it describes a fresh start."""

    def __init__(self, context: RunContext, request: ProductRequest) -> None:
        self.context, self.request, self.name = context, request, request.name
        self.work = context.work / request.name
        compute, start = context.config.compute, midnight(context.config.period.start)
        self.conflict = next(filter(None, (self._conflict(store, start) for store in request.stores)), None)
        self.start_over = context.overwrite or self.conflict is not None
        kept = [] if self.start_over else [attrs for store in request.stores if (attrs := store.attrs())]

        wanted = {*request.variables, *(name for attrs in kept for name in attrs["tprad_variables"])}
        self.variables = [name for name in request.table if name in wanted]
        self.needs = request.needs(self.variables) if request.needs else set()
        new = {"tile": compute.tile_size, "block_days": compute.block_days, "start": start, "stop": start}
        stored_layout = max(
            (attrs["tprad_layout"] for attrs in kept), key=lambda stored_layout: stored_layout["stop"], default=new
        )
        self.tile: int = stored_layout["tile"]
        self.block_days: int = stored_layout["block_days"]
        self._check_unit_size()

        self.stored = stored = Span(stored_layout["start"], stored_layout["stop"])
        self.forcing: Catalogue | None = None
        self.warnings: list[str] = []
        self.span = self._survey(start)  # the period, widened to whole blocks of the store
        self.read_span = self._bordered(self.span)  # of the forcing
        self.axis = Span(stored.start, max(stored.stop, self.span.stop))
        self.blocks = self.blocks_in(self.span)

    @property
    def stored_layout(self) -> dict[str, int]:
        return {"tile": self.tile, "block_days": self.block_days, "start": self.axis.start, "stop": self.axis.stop}

    @functools.cached_property
    def times(self) -> Intervals:
        """The steps of the time axis. A dekad or a month may reach beyond `axis`."""
        if step := STEPS.get(self.request.scale):
            return Intervals.between(np.arange(self.axis.start, self.axis.stop + 1, step))
        return intervals.calendar(self.request.scale, *self.axis)

    @functools.cached_property
    def lost_forcing(self) -> list[str]:
        """A refusal, if a gap or a default would replace forcing files that the ledger cannot stand in for."""
        settings = self.context.config.inputs.forcing
        if not (settings and self.request.needs):
            return []
        if self.forcing and not self.forcing.elevation and not self.start_over:
            for entry in self.context.ledger.entries("forcing"):
                if entry.heights and not entry.header:
                    return [f"{entry.name} is gone, and the stores rest on its heights. Restore it."]
        gaps = [self.read_span]
        if self.forcing and (self.start_over or set(catalogue.AIR) <= self.forcing.series.keys()):
            by_role = self.forcing.gaps(self.read_span.grown(self.forcing.margin))
            gaps = [gap for role, own in by_role.items() if role != "direct" for gap in own]
        if lost := archived.lost_in(gaps, settings, self.context.manifest):
            entry, gap = lost
            return [
                f"{entry.name} is gone, and without it the forcing is not whole from {gap}, where values were made "
                f"from it. Restore the archived files.{self.context.way_round_archive}"
            ]
        return []

    def time_axis(self, scale: str) -> Axis:
        if scale not in STEPS:
            return Axis(len(self.times.starts), 1, 1)
        per_day = DAY // STEPS[scale]
        return Axis(self.axis.days * per_day, self.block_days * per_day, per_day)

    def days_in(self, span: Span) -> list[Span]:
        """The blocks of `block_days` that a span touches."""
        length, (first, last) = self.block_days * DAY, self.axis
        starts = range(max(span.start - (span.start - first) % length, first), min(span.stop, last), length)
        return [Span(start, min(start + length, last)) for start in starts]

    def blocks_in(self, span: Span) -> list[Span]:
        """The store's own blocks that a span touches."""
        if self.request.scale in STEPS:
            return self.days_in(span)
        steps = zip(*self.times.part(self.times.touching(*span)), strict=True)
        return [Span(max(int(start), self.axis.start), min(int(stop), self.axis.stop)) for start, stop in steps]

    def _widened(self, start: int, stop: int) -> Span:
        stored, length = self.stored, self.block_days * DAY
        if self.request.whole:
            return Span(stored.start, max(stop, stored.stop))
        block_end = stop + (stored.start - stop) % length
        return Span(start - (start - stored.start) % length, max(stop, min(block_end, stored.stop)))

    def _bordered(self, span: Span) -> Span:
        start, stop = span.grown(self.request.border)
        return self._widened(max(start, self.stored.start), max(span.stop, min(stop, self.stored.stop)))

    def _survey(self, start: int) -> Span:
        period = self.context.config.period
        span = self._widened(start, midnight(period.end) + DAY if period.end else FOREVER)
        if self.request.needs:
            self._survey_forcing(self._bordered(span))
        if period.end:
            return span
        stop = self.forcing.complete_until() if self.forcing else FOREVER
        if self.forcing and stop <= start:
            shortest = min(self.forcing.series.values(), key=lambda series: series.reach.stop)
            raise InputError(
                f"{shortest.field_near(shortest.last)} ends at {label(shortest.last + shortest.length)} UTC, so no day "
                f"from {period.start} is complete. Add newer files, or set period.end and period.allow_gaps = true."
            )
        if self.request.until <= start:
            raise InputError(
                f"{self.context.config.file}: the inputs of {self.name} end before period.start. Add newer files."
            )
        return self._widened(start, min(stop, self.request.until))

    def _survey_forcing(self, span: Span) -> None:
        config = self.context.config
        try:
            if config.inputs.forcing or self.needs:
                self.forcing, self.warnings = catalogue.survey(
                    config, self.needs, self.context.mask, span, self.context.manifest
                )
        except NoWeatherError:
            # A forcing of shortwave alone is no mistake if another product is there to use it.
            if self.name != "overpass" or not {"hourly", "extrapolated", "budget"} & set(config.output.products):
                raise
        if not self.forcing:
            self.warnings = [
                f"The {self.name} product has no temperature, humidity or pressure; flagged defaults stand in."
            ]

    def _conflict(self, store: Store, start: int) -> str | None:
        first = store.attrs().get("tprad_layout", {}).get("start", start)
        if start < first and not self.context.overwrite:
            return f"{store.path} begins on {day_of(first)}, and period.start cannot be earlier. {ANOTHER_VERSION}"
        return self.context.conflict(store, self.request.settings)

    def _check_unit_size(self) -> None:
        config = self.context.config
        rows, columns = (min(self.tile, size) for size in self.context.grid.window.shape)
        steps = self.block_days * (24 if self.request.scale == "hourly" else 1)
        if (
            size := 2 * rows * columns * (steps * (len(self.variables) + 1) + 8 * config.terrain.azimuths)
        ) > MAX_UNIT_BYTES:
            raise InputError(
                f"{config.file}: one unit would hold {size / 1e6:.0f} MB, above the limit of "
                f"{MAX_UNIT_BYTES / 1e6:.0f} MB. Lower compute.tile_size or compute.block_days, in a new store."
            )
