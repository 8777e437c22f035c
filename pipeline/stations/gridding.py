"""Spreads stations' monthly balances over a regular grid, by inverse distance, and averages that over regions."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import NDArray

from kernels.numerics.arrays import Float32Array, Float64Array
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import ARCSEC_PER_DEGREE, Grid, describe
from pipeline.core.definitions.variables import BUDGET
from pipeline.core.store import template
from pipeline.delivery.areas import COVERED, Region, area_weights, listed
from pipeline.stations.balance import MonthlyRecord

KM_PER_DEGREE = 111.195  # the length of one degree of a great circle
LEAST_DISTANCE = 0.01  # km; keeps the weight of a station at a cell's centre finite
HIGHEST_LAT = 85  # degrees; the grid's margin around the stations ends at this latitude
HIGHEST_WIDENING_LAT = 80  # degrees; nearer the pole, that margin grows no wider in longitude

FINEST_CELL = 0.01  # degrees
COARSEST_CELL = 5  # degrees
LEAST_RADIUS = 1  # km
LARGEST_RADIUS = 2000  # km
MAX_VALUES = 50_000_000  # the most cells times months, or cells times stations; bounds the memory


def gridded(
    records: list[MonthlyRecord], balances: list[pd.DataFrame], degrees: float, radius: float
) -> tuple[Grid, xr.Dataset]:
    """Return a grid of cells of `degrees` around the stations, and their `balances` and elevations on it.

    A cell gets the mean of the stations within `radius` [km] that have a value in the month, weighted by one over the
    distance squared, or NaN if there are none. Raises InputError for a size or a radius that is out of range.
    """
    cell_is_valid = FINEST_CELL <= degrees <= COARSEST_CELL
    radius_is_valid = LEAST_RADIUS <= radius <= LARGEST_RADIUS
    if not (cell_is_valid and radius_is_valid):
        raise InputError(
            f"--grid must be {FINEST_CELL} to {COARSEST_CELL} degrees, "
            f"and --radius {LEAST_RADIUS} to {LARGEST_RADIUS} km."
        )
    lat, lon, elevation = np.array([record.site for record in records]).T
    grid = _grid_around(lat, lon, degrees, radius)
    months = _all_months(records)
    if grid.window.size * max(len(months), len(records)) > MAX_VALUES:
        raise InputError(f"That grid would hold more than {MAX_VALUES:,} values. Raise --grid, or shorten the period.")

    distance = _distances(grid, lat, lon)
    weights = (distance <= radius) / np.maximum(distance, LEAST_DISTANCE) ** 2

    data = _empty_dataset(grid, months)
    for name, variable in BUDGET.items():
        by_station = []
        for record, balance in zip(records, balances, strict=True):
            by_month = balance[name].groupby(record.months).mean()
            by_station.append(by_month.reindex(months))
        maps = _weighted_means(weights, np.array(by_station))
        data[name] = (("time", "lat", "lon"), maps, variable.attrs)

    (elevation_map,) = _weighted_means(weights, elevation[:, np.newaxis])
    elevation_attrs = {"long_name": "of the stations, weighted alike", "units": "m"}
    data["elevation"] = (("lat", "lon"), elevation_map, elevation_attrs)

    data["lat"].encoding["_FillValue"] = None
    data["lon"].encoding["_FillValue"] = None
    data["time"].encoding.update(units="days since 1900-01-01", dtype="int32")
    title = f"Monthly radiation balance of stations, by inverse distance within {radius:g} km"
    return grid, data.assign_attrs(Conventions="CF-1.10", title=title, history="tprad station budget")


def over_regions(grid: Grid, data: xr.Dataset, regions: dict[str, Region]) -> dict[str, pd.DataFrame]:
    """Return the monthly means by area of a result of `gridded`, for each region that holds a cell.

    A mean is NaN where the cells with a value make up less than the share COVERED of those that count.
    """
    values = data.drop_vars("elevation")
    means_by_region = {}
    for name, region in regions.items():
        is_high_enough = data["elevation"] >= region.above
        weights = area_weights(grid, region.outline, grid.window) * is_high_enough
        if not weights.any():
            continue
        coverage = values.notnull().weighted(weights).mean(("lat", "lon"))
        means = values.weighted(weights).mean(("lat", "lon"))
        means = means.where(coverage >= COVERED)
        means_by_region[name] = means.to_dataframe().astype(float).reset_index()
    return means_by_region


def notes_on_regions(grid: Grid, regions: dict[str, Region], averaged: Collection[str]) -> list[str]:
    """Return notes that name the regions that `over_regions` left out, and those of which it `averaged` only a part."""
    extent = shapely.box(*grid.bounds)
    left_out = [name for name in regions if name not in averaged]
    partly_covered = [name for name in averaged if not regions[name].lies_in(extent)]
    notes = []
    if left_out:
        notes.append(
            f"The table of regions leaves out {listed(left_out)}: no cell of the stations' grid counts there. "
            "A finer --grid, or a wider --radius, may give them one."
        )
    if partly_covered:
        notes.append(
            f"The stations' grid ({describe(grid.bounds)}) covers only a part of {listed(partly_covered)}, and the "
            "means are of that part."
        )
    return notes


def _grid_around(lat: np.ndarray, lon: np.ndarray, degrees: float, radius: float) -> Grid:
    """Return a grid that reaches `radius` [km] beyond the stations, with its edges at multiples of `degrees`."""
    lat_reach = radius / KM_PER_DEGREE
    farthest_lat = min(np.abs(lat).max() + lat_reach, HIGHEST_WIDENING_LAT)
    lon_reach = lat_reach / np.cos(np.radians(farthest_lat))

    west = lon.min() - lon_reach
    east = lon.max() + lon_reach
    south = max(lat.min() - lat_reach, -HIGHEST_LAT)
    north = min(lat.max() + lat_reach, HIGHEST_LAT)
    bounds = (
        np.floor(west / degrees) * degrees,
        np.floor(south / degrees) * degrees,
        np.ceil(east / degrees) * degrees,
        np.ceil(north / degrees) * degrees,
    )
    return Grid(bounds, ARCSEC_PER_DEGREE * degrees)


def _all_months(records: list[MonthlyRecord]) -> NDArray[np.datetime64]:
    """Return every month from the first of any station to the last of any."""
    first = min(record.months.min() for record in records)
    last = max(record.months.max() for record in records)
    return np.arange(first, last + 1)


def _distances(grid: Grid, lat: np.ndarray, lon: np.ndarray) -> Float64Array:
    """Return the distance [km] on the sphere from each cell's centre to each station, as (row, column, station)."""
    cell_lat = np.radians(grid.lat(grid.window)).reshape(-1, 1, 1)
    cell_lon = np.radians(grid.lon(grid.window)).reshape(-1, 1)
    station_lat = np.radians(lat)
    station_lon = np.radians(lon)

    # The spherical law of cosines
    sines = np.sin(cell_lat) * np.sin(station_lat)
    cosines = np.cos(cell_lat) * np.cos(station_lat)
    cos_arc = sines + cosines * np.cos(cell_lon - station_lon)
    return KM_PER_DEGREE * np.degrees(np.arccos(np.minimum(cos_arc, 1)))


def _weighted_means(weights: np.ndarray, values: np.ndarray) -> Float32Array:
    """Return the weighted means over the stations that have a value, as (month, row, column).

    `weights` is (row, column, station), and `values` is (station, month).
    """
    with np.errstate(invalid="ignore"):
        means = weights @ np.nan_to_num(values)
        means /= weights @ np.isfinite(values)
        return np.moveaxis(means, -1, 0).astype(np.float32)


def _empty_dataset(grid: Grid, months: NDArray[np.datetime64]) -> xr.Dataset:
    """Return a dataset that has only the axes `lat`, `lon` and `time`."""
    axes = {}
    for name, coordinate in template.map_coordinates(grid).items():
        if coordinate.dims:
            axes[name] = tuple(coordinate)
    axes["time"] = ("time", months.astype("datetime64[s]"), {"standard_name": "time"})
    return xr.Dataset(coords=axes)
