"""Gives the writers a store's variables on another grid, a piece at a time.

A new cell gets the mean of the stored cells that it overlaps, weighted by the areas that they share.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import FULL_TURN, Window, describe
from pipeline.delivery import unpacked
from pipeline.delivery.map_grid import MapGrid
from pipeline.delivery.regridding import targets
from pipeline.delivery.regridding.weights import Weights, stored_positions
from pipeline.delivery.selection import Selection
from pipeline.delivery.unpacked import COVERAGE, Piece
from pipeline.sources.mask import Mask

MAX_SPAN = 720  # the most stored cells that a new cell may reach across, which bounds the memory
STORED_SIDE = 300  # about this many stored cells lie along the side of a piece
LARGEST_PIECE_SIDE = 256  # new cells
VALUES_AT_ONCE = 3_000_000  # in a piece, on either grid
SAMPLES_ALONG_SIDE = 65  # the points of the new grid at which its extent and the size of its cells are measured
HALF = 0.5 - 1e-6  # the share of a new cell that must have values, less what rounding takes
ANY_SHARE = 1e-12  # that share if the edges are kept
NOTED_SHIFT = 0.005  # a mean over the area that moves by more than this share gets a note


class RegriddedMaps:
    """The selected variables of the stored cells in `box`, on another grid.

    A cell gets a value if half of it has values, and if its centre is in the `outline` [degrees], where there is one.
    With `keep_edges` any part will do, and the variable COVERAGE gives its share. The outline then chooses the stored
    cells instead of the new ones, so that their mean is kept.
    Raises InputError if the new cells are too large, or if none would get a value.
    """

    def __init__(
        self, selection: Selection, box: Window, grid: MapGrid, outline: shapely.Geometry | None, keep_edges: bool
    ) -> None:
        self.selection = selection
        self.variables = [*selection.variables, COVERAGE] if keep_edges else selection.variables
        self._least_share = ANY_SHARE if keep_edges else HALF
        self.grid = grid
        self._stored = selection.store.grid
        self._keeps_edges = keep_edges
        self._outline = None if keep_edges else outline
        self._stored_mask = Mask(self._stored, outline)
        self._reach = self._cells_near(box)
        if not self._reach.size:
            raise selection.outside_error("The template")
        self._span = self._stored_cells_across()
        self.chunk_side = int(np.clip(STORED_SIDE / self._span, 1, LARGEST_PIECE_SIDE))
        self.source = self._stored_cells_under(box)
        self._require_values()
        # For each variable, the sums of value times area and of area: of the stored values, and of the new ones.
        self._stored_sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
        self._new_sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))

    def _cells_near(self, box: Window) -> Window:
        """Return a window of the new cells, outside which none touches the stored ones."""
        x, y = targets.projected_outline(shapely.box(*self._stored.edges(box)), self.grid.crs)
        if self.grid.crs.is_geographic:  # its longitudes may run from 0 to 360
            row_count, column_count = self.grid.shape
            middle, _ = self.grid.transform @ (column_count / 2, row_count / 2)
            x = x - FULL_TURN * np.round((x - middle) / FULL_TURN)
        columns, rows = ~self.grid.transform @ (x, y)
        reach = Window(*np.floor([rows.min(), columns.min()]), *np.ceil([rows.max(), columns.max()]))
        return Window(*map(int, reach)).grown(1, 1).within(self.grid.window)

    def _stored_cells_across(self) -> float:
        """Return how many stored cells a new one reaches across, in the middle of the area."""
        row = (self._reach.top + self._reach.bottom) // 2
        column = (self._reach.left + self._reach.right) // 2
        corners = self.grid.degrees(np.array([row, row + 1]), np.array([column, column + 1]))
        lat, lon = corners
        lon = lon - FULL_TURN * np.round((lon - lon[0, 0]) / FULL_TURN)
        span = np.maximum(np.ptp(lat), np.ptp(lon)) / self._stored.step
        if not span <= MAX_SPAN:
            raise InputError(
                f"A cell of the new grid reaches across more than {MAX_SPAN} cells of {self.selection.store.path}, "
                f"which is the limit. Choose smaller cells; their unit is the {self.grid.crs.axis_info[0].unit_name}."
            )
        return float(span)

    def _stored_cells_under(self, box: Window) -> Window:
        """Return the part of the box that the new grid may need."""
        sample_rows = np.linspace(self._reach.top, self._reach.bottom, SAMPLES_ALONG_SIDE)
        sample_columns = np.linspace(self._reach.left, self._reach.right, SAMPLES_ALONG_SIDE)
        rows, columns = stored_positions(self._stored, *self.grid.degrees(sample_rows, sample_columns))
        if np.isnan(rows).any():
            return box
        under = Window(
            math.floor(rows.min()), math.floor(columns.min()), math.ceil(rows.max()), math.ceil(columns.max())
        )
        return under.grown(1, 1).within(box)

    def _require_values(self) -> None:
        if self.source.size:
            for tile in self._reach.tiles(self.chunk_side):
                is_covered = self._weights(tile).is_covered
                if (is_covered & self._is_in_outline(tile)).any():
                    return
        within = "" if self._outline is None else " and has its centre in the polygons"
        raise InputError(
            f"No cell of the new grid lies at least half in the area of {self.selection.store.path} that is exported "
            f"(the domain is {describe(self._stored.bounds)}){within}. Check the grid's place, or choose smaller cells "
            "or --keep-edges."
        )

    def _weights(self, tile: Window) -> Weights:
        return Weights(self._stored, self.source, self.grid, tile, self._span, self._least_share)

    def _is_in_outline(self, tile: Window) -> np.ndarray:
        if self._outline is None:
            return np.ones(tile.size, bool)
        lat, lon = self.grid.degrees_of_centres(tile)
        shapely.prepare(self._outline)
        return shapely.contains_xy(self._outline, self._stored.wrap(lon), lat).ravel()

    def pieces(self, names: Sequence[str]) -> Iterator[Piece]:
        """Yield all the selected values of some variables, in pieces of a bounded size."""
        selection = self.selection
        for tile in self.grid.window.tiles(self.chunk_side):
            if not tile.within(self._reach).size:
                yield from self._blank_pieces(names, tile)
                continue
            weights = self._weights(tile)
            is_wanted = self._is_in_outline(tile)
            stored_at_once = VALUES_AT_ONCE * weights.window.size // max(weights.window.size, tile.size)
            for name in names:
                dtype = unpacked.dtype_of(selection, name)
                for steps in selection.batches(weights.window, stored_at_once):
                    values = self._combined(name, steps, weights, is_wanted).astype(dtype)
                    values[:, ~is_wanted] = unpacked.blank_of(selection, name)
                    yield Piece(name, selection.within_selection(steps), tile, values.reshape(-1, *tile.shape))

    def _blank_pieces(self, names: Sequence[str], tile: Window) -> Iterator[Piece]:
        selection = self.selection
        for name in names:
            for steps in selection.batches(tile, VALUES_AT_ONCE):
                shape = (steps.stop - steps.start, *tile.shape)
                values = np.full(shape, unpacked.blank_of(selection, name), unpacked.dtype_of(selection, name))
                yield Piece(name, selection.within_selection(steps), tile, values)

    def _combined(self, name: str, steps: slice, weights: Weights, is_wanted: np.ndarray) -> np.ndarray:
        """Return a variable's values in the new cells, in the way that suits its kind."""
        if name == COVERAGE:
            return self._coverage(steps, weights)
        store = self.selection.store
        stored = self._read(name, steps, weights)
        if store.is_measure(name):
            return self._means(name, stored, weights, is_wanted)
        blank = unpacked.blank_of(self.selection, name)
        flag_names = str(store.array(name).attrs.get("flag_meanings", "")).split()
        if "flag_masks" in store.array(name).attrs:
            values = weights.any_flags(stored, has_not_computed="not_computed" in flag_names)
            return np.where(weights.is_covered, values, blank)
        return weights.of_largest_overlap(stored, blank)

    def _read(self, name: str, steps: slice, weights: Weights) -> np.ndarray:
        values = self.selection.read(name, steps, weights.window).reshape(-1, weights.window.size)
        if self._keeps_edges:
            return self._within_outline(values, weights, unpacked.blank_of(self.selection, name))
        return values

    def _within_outline(self, stored: np.ndarray, weights: Weights, blank: float = np.nan) -> np.ndarray:
        """Return stored values, with `blank` in the cells whose centres are outside the outline."""
        return np.where(self._stored_mask.inside(weights.window).ravel(), stored, blank)

    def _coverage(self, steps: slice, weights: Weights) -> np.ndarray:
        """Return the least share of each new cell that has values, among the variables that are averaged."""
        _, areas_in_outline = weights.sums(self._within_outline(np.ones((1, weights.window.size)), weights))
        shares = np.tile(weights.shares_of(areas_in_outline), (steps.stop - steps.start, 1))
        for name in filter(self.selection.store.is_measure, self.selection.variables):
            _, valid_areas = weights.sums(self._read(name, steps, weights))
            shares = np.minimum(shares, weights.shares_of(valid_areas))
        return np.where(shares > 0, shares.clip(max=1), np.nan)

    def _means(self, name: str, stored: np.ndarray, weights: Weights, is_wanted: np.ndarray) -> np.ndarray:
        totals, valid_areas = weights.sums(stored)
        is_given = weights.is_enough(valid_areas)
        means = np.divide(totals, valid_areas, out=np.full(totals.shape, np.nan), where=is_given)

        wanted_areas = weights.cell_areas * is_wanted
        self._new_sums[name] += [np.nansum(means, axis=0) @ wanted_areas, is_given.sum(axis=0) @ wanted_areas]
        if self._outline is not None:
            totals, valid_areas = weights.sums(self._within_outline(stored, weights))
        self._stored_sums[name] += [totals.sum(), valid_areas.sum()]
        return means

    def notes(self) -> list[str]:
        """Return a note if the rule for partly covered cells has moved the mean of a variable that was written."""
        if self._keeps_edges:
            return [f"Cells at the edges are only partly covered. For the area's mean, weight them by {COVERAGE}."]
        shifts = []
        for name, (new_total, new_area) in self._new_sums.items():
            stored_total, stored_area = self._stored_sums[name]
            if not new_area or not stored_total:
                continue
            shift = (new_total / new_area) / (stored_total / stored_area) - 1
            if abs(shift) > NOTED_SHIFT:
                shifts.append(f"{name} by {shift:+.1%}")
        if not shifts:
            return []
        return [
            "Many new cells lie across the edge of the area that has values. Each of them counts either in full or not "
            f"at all. That moves the area's mean of {', '.join(shifts)}. "
            "Smaller cells move it less, and --keep-edges gives the weights that keep it exactly."
        ]
