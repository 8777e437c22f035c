"""Series at points, and area-weighted means over polygons."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from kernels import flags
from pipeline.delivery.selection import Selection
from pipeline.errors import InputError
from pipeline.grid import Grid, Window
from pipeline.period import OBSERVATION_EPOCH
from pipeline.reports.tables import replacing
from pipeline.sources.mask import Mask
from pipeline.stored import Stored

COVERED = 0.99  # of a region's area, by valid cells


class Region(NamedTuple):
    outline: shapely.Geometry
    above: float = -np.inf  # m: only cells at least this high count


def at_point(selection: Selection, name: str, lat: float, lon: float) -> pd.DataFrame:
    """The values of the cell that holds it."""
    store, cell = selection.store, selection.store.cell(lat, lon)
    if cell is None:
        raise selection.outside(f"{name} (latitude {lat:g}, longitude {lon:g})")
    window = Window(*cell, cell[0] + 1, cell[1] + 1)
    selection.check(window)
    table = pd.DataFrame({own: selection.read(own, selection.steps, window).ravel() for own in selection.variables})
    if not selection.unfinished and (selection.read("quality", selection.steps, window) & flags.NOT_COMPUTED).all():
        raise InputError(
            f"{name} is outside the mask of {store.path}, where nothing is computed. Choose another point."
        )
    if "observation_time" in table:
        table["observation_time"] = OBSERVATION_EPOCH + pd.to_timedelta(table["observation_time"], "s")
    place = {"lat": store.grid.lat(window)[0], "lon": store.grid.lon(window)[0]}
    return _labelled(selection, pd.concat([pd.DataFrame(place, table.index), table], axis=1))


def _labelled(selection: Selection, table: pd.DataFrame) -> pd.DataFrame:
    if selection.axis:
        table.insert(0, selection.axis, selection.labels)
    return table


def area_weights(grid: Grid, outline: shapely.Geometry, window: Window) -> np.ndarray:
    """Of the cells whose centre is inside."""
    return Mask(grid, outline).inside(window) * np.cos(np.radians(grid.lat(window)))[:, None]


def _pieces(store: Stored, region: Region) -> Iterator[tuple[Window, np.ndarray]]:
    """Shard by shard, cut down to the region, with their weights."""
    grid, side = store.grid, (store.array("quality").shards or ())[-1]
    terrain = Stored.beside(store, "terrain") if np.isfinite(region.above) else None
    for tile in grid.window.tiles(side):
        if (window := tile.within(grid.touched(region.outline.bounds))).size:
            weights = area_weights(grid, region.outline, window)
            if terrain:
                terrain.require("elevation", *window.slices)
                weights = weights * (terrain.values("elevation", *window.slices) >= region.above)
            if weights.any():
                yield window, weights


def over_region(selection: Selection, name: str, region: Region, clipped: bool = False) -> pd.DataFrame:
    """With `coverage`, the least share of its area that has values. `clipped` lets it leave the domain."""
    store, domain = selection.store, shapely.box(*selection.store.grid.bounds)
    if not clipped and region.outline.intersection(domain).area < COVERED * region.outline.area:
        raise selection.outside(f"{name}, or a part of it,")
    names = list(filter(store.is_measure, selection.variables))
    if not names:
        raise InputError(
            f"{store.path}: {', '.join(selection.variables)} cannot be averaged. Choose another --variable."
        )
    sums, area, first = (
        np.zeros((2, len(names), selection.steps.stop - selection.steps.start)),
        0.0,
        selection.steps.start,
    )
    for window, weights in _pieces(store, region):
        selection.check(window)
        area += weights.sum()
        for steps in selection.batches(window):
            for n, own in enumerate(names):
                values = selection.read(own, steps, window)[:, weights > 0]
                sums[:, n, steps.start - first : steps.stop - first] += (
                    np.stack([np.nan_to_num(values), np.isfinite(values)]) @ weights[weights > 0]
                )
    if not area and not clipped:
        raise InputError(f"{name} holds no cell's centre in {store.path}. Use --point for so small an area.")
    with np.errstate(invalid="ignore"):
        means, coverage = sums[0] / sums[1], sums[1] / area
    table = pd.DataFrame(np.where(coverage >= COVERED, means, np.nan).T, columns=names)
    return _labelled(selection, table.assign(coverage=coverage.min(axis=0)))


def write_netcdf(selection: Selection, results: dict[str, pd.DataFrame], path: Path) -> Path:
    """In CF's layout for time series, as (place, step)."""
    import netCDF4

    from pipeline.delivery import export

    first = next(iter(results.values()))
    with replacing(path) as draft, netCDF4.Dataset(draft, "w") as out:
        dims = ("place", *export.begin(out, selection, "tprad extract"))
        out.createDimension("place", len(results))
        out.createVariable("place_name", str, ("place",))[:] = np.array(list(results), object)
        out["place_name"].long_name = "name of the place"
        coordinates = ["place_name", *["period_name"] * (selection.axis == "period")]
        for axis in ("lat", "lon") if "lat" in first else ():
            out.createVariable(axis, "f8", ("place",))[:] = [table[axis][0] for table in results.values()]
            out[axis].setncatts(
                {k: v for k, v in selection.store.array(axis).attrs.items() if k not in ("axis", "_FillValue")}
            )
            coordinates.append(axis)
        if "lat" in first and selection.axis == "time":
            out.featureType, out["place_name"].cf_role = "timeSeries", "timeseries_id"
        for name in first.columns.difference([selection.axis, "lat", "lon"], sort=False):
            values = np.array([table[name] for table in results.values()])
            values = (values - OBSERVATION_EPOCH) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values
            if name == "coverage":
                out.createVariable(name, "f4", dims).setncatts({"long_name": "valid share of the area", "units": "1"})
            else:
                export.declare(out, selection, name, dims)
            out[name].coordinates = " ".join(coordinates)
            out[name][:] = values.reshape(out[name].shape)
    return path
