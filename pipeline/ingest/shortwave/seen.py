"""What the stages that read [inputs.shortwave] share: their store, which holds `hours.FIELDS` for each day."""

import functools
from abc import abstractmethod

import numpy as np

from kernels.numerics.arrays import BoolArray, Float32Array
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import HOURS_PER_DAY, Span, day_of
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import ByDay, Layers, all_files
from pipeline.ingest.gridded_store import DIMS
from pipeline.ingest.shortwave import hours
from pipeline.sources.shortwave.view import Lattice

TILE = 384  # cells along each side of a unit
CHUNK = 64
METHOD = 1  # it is part of the fingerprints of this store and of the blend


def stage_name(layout: ProductLayout, name: str) -> str:
    """Return the name of a stage of one product."""
    return name if layout.name == "hourly" else f"{layout.name} {name}"


class Seen(ByDay):
    """A stage that turns the files of [inputs.shortwave] into hourly fluxes. A day without a file has no unit.

    A subclass sets `lattice`.
    """

    dims = DIMS
    bytes_per_cell_day = HOURS_PER_DAY * 4.0
    lattice: Lattice

    def __init__(self, layout: ProductLayout) -> None:
        super().__init__(layout.context, Store(layout.work / "shortwave.zarr"))
        self.name = stage_name(layout, "shortwave")
        self.layout = layout

    @abstractmethod
    def has_files(self, day: Span) -> bool:
        """Say whether any file gives shortwave for a day."""

    def covering(self, span: Span) -> list[Span]:
        return [day for day in span.whole_days() if self.has_files(day)]

    @functools.cached_property
    def template(self) -> Template:
        rows, columns = self.lattice.window.shape
        axes = {
            "y": Axis(rows, TILE, CHUNK),
            "x": Axis(columns, TILE, CHUNK),
            "time": self.TIME_AXIS,
            "hour": Axis.whole(HOURS_PER_DAY),
            "field": Axis.whole(len(hours.FIELDS)),
        }
        arrays = {"seen": Array(("field", "hour", "time", *DIMS), "float32", 0, {"fields": hours.FIELDS})}
        return Template(axes, arrays, {"grid": fingerprint(self.lattice.lat, self.lattice.lon), "method": METHOD})

    @functools.cached_property
    def _needed(self) -> BoolArray:
        needed, _ = self.lattice.cells(self.lattice.window).needed(self.context.mask)
        return needed

    def needed_tiles(self, side: int) -> list[Window]:
        """Return the lattice's tiles that hold a cell of the products, or border on one that does."""
        whole = self.lattice.window
        return [tile for tile in whole.tiles(side) if self._needed[tile.grown(1, 1).within(whole).slices].any()]

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.needed_tiles(TILE)

    def input_warnings(self) -> list[str]:
        days = [day for day in self.layout.span.whole_days() if not self.has_files(day)]
        if not days:
            return []
        return [
            f"inputs.shortwave has no file for {len(days):,} day(s), from {day_of(days[0].start)}. "
            "The forcing serves there, as the flag shortwave_source says."
        ]

    def unserved_warnings(self, blocks: list[Span]) -> list[str]:
        """Return a warning if the files of some finished days have no good value near the domain."""
        days = [day for day in blocks if not any(note["serves"] for note in self.notes([day]))]
        if not days:
            return []
        return [
            f"{all_files(self.reads(days[0]))[0]}: inputs.shortwave has no good value in the domain on {len(days):,} "
            f"day(s), from {day_of(days[0].start)}, so the forcing serves there. Check that the files cover the "
            "domain while its sun is above 10 degrees."
        ]


def stored(fields: Float32Array, window: Window, tile: Window) -> tuple[Layers, bool]:
    """Return a unit's arrays from the fields of the wider `window` that it has read, and whether any has a weight."""
    of_tile = fields[:, :, np.newaxis, *tile.relative_to(window).slices]
    return {"seen": of_tile}, bool(of_tile[hours.FIELDS.index("weight")].any())
