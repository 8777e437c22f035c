"""The instants of shortwave in MCD18A1, gathered on the products' grid."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from kernels.loops.tile import FILL
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import HOUR, Span
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template, pack
from pipeline.engine import feeds
from pipeline.engine.context import SCIENCE_VERSION, RunContext
from pipeline.engine.stage import UnitOutput
from pipeline.ingest import damage
from pipeline.sources.satellite import mcd18
from pipeline.sources.satellite.archive import Archive, Granule

MOST_ORBITS, TILE = 8, 1024


SAMPLE_STEPS = np.array([2, 0.1, 0.1], np.float32)[
    :, None, None
]  # of the second in the day, the global and the direct flux


class Mcd18Samples(damage.ReadsGranules):
    """MCD18A1 on the products' grid."""

    name, bytes_per_cell_day = "samples", 6.0

    def __init__(self, context: RunContext) -> None:
        super().__init__(context, Store(context.work / "samples.zarr"))
        self.archive, self._touched = Archive(context.config, "samples", context.ledger), mcd18.tiles_of(context.grid)

    def granules(self, span: Span) -> list[Granule]:
        return [granule for granule in self.archive.during(span) if granule.tile in self._touched]

    def covering(self, span: Span) -> list[Span]:
        return [day for day in span.whole_days() if self.granules(day)]

    @functools.cached_property
    def template(self) -> Template:
        grid = self.context.grid
        axes = {dim: Axis(size, TILE, TILE // 4) for dim, size in zip(self.dims, grid.window.shape, strict=True)}
        axes |= {"time": self.TIME_AXIS, "orbit": Axis.whole(MOST_ORBITS), "field": Axis.whole(len(SAMPLE_STEPS))}
        arrays = {"samples": Array(("orbit", "field", "time", *self.dims), "uint16", FILL, {})}
        return Template(axes, arrays, {"grid": fingerprint(grid.bounds, grid.arcsec)})

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.context.grid.window.tiles(TILE)

    def _fingerprint(self, block: Span) -> str:
        files = [(granule.tile, self.identity(block, granule.path)) for granule in self.granules(block)]
        return fingerprint(SCIENCE_VERSION, self.template.settings, files)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_gather, self.granules(block), self.context.grid, self.tolerance(block), tile)

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {"samples": [granule.path for granule in self.granules(block)]}

    def faults_now(self, block: Span, path: Path) -> list[str]:
        granules = [granule for granule in self.granules(block) if granule.path == path]
        results = (_gather(granules, self.context.grid, damage.SKIP_ALL, tile) for tile in self.tiles)
        return [fault for _, notes in results for fault in notes["damaged"]]

    def input_warnings(self) -> list[str]:
        newest = self.archive.granules[-1]
        return feeds.stalled(self.context, "samples", newest.path, self.archive.stop)


def _gather(granules: list[Granule], grid: Grid, tolerance: damage.Tolerance, tile: Window) -> UnitOutput:
    out, faults = np.full((MOST_ORBITS, len(SAMPLE_STEPS), *tile.shape), FILL, np.uint16), damage.Damage(tolerance)
    for granule in granules:
        with faults.tolerated():
            cells, orbits = mcd18.read(granule, grid, tile)
            for layer, (minute, *fluxes) in zip(out, orbits, strict=False):
                fields = np.stack(np.broadcast_arrays(HOUR * minute, *fluxes))
                layer[:, cells] = pack(fields / SAMPLE_STEPS[:, 0], 1)
    return {"samples": out[:, :, None]}, faults.notes
