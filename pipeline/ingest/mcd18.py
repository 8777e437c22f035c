"""Puts the instants of MCD18A1, the shortwave product of MODIS, on the products' grid, for the extrapolated product.

Its files cover MODIS's own sinusoidal tiles (`granule.tile`). Every other tile here is the rectangle of a unit.
"""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kernels.loops.tile import FILL
from kernels.loops.variable import Packing
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import SECONDS_PER_MINUTE, Span
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine import feeds
from pipeline.engine.context import RunContext
from pipeline.engine.stage import UnitOutput
from pipeline.engine.store_settings import SCIENCE_VERSION
from pipeline.ingest import damage
from pipeline.sources.satellite import mcd18
from pipeline.sources.satellite.archive import Archive, Granule

MAX_ORBITS = 8  # instants that are kept for a cell and day; any later in the file are left out
TILE = 1024  # cells along each side
CHUNK = TILE // 4

# The packing step of each field: the second of the day [s], the global and the direct flux [W m-2].
# The steps are shaped to multiply (field, row, column).
SAMPLE_STEPS = np.array([2, 0.1, 0.1], np.float32).reshape(-1, 1, 1)


class Mcd18Samples(damage.ReadsGranules):
    """The stage that puts each day's instants of MCD18A1 on the products' grid. A day without a file has no unit."""

    name = "samples"
    bytes_per_cell_day = 6.0

    def __init__(self, context: RunContext) -> None:
        super().__init__(context, Store(context.work / "samples.zarr"))
        self.archive = Archive(context.config, "samples", context.ledger)
        self._modis_tiles = mcd18.tiles_of(context.grid)

    def granules(self, span: Span) -> list[Granule]:
        """Return the files of a span whose sinusoidal tiles touch the domain."""
        granules = self.archive.during(span)
        return [granule for granule in granules if granule.tile in self._modis_tiles]

    def covering(self, span: Span) -> list[Span]:
        return [day for day in span.whole_days() if self.granules(day)]

    @functools.cached_property
    def template(self) -> Template:
        grid = self.context.grid
        rows, columns = grid.window.shape
        axes = {
            "lat": Axis(rows, TILE, CHUNK),
            "lon": Axis(columns, TILE, CHUNK),
            "time": self.TIME_AXIS,
            "orbit": Axis.whole(MAX_ORBITS),
            "field": Axis.whole(len(SAMPLE_STEPS)),
        }
        arrays = {"samples": Array(("orbit", "field", "time", *self.dims), "uint16", FILL, {})}
        settings = {"grid": fingerprint(grid.bounds, grid.arcsec)}
        return Template(axes, arrays, settings)

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.context.grid.window.tiles(TILE)

    def _fingerprint(self, block: Span) -> str:
        files = []
        for granule in self.granules(block):
            files.append((granule.tile, self.identity(block, granule.path)))
        return fingerprint(SCIENCE_VERSION, self.template.settings, files)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        granules = self.granules(block)
        tolerance = self.tolerance(block)
        return functools.partial(_gather, granules, self.context.grid, tolerance, tile)

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {"samples": [granule.path for granule in self.granules(block)]}

    def faults_now(self, block: Span, path: Path) -> list[str]:
        granules = [granule for granule in self.granules(block) if granule.path == path]
        faults = []
        for tile in self.tiles:
            _, notes = _gather(granules, self.context.grid, damage.SKIP_ALL, tile)
            faults += notes["damaged"]
        return faults

    def input_readings(self) -> list[str]:
        return self.archive.readings

    def input_warnings(self) -> list[str]:
        newest = self.archive.granules[-1]
        return feeds.stall_warnings(self.context, "samples", newest.path, self.archive.stop)


def _gather(granules: list[Granule], grid: Grid, tolerance: damage.Tolerance, tile: Window) -> UnitOutput:
    """Return a unit's output: the packed instants of one day's files in a tile."""
    samples = np.full((MAX_ORBITS, len(SAMPLE_STEPS), *tile.shape), FILL, np.uint16)
    damaged = damage.Damage(tolerance)
    for granule in granules:
        with damaged.tolerated():
            is_covered, instants = mcd18.read(granule, grid, tile)
            for orbit, instant in zip(samples, instants, strict=False):
                orbit[:, is_covered] = _pack_instant(instant)
    return {"samples": samples[:, :, np.newaxis]}, {"damaged": damaged.faults}


def _pack_instant(instant: mcd18.Instant) -> NDArray[np.uint16]:
    """Return an instant's time of day and its cells' fluxes [W m-2] in units of SAMPLE_STEPS, as (field, cell)."""
    seconds = SECONDS_PER_MINUTE * instant.minute
    fields = np.stack(np.broadcast_arrays(seconds, instant.total, instant.direct))
    steps = SAMPLE_STEPS.reshape(-1, 1)
    return Packing(step=1).pack(fields / steps)
