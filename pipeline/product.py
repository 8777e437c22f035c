"""A product resolved against its stores and its forcing: variables, time axis and units. It writes nothing."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pipeline.errors import InputError
from pipeline.job import ANOTHER_VERSION, Job
from pipeline.period import DAY, HOUR, Span, day_of, label, midnight
from pipeline.sources.forcing import catalogue
from pipeline.sources.forcing.catalogue import FOREVER, Catalogue, NoWeatherError
from pipeline.store.store import Store
from pipeline.store.template import Axis
from pipeline.variables import Variable

MAX_UNIT_BYTES = 600_000_000


class Spec(NamedTuple):
    name: str
    stores: list[Store]  # they share one layout
    table: dict[str, Variable]  # what it can hold
    variables: list[str]  # what is asked of it
    step: int  # minutes
    settings: dict[str, Any]
    needs: Callable[[list[str]], set[str]]  # of the forcing, for some variables
    until: int = FOREVER  # where its other inputs end


class Product:
    """With `overwrite`, or where the stores conflict with the configuration, it describes a fresh start."""

    def __init__(self, job: Job, spec: Spec) -> None:
        self.job, self.spec, self.name = job, spec, spec.name
        self.work = job.work / spec.name
        compute, start = job.config.compute, midnight(job.config.period.start)
        self.conflict = next(filter(None, (self._conflict(store, start) for store in spec.stores)), None)
        self.afresh = job.overwrite or self.conflict is not None
        kept = [] if self.afresh else [attrs for store in spec.stores if (attrs := store.attrs())]

        wanted = {*spec.variables, *(name for attrs in kept for name in attrs["tprad_variables"])}
        self.variables = [name for name in spec.table if name in wanted]
        self.needs = spec.needs(self.variables)
        new = {"tile": compute.tile_size, "block_days": compute.block_days, "start": start, "stop": start}
        layout = max((attrs["tprad_layout"] for attrs in kept), key=lambda layout: layout["stop"], default=new)
        self.tile: int = layout["tile"]
        self.block_days: int = layout["block_days"]
        self._check_unit_size()

        stored = Span(layout["start"], layout["stop"])
        self.forcing: Catalogue | None = None
        self.warnings: list[str] = []
        self.span = self._survey(start, stored)  # the period, widened to whole blocks of the store
        self.axis = Span(stored.start, max(stored.stop, self.span.stop))
        self.blocks = self.span.split(self.block_days * DAY)

    @property
    def layout(self) -> dict[str, int]:
        return {"tile": self.tile, "block_days": self.block_days, "start": self.axis.start, "stop": self.axis.stop}

    def time_axis(self, step: int = HOUR) -> Axis:
        per_day = DAY // step
        return Axis(self.axis.days * per_day, self.block_days * per_day, per_day)

    def _survey(self, start: int, stored: Span) -> Span:
        period, length = self.job.config.period, self.block_days * DAY

        def widened(stop: int) -> Span:
            block_end = stop + (stored.start - stop) % length
            return Span(start - (start - stored.start) % length, max(stop, min(block_end, stored.stop)))

        span = widened(midnight(period.end) + DAY if period.end else FOREVER)
        self._survey_forcing(span)
        if period.end:
            return span
        stop = self.forcing.complete_until() if self.forcing else FOREVER
        if self.forcing and stop <= start:
            shortest = min(self.forcing.series.values(), key=lambda series: series.reach.stop)
            raise InputError(
                f"{shortest.field_near(shortest.last)} ends at {label(shortest.last + shortest.length)} UTC, so no day "
                f"from {period.start} is complete. Add newer files, or set period.end and period.allow_gaps = true."
            )
        return widened(min(stop, self.spec.until))

    def _survey_forcing(self, span: Span) -> None:
        config = self.job.config
        try:
            if config.inputs.forcing or self.needs:
                self.forcing, self.warnings = catalogue.survey(config, self.needs, self.job.mask, span)
        except NoWeatherError:
            # A forcing of shortwave alone is no mistake if the hourly product is there to use it.
            if self.name == "hourly" or "hourly" not in config.output.products:
                raise
        if not self.forcing:
            self.warnings = [
                f"The {self.name} product has no temperature, humidity or pressure; flagged defaults stand in."
            ]

    def _conflict(self, store: Store, start: int) -> str | None:
        first = store.attrs().get("tprad_layout", {}).get("start", start)
        if start < first and not self.job.overwrite:
            return f"{store.path} begins on {day_of(first)}, and period.start cannot be earlier. {ANOTHER_VERSION}"
        return self.job.conflict(store, self.spec.settings)

    def _check_unit_size(self) -> None:
        config = self.job.config
        rows, columns = (min(self.tile, size) for size in self.job.grid.window.shape)
        layers = self.block_days * DAY // self.spec.step * (len(self.variables) + 1) + 8 * config.terrain.azimuths
        if (size := 2 * rows * columns * layers) > MAX_UNIT_BYTES:
            raise InputError(
                f"{config.file}: one unit would hold {size / 1e6:.0f} MB, above the limit of "
                f"{MAX_UNIT_BYTES / 1e6:.0f} MB. Lower compute.tile_size or compute.block_days, in a new store."
            )
