"""The work of one unit of the ingest stage: reads a block of the forcing, checks it, and derives its weather."""

import functools
from dataclasses import dataclass

import numpy as np

from kernels.loops.tile import WEATHER, Physics
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import HOUR, Span, day_of, label
from pipeline.core.settings import Config
from pipeline.core.store.store import Store
from pipeline.engine.stage import UnitOutput
from pipeline.ingest import sun_check
from pipeline.ingest.optics import OpticsReader
from pipeline.ingest.weather import NativeWeather, Site
from pipeline.sources.gridded import read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.recent import RecentValues

HALO = 2  # cells: the air grows by one, and the indices that rest on it by another


@dataclass(frozen=True)
class IngestInputs:
    forcing: Catalogue
    optics: OpticsReader
    physics: Physics
    needs: set[str]
    config: Config
    stored_until: int  # the end of the product's store before this run


def ingest(recipe: IngestInputs, orography: Store, recent: RecentValues, block: Span, tile: Window) -> UnitOutput:
    forcing = recipe.forcing
    span, window = block.grown(forcing.margin), tile.grown(HALO, HALO).within(forcing.native.window)
    samples = {role: read.samples(forcing, role, window, span, recent.read) for role in forcing.series}
    site = Site(*forcing.native.centres(window), orography.read("height", *window.slices))
    humidity = forcing.series["humidity"].quantity if "humidity" in samples else "relative_humidity"
    weather = NativeWeather(span.hours, site, recipe.physics, samples, humidity)
    own = (block.place(span.start), *tile.relative_to(window).slices)
    needed = np.zeros(window.shape, bool)
    needed[own[1:]] = forcing.needed[tile.slices]

    def counted(role: str) -> np.ndarray:
        starts = samples[role].clock.starts
        return ((starts >= block.start) & (starts < block.stop))[:, None, None] & needed

    notes: dict[str, object] = {
        "clamped": {role: int((samples[role].clamped & counted(role)).sum()) for role in samples},
        "odd_pressure": int((weather.odd_pressure & needed)[own].sum()),
    }
    if "shortwave" in samples or "modelled" in recipe.needs:
        weather.set_optics(functools.partial(recipe.optics.over, site=weather.site, size=forcing.native.cell_size))
    if "modelled" in recipe.needs:
        weather.model_shortwave()
        weather.add_shortwave()
    elif "shortwave" in samples:
        weather.add_shortwave()
        flux, clock, *_ = samples["shortwave"]
        notes["daylight"] = sums = sun_check.tally(
            flux, weather.reference(clock)[0].total, clock, site.lon, counted("shortwave")
        )
        if sun_check.too_dark(sums):
            field = forcing.series["shortwave"].field_near(block.start)
            raise InputError(
                f"{field}, in units {field.units!r}, comes to {sums['flux'] / sums['clear']:.2%} of a cloudless "
                f'sky from {block}. Correct its units under [inputs.forcing.variables], as dsr = {{ units = "W m-2" }}.'
            )
    if "cloud" in recipe.needs:
        weather.add_cloud(recipe.config.physics.night_cloud == "forcing")
    if "longwave" in samples:
        weather.add_longwave()
    notes["gap"] = gap = _first_gap(weather, recipe, block, needed)
    if gap and not recipe.config.period.allow_gaps:
        raise InputError(gap)
    recent.save(str(day_of(block.start)))
    return {"weather": np.stack([weather.fields[name][own] for name in WEATHER]), "status": weather.status[own]}, notes


def _first_gap(weather: NativeWeather, recipe: IngestInputs, block: Span, needed: np.ndarray) -> str | None:
    forcing = recipe.forcing
    for role, missing in weather.missing.items():
        missing = missing[block.place(weather.hours[0])] & needed
        if not missing.any():
            continue
        hour, *cell = np.unravel_index(missing.argmax(), missing.shape)
        start = block.start + HOUR * int(hour)
        place = f"{label(start)} UTC at latitude {weather.site.lat[*cell]:g}, longitude {weather.site.lon[*cell]:g}"
        series = forcing.series.get("shortwave" if role == "cloud" else role) or forcing.series["cover"]
        source = series.field_near(start) if series.fields else f"The forcing's {series.quantity}"
        if start < recipe.stored_until:
            return (
                f"{source} has missing values, first for {place}, a time that the store already reaches. "
                "Replace the file with a whole one."
            )
        if role == "cloud":
            return (
                f"{source} has no sunlit value near {place} to take cloud fraction from. Set physics.night_cloud or "
                'physics.longwave to "forcing", or set period.allow_gaps = true.'
            )
        return (
            f"{source} has missing values, first for {place}. Replace the file, leave that area out with domain.mask, "
            "or set period.allow_gaps = true to get flagged missing values."
        )
    return None
