"""The height of the forcing's cells: from its own files, and elsewhere the DEM's mean over each cell.

The forcing's air is reduced to sea level from these heights.
"""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import BoolArray, Float32Array, Float64Array
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint, source_digest
from pipeline.core.base.period import Span
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.adoption import ANY_HEIGHTS
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import TIMELESS, Stage, UnitOutput
from pipeline.ingest.elevation import TILE, Elevation, read_heights
from pipeline.ingest.gridded_store import DIMS, for_input
from pipeline.sources.find import name_some
from pipeline.sources.gridded import read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.source_grid import SourceGrid
from pipeline.sources.mask import Mask

WELL_COVERED = 0.5  # the share of a forcing cell that the DEM must cover, or the run warns
COORDINATE_DECIMALS = 4  # the decimals of a degree to which two grids must agree in order to count as one
KEY_LENGTH = 12  # characters of a hash that serves as a key in the ledger or the manifest
HASHED_VOID = -1e9  # stands for NaN in a hash, since NaN has many bit patterns


class Orography(Stage):
    """The stage that gives each cell of the forcing a height, in one unit."""

    dims = DIMS
    bytes_per_cell_day = 4.0

    def __init__(self, layout: ProductLayout, forcing: Catalogue, elevation: Elevation) -> None:
        store_name = for_input("orography", forcing)
        super().__init__(layout.context, Store(layout.work / f"{store_name}.zarr"), elevation)
        self._forcing = forcing
        self._elevation = elevation
        if layout.name == "hourly":
            self.name = f"{forcing.source.key} height"
        else:
            self.name = f"{layout.name} {forcing.source.key} height"

    @functools.cached_property
    def template(self) -> Template:
        source_cells = self._forcing.source_grid
        rows, columns = source_cells.window.shape
        axes = {"y": Axis.whole(rows), "x": Axis.whole(columns)}
        arrays = {"height": Array(self.dims, "float32", np.nan, {})}
        lat = source_cells.lat.round(COORDINATE_DECIMALS).tolist()
        lon = source_cells.lon.round(COORDINATE_DECIMALS).tolist()
        return Template(axes, arrays, {"grid": fingerprint(lat, lon)})

    @property
    def tiles(self) -> list[Window]:
        return [self._forcing.source_grid.window]

    def _fingerprint(self, block: Span) -> str:
        digests = [self._digest(field) for field in self._forcing.elevation]
        dem = self._elevation.fingerprint(TIMELESS)
        return fingerprint(self.template.settings, dem, digests)

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {"orography": [field.source.path for field in self._forcing.elevation]}

    def lacks(self, block: Span, tiles: list[Window]) -> list[Path]:
        paths = []
        for field in self._forcing.elevation:
            if self._field_to_read(field).source.archived:
                paths.append(field.source.path)
        return paths

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        forcing = self._forcing_to_read()
        dem = _AveragedDem(
            store=self._elevation.readable,
            padded_window=self.context.padded_window,
            files=name_some(self.context.dem.files),
        )
        return functools.partial(_cell_heights, forcing, dem, self.context.mask)

    def check_first_unit(self, block: Span, tile: Window) -> None:
        read.elevation(self._forcing_to_read())

    def check_results(self, blocks: list[Span]) -> list[str]:
        messages = []
        for note in self.notes([TIMELESS]):
            count = note["poorly_covered"]
            if count:
                messages.append(
                    f"The DEM covers less than half of {count} of the forcing's cells, so their heights, "
                    "and the temperatures derived from them, are uncertain. "
                    f"Set inputs.{self._forcing.source.key}.elevation, or give a wider DEM."
                )
        return messages

    def enter_findings(self, blocks: list[Span]) -> None:
        """Enter the hashes of the heights, so that they are known once their files have been archived."""
        for field in self._forcing.elevation:
            path = field.source.path
            file_digest = self.context.manifest.digest(path)
            entry = self.context.ledger.find(self._forcing.source.key, path, file_digest)
            if entry:
                entry.heights[self._ledger_key(field)] = self._digest(field)

    def _digest(self, field: Field) -> str:
        """Return a hash of a field's heights, and not of its file.

        Every block rests on the heights, and they often share a file with weather that gets revised. A hash of
        the file would make all blocks stale with each revision.
        """
        path = field.source.path
        if field.source.archived:
            return self._archived_digest(field)
        hash_heights = functools.partial(_hash_heights, self._forcing, field)
        if path.suffix == ".zarr" or path.is_dir():  # a folder's size and date do not show a change within it
            return hash_heights()

        input_settings = self._forcing.settings.model_dump(exclude={"path"})
        how_read = (field.name, field.source.member, input_settings, self.template.settings)
        key = fingerprint(how_read, source_digest())[:KEY_LENGTH]
        return self.context.manifest.fact(path, f"heights {key}", hash_heights)

    def _archived_digest(self, field: Field) -> str:
        """Return the hash that the ledger has for the heights of an archived file."""
        digests = self.context.ledger.archived[field.source.path].heights
        digest = digests.get(self._ledger_key(field))
        if digest:
            return digest
        return digests.get(ANY_HEIGHTS, "not known")

    def _ledger_key(self, field: Field) -> str:
        """Return the key under which a file's entry holds the hash of this field on this grid."""
        return fingerprint(field.name, field.source.member, self.template.settings)[:KEY_LENGTH]

    def _field_to_read(self, field: Field) -> Field:
        """Return the field, or if it is archived, one on the disk with the same heights if there is one."""
        if not field.source.archived:
            return field
        for other in self._forcing.elevation_on_disk:
            if self._digest(other) == self._digest(field):
                return other
        return field

    def _forcing_to_read(self) -> Catalogue:
        """Return a catalogue of the heights alone, from files on the disk where that is possible."""
        fields = tuple(self._field_to_read(field) for field in self._forcing.elevation)
        return replace(self._forcing, series={}, elevation=fields)


def _hash_heights(forcing: Catalogue, field: Field) -> str:
    """Read a field of heights on the forcing's grid, and return the hash of its values."""
    first_stamp = np.array([0])
    values = read.field_values(forcing, field, forcing.source_grid.window, first_stamp, 0)
    little_endian = np.nan_to_num(values, nan=HASHED_VOID).astype("<f4")
    return hashlib.sha256(little_endian.tobytes()).hexdigest()


@dataclass(frozen=True)
class _AveragedDem:
    """The DEM on the products' grid, as the elevation stage has stored it."""

    store: Store
    padded_window: Window  # what the store covers
    files: str  # some of the DEM's files, for messages

    def read(self, window: Window) -> Float32Array:
        """Return the heights [m] of a window of the products' grid."""
        return read_heights(self.store, self.padded_window, window)


class _DemMeans(NamedTuple):
    """The DEM over the forcing's cells, as (row, column)."""

    height: Float64Array  # m; NaN where the DEM has no value in the cell
    is_poorly_covered: BoolArray


def _cell_heights(forcing: Catalogue, dem: _AveragedDem, mask: Mask) -> UnitOutput:
    """Return the heights of the forcing's cells, and a count of the needed ones that rest on too little of the DEM."""
    _refuse_void_dem(dem, mask)
    stated = read.elevation(forcing)
    if np.isfinite(stated).all():
        return {"height": stated}, {"poorly_covered": 0}

    means = _dem_means(dem, forcing.source_grid)
    takes_dem = np.isnan(stated)
    height = np.where(takes_dem, means.height, stated).astype(np.float32)
    is_uncertain = means.is_poorly_covered & takes_dem & forcing.needed
    return {"height": height}, {"poorly_covered": int(is_uncertain.sum())}


def _refuse_void_dem(dem: _AveragedDem, mask: Mask) -> None:
    """Raise InputError unless some cell of the domain has a height."""
    for tile in mask.grid.window.tiles(TILE):
        in_domain = dem.read(tile)[mask.inside(tile)]
        if np.isfinite(in_domain).any():
            return
    raise InputError(
        f"{dem.files}: the DEM's elevation is void over the whole domain. Check its nodata value and units."
    )


def _dem_means(dem: _AveragedDem, source_cells: SourceGrid) -> _DemMeans:
    """Average the heights of the product cells that each forcing cell holds."""
    # The first bin takes the product cells that no forcing cell holds, whose owner is -1.
    bins = source_cells.window.size + 1
    height_sum = np.zeros(bins)
    valid_cells = np.zeros(bins)
    all_cells = np.zeros(bins)
    for tile in dem.padded_window.tiles(TILE):
        height = dem.read(tile).ravel()
        bin_of_cell = source_cells.owners(tile).ravel() + 1
        height_sum += np.bincount(bin_of_cell, weights=np.nan_to_num(height), minlength=bins)
        valid_cells += np.bincount(bin_of_cell, weights=np.isfinite(height), minlength=bins)
        all_cells += np.bincount(bin_of_cell, minlength=bins)

    mean = np.full(bins, np.nan)
    np.divide(height_sum, valid_cells, out=mean, where=valid_cells > 0)
    is_poorly_covered = valid_cells < WELL_COVERED * all_cells
    shape = source_cells.window.shape
    return _DemMeans(mean[1:].reshape(shape), is_poorly_covered[1:].reshape(shape))
