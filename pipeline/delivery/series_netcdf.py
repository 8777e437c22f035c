"""Writes the series of some places as CF netCDF."""

from collections.abc import Mapping
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd

from pipeline.core.base.period import OBSERVATION_EPOCH
from pipeline.delivery import netcdf
from pipeline.delivery.cell_series import TERRAIN_COLUMNS, CellSeries
from pipeline.delivery.reports.tables import replacing
from pipeline.delivery.selection import Selection
from pipeline.delivery.unpacked import COVERAGE

CHUNK_VALUES = 50_000  # about this many are compressed as one


def write(selection: Selection, series: Mapping[str, pd.DataFrame], path: Path) -> Path:
    """Write the series as (place, step), which is CF's layout for time series, and return `path`.

    `series` has the tables of points, or those of `areas.means`, by the places' names.
    """
    with replacing(path) as draft, netCDF4.Dataset(draft, "w") as dataset:
        netcdf.write_global_attributes(dataset, selection, "tprad extract", path)
        leading_dims = netcdf.write_leading_axis(dataset, selection)
        coordinates = _write_places(dataset, selection, series)
        variables = _create_variables(dataset, selection, series, ("place", *leading_dims))
        for variable in variables:
            variable.coordinates = " ".join(coordinates)
        for number, table in enumerate(series.values()):
            for variable in variables:
                variable[number] = _as_numbers(table[variable.name]).reshape(variable.shape[1:])
    return path


def _write_places(dataset: netCDF4.Dataset, selection: Selection, series: Mapping[str, pd.DataFrame]) -> list[str]:
    """Write the places' names, and where they are if they are points. Return the auxiliary coordinates' names."""
    dataset.createDimension("place", len(series))
    place_name = dataset.createVariable("place_name", str, ("place",))
    place_name[:] = np.array(list(series), object)
    place_name.long_name = "name of the place"

    coordinates = ["place_name"]
    if selection.axis == "period":
        coordinates.append("period_name")
    if not isinstance(series, CellSeries):
        return coordinates

    store = selection.store
    described_by = {"lat": store, "lon": store}
    if store.terrain:
        described_by |= {name: store.terrain for name in TERRAIN_COLUMNS if name not in selection.variables}
    for name, reader in described_by.items():
        values = series.places[name].to_numpy()
        coordinate = dataset.createVariable(name, values.dtype, ("place",))
        coordinate[:] = values
        attrs = reader.array(name).attrs
        coordinate.setncatts({key: attrs[key] for key in ("standard_name", "long_name", "units") if key in attrs})
        coordinates.append(name)
    if selection.axis == "time":
        dataset.featureType = "timeSeries"
        place_name.cf_role = "timeseries_id"
    return coordinates


def _create_variables(
    dataset: netCDF4.Dataset, selection: Selection, series: Mapping[str, pd.DataFrame], dims: tuple[str, ...]
) -> list[netCDF4.Variable]:
    """Create a variable for each column of values, and return them empty."""
    steps_in_chunk = min(selection.step_count, CHUNK_VALUES)
    places_in_chunk = min(CHUNK_VALUES // steps_in_chunk, len(series))
    chunks = [places_in_chunk, steps_in_chunk][: len(dims)]
    headings = next(iter(series.values())).columns
    are_area_means = COVERAGE in headings

    variables = []
    for name in selection.variables:
        if name not in headings:
            continue
        variable = netcdf.create_variable(dataset, selection, name, dims, chunks)
        if are_area_means and selection.store.is_on_slope(name):
            meaning = variable.long_name.replace(", per unit slope area", "")
            variable.long_name = f"{meaning}, per unit map area"
        variables.append(variable)
    if are_area_means:
        variables.append(netcdf.create_variable(dataset, selection, COVERAGE, dims, chunks))
    return variables


def _as_numbers(column: pd.Series) -> np.ndarray:
    """Return a column's values, with times as seconds since OBSERVATION_EPOCH."""
    values = column.to_numpy()
    if np.issubdtype(values.dtype, np.datetime64):
        return (values - OBSERVATION_EPOCH) / np.timedelta64(1, "s")
    return values
