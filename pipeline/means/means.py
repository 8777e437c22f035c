"""The stages that average the hours, or the overpasses, over days, dekads and months.

A stage's "source" is here the stage whose values it averages. `products.py` chooses that.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

from kernels.loops import flags
from kernels.loops.flags import FlagSet
from kernels.loops.variable import Variable
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, HOUR, Span, day_of
from pipeline.core.definitions.variables import as_daily_total
from pipeline.core.store import template
from pipeline.core.store.template import Array
from pipeline.engine.layout import ProductLayout
from pipeline.engine.product import ProductStage
from pipeline.engine.stage import Stage, UnitOutput
from pipeline.means import doubts
from pipeline.means.accumulator import count_name
from pipeline.means.averaging import MeanInputs, Parts, StoredLayers, average
from pipeline.radiation import passed_through
from pipeline.radiation.hourly import Hours
from pipeline.radiation.product_set import ProductSet


class Scale(NamedTuple):
    """One length of mean."""

    noun: str  # its name in messages
    interval: str  # its description on the time axis
    usual_days: int  # for the estimate of disk space


SCALES = {
    "daily": Scale("day", "day", 1),
    "dekadal": Scale("dekad", "dekad (days 1-10, 11-20, or 21 to the end)", 10),
    "monthly": Scale("month", "month", 30),
    "annual": Scale("year", "calendar year", 365),
}

# The share of its days that a dekad or a month needs by default. It is lower for overpasses, which miss some days.
COVERAGE_OF_HOURS = 1.0
COVERAGE_OF_OVERPASSES = 0.5

# The bytes that one mean of one cell takes on disk, compressed.
BYTES_OF_QUALITY = 0.3
BYTES_PER_VARIABLE = 1.6


class Averaging(ProductStage):
    """What the stages of all means share."""

    counted = "values"
    has_shares: bool  # whether its store has the arrays of `doubts`

    def _keeps_shares(self, source: ProductStage | None) -> bool:
        """A store keeps the arrays that it began with. A new one has the shares if hours or its source give them."""
        stored_attrs = {} if self.layout.start_over else self.store.attrs()
        if stored_attrs:
            return doubts.DOUBTFUL in stored_attrs["tprad_variables"]
        if isinstance(source, Averaging):
            return source.has_shares
        return not self.instants

    @property
    def bytes_per_mean(self) -> float:
        """The disk space that one cell takes in one step of the store."""
        return BYTES_OF_QUALITY + BYTES_PER_VARIABLE * len(self.layout.variables)

    def titled(self, title: str) -> str:
        """Return a store's title, which says so if it averages overpasses."""
        return f"{title} at overpass time" if self.instants else title

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        arrays = {}
        for name in self.layout.variables:
            arrays[name] = self._mean_array(name, self.layout.request.table[name], dims)
            arrays[count_name(name)] = self._count_array(name, dims)

        flag_set = flags.QUALITY | flags.OF_MEANS
        if self.instants:
            flag_set |= flags.OF_OVERPASSES
        arrays["quality"] = template.flag_array(flag_set, dims)
        if self.has_shares:
            arrays |= doubts.arrays(dims)
        return arrays | self.extra_flag_arrays(dims)

    def _mean_array(self, name: str, variable: Variable, dims: tuple[str, ...]) -> Array:
        method = "time: mean"
        if variable.adds_up:
            variable = as_daily_total(variable)
            is_daily = self.layout.request.scale == "daily"
            method = "time: sum" if is_daily else "time: mean (of the daily sums)"
        long_name = variable.long_name
        if variable.deviation_of:
            method = "time: mean (the deviation of the mean, with errors that are correlated in time)"
        if self.instants:
            method = "time: mean (of the values at overpass time)"
            long_name += ", mean at overpass time"
        ancillaries = ["quality", count_name(name)]
        if self.has_shares:
            ancillaries += doubts.NAMES
        return template.variable_array(
            variable,
            dims,
            cell_methods=method,
            ancillary_variables=" ".join(ancillaries),
            long_name=long_name,
        )

    def _count_array(self, name: str, dims: tuple[str, ...]) -> Array:
        samples = "overpasses" if self.instants else "hours"
        attrs = {
            "long_name": f"valid {samples} of {name}",
            "units": "1",
            "standard_name": "number_of_observations",
            **template.MAPPED,
        }
        return Array(dims, "uint32", 0, attrs)

    def unfinished_warnings(self, source: ProductStage, span: Span) -> list[str]:
        """Say which means are missing because the source was never computed for some of their time."""
        names = []
        parts = []
        for name, spans in source.unfinished(span).items():
            if name in self.layout.variables:
                names.append(name)
                parts += spans
        if not names:
            return []
        first_day = day_of(min(part.start for part in parts))
        last_day = day_of(max(part.stop for part in parts) - DAY)
        return [
            f"{self.name}: {source.name} has not been computed with {', '.join(names)} for some of the days from "
            f"{first_day} to {last_day}, so the means over them are missing. Include those days in the period."
        ]


class Means(Averaging):
    """Averages a stored product. Without a `source`, it computes hours and drops them once they are added up."""

    def __init__(self, layout: ProductLayout, products: ProductSet, source: ProductStage | None) -> None:
        store = layout.request.stores[0]
        self._source: ProductStage | Hours
        if source:
            super().__init__(layout, store, None, source)
            self._source = source
            self.instants = source.instants
        else:
            self._source = Hours(layout, products)
            super().__init__(layout, store, products.optics, *self._source.sources)

        self.has_shares = self._keeps_shares(source)
        scale_name = layout.request.scale
        output = layout.context.config.output
        self._scale = SCALES[scale_name]
        self.interval = self._scale.interval
        self.title = self.titled(f"{scale_name.capitalize()} means of surface radiation")
        self.bytes_per_cell_day = self.bytes_per_mean / self._scale.usual_days
        if not self.instants:
            # A day that is ahead of UTC begins before the UTC midnight, hence the minus.
            self.shift = -HOUR * output.day_offset_hours

        # Only the daily means of the hours apply the shift as they read. Longer means read days that already have it.
        reads_hours = scale_name == "daily" and not self.instants
        self._source_step = HOUR if reads_hours else DAY
        self._source_shift = self.shift if reads_hours else 0

        usual_coverage = COVERAGE_OF_OVERPASSES if self.instants else COVERAGE_OF_HOURS
        self._least_share = output.min_coverage or usual_coverage
        if scale_name == "daily":
            self._least_share = 1.0

    @property
    def extra_flags(self) -> tuple[FlagSet, ...]:
        return self._source.extra_flags

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        origin = self.layout if isinstance(self._source, Hours) else self._source
        return passed_through.with_wind_height(super().arrays(dims), origin)

    def input_errors(self) -> list[str]:
        return super().input_errors() + passed_through.changed_height(self.layout)

    def _source_time(self, span: Span) -> Span:
        """Return the part of the source's time that the means over a span read."""
        start = max(span.start + self._source_shift, self.layout.axis.start)
        stop = min(span.stop + self._source_shift, self.layout.axis.stop)
        if isinstance(self._source, Hours):
            return Span(start, stop)
        stored = self._source.layout.axis
        return Span(max(start, stored.start), min(stop, stored.stop))

    def upstream_blocks(self, block: Span) -> list[tuple[Stage, Span]]:
        return super().upstream_blocks(self._source_time(block))

    def input_warnings(self) -> list[str]:
        warnings = super().input_warnings()
        if isinstance(self._source, ProductStage):
            period = Span(self.blocks[0].start, self.blocks[-1].stop)
            warnings += self.unfinished_warnings(self._source, self._source_time(period))

        times = self.layout.times
        axis = self.layout.axis
        if times.starts[0] + self._source_shift < axis.start:
            warnings.append(self._cut_short("first"))
        # A period without an end always stops within some month, which needs no warning.
        if times.stops[-1] + self._source_shift > axis.stop and self.context.config.period.end:
            warnings.append(self._cut_short("last"))
        return warnings

    def _cut_short(self, which: str) -> str:
        return f"{self.name}: its {which} {self._scale.noun} reaches beyond the period's UTC days, so it is missing."

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        available = self._source_time(block)
        parts: Parts
        if isinstance(self._source, Hours):
            parts = self._source.unit_inputs(self.layout.variables).parts
            unfinished = {}
        else:
            parts = self._stored_layers(self._source, available).parts
            unfinished = self._source.unfinished(available)

        steps = self.layout.times.part(self.place(block))
        targets = []
        for start, stop in zip(steps.starts, steps.stops, strict=True):
            targets.append(Span(int(start) + self._source_shift, int(stop) + self._source_shift))

        inputs = MeanInputs(
            parts=parts,
            step=self._source_step,
            available=available,
            targets=targets,
            variables=self.layout.variables,
            least_share=self._least_share,
            unfinished=unfinished,
            extra_flags=self.extra_flags,
            has_shares=self.has_shares,
        )
        return functools.partial(average, inputs, tile)

    def _stored_layers(self, source: ProductStage, span: Span) -> StoredLayers:
        """Return the source's arrays that this store has too: its variables, their counts if any, and the flags."""
        names = [name for name in source.template.arrays if name in self.template.arrays]
        return StoredLayers(source.readable_during(span), source.layout.axis.start, self._source_step, names)
