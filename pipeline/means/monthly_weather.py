"""The monthly weather behind the budget: the products' own at each cell, and what else the forcing has."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kernels.loops import flags
from kernels.numerics.resample import Stencil, grow
from pipeline.core.base import intervals
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.intervals import Intervals
from pipeline.core.base.period import DAY, HOUR, Span, day_of
from pipeline.core.definitions.variables import HOURLY
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import TIMELESS, Stage, UnitOutput
from pipeline.means import means
from pipeline.radiation.common import CommonStages
from pipeline.radiation.hourly import HourlyInputs, Hours
from pipeline.sources.gridded.catalogue import AbsentError
from pipeline.sources.gridded.raw import RawQuantity
from pipeline.sources.gridded.source_grid import SourceGrid

RADIATED = ("dsr_flat", "dlr_flat", "cloud_fraction", "air_temperature", "relative_humidity", "pressure")
FIELDS = (*RADIATED, "albedo", "precipitation", "snow_cover", "cloud_cover", "skin_excess")
COVERED = 0.99  # of a month: a record's first or last step may be lacking


class ByMonth(Stage):
    """A work stage with the blocks of a monthly product."""

    def __init__(self, layout: ProductLayout, name: str, *sources: Stage) -> None:
        super().__init__(layout.context, Store(layout.work / f"{name.replace(' ', '_')}.zarr"), *sources)
        self.layout, self.name = layout, f"{layout.name} {name}"

    def covering(self, span: Span) -> list[Span]:
        return self.layout.blocks_in(span)

    def place(self, block: Span) -> slice:
        return self.layout.times.touching(*block)

    def month(self, block: Span) -> Span:
        """Whole, even if the period has only a part of it."""
        return Span(*(int(edge[0]) for edge in self.layout.times.part(self.place(block))))


class Extra(ByMonth):
    """One quantity's monthly means on the forcing's own cells."""

    dims, bytes_per_cell_day = ("y", "x"), 0.2

    def __init__(self, layout: ProductLayout, quantity: str) -> None:
        super().__init__(layout, quantity)
        self.source = RawQuantity(layout.context.config, quantity, layout.span, layout.context.manifest)

    @functools.cached_property
    def template(self) -> Template:
        native = self.source.native
        axes = {dim: Axis.whole(size) for dim, size in zip(self.dims, native.window.shape, strict=True)}
        settings = {"grid": fingerprint(native.lat.tolist(), native.lon.tolist(), self.layout.axis.start)}
        return Template(
            axes | {"time": self.layout.time_axis("monthly")},
            {"mean": Array(("time", *self.dims), "float32", np.nan, {})},
            settings,
        )

    @property
    def tiles(self) -> list[Window]:
        return [self.source.native.window]

    def _fingerprint(self, block: Span) -> str:
        files = sorted(self.context.manifest.digest(path) for path in self.source.during(block).files)
        dating = ["totals of the day before"] if self.source.dated_a_day_earlier else []
        return fingerprint(block, self.layout.request.settings, self.template.settings, files, *dating)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_monthly_mean, self.source.during(block), self.month(block), tile)

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {"forcing": sorted(self.source.during(block).files, key=str)}

    def lacks(self, block: Span, tiles: list[Window]) -> list[Path]:
        return list(self.source.during(block).archived_files)

    def check_results(self, blocks: list[Span]) -> list[str]:
        whole = [block for block in blocks if block == self.month(block)]
        gaps = [block for block in whole if any(note["gaps"] for note in self.notes([block]))]
        return [
            f"{self.source.label} has gaps in {len(gaps)} month(s), from {day_of(b.start)}; "
            "what depends on it is missing there."
            for b in gaps[:1]
        ]


def _monthly_mean(source: RawQuantity, month: Span, window: Window) -> UnitOutput:
    when, total, covered = source.times.touching(*month), np.zeros(window.shape), np.zeros(window.shape)
    for first in range(when.start, when.stop, 48):
        part = slice(first, min(first + 48, when.stop))
        values, weights = (
            source.values(part, window),
            intervals.shares(source.times.part(part), Intervals.between(np.array(month))),
        )
        total += intervals.along(weights, np.nan_to_num(values), 0)[0]
        covered += intervals.along(weights, np.isfinite(values), 0)[0]
    mean = np.divide(total, covered, out=np.full(window.shape, np.nan), where=covered >= COVERED)
    return {"mean": mean[None].astype(np.float32)}, {
        "gaps": bool(np.isnan(mean[covered > 0]).any() or not covered.any())
    }


class MonthlyWeather(ByMonth):
    bytes_per_cell_day = 0.8

    def __init__(self, layout: ProductLayout, shared: CommonStages, radiated: list[str]) -> None:
        self._hours, self._radiated = Hours(layout, shared), radiated
        self.extras: dict[str, Extra] = {}
        for quantity in ("precipitation", "snow_cover", "cloud_cover", "skin_temperature", "air_temperature"):
            try:
                if quantity != "air_temperature" or "skin_temperature" in self.extras:
                    self.extras[quantity] = Extra(layout, quantity)
            except AbsentError:
                if quantity in layout.context.config.forcing.variables:
                    raise
        super().__init__(layout, "weather", *self._hours.sources, *self.extras.values())
        self.name = "budget months"

    @functools.cached_property
    def template(self) -> Template:
        layout = self.layout
        axes = template.map_axes(self.context.grid, layout.tile) | {
            "time": layout.time_axis("monthly"),
            "field": Axis.whole(len(FIELDS)),
        }
        arrays = {
            "means": Array(("field", "time", *self.dims), "float32", np.nan, {}),
            "quality": Array(("time", *self.dims), "uint32", 0, {}),
        }
        return Template(axes, arrays, {"grid": fingerprint(self.context.settings(), layout.axis.start)})

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.context.mask.tiles(self.layout.tile)

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(block, self._radiated, list(self.extras), self.upstream(block))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        extras = {name: (stage.store, stage.source.native) for name, stage in self.extras.items()}
        recipe = MonthlyWeatherInputs(self._hours.recipe(self._radiated), extras, self.place(block))
        return functools.partial(_weather, recipe, block, self.month(block), tile)


@dataclass(frozen=True)
class MonthlyWeatherInputs:
    hours: HourlyInputs
    extras: dict[str, tuple[Store, SourceGrid]]
    index: slice

    def extra(self, name: str, tile: Window) -> np.ndarray | float:
        if name not in self.extras:
            return np.nan
        store, native = self.extras[name]
        (row, column), values = native.positions(tile), store.read("mean", self.index, *native.window.slices)[0]
        stencil = Stencil(np.nan_to_num(row), np.nan_to_num(column), native.window.shape)
        return stencil.linear(grow(values)) + 0 * (stencil.nearest(values) + row + column)


def _weather(recipe: MonthlyWeatherInputs, block: Span, month: Span, tile: Window) -> UnitOutput:
    hours, names = recipe.hours, list(recipe.hours.steps)
    packed, _ = means.average(hours.parts, HOUR, block, [month], names, 1.0, tile)
    fields = {name: template.unpack(packed[name][0], HOURLY[name].step or 1) for name in names}
    fields["pressure"] = np.where(packed["quality"][0] & flags.DEFAULT_PRESSURE, np.nan, fields.get("pressure", np.nan))
    found = {name: recipe.extra(name, tile) for name in ("precipitation", "snow_cover", "cloud_cover")}
    found["precipitation"] = found["precipitation"] * month.days
    found["skin_excess"] = recipe.extra("skin_temperature", tile) - recipe.extra("air_temperature", tile)
    if "albedo" in hours.optics.maps:
        grid, total = hours.forcing.native.grid, np.zeros(tile.shape)
        for day in block.whole_days():
            own = hours.optics.at(day, grid.lat(tile)[:, None], grid.lon(tile), 0.0)
            total += np.where(own.status & flags.DEFAULT_ALBEDO, np.nan, own.mean.albedo)
        found["albedo"] = total / (block.days if block.days * DAY == month.stop - month.start else np.nan)
    layers = [np.broadcast_to((fields | found).get(name, np.nan), tile.shape) for name in FIELDS]
    return {"means": np.array(layers, np.float32)[:, None], "quality": packed["quality"]}, {}


class ClimaticPressure(Stage):
    """The mean over all the store's whole months."""

    name, bytes_per_cell_day = "budget pressure", 3.0

    def __init__(self, weather: MonthlyWeather) -> None:
        super().__init__(weather.context, Store(weather.layout.work / "pressure.zarr"), weather)
        self._weather = weather

    @functools.cached_property
    def template(self) -> Template:
        own = self._weather.template
        return Template(
            {dim: own.axes[dim] for dim in self.dims}, {"mean": Array(self.dims, "float32", np.nan, {})}, own.settings
        )

    @property
    def tiles(self) -> list[Window]:
        return self._weather.tiles

    def needs(self, block: Span) -> list[tuple[Stage, Span]]:
        return [(self._weather, own) for own in self._weather.layout.blocks if own == self._weather.month(own)]

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(self.upstream(TIMELESS))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(
            _pressure, self._weather.store, [self._weather.place(own) for _, own in self.needs(block)], tile
        )


def _pressure(source: Store, months: list[slice], tile: Window) -> UnitOutput:
    total, count = np.zeros((2, *tile.shape))
    for month in months:
        pressure = source.read("means", month, *tile.slices)[FIELDS.index("pressure"), 0]
        total += np.nan_to_num(pressure)
        count += np.isfinite(pressure)
    return {"mean": np.divide(total, count, out=np.full(tile.shape, np.nan), where=count > 0).astype(np.float32)}, {}
