"""overpass_terra.zarr and overpass_aqua.zarr: shortwave at the instant when MODIS saw each cell's clouds."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kernels.loops import flags, overpass
from kernels.loops.flags import Detail
from kernels.loops.instant import ShortwaveOptions
from kernels.loops.tile import FILL, Ground, Physics
from kernels.physics import atmosphere, shortwave
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import DAY, OBSERVATION_EPOCH, Span, day_of
from pipeline.core.definitions.variables import OVERPASS
from pipeline.core.settings.science import Overpass as Switches
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, pack
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductLayout, ProductRequest
from pipeline.engine.product import ProductStage, counts
from pipeline.engine.stage import TIMELESS, Stage, UnitOutput
from pipeline.ingest import swaths
from pipeline.ingest.gridded import Ingest
from pipeline.ingest.optics import SETTINGS, OpticsInputs, OpticsReader
from pipeline.ingest.resampling import Ingested, TileResampler
from pipeline.ingest.swaths import Swaths, View
from pipeline.radiation.common import CommonStages
from pipeline.sources.satellite import clouds
from pipeline.sources.satellite.archive import PLATFORMS, Archive
from pipeline.terrain import stage as terrain

NO_TIME = -(1 << 31)
# These are missing under a clear sky or a failed retrieval, which is no gap in the radiation.
_DESCRIPTIVE = ("cloud_water_path", "cloud_radius", "albedo")


def stages(context: RunContext, shared: CommonStages, variables: list[str]) -> list[ProductStage]:
    config, (ground, optics) = context.config, shared
    archive = Archive(config, "clouds", context.ledger)
    geolocation = Archive(config, "geolocation", context.ledger) if config.inputs.geolocation else None
    asked = [name for name in variables if name in OVERPASS]
    request = ProductRequest(
        "overpass",
        [context.store(f"overpass_{platform}") for platform in PLATFORMS],
        OVERPASS,
        asked + ["dsr"] * (not any(name.startswith("dsr") for name in asked)),
        "daily",
        context.settings("overpass", "physics.sky", "physics.lapse_rate_k_per_km", "inputs.forcing", *SETTINGS),
        lambda variables: {need for name in variables for need in OVERPASS[name].needs} - {"shortwave"},
        archive.stop,
    )
    layout = ProductLayout(context, request)
    ingest = Ingest(layout, layout.forcing, ground.elevation, None) if layout.forcing else None
    views = [Swaths(context, platform, archive, geolocation) for platform in PLATFORMS]
    coverage = _Coverage(layout, archive, views)
    return [
        Overpass(layout, store, optics, _Sources(ground, own, ingest), coverage)
        for store, own in zip(request.stores, views, strict=True)
    ]


@dataclass(frozen=True)
class _Sources:
    terrain: terrain.Terrain
    swaths: Swaths
    ingest: Ingest | None


@dataclass(frozen=True)
class _Coverage:
    """Which days have granules. A day without is normal for a small domain; a whole period without is a mistake."""

    layout: ProductLayout
    archive: Archive
    views: list[Swaths]

    def input_errors(self) -> list[str]:
        span = self.layout.span
        if self.layout.context.config.period.allow_gaps or any(view.covering(span) for view in self.views):
            return []
        found = self.archive.during(span)
        cause = "has a sunlit pixel in the domain" if found else f"is of the period ({span})"
        return [
            f"{(found or self.archive.granules)[0].path}: neither this nor any other granule of inputs.clouds {cause}. "
            "Add daytime granules, correct domain.bounds or the period, or set period.allow_gaps = true."
        ]

    def input_warnings(self, view: Swaths) -> list[str]:
        bare = [day for day in self.layout.span.whole_days() if not view.pairs(day)]
        return self.archive.warnings + [
            f"{view.name.capitalize()}: no daytime granule over the domain on {len(bare):,} of "
            f"{self.layout.span.days:,} day(s), from {day_of(day.start)}; those layers are missing."
            for day in bare[:1]
        ]


class Overpass(ProductStage):
    title, interval, counted = "Instantaneous surface shortwave at the MODIS overpass", "day", "cell-days"

    def __init__(self, layout: ProductLayout, store: Store, optics: OpticsInputs, own: _Sources, coverage: _Coverage):
        super().__init__(layout, store, optics, *filter(None, (own.terrain, own.swaths, own.ingest)), *optics.stages)
        self._own, self._coverage, self._optics = own, coverage, optics
        self.bytes_per_cell_day = 0.3 + 1.5 * len(layout.variables)

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        instant = {"cell_methods": "time: point (at observation_time)"}
        arrays = {name: template.variable_array(OVERPASS[name], dims, **instant) for name in self.layout.variables}
        clock = {
            "long_name": "time of the observation, UTC",
            "units": f"seconds since {OBSERVATION_EPOCH.item()}",
            "_FillValue": NO_TIME,
        }
        return arrays | {
            "observation_time": Array(
                dims, "int32", NO_TIME, clock | {"calendar": "proleptic_gregorian"} | template.MAPPED
            ),
            "quality": template.quality_array(dims, flags.named(Detail)),
        }

    def needs(self, block: Span) -> list[tuple[Stage, Span]]:
        """A day without a granule reads nothing but the terrain."""
        days = self._own.swaths.covering(block)
        daily = [(stage, day) for day in days for stage in (self._own.swaths, *self._optics.stages)]
        weather = [(self._own.ingest, block)] if days and self._own.ingest else []
        return [(self._own.terrain, TIMELESS), *daily, *weather]

    def input_warnings(self) -> list[str]:
        single = (
            "overpass.multiple_scattering = false lets thick clouds pass nearly as much light as a clear sky. "
            "It is for sensitivity studies only."
        )
        input_warnings = super().input_warnings() + self._coverage.input_warnings(self._own.swaths)
        return input_warnings + [single] * (not self.context.config.overpass.multiple_scattering)

    def input_errors(self) -> list[str]:
        return super().input_errors() + self._coverage.input_errors()

    def satellite_files(self) -> dict[str, list[Path]]:
        pairs = [pair for day in self.layout.span.whole_days() for pair in self._own.swaths.pairs(day)]
        return {self._own.swaths.name: [g.path for pair in pairs for g in pair if g]} | super().satellite_files()

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        context, own = self.context, self._own
        recipe = OverpassInputs(
            context.grid,
            own.terrain.readable,
            own.swaths.store,
            own.ingest.reader if own.ingest else None,
            self._optics.reader,
            context.physics,
            context.config.overpass,
            self.layout.variables,
        )
        return functools.partial(_radiate, recipe, own.swaths.covering(block), block, tile)


@dataclass(frozen=True)
class OverpassInputs:
    grid: Grid
    terrain: Store
    swaths: Store
    forcing: Ingested | None
    optics: OpticsReader
    physics: Physics
    switches: Switches
    variables: list[str]


def _radiate(recipe: OverpassInputs, observed: list[Span], block: Span, tile: Window) -> UnitOutput:
    shape = (block.days, *tile.shape)
    out = {name: np.full(shape, FILL, np.uint16) for name in recipe.variables}
    times, quality = np.full(shape, NO_TIME, np.int32), np.full(shape, Detail.NOT_OBSERVED | flags.MISSING, np.uint32)
    status, ground = recipe.terrain.read("quality", *tile.slices), None
    inside = status & flags.NOT_COMPUTED == 0
    for day in observed:
        n, view = (day.start - block.start) // DAY, swaths.read(recipe.swaths, day, tile)
        seen = np.isfinite(view.seconds) & inside
        quality[n] = view.details | np.uint32(flags.MISSING) * ~seen
        if not seen.any():
            continue
        ground = ground or terrain.ground(recipe.terrain, recipe.grid, tile)
        seconds = np.where(seen, view.seconds, view.seconds[seen][0]).astype(np.int64)
        values, found = _instant(recipe, ground, view, day, seconds, tile)
        times[n] = np.where(seen, seconds + 60 * day.start - OBSERVATION_EPOCH.astype(np.int64), NO_TIME)
        quality[n] |= found * seen
        for name in recipe.variables:
            out[name][n] = pack(np.where(seen, values[name], np.nan), OVERPASS[name].step or 1)
            quality[n][(out[name][n] == FILL) & (name not in _DESCRIPTIVE)] |= flags.MISSING
    quality = np.where(inside, quality | status, np.uint32(flags.NOT_COMPUTED))
    return out | {"observation_time": times, "quality": quality}, counts(quality)


def _air(
    recipe: OverpassInputs, ground: Ground, day: Span, seconds: np.ndarray, tile: Window
) -> tuple[np.ndarray, ...]:
    """Temperature, pressure, vapour pressure and the forcing's status."""
    height, lapse = ground.values[0], np.float32(recipe.physics.lapse_rate)
    if recipe.forcing:
        lines = TileResampler(recipe.forcing, tile)
        (temperature, log_pressure, humidity), status = lines.at(day, seconds, [0, 1, 2])
        height = np.where(lines.outside, np.nan, height)
        return *atmosphere.at_height(temperature, log_pressure, humidity, height, lapse), status
    temperature = atmosphere.default_sea_temperature(np.cos(np.radians(ground.lat)))[:, None] - lapse * height
    vapour = atmosphere.DEFAULT_RELATIVE_HUMIDITY * atmosphere.saturation_vapour(temperature)
    status = np.full(tile.shape, flags.DEFAULT_TEMPERATURE | flags.DEFAULT_HUMIDITY | flags.DEFAULT_PRESSURE, np.uint32)
    return temperature, atmosphere.standard_pressure(height), vapour, status


def _instant(
    recipe: OverpassInputs, ground: Ground, view: View, day: Span, seconds: np.ndarray, tile: Window
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Every OVERPASS variable, and the flags of the air, the optics and the cloud model."""
    temperature, pressure, vapour, status = _air(recipe, ground, day, seconds, tile)
    optics, ice = recipe.optics.at(day, ground.lat[:, None], ground.lon, ground.values[0]), view.phase == clouds.ICE
    # A cloud so thin that its water path rounds to zero is still not a clear sky.
    path = np.where((view.phase > clouds.CLEAR) & (view.water_path == 0), np.float32(0.25), view.water_path)
    air = temperature, pressure, vapour, optics.ozone, optics.turbidity
    sky = overpass.Sky(*air, optics.black_sky, optics.white_sky, path, view.radius, ice)
    model = ShortwaveOptions(
        recipe.switches.multiple_scattering, recipe.switches.clear_sky == "yang", recipe.physics.anisotropic
    )
    values = overpass.radiate(seconds + 60 * day.start, sky, ground, model, recipe.switches.terrain)
    unfitted = (path > 0) & shortwave.outside_fit(values["mu"], path, view.radius, ice)

    def known(bit: int, measured: np.ndarray) -> np.ndarray:
        return np.where(status & bit, np.nan, measured)

    return values | {
        "air_temperature": known(flags.NO_TEMPERATURE, temperature),
        "specific_humidity": known(flags.NO_HUMIDITY, atmosphere.specific_humidity(vapour, pressure)),
        "pressure": known(flags.NO_PRESSURE, pressure),
        "cloud_phase": view.phase,
        "cloud_water_path": view.water_path,
        "cloud_radius": view.radius,
        "view_zenith": view.zenith,
        "aod": optics.turbidity / atmosphere.TURBIDITY_PER_AOD,
        "ozone": 1000 * optics.ozone,
    }, status & flags.COMMON | optics.status | np.uint32(flags.OUT_OF_RANGE) * unfitted
