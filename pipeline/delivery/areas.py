"""Means of a store's variables over polygons, weighted by map area."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, Window
from pipeline.delivery import map_area
from pipeline.delivery.selection import Selection
from pipeline.sources.mask import Mask

COVERED = 0.99  # of a region's area, by valid cells
MOST_LISTED = 10  # names in one message

Weighting = Callable[[Grid, shapely.Geometry, Window], np.ndarray]


class Region(NamedTuple):
    outline: shapely.Geometry
    above: float = -np.inf  # m: only cells at least this high count

    def lies_in(self, extent: shapely.Geometry) -> bool:
        """Return whether the share COVERED of the region is inside `extent`."""
        return self.outline.intersection(extent).area >= COVERED * self.outline.area


def listed(names: Sequence[str]) -> str:
    """Return names for a message: the first few, and the count of the others."""
    text = ", ".join(names[:MOST_LISTED])
    if len(names) > MOST_LISTED:
        text += f" and {len(names) - MOST_LISTED:,} more"
    return text


def area_weights(grid: Grid, outline: shapely.Geometry, window: Window) -> np.ndarray:
    """Return the relative area of each cell whose centre is inside, and 0 for the others."""
    return Mask(grid, outline).inside(window) * np.cos(np.radians(grid.lat(window)))[:, None]


def overlap_weights(grid: Grid, outline: shapely.Geometry, window: Window) -> np.ndarray:
    """Return the relative area that each cell shares with the outline."""
    lat = grid.lat(window)[:, None]
    lon = grid.lon(window)
    half = grid.step / 2
    cells = shapely.box(lon - half, lat - half, lon + half, lat + half)
    shapely.prepare(outline)
    touched = shapely.intersects(outline, cells)
    shares = np.zeros(window.shape)
    shares[touched] = shapely.area(shapely.intersection(outline, cells[touched])) / grid.step**2
    return shares * np.cos(np.radians(lat))


def means(selection: Selection, regions: Mapping[str, Region], clipped: bool = False) -> dict[str, pd.DataFrame]:
    """Return a series for each region, with `coverage`, the least share of its area that has values.

    Fluxes on the slope are given per unit map area. A region that holds no cell's centre takes the cells that it
    overlaps. With `clipped`, a region may leave the domain, and one without a cell is left out. Each of these is
    added to the selection's notes.
    """
    variables = _averaged_variables(selection)
    if not clipped:
        _require_inside(selection, regions)
    tables = {}
    small = []
    left_out = []
    for name, region in regions.items():
        table = _mean(selection, variables, region, area_weights)
        if table is None and not clipped:
            table = _mean(selection, variables, region, overlap_weights)
            small.append(name)
        if table is None:
            left_out.append(name)
        else:
            tables[name] = table
    if left_out and not clipped:
        raise InputError(f"{listed(left_out)}: it covers no area of {selection.store.path}. Use --point for it.")
    if left_out:
        selection.notes.append(f"No cell of the domain counts for {listed(left_out)}, so the table leaves that out.")
    if small:
        selection.notes.append(
            f"No cell has its centre in {listed(small)}, so the cells that overlap count, by the area that they share."
        )
    return tables


def _averaged_variables(selection: Selection) -> list[str]:
    """Return the variables that can be averaged, and note what happens to the others and to fluxes on the slope."""
    store = selection.store
    variables = [name for name in selection.variables if store.is_measure(name)]
    others = [name for name in selection.variables if name not in variables]
    if not variables:
        raise InputError(f"{store.path}: {', '.join(others)} cannot be averaged. Choose another --variable.")
    if others and selection.by_name:
        selection.notes.append(f"The table leaves out what cannot be averaged: {', '.join(others)}.")
    on_slope = [name for name in variables if store.is_on_slope(name)]
    if on_slope:
        selection.notes.append(
            f"The means of {', '.join(on_slope)} are per unit map area, like dsr_map and dlr_map: times a region's "
            "area on the map, they give the power that it receives."
        )
    return variables


def _require_inside(selection: Selection, regions: Mapping[str, Region]) -> None:
    empty = [name for name, region in regions.items() if region.outline.is_empty]
    if empty:
        raise InputError(f"{listed(empty)}: the outline encloses no area. Correct it, or use --point for it.")
    domain = shapely.box(*selection.store.grid.bounds)
    outside = [name for name, region in regions.items() if not region.lies_in(domain)]
    if outside:
        raise selection.outside(f"{listed(outside)}, or a part of it,")


def _pieces(selection: Selection, region: Region, weighting: Weighting) -> Iterator[tuple[Window, np.ndarray]]:
    """Yield the region shard by shard, with its cells' weights."""
    store = selection.store
    side = (store.array("quality").shards or ())[-1]
    around = store.grid.touched(region.outline.bounds)
    for tile in store.grid.window.tiles(side):
        window = tile.within(around)
        if not window.size:
            continue
        weights = weighting(store.grid, region.outline, window)
        if np.isfinite(region.above):
            weights = weights * (_elevation(selection, window) >= region.above)
        if weights.any():
            yield window, weights


def _elevation(selection: Selection, window: Window) -> np.ndarray:
    store = selection.store
    if store.terrain is None:
        raise InputError(
            f"{store.path}: the paper's regions take the cells' heights, but {store.why_no_terrain}. "
            "Copy it into a folder with the terrain.zarr of its own run, or give --polygons."
        )
    store.terrain.require("elevation", *window.slices)
    return store.terrain.values("elevation", *window.slices)


def _source(selection: Selection, name: str, window: Window) -> tuple[str, np.ndarray]:
    """Return the variable to read for `name`, and the factor that brings each cell's value to unit map area."""
    store = selection.store
    if not store.is_on_slope(name):
        return name, np.ones(window.shape)
    if store.terrain is None:
        return map_area.stored_companion(store, name), np.ones(window.shape)
    if not selection.unfinished:
        store.terrain.require("slope", *window.slices)
    return name, map_area.surface_ratio(store.terrain, *window.slices)


def _mean(selection: Selection, variables: list[str], region: Region, weighting: Weighting) -> pd.DataFrame | None:
    """Return the region's series, or None if the weighting gives it no cell."""
    first_step = selection.steps.start
    shape = (len(variables), selection.steps.stop - first_step)
    totals = np.zeros(shape)
    valid_areas = np.zeros(shape)
    area = 0.0
    for window, weights in _pieces(selection, region, weighting):
        inside = weights > 0
        area += weights.sum()
        for index, name in enumerate(variables):
            source, factor = _source(selection, name, window)
            selection.check(window, [source])
            for steps in selection.batches(window):
                values = selection.read(source, steps, window)[:, inside] * factor[inside]
                place = slice(steps.start - first_step, steps.stop - first_step)
                totals[index, place] += np.nan_to_num(values) @ weights[inside]
                valid_areas[index, place] += np.isfinite(values) @ weights[inside]
    if not area:
        return None
    coverage = valid_areas / area
    averages = np.divide(totals, valid_areas, out=np.full(shape, np.nan), where=coverage >= COVERED)
    table = pd.DataFrame(averages.T, columns=variables)
    table["coverage"] = coverage.min(axis=0)
    return selection.labelled(table)
