"""extrapolated.zarr: a clear day's mean shortwave on rugged terrain, from one or a few instants (Liang et al. 2024)."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kernels.loops import flags, hourly, overpass
from kernels.loops.flags import Extrapolation
from kernels.loops.instant import ShortwaveOptions
from kernels.loops.reference_sky import Optics
from kernels.loops.tile import WEATHER, Ground, Physics, TileWeather
from kernels.physics import atmosphere, daily_curve, shortwave
from kernels.physics.slope import cell_size
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import DAY, HOUR, Span, day_of
from pipeline.core.definitions.variables import HOURLY
from pipeline.core.settings.science import Extrapolated as Options
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, pack, unpack
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductLayout, ProductRequest
from pipeline.engine.product import ProductStage, counts
from pipeline.engine.stage import Stage, UnitOutput, stacked
from pipeline.ingest.gridded import Ingest
from pipeline.ingest.mcd18 import Mcd18Samples
from pipeline.ingest.optics import SETTINGS, OpticsAtCells, OpticsReader
from pipeline.radiation import samples
from pipeline.radiation.common import CommonStages
from pipeline.radiation.samples import Sample, Sampler
from pipeline.sources.gridded.catalogue import FOREVER
from pipeline.terrain import stage as terrain

VARIABLES = {name: HOURLY[name] for name in ("dsr", "dsr_level", "dsr_map", "dsr_flat")}
FAR = 110  # degrees of longitude beyond which the sunlit hours of a local day cross UTC midnight
SEA_TEMPERATURE, SEA_LOG_PRESSURE = 295.0, float(np.log(1013.25))  # the samples set the level, so this air will do


class Extrapolated(ProductStage):
    title, interval, counted = "Clear-sky daily mean shortwave from instants", "local solar day", "cell-days"

    def __init__(self, context: RunContext, shared: CommonStages, overpasses: list[ProductStage]) -> None:
        source, (west, _, east, _) = context.config.sample_source, context.grid.bounds
        self._before, self._after, self._terrain = DAY * (east > FAR), DAY * (west < -FAR), shared.terrain
        self._tiles = Mcd18Samples(context) if source == "mcd18a1" else None
        self._overpasses = overpasses if source == "overpass" else []
        keys = {"overpass": ("overpass", "inputs.forcing"), "forcing": ("inputs.forcing",), "mcd18a1": ()}[source]
        settings = context.settings("extrapolated", "physics.sky", "physics.lapse_rate_k_per_km", *keys, *SETTINGS)
        asked = [name for name in context.config.output.variables if name in VARIABLES] or ["dsr"]
        request = ProductRequest(
            "extrapolated",
            [context.store("extrapolated")],
            VARIABLES,
            asked,
            "daily",
            settings | {"extrapolated.samples": source},
        )
        until = (
            self._tiles.archive.stop
            if self._tiles
            else min((o.layout.span.stop for o in self._overpasses), default=FOREVER)
        )
        needs = (lambda _: {"shortwave", "direct"}) if source == "forcing" else None
        layout = ProductLayout(
            context, request._replace(needs=needs, until=until, border=max(self._before, self._after))
        )
        self._ingest = (
            Ingest(layout, layout.forcing, shared.terrain.elevation, shared.optics) if layout.forcing else None
        )
        self._origins: list[Stage] = [*self._overpasses, *filter(None, (self._tiles, self._ingest))]
        self._maps = shared.optics
        super().__init__(
            layout, request.stores[0], shared.optics, shared.terrain, *shared.optics.stages, *self._origins
        )
        self.bytes_per_cell_day = 0.4 + 1.5 * len(layout.variables)

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        methods = {"cell_methods": "time: mean (over the local solar day of that date)"}
        arrays = {name: template.variable_array(VARIABLES[name], dims, **methods) for name in self.layout.variables}
        used = Array(dims, "uint8", 0, {"long_name": "samples used", "units": "1"} | template.MAPPED)
        return arrays | {"samples": used, "quality": template.quality_array(dims, flags.named(Extrapolation))}

    def _widened(self, block: Span) -> Span:
        """Return the UTC days that a block's local days touch."""
        return Span(block.start - self._before, block.stop + self._after)

    def needs(self, block: Span) -> list[tuple[Stage, Span]]:
        wide = self._widened(block)
        return [(s, part) for s in self.sources for part in s.covering(wide if s in self._origins else block)]

    def satellite_files(self) -> dict[str, list[Path]]:
        own = {"samples": [g.path for g in self._tiles.granules(self.layout.span)]} if self._tiles else {}
        return own | super().satellite_files()

    def _bare(self) -> list[Span]:
        return [day for day in self.layout.span.whole_days() if self._tiles and not self._tiles.granules(day)]

    def input_warnings(self) -> list[str]:
        bare = self._bare()
        return super().input_warnings() + [
            f"inputs.samples has no tile of the domain on {len(bare):,} day(s), from {day_of(d.start)}."
            for d in bare[:1]
        ]

    def input_errors(self) -> list[str]:
        if not self._tiles or len(self._bare()) < self.layout.span.days or self.context.config.period.allow_gaps:
            return super().input_errors()
        return [
            f"{self._tiles.archive.granules[0].path}: neither this nor any other file of inputs.samples covers the "
            "domain in the period. Add its tiles, or correct domain.bounds or the period."
        ]

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        context, options = self.context, self.context.config.extrapolated
        sampler: Sampler
        if self._tiles:
            sampler = samples.FromTiles(self._tiles.store, self._tiles.covering(block.grown(DAY)))
        elif self._ingest:
            sampler = samples.FromForcing(self._ingest.reader, self.layout.axis, options.solar_hours)
        else:
            stores = [source.readable_during(self._widened(block)) for source in self._overpasses]
            sampler = samples.FromOverpasses(stores, self._overpasses[0].layout.axis)
        recipe = ExtrapolationInputs(
            context.grid, self._terrain.readable, self._maps.reader, context.physics, options, self.layout.variables
        )
        return functools.partial(_extrapolate, recipe, sampler, (self._before, self._after), block, tile)


@dataclass(frozen=True)
class ExtrapolationInputs:
    grid: Grid
    terrain: Store
    optics: OpticsReader
    physics: Physics
    options: Options
    variables: list[str]


class _Day:
    """One local day over a tile."""

    def __init__(self, recipe: ExtrapolationInputs, ground: Ground, day: Span, tile: Window) -> None:
        self._recipe, self._ground, self._day, self._tile = recipe, ground, day, tile
        self._optics: OpticsAtCells = recipe.optics.at(day, ground.lat[:, None], ground.lon, ground.values[0])
        self._slope, self._aspect = (recipe.terrain.read(name, *tile.slices) for name in ("slope", "aspect"))
        self._declination = daily_curve.declination(day.start // DAY, ground.lon)

    def _shape(self, name: str) -> daily_curve.Day:
        tilted = self._recipe.options.method == "tcsm" and name in ("dsr", "dsr_map")
        aspect = np.where(self._slope > 0, self._aspect, 180) if tilted else 180
        return daily_curve.shape_of_day(self._ground.lat[:, None], self._declination, aspect)

    def instant(self, sample: Sample) -> dict[str, np.ndarray] | None:
        """The sample's `total` and `clear` sky, its `status`, and the peak that it implies for each variable."""
        ground, physics, optics = self._ground, self._recipe.physics, self._optics
        known = np.isfinite(sample.seconds + sample.total)
        if not known.any():
            return None
        seconds = np.where(known, sample.seconds, sample.seconds[known][0]).astype(np.int64)
        air = atmosphere.at_height(SEA_TEMPERATURE, SEA_LOG_PRESSURE, 0.5, ground.values[0], physics.lapse_rate)
        sky = overpass.Sky(*air, optics.ozone, optics.turbidity, optics.mean.albedo, optics.mean.albedo, 0.0, 10.0, 0.0)
        clear = overpass.radiate(seconds, sky, ground, ShortwaveOptions(), terrain=False)
        date, hour = daily_curve.solar_time(seconds, ground.lon)
        known &= (date == self._day.start // DAY) & (clear["mu"] >= daily_curve.LOWEST_MU)
        flat = np.where(known, clear["dsr"], np.nan)
        total = sample.total * (flat if sample.relative else 1 + 0 * flat)
        status = sample.status | np.uint32(Extrapolation.CLOUDY_SAMPLE) * daily_curve.is_cloudy(total / flat)
        found = {"total": total, "clear": flat, "status": status}
        if self._recipe.options.method == "integrate":
            return found
        direct = sample.direct * (clear["dsr_direct"] if sample.relative else 1)
        direct = np.minimum(
            np.where(np.isnan(direct), clear["dsr_direct"] * shortwave.beam_index(total / flat), direct), total
        )
        return found | {
            name: daily_curve.peak(flux, hour, self._shape(name))
            for name, flux in self._on_ground(seconds, total, direct).items()
        }

    def _on_ground(self, seconds: np.ndarray, total: np.ndarray, direct: np.ndarray) -> dict[str, np.ndarray]:
        """Liang's eq. 10."""
        recipe, ground = self._recipe, self._ground
        east, north, up, normal_flux = overpass.sun_over(ground, seconds)
        _, *normal, view, level_view = ground.values
        if recipe.options.terrain == "simple":
            window = self._tile.grown(1, 1).within(recipe.grid.window)
            height = np.full(self._tile.grown(1, 1).shape, np.nan)
            height[window.relative_to(self._tile.grown(1, 1)).slices] = recipe.terrain.read("elevation", *window.slices)
            dx, dy = (size[:, None] for size in cell_size(ground.lat, recipe.grid.step))
            lit, view, level_view = (
                ~daily_curve.behind_neighbours(height, dx, dy, east, north, up),
                (1 + normal[2]) / 2,
                1,
            )
        else:
            lit = overpass.in_sunlight(ground.horizon, east, north, up)
        incidence = np.maximum(east * normal[0] + north * normal[1] + up * normal[2], 0) / np.maximum(
            up, daily_curve.LOWEST_MU
        )
        halo = shortwave.circumsolar(normal_flux * up, recipe.physics.anisotropic)
        slope, level = (
            beam + sum(shortwave.sky_and_ground(total, direct, own_view, self._optics.mean.albedo, beam, halo))
            for beam, own_view in ((lit * direct * incidence, view), (lit * direct, level_view))
        )
        return {"dsr": slope, "dsr_map": slope / normal[2], "dsr_level": level, "dsr_flat": total}

    def clear_day(self) -> dict[str, np.ndarray]:
        """Means over the 24 whole UTC hours nearest each column's local day."""
        ground, steps = self._ground, dict.fromkeys(self._recipe.variables, 0.1)
        out = {name: np.empty(self._tile.shape, np.float32) for name in steps}
        fields = {"sea_temperature": SEA_TEMPERATURE, "sea_log_pressure": SEA_LOG_PRESSURE, "humidity_fraction": 0.5}
        zones, rows = np.rint(ground.lon / 15).astype(int), len(ground.lat)
        optics = np.broadcast_arrays(*self._optics.mean, ground.values[0])[:-1]
        for zone in np.unique(zones):
            own = zones == zone
            values = np.array([fields.get(name, 1) for name in WEATHER], np.float32)[:, None, None, None]
            values = np.tile(values, (1, 24, 1, own.sum()))
            weather = TileWeather(
                values, np.zeros(values.shape[1:], np.uint32), np.zeros(rows, np.int64), np.zeros(rows, np.float32)
            )
            part = Ground._make(np.ascontiguousarray(m[..., own]) if n != 3 else m for n, m in enumerate(ground))
            own_optics = Optics(*(member[:, own] for member in optics))
            hours = hourly.radiate(
                self._day.hours - HOUR * zone, weather, part, own_optics, self._recipe.physics, steps
            )
            for name in steps:
                out[name][:, own] = unpack(hours[name], 0.1).mean(axis=0)
        return out

    def mean(self, instants: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        """Clear samples alone count where there are any."""
        recipe, shape = self._recipe, self._tile.shape
        blank = {name: np.full(shape, np.nan) for name in ("total", "clear", *VARIABLES)} | {
            "status": np.zeros(shape, np.uint32)
        }
        found = stacked([blank | instant for instant in instants or [blank]])
        valid = np.isfinite(found["total" if recipe.options.method == "integrate" else "dsr"])
        sunny = valid & (found["status"] & Extrapolation.CLOUDY_SAMPLE == 0)
        used = np.where(sunny.any(axis=0), sunny, valid)
        status = np.bitwise_or.reduce(found["status"] * used).astype(np.uint32) | self._optics.status & flags.COMMON
        if recipe.options.method == "integrate":
            with np.errstate(invalid="ignore"):
                scale = found["total"].sum(axis=0, where=used) / found["clear"].sum(axis=0, where=used)
            means = {name: scale * day for name, day in self.clear_day().items()} if used.any() else blank
        else:
            peaks = {name: np.fmax.reduce(np.where(used, found[name], np.nan)) for name in VARIABLES}
            means = {name: daily_curve.mean(peak, self._shape(name)) for name, peak in peaks.items()}
            if recipe.options.corrected:
                place = self._ground.lat[:, None], self._declination, self._slope, self._aspect
                means["dsr"], beyond = daily_curve.from_peak(peaks["dsr"], *place, corrected=True)
                means["dsr_map"] = means["dsr"] / self._ground.values[3]
                status |= np.uint32(flags.OUT_OF_RANGE) * beyond
        out = {name: pack(means[name], 0.1) for name in recipe.variables}
        status |= np.uint32(flags.MISSING) * np.isnan(means[recipe.variables[0]]) | self._ground.status
        masked = self._ground.status & flags.NOT_COMPUTED > 0
        return out | {
            "samples": used.sum(axis=0, dtype=np.uint8),
            "quality": np.where(masked, np.uint32(flags.NOT_COMPUTED), status),
        }


def _extrapolate(
    recipe: ExtrapolationInputs, sampler: Sampler, reach: tuple[int, int], block: Span, tile: Window
) -> UnitOutput:
    ground, layers = terrain.ground(recipe.terrain, recipe.grid, tile), []
    for day in block.whole_days():
        own, around = _Day(recipe, ground, day, tile), Span(day.start - reach[0], day.stop + reach[1]).whole_days()
        layers.append(own.mean([found for sample in sampler(around, day, tile) if (found := own.instant(sample))]))
    values = stacked(layers)
    return values, counts(values["quality"])
