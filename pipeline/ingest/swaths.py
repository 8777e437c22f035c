"""One platform's clouds on the products' grid, a layer a day: each cell's sunlit view that is nearest nadir."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kernels.loops.flags import Detail
from kernels.loops.tile import FILL
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import Span
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template, pack, unpack
from pipeline.engine import feeds
from pipeline.engine.context import SCIENCE_VERSION, RunContext
from pipeline.engine.stage import ByDay, UnitOutput
from pipeline.ingest import damage
from pipeline.sources.satellite import clouds, gridding, swath
from pipeline.sources.satellite.archive import Archive, Granule

TILE = (2048, 4096)  # the plateau is one, so that a granule is read once
CHUNK = 256
DETAIL_SHIFT = 16


class View(NamedTuple):
    """What a cell's pixel showed. All but `details` are NaN where it was not seen."""

    zenith: np.ndarray  # degrees
    seconds: np.ndarray  # since the day began
    phase: np.ndarray
    water_path: np.ndarray
    radius: np.ndarray
    details: np.ndarray  # flags, shifted down to fit


_STEPS = (0.01, 2.0, 1.0, 0.25, 0.01, 1.0)  # the packing of a View


class Pair(NamedTuple):
    clouds: Granule
    geolocation: Granule | None


class Swaths(damage.ReadsGranules):
    """A day without a granule has no unit."""

    bytes_per_cell_day = 2.5

    def __init__(self, context: RunContext, platform: str, archive: Archive, geolocation: Archive | None) -> None:
        super().__init__(context, Store(context.work / f"clouds_{platform}.zarr"))
        self.name, self._platform, self._archive, self._geolocation = (
            f"{platform} clouds",
            platform,
            archive,
            geolocation,
        )
        self.pairs = functools.cache(self._pairs)

    def _pairs(self, day: Span) -> list[Pair]:
        places = {(g.start, g.platform): g for g in (self._geolocation.during(day) if self._geolocation else ())}
        own = [granule for granule in self._archive.during(day) if granule.platform == self._platform]
        pairs = [Pair(granule, places.get((granule.start, granule.platform))) for granule in own]
        return [pair for pair in pairs if swath.in_view(pair.clouds, self.context.grid, self.context.manifest)]

    def reads(self, block: Span) -> dict[str, list[Path]]:
        pairs = self.pairs(block)
        return {
            "clouds": [pair.clouds.path for pair in pairs],
            "geolocation": [pair.geolocation.path for pair in pairs if pair.geolocation],
        }

    def faults_now(self, block: Span, path: Path) -> list[str]:
        pairs = [pair for pair in self.pairs(block) if any(granule and granule.path == path for granule in pair)]
        _, notes = _grid(pairs, self.context.grid, damage.SKIP_ALL, block, self.tiles[0])
        return notes["damaged"]

    def input_warnings(self) -> list[str]:
        newest = self._archive.granules[-1]
        return feeds.stalled(self.context, "clouds", newest.path, newest.start)

    def covering(self, span: Span) -> list[Span]:
        return [day for day in span.whole_days() if self.pairs(day)]

    @functools.cached_property
    def template(self) -> Template:
        grid = self.context.grid
        axes = {dim: Axis(n, side, CHUNK) for dim, n, side in zip(self.dims, grid.window.shape, TILE, strict=True)}
        axes |= {"time": self.TIME_AXIS, "field": Axis.whole(len(View._fields))}
        arrays = {"view": Array(("field", "time", *self.dims), "uint16", FILL, {"fields": View._fields})}
        return Template(axes, arrays, {"grid": fingerprint(grid.bounds, grid.arcsec)})

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.context.grid.window.tiles(*TILE)

    def _fingerprint(self, block: Span) -> str:
        files = [(g.start, self.identity(block, g.path)) for pair in self.pairs(block) for g in pair if g]
        return fingerprint(SCIENCE_VERSION, self.template.settings, files)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_grid, self.pairs(block), self.context.grid, self.tolerance(block), block, tile)


def _grid(pairs: list[Pair], grid: Grid, tolerance: damage.Tolerance, day: Span, tile: Window) -> UnitOutput:
    out, faults, lost = np.full((len(_STEPS), tile.size), FILL, np.uint16), damage.Damage(tolerance), len(pairs)
    for pair in pairs:
        with faults.tolerated():
            cells, view = _view(pair, grid, day, tile, faults)
            nearer = view[0] < out[0, cells]
            out[:, cells[nearer]] = view[:, nearer]
            lost -= 1
    out[-1, out[0] == FILL] = (Detail.NOT_OBSERVED | Detail.GRANULE_SKIPPED * bool(lost)) >> DETAIL_SHIFT
    return {"view": out.reshape(-1, 1, *tile.shape)}, faults.notes


def _view(pair: Pair, grid: Grid, day: Span, tile: Window, faults: damage.Damage) -> tuple[np.ndarray, np.ndarray]:
    """The cells that a granule saw, and their packed View."""
    found, place = clouds.read(pair.clouds), None
    if pair.geolocation:
        with faults.tolerated():
            place = swath.from_mod03(pair.geolocation, found.phase.shape)
    interpolated = Detail.GEOLOCATION_INTERPOLATED * (place is None)
    place = place or swath.refined(found.swath, found.phase.shape, pair.clouds.path)
    cells, pixels = gridding.pixels(place, grid, tile)
    seen = found.phase.ravel()[pixels] != clouds.UNOBSERVED
    cells, pixels = cells[seen], pixels[seen]
    details = np.full(found.phase.shape, interpolated >> DETAIL_SHIFT, np.uint16)
    details[found.partial] |= Detail.PARTLY_CLOUDY >> DETAIL_SHIFT
    details[found.phase == clouds.UNDETERMINED] |= Detail.PHASE_UNDETERMINED >> DETAIL_SHIFT
    details[np.isnan(found.water_path)] |= Detail.RETRIEVAL_FAILED >> DETAIL_SHIFT
    seconds = np.broadcast_to(np.maximum(place.seconds - 60 * day.start, 0).astype(np.float32)[:, None], details.shape)
    view = View(place.zenith, seconds, found.phase, found.water_path, found.radius, details)
    return cells, np.stack([pack(field.ravel()[pixels], step) for field, step in zip(view, _STEPS, strict=True)])


def read(store: Store, day: Span, tile: Window) -> View:
    packed = store.read("view", ByDay.day_index(day), *tile.slices)[:, 0]
    *fields, details = *unpack(packed[:-1], np.array(_STEPS)[:-1, None, None]), packed[-1]
    return View._make((*fields, details.astype(np.uint32) << DETAIL_SHIFT))
