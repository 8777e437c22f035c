"""Says which stored cells make up each cell of another grid, and combines their values."""

import math

import numpy as np
from scipy import sparse

from kernels.loops import flags
from pipeline.core.base.grid import FULL_TURN, Grid, Window
from pipeline.delivery.map_grid import MapGrid
from pipeline.delivery.regridding import overlaps

STRAIGHT_CELLS = 16  # a new cell's edge is taken as straight over at most this many stored cells


def stored_positions(stored: Grid, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return positions as the rows and the columns of a store's grid, with fractions."""
    west, _, _, north = stored.bounds
    return (north - lat) / stored.step, (stored.wrap(lon) - west) / stored.step


class Weights:
    """The areas that a tile of new cells shares with the stored cells in `source`.

    `span` is about how many stored cells a new one reaches across, and `least_share` is how much of a new cell must
    have values for it to get one. The methods take the values of `window` as (step, stored cell), and return
    (step, new cell).
    """

    def __init__(
        self, stored: Grid, source: Window, grid: MapGrid, tile: Window, span: float, least_share: float
    ) -> None:
        self._least_share = least_share
        rows, columns, owners = _parts_of_cells(stored, grid, tile, math.ceil(span / STRAIGHT_CELLS))
        shared = overlaps.with_cells(rows, columns, source)
        new_cells = owners[shared.quadrilaterals]

        whole_areas = np.bincount(owners, overlaps.areas_of(rows, columns), tile.size)
        inside_areas = np.bincount(new_cells, shared.areas, tile.size)
        self.inside_shares = _ratio(inside_areas, whole_areas)
        """The share of each new cell that lies in `source`."""

        self.is_covered = self.inside_shares >= least_share

        self.window = Window(source.top, source.left, source.top + 1, source.left + 1)
        """The stored cells that the tile needs, of which there is at least one."""
        if len(new_cells):
            first_cell = (int(shared.rows.min()), int(shared.columns.min()))
            self.window = Window(*first_cell, int(shared.rows.max()) + 1, int(shared.columns.max()) + 1)
        window_rows = shared.rows - self.window.top
        stored_cells = np.ravel_multi_index((window_rows, shared.columns - self.window.left), self.window.shape)
        areas = shared.areas * np.cos(np.radians(stored.lat(self.window)))[window_rows]
        self._matrix = sparse.csr_array((areas, (new_cells, stored_cells)), (tile.size, self.window.size))
        self.cell_areas = _ratio(self._matrix.sum(axis=1), self.inside_shares)
        """Each new cell's whole area, in the unit of `sums`; 0 if it lies outside `source`."""

    def sums(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sums of value times area, and the areas that have values."""
        is_valid = np.isfinite(values)
        totals = self._matrix @ np.where(is_valid, values, 0).T
        valid_areas = self._matrix @ is_valid.T
        return totals.T, valid_areas.T

    def shares_of(self, areas: np.ndarray) -> np.ndarray:
        """Return some areas as shares of their new cells."""
        return _ratio(areas, self.cell_areas)

    def is_enough(self, areas: np.ndarray) -> np.ndarray:
        """Return whether some areas are enough of their new cells to give them a value."""
        return (areas > 0) & (areas >= self._least_share * self.cell_areas)

    def any_flags(self, values: np.ndarray, has_not_computed: bool) -> np.ndarray:
        """Return every flag that any of the overlapping cells has.

        The flag NOT_COMPUTED, if the array has it, is set instead where too little of a new cell is computed.
        """
        combined = np.zeros((len(values), len(self.cell_areas)), values.dtype)
        has_cells = self.inside_shares > 0
        if has_not_computed:
            is_computed = (values & flags.NOT_COMPUTED) == 0
            values = values * is_computed
        first_entries = self._matrix.indptr[:-1][has_cells]
        combined[:, has_cells] = np.bitwise_or.reduceat(values[:, self._matrix.indices], first_entries, axis=1)
        if has_not_computed:
            computed_areas = (self._matrix @ is_computed.T).T
            combined[~self.is_enough(computed_areas)] = flags.NOT_COMPUTED
        return combined

    def of_largest_overlap(self, values: np.ndarray, blank: float) -> np.ndarray:
        """Return the value of the stored cell that covers most of each new one, among those that are not `blank`.

        A new cell is blank if too little of it has values.
        """
        is_valid = np.isfinite(values) & (values != blank)
        matrix = self._matrix
        has_cells = self.inside_shares > 0
        new_cells = np.repeat(np.arange(len(has_cells)), np.diff(matrix.indptr))
        largest_first = matrix.indices[np.lexsort((-matrix.data, new_cells))]
        ranks = np.arange(len(largest_first), dtype=np.int32)
        valid_ranks = np.where(is_valid[:, largest_first], ranks, len(ranks) - 1)
        best_ranks = np.minimum.reduceat(valid_ranks, matrix.indptr[:-1][has_cells], axis=1)

        chosen = np.full((len(values), len(has_cells)), blank, values.dtype)
        chosen[:, has_cells] = np.take_along_axis(values, largest_first[best_ranks], axis=1)
        valid_areas = (matrix @ is_valid.T).T
        chosen[~self.is_enough(valid_areas)] = blank
        return chosen


def _parts_of_cells(
    stored: Grid, grid: MapGrid, tile: Window, parts_along_side: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut a tile's cells into parts. Return their corners' stored rows and columns, and the cell of each part."""
    row_count, column_count = tile.shape
    lattice_rows = np.linspace(tile.top, tile.bottom, row_count * parts_along_side + 1)
    lattice_columns = np.linspace(tile.left, tile.right, column_count * parts_along_side + 1)
    rows, columns = stored_positions(stored, *grid.degrees(lattice_rows, lattice_columns))
    rows = overlaps.corners_of(rows)
    columns = overlaps.corners_of(columns)
    # On the far side of the Earth the longitudes jump, and a part there would seem to reach all round it.
    is_torn = np.ptp(columns, axis=0) * stored.step > FULL_TURN / 2
    columns[:, is_torn] = np.nan

    cells = np.arange(tile.size).reshape(tile.shape)
    owners = cells.repeat(parts_along_side, axis=0).repeat(parts_along_side, axis=1)
    return rows, columns, owners.ravel()


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Return part / whole, and 0 where the part is 0."""
    return np.divide(part, whole, out=np.zeros(part.shape), where=part > 0)
