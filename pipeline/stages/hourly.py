"""hourly.zarr: the forcing resampled to each tile, and radiated over its terrain."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels import flags, hourly
from kernels.hourly import Physics, Weather
from kernels.jit import singles
from kernels.resample import Stencil
from pipeline.grid import Window
from pipeline.job import Job
from pipeline.manifest import fingerprint
from pipeline.period import DAY, Span, day_of
from pipeline.sources.forcing.native import Native
from pipeline.stages import terrain
from pipeline.stages.ingest import Ingest
from pipeline.stages.stage import TIMELESS, Result, Stage
from pipeline.store import template
from pipeline.store.store import Store
from pipeline.store.template import Template
from pipeline.variables import HOURLY

LINE_VALUES = 20_000_000  # interpolated forcing values held at once


class Hourly(Stage):
    name = "hourly"
    product = True

    def __init__(self, job: Job, ground: terrain.Terrain, ingest: Ingest) -> None:
        super().__init__(job, Store(job.config.folder / "hourly.zarr"))
        self._terrain, self._ingest = ground, ingest
        self.bytes_per_cell_day = 24 * (0.1 + 1.2 * len(job.variables))
        self.warnings: list[str] = []  # kept with the store

    @functools.cached_property
    def template(self) -> Template:
        job, dims = self.job, ("time", *self.dims)
        arrays = {
            name: template.variable_array(HOURLY[name], dims, cell_methods="time: mean") for name in job.variables
        }
        return Template(
            template.map_axes(job.grid, job.tile) | {"time": job.time_axis},
            arrays | {"quality": template.quality_array(dims)},
            job.settings,
            template.map_coordinates(job.grid) | template.hour_coordinates(job.axis),
        )

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.job.mask.tiles(self.job.tile)

    def attrs(self) -> dict[str, Any]:
        job = self.job
        orography = [field.source.path for field in job.forcing.elevation]
        attrs = job.attrs("Hourly surface radiation", dem=job.dem.files, forcing=job.forcing.files, orography=orography)
        return attrs | {"coordinates": "time_bounds", "tprad_start": job.axis.start, "tprad_warnings": self.warnings}

    def begin(self, block: Span) -> None:
        inputs = self.job.manifest.provenance(self.job.forcing.during(block).files)
        self.store.note(f"{day_of(block.start)}/inputs", {"forcing": inputs})

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(self._terrain.fingerprint(TIMELESS), self._ingest.fingerprint(block))

    def work(self, block: Span, tile: Window) -> Callable[[], Result]:
        job, physics = self.job, self.job.config.physics
        constants = {
            flags.DEFAULT_AEROSOL: physics.aod,
            flags.DEFAULT_OZONE: physics.ozone_du,
            flags.DEFAULT_ALBEDO: physics.albedo,
        }
        shortwave = any(name.startswith("dsr") for name in job.variables)
        recipe = _Recipe(
            self._terrain.store,
            self._ingest.store,
            job.forcing.native,
            job.axis.start,
            job.physics,
            {name: HOURLY[name].step or 1 for name in job.variables},
            sum(bit for bit, value in constants.items() if shortwave and value is None),
        )
        return functools.partial(_radiate, recipe, block, tile)


@dataclass(frozen=True)
class _Recipe:
    terrain: Store
    forcing: Store
    native: Native
    origin: int
    physics: Physics
    steps: dict[str, float]
    defaults: int  # flags for every cell


class _Lines:
    """Interpolates the forcing to a tile's columns: along its own rows if it is rectilinear, else along the tile's."""

    def __init__(self, native: Native, tile: Window) -> None:
        row, column = native.positions(tile)
        self.outside = np.isnan(row + column)
        row, column = (np.nan_to_num(p, nan=np.nan_to_num(np.fmin.reduce(p, axis=None))) for p in (row, column))
        self.window = Window(
            int(row.min()), int(column.min()), int(np.ceil(row.max())) + 1, int(np.ceil(column.max())) + 1
        )
        row, column = row - self.window.top, column - self.window.left
        place = np.arange(tile.shape[0], dtype=float)
        if native.rectilinear:
            place, row = row[:, 0], np.arange(self.window.shape[0], dtype=float)[:, None]
        self._stencil = Stencil(row, column, self.window.shape)
        self._line, (self._weight,) = place.astype(np.int64), singles(place % 1)
        self.values_per_day = 24 * len(hourly.WEATHER) * max(row.shape[0] * tile.shape[1], self.window.size)

    def read(self, store: Store, hours: slice) -> Weather:
        values, status = (store.read(name, hours, *self.window.slices) for name in ("weather", "status"))
        return Weather(self._stencil.linear(values), self._stencil.nearest(status), self._line, self._weight)


def _radiate(recipe: _Recipe, block: Span, tile: Window) -> Result:
    ground = terrain.ground(recipe.terrain, recipe.native.grid, tile)
    lines = _Lines(recipe.native, tile)
    ground.values[0, lines.outside] = np.nan
    ground.status[...] |= recipe.defaults
    parts = [
        hourly.radiate(
            part.hours, lines.read(recipe.forcing, part.place(recipe.origin)), ground, recipe.physics, recipe.steps
        )
        for part in block.split(DAY * max(1, LINE_VALUES // lines.values_per_day))
    ]
    values = (
        parts[0] if len(parts) == 1 else {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    )
    inside = int(np.count_nonzero(ground.status & flags.NOT_COMPUTED == 0))
    missing = int(np.count_nonzero(values["quality"] & flags.MISSING))
    return values, {"cell_hours": inside * len(block.hours), "missing": missing}
