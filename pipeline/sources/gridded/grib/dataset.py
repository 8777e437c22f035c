"""Shows one part of a GRIB file as a lazy dataset, with the names that the Climate Data Store uses in netCDF."""

import functools
from typing import BinaryIO

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline.sources.gridded import lazy
from pipeline.sources.gridded.grib import messages, packing
from pipeline.sources.gridded.grib.parts import ABSENT, Layout, Part, Variable

_TIME_ATTRS = {"units": "minutes since 1970-01-01", "standard_name": "time"}
_AXIS_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}
_LEVEL_UNITS = {"isobaricInhPa": "hPa", "isobaricInPa": "Pa", "heightAboveGround": "m"}


def of_part(part: Part, stream: BinaryIO) -> xr.Dataset:
    """Return a part as a dataset, which reads from `stream` for as long as that is open.

    Members and levels are dimensions only if there are several.
    """
    layout = part.layout
    level_attrs = {"units": _LEVEL_UNITS.get(layout.level_type, "1")}
    coordinates = {
        "number": _axis_or_scalar("number", layout.members, {"standard_name": "realization"}),
        layout.level_type: _axis_or_scalar(layout.level_type, layout.levels, level_attrs),
        "valid_time": xr.Variable("valid_time", layout.times, _TIME_ATTRS),
    }
    for axis in layout.axes:
        attrs = {"units": _AXIS_UNITS[axis.name], "standard_name": axis.name}
        coordinates[axis.name] = xr.Variable(axis.name, axis.degrees(), attrs)

    sizes = {name: coordinate.size for name, coordinate in coordinates.items() if coordinate.ndim}
    if not layout.axes:
        sizes["values"] = layout.points
    variables = {}
    for name, variable in part.variables.items():
        read = functools.partial(_read_box, stream, layout, variable)
        variables[name] = lazy.variable(sizes, np.float32, read, variable.attrs)
    return xr.Dataset(variables, xr.Coordinates(coordinates, indexes={}))


def _axis_or_scalar(name: str, values: tuple[float, ...], attrs: dict[str, str]) -> xr.Variable:
    if len(values) == 1:
        return xr.Variable((), np.array(values[0]), attrs)
    return xr.Variable(name, np.array(values), attrs)


def _read_box(stream: BinaryIO, layout: Layout, variable: Variable, indices: lazy.Indices) -> NDArray[np.float32]:
    """Return the values (message, point) at some indices of a variable's dimensions. One message is held at a time."""
    if layout.axes:
        *message_indices, rows, columns = indices
        _, fast_axis = layout.axes
        points = (rows[:, None] * fast_axis.size + columns).ravel()
    else:
        *message_indices, points = indices
    stretch = slice(int(points.min()), int(points.max()) + 1)
    within_stretch = points - stretch.start

    *other_sizes, time_count = variable.offsets.shape
    shape = [size for size in other_sizes if size > 1] + [time_count]
    picked = np.ix_(*message_indices)
    offsets = variable.offsets.reshape(shape)[picked].ravel().tolist()
    lengths = variable.lengths.reshape(shape)[picked].ravel().tolist()

    values = np.full((len(offsets), points.size), np.nan, np.float32)
    for place, (offset, length) in enumerate(zip(offsets, lengths, strict=True)):
        if offset != ABSENT:
            message = messages.read(stream, offset, length)
            values[place] = packing.values(message, layout.points, stretch)[within_stretch]
    return values
