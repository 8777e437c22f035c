"""Daily, dekadal and monthly means of the hourly and the overpass product."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from kernels.loops import flags
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, HOUR, Span, day_of
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array
from pipeline.engine.layout import ProductLayout
from pipeline.engine.product import ProductStage, counts
from pipeline.engine.stage import Layers, Stage, UnitOutput, stacked
from pipeline.means.accumulator import COUNT, MeanAccumulator
from pipeline.radiation.common import CommonStages
from pipeline.radiation.hourly import Hours

INTERVALS = {"daily": "day", "dekadal": "dekad (days 1-10, 11-20, or 21 to the end)", "monthly": "month"}
USUAL_COVERAGE = {False: 1.0, True: 0.5}  # for hours, and for overpasses, of which some are always lacking
DAYS_AT_ONCE = 4

Parts = Callable[[Span, Window, int], Iterator[tuple[Span, Layers]]]
"""A span's layers over a tile, at most some days at a time."""


@dataclass(frozen=True)
class _StoredLayers:
    store: Store
    origin: int
    step: int
    names: list[str]

    def parts(self, span: Span, tile: Window, most_days: int) -> Iterator[tuple[Span, Layers]]:
        for part in span.split(most_days * DAY):
            yield (
                part,
                {name: self.store.read(name, part.place(self.origin, self.step), *tile.slices) for name in self.names},
            )


class Averaging(ProductStage):
    """What all means share."""

    instants = False  # they are means at overpass time

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        methods = "time: mean (of the values at overpass time)" if self.instants else "time: mean"
        arrays: dict[str, Array] = {}
        for name in self.layout.variables:
            count, variable = COUNT.format(name), self.layout.request.table[name]
            own = {"cell_methods": methods, "ancillary_variables": f"quality {count}"}
            own["long_name"] = variable.long_name + ", mean at overpass time" * self.instants
            meaning = {"long_name": f"valid {'overpasses' if self.instants else 'hours'} of {name}", "units": "1"}
            arrays |= {name: template.variable_array(variable, dims, **own)}
            arrays[count] = Array(
                dims, "uint32", 0, meaning | {"standard_name": "number_of_observations"} | template.MAPPED
            )
        details = {"incomplete": flags.INCOMPLETE} | (flags.named(flags.Detail) if self.instants else {})
        return arrays | {"quality": template.quality_array(dims, details)}

    def unfinished_warnings(self, source: ProductStage, span: Span) -> list[str]:
        """Say which means are missing because the source was never computed for some of their time."""
        unfinished = {name: parts for name, parts in source.unfinished(span).items() if name in self.layout.variables}
        if not unfinished:
            return []
        first = min(part.start for parts in unfinished.values() for part in parts)
        last = max(part.stop for parts in unfinished.values() for part in parts) - DAY
        return [
            f"{self.name}: {source.name} has not been computed with {', '.join(unfinished)} for some of the days from "
            f"{day_of(first)} to {day_of(last)}, so the means over them are missing. Include those days in the period."
        ]


class Means(Averaging):
    """From a stored product, or from hours that are computed and dropped."""

    def __init__(self, layout: ProductLayout, shared: CommonStages, source: ProductStage | None) -> None:
        self._source, self._hours = source, None if source else Hours(layout, shared)
        sources: Iterable[Stage] = self._hours.sources if self._hours else filter(None, [source])
        super().__init__(layout, layout.request.stores[0], None if source else shared.optics, *sources)
        scale, output = layout.request.scale, layout.context.config.output
        self.instants = layout.name.startswith("overpass")
        self.shift = 0 if self.instants else -HOUR * output.day_offset_hours
        self.interval, self.counted = INTERVALS[scale], "values"
        self.title = f"{scale.capitalize()} means of surface radiation" + " at overpass time" * self.instants
        self.bytes_per_cell_day = (0.3 + 1.6 * len(layout.variables)) / {"daily": 1, "dekadal": 10}.get(scale, 30)
        self._step = HOUR if scale == "daily" and not self.instants else DAY
        self._least = 1.0 if scale == "daily" else output.min_coverage or USUAL_COVERAGE[self.instants]

    def _read(self, block: Span) -> Span:
        """The part of the source's time that a block has."""
        start, stop = (edge + self.shift * (self._step == HOUR) for edge in block)
        axes = [self.layout.axis, *([self._source.layout.axis] if self._source else [])]
        return Span(max(start, *(axis.start for axis in axes)), min(stop, *(axis.stop for axis in axes)))

    def needs(self, block: Span) -> list[tuple[Stage, Span]]:
        return super().needs(self._read(block))

    def input_warnings(self) -> list[str]:
        """An open-ended period always ends within some month."""
        layout, times = self.layout, self.layout.times
        shift = self.shift * (self._step == HOUR)
        ends = {"first": times.starts[0] + shift < layout.axis.start}
        ends["last"] = times.stops[-1] + shift > layout.axis.stop and bool(self.context.config.period.end)
        cut_short = [
            f"{self.name}: its {end} {self.interval.split()[0]} reaches beyond the period's UTC days, so it is missing."
            for end, beyond in ends.items()
            if beyond
        ]
        return super().input_warnings() + self._unfinished_source() + cut_short

    def _unfinished_source(self) -> list[str]:
        if not self._source:
            return []
        return self.unfinished_warnings(self._source, self._read(Span(self.blocks[0].start, self.blocks[-1].stop)))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        layout, names = self.layout, self.layout.variables
        if self._source:
            stored = [
                name for name in self._source.template.arrays if name.removesuffix("_count") in (*names, "quality")
            ]
            store = self._source.readable_during(self._read(block))
            parts: Parts = _StoredLayers(store, self._source.layout.axis.start, self._step, stored).parts
        else:
            assert self._hours
            parts = self._hours.recipe(names).parts
        shift, own = self.shift * (self._step == HOUR), layout.times.part(self.place(block))
        targets = [Span(int(start) + shift, int(stop) + shift) for start, stop in zip(*own, strict=True)]
        read = self._read(block)
        unfinished = self._source.unfinished(read) if self._source else {}
        return functools.partial(average, parts, self._step, read, targets, names, self._least, tile, unfinished)


def average(
    parts: Parts,
    step: int,
    read: Span,
    targets: list[Span],
    names: list[str],
    least: float,
    tile: Window,
    unfinished: dict[str, list[Span]] | None = None,
) -> UnitOutput:
    """Return the mean of each target, where the share `least` of its layers has a value.

    However little that is, a target gets no mean if it reaches beyond what there is to `read`, or into a time for which
    the variable is `unfinished`.
    """
    tallies = [MeanAccumulator(names, tile.shape) for _ in targets]
    for part, layers in parts(read, tile, 1 if step == HOUR else DAYS_AT_ONCE):
        for target, tally in zip(targets, tallies, strict=True):
            shared = Span(max(target.start, part.start), min(target.stop, part.stop))
            if shared.start < shared.stop:
                tally.add(layers, shared.place(part.start, step))
    means = []
    for target, tally in zip(targets, tallies, strict=True):
        is_within = target.start >= read.start and target.stop <= read.stop
        lacking = [name for name, spans in (unfinished or {}).items() if any(map(target.overlaps, spans))]
        partial = lacking if is_within else names
        means.append(tally.mean((target.stop - target.start) // step, least, partial))
    values = stacked(means)
    return values, counts(values["quality"])
