"""Averages a store's variables over classes of cells and groups of steps, such as elevation bands and hours.

The store is read a piece at a time, and only sums are kept. The cells and their weights are those of
`areas.means`, so the classes of a region add up to it.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import shapely

from kernels.physics.slope import cell_size
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, Window
from pipeline.delivery import areas, classes, map_area
from pipeline.delivery.areas import Region, Weighting
from pipeline.delivery.classes import Grouping, StepGroups
from pipeline.delivery.reader import Sampling
from pipeline.delivery.selection import Selection

MAX_ROWS = 2_000_000  # the most in the tables of one request, which bounds the memory
BELOW_ALL_GROUND = -10_000  # m: every cell that has a height is above this
SQUARE_METRES_PER_KM2 = 1e6
WHOLE = 1 - 1e-9  # a coverage that lacks nothing but for rounding


def of_box(selection: Selection, bounds: Sequence[float] | None, grouping: Grouping) -> pd.DataFrame:
    """Return the table of `of_regions` for the cells that a box touches, or for the whole domain without one.

    Cells that have no height, such as those outside the mask, do not count.
    """
    store = selection.store
    window = selection.noted_box(bounds)
    outline = shapely.box(*store.grid.edges(window))
    region = Region(outline, BELOW_ALL_GROUND if store.terrain else -np.inf)
    name = "the box" if bounds else "the domain"
    return of_regions(selection, {name: region}, grouping)[name]


def of_regions(selection: Selection, regions: Mapping[str, Region], grouping: Grouping) -> dict[str, pd.DataFrame]:
    """Return a table for each region, with a row for each group of steps and each class that the region has.

    The columns are the group's labels, the class's edges, its `area_km2` on the map, the variables, and `coverage`.
    That is the least share of the row's area and time that has values, among the variables. A mean is of the values
    that exist, and NaN if the region as a whole has too few for `areas.means` to give one.

    Raises InputError, before any variable is read, if the tables would have more than MAX_ROWS rows.
    """
    if "time" not in grouping.by:
        selection.keep_whole_steps()
    groups = classes.of_steps(selection, grouping)
    _require_few_rows(selection, regions, grouping, groups)
    tabulate = functools.partial(_region_table, grouping=grouping, groups=groups)
    tables = areas.means(selection, regions, tabulate=tabulate, per_slope_area=grouping.per_slope_area)
    selection.notes += _notes(selection, grouping, tables)
    return tables


def _require_few_rows(
    selection: Selection, regions: Mapping[str, Region], grouping: Grouping, groups: StepGroups
) -> None:
    row_count = 0
    for region in regions.values():
        if region.outline.is_empty:
            continue
        numbers = _class_numbers(selection, region, areas.area_weights, grouping)
        row_count += max(len(numbers), 1) * len(groups.labels)
        if row_count > MAX_ROWS:
            raise InputError(
                f"{selection.store.path}: the table would have more than {MAX_ROWS:,} rows, which is the limit. "
                "Choose wider bands, fewer polygons, a shorter period or a product with longer steps."
            )


def _class_numbers(selection: Selection, region: Region, weighting: Weighting, grouping: Grouping) -> np.ndarray:
    """Return the numbers of the classes that a region has, in ascending order."""
    numbers = np.empty(0, np.int64)
    for window, weights in areas.weighted_windows(selection, region, weighting):
        in_window = classes.of_cells(selection, grouping, window)[weights > 0]
        numbers = np.union1d(numbers, in_window)
    return numbers


class _Sums:
    """The running sums of one region. Those of a variable are as (group of steps, class)."""

    def __init__(
        self, selection: Selection, variables: list[str], grouping: Grouping, groups: StepGroups, numbers: np.ndarray
    ) -> None:
        self._selection = selection
        self._grouping = grouping
        self._groups = groups
        self._numbers = numbers
        shape = (len(groups.labels), len(numbers))
        self.map_area = np.zeros(len(numbers))
        self.slope_area = np.zeros(len(numbers))
        self.totals = {name: np.zeros(shape) for name in variables}
        self.valid_map_area = {name: np.zeros(shape) for name in variables}
        on_slope = filter(selection.store.is_on_slope, variables) if grouping.per_slope_area else ()
        self.valid_slope_area = {name: np.zeros(shape) for name in on_slope}

    def add(self, window: Window, weights: np.ndarray) -> None:
        """Add the cells of a window, over all the selected steps."""
        from scipy import sparse  # it is slow to import

        is_inside = weights > 0
        cell_numbers = classes.of_cells(self._selection, self._grouping, window)[is_inside]
        cell_classes = np.searchsorted(self._numbers, cell_numbers)
        cells = np.arange(len(cell_classes))
        shape = (len(cells), len(self._numbers))
        by_map_area = sparse.csr_array((weights[is_inside], (cells, cell_classes)), shape)
        self.map_area += by_map_area.sum(axis=0)
        if self._grouping.per_slope_area:
            terrain = self._selection.store.required_terrain("a mean per unit slope area takes the cells' slopes")
            ratios = np.nan_to_num(map_area.surface_ratio(terrain, *window.slices)[is_inside], nan=1)
            by_slope_area = sparse.diags_array(ratios) @ by_map_area
            self.slope_area += by_slope_area.sum(axis=0)

        for name in self.totals:
            for steps, values in areas.values_per_map_area(self._selection, name, window, is_inside):
                is_valid = np.isfinite(values)
                values[~is_valid] = 0
                self._add_steps(self.totals[name], steps, values @ by_map_area)
                self._add_steps(self.valid_map_area[name], steps, is_valid @ by_map_area)
                if name in self.valid_slope_area:
                    self._add_steps(self.valid_slope_area[name], steps, is_valid @ by_slope_area)

    def _add_steps(self, target: np.ndarray, steps: slice, by_class: np.ndarray) -> None:
        shares = self._groups.shares[steps, np.newaxis]
        np.add.at(target, self._groups.numbers[steps], shares * by_class)

    def means(self, name: str, least_coverage: float) -> np.ndarray:
        """Return a variable's means, with NaN for the groups in which the whole region has too low a coverage."""
        region_coverage = self.valid_map_area[name].sum(axis=1, keepdims=True) / self.map_area.sum()
        valid_area = self.valid_slope_area.get(name, self.valid_map_area[name])
        is_given = (valid_area > 0) & (region_coverage >= least_coverage)
        means = np.full(valid_area.shape, np.nan)
        return np.divide(self.totals[name], valid_area, out=means, where=is_given)


def _region_table(
    selection: Selection,
    variables: list[str],
    region: Region,
    weighting: Weighting,
    *,
    grouping: Grouping,
    groups: StepGroups,
) -> pd.DataFrame | None:
    """Return one region's table, or None if the weighting gives it no cell."""
    numbers = _class_numbers(selection, region, weighting, grouping)
    if not len(numbers):
        return None
    sums = _Sums(selection, variables, grouping, groups, numbers)
    for window, weights in areas.weighted_windows(selection, region, weighting):
        sums.add(window, weights)

    class_rows = classes.described(grouping, numbers)
    km2_per_weight = _km2_per_weight(selection.store.grid, region)
    class_rows["area_km2"] = sums.map_area * km2_per_weight
    if grouping.per_slope_area:
        class_rows["slope_area_km2"] = sums.slope_area * km2_per_weight
    table = groups.labels.merge(class_rows, how="cross")

    # A satellite misses some of a region on most days, so a mean of its overpasses is never of them all.
    has_gaps_by_nature = selection.store.sampling is Sampling.OVERPASS and "time" not in grouping.by
    least_coverage = 0 if has_gaps_by_nature else areas.COVERED
    for name in variables:
        table[name] = sums.means(name, least_coverage).ravel()
    least_valid_area = functools.reduce(np.minimum, sums.valid_map_area.values())
    table["coverage"] = (least_valid_area / sums.map_area).ravel()
    return table


def _km2_per_weight(grid: Grid, region: Region) -> float:
    """Return the area of a weight of 1, on the WGS 84 ellipsoid at the latitude of the region's centroid."""
    lat = np.array([region.outline.centroid.y])
    width, height = cell_size(lat, grid.step)
    square_metres = width * height / np.cos(np.radians(lat))
    return square_metres.item() / SQUARE_METRES_PER_KM2


def _notes(selection: Selection, grouping: Grouping, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Return what a reader must know of the tables' period, clock, units, slopes and gaps."""
    store = selection.store
    notes = []
    if selection.axis == "time" and "time" not in grouping.by:
        notes.append(f"The means are over {selection.span}.")
        if not selection.notes_on_amounts():
            amounts = filter(store.adds_up, selection.variables)
            notes += [f"{name} is a mean too, in {store.unit(name)}." for name in amounts]
    if "hour" in grouping.by:
        notes.append(f"`hour` is the start of each hour, in UTC{grouping.utc_offset:+g}.")
    has_sub_cells = store.terrain is not None and "surface_ratio" in store.terrain.variables
    if has_sub_cells and {"slope", "aspect"} & set(grouping.by):
        notes.append(
            "With sub-grid terrain, a cell's slope and aspect are those of its mean gradient, "
            "in which the two sides of a valley cancel. A run with smaller cells tells them apart."
        )
    with_gaps = [name for name, table in tables.items() if (table["coverage"] < WHOLE).any()]
    if with_gaps:
        notes.append(
            f"Some values are missing in {areas.listed(with_gaps)}. A row's means are of those that exist, "
            "and `coverage` gives their share."
        )
    if any(table.filter(items=selection.variables).isna().any(axis=None) for table in tables.values()):
        notes.append(
            f"A mean is missing if under {areas.COVERED:.0%} of its whole area and time has values. "
            "Leave the gaps out with --start and --end, or see `tprad status`."
        )
    return notes
