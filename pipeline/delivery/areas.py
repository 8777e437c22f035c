"""Averages a store's variables over polygons, such as basins. Each cell counts by its area on the map."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, Window
from pipeline.delivery import map_area
from pipeline.delivery.selection import Selection
from pipeline.sources.mask import Mask

COVERED = 0.99  # the share of a region's area that must have values for its mean to be given
VALUES_AT_ONCE = 4_000_000  # the values in one read; the sums take several copies of them in float64
MAX_LISTED = 10  # the most names that one message lists
FILLED_CELLS = "forcing_quality"  # the array of flags that a store has if its forcing was filled anywhere
IS_FILLED = 1  # its only flag

Weights = np.ndarray
"""For each cell of a window, the area by which it counts. A whole cell at the equator has 1."""

Weighting = Callable[[Grid, shapely.Geometry, Window], Weights]


class Region(NamedTuple):
    """An outline in degrees of longitude and latitude, and the least height [m] of the cells that count in it."""

    outline: shapely.Geometry
    above: float = -np.inf

    def lies_in(self, extent: shapely.Geometry) -> bool:
        """Return whether at least the share COVERED of the region is inside `extent`."""
        inside = self.outline.intersection(extent)
        return inside.area >= COVERED * self.outline.area


def listed(names: Sequence[str]) -> str:
    """Return names for a message: the first few, and the count of the others."""
    text = ", ".join(names[:MAX_LISTED])
    unlisted = len(names) - MAX_LISTED
    if unlisted > 0:
        text += f" and {unlisted:,} more"
    return text


def area_weights(grid: Grid, outline: shapely.Geometry, window: Window) -> Weights:
    """Return the relative area of each cell whose centre is inside the outline, and 0 for the others."""
    is_inside = Mask(grid, outline).inside(window)
    lat = grid.lat(window)[:, np.newaxis]
    return is_inside * np.cos(np.radians(lat))


def overlap_weights(grid: Grid, outline: shapely.Geometry, window: Window) -> Weights:
    """Return the relative area that each cell shares with the outline."""
    lat = grid.lat(window)[:, np.newaxis]
    lon = grid.lon(window)
    half = grid.step / 2
    cells = shapely.box(lon - half, lat - half, lon + half, lat + half)

    # Testing a prepared outline is much cheaper than cutting it, so only the cells that it touches are cut.
    shapely.prepare(outline)
    is_touched = shapely.intersects(outline, cells)
    overlaps = shapely.intersection(outline, cells[is_touched])
    shares = np.zeros(window.shape)
    shares[is_touched] = shapely.area(overlaps) / grid.step**2
    return shares * np.cos(np.radians(lat))


Tabulation = Callable[[Selection, list[str], Region, Weighting], pd.DataFrame | None]
"""Makes one region's table of some variables, or gives None if the weighting leaves it no cell."""


def means(
    selection: Selection,
    regions: Mapping[str, Region],
    clipped: bool = False,
    *,
    tabulate: Tabulation | None = None,
    per_slope_area: bool = False,
) -> dict[str, pd.DataFrame]:
    """Return a table for each region, with a row for each step and a column for each variable that can be averaged.

    The column `coverage` is the least share of the region's area that has values, among the variables. A mean is
    NaN where its share is below COVERED. Fluxes on the slope are given per unit map area.

    A region that holds no cell's centre takes the cells that it overlaps, and one that leaves the domain raises
    InputError. With `clipped`, a region counts as far as it lies in the domain, and one without a cell's centre is
    left out. The selection's notes name the regions that take overlaps or are left out.

    `tabulate` makes another kind of table from the same cells, and `per_slope_area` says that it gives the fluxes so.
    """
    tabulate = tabulate or _region_means
    variables = _averaged_variables(selection, per_slope_area)
    if not clipped:
        _require_inside(selection, regions)

    tables = {}
    without_centre = []
    left_out = []
    with_filled_cells = []
    for name, region in regions.items():
        weighting: Weighting = area_weights
        table = tabulate(selection, variables, region, weighting)
        if table is None and not clipped:
            weighting = overlap_weights
            table = tabulate(selection, variables, region, weighting)
            without_centre.append(name)
        if table is None:
            left_out.append(name)
            continue
        tables[name] = table
        if share := _filled_share(selection, region, weighting):
            with_filled_cells.append(f"{name} ({100 * share:.3g}%)")

    if left_out and not clipped:
        raise InputError(f"{listed(left_out)}: it covers no area of {selection.store.path}. Use --point for it.")
    if left_out:
        selection.notes.append(f"No cell of the domain counts for {listed(left_out)}, so the table leaves that out.")
    if without_centre:
        selection.notes.append(
            f"No cell has its centre in {listed(without_centre)}, "
            "so the cells that overlap count, by the area that they share."
        )
    if with_filled_cells:
        selection.notes.append(
            f"Some of the area of {listed(with_filled_cells)} has a forcing that was filled from neighbouring cells, "
            f"as {FILLED_CELLS} shows."
        )
    return tables


def _filled_share(selection: Selection, region: Region, weighting: Weighting) -> float:
    """Return the share of a region's area whose forcing is filled from its neighbours in any selected step."""
    if FILLED_CELLS not in selection.store.variables:
        return 0.0
    area = 0.0
    filled_area = 0.0
    for window, weights in weighted_windows(selection, region, weighting):
        is_filled = np.zeros(window.shape, bool)
        for steps in selection.batches(window):
            is_filled |= (selection.read(FILLED_CELLS, steps, window) == IS_FILLED).any(axis=0)
        area += weights.sum()
        filled_area += weights[is_filled].sum()
    return filled_area / area


def _averaged_variables(selection: Selection, per_slope_area: bool) -> list[str]:
    """Return the variables that can be averaged, and note what happens to the others and to fluxes on the slope."""
    store = selection.store
    measures = [name for name in selection.variables if store.is_measure(name)]
    others = ", ".join(name for name in selection.variables if name not in measures)
    if not measures:
        raise InputError(f"{store.path}: {others} cannot be averaged. Choose another --variable.")
    if others and selection.by_name:
        selection.notes.append(f"The table leaves out what cannot be averaged: {others}.")

    on_slope = ", ".join(filter(store.is_on_slope, measures))
    if on_slope and per_slope_area:
        selection.notes.append(
            f"The means of {on_slope} are per unit slope area: times slope_area_km2, they give the power received."
        )
    elif on_slope:
        selection.notes.append(
            f"The means of {on_slope} are per unit map area, like dsr_map and dlr_map: "
            "times a region's area on the map, they give the power that it receives."
        )
    deviations = ", ".join(filter(store.is_deviation, measures))
    if deviations:
        selection.notes.append(
            f"The means of {deviations} are those of the cells' standard deviations. That is an upper bound for the "
            "deviation of a region's mean, which it reaches only if all cells err together."
        )
    return measures


def _require_inside(selection: Selection, regions: Mapping[str, Region]) -> None:
    """Raise InputError, with their names, if some regions are empty or leave the domain."""
    empty = [name for name in regions if regions[name].outline.is_empty]
    if empty:
        raise InputError(f"{listed(empty)}: the outline encloses no area. Correct it, or use --point for it.")
    domain = shapely.box(*selection.store.grid.bounds)
    outside = [name for name in regions if not regions[name].lies_in(domain)]
    if outside:
        raise selection.outside_error(f"{listed(outside)}, or a part of it,")


def _region_means(
    selection: Selection,
    variables: list[str],
    region: Region,
    weighting: Weighting,
) -> pd.DataFrame | None:
    """Return one region's table, or None if the weighting gives it no cell."""
    shape = (len(variables), selection.step_count)
    weighted_sums = np.zeros(shape)
    valid_areas = np.zeros(shape)
    area = 0.0
    for window, weights in weighted_windows(selection, region, weighting):
        area += weights.sum()
        is_inside = weights > 0
        weights_inside = weights[is_inside]
        for row, name in enumerate(variables):
            for steps, values in values_per_map_area(selection, name, window, is_inside):
                weighted_sums[row, steps] += np.nan_to_num(values) @ weights_inside
                valid_areas[row, steps] += np.isfinite(values) @ weights_inside
    if not area:
        return None

    coverage = valid_areas / area
    averages = np.full(shape, np.nan)
    np.divide(weighted_sums, valid_areas, out=averages, where=coverage >= COVERED)
    table = pd.DataFrame(averages.T, columns=variables)
    table["coverage"] = coverage.min(axis=0)
    return selection.labelled(table)


def weighted_windows(selection: Selection, region: Region, weighting: Weighting) -> Iterator[tuple[Window, Weights]]:
    """Yield the part of the region in each shard, with its cells' weights, if any of them counts."""
    grid = selection.store.grid
    shard_shape = selection.store.array("quality").shards
    assert shard_shape
    around_region = grid.touched(region.outline.bounds)
    for tile in grid.window.tiles(shard_shape[-1]):
        window = tile.within(around_region)
        if not window.size:
            continue
        weights = weighting(grid, region.outline, window)
        if np.isfinite(region.above):
            is_high_enough = _elevation(selection, window) >= region.above
            weights = weights * is_high_enough
        if weights.any():
            yield window, weights


def _elevation(selection: Selection, window: Window) -> np.ndarray:
    """Return the cells' heights [m]. Raises InputError if the terrain is absent or unfinished."""
    store = selection.store
    terrain = store.terrain
    if terrain is None:
        raise InputError(
            f"{store.path}: the paper's regions take the cells' heights, but {store.why_no_terrain}. "
            "Copy it into a folder with the terrain.zarr of its own run, or give --polygons."
        )
    if not selection.allow_unfinished:
        terrain.require("elevation", *window.slices)
    return terrain.values("elevation", *window.slices)


def values_per_map_area(
    selection: Selection,
    name: str,
    window: Window,
    is_inside: NDArray[np.bool_],
) -> Iterator[tuple[slice, NDArray[np.float64]]]:
    """Yield batches of steps, counted from the first selected one, with the values inside as (step, cell)."""
    stored_name, factor = _map_area_source(selection, name, window)
    selection.require_finished(window, [stored_name])
    for steps in selection.batches(window, VALUES_AT_ONCE):
        values = selection.read(stored_name, steps, window)[:, is_inside]
        values = values * factor[is_inside]
        yield selection.within_selection(steps), values


def _map_area_source(selection: Selection, name: str, window: Window) -> tuple[str, np.ndarray]:
    """Return the variable to read for `name`, and the factor that brings each cell's value to unit map area."""
    store = selection.store
    if not store.is_on_slope(name):
        return name, np.ones(window.shape)
    terrain = store.terrain
    if terrain is None:
        companion = map_area.stored_companion(store, name)
        return companion, np.ones(window.shape)
    if not selection.allow_unfinished:
        terrain.require("slope", *window.slices)
    return name, map_area.surface_ratio(terrain, *window.slices)
