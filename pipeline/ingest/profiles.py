"""Brings the pressure levels into a work store, on their own grid, by the hour and at fixed heights."""

import functools
import math
from collections.abc import Callable

import numpy as np

from kernels.physics import profile
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import HOURS_PER_DAY, Span
from pipeline.core.definitions.levels import ON_LEVELS
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import UnitOutput
from pipeline.ingest import gridded_store, gridded_warnings, profile_unit
from pipeline.ingest.elevation import Elevation, read_heights
from pipeline.ingest.gridded_gaps import StoredGaps
from pipeline.ingest.gridded_recent import RecentCopies
from pipeline.ingest.gridded_stage import GriddedStage
from pipeline.sources.gridded import archived, level_catalogue, read
from pipeline.sources.gridded.catalogue import Catalogue

COLUMNS_AT_ONCE = 400_000  # the most cells times hours in a unit, each of which takes about 1.5 kB of memory
NODES_IN_CHUNK = 3
SCANNED_SIDE = 1024  # the product cells along a side of what is read at once to find the terrain's range


class Profiles(GriddedStage):
    """The stage that turns [inputs.pressure_levels] into the profiles of one product.

    `elevation` only tells which heights the levels must span. The profiles do not depend on it.
    """

    bytes_per_cell_day = HOURS_PER_DAY * len(profile.FIELDS) * len(profile.NODES) * 3.0

    def __init__(self, layout: ProductLayout, levels: Catalogue, elevation: Elevation) -> None:
        super().__init__(layout, levels, elevation)
        self.name = "profiles" if layout.name == "hourly" else f"{layout.name} profiles"
        self.levels = levels
        self._elevation = elevation
        self._stored_gaps = StoredGaps(layout, self.fingerprint, f"{layout.name} profiles")

        cells = levels.source_grid
        self._grid = fingerprint(cells.lat.tolist(), cells.lon.tolist())
        longest_side = math.isqrt(COLUMNS_AT_ONCE // (HOURS_PER_DAY * layout.block_days))
        self._tile_side = max(1, longest_side // gridded_store.CHUNK) * gridded_store.CHUNK

    @classmethod
    def if_any(cls, layout: ProductLayout, elevation: Elevation) -> "Profiles | None":
        """Return the stage of a product, or None if it has no pressure levels."""
        return cls(layout, layout.levels, elevation) if layout.levels else None

    @functools.cached_property
    def template(self) -> Template:
        rows, columns = self.levels.source_grid.window.shape
        axes = {
            "y": Axis(rows, self._tile_side, gridded_store.CHUNK),
            "x": Axis(columns, self._tile_side, gridded_store.CHUNK),
            "time": self.layout.time_axis("hourly"),
            "node": Axis(len(profile.NODES), len(profile.NODES), NODES_IN_CHUNK),
            "field": Axis.whole(len(profile.FIELDS)),
        }
        attrs = {"fields": profile.FIELDS, "heights": profile.NODES.tolist()}
        arrays = {
            "air": Array(("field", "node", "time", *self.dims), "float32", np.nan, attrs),
            "status": Array(("time", *self.dims), "uint32", 0, {}),
        }
        return Template(axes, arrays, {"grid": self._grid, "start": self.layout.axis.start})

    @functools.cached_property
    def _recent_copies(self) -> RecentCopies:
        return RecentCopies(self.layout, self.levels, self._grid, maps=())

    def _fingerprint(self, block: Span) -> str:
        """Return a hash of the settings and, for each quantity, of its timing, its nearby ends and its files."""
        levels = self.levels.during(block)
        digests = {path: self.context.manifest.digest(path) for path in levels.files}
        records = {}
        for role, record in levels.series.items():
            near = block.grown(levels.margin + record.step)
            ends = [min(max(end, near.start), near.stop) for end in (record.first, record.last)]
            files = sorted((field.name, digests[field.source.path]) for field in record.fields)
            records[role] = [record.step, record.length, record.offset, ends, files]
        return fingerprint(block, self.layout.request.settings, records)

    @functools.cached_property
    def _terrain_range(self) -> tuple[float, float]:
        """The lowest and the highest height of the product's cells [m], once the elevation has been computed."""
        context = self.context
        extremes = []
        for tile in context.mask.tiles(SCANNED_SIDE):
            heights = read_heights(self._elevation.readable, context.padded_window, tile)
            known = heights[context.mask.inside(tile) & np.isfinite(heights)]
            if known.size:
                extremes += [float(known.min()), float(known.max())]
        return min(extremes, default=np.nan), max(extremes, default=np.nan)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        inputs = profile_unit.ProfileInputs(
            levels=self.levels.during(block),
            lapse_rate=self.context.physics.lapse_rate,
            terrain_range=self._terrain_range,
            allow_gaps=self.context.config.period.allow_gaps,
            stored_until=self.layout.stored.stop,
        )
        return functools.partial(profile_unit.derive, inputs, self._recent_copies.of_unit(block, tile), block, tile)

    def input_readings(self) -> list[str]:
        return [level_catalogue.taken(self.levels.series), *self.levels.left_out]

    def input_warnings(self) -> list[str]:
        warnings = gridded_warnings.stalled_feed(self.context, self.levels)
        if self._gaps_in_time.by_role and self.context.config.period.allow_gaps:
            first_role = next(iter(self._gaps_in_time.by_role))
            gap = self._gaps_in_time.describe(first_role)
            warnings.append(f"{gap} The forcing's own air stands in there, and is flagged as a default.")
        return warnings

    def input_errors(self) -> list[str]:
        gaps = [gap for of_role in self._gaps_in_time.by_role.values() for gap in of_role]
        lost = archived.lost_in(gaps, self.levels.source, self.context.manifest)
        if lost:
            entry, gap = lost
            return [f"{entry.name} is gone, and without it the pressure levels are not whole from {gap}. Restore it."]
        if self.context.config.period.allow_gaps:
            return []
        return self._gaps_in_time.errors()[:1] or self._stored_gaps.errors()

    def check_first_unit(self, block: Span, tile: Window) -> None:
        """Read the lowest level of a unit, so that wrong physical units are found before anything is started."""
        levels = self.levels.during(block)
        lowest_level = level_catalogue.levels_of(levels)[0]
        for role, record in levels.series.items():
            is_on_disk = not any(field.source.archived for field in record.fields)
            if is_on_disk and ON_LEVELS[role].level == lowest_level:
                read.samples(levels, role, tile, block)

    def check_results(self, blocks: list[Span]) -> list[str]:
        notes = list(self.notes(blocks))
        self._refuse_noted_gap(notes)
        doubts = [note["doubt"] for note in notes if note["doubt"]]
        return doubts[:1]
