"""hourly.zarr: the forcing resampled to each tile, and radiated over its terrain."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kernels import flags, hourly
from kernels.hourly import Physics
from pipeline import scheme
from pipeline.grid import Window
from pipeline.job import Job
from pipeline.period import DAY, HOUR, Span
from pipeline.product import Product, Spec
from pipeline.sources.forcing import catalogue
from pipeline.stages import terrain
from pipeline.stages.ingest import Ingest
from pipeline.stages.lines import Ingested, Lines
from pipeline.stages.optics import SETTINGS, OpticsInputs, OpticsReader
from pipeline.stages.series import Series, counts
from pipeline.stages.stage import Published, Result
from pipeline.store import template
from pipeline.store.store import Store
from pipeline.store.template import Array
from pipeline.variables import HOURLY

LINE_VALUES = 20_000_000  # interpolated forcing values held at once


def stages(job: Job, ground: terrain.Terrain, optics: OpticsInputs) -> list[Published]:
    settings = job.settings("physics", "inputs.forcing", *SETTINGS)
    settings = {key: value for key, value in settings.items() if not key.startswith("physics.longwave")}
    settings["physics.longwave"] = "forcing" if job.physics.forcing_longwave else scheme.describe(job.physics.scheme)
    needs = functools.partial(catalogue.needs, job.config)
    spec = Spec("hourly", [job.store("hourly")], HOURLY, job.config.output.variables, HOUR, settings, needs)
    product = Product(job, spec)
    assert product.forcing
    return [Hourly(product, ground, Ingest(product, product.forcing, ground.elevation, optics), optics)]


class Hourly(Series):
    title, interval, counted = "Hourly surface radiation", "hour", "cell-hours"

    def __init__(self, product: Product, ground: terrain.Terrain, ingest: Ingest, optics: OpticsInputs) -> None:
        super().__init__(product, product.spec.stores[0], optics, ground, ingest)
        self._terrain, self._ingest = ground, ingest
        self.bytes_per_cell_day = 24 * (0.1 + 1.2 * len(product.variables))

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        names = self.product.variables
        arrays = {name: template.variable_array(HOURLY[name], dims, cell_methods="time: mean") for name in names}
        return arrays | {"quality": template.quality_array(dims)}

    def work(self, block: Span, tile: Window) -> Callable[[], Result]:
        steps = {name: HOURLY[name].step or 1 for name in self.product.variables}
        recipe = _Recipe(self._terrain.store, self._ingest.reader, self.optics.reader, self.job.physics, steps)
        return functools.partial(_radiate, recipe, block, tile)


@dataclass(frozen=True)
class _Recipe:
    terrain: Store
    forcing: Ingested
    optics: OpticsReader
    physics: Physics
    steps: dict[str, float]


def _radiate(recipe: _Recipe, block: Span, tile: Window) -> Result:
    ground = terrain.ground(recipe.terrain, recipe.forcing.native.grid, tile)
    lines = Lines(recipe.forcing, tile)
    ground.values[0, lines.outside] = np.nan
    shortwave = any(name.startswith("dsr") for name in recipe.steps)
    parts = []
    for part in block.split(DAY * (1 if recipe.optics.maps else max(1, LINE_VALUES // lines.values_per_day))):
        found = recipe.optics.at(part, ground.lat[:, None], ground.lon, ground.values[0])
        flagged = ground._replace(status=(ground.status | found.status & flags.COMMON * shortwave).astype(np.uint16))
        parts.append(hourly.radiate(part.hours, lines.read(part), flagged, found.mean, recipe.physics, recipe.steps))
    values = (
        parts[0] if len(parts) == 1 else {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    )
    return values, counts(values["quality"])
