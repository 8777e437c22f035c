"""terrain.zarr: the slope, aspect, horizons and sky view of every cell, computed once for all products.

`layers.py` defines the layers. This module plans their units, and flags the cells where the DEM falls short.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kernels.loops import flags
from kernels.physics.partial_shade import TERM_COUNT
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import Span
from pipeline.core.provenance import recorded
from pipeline.core.settings.science import TerrainTable
from pipeline.core.store import template
from pipeline.core.store.store import DONE, Store
from pipeline.core.store.template import Axis, Template
from pipeline.engine import trace
from pipeline.engine.context import RunContext
from pipeline.engine.stage import TIMELESS, Published, UnitOutput
from pipeline.ingest.elevation import TILE, Elevation, read_heights
from pipeline.sources import dem_interpretation, dem_resolution
from pipeline.sources.dem import Dem
from pipeline.sources.mask import Mask
from pipeline.terrain import earlier_reading, layers, reuse, subgrid
from pipeline.terrain.earlier_reading import SAME_HEIGHT
from pipeline.terrain.layers import LAYERS
from pipeline.terrain.relief import Relief

# The bytes that a cell takes on disk, compressed.
BYTES_OF_MAPS = 16
BYTES_PER_AZIMUTH = 1.2
BYTES_PER_AZIMUTH_WITH_SUBGRID = 14.0

MOST_AZIMUTHS_IN_A_CHUNK = 3  # so that a unit can read only those at which its sun stands


class Terrain(Published):
    """Derives slope, aspect, horizons and sky view from the elevation on the products' grid."""

    name = "terrain"

    def __init__(self, context: RunContext, elevation: Elevation) -> None:
        super().__init__(context, context.store("terrain"), elevation)
        self.elevation = elevation
        self.blocks = [TIMELESS]
        self.conflict = context.conflict(self.store, context.settings())
        self.start_over = context.overwrite or self.conflict is not None
        # A store without time counts as one day.
        bytes_per_azimuth = BYTES_PER_AZIMUTH_WITH_SUBGRID if context.has_subgrid else BYTES_PER_AZIMUTH
        self.bytes_per_cell_day = BYTES_OF_MAPS + bytes_per_azimuth * context.config.terrain.azimuths

        self._tile_size = context.config.compute.tile_size
        kept_axes = {} if self.start_over else self.store.axes()
        self._kept_azimuths = kept_axes.get("azimuth")
        if kept_axes:
            self._tile_size = kept_axes["lat"].shard
            self._follow_first_reading()
        if kept_axes and not self.conflict:
            self._adopt_dem_reading()

    def _follow_first_reading(self) -> None:
        """Go on reading the DEM as the first releases did, if that made this store and gives the right heights.

        If it gives others, the store is in conflict. See `earlier_reading`.
        """
        context = self.context
        todays_reading = dem_interpretation.digest(context.dem, context.manifest)
        todays = self.elevation.fingerprint_as_read(todays_reading or None)
        if DONE in self._states_under(todays):
            return
        first_read = earlier_reading.first_read_dem(context)
        if first_read is None:
            return
        first_reading = dem_interpretation.digest(first_read, context.manifest)
        earlier = [self.elevation.fingerprint_as_read(reading, first_read) for reading in (first_reading, None)]
        if not any(DONE in self._states_under(each) for each in earlier):
            return

        misreading = earlier_reading.misreading(context, first_read, [todays, *earlier])
        if not misreading:
            context.dem = first_read
            return
        self.start_over = True
        self.conflict = (
            f"{self.store.path} was made {misreading}. The DEM gives other heights as it is read today, and every "
            "product of that version rests on the old ones. Write a new version beside it with `tprad reprocess`."
        )

    def _states_under(self, elevation_fingerprint: str) -> Iterator[str]:
        """Yield the state that each unit has if the elevation has some fingerprint."""
        expected = fingerprint(self.context.settings(), [elevation_fingerprint])
        for state, _ in self.store.states(self.unit_names(TIMELESS, self.tiles), ["elevation"], lambda: expected):
            yield state

    def _adopt_dem_reading(self) -> None:
        """Spare a store of format version 1 from being computed again, if its heights are still right.

        Its fingerprints lack the DEM's "reading": the files that override a raster's header, such as .aux.xml, and
        the order of rasters that overlap. So the heights themselves are compared, once. If they agree, the ledger
        notes the reading, and `Elevation` leaves it out of its fingerprint.
        """
        ledger = self.context.ledger
        if ledger.dem_reading:
            return
        is_of_version_1 = self.store.attrs()["tprad_format_version"] == 1
        if not (is_of_version_1 or ledger.adopted):
            return
        reading = self.elevation.reading
        if reading and self._is_done_but_for_the_reading() and self._has_the_heights_of_today():
            ledger.dem_reading = reading

    def _is_done_but_for_the_reading(self) -> bool:
        """Say whether every unit is up to date under the fingerprint that leaves out the DEM's reading."""
        states = self._states_under(self.elevation.fingerprint_as_read(None))
        return all(state == DONE for state in states)

    def _has_the_heights_of_today(self) -> bool:
        """Say whether the stored heights equal those that the DEM gives now, wherever its reading matters."""
        context = self.context
        for area in dem_interpretation.affected_windows(context.dem):
            for window in area.tiles(TILE):
                stored = self.readable.read("elevation", *window.slices)
                today = np.where(context.mask.inside(window), context.dem.heights(window), np.nan)
                if not np.allclose(stored, today, rtol=0, atol=SAME_HEIGHT, equal_nan=True):
                    return False
        return True

    @functools.cached_property
    def template(self) -> Template:
        context = self.context
        azimuths = context.config.terrain.azimuths
        axes = template.map_axes(context.grid, self._tile_size)
        axes["azimuth"] = self._azimuth_axis()
        if context.has_subgrid:
            axes["term"] = Axis.whole(TERM_COUNT)

        arrays = layers.arrays(context.has_subgrid)
        arrays["quality"] = template.flag_array(flags.QUALITY, self.dims)

        coordinates = template.map_coordinates(context.grid)
        coordinates["azimuth"] = layers.azimuth_coordinate(azimuths)
        return Template(axes, arrays, context.settings(), coordinates)

    def _azimuth_axis(self) -> Axis:
        """Return the axis of the azimuths. A store keeps the chunks that it was begun with."""
        if self._kept_azimuths:
            return self._kept_azimuths
        azimuths = self.context.config.terrain.azimuths
        chunk = max(size for size in range(1, MOST_AZIMUTHS_IN_A_CHUNK + 1) if azimuths % size == 0)
        return Axis(azimuths, azimuths, chunk)

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.context.mask.tiles(self._tile_size)

    def attrs(self) -> dict[str, Any]:
        return self.context.attrs("Terrain for surface radiation", dem=self.context.dem.files)

    def open(self) -> None:
        super().open()
        pieces = trace.pieces([(self, TIMELESS)])
        by_role = trace.files(pieces) | self.context.mask_file
        recorded.note_timeless(self.store, self.context.provenance(by_role))

    def _fingerprint(self, block: Span) -> str:
        parts: list[object] = [self.context.settings(), self.upstream_fingerprints(block)]
        if self.context.has_subgrid:
            parts.append(self.context.dem_resolution.factor)
        return fingerprint(*parts)

    def why_stale(self, block: Span) -> str:
        return "the DEM changed"

    def watched(self, block: Span, tile: Window) -> list[Path]:
        dem = self._fine_dem(tile)
        return dem.files + dem.side_files if dem else []

    def _fine_dem(self, tile: Window) -> Dem | None:
        """Return the rasters that a tile's sub-grid terrain reads, or None without sub-grid terrain."""
        context = self.context
        if not context.has_subgrid:
            return None
        # The padded window reaches as far beyond the domain as any horizon search does.
        padded_window = context.padded_window
        return context.dem.around(tile.grown(-padded_window.top, -padded_window.left))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        compute = functools.partial(_compute_layers, self._unit_inputs, self._fine_dem(tile), tile)
        # A unit that has a record is stale, damaged or forced, and whoever runs it again means it to be computed.
        if not self._alike_stores or self.store.record(self.unit_name(block, tile)):
            return compute
        arrays = list(self.template.arrays)
        stores = self._alike_stores
        return functools.partial(reuse.copy_or_compute, stores, arrays, self.fingerprint(block), tile, compute)

    @functools.cached_property
    def _alike_stores(self) -> list[Store]:
        if self.context.overwrite:
            return []
        return reuse.alike_stores(self.context.config.root, self.store, self.template)

    def also_copy_from(self, root: Path) -> None:
        """Let the units take their tiles from the versions of another output, where those have the same terrain."""
        self._alike_stores = self._alike_stores + reuse.alike_stores(root, self.store, self.template)

    @functools.cached_property
    def _unit_inputs(self) -> "TerrainInputs":
        context = self.context
        return TerrainInputs(
            elevation=self.elevation.readable,
            padded_window=context.padded_window,
            settings=context.config.terrain,
            mask=context.mask,
            dem_footprint=Mask(context.grid, context.dem.footprint),
            factor=context.dem_resolution.factor,
        )

    def input_readings(self) -> list[str]:
        if not self.context.has_subgrid:
            return []
        factor = self.context.dem_resolution.factor
        arcsec = self.context.grid.arcsec / factor
        return [f"The terrain of each cell is the mean of {factor} x {factor} sub-cells of {arcsec:.3g} arcseconds."]

    def check_results(self, blocks: list[Span]) -> list[str]:
        notes = list(self.notes([TIMELESS]))
        cells = sum(note["cells"] for note in notes)
        voids = sum(note["voids"] for note in notes)
        truncated = sum(note["truncated"] for note in notes)

        factor = self.context.dem_resolution.factor if self.context.has_subgrid else 1
        warnings = dem_resolution.doubts(self.context.dem, self.context.mask, factor)
        if voids:
            warnings.append(
                f"{voids:,} of {cells:,} cells are voids in the DEM; their values are missing and flagged dem_void."
            )
        if truncated:
            search_km = self.context.config.terrain.search_km
            warnings.append(
                f"{truncated:,} of {cells:,} cells are within {search_km:g} km of the DEM's edge and may "
                "lack shadows; they are flagged horizon_truncated. A wider DEM mends that."
            )
        return warnings


@dataclass(frozen=True)
class TerrainInputs:
    """What a unit of the terrain takes to its worker."""

    elevation: Store
    padded_window: Window  # the cells that `elevation` holds
    settings: TerrainTable
    mask: Mask
    dem_footprint: Mask
    factor: int  # the sub-cells along a cell's side, if the terrain is divided


def _compute_layers(inputs: TerrainInputs, fine_dem: Dem | None, tile: Window) -> UnitOutput:
    """Return every layer of one tile with its flags, and counts of its voids and truncated horizons.

    With `fine_dem`, the layers are those of sub-grid terrain.
    """
    heights_of = functools.partial(read_heights, inputs.elevation, inputs.padded_window)
    relief = Relief(inputs.mask.grid, tile, inputs.settings, heights_of)

    is_inside = inputs.mask.inside(tile)
    is_void = np.isnan(relief.heights(tile))
    values = {}
    if fine_dem:
        means, tables = subgrid.summarise(fine_dem, inputs.factor, inputs.settings, tile, is_inside & ~is_void)
        values = layers.from_sub_cells(means, tables)
        is_void |= np.isnan(means.surface_ratio)
    for name, layer in LAYERS.items():
        if name not in values:
            values[name] = layer.compute(relief)

    is_valid = is_inside & ~is_void
    is_beyond_dem = ~inputs.dem_footprint.inside(relief.surroundings)
    is_truncated = relief.rays_end_on(is_beyond_dem)

    quality = np.zeros(tile.shape, np.uint16)
    quality[is_void] |= flags.DEM_VOID | flags.MISSING
    quality[is_truncated] |= flags.HORIZON_TRUNCATED
    quality[~is_inside] = flags.NOT_COMPUTED

    stored = {name: layers.as_stored(name, layer_values, is_valid) for name, layer_values in values.items()}
    stored["quality"] = quality
    notes = {
        "cells": int(is_inside.sum()),
        "voids": int((is_inside & is_void).sum()),
        "truncated": int((is_valid & is_truncated).sum()),
    }
    return stored, notes
