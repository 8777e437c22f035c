"""Computes a tile's terrain at the DEM's resolution, piece by piece, and keeps only each cell's summary of it."""

import math

import numpy as np

from kernels.loops import subgrid
from kernels.loops.subgrid import CellMeans, ShadeTables
from kernels.numerics.arrays import BoolArray, Float32Array
from pipeline.core.base.grid import Grid, Window
from pipeline.core.settings.science import TerrainTable
from pipeline.sources import dem_resolution
from pipeline.sources.dem import Dem
from pipeline.terrain.relief import Relief

# The rows and columns of sub-cells whose horizons are held at once, unless one cell has more. Long rows are quicker.
PIECE_ROWS = 100
PIECE_COLUMNS = 1280

BLOCK = 512  # the sub-cells along the side of what is read from the DEM at once


class FineHeights:
    """The DEM's heights on the grid of the sub-cells.

    They are read in blocks that are fixed on that grid, so no height depends on the window that asks for it. Only
    the blocks of the last window are kept, most of which the next one needs too.

    A raster that is coarser than the sub-cells counts only where no finer one has a height. Averaging the two would
    halve the slopes.
    """

    def __init__(self, dem: Dem, fine_grid: Grid) -> None:
        coarseness = [dem_resolution.coarseness(raster, fine_grid.step) for raster in dem.rasters]
        self._finest_first = []  # each of these has the rasters of the one before, and the next coarser ones
        for limit in sorted(set(coarseness)) or [0]:
            rasters = [raster for raster, own in zip(dem.rasters, coarseness, strict=True) if own <= limit]
            self._finest_first.append(Dem(fine_grid, tuple(rasters)))
        self._blocks: dict[Window, Float32Array] = {}

    def read(self, window: Window) -> Float32Array:
        """Return a window's heights [m], with NaN where the DEM has none."""
        whole_blocks = Window(
            top=BLOCK * math.floor(window.top / BLOCK),
            left=BLOCK * math.floor(window.left / BLOCK),
            bottom=BLOCK * math.ceil(window.bottom / BLOCK),
            right=BLOCK * math.ceil(window.right / BLOCK),
        )
        needed = whole_blocks.tiles(BLOCK)
        self._blocks = {block: self._blocks[block] for block in needed if block in self._blocks}

        heights = np.empty(window.shape, np.float32)
        for block in needed:
            if block not in self._blocks:
                self._blocks[block] = self._read_block(block)
            overlap = block.within(window)
            heights[overlap.relative_to(window).slices] = self._blocks[block][overlap.relative_to(block).slices]
        return heights

    def _read_block(self, block: Window) -> Float32Array:
        finest, *coarser = self._finest_first
        heights = finest.heights(block)
        for dem in coarser:
            is_void = np.isnan(heights)
            if is_void.any():
                heights[is_void] = dem.heights(block)[is_void]
        return heights


def summarise(
    dem: Dem, factor: int, settings: TerrainTable, tile: Window, is_wanted: BoolArray
) -> tuple[CellMeans, ShadeTables]:
    """Return the terrain of a tile's cells, each computed as `factor` by `factor` sub-cells.

    Cells that are not wanted may be NaN.
    """
    fine_grid = Grid(dem.grid.bounds, dem.grid.arcsec / factor)
    fine_heights = FineHeights(dem, fine_grid)
    tile_means = CellMeans._make(np.full((len(CellMeans._fields), *tile.shape), np.nan))
    tile_tables = subgrid.empty_tables(settings.azimuths, tile.shape)

    for piece in _pieces(tile, factor):
        rows, columns = piece.relative_to(tile).slices
        if not is_wanted[rows, columns].any():
            continue
        sub_cells = Window._make(factor * edge for edge in piece)
        relief = Relief(fine_grid, sub_cells, settings, fine_heights.read)
        means, tables = subgrid.sum_up(relief.horizons, *relief.rise, factor)
        for tile_map, piece_map in zip(tile_means, means, strict=True):
            tile_map[rows, columns] = piece_map
        for name in ShadeTables._fields:
            getattr(tile_tables, name)[..., rows, columns] = getattr(tables, name)
    return tile_means, tile_tables


def _pieces(tile: Window, factor: int) -> list[Window]:
    """Divide a tile into pieces of whole cells, from north to south and then from west to east.

    In that order, each piece shares most of its surroundings with the one before.
    """
    rows = max(PIECE_ROWS // factor, 1)
    columns = max(PIECE_ROWS * PIECE_COLUMNS // (rows * factor**2), 1)
    return sorted(tile.tiles(rows, columns), key=lambda piece: (piece.left, piece.top))
