"""Turns one platform's gridded clouds into the sky that corrects the hours, and reads that for a tile."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kernels.loops import seen_sky
from kernels.loops.hourly.strip import padded_to_groups
from kernels.loops.seen_sky import OVERPASS_CORRECTION, REACH_SECONDS, SEEN_SKY, SeenSkies
from kernels.loops.tile import TileWeather
from kernels.numerics.arrays import BoolArray, FloatArray
from kernels.numerics.jit import as_float32
from kernels.physics import sun
from kernels.physics.clear_skies import CLEAR_SKIES
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import DAY, HOUR, SECONDS_PER_MINUTE, Span, day_of, midnight
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.stage import ByDay, UnitOutput
from pipeline.ingest import swaths
from pipeline.ingest.swaths import Swaths
from pipeline.sources.satellite import clouds

FORMAT_VERSION = 1
REACH = round(REACH_SECONDS / SECONDS_PER_MINUTE)  # minutes
GRANULE_LENGTH = 5  # minutes
EDGE_DEGREES = 0.3  # the trust rises from 0 to 1 over this distance from the edge of an orbit's cells
ORBIT_GAP = 20  # minutes; views that are parted by a longer time without any are of different orbits
CHUNK = 128  # cells along each side; it divides the default tile, so that a unit decompresses only its own cells
TILE = 8 * CHUNK


class OverpassSkies(ByDay):
    """The stage that stores the `SeenSky` of Terra or of Aqua. A day without a granule in view has no unit."""

    bytes_per_cell_day = 4.0

    def __init__(self, gridded: Swaths, of_both_platforms: list[Swaths]) -> None:
        context = gridded.context
        super().__init__(context, Store(context.work / f"sky_{gridded.platform}.zarr"), gridded)
        self.name = f"{gridded.platform} sky"
        self._swaths = gridded
        self._of_both_platforms = of_both_platforms
        self._clear_sky = context.config.methods["clear_sky"]

    def _reach(self, day: Span) -> Span:
        """Return the time on which a day's granules bear."""
        starts = [pair.clouds.start for pair in self._swaths.pairs(day)]
        return Span(min(starts) - REACH, max(starts) + GRANULE_LENGTH + REACH)

    def covering(self, span: Span) -> list[Span]:
        nearby_days = self._swaths.covering(span.grown(REACH + GRANULE_LENGTH))
        return [day for day in nearby_days if self._reach(day).overlaps(span)]

    @functools.cached_property
    def template(self) -> Template:
        rows, columns = self.context.grid.window.shape
        axes = {
            "lat": Axis(rows, TILE, CHUNK),
            "lon": Axis(columns, TILE, CHUNK),
            "time": self.TIME_AXIS,
            "field": Axis.whole(len(SEEN_SKY)),
        }
        arrays = {"sky": Array(("field", "time", *self.dims), "uint16", 0, {"fields": SEEN_SKY})}
        settings = self._swaths.template.settings | {"version": FORMAT_VERSION, "clear_sky": self._clear_sky}
        return Template(axes, arrays, settings)

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.context.grid.window.tiles(TILE, TILE)

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(self.template.settings, self.upstream_fingerprints(block))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_sky_of_day, self._swaths.store, self.context.grid, self._clear_sky, block, tile)

    @property
    def _period(self) -> Span:
        """The configured period. Without an end, it goes as far as the granules do."""
        period = self.context.config.period
        start = midnight(period.start)
        stop = midnight(period.end) + DAY if period.end else max(self._swaths.archive.stop, start + DAY)
        return Span(start, stop)

    def input_errors(self) -> list[str]:
        if self._swaths is not self._of_both_platforms[0]:
            return []  # the first platform speaks for both
        return swaths.coverage_errors(self._of_both_platforms, self._period)

    def input_warnings(self) -> list[str]:
        warnings = list(self._swaths.archive.warnings)
        days = self._period.whole_days()
        unseen_days = [day for day in days if not self._swaths.pairs(day)]
        if unseen_days:
            warnings.append(
                f"{self._swaths.name.capitalize()}: no daytime granule over the domain on {len(unseen_days):,} of "
                f"{len(days):,} day(s), from {day_of(unseen_days[0].start)}; it does not correct their hours."
            )
        return warnings

    def reader(self, span: Span) -> "PlatformReader":
        """Return what reads the overpasses that reach any part of a span."""
        reaches = np.array([self._reach(day) for day in self.covering(span)], np.int32).reshape(-1, 2)
        return PlatformReader(self.store, OVERPASS_CORRECTION.masks[f"from_{self._swaths.platform}"], reaches)


def _sky_of_day(gridded: Store, grid: Grid, clear_sky: str, day: Span, tile: Window) -> UnitOutput:
    """Return a unit's output: the packed `SeenSky` of one day on one tile."""
    margin = math.ceil(EDGE_DEGREES / grid.step)
    around = tile.grown(margin, margin).within(grid.window)
    own_cells = tile.relative_to(around).slices
    wide_view = swaths.read(gridded, day, around)
    trust = _trust_near_edges(wide_view.seconds, margin)[own_cells]
    view = swaths.View._make(field[own_cells] for field in wide_view)

    sky = seen_sky.from_clouds(
        view.seconds,
        trust,
        _mu_at(np.nan_to_num(view.seconds).astype(np.int64), day, grid, tile),
        CLEAR_SKIES[clear_sky].cloud_depth_scale * view.water_path,
        view.radius,
        ice=view.phase == clouds.ICE,
    )
    return {"sky": sky.packed()[:, np.newaxis]}, {}


def _mu_at(seconds: NDArray[np.int64], day: Span, grid: Grid, tile: Window) -> FloatArray:
    """Return the cosine of the sun's zenith angle at each cell's own second of a day."""
    is_used = np.bincount(seconds.ravel()) > 0
    directions, _ = sun.ephemeris(day.start + np.flatnonzero(is_used) / SECONDS_PER_MINUTE)
    position_of_second = np.cumsum(is_used) - 1
    directions, lat, lon = as_float32(directions.T, grid.lat(tile)[:, np.newaxis], grid.lon(tile))
    _, _, up = sun.seen_from(directions.take(position_of_second[seconds], axis=1), lat, lon)
    return np.asarray(up, np.float32)


def _trust_near_edges(seconds: FloatArray, margin: int) -> FloatArray:
    """Return a trust that is 0 at the edge of each orbit's cells, and 1 from `margin` cells within it.

    It follows from the share of the cells around that the same orbit saw, so a lone unseen pixel leaves no crater.
    """
    minutes = np.floor(seconds / SECONDS_PER_MINUTE)
    seen_minutes = np.flatnonzero(np.bincount(minutes[np.isfinite(minutes)].astype(np.int64)))
    trust = np.zeros(seconds.shape, np.float32)
    if not seen_minutes.size:
        return trust
    for orbit in np.split(seen_minutes, np.flatnonzero(np.diff(seen_minutes) > ORBIT_GAP) + 1):
        is_of_orbit = (minutes >= orbit[0]) & (minutes <= orbit[-1])
        share = _count_around(is_of_orbit, margin) / (2 * margin + 1) ** 2
        depth = np.maximum(2 * share[is_of_orbit] - 1, 0)
        trust[is_of_orbit] = depth * depth * (3 - 2 * depth)  # level at 0, where a bent edge leaves some depth
    return trust


def _count_around(is_counted: BoolArray, margin: int) -> NDArray[np.int32]:
    """Return the count in the square around each cell. Unlike a filter's mean, it rounds alike on every tile."""
    side = 2 * margin + 1
    counts = np.pad(is_counted, (margin + 1, margin), mode="edge").astype(np.int32)  # the domain's edge is no swath's
    for _ in range(2):
        running = counts.cumsum(axis=0, dtype=np.int32)
        counts = (running[side:] - running[:-side]).T
    return counts


@dataclass(frozen=True)
class PlatformReader:
    """The store of one platform's skies, for a unit."""

    store: Store
    flag: int
    reaches: NDArray[np.int32]  # the start and the stop of the time on which each stored day bears, as (day, 2)


def added_to(weather: TileWeather, readers: tuple[PlatformReader, ...], span: Span, tile: Window) -> TileWeather:
    """Return a span's weather with the overpasses that reach it."""
    values, first_middles, reaches, platform_flags = [], [], [], []
    for reader in readers:
        starts, stops = reader.reaches.T
        for start, stop in reader.reaches[(starts < span.stop) & (stops > span.start)].tolist():
            day_start = (start + REACH) // DAY * DAY
            day_index = ByDay.day_index(Span(day_start, day_start + DAY))
            values.append(padded_to_groups(reader.store.read("sky", day_index, *tile.slices)[:, 0]))
            first_middles.append((span.start + HOUR // 2 - day_start) * SECONDS_PER_MINUTE)
            middles = span.hours + HOUR // 2
            reaches.append((middles > start) & (middles < stop))
            platform_flags.append(reader.flag)
    if not values:
        return weather
    skies = SeenSkies(
        np.stack(values),
        np.array(first_middles, np.int64),
        np.stack(reaches, axis=1),
        np.array(platform_flags, np.uint8),
    )
    return weather._replace(overpasses=skies)
