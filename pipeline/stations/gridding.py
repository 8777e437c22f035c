"""Stations' monthly values on a regular grid, by inverse-distance weights within a radius."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, describe
from pipeline.core.definitions.variables import BUDGET
from pipeline.core.store import template
from pipeline.delivery.areas import COVERED, Region, area_weights, listed
from pipeline.stations.balance import Months

KM_PER_DEGREE = 111.195
MAX_VALUES = 50_000_000  # cells times the larger of months and stations


def gridded(
    records: list[Months], tables: list[pd.DataFrame], degrees: float, radius: float
) -> tuple[Grid, xr.Dataset]:
    """The weights are 1 / distance squared, among the stations that have a value in the month. `radius` is in km."""
    if not (0.01 <= degrees <= 5 and 1 <= radius <= 2000):
        raise InputError("--grid must be 0.01 to 5 degrees, and --radius 1 to 2000 km.")
    (lat, lon, height), reach = np.array([own.site for own in records]).T, radius / KM_PER_DEGREE
    across = reach / np.cos(np.radians(min(np.abs(lat).max() + reach, 80)))
    west, south = (np.floor(edge / degrees) * degrees for edge in (lon.min() - across, max(lat.min() - reach, -85)))
    east, north = (np.ceil(edge / degrees) * degrees for edge in (lon.max() + across, min(lat.max() + reach, 85)))
    grid = Grid((west, south, east, north), 3600 * degrees)
    months = np.arange(min(own.months.min() for own in records), max(own.months.max() for own in records) + 1)
    if grid.window.size * max(len(months), len(records)) > MAX_VALUES:
        raise InputError(f"That grid would hold more than {MAX_VALUES:,} values. Raise --grid, or shorten the period.")
    up, right = np.radians(grid.lat(grid.window))[:, None, None], np.radians(grid.lon(grid.window))[:, None]
    cosine = np.sin(up) * np.sin(np.radians(lat)) + np.cos(up) * np.cos(np.radians(lat)) * np.cos(
        right - np.radians(lon)
    )
    distance = KM_PER_DEGREE * np.degrees(np.arccos(np.minimum(cosine, 1)))
    weights = (distance <= radius) / np.maximum(distance, 0.01) ** 2

    def spread(values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.moveaxis(weights @ np.nan_to_num(values) / (weights @ np.isfinite(values)), -1, 0).astype(
                np.float32
            )

    axes = {name: tuple(own) for name, own in template.map_coordinates(grid).items() if own.dims}
    data = xr.Dataset(coords=axes | {"time": ("time", months.astype("datetime64[s]"), {"standard_name": "time"})})
    for name, variable in BUDGET.items():
        series = [
            table[name].groupby(own.months).mean().reindex(months) for own, table in zip(records, tables, strict=True)
        ]
        data[name] = ("time", "lat", "lon"), spread(np.array(series)), variable.attrs
    data["elevation"] = (
        ("lat", "lon"),
        spread(height[:, None])[0],
        {"long_name": "of the stations, weighted alike", "units": "m"},
    )
    for axis in ("lat", "lon"):
        data[axis].encoding["_FillValue"] = None
    data.time.encoding.update(units="days since 1900-01-01", dtype="int32")
    title = f"Monthly radiation balance of stations, by inverse distance within {radius:g} km"
    return grid, data.assign_attrs(Conventions="CF-1.10", title=title, history="tprad station budget")


def over_regions(grid: Grid, data: xr.Dataset, regions: dict[str, Region]) -> dict[str, pd.DataFrame]:
    """Monthly means by area, for the regions that hold a cell."""
    values, series = data.drop_vars("elevation"), {}
    for name, region in regions.items():
        weights = area_weights(grid, region.outline, grid.window) * (data["elevation"] >= region.above)
        if weights.any():
            whole = values.notnull().weighted(weights).mean(("lat", "lon")) >= COVERED
            means = values.weighted(weights).mean(("lat", "lon")).where(whole)
            series[name] = means.to_dataframe().astype(float).reset_index()
    return series


def notes_on_regions(grid: Grid, regions: dict[str, Region], served: Collection[str]) -> list[str]:
    """Name the regions that `over_regions` left out, and those of which it averaged only a part."""
    extent = shapely.box(*grid.bounds)
    left_out = [name for name in regions if name not in served]
    partial = [name for name in served if not regions[name].lies_in(extent)]
    notes = []
    if left_out:
        notes.append(
            f"The table of regions leaves out {listed(left_out)}: no cell of the stations' grid counts there. "
            "A finer --grid, or a wider --radius, may give them one."
        )
    if partial:
        notes.append(
            f"The stations' grid ({describe(grid.bounds)}) covers only a part of {listed(partial)}, and the means "
            "are of that part."
        )
    return notes
