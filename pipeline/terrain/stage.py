"""terrain.zarr: slope, aspect, horizons and sky view, computed once."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from kernels.loops import flags
from kernels.loops import horizon as terrain
from kernels.loops.tile import FILL, HORIZON_STEP, Ground
from kernels.physics.slope import cell_size, gradient, slope_and_aspect, surface_normal
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import Span
from pipeline.core.definitions.variables import TERRAIN
from pipeline.core.provenance import recorded
from pipeline.core.settings.science import Terrain as Settings
from pipeline.core.store import template
from pipeline.core.store.store import DONE, Store
from pipeline.core.store.template import Axis, Coordinate, Template
from pipeline.engine import trace
from pipeline.engine.context import RunContext
from pipeline.engine.stage import TIMELESS, Published, UnitOutput
from pipeline.ingest.elevation import TILE, Elevation, heights
from pipeline.sources import dem_reading
from pipeline.sources.mask import Mask

SAME_HEIGHT = 0.01  # m


class Terrain(Published):
    name = "terrain"

    def __init__(self, context: RunContext, elevation: Elevation) -> None:
        super().__init__(context, context.store("terrain"), elevation)
        self.elevation, self.blocks = elevation, [TIMELESS]
        self.conflict = context.conflict(self.store, context.settings())
        self.start_over = context.overwrite or self.conflict is not None
        kept = {} if self.start_over else self.store.axes()
        self._side = kept["lat"].shard if kept else context.config.compute.tile_size
        self.bytes_per_cell_day = 16 + 1.2 * context.config.terrain.azimuths
        is_of_version_1 = bool(kept) and self.store.attrs()["tprad_format_version"] == 1
        unchecked = (is_of_version_1 or context.ledger.adopted) and not context.ledger.dem_reading
        if kept and unchecked and elevation.reading and self._holds_the_dem_as_read_now():
            context.ledger.dem_reading = elevation.reading

    def _holds_the_dem_as_read_now(self) -> bool:
        """Say whether a store whose records ignore side files and overlaps has the heights that those give now."""
        ignoring = fingerprint(self.context.settings(), [self.elevation.fingerprint_as_read(None)])
        states = self.store.states([tile.name for tile in self.tiles], ["elevation"], lambda: ignoring)
        if any(state != DONE for state, _ in states):
            return False
        for area in dem_reading.affected(self.context.dem):
            for window in area.tiles(TILE):
                stored = self.readable.read("elevation", *window.slices)
                now = np.where(self.context.mask.inside(window), self.context.dem.heights(window), np.nan)
                if not np.allclose(stored, now, rtol=0, atol=SAME_HEIGHT, equal_nan=True):
                    return False
        return True

    @functools.cached_property
    def template(self) -> Template:
        context, count = self.context, self.context.config.terrain.azimuths
        arrays = {
            name: template.variable_array(variable, ("azimuth", *self.dims) if name == "horizon" else self.dims)
            for name, variable in TERRAIN.items()
        }
        azimuth = {"long_name": "direction, clockwise from north", "units": "degree"}
        return Template(
            template.map_axes(context.grid, self._side) | {"azimuth": Axis.whole(count)},
            arrays | {"quality": template.quality_array(self.dims)},
            context.settings(),
            template.map_coordinates(context.grid)
            | {"azimuth": Coordinate(("azimuth",), np.arange(count) * 360 / count, azimuth)},
        )

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.context.mask.tiles(self._side)

    def attrs(self) -> dict[str, Any]:
        return self.context.attrs("Terrain for surface radiation", dem=self.context.dem.files)

    def open(self) -> None:
        super().open()
        by_role = trace.files(trace.pieces([(self, TIMELESS)])) | self.context.mask_file
        recorded.note_timeless(self.store, self.context.provenance(by_role))

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(self.context.settings(), self.upstream(block))

    def why_stale(self, block: Span) -> str:
        return "the DEM changed"

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        context = self.context
        known = Mask(context.grid, self._footprint)
        source = self.elevation.readable
        return functools.partial(
            _analyse, source, context.padded_window, context.config.terrain, context.mask, known, tile
        )

    @functools.cached_property
    def _footprint(self) -> Any:
        return self.context.dem.footprint

    def check_results(self, blocks: list[Span]) -> list[str]:
        notes = list(self.notes([TIMELESS]))
        cells, voids, cut = (sum(note[key] for note in notes) for key in ("cells", "voids", "truncated"))
        messages = {
            f"{voids:,} of {cells:,} cells are voids in the DEM; their values are missing and flagged dem_void.": voids,
            f"{cut:,} of {cells:,} cells are within {self.context.config.terrain.search_km:g} km of the DEM's "
            "edge and may "
            "lack shadows; they are flagged horizon_truncated. A wider DEM mends that.": cut,
        }
        return [message for message, count in messages.items() if count]


def _analyse(source: Store, reach: Window, settings: Settings, mask: Mask, known: Mask, tile: Window) -> UnitOutput:
    grid, distance = mask.grid, settings.search_km * 1000
    dx, dy = cell_size(grid.lat(tile), grid.step)
    margins = terrain.margin(grid.lat(tile), grid.step, distance)
    around = tile.grown(*margins)
    height = heights(source, reach, around)
    east, north = gradient(height[tile.grown(1, 1).relative_to(around).slices], dx, dy)
    slope, aspect = slope_and_aspect(east, north)
    horizon = terrain.horizons(height, margins, dx, dy, settings.azimuths, distance)
    level = np.zeros(tile.shape)
    maps = {
        "elevation": height[tile.relative_to(around).slices],
        "slope": slope,
        "aspect": aspect,
        "sky_view": terrain.sky_view(horizon, east, north),
        "sky_view_level": terrain.sky_view(horizon, level, level),
    }
    inside, void = mask.inside(tile), np.isnan(maps["elevation"])
    cut = terrain.rays_reach(~known.inside(around), margins, dx, dy, settings.azimuths, distance)
    quality = np.where(
        inside, void * (flags.DEM_VOID | flags.MISSING) | cut * flags.HORIZON_TRUNCATED, flags.NOT_COMPUTED
    )
    valid = inside & ~void
    values = {name: np.where(valid, layer, np.nan).astype(np.float32) for name, layer in maps.items()}
    values["horizon"] = np.where(valid, np.rint(horizon / HORIZON_STEP), FILL).astype(np.uint16)
    values["quality"] = quality.astype(np.uint16)
    return values, {
        "cells": int(inside.sum()),
        "voids": int((inside & void).sum()),
        "truncated": int((valid & cut).sum()),
    }


def ground(store: Store, grid: Grid, tile: Window) -> Ground:
    """Read a tile as the radiation kernels take it."""
    maps = {name: store.read(name, *tile.slices) for name in (*TERRAIN, "quality")}
    normal = surface_normal(maps["slope"], maps["aspect"])
    values = np.stack([maps["elevation"], *normal, maps["sky_view"], maps["sky_view_level"]], dtype=np.float32)
    return Ground(values, maps["quality"], maps["horizon"], grid.lat(tile), grid.lon(tile))
