"""Reads the grid of a template: a raster such as a GeoTIFF, or a CF netCDF file. None of its values is read."""

import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pyproj
import rasterio
import rasterio.errors
from affine import Affine

from pipeline.core.base.errors import InputError
from pipeline.delivery.map_grid import WGS84, MapGrid
from pipeline.delivery.regridding import targets

NETCDF_SIGNATURES = (b"CDF", b"\x89HDF")
UNEVENNESS = 0.02  # cells: how far a coordinate may be from its even place, as after rounding to float32
KILOMETRES = ("km", "kilometer", "kilometers", "kilometre", "kilometres")
METRES_PER_KM = 1000

# The names and the standard names of the coordinates, in lower case.
_LATITUDES = ("lat", "latitude")
_LONGITUDES = ("lon", "longitude")
_Y_NAMES = (*_LATITUDES, "y", "northing", "rlat", "projection_y_coordinate", "grid_latitude")
_X_NAMES = (*_LONGITUDES, "x", "easting", "rlon", "projection_x_coordinate", "grid_longitude")

_GIVE_A_GEOTIFF = "Give a GeoTIFF of the grid, or --crs and --resolution."


def read(path: Path, crs: pyproj.CRS | None) -> MapGrid:
    """Return a template's grid. `crs` is for a file that states none.

    Raises InputError if the file is unreadable, has no regular grid, has too many cells, or contradicts `crs`.
    """
    try:
        with path.open("rb") as file:
            is_netcdf = file.read(4).startswith(NETCDF_SIGNATURES)
        grid = _read_netcdf(path, crs) if is_netcdf else _read_raster(path, crs)
    except (OSError, rasterio.errors.RasterioError, pyproj.exceptions.CRSError) as error:
        reason = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise InputError(f"{path}: cannot read it as a template ({reason}). {_GIVE_A_GEOTIFF}") from None
    return grid


def _require_few_cells(path: Path, row_count: int, column_count: int) -> None:
    targets.require_few_cells(row_count, column_count, str(path), "Give a smaller or a coarser template.")


def _read_raster(path: Path, crs: pyproj.CRS | None) -> MapGrid:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path) as raster:
            transform = raster.transform
            shape = raster.shape
            stated = raster.crs.to_wkt() if raster.crs else None
    if transform.is_identity or transform.is_degenerate:
        raise InputError(f"{path} does not say where its cells are. {_GIVE_A_GEOTIFF}")
    _require_few_cells(path, *shape)
    return MapGrid(_chosen_crs(path, stated, crs), transform, shape)


def _chosen_crs(path: Path, stated: str | pyproj.CRS | None, given: pyproj.CRS | None) -> pyproj.CRS:
    """Return the CRS that the file states, or else the one that the user gave."""
    if stated is None:
        if given is None:
            raise InputError(f"{path} states no coordinate reference system. Name it with --crs.")
        return given
    try:
        crs = targets.read_crs(stated)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if given is not None and not crs.equals(given, ignore_axis_order=True):
        raise InputError(f"{path} is in {crs.name}, but --crs says {given.name}. Leave out --crs.")
    return crs


def _read_netcdf(path: Path, given_crs: pyproj.CRS | None) -> MapGrid:
    """GDAL would turn rows that run from the south, so the coordinates are read here, to keep the model's order."""
    with netCDF4.Dataset(path) as dataset:
        y_variable = _coordinate(dataset, _Y_NAMES)
        x_variable = _coordinate(dataset, _X_NAMES)
        if y_variable is None or x_variable is None or y_variable.dimensions == x_variable.dimensions:
            raise InputError(f"{path} has no coordinates x and y, or lat and lon, of one axis each. {_GIVE_A_GEOTIFF}")
        _require_few_cells(path, y_variable.size, x_variable.size)
        stated = _grid_mapping(dataset)
        is_longitude = _is_one_of(x_variable, _LONGITUDES)
        if stated is None and given_crs is None and is_longitude:
            stated = WGS84
        crs = _chosen_crs(path, stated, given_crs)
        if is_longitude and not crs.is_geographic:
            raise InputError(f"{path} has longitudes, although its grid is in {crs.name}. {_GIVE_A_GEOTIFF}")
        y = _centres(y_variable, crs)
        x = _centres(x_variable, crs)
    y_step = _even_step(path, y)
    x_step = _even_step(path, x)
    transform = Affine(x_step, 0, x[0] - x_step / 2, 0, y_step, y[0] - y_step / 2)
    return MapGrid(crs, transform, (len(y), len(x)), (y, x))


def _is_one_of(variable: netCDF4.Variable, names: tuple[str, ...]) -> bool:
    return variable.name.lower() in names or getattr(variable, "standard_name", None) in names


def _coordinate(dataset: netCDF4.Dataset, names: tuple[str, ...]) -> netCDF4.Variable | None:
    for variable in dataset.variables.values():
        if variable.ndim == 1 and np.issubdtype(variable.dtype, np.number) and _is_one_of(variable, names):
            return variable
    return None


def _grid_mapping(dataset: netCDF4.Dataset) -> pyproj.CRS | None:
    for variable in dataset.variables.values():
        attrs = {name: variable.getncattr(name) for name in variable.ncattrs()}
        if not attrs.keys() & {"grid_mapping_name", "crs_wkt", "spatial_ref"}:
            continue
        try:
            return pyproj.CRS.from_cf(attrs)
        except KeyError as error:
            raise pyproj.exceptions.CRSError(f"its grid mapping {variable.name} lacks {error}") from None
    return None


def _centres(variable: netCDF4.Variable, crs: pyproj.CRS) -> np.ndarray:
    """Return a coordinate's values in the unit of the CRS."""
    values = np.ma.filled(variable[:].astype(float), np.nan)
    if crs.is_projected and str(getattr(variable, "units", "")).lower() in KILOMETRES:
        return values * METRES_PER_KM / crs.axis_info[0].unit_conversion_factor
    return values


def _even_step(path: Path, centres: np.ndarray) -> float:
    """Return the step between a coordinate's values. Raises InputError if they are too few or uneven."""
    if len(centres) < 2:
        raise InputError(f"{path} has only one row or column, so its cells' size is unknown. {_GIVE_A_GEOTIFF}")
    even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
    if not np.abs(centres - even).max() < UNEVENNESS * abs(step):
        raise InputError(f"{path}: its coordinates are not evenly spaced. {_GIVE_A_GEOTIFF}")
    return float(step)
