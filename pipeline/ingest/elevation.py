"""The DEM on the products' grid, with the surroundings that cast shadows into it."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from kernels.numerics.arrays import Float32Array
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import Span
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.context import RunContext
from pipeline.engine.stage import TIMELESS, Stage, UnitOutput
from pipeline.engine.store_settings import SCIENCE_VERSION
from pipeline.sources import dem_interpretation
from pipeline.sources.dem import Dem

TILE = 512  # cells along each side; fixed, so that no height depends on compute.tile_size


class Elevation(Stage):
    """The stage that averages the DEM over each cell of the products' grid.

    Its store and its tiles count cells from the corner of `context.padded_window`. A tile that no file of the DEM
    touches has no unit.
    """

    name = "elevation"
    bytes_per_cell_day = 3.0

    def __init__(self, context: RunContext) -> None:
        super().__init__(context, Store(context.work / "elevation.zarr"))

    @functools.cached_property
    def template(self) -> Template:
        grid = self.context.grid
        padded_window = self.context.padded_window
        rows, columns = padded_window.shape
        axes = {
            "lat": Axis.tiled(rows, TILE),
            "lon": Axis.tiled(columns, TILE),
        }
        arrays = {"height": Array(self.dims, "float32", np.nan, {})}
        settings = {"grid": fingerprint(grid.bounds, grid.arcsec, padded_window)}
        return Template(axes, arrays, settings)

    @functools.cached_property
    def tiles(self) -> list[Window]:
        padded_window = self.context.padded_window
        tiles = []
        for window in padded_window.tiles(TILE):
            if self.context.dem.around(window).rasters:
                tiles.append(window.relative_to(padded_window))
        return tiles

    @functools.cached_property
    def reading(self) -> str:
        """A hash of how the DEM's files are read, beyond their content; see `dem_interpretation.digest`.

        It covers the files that override a raster's header, such as .aux.xml, undeclared fills, and the order of
        rasters that overlap.
        """
        return dem_interpretation.digest(self.context.dem, self.context.manifest)

    def _fingerprint(self, block: Span) -> str:
        # The reading that the ledger names is left out, so that a terrain of format version 1 stays up to date.
        if self.reading == self.context.ledger.dem_reading:
            return self.fingerprint_as_read(None)
        return self.fingerprint_as_read(self.reading)

    def fingerprint_as_read(self, reading: str | None, dem: Dem | None = None) -> str:
        """Return the fingerprint of the heights under some `reading` of the DEM's files.

        With None, it is the fingerprint of format version 1, which knows only the content of the files.
        `dem` gives other files than the context's.
        """
        context = self.context
        files = (dem or context.dem).files
        digests = sorted(context.manifest.digest(path) for path in files)
        parts = [SCIENCE_VERSION, self.template.settings, context.config.inputs.dem.crs, digests]
        if reading is not None:
            parts.append(reading)
        return fingerprint(*parts)

    def reads(self, block: Span) -> dict[str, list[Path]]:
        dem = self.context.dem
        return {"dem": dem.files + dem.side_files}

    def watched(self, block: Span, tile: Window) -> list[Path]:
        dem = self.context.dem.around(self._on_grid(tile))
        return dem.files + dem.side_files

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        window = self._on_grid(tile)
        dem = self.context.dem.around(window)
        return functools.partial(_average_dem, dem, window)

    def open(self) -> None:
        """Start the store anew if the DEM has changed, so that a tile it no longer covers keeps no old heights."""
        stored_dem = self.store.attrs().get("dem")
        if stored_dem != self.attrs()["dem"]:
            self.store.remove()
        super().open()

    def attrs(self) -> dict[str, str]:
        return {"dem": self.fingerprint(TIMELESS)}

    def _on_grid(self, tile: Window) -> Window:
        """Return a tile of the store as a window of the products' grid."""
        corner = self.context.padded_window
        return Window(
            top=tile.top + corner.top,
            left=tile.left + corner.left,
            bottom=tile.bottom + corner.top,
            right=tile.right + corner.left,
        )


def _average_dem(dem: Dem, window: Window) -> UnitOutput:
    """Return a unit's output: the DEM's mean height over each cell of a window."""
    return {"height": dem.heights(window)}, {}


def read_heights(store: Store, padded_window: Window, window: Window) -> Float32Array:
    """Return the heights [m] of a window of the products' grid, with NaN where the DEM has none.

    `store` is that of `Elevation`, and covers `padded_window`, within which the window must lie.
    """
    in_store = window.relative_to(padded_window)
    return store.read("height", *in_store.slices)
