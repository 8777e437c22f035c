"""Decides which blocks of the forcing keep a copy of the values that they read, and what the copies stand in for.

Extending a store redoes its last blocks. With the copies that works even if the files have been archived.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base import storage
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.engine.layout import ProductLayout
from pipeline.ingest.gridded_store import for_input
from pipeline.ingest.optics_maps import Maps
from pipeline.sources.gridded import archived, read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.recent import RecentValues

LATE_DAYS = 14  # the days by which maps of aerosol, ozone and albedo may arrive later than the forcing


def copy_name(block: Span) -> str:
    """Return the name of a block's copy, without its suffix."""
    return str(day_of(block.start))


class RecentCopies:
    """The copies in the work folder of one product.

    grid : the fingerprint of the forcing's grid
    maps : the stages of aerosol, ozone and albedo that the ingested forcing rests on
    """

    def __init__(self, layout: ProductLayout, forcing: Catalogue, grid: str, maps: Sequence[Maps]) -> None:
        self._layout = layout
        self._forcing = forcing
        self._grid = grid
        self._maps = maps
        self._folder = layout.work / for_input("recent", forcing)

    def of_unit(self, block: Span, tile: Window) -> RecentValues:
        """Return the copies that a unit may read, to which it adds its own if its block is recent."""
        forcing = self._forcing.during(block)
        manifest = self._layout.context.manifest
        setting = fingerprint(archived.reading_signature(forcing.settings), self._grid, tile)
        digests = {path: manifest.digest(path) for path in forcing.files}
        return RecentValues(self._folder / tile.name, setting, digests, self._is_recent(block))

    def lacking_files(self, block: Span, tiles: list[Window]) -> list[Path]:
        """Return the archived files that some units read and have no copy of. A file may be named more than once."""
        archived_reads = _archived_reads(self._forcing.during(block), block)
        if not archived_reads:
            return []
        paths = []
        for tile in tiles:
            copies = self.of_unit(block, tile)
            for field, stamps in archived_reads:
                if not copies.holds(field, stamps):
                    paths.append(field.source.path)
        return paths

    def delete_old(self) -> None:
        """Delete the copies of all blocks that are not recent."""
        blocks = self._layout.days_in(self._layout.axis)
        recent_names = {copy_name(block) for block in blocks if self._is_recent(block)}
        for path in self._folder.glob("*/*.npz"):
            if path.stem not in recent_names:
                storage.delete(path)

    def _is_recent(self, block: Span) -> bool:
        """Say whether more forcing, or a map that fills the gaps of earlier days, may yet make a block stale."""
        days_for_maps = max((stage.role.days + LATE_DAYS for stage in self._maps), default=0)
        settled_at = block.stop + self._forcing.margin + (1 + days_for_maps) * DAY
        return settled_at > self._layout.axis.stop


class _ArchivedRead(NamedTuple):
    """A variable of an archived file, and those of its time stamps that a block reads."""

    field: Field
    stamps: NDArray[np.int64]


def _archived_reads(forcing: Catalogue, block: Span) -> list[_ArchivedRead]:
    """Return all that a block reads of archived files."""
    span = block.grown(forcing.margin)
    reads = []
    for record in forcing.series.values():
        stamps = read.stamps_within(record, span)
        for field in record.fields:
            if not field.source.archived:
                continue
            taken = read.taken_from(field, stamps)
            if taken.any():
                reads.append(_ArchivedRead(field, field.stamps[taken]))
    return reads
