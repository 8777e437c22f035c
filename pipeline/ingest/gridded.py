"""Brings the forcing into a work store, on its own grid, by the hour and in one convention.

The products read that store in place of the files. Only the radiation balance reads further quantities from the
files, in `means/monthly_forcing.py`.
"""

import functools
import itertools
from collections.abc import Callable

from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import Span
from pipeline.core.store.template import Template
from pipeline.engine import survey
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import Stage, UnitOutput
from pipeline.ingest import gridded_store, gridded_times, gridded_unit, gridded_warnings, low_sun
from pipeline.ingest.elevation import Elevation
from pipeline.ingest.gridded_gaps import StoredGaps
from pipeline.ingest.gridded_recent import RecentCopies
from pipeline.ingest.gridded_stage import GriddedStage
from pipeline.ingest.optics import OpticsInputs, OpticsReader
from pipeline.ingest.orography import Orography
from pipeline.ingest.weather import empty_cells
from pipeline.sources.gridded import albedo, columns, read, sky
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.quantity_record import QuantityRecord


class Ingest(GriddedStage):
    """The stage that turns the files of a gridded input into the WEATHER fields of one product.

    layout : the layout of the product, whose time axis and blocks the store shares
    forcing : the input to ingest
    elevation : the stage that gives the heights of the cells for which the input has none
    optics : the aerosol, ozone and albedo if the product takes its shortwave from the input, else None
    """

    bytes_per_cell_day = 24 * 18.0  # hours, times the bytes of a cell-hour

    def __init__(
        self,
        layout: ProductLayout,
        forcing: Catalogue,
        elevation: Elevation,
        optics: OpticsInputs | None,
    ) -> None:
        self._orography = Orography(layout, forcing, elevation)
        self._maps = optics.stages if optics else []
        self._optics = optics.reader if optics else OpticsReader()
        super().__init__(layout, forcing, self._orography, *self._maps)
        name = "ingest" if layout.name == "hourly" else f"{layout.name} weather"
        self.name = gridded_store.for_input(name, forcing, separator=" ")
        self.forcing = forcing
        self._stored_gaps = StoredGaps(layout, self.fingerprint)
        self._tile_side = gridded_store.tile_side(layout, forcing)
        fills_empty_cells = layout.context.config.methods["empty_cells"] == "neighbours"
        self._reach = empty_cells.reach_on(forcing.source_grid) if fills_empty_cells else None
        self.has_filled_cells = False  # known once `check_results` has seen the units' notes

    @property
    def gaps(self) -> dict[str, list[Span]]:
        """The input's gaps in time, for each role that has any."""
        return self._gaps_in_time.by_role

    @functools.cached_property
    def template(self) -> Template:
        return gridded_store.template(self.layout, self.forcing, self._tile_side, self._orography.template)

    @functools.cached_property
    def _recent_copies(self) -> RecentCopies:
        grid = self.template.settings["grid"]
        if self._reach:  # the copies then hold more cells around each tile
            grid = fingerprint(grid, self._reach.cells)
        return RecentCopies(self.layout, self.forcing, grid, self._maps)

    def upstream_blocks(self, block: Span) -> list[tuple[Stage, Span]]:
        return super().upstream_blocks(block.grown(self.forcing.margin))

    def _fingerprint(self, block: Span) -> str:
        forcing = self._during(block)
        span = block.grown(forcing.margin)
        records = {role: self._identity(record, span) for role, record in forcing.series.items()}
        for role in (albedo.ROLE, *sky.SKY_ROLES, *columns.COLUMNS):
            if role in records and not forcing.series[role].fields:
                del records[role]  # a feed that gains or loses it leaves the blocks without it as they are
        return fingerprint(
            block,
            self.layout.request.settings,
            sorted(self.layout.forcing_roles),
            records,
            self.upstream_fingerprints(block),
        )

    def _identity(self, record: QuantityRecord, span: Span) -> list[object]:
        """Return what stands for a quantity in a fingerprint: its timing, its ends, and its files' content.

        `record` is the quantity's series in time. Its ends count only near the span, so that a longer series leaves
        earlier blocks as they are.
        """
        timing = (record.quantity, record.step, record.length, record.offset, record.daily_totals)
        near = span.grown(record.step)
        ends = [int(min(max(end, near.start), near.stop)) for end in (record.first, record.last)]
        manifest = self.context.manifest
        files = sorted((field.name, manifest.digest(field.source.path)) for field in record.fields)
        return [timing, ends, files]

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        config = self.context.config
        inputs = gridded_unit.IngestInputs(
            forcing=self.forcing.during(block),
            orography=self._orography.store,
            optics=self._optics,
            forcing_roles=self.layout.forcing_roles,
            lapse_rate=self.context.physics.lapse_rate,
            clear_sky=config.methods["clear_sky"],
            beam=config.methods["beam"],
            cover_by_night=config.methods["night_cloud"] == "forcing",
            reach=self._reach,
            allow_gaps=config.period.allow_gaps,
            stored_until=self.layout.stored.stop,
        )
        recent = self._recent_copies.of_unit(block, tile)
        return functools.partial(gridded_unit.ingest, inputs, recent, block, tile)

    def input_readings(self) -> list[str]:
        has_albedo = albedo.ROLE in self.forcing.series
        return [
            *gridded_times.readings(self.layout, self.forcing),
            *albedo.readings(self.context.config, self.layout.forcing_roles, has_albedo),
        ]

    def input_warnings(self) -> list[str]:
        return [
            *gridded_times.warnings(self.layout, self.forcing),
            *self._gaps_in_time.warnings(),
            *gridded_warnings.stalled_feed(self.context, self.forcing),
            *low_sun.warnings(self.layout, self.forcing),
            *gridded_warnings.unphysical_fit(self.layout),
            *gridded_warnings.stored_despite_warning(self.layout),
        ]

    def input_errors(self) -> list[str]:
        lost_forcing = survey.lost_forcing(self.layout)
        if lost_forcing:
            return lost_forcing
        wrong_times = gridded_times.errors(self.layout, self.forcing)
        if wrong_times:
            return wrong_times
        if self.context.config.period.allow_gaps:
            return []
        return self._gaps_in_time.errors() or low_sun.errors(self.layout, self.forcing) or self._stored_gaps.errors()

    def check_first_unit(self, block: Span, tile: Window) -> None:
        """Read a unit's samples, so that wrong physical units are found before anything is started."""
        forcing = self.forcing.during(block)
        span = block.grown(forcing.margin)
        for role, record in forcing.series.items():
            is_on_disk = not any(field.source.archived for field in record.fields)
            if is_on_disk:
                read.samples(forcing, role, tile, span)

    def check_results(self, blocks: list[Span]) -> list[str]:
        notes_by_block = {block: list(self.notes([block])) for block in blocks}
        notes = list(itertools.chain.from_iterable(notes_by_block.values()))
        self._refuse_noted_gap(notes)
        self.has_filled_cells = any(note.get("filled") for note in notes)
        return [
            *gridded_warnings.implausible_values(self.layout, self.forcing, notes_by_block),
            *gridded_warnings.doubtful_values(self.forcing, notes),
            *gridded_warnings.filled_cells(self.forcing, notes_by_block, self._reach),
        ]
