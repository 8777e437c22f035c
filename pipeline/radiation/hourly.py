"""hourly.zarr: the forcing resampled to each tile, and radiated over its terrain."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels.loops import flags, hourly
from kernels.loops.tile import Physics
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, Span
from pipeline.core.definitions import longwave_schemes
from pipeline.core.definitions.variables import HOURLY
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductLayout, ProductRequest
from pipeline.engine.product import ProductStage, counts
from pipeline.engine.stage import UnitOutput
from pipeline.ingest.gridded import Ingest
from pipeline.ingest.optics import SETTINGS, OpticsReader
from pipeline.ingest.resampling import Ingested, TileResampler
from pipeline.radiation.common import CommonStages
from pipeline.sources.gridded import catalogue
from pipeline.terrain import stage as terrain

LINE_VALUES = 20_000_000  # interpolated forcing values held at once


def settings(context: RunContext) -> dict[str, Any]:
    """Of all that rests on the hours. The longwave counts by its coefficients, however they were chosen."""
    found = context.settings("physics", "inputs.forcing", *SETTINGS)
    longwave = "forcing" if context.physics.forcing_longwave else longwave_schemes.describe(context.physics.scheme)
    return {key: value for key, value in found.items() if "physics.longwave" not in key} | {
        "physics.longwave": longwave
    }


def request(context: RunContext, name: str, variables: list[str]) -> ProductRequest:
    needs = functools.partial(catalogue.needs, context.config)
    return ProductRequest(name, [context.store(name)], HOURLY, variables, "hourly", settings(context), needs)


class Hours:
    """Computes a product's hours, for it to store or to average."""

    def __init__(self, layout: ProductLayout, shared: CommonStages) -> None:
        assert layout.forcing
        self._layout, self._shared = layout, shared
        self.ingest = Ingest(layout, layout.forcing, shared.terrain.elevation, shared.optics)
        self.sources = (shared.terrain, self.ingest, *shared.optics.stages)

    def recipe(self, variables: list[str]) -> "HourlyInputs":
        steps, shared = {name: HOURLY[name].step or 1 for name in variables}, self._shared
        return HourlyInputs(
            shared.terrain.readable, self.ingest.reader, shared.optics.reader, self._layout.context.physics, steps
        )


class Hourly(ProductStage):
    title, interval, counted = "Hourly surface radiation", "hour", "cell-hours"

    def __init__(self, layout: ProductLayout, shared: CommonStages) -> None:
        self._hours = Hours(layout, shared)
        super().__init__(layout, layout.request.stores[0], shared.optics, *self._hours.sources)
        self.bytes_per_cell_day = 24 * (0.1 + 1.2 * len(layout.variables))

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        names = self.layout.variables
        arrays = {name: template.variable_array(HOURLY[name], dims, cell_methods="time: mean") for name in names}
        return arrays | {"quality": template.quality_array(dims)}

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_radiate, self._hours.recipe(self.layout.variables), block, tile)


@dataclass(frozen=True)
class HourlyInputs:
    terrain: Store
    forcing: Ingested
    optics: OpticsReader
    physics: Physics
    steps: dict[str, float]

    def parts(self, span: Span, tile: Window, most_days: int) -> Iterator[tuple[Span, dict[str, np.ndarray]]]:
        """The packed hours of a span, a few UTC days at a time."""
        ground = terrain.ground(self.terrain, self.forcing.native.grid, tile)
        lines = TileResampler(self.forcing, tile)
        ground.values[0, lines.outside] = np.nan
        shortwave = any(name.startswith("dsr") for name in self.steps)
        days = 1 if self.optics.maps else int(np.clip(LINE_VALUES // lines.values_per_day, 1, most_days))
        for whole in Span(span.start // DAY * DAY, span.stop).split(DAY * days):
            part = Span(max(whole.start, span.start), whole.stop)
            found = self.optics.at(whole.whole_days()[0], ground.lat[:, None], ground.lon, ground.values[0])
            flagged = ground._replace(
                status=(ground.status | found.status & flags.COMMON * shortwave).astype(np.uint16)
            )
            yield part, hourly.radiate(part.hours, lines.read(part), flagged, found.mean, self.physics, self.steps)


def _radiate(recipe: HourlyInputs, block: Span, tile: Window) -> UnitOutput:
    values: dict[str, np.ndarray] = {}
    for part, own in recipe.parts(block, tile, block.days):
        if part == block:
            return own, counts(own["quality"])
        values = values or {name: np.empty((len(block.hours), *tile.shape), np.uint16) for name in own}
        for name in own:
            values[name][part.place(block.start)] = own[name]
    return values, counts(values["quality"])
