"""Monthly means, on the forcing's own cells, of the quantities that only the radiation balance needs."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pipeline.core.base import intervals
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.intervals import Intervals
from pipeline.core.base.period import Span, day_of
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import Stage, UnitOutput
from pipeline.sources.gridded import readings
from pipeline.sources.gridded.raw import RawQuantity

LEAST_COVERAGE = 0.99  # the share of a month that needs values; under 1, since a series may lack its first or last step
STEPS_PER_READ = 48


class ByMonth(Stage):
    """A stage that fills a work store, with the blocks of a monthly product."""

    def __init__(self, layout: ProductLayout, name: str, *sources: Stage) -> None:
        file_name = name.replace(" ", "_") + ".zarr"
        super().__init__(layout.context, Store(layout.work / file_name), *sources)
        self.layout = layout
        self.name = f"{layout.name} {name}"

    def covering(self, span: Span) -> list[Span]:
        return self.layout.blocks_in(span)

    def place(self, block: Span) -> slice:
        return self.layout.times.touching(*block)

    def month(self, block: Span) -> Span:
        """Return a block's whole month, even if the period has only a part of it."""
        months = self.layout.times.part(self.place(block))
        return Span(int(months.starts[0]), int(months.stops[0]))

    def is_whole_month(self, block: Span) -> bool:
        """Say whether the period has all of a block's month."""
        return block == self.month(block)


class MonthlyQuantity(ByMonth):
    """One quantity's monthly means. Making it raises AbsentError if the forcing lacks the quantity."""

    dims = ("y", "x")
    bytes_per_cell_day = 0.2

    def __init__(self, layout: ProductLayout, quantity: str) -> None:
        super().__init__(layout, quantity)
        context = layout.context
        self.source = RawQuantity(context.config, quantity, layout.span, context.manifest)

    @functools.cached_property
    def template(self) -> Template:
        source_grid = self.source.source_grid
        rows, columns = source_grid.window.shape
        axes = {"y": Axis.whole(rows), "x": Axis.whole(columns), "time": self.layout.time_axis("monthly")}
        arrays = {"mean": Array(("time", *self.dims), "float32", np.nan, {})}
        grid = fingerprint(source_grid.lat.tolist(), source_grid.lon.tolist(), self.layout.axis.start)
        return Template(axes, arrays, {"grid": grid})

    @property
    def tiles(self) -> list[Window]:
        return [self.source.source_grid.window]

    def _fingerprint(self, block: Span) -> str:
        files = self.source.during(block).files
        digests = sorted(self.context.manifest.digest(path) for path in files)
        parts = [block, self.layout.request.settings, self.template.settings, digests]
        if self.source.dated_a_day_earlier:
            parts.append("totals of the day before")  # the same files then give other means
        return fingerprint(*parts)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_monthly_mean, self.source.during(block), self.month(block), tile)

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {"forcing": sorted(self.source.during(block).files, key=str)}

    def lacks(self, block: Span, tiles: list[Window]) -> list[Path]:
        return list(self.source.during(block).archived_files)

    def input_readings(self) -> list[str]:
        format_name = self.context.config.forcing.format
        return [readings.of_raw_quantity(self.source.fields, self.source.times, format_name)]

    def input_warnings(self) -> list[str]:
        return readings.unapplied_flags(self.source.fields)

    def check_results(self, blocks: list[Span]) -> list[str]:
        with_gaps = []
        for block in filter(self.is_whole_month, blocks):
            if any(note["gaps"] for note in self.notes([block])):
                with_gaps.append(block)
        if not with_gaps:
            return []
        return [
            f"{self.source.label} has gaps in {len(with_gaps)} month(s), from {day_of(with_gaps[0].start)}; "
            "what depends on it is missing there."
        ]


def _monthly_mean(source: RawQuantity, month: Span, window: Window) -> UnitOutput:
    """Return the month's mean, weighted by time, and a note on whether it has gaps.

    A cell is NaN where its valid samples cover less than LEAST_COVERAGE of the month.
    """
    whole_month = Intervals.between(np.array(month))
    steps = source.times.touching(month.start, month.stop)
    weighted_sum = np.zeros(window.shape)
    coverage = np.zeros(window.shape)
    for first in range(steps.start, steps.stop, STEPS_PER_READ):
        batch = slice(first, min(first + STEPS_PER_READ, steps.stop))
        values = source.values(batch, window)
        weights = intervals.shares(source.times.part(batch), whole_month)
        weighted_sum += intervals.along(weights, np.nan_to_num(values), 0)[0]
        coverage += intervals.along(weights, np.isfinite(values), 0)[0]

    mean = np.full(window.shape, np.nan)
    np.divide(weighted_sum, coverage, out=mean, where=coverage >= LEAST_COVERAGE)
    # A cell without any value, such as the sea in a land product, is no gap.
    is_partly_covered = np.isnan(mean) & (coverage > 0)
    has_gaps = bool(is_partly_covered.any() or not coverage.any())
    return {"mean": mean[np.newaxis].astype(np.float32)}, {"gaps": has_gaps}
