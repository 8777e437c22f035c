"""Daily maps of albedo and snow from MODIS's fine products, on the products' own cells, with their gaps filled.

They are too large for one unit, so they have tiles. A file's own sinusoidal tile is `granule.tile`.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from kernels.loops import flags
from kernels.loops.tile import FILL
from kernels.loops.variable import Packing
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.store.store import Store
from pipeline.core.store.template import Axis, Template
from pipeline.engine.context import RunContext
from pipeline.engine.stage import ByDay, UnitOutput
from pipeline.ingest import damage
from pipeline.ingest.optics_maps import MAP_RULES, Filled, Retrieved
from pipeline.ingest.weather.empty_cells import KM_PER_DEGREE
from pipeline.sources.satellite import sinusoidal, surface
from pipeline.sources.satellite.archive import Archive, Granule

PACKING = Packing(step=1e-3)
TILE = 1024  # cells along each side
CHUNK = 256
PIXEL_ARCSEC = 15  # the side of a 500 m pixel; the maps' cells are no smaller
LEAST_SEEN_SHARE = 0.3  # a cell of which less was seen is a gap
REACH_KM = 50  # how far away the cell may be that fills a gap
RULES = MAP_RULES["albedo"]


def _grid_of_maps(domain: Grid) -> Grid:
    """Return the products' grid, or if that is finer than the pixels, one whose cells each join several of its own."""
    joined = math.ceil(PIXEL_ARCSEC / domain.arcsec)
    rows, columns = domain.window.shape
    whole_cells = Window(0, 0, joined * math.ceil(rows / joined), joined * math.ceil(columns / joined))
    return Grid(domain.edges(whole_cells), joined * domain.arcsec)


def _tiled_and_packed(template: Template) -> Template:
    """Return the template of a map in one piece as one with tiles and packed values."""
    axes = template.axes | {dim: Axis(template.axes[dim].size, TILE, CHUNK) for dim in ("lat", "lon")}
    values = template.arrays["values"]._replace(dtype="uint16", fill=FILL)
    return replace(template, axes=axes, arrays=template.arrays | {"values": values})


class Mosaic(Retrieved):
    """The stage that averages each day's files over the cells. Terra and Aqua count alike."""

    bytes_per_cell_day = 1.5

    def __init__(self, context: RunContext, archive: Archive) -> None:
        super().__init__(context, archive)
        self.grid = _grid_of_maps(context.grid)
        self._needed_tiles = sinusoidal.tiles_over(context.grid.bounds)
        self._kind = archive.granules[0].kind

    @functools.cached_property
    def template(self) -> Template:
        return _tiled_and_packed(super().template)

    @property
    def tiles(self) -> list[Window]:
        return self.grid.window.tiles(TILE)

    def _granules_of(self, day: Span) -> list[Granule]:
        """Return, for each satellite and sinusoidal tile of the domain, the latest file that holds on a day."""
        days_held = surface.MOD10A2_DAYS if self._kind == "mod10a2" else 1
        latest = {}
        for granule in self.archive.during(Span(day.stop - days_held * DAY, day.stop)):
            if not granule.tile or granule.tile in self._needed_tiles:
                latest[granule.platform, granule.tile] = granule
        return [latest[key] for key in sorted(latest)]

    def coverage_warnings(self, span: Span) -> list[str]:
        """Return a warning if some day has files for a part of the domain, and none for another."""
        for day in span.whole_days():
            held_tiles = {granule.tile for granule in self.granules(day)} - {""}
            lacking = sorted(self._needed_tiles - held_tiles)
            if held_tiles and lacking:
                return [
                    f"inputs.albedo lacks the tile(s) {', '.join(lacking)} of the domain, "
                    f"first on {day_of(day.start)}. "
                    "Other days, cells nearby or the default stand in there, and are flagged."
                ]
        return []

    def faults_now(self, block: Span, path: Path) -> list[str]:
        granules = [granule for granule in self.granules(block) if granule.path == path]
        faults = []
        for tile in self.tiles:
            _, notes = _average(granules, self.grid, tile, damage.SKIP_ALL)
            faults += notes["damaged"]
        return faults

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_average, self.granules(block), self.grid, tile, self.tolerance(block))


def _average(granules: list[Granule], grid: Grid, tile: Window, tolerance: damage.Tolerance) -> UnitOutput:
    """Return a unit's output: the mean of what one day's files have seen of each cell."""
    modis_tiles = sinusoidal.tiles_over(grid.edges(tile))
    damaged = damage.Damage(tolerance)
    sums = np.zeros((RULES.layers + 1, *tile.shape))
    for granule in granules:
        if not granule.tile or granule.tile in modis_tiles:
            with damaged.tolerated():
                sums += surface.weighted_means(granule, grid, tile)

    seen_share = np.where(sums[-1] >= LEAST_SEEN_SHARE, sums[-1], np.nan)
    values = PACKING.pack(sums[:-1] / seen_share)
    status = np.zeros((1, *tile.shape), np.uint32)
    return {"values": values[:, np.newaxis], "status": status}, {"damaged": damaged.faults}


class FilledMosaic(Filled):
    """The stage that fills the gaps of a mosaic, as `Filled` does, but only from cells within REACH_KM."""

    bytes_per_cell_day = 2.0

    def __init__(self, mosaic: Mosaic) -> None:
        super().__init__(mosaic)
        self.grid = mosaic.grid

    @functools.cached_property
    def template(self) -> Template:
        return self._retrieved.template

    @property
    def tiles(self) -> list[Window]:
        return self._retrieved.tiles

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_fill, self._retrieved.store, self._source_days(block), block, self.grid, tile)


def _fill(mosaic: Store, source_days: list[Span], day: Span, grid: Grid, tile: Window) -> UnitOutput:
    """Return a unit's output: a day's filled map. The cells around the tile are read only if other days leave gaps."""
    values, status = _from_nearest_days(mosaic, source_days, day, tile)
    if source_days and (values[0] == FILL).any():
        cell_height = KM_PER_DEGREE * grid.step
        cell_width = cell_height * math.cos(math.radians(grid.lat(grid.window).mean()))
        around = tile.grown(math.ceil(REACH_KM / cell_height), math.ceil(REACH_KM / cell_width)).within(grid.window)
        if around != tile:
            values, status = _from_nearest_days(mosaic, source_days, day, around)
        _fill_from_nearest_cells(values, status, (cell_height, cell_width))
        own_cells = tile.relative_to(around).slices
        values = values[:, *own_cells]
        status = status[own_cells]
    return {"values": values[:, np.newaxis], "status": status[np.newaxis]}, {}


def _from_nearest_days(
    mosaic: Store, source_days: list[Span], day: Span, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's packed values from the first of the `source_days` that has seen it, and its flags."""
    values = np.full((RULES.layers, *window.shape), FILL, np.uint16)
    status = np.zeros(window.shape, np.uint32)
    for source_day in source_days:
        gaps = values[0] == FILL
        if not gaps.any():
            break
        layers = mosaic.read("values", ByDay.day_index(source_day), *window.slices)[:, 0]
        is_filled = gaps & (layers[0] != FILL)
        np.copyto(values, layers, where=is_filled)
        if source_day != day:
            status[is_filled] = RULES.other_day_flag | flags.OPTICS_FILLED
    return values, status


def _fill_from_nearest_cells(values: np.ndarray, status: np.ndarray, cell_sides_km: tuple[float, float]) -> None:
    """Give each gap, in place, the values and flags of the nearest cell within reach, and a flag for that."""
    gaps = values[0] == FILL
    if gaps.all():
        return
    distance, (rows, columns) = ndimage.distance_transform_edt(gaps, cell_sides_km, return_indices=True)
    is_filled = gaps & (distance <= REACH_KM)
    donors = (rows[is_filled], columns[is_filled])
    values[:, is_filled] = values[:, *donors]
    status[is_filled] = status[donors] | RULES.other_place_flag | flags.OPTICS_FILLED
