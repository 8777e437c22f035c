"""The stage that reads a second source of shortwave in one of the forcing's formats."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from kernels.numerics.timeline import Clock
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import DAY, Span
from pipeline.core.settings.inputs import SHORTWAVE_KEY, GriddedInput, Shortwave
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import UnitOutput
from pipeline.ingest import findings, gridded_times, gridded_warnings, sun_check
from pipeline.ingest.shortwave import hours, seen
from pipeline.sources.gridded import archived, readings, selection
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header_cache import Headers
from pipeline.sources.shortwave import gridded
from pipeline.sources.shortwave.view import Lattice, View

CHECKED_STRIDE = 3  # the check against the sun takes every third row and column
FEWEST_DOUBTED_DAYS = 4


class SeenGridded(seen.Seen):
    """The stage for the formats that the forcing may have too."""

    def __init__(self, layout: ProductLayout, table: Shortwave) -> None:
        super().__init__(layout)
        context = self.context
        self._source = GriddedInput(SHORTWAVE_KEY, table)
        self._catalogue, self.lattice = gridded.survey(context.config, self._source, layout.read_span, context.manifest)
        self._during = functools.cache(functools.partial(gridded.during, self._catalogue))

    def has_files(self, day: Span) -> bool:
        return "shortwave" in self._during(day).series

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {SHORTWAVE_KEY: self._during(block).files}

    def watched(self, block: Span, tile: Window) -> list[Path]:
        """Return no files, since the reader checks each one as it opens it."""
        return []

    def _fingerprint(self, block: Span) -> str:
        records = {}
        for role, record in self._during(block).series.items():
            files = sorted((field.name, self.context.manifest.digest(field.source.path)) for field in record.fields)
            records[role] = [record.step, record.length, record.offset, files]
        return fingerprint(block, self.template.settings, archived.reading_signature(self._source.table), records)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_read, self._during(block), self.lattice, block, tile)

    def input_readings(self) -> list[str]:
        return [*self._catalogue.readings, *gridded_times.readings(self.layout, self._catalogue)]

    def input_warnings(self) -> list[str]:
        catalogue = self._catalogue
        warnings = super().input_warnings() + gridded_times.warnings(self.layout, catalogue)
        if catalogue.series:
            record = catalogue.series["shortwave"]
            warnings += selection.format_warnings(record, catalogue.source)
            warnings += readings.unapplied_flags(record.fields)
            warnings += gridded_warnings.stalled_feed(self.context, catalogue)
        return warnings

    def input_errors(self) -> list[str]:
        errors = gridded_times.errors(self.layout, self._catalogue)
        days_without = [day for day in self.layout.span.whole_days() if not self.has_files(day)]
        lost = None if self.layout.start_over else archived.lost_in(days_without, self._source, self.context.manifest)
        if lost:
            entry, day = lost
            errors.append(f"{entry.name} is gone, and values were made from it from {day}. Restore it.")
        return errors

    def check_results(self, blocks: list[Span]) -> list[str]:
        if not blocks:
            return []
        tallies = {}
        for day in blocks:
            tallies[day] = sun_check.added(note["daylight"] for note in self.notes([day]) if note["daylight"])
        record = self._catalogue.series["shortwave"]
        by_day = sun_check.findings(tallies, record, SHORTWAVE_KEY)
        # A satellite sees darker and more lopsided days than a model makes, so only several together raise a doubt.
        found = [finding for finding in by_day if finding["refuses"]]
        if len(blocks) >= FEWEST_DOUBTED_DAYS:
            as_if_in_a_row = Span(blocks[0].start, blocks[0].start + len(blocks) * DAY)
            found += sun_check.findings({as_if_in_a_row: sun_check.added(tallies.values())}, record, SHORTWAVE_KEY)
        return findings.judge(found, self.context.config.inputs.accept) + self.unserved_warnings(blocks)

    def enter_findings(self, blocks: list[Span]) -> None:
        """Enter the files near the period in the ledger, each with its header, so that they may be archived."""
        manifest = self.context.manifest
        headers = Headers(manifest, self._source, gridded.QUANTITIES)
        read_as = archived.reading_signature(self._source.table)
        for path in self._catalogue.files:
            if path not in manifest.ledger.archived:
                entry = manifest.ledger.enter(SHORTWAVE_KEY, path, manifest.digest(path))
                archived.remember(entry, headers.items(path), read_as, manifest)


def _read(catalogue: Catalogue, lattice: Lattice, day: Span, tile: Window) -> UnitOutput:
    """Return a unit's output: one day's hours on a tile, and the sums of the check against the sun."""
    record = catalogue.series["shortwave"]
    window = tile.grown(*hours.halo(lattice))
    views = gridded.views(catalogue, lattice, window, day)
    starts = [view.start for view in views if not view.length]
    fields = hours.of_day(views, lattice.cells(window), day, starts, record.step)
    layers, serves = seen.stored(fields, window, tile)

    clock = record.clock(gridded.span_of_samples(record, day))
    return layers, {"serves": serves, "daylight": _tally(views, clock, lattice, window) if views else None}


def _tally(views: list[View], clock: Clock, lattice: Lattice, window: Window) -> sun_check.Tally:
    cells = lattice.cells(window)
    sky = hours.PlainSky(cells)
    thinned = (slice(None, None, CHECKED_STRIDE),) * 2
    flux = np.stack([view.total[thinned] for view in views])
    cloudless = np.stack([sky.during(view.start, view.length)[1][thinned].copy() for view in views])
    _, lon = cells.centres(cells.window)
    return sun_check.tally(flux, cloudless, clock, lon[thinned], np.ones(flux.shape, bool))
