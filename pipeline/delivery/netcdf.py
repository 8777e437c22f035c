"""Writes CF netCDF files: the maps in a box, or the series at some places.

Values are written unpacked, since CF-1.10 does not pack into unsigned integers.
"""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd

from pipeline.core.base.grid import Window
from pipeline.core.base.period import HOUR, OBSERVATION_EPOCH
from pipeline.delivery import origin, unpacked
from pipeline.delivery.reports.tables import replacing
from pipeline.delivery.selection import Selection

CONVENTIONS = "CF-1.10"  # the stores declare 1.11, but only for their packing, which these files lack
CHUNK_SIDE = unpacked.PIECE_SIDE // 2  # cells, so that no chunk lies across two pieces
CHUNK_VALUES = 20_000  # a small box has about this many in a chunk, which then spans several steps

# These say how the store packs and places a variable, which is not how the file does.
_STORAGE_ATTRIBUTES = ("scale_factor", "add_offset", "_FillValue", "coordinates", "grid_mapping")


def write_box(selection: Selection, window: Window, path: Path) -> Path:
    """Write the selected variables in a window as (step, lat, lon), or as (lat, lon) for the terrain. Return `path`."""
    with replacing(path) as draft, netCDF4.Dataset(draft, "w") as dataset:
        _write_global_attributes(dataset, selection, "tprad export", path)
        leading_dims = _write_leading_axis(dataset, selection)
        _write_map_axes(dataset, selection, window)

        dims = (*leading_dims, "lat", "lon")
        chunks = _chunk_shape(selection, window)
        for name in selection.variables:
            variable = _create_variable(dataset, selection, name, dims, chunks)
            variable.grid_mapping = "crs"
            if selection.axis == "period":
                variable.coordinates = "period_name"
            for piece in unpacked.pieces(selection, name, window):
                rows, columns = piece.cells.slices
                if selection.axis:
                    variable[piece.steps, rows, columns] = piece.values
                else:
                    variable[rows, columns] = piece.values[0]
    return path


def _write_map_axes(dataset: netCDF4.Dataset, selection: Selection, window: Window) -> None:
    """Write the latitudes and longitudes of a window's cells, and the reference system that places them."""
    store = selection.store
    centres = {"lat": store.grid.lat(window), "lon": store.grid.lon(window)}
    for axis, degrees in centres.items():
        dataset.createDimension(axis, len(degrees))
        coordinate = dataset.createVariable(axis, "f8", (axis,))
        coordinate[:] = degrees
        coordinate.setncatts(dict(store.array(axis).attrs))

    transform = store.grid.transform(window).to_gdal()
    crs_attrs = dict(store.array("spatial_ref").attrs)
    crs_attrs["GeoTransform"] = " ".join(map(str, transform))
    crs = dataset.createVariable("crs", "i4")
    crs.setncatts(crs_attrs)


def _chunk_shape(selection: Selection, window: Window) -> list[int]:
    sides = [min(size, CHUNK_SIDE) for size in window.shape]
    if not selection.axis:
        return sides
    steps_that_fit = max(CHUNK_VALUES // window.size, 1)
    step_count = min(steps_that_fit, selection.step_count)
    return [step_count, *sides]


def write_series(selection: Selection, series: Mapping[str, pd.DataFrame], path: Path) -> Path:
    """Write the series of some places as (place, step), which is CF's layout for time series. Return `path`.

    `series` has the tables of `extract.at_point`, or those of `areas.means`, by the places' names.
    """
    first_table = next(iter(series.values()))
    are_area_means = "coverage" in first_table
    names = first_table.columns.difference([selection.axis, "lat", "lon"], sort=False)
    with replacing(path) as draft, netCDF4.Dataset(draft, "w") as dataset:
        _write_global_attributes(dataset, selection, "tprad extract", path)
        leading_dims = _write_leading_axis(dataset, selection)
        coordinates = _write_places(dataset, selection, series)

        dims = ("place", *leading_dims)
        for name in names:
            if name == "coverage":
                variable = dataset.createVariable(name, "f4", dims)
                variable.long_name = "valid share of the area"
                variable.units = "1"
            else:
                variable = _create_variable(dataset, selection, name, dims)
            if are_area_means and selection.store.is_on_slope(name):
                meaning = variable.long_name.replace(", per unit slope area", "")
                variable.long_name = f"{meaning}, per unit map area"
            variable.coordinates = " ".join(coordinates)
            variable[:] = _stacked_column(series, name).reshape(variable.shape)
    return path


def _write_places(dataset: netCDF4.Dataset, selection: Selection, series: Mapping[str, pd.DataFrame]) -> list[str]:
    """Write the places' names, and their positions if they are points. Return the auxiliary coordinates' names."""
    dataset.createDimension("place", len(series))
    place_name = dataset.createVariable("place_name", str, ("place",))
    place_name[:] = np.array(list(series), object)
    place_name.long_name = "name of the place"

    coordinates = ["place_name"]
    if selection.axis == "period":
        coordinates.append("period_name")
    tables = list(series.values())
    are_points = "lat" in tables[0]
    if not are_points:
        return coordinates

    for axis in ("lat", "lon"):
        position = dataset.createVariable(axis, "f8", ("place",))
        position[:] = [table[axis][0] for table in tables]
        attrs = dict(selection.store.array(axis).attrs)
        attrs.pop("axis", None)
        attrs.pop("_FillValue", None)
        position.setncatts(attrs)
        coordinates.append(axis)
    if selection.axis == "time":
        dataset.featureType = "timeSeries"
        place_name.cf_role = "timeseries_id"
    return coordinates


def _stacked_column(series: Mapping[str, pd.DataFrame], name: str) -> np.ndarray:
    """Return one column of all the tables as (place, step), with times as seconds since OBSERVATION_EPOCH."""
    values = np.array([table[name] for table in series.values()])
    if np.issubdtype(values.dtype, np.datetime64):
        return (values - OBSERVATION_EPOCH) / np.timedelta64(1, "s")
    return values


def _write_global_attributes(dataset: netCDF4.Dataset, selection: Selection, command: str, path: Path) -> None:
    """Write the conventions, the origin of the values, and when which `command` made the file at `path`."""
    dataset.Conventions = CONVENTIONS
    dataset.setncatts(origin.attributes(selection, path))
    now = dt.datetime.now(dt.UTC)
    dataset.history = f"{now:%Y-%m-%dT%H:%MZ} {command} from {selection.store.path.name}"


def _write_leading_axis(dataset: netCDF4.Dataset, selection: Selection) -> tuple[str, ...]:
    """Write the selected times or a climatology's periods. Return their dimension, or none for the terrain."""
    if not selection.axis:
        return ()
    dataset.createDimension(selection.axis, selection.step_count)
    if selection.axis == "time":
        _write_times(dataset, selection)
    else:
        period_name = dataset.createVariable("period_name", str, ("period",))
        period_name[:] = selection.labels
        period_name.long_name = selection.store.array("period").attrs["long_name"]
    return (selection.axis,)


def _write_times(dataset: netCDF4.Dataset, selection: Selection) -> None:
    """Write the start and the bounds of each selected step [hours since 1970]."""
    store = selection.store
    minutes = store.times.part(selection.steps)
    hours = np.stack([minutes.starts, minutes.stops], axis=1) / HOUR
    dataset.createDimension("bounds", 2)
    time = dataset.createVariable("time", "f8", ("time",))
    time[:] = hours[:, 0]
    time_bounds = dataset.createVariable("time_bounds", "f8", ("time", "bounds"))
    time_bounds[:] = hours
    time.setncatts(dict(store.array("time").attrs))


def _create_variable(
    dataset: netCDF4.Dataset,
    selection: Selection,
    name: str,
    dims: tuple[str, ...],
    chunks: list[int] | None = None,
) -> netCDF4.Variable:
    """Create a compressed variable with the meaning that it has in the store, and return it without values."""
    dtype = unpacked.dtype_of(selection, name)
    fill_value = np.nan if dtype.kind == "f" else False  # with False, flags and counts get no fill value
    variable = dataset.createVariable(
        name,
        dtype,
        dims,
        compression="zlib",
        complevel=1,
        chunksizes=chunks,
        fill_value=fill_value,
    )
    variable.setncatts(_variable_attributes(selection, name, is_series="place" in dims))
    return variable


def _variable_attributes(selection: Selection, name: str, is_series: bool) -> dict[str, object]:
    """Return those of a stored variable's attributes that are true of it in the file."""
    attrs: dict[str, object] = dict(selection.store.array(name).attrs)
    for key in _STORAGE_ATTRIBUTES:
        attrs.pop(key, None)
    if "flag_masks" in attrs:  # CF wants them in the variable's own type
        attrs["flag_masks"] = np.array(attrs["flag_masks"], unpacked.dtype_of(selection, name))
    if selection.axis != "time":
        attrs.pop("cell_methods", None)

    ancillaries = str(attrs.pop("ancillary_variables", "")).split()
    in_file = [ancillary for ancillary in ancillaries if ancillary in selection.variables]
    if in_file and "quality" in selection.variables and not is_series:
        attrs["ancillary_variables"] = " ".join(in_file)
    return attrs
