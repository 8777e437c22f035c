"""Writes CF netCDF files of maps, and the parts that files of series have too.

Values are written unpacked, since CF-1.10 does not pack into unsigned integers.
"""

import datetime as dt
import math
from pathlib import Path

import netCDF4
import numpy as np
import pyproj

from pipeline.core.base.period import HOUR
from pipeline.delivery import origin, unpacked
from pipeline.delivery.map_grid import WGS84
from pipeline.delivery.reports.tables import replacing
from pipeline.delivery.selection import Selection
from pipeline.delivery.unpacked import Maps

CONVENTIONS = "CF-1.10"  # the stores declare 1.11, but only for their packing, which these files lack
POSITIONS_SIDE = 256  # cells along the side of a chunk of latitudes or longitudes
CHUNK_CACHE_BYTES = 1_000_000  # of each variable; the library's own 16 MB or more add up over many variables
CHUNK_VALUES = 20_000  # a small box has about this many in a chunk, which then spans several steps

# These say how the store packs and places a variable, which is not how the file does.
_STORAGE_ATTRIBUTES = ("scale_factor", "add_offset", "_FillValue", "coordinates", "grid_mapping")


def write_maps(maps: Maps, path: Path) -> Path:
    """Write the selected variables as (step, row, column), or without steps for the terrain. Return `path`."""
    selection = maps.selection
    with replacing(path) as draft, netCDF4.Dataset(draft, "w") as dataset:
        write_global_attributes(dataset, selection, "tprad export", path)
        leading_dims = write_leading_axis(dataset, selection)
        map_dims = _write_map_axes(dataset, maps)
        _write_grid_mapping(dataset, maps)
        coordinates = ["period_name"] if selection.axis == "period" else []
        if not maps.grid.is_lat_lon:
            _write_positions(dataset, maps)
            coordinates += ["lat", "lon"]

        for name in maps.variables:
            variable = create_variable(dataset, selection, name, (*leading_dims, *map_dims), _chunk_shape(maps))
            variable.grid_mapping = "crs"
            if coordinates:
                variable.coordinates = " ".join(coordinates)
        for piece in maps.pieces(maps.variables):
            rows, columns = piece.cells.slices
            if selection.axis:
                dataset[piece.name][piece.steps, rows, columns] = piece.values
            else:
                dataset[piece.name][rows, columns] = piece.values[0]
    return path


def _write_map_axes(dataset: netCDF4.Dataset, maps: Maps) -> tuple[str, str]:
    """Write the dimensions of the rows and the columns, with coordinates unless the grid is rotated. Return them."""
    grid = maps.grid
    dims = ("lat", "lon") if grid.is_lat_lon else ("y", "x")
    for dim, size in zip(dims, grid.shape, strict=True):
        dataset.createDimension(dim, size)
    if grid.is_rotated:
        return dims
    for dim, centres in zip(dims, grid.centres(), strict=True):
        coordinate = dataset.createVariable(dim, "f8", (dim,))
        coordinate[:] = centres
        if grid.is_lat_lon:
            coordinate.setncatts(dict(maps.selection.store.array(dim).attrs))
        else:
            coordinate.setncatts(_projected_axis_attributes(grid.crs, dim))
    return dims


def _projected_axis_attributes(crs: pyproj.CRS, dim: str) -> dict[str, str]:
    attrs = {"long_name": f"{dim} of the cell's centre", "axis": dim.upper()}
    if crs.is_geographic:  # around a rotated pole
        return attrs | {"standard_name": "grid_longitude" if dim == "x" else "grid_latitude", "units": "degrees"}
    metres = crs.axis_info[0].unit_conversion_factor
    return attrs | {"standard_name": f"projection_{dim}_coordinate", "units": "m" if metres == 1 else f"{metres} m"}


def _write_grid_mapping(dataset: netCDF4.Dataset, maps: Maps) -> None:
    """Write the reference system and the transform that place the cells."""
    grid = maps.grid
    stored_attrs = dict(maps.selection.store.array("spatial_ref").attrs)
    attrs = stored_attrs if grid.crs == WGS84 else grid.crs.to_cf()
    attrs["GeoTransform"] = " ".join(map(str, grid.transform.to_gdal()))
    dataset.createVariable("crs", "i4").setncatts(attrs)


def _write_positions(dataset: netCDF4.Dataset, maps: Maps) -> None:
    """Write the latitude and the longitude of every cell of a projected or a rotated grid."""
    chunks = [min(size, POSITIONS_SIDE) for size in maps.grid.shape]
    for name, meaning, units in (("lat", "latitude", "degrees_north"), ("lon", "longitude", "degrees_east")):
        position = dataset.createVariable(name, "f8", ("y", "x"), compression="zlib", complevel=1, chunksizes=chunks)
        position.setncatts({"standard_name": meaning, "long_name": f"{meaning} of the cell's centre", "units": units})
    for tile in maps.grid.window.tiles(POSITIONS_SIDE):
        lat, lon = maps.grid.degrees_of_centres(tile)
        dataset["lat"][tile.slices] = lat
        dataset["lon"][tile.slices] = lon


def _chunk_shape(maps: Maps) -> list[int]:
    sides = [min(size, maps.chunk_side) for size in maps.grid.shape]
    if not maps.selection.axis:
        return sides
    steps_that_fit = max(CHUNK_VALUES // math.prod(sides), 1)
    step_count = min(steps_that_fit, maps.selection.step_count)
    return [step_count, *sides]


def write_global_attributes(dataset: netCDF4.Dataset, selection: Selection, command: str, path: Path) -> None:
    """Write the conventions, the origin of the values, and when which `command` made the file at `path`."""
    dataset.Conventions = CONVENTIONS
    dataset.setncatts(origin.attributes(selection, path))
    now = dt.datetime.now(dt.UTC)
    dataset.history = f"{now:%Y-%m-%dT%H:%MZ} {command} from {selection.store.path.name}"


def write_leading_axis(dataset: netCDF4.Dataset, selection: Selection) -> tuple[str, ...]:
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


def create_variable(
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
    variable.set_var_chunk_cache(CHUNK_CACHE_BYTES)
    variable.setncatts(_variable_attributes(selection, name, is_series="place" in dims))
    return variable


def _variable_attributes(selection: Selection, name: str, is_series: bool) -> dict[str, object]:
    """Return those of a stored variable's attributes that are true of it in the file."""
    attrs = unpacked.attributes_of(selection, name)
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
