"""Puts the MODIS clouds of one platform, Terra or Aqua, on the products' grid, for the overpasses and the hours.

There is one layer a day. Of a cell's sunlit views it keeps the one nearest nadir, which is straight down.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.flags import OverpassFlags
from kernels.loops.tile import FILL
from kernels.loops.variable import Packing
from kernels.numerics.arrays import BoolArray, FloatArray
from pipeline.core.base.batches import batches
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import SECONDS_PER_MINUTE, Span
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine import feeds
from pipeline.engine.context import RunContext
from pipeline.engine.stage import ByDay, WritableOutput
from pipeline.engine.store_settings import SCIENCE_VERSION
from pipeline.ingest import damage
from pipeline.ingest.nearest_views import GriddedViews, NearestViews
from pipeline.sources.satellite import clouds, gridding, swath
from pipeline.sources.satellite.archive import PLATFORMS, Archive, Granule

# Every tile reads a day's granules anew, so the tiles are large: at 30 arcseconds the Tibetan Plateau is one.
TILE_ROWS = 2048
TILE_COLUMNS = 4096
CHUNK = 128  # cells along each side, as in the products, so that their units read no more than they need
DETAIL_SHIFT = 16  # bits by which the `OverpassFlags` flags are moved down in the store, to fit its uint16


class View(NamedTuple):
    """What each cell's pixel showed. All but `details` are NaN where the cell was not seen.

    The store holds the fields in this order, under these names.
    """

    zenith: np.ndarray  # the angle of the view from the vertical [degrees]
    seconds: np.ndarray  # the time of the view, since the UTC day began
    phase: np.ndarray  # one of the codes in `clouds`
    water_path: np.ndarray  # g m-2
    radius: np.ndarray  # the effective radius of the cloud's particles [um]
    details: np.ndarray  # `OverpassFlags` flags


# How each field of a View is stored.
_PACKINGS = {
    "zenith": Packing(step=0.01),
    "seconds": Packing(step=2.0),
    "phase": Packing(step=1.0),
    "water_path": Packing(step=0.25),
    "radius": Packing(step=0.01),
    "details": Packing(step=1.0),
}
_DETAILS = View._fields.index("details")


class GranulePair(NamedTuple):
    """A granule of clouds, and the granule with the places of its 1 km pixels if there is one."""

    clouds: Granule
    geolocation: Granule | None

    @property
    def granules(self) -> list[Granule]:
        """The one or two granules."""
        return [granule for granule in self if granule]


class Swaths(damage.ReadsGranules):
    """The stage that grids the cloud granules of Terra or of Aqua. A day without a granule in view has no unit.

    pairs : a function that returns a day's granules that have sunlit pixels in or near the domain
    """

    bytes_per_cell_day = 2.5

    def __init__(self, context: RunContext, platform: str, archive: Archive, geolocation: Archive | None) -> None:
        super().__init__(context, Store(context.work / f"clouds_{platform}.zarr"))
        self.name = f"{platform} clouds"
        self.platform = platform
        self.archive = archive
        self._geolocation = geolocation
        self.pairs = functools.cache(self._pairs_of)

    def _pairs_of(self, day: Span) -> list[GranulePair]:
        geolocation_by_start = {}
        if self._geolocation:
            for granule in self._of_platform(self._geolocation, day):
                geolocation_by_start[granule.start] = granule
        pairs = []
        for granule in self._of_platform(self.archive, day):
            if swath.in_view(granule, self.context.grid, self.context.manifest):
                pairs.append(GranulePair(granule, geolocation_by_start.get(granule.start)))
        return pairs

    def _of_platform(self, archive: Archive, day: Span) -> list[Granule]:
        return [granule for granule in archive.during(day) if granule.platform == self.platform]

    def covering(self, span: Span) -> list[Span]:
        return [day for day in span.whole_days() if self.pairs(day)]

    @functools.cached_property
    def template(self) -> Template:
        grid = self.context.grid
        rows, columns = grid.window.shape
        kept_axes = self.store.axes()
        chunk = kept_axes["lat"].chunk if kept_axes else CHUNK
        axes = {
            "lat": Axis(rows, TILE_ROWS, chunk),
            "lon": Axis(columns, TILE_COLUMNS, chunk),
            "time": self.TIME_AXIS,
            "field": Axis.whole(len(View._fields)),
        }
        arrays = {"view": Array(("field", "time", *self.dims), "uint16", FILL, {"fields": View._fields})}
        settings = {"grid": fingerprint(grid.bounds, grid.arcsec)}
        return Template(axes, arrays, settings)

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.context.grid.window.tiles(TILE_ROWS, TILE_COLUMNS)

    def _fingerprint(self, block: Span) -> str:
        files = []
        for pair in self.pairs(block):
            for granule in pair.granules:
                files.append((granule.start, self.identity(block, granule.path)))
        return fingerprint(SCIENCE_VERSION, self.template.settings, files)

    def work(self, block: Span, tile: Window) -> Callable[[], WritableOutput]:
        pairs = self.pairs(block)
        tolerance = self.tolerance(block)
        return functools.partial(_grid_day, pairs, self.context.grid, tolerance, block, tile)

    def reads(self, block: Span) -> dict[str, list[Path]]:
        pairs = self.pairs(block)
        return {
            "clouds": [pair.clouds.path for pair in pairs],
            "geolocation": [pair.geolocation.path for pair in pairs if pair.geolocation],
        }

    def faults_now(self, block: Span, path: Path) -> list[str]:
        pairs = []
        for pair in self.pairs(block):
            if any(granule.path == path for granule in pair.granules):
                pairs.append(pair)
        # Every tile reads the granules whole, so the first one meets all their faults.
        _, notes = _grid_day(pairs, self.context.grid, damage.SKIP_ALL, block, self.tiles[0])
        return notes["damaged"]

    def input_readings(self) -> list[str]:
        of_geolocation = self._geolocation.readings if self._geolocation else []
        return self.archive.readings + of_geolocation

    def input_warnings(self) -> list[str]:
        newest = self.archive.granules[-1]
        return feeds.stall_warnings(self.context, "clouds", newest.path, newest.start)


def of_both_platforms(context: RunContext) -> list[Swaths]:
    """Return the stages of Terra and of Aqua, in the order of PLATFORMS."""
    config = context.config
    archive = Archive(config, "clouds", context.ledger)
    geolocation = None
    if config.inputs.geolocation:
        geolocation = Archive(config, "geolocation", context.ledger)
    return [Swaths(context, platform, archive, geolocation) for platform in PLATFORMS]


def coverage_errors(all_swaths: list[Swaths], span: Span) -> list[str]:
    """Return a refusal if no granule of either platform sees the domain during a span, unless gaps are allowed."""
    first = all_swaths[0]
    if first.context.config.period.allow_gaps:
        return []
    if any(swaths.covering(span) for swaths in all_swaths):
        return []

    granules = first.archive.during(span)
    if granules:
        cause = "has a sunlit pixel in the domain"
    else:
        granules = first.archive.granules
        cause = f"is of the period ({span})"
    return [
        f"{granules[0].path}: neither this nor any other granule of inputs.clouds {cause}. "
        "Add daytime granules, correct domain.bounds or the period, or set period.allow_gaps = true."
    ]


def _grid_day(
    pairs: list[GranulePair], grid: Grid, tolerance: damage.Tolerance, day: Span, tile: Window
) -> WritableOutput:
    """Return a unit's output: each cell's packed View, the nearest nadir of all that one day's granules give."""
    # FILL is the largest packed value, so any view is nearer nadir than none.
    views = NearestViews(tile.shape, unseen=np.full(len(View._fields), FILL, np.uint16))
    damaged = damage.Damage(tolerance)
    granules_read = 0
    for pair in pairs:
        with damaged.tolerated():
            views.add(_grid_granule(pair, grid, day, tile, damaged))
            granules_read += 1

    why_unseen = OverpassFlags.NOT_OBSERVED
    if granules_read < len(pairs):
        why_unseen |= OverpassFlags.GRANULE_SKIPPED
    views.unseen[_DETAILS] = why_unseen >> DETAIL_SHIFT
    return {"view": views}, {"damaged": damaged.faults}


def _grid_granule(pair: GranulePair, grid: Grid, day: Span, tile: Window, damaged: damage.Damage) -> GriddedViews:
    """Return which pixel of a granule each of the tile's cells takes, and those pixels' packed View (field, pixel).

    If the granule of geolocation is absent or skipped, the places are interpolated from the cloud granule's own.
    """
    retrieval = clouds.read(pair.clouds)
    shape = retrieval.phase.shape
    geometry = None
    if pair.geolocation:
        with damaged.tolerated():
            geometry = swath.from_mod03(pair.geolocation, shape)
    is_interpolated = geometry is None
    if geometry is None:
        geometry = swath.refined(retrieval.swath, shape, pair.clouds.path)

    found = gridding.pixel_map(geometry, grid, tile)
    seconds_by_row = np.maximum(geometry.seconds - SECONDS_PER_MINUTE * day.start, 0).astype(np.float32)
    packed_seconds = np.repeat(_PACKINGS["seconds"].pack(seconds_by_row), shape[1])

    of_pixels = np.empty((len(View._fields), found.pixels.size), np.uint16)
    zenith = geometry.zenith.ravel()
    for batch in batches(found.pixels.size):
        pixels = found.pixels[batch]
        phase = retrieval.phase.take(pixels)
        water_path = retrieval.water_path.take(pixels)
        view = View(*of_pixels[:, batch])
        view.zenith[:] = _PACKINGS["zenith"].pack(zenith.take(pixels))
        view.zenith[phase == clouds.UNOBSERVED] = FILL  # so that no cell keeps such a pixel
        view.seconds[:] = packed_seconds.take(pixels)
        view.phase[:] = phase
        view.water_path[:] = _PACKINGS["water_path"].pack(water_path)
        view.radius[:] = _PACKINGS["radius"].pack(retrieval.radius.take(pixels))
        view.details[:] = _details(phase, water_path, retrieval.partial.take(pixels), is_interpolated) >> DETAIL_SHIFT
    return GriddedViews(found.rows.start, found.columns.start, found.choice, of_pixels)


def _details(
    phase: NDArray[np.uint8], water_path: FloatArray, is_partial: BoolArray, is_interpolated: bool
) -> NDArray[np.uint32]:
    """Return the `OverpassFlags` flags of some pixels."""
    details = is_partial * np.uint32(OverpassFlags.PARTLY_CLOUDY)
    details |= (phase == clouds.UNDETERMINED) * np.uint32(OverpassFlags.PHASE_UNDETERMINED)
    details |= np.isnan(water_path) * np.uint32(OverpassFlags.RETRIEVAL_FAILED)
    if is_interpolated:
        details |= OverpassFlags.GEOLOCATION_INTERPOLATED
    return details


def read(store: Store, day: Span, tile: Window) -> View:
    """Return one day's View of a tile from the store of `Swaths`, as (row, column)."""
    packed = store.read("view", ByDay.day_index(day), *tile.slices)[:, 0]
    fields = {}
    for name, values in zip(View._fields, packed, strict=True):
        if name == "details":
            fields[name] = values.astype(np.uint32) << DETAIL_SHIFT
        else:
            fields[name] = _PACKINGS[name].unpack(values)
    return View(**fields)
