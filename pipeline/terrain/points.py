"""points_terrain.zarr: the elevation, slope, aspect, horizon and sky view of each listed point."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kernels.loops import flags
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import Span
from pipeline.core.base.points import POINTS_IN_A_TILE, Point, name_points
from pipeline.core.provenance import recorded
from pipeline.core.settings.science import TerrainTable
from pipeline.core.store import template
from pipeline.core.store.template import Axis, Template
from pipeline.engine.context import POINT_TERRAIN, RunContext
from pipeline.engine.places import Points
from pipeline.engine.stage import TIMELESS, Published, UnitOutput
from pipeline.ingest.elevation import Elevation
from pipeline.sources.dem import Dem
from pipeline.terrain import layers, point_checks, point_relief
from pipeline.terrain.layers import LAYERS
from pipeline.terrain.point_checks import Findings
from pipeline.terrain.stage import BYTES_OF_MAPS, BYTES_PER_AZIMUTH

ELEVATION_MEANING = "height of the ground above sea level"


class PointTerrain(Published):
    """Derives each point's terrain from the DEM at its own resolution.

    It reads the DEM's files itself, and takes from `elevation` only the hash that stands for them.
    """

    name = POINT_TERRAIN
    dims = Points.dims

    def __init__(self, context: RunContext, elevation: Elevation) -> None:
        super().__init__(context, context.store(self.name))
        assert context.points
        self.points = context.points
        self._elevation = elevation
        self._settings = context.settings() | context.list_setting
        self.blocks = [TIMELESS]
        self.conflict = context.conflict(self.store, self._settings)
        self.start_over = context.overwrite or self.conflict is not None
        self.bytes_per_cell_day = BYTES_OF_MAPS + BYTES_PER_AZIMUTH * context.config.terrain.azimuths

    @functools.cached_property
    def template(self) -> Template:
        places = Points(self.points, terrain=None)
        azimuths = self.context.config.terrain.azimuths
        # Every unit of the hours reads a whole tile, so that is one chunk.
        point_axis = Axis(len(self.points.points), POINTS_IN_A_TILE, POINTS_IN_A_TILE)
        axes = {"point": point_axis, "azimuth": Axis.whole(azimuths)}
        arrays = {}
        for name, layer in LAYERS.items():
            variable = layer.variable
            if name == "elevation":
                variable = replace(variable, long_name=ELEVATION_MEANING)
            leading_dims = layer.dims[: -len(layers.MAP)]
            arrays[name] = template.variable_array(variable, (*leading_dims, *self.dims))
        arrays["quality"] = template.flag_array(flags.QUALITY, self.dims)
        coordinates = places.coordinates() | {"azimuth": layers.azimuth_coordinate(azimuths)}
        return Template(axes, places.tied(arrays), self._settings, coordinates)

    @property
    def tiles(self) -> list[Window]:
        return self.points.tiles

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(self._settings, self._elevation.fingerprint(TIMELESS))

    def why_stale(self, block: Span) -> str:
        return "the DEM changed"

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return self._elevation.reads(block) | {"points": [self.points.file]}

    def watched(self, block: Span, tile: Window) -> list[Path]:
        """Return the DEM's files. A unit takes its points along, and does not read the list."""
        return self._elevation.reads(block)["dem"]

    def attrs(self) -> dict[str, Any]:
        return self.context.attrs("Terrain of the points", dem=self.context.dem.files, points=[self.points.file])

    def open(self) -> None:
        super().open()
        recorded.note_timeless(self.store, self.context.provenance(self.reads(TIMELESS)))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        context = self.context
        dem = Dem(context.grid, context.dem.rasters)
        return functools.partial(_compute_layers, dem, self.points.of_tile(tile), context.config.terrain)

    @functools.cached_property
    def _findings(self) -> Findings:
        """The list's faults. The DEM is read for them only while the terrain has yet to be computed."""
        config = self.context.config
        errors, warnings = point_checks.of_list(config, self.points)
        has_voids = any(note["voids"] for note in self.notes([TIMELESS]))
        if has_voids or self.backlog([TIMELESS]):
            of_dem = point_checks.against_dem(config, self.points, self.context.dem)
            errors += of_dem.errors
            warnings += of_dem.warnings
        return Findings(errors, warnings)

    def input_readings(self) -> list[str]:
        return list(self.points.readings)

    def input_warnings(self) -> list[str]:
        return self._findings.warnings

    def input_errors(self) -> list[str]:
        return self._findings.errors

    def check_results(self, blocks: list[Span]) -> list[str]:
        if self.backlog([TIMELESS]):
            return []  # the run's scope has left the points out
        (quality,) = self.store.read("quality", slice(None), slice(None))
        warnings = []
        on_voids = self.points.where(quality & flags.DEM_VOID > 0)
        if on_voids:
            warnings.append(
                f"{self.points.file}: {name_points(on_voids)} without ground in the DEM. The values there are missing "
                "and flagged dem_void."
            )
        truncated = self.points.where(quality & flags.HORIZON_TRUNCATED > 0)
        if truncated:
            search_km = self.context.config.terrain.search_km
            warnings.append(
                f"{len(truncated):,} of {len(quality):,} points, such as {truncated[0].name!r}, are within "
                f"{search_km:g} km of the DEM's edge and may lack shadows; they are flagged horizon_truncated. "
                "A wider DEM mends that."
            )
        return warnings


def _compute_layers(dem: Dem, points: tuple[Point, ...], settings: TerrainTable) -> UnitOutput:
    """Return every layer of some points as one row, with their flags and the count of those on voids."""
    row_shape = (1, len(points))
    values = {}
    for name, layer in LAYERS.items():
        leading_shape = (settings.azimuths,) if "azimuth" in layer.dims else ()
        values[name] = np.zeros((*leading_shape, *row_shape))
    quality = np.full(row_shape, flags.DEM_VOID | flags.MISSING, np.uint16)

    for index, relief, is_truncated in point_relief.reliefs(dem, points, settings):
        if relief.is_void:
            continue
        quality[0, index] = flags.HORIZON_TRUNCATED if is_truncated else 0
        for name, of_cell in relief.layers().items():
            values[name][..., index] = of_cell[..., 0]

    is_valid = quality & flags.DEM_VOID == 0
    stored = {name: layers.as_stored(name, layer_values, is_valid) for name, layer_values in values.items()}
    stored["quality"] = quality
    return stored, {"voids": int(np.count_nonzero(~is_valid))}
