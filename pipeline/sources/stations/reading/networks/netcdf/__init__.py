"""Reads a station's series from a netCDF file, such as those of ARM (Atmospheric Radiation Measurement)."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import names
from pipeline.sources.stations.reading.numbers import without_markers
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.reading.time_cells import Times
from pipeline.sources.stations.station import Station

if TYPE_CHECKING:
    import xarray as xr

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
MAX_STEPS = 30_000_000
FOG_STATUS = 4  # the `detection_status` of a ceilometer whose view is fully obscured
QUANTITY_BY_STANDARD_NAME = {
    "air_temperature": "air_temperature",
    "relative_humidity": "relative_humidity",
    "surface_air_pressure": "pressure",
    "air_pressure": "pressure",
    "surface_downwelling_shortwave_flux_in_air": "dsr",
    "surface_downwelling_longwave_flux_in_air": "dlr",
}


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds.

    Raises InputError if it has no times, too many, or no series of one place.
    """
    import netCDF4
    import xarray as xr

    store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("station", memory=raw))
    with xr.open_dataset(store, decode_timedelta=False, create_default_indexes=False) as dataset:
        time = _time_variable(path, dataset)
        series_names = _series_names(path, dataset, time)
        headings = _choose_variables(path, dataset, series_names, station, wanted)

        values = {}
        units = {}
        for quantity, name in headings.items():
            variable = dataset[name]
            values[quantity] = without_markers(variable.values.ravel().astype(float))
            units[quantity] = variable.attrs.get("units", "")
        if "cloud_base" in values and "detection_status" in dataset:
            is_foggy = dataset["detection_status"].values == FOG_STATUS
            values["cloud_base"][is_foggy] = 0  # fog is a cloud on the ground

        stamps = pd.DatetimeIndex(time.values).round("s").as_unit("s")
        if stamps.hasnans:
            raise ValueError("some times are missing")
        is_arm = "datastream" in dataset.attrs
        # CF times are UTC, but not every writer knows, so a given offset counts except for ARM.
        zoned = is_arm or station.utc_offset is None
        times = Times(stamps.asi8, zoned, period=None)
        stamp = "end" if is_arm else None
        return Table(path, times, values, headings, units, series_names, stamp, place=_place(dataset))


def _time_variable(path: Path, dataset: xr.Dataset) -> xr.Variable:
    """Return the series of times that is called "time", or else the first."""
    candidates = []
    for name, variable in dataset.variables.items():
        if variable.dtype.kind == "M" and variable.ndim == 1:
            candidates.append(name)
    if not candidates:
        raise InputError(f"{path}: it has no time coordinate with CF units. Add one, or save the record as CSV.")
    time_name = "time" if "time" in candidates else candidates[0]
    time = dataset.variables[time_name]
    if time.size > MAX_STEPS:
        raise InputError(f"{path}: it has more than the limit of {MAX_STEPS:,} times. Split it.")
    return time


def _series_names(path: Path, dataset: xr.Dataset, time: xr.Variable) -> list[str]:
    """Return the names of the variables with one value for each time, that of the times included."""
    time_dimension = time.dims[0]
    series_names = []
    for name, variable in dataset.variables.items():
        if time_dimension in variable.dims and variable.size == time.size:
            series_names.append(str(name))
    if len(series_names) < 2:
        raise InputError(f"{path}: it holds no series of one place. Cut the station out of the grid first.")
    return series_names


def _choose_variables(
    path: Path,
    dataset: xr.Dataset,
    series_names: list[str],
    station: Station,
    wanted: set[str],
) -> dict[str, str]:
    """Return each quantity's variable: by the user's choice, else by standard name, else by name."""
    by_hand = {}
    for name in series_names:
        standard_name = dataset[name].attrs.get("standard_name", "")
        quantity = QUANTITY_BY_STANDARD_NAME.get(standard_name)
        if quantity:
            by_hand[quantity] = name
    by_hand.update(station.columns)
    chosen = names.choose(path, series_names, by_hand, wanted)
    return {quantity: series_names[position] for quantity, position in chosen.items()}


def _place(dataset: xr.Dataset) -> dict[str, float]:
    """Return those of lat, lon and elevation that the file holds as single values."""
    place = {}
    for key, spellings in names.PLACE_NAMES.items():
        for name in spellings:
            if name in dataset and dataset[name].size == 1:
                place[key] = float(dataset[name].values.item())
    return place
