"""Finds the latitude and longitude of a variable in a file.

In each function, `where` names the file and the variable for messages.
"""

import weakref
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError

# The usual names of each coordinate, in lower case, the best first.
_USUAL_NAMES = {
    "latitude": ("lat", "latitude", "xlat", "xlat_m", "nav_lat", "y"),
    "longitude": ("lon", "longitude", "xlong", "xlong_m", "nav_lon", "x"),
}
_LENGTH_UNITS = ("m", "km", "metre", "meter")  # an axis in one of these is projected, and not in degrees
_MAX_LATITUDE = 90  # degrees
_MAX_LONGITUDE = 360  # degrees

_shared_arrays: weakref.WeakValueDictionary[Hashable, NDArray[np.float64]] = weakref.WeakValueDictionary()

SpaceDims = tuple[str | None, str | None]
"""The dimensions of a variable's rows and columns. One is None if its coordinate is a scalar."""


class Coordinates(NamedTuple):
    """A variable's latitude and longitude, still in their file: two axes, or two 2-D arrays."""

    lat: xr.DataArray
    lon: xr.DataArray
    dims: SpaceDims

    def degrees(self, where: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the values of latitude and longitude. Raises InputError unless they can be degrees."""
        lat = _shared_values(self.lat)
        lon = _shared_values(self.lon)
        are_degrees = np.abs(lat).max() <= _MAX_LATITUDE and np.abs(lon).max() <= _MAX_LONGITUDE
        if not are_degrees:
            raise InputError(f"{where} has coordinates that are missing or not in degrees. Add latitude and longitude.")
        return lat, lon


def find(dataset: xr.Dataset, variable: xr.DataArray, time_dim: str | None, where: str) -> Coordinates:
    """Return a variable's coordinates. Raises InputError unless they form a grid that is fixed in time."""
    lat = _coordinate(dataset, variable, "latitude", time_dim, where)
    lon = _coordinate(dataset, variable, "longitude", time_dim, where)
    if lat.ndim == lon.ndim == 2:
        row_dim, column_dim = map(str, lat.dims)
        return Coordinates(lat, lon.transpose(*lat.dims), (row_dim, column_dim))

    if lat.ndim <= 1 and lon.ndim <= 1:
        if lat.dims != lon.dims:
            return Coordinates(lat, lon, (_only_dim(lat), _only_dim(lon)))
        if lat.size == 1:  # a single point is a grid of one cell
            return Coordinates(lat, lon, (_only_dim(lat), None))
    raise InputError(f"{where} is a list of points, not a grid. Regrid it to latitude and longitude.")


def _only_dim(axis: xr.DataArray) -> str | None:
    """Return the dimension of an axis, or None for a scalar."""
    return str(axis.dims[0]) if axis.dims else None


def _coordinate(
    dataset: xr.Dataset, variable: xr.DataArray, kind: str, time_dim: str | None, where: str
) -> xr.DataArray:
    """Return the likeliest coordinate of a kind, "latitude" or "longitude", without any time axis."""
    best_name = None
    best_score = 0
    for name, candidate in dataset.variables.items():
        if not set(candidate.dims) <= set(variable.dims):
            continue
        score = _score(str(name), candidate, kind)
        if score > best_score:
            best_name = name
            best_score = score
    if best_name is None:
        raise InputError(f"{where} has no {kind} coordinate in degrees. Add one, or regrid the file.")

    coordinate = dataset[best_name]
    if time_dim not in coordinate.dims:
        return coordinate
    at_start = coordinate.isel({time_dim: 0})
    at_end = coordinate.isel({time_dim: -1})
    if not np.allclose(at_start.values, at_end.values):
        raise InputError(f"{where} is on a grid that moves with time. Regrid it to a fixed one.")
    return at_start


def _score(name: str, candidate: xr.Variable, kind: str) -> int:
    """Return how likely a variable is the coordinate of a kind: 0 if it is not, and more the likelier.

    Any usual name counts for more than the standard_name alone.
    """
    units = str(candidate.attrs.get("units", "")).lower()
    standard_name = candidate.attrs.get("standard_name", "")
    if units in _LENGTH_UNITS or "grid_" in standard_name:  # a projected or a rotated axis
        return 0
    usual_names = _USUAL_NAMES[kind]
    if name.lower() in usual_names:
        rank = usual_names.index(name.lower())
        return 1 + len(usual_names) - rank
    return 1 if standard_name == kind else 0


def _shared_values(coordinate: xr.DataArray) -> NDArray[np.float64]:
    """Return a coordinate's values, as one array for all the thousands of files that repeat them."""
    values = np.atleast_1d(coordinate.values).astype(float)
    content = (values.shape, hash(values.tobytes()))
    return _shared_arrays.setdefault(content, values)
