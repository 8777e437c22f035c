"""The DEM's mean height over each cell of the forcing."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import BoolArray, Float32Array, Float64Array
from pipeline.core.base.grid import Window
from pipeline.core.store.store import Store
from pipeline.ingest.elevation import TILE, read_heights
from pipeline.sources.gridded.source_grid import SourceGrid

POORLY_COVERED = 0.5  # a forcing cell is poorly covered if the DEM has less than this share of it
WELL_COVERED = 0.7  # the share of a forcing cell from which the DEM's mean stands for the whole of it


@dataclass(frozen=True)
class AveragedDem:
    """The DEM on the products' grid, as the elevation stage has stored it."""

    store: Store
    padded_window: Window  # what the store covers
    files: str  # some of the DEM's files, for messages

    def read(self, window: Window) -> Float32Array:
        """Return the heights [m] of a window of the products' grid."""
        return read_heights(self.store, self.padded_window, window)


class DemMeans(NamedTuple):
    """The DEM over the forcing's cells, as (row, column)."""

    height: Float64Array  # m; NaN where the DEM has no value in the cell
    is_poorly_covered: BoolArray  # of the part of the cell that lies in the padded window
    is_well_covered: BoolArray  # of the whole cell


def over(source_cells: SourceGrid, dem: AveragedDem) -> DemMeans:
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
    is_poorly_covered = valid_cells < POORLY_COVERED * all_cells

    lat_size, lon_size = source_cells.cell_size
    product_cells_in_one = lat_size * lon_size / source_cells.grid.step**2
    is_well_covered = valid_cells >= WELL_COVERED * product_cells_in_one

    shape = source_cells.window.shape
    return DemMeans(
        height=mean[1:].reshape(shape),
        is_poorly_covered=is_poorly_covered[1:].reshape(shape),
        is_well_covered=is_well_covered[1:].reshape(shape),
    )
