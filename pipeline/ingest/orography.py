"""The height of the forcing's cells: from its own files, and elsewhere the DEM's mean over each cell."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint, source_digest
from pipeline.core.base.period import Span
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.adoption import ANY_HEIGHTS
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import TIMELESS, Stage, UnitOutput
from pipeline.ingest.elevation import TILE, Elevation, heights
from pipeline.sources.find import name_some
from pipeline.sources.gridded import read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import Field
from pipeline.sources.mask import Mask

WELL_COVERED = 0.5  # of a forcing cell's area


class Orography(Stage):
    dims = ("y", "x")
    bytes_per_cell_day = 4.0

    def __init__(self, layout: ProductLayout, forcing: Catalogue, elevation: Elevation) -> None:
        super().__init__(layout.context, Store(layout.work / "orography.zarr"), elevation)
        self._forcing, self._elevation = forcing, elevation
        self.name = "forcing height" if layout.name == "hourly" else f"{layout.name} forcing height"

    @functools.cached_property
    def template(self) -> Template:
        native = self._forcing.native
        axes = {dim: Axis.whole(size) for dim, size in zip(self.dims, native.window.shape, strict=True)}
        settings = {"grid": fingerprint(native.lat.round(4).tolist(), native.lon.round(4).tolist())}
        return Template(axes, {"height": Array(self.dims, "float32", np.nan, {})}, settings)

    @property
    def tiles(self) -> list[Window]:
        return [self._forcing.native.window]

    def _fingerprint(self, block: Span) -> str:
        own = [self._digest(field) for field in self._forcing.elevation]
        return fingerprint(self.template.settings, self._elevation.fingerprint(TIMELESS), own)

    def _digest(self, field: Field) -> str:
        """Of the heights alone. All time rests on them, and they often share a file with weather that gets revised."""
        forcing, path = self._forcing, field.source.path
        if field.source.archived:
            known = self.context.ledger.archived[path].heights
            return known.get(self._key(field)) or known.get(ANY_HEIGHTS, "not known")

        def of_values() -> str:
            values = read.field_values(forcing, field, forcing.native.window, np.array([0]), 0)
            return hashlib.sha256(np.nan_to_num(values, nan=-1e9).astype("<f4").tobytes()).hexdigest()

        if path.suffix == ".zarr" or path.is_dir():  # a folder's state says nothing of its content
            return of_values()
        asked = field.name, field.source.member, forcing.settings.model_dump(exclude={"path"}), self.template.settings
        return self.context.manifest.fact(path, f"heights {fingerprint(asked, source_digest())[:12]}", of_values)

    def _key(self, field: Field) -> str:
        return fingerprint(field.name, field.source.member, self.template.settings)[:12]

    def _on_disk(self, field: Field) -> Field:
        """Return the field, or if it is archived, one with the same heights that is not."""
        twins = (other for other in self._forcing.elevation_on_disk if self._digest(other) == self._digest(field))
        return next(twins, field) if field.source.archived else field

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {"orography": [field.source.path for field in self._forcing.elevation]}

    def lacks(self, block: Span, tiles: list[Window]) -> list[Path]:
        return [field.source.path for field in self._forcing.elevation if self._on_disk(field).source.archived]

    def enter_findings(self, blocks: list[Span]) -> None:
        for field in self._forcing.elevation:
            path = field.source.path
            if entry := self.context.ledger.find("forcing", path, self.context.manifest.digest(path)):
                entry.heights[self._key(field)] = self._digest(field)

    def check_first_unit(self, block: Span, tile: Window) -> None:
        read.elevation(self._readable_forcing())

    def _readable_forcing(self) -> Catalogue:
        return replace(self._forcing, series={}, elevation=tuple(map(self._on_disk, self._forcing.elevation)))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        context = self.context
        forcing, dem = self._readable_forcing(), name_some(context.dem.files)
        return functools.partial(_heights, forcing, self._elevation.readable, context.padded_window, context.mask, dem)

    def check_results(self, blocks: list[Span]) -> list[str]:
        return [
            f"The DEM covers less than half of {note['poorly_covered']} of the forcing's cells, so their heights, and "
            "the temperatures derived from them, are uncertain. Set inputs.forcing.elevation, or give a wider DEM."
            for note in self.notes([TIMELESS])
            if note["poorly_covered"]
        ]


def _heights(forcing: Catalogue, source: Store, reach: Window, mask: Mask, dem: str) -> UnitOutput:
    native, domain = forcing.native, mask.grid.window
    if not any(np.isfinite(heights(source, reach, tile)[mask.inside(tile)]).any() for tile in domain.tiles(TILE)):
        raise InputError(f"{dem}: the DEM's elevation is void over the whole domain. Check its nodata value and units.")
    own = read.elevation(forcing)
    if np.isfinite(own).all():
        return {"height": own}, {"poorly_covered": 0}
    total, valid, cells = np.zeros((3, native.window.size + 1))
    for tile in reach.tiles(TILE):
        height, owner = heights(source, reach, tile).ravel(), native.owners(tile).ravel() + 1
        total += np.bincount(owner, np.nan_to_num(height), total.size)
        valid += np.bincount(owner, np.isfinite(height), total.size)
        cells += np.bincount(owner, minlength=total.size)
    mean = np.divide(total, valid, out=np.full(total.size, np.nan), where=valid > 0)[1:].reshape(own.shape)
    poor = (valid < WELL_COVERED * cells)[1:].reshape(own.shape) & np.isnan(own) & forcing.needed
    return {"height": np.where(np.isnan(own), mean, own).astype(np.float32)}, {"poorly_covered": int(poor.sum())}
