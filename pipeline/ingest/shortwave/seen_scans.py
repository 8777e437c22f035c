"""The stage that reads the scans of Himawari or FY-4, of which it takes only the domain's window."""

import functools
from collections.abc import Callable
from pathlib import Path

from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import Span
from pipeline.core.settings.inputs import SHORTWAVE_KEY, Shortwave
from pipeline.engine import feeds
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import UnitOutput
from pipeline.ingest import damage
from pipeline.ingest.shortwave import hours, seen
from pipeline.sources.satellite.archive import Archive, Granule
from pipeline.sources.shortwave import himawari, scans
from pipeline.sources.shortwave.scan_files import SCAN_DELAY
from pipeline.sources.shortwave.view import Lattice


class SeenScans(seen.Seen, damage.ReadsGranules):
    """The stage for the formats that have a file for each scan."""

    def __init__(self, layout: ProductLayout, table: Shortwave) -> None:
        super().__init__(layout)
        self._table = table
        self._archive = Archive(self.context.config, SHORTWAVE_KEY, self.context.ledger)
        self._granules = functools.cache(self._granules_of)
        self.lattice = scans.lattice(table.format, self.context.grid)

    def _granules_of(self, day: Span) -> list[Granule]:
        return scans.in_use(self._table.format, self._archive.during(day), self.context.grid)

    def has_files(self, day: Span) -> bool:
        return bool(self._granules(day))

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {SHORTWAVE_KEY: [granule.path for granule in self._granules(block)]}

    def _fingerprint(self, block: Span) -> str:
        files = [(granule.slot, self.identity(block, granule.path)) for granule in self._granules(block)]
        return fingerprint(self.template.settings, self._table.model_dump(exclude={"path"}), files)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        granules = self._granules(block)
        return functools.partial(_read, self._table, granules, self.lattice, self.tolerance(block), block, tile)

    def faults_now(self, block: Span, path: Path) -> list[str]:
        granules = [granule for granule in self._granules(block) if granule.path == path]
        damaged = damage.Damage(damage.SKIP_ALL)
        for tile in self.tiles:
            window = tile.grown(*hours.halo(self.lattice))
            if granules[0].kind == himawari.CLOUDS:
                with damaged.tolerated():
                    himawari.cloud_heights(granules[0], self.lattice.cells(window))
            else:
                list(scans.views(self._table, granules, self.lattice, window, damaged.tolerated))
        return damaged.faults

    def input_readings(self) -> list[str]:
        has_heights = any(granule.kind == himawari.CLOUDS for granule in self._archive.granules)
        parallax = "corrected where the CLP files give their heights" if has_heights else "not corrected"
        return [*self._archive.readings, f"The parallax of the clouds in inputs.shortwave is {parallax}."]

    def input_warnings(self) -> list[str]:
        newest = self._archive.granules[-1]
        stalled = feeds.stall_warnings(self.context, SHORTWAVE_KEY, newest.path, newest.start)
        return [*self._archive.warnings, *super().input_warnings(), *stalled]

    def check_results(self, blocks: list[Span]) -> list[str]:
        return super().check_results(blocks) + self.unserved_warnings(blocks)


def _read(
    table: Shortwave, granules: list[Granule], lattice: Lattice, tolerance: damage.Tolerance, day: Span, tile: Window
) -> UnitOutput:
    """Return a unit's output: one day's hours on a tile."""
    damaged = damage.Damage(tolerance)
    window = tile.grown(*hours.halo(lattice))
    views = scans.views(table, granules, lattice, window, damaged.tolerated)
    no_instants = (himawari.HOURLY_MEANS, himawari.CLOUDS)
    starts = [granule.start + SCAN_DELAY for granule in granules if granule.kind not in no_instants]
    fields = hours.of_day(views, lattice.cells(window), day, starts, scans.scan_minutes(table.format))
    layers, serves = seen.stored(fields, window, tile)
    return layers, {"damaged": damaged.faults, "serves": serves}
