"""The DEM on the products' grid, with the surroundings that cast shadows into it."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import Span
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.context import SCIENCE_VERSION, RunContext
from pipeline.engine.stage import TIMELESS, Stage, UnitOutput
from pipeline.sources import dem_reading
from pipeline.sources.dem import Dem

TILE = 512  # fixed, so that no height depends on compute.tile_size


class Elevation(Stage):
    """Its store counts cells from the corner of `job.reach`."""

    name = "elevation"
    bytes_per_cell_day = 3.0

    def __init__(self, context: RunContext) -> None:
        super().__init__(context, Store(context.work / "elevation.zarr"))

    @functools.cached_property
    def template(self) -> Template:
        axes = {
            dim: Axis.tiled(size, TILE) for dim, size in zip(self.dims, self.context.padded_window.shape, strict=True)
        }
        settings = {"grid": fingerprint(self.context.grid.bounds, self.context.grid.arcsec, self.context.padded_window)}
        return Template(axes, {"height": Array(self.dims, "float32", np.nan, {})}, settings)

    @functools.cached_property
    def tiles(self) -> list[Window]:
        reach = self.context.padded_window
        return [tile.relative_to(reach) for tile in reach.tiles(TILE) if self.context.dem.around(tile).rasters]

    def _fingerprint(self, block: Span) -> str:
        return self.fingerprint_as_read(None if self.reading == self.context.ledger.dem_reading else self.reading)

    @functools.cached_property
    def reading(self) -> str:
        return dem_reading.digest(self.context.dem, self.context.manifest)

    def fingerprint_as_read(self, reading: str | None) -> str:
        """With None, it is the fingerprint of format version 1, which knew only the content of the files."""
        digests = sorted(self.context.manifest.digest(path) for path in self.context.dem.files)
        parts = [SCIENCE_VERSION, self.template.settings, self.context.config.inputs.dem.crs, digests]
        return fingerprint(*parts) if reading is None else fingerprint(*parts, reading)

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {"dem": self.context.dem.files + self.context.dem.side_files}

    def watched(self, block: Span, tile: Window) -> list[Path]:
        dem = self.context.dem.around(self._on_grid(tile))
        return dem.files + dem.side_files

    def _on_grid(self, tile: Window) -> Window:
        reach = self.context.padded_window
        return tile.relative_to(Window(-reach.top, -reach.left, 0, 0))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        window = self._on_grid(tile)
        return functools.partial(_average, self.context.dem.around(window), window)

    def open(self) -> None:
        """A tile that a changed DEM no longer touches must not keep its old heights."""
        if self.store.attrs().get("dem") != self.attrs()["dem"]:
            self.store.remove()
        super().open()

    def attrs(self) -> dict[str, str]:
        return {"dem": self.fingerprint(TIMELESS)}


def _average(dem: Dem, window: Window) -> UnitOutput:
    return {"height": dem.heights(window)}, {}


def heights(store: Store, reach: Window, window: Window) -> np.ndarray:
    """Read a window of the products' grid that lies within `reach`."""
    return store.read("height", *window.relative_to(reach).slices)
