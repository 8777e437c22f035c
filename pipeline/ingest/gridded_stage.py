"""What the stages that ingest the forcing and the pressure levels have in common."""

import functools
from abc import abstractmethod
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import Span
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import Notes, Stage
from pipeline.ingest import gridded_store
from pipeline.ingest.gridded_gaps import GapsInTime, StoredGaps, first_noted_gap
from pipeline.ingest.gridded_recent import RecentCopies
from pipeline.ingest.resampling import IngestedForcing
from pipeline.sources.gridded.catalogue import Catalogue


class GriddedStage(Stage):
    """Fills a work store from the files of a gridded input, on that input's grid and on one product's time axis.

    Besides what any stage gives, a subclass gives `_tile_side`, `_stored_gaps` and `_recent_copies`.
    """

    dims = gridded_store.DIMS
    _tile_side: int  # cells of the input's grid
    _stored_gaps: StoredGaps

    def __init__(self, layout: ProductLayout, catalogue: Catalogue, *sources: Stage) -> None:
        super().__init__(layout.context, gridded_store.store_of(layout, catalogue), *sources)
        self.layout = layout
        self._catalogue = catalogue
        self._during = functools.cache(catalogue.during)  # a plan asks about each block several times
        self._gaps_in_time = GapsInTime(layout, catalogue)

    @property
    @abstractmethod
    def _recent_copies(self) -> RecentCopies:
        """The copies of the input's last values, which stand in for files that have been archived."""

    @property
    def reader(self) -> IngestedForcing:
        """What a product's unit needs in order to read the store."""
        return IngestedForcing(self.readable, self._catalogue.source_grid, self.layout.axis.start)

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return gridded_store.needed_tiles(self._catalogue, self._tile_side)

    def covering(self, span: Span) -> list[Span]:
        return self.layout.days_in(span)

    def place(self, block: Span) -> slice:
        return block.place(self.layout.axis.start)

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {self._catalogue.source.key: self._during(block).files}

    def watched(self, block: Span, tile: Window) -> list[Path]:
        """Return no files, since the reader checks each one as it opens it."""
        return []

    def lacks(self, block: Span, tiles: list[Window]) -> list[Path]:
        return self._recent_copies.lacking_files(block, tiles)

    def tidy(self) -> None:
        self._recent_copies.delete_old()

    def _refuse_noted_gap(self, notes: list[Notes]) -> None:
        """Raise if a unit was ingested with a gap while gaps were allowed, and they are not allowed in this run."""
        gap = first_noted_gap(notes)
        if gap and not self.context.config.period.allow_gaps:
            raise InputError(gap)

    def enter_findings(self, blocks: list[Span]) -> None:
        for block in blocks:
            gap = first_noted_gap(self.notes([block]))
            self._stored_gaps.enter(block, gap)
