"""The mean of each calendar month, of each season and of the year, over all of a monthly store."""

import functools
from collections.abc import Callable

import numpy as np

from kernels.loops import flags
from kernels.loops.tile import FILL
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.intervals import MONTHS, PERIODS, Intervals
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Axis, Coordinate, Template
from pipeline.engine.layout import ProductLayout
from pipeline.engine.product import counts
from pipeline.engine.stage import Stage, UnitOutput
from pipeline.means.accumulator import COUNT
from pipeline.means.means import Averaging, Means


class Climatology(Averaging):
    spans_all_time = True

    def __init__(self, layout: ProductLayout, monthly: Means) -> None:
        super().__init__(layout, layout.request.stores[0], None, monthly)
        self._monthly, self.instants, self.counted = monthly, monthly.instants, "values"
        self.title = "Climatology of surface radiation" + " at overpass time" * self.instants
        layout.span = layout.axis = monthly.layout.axis
        self.blocks = [layout.axis]
        self.bytes_per_cell_day = len(PERIODS) * (0.3 + 1.6 * len(layout.variables)) / layout.axis.days

    @functools.cached_property
    def template(self) -> Template:
        grid, (start, stop) = self.context.grid, self.layout.axis
        meaning = {"long_name": f"month, season or year, from {day_of(start)} to {day_of(stop - DAY)}"}
        return Template(
            template.map_axes(grid, self.layout.tile) | {"period": Axis(len(PERIODS), len(PERIODS), 1)},
            self.arrays(("period", *self.dims)),
            self.layout.request.settings,
            template.map_coordinates(grid) | {"period": Coordinate(("period",), np.array(list(PERIODS), "T"), meaning)},
        )

    def attrs(self) -> dict[str, object]:
        start, stop = self.layout.axis
        coverage = {"time_coverage_start": str(day_of(start)), "time_coverage_end": str(day_of(stop - DAY))}
        return {key: value for key, value in super().attrs().items() if key != "coordinates"} | coverage

    def unit_name(self, block: Span, tile: Window) -> str:
        return tile.name

    def begin(self, block: Span) -> None:
        """Its inputs are those of the monthly store."""

    def needs(self, block: Span) -> list[tuple[Stage, Span]]:
        return [(self._monthly, month) for month in self._monthly.covering(block)]

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(self.layout.request.settings, self.upstream(block))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        monthly = self._monthly
        unfinished = {
            name: {day_of(part.start).month - 1 for part in parts} for name, parts in monthly.unfinished(block).items()
        }
        source = monthly.readable_during(block)
        return functools.partial(_average, source, monthly.layout.times, self.layout.variables, unfinished, tile)

    def input_warnings(self) -> list[str]:
        return super().input_warnings() + self.unfinished_warnings(self._monthly, self.layout.axis)


def _average(
    source: Store, months: Intervals, names: list[str], unfinished: dict[str, set[int]], tile: Window
) -> UnitOutput:
    """A season is the mean of its months' climatologies by their lengths, so an extra January does not tilt it.

    `unfinished` has, by variable, the calendar months of which some year was never computed. They get no mean.
    """
    sums = np.zeros((len(names), 4, len(MONTHS), *tile.shape))  # of values by days, days, years and samples
    status, computed = np.zeros((len(MONTHS), *tile.shape), np.uint32), np.zeros(tile.shape, bool)
    for n, (start, length) in enumerate(zip(months.starts, months.lengths // DAY, strict=True)):
        month, region = day_of(start).month - 1, (slice(n, n + 1), *tile.slices)
        quality = source.read("quality", *region)[0]
        status[month] |= quality & ~np.uint32(flags.NOT_COMPUTED | flags.MISSING)
        computed |= quality & flags.NOT_COMPUTED == 0
        for name, own in zip(names, sums, strict=True):
            values, samples = (source.read(array, *region)[0] for array in (name, COUNT.format(name)))
            own[:, month] += (values != FILL) * np.stack(
                np.broadcast_arrays(length * values.astype(float), length, 1, samples)
            )
    quality = np.stack([np.bitwise_or.reduce(status[list(members)]) for members in PERIODS.values()])
    out = {}
    for name, (total, days, years, samples) in zip(names, sums, strict=True):
        total[list(unfinished.get(name, ()))] = np.nan
        with np.errstate(invalid="ignore"):
            means = np.stack(
                [(total / years)[list(m)].sum(0) / (days / years)[list(m)].sum(0) for m in PERIODS.values()]
            )
        out[name] = template.pack(means, 1)
        out[COUNT.format(name)] = np.stack([samples[list(m)].sum(0) for m in PERIODS.values()]).astype(np.uint32)
        quality[np.isnan(means)] |= flags.MISSING | flags.INCOMPLETE
    out["quality"] = np.where(computed, quality, np.uint32(flags.NOT_COMPUTED))
    return out, counts(out["quality"])
