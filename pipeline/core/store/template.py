"""What a store holds before any data: its arrays, their division into shards, and its coordinates."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyproj

from kernels.loops import flags
from kernels.loops.flags import FlagSet
from kernels.loops.tile import FILL
from kernels.loops.variable import Variable
from pipeline.core.base.grid import Grid
from pipeline.core.base.period import HOUR

# A chunk's side is the largest divisor of the tile's side between these two. It is kept small since a reader of one
# point decompresses a whole chunk. A tile without such a divisor is one chunk, however large.
CHUNK_SIDE = 128
SMALLEST_CHUNK_SIDE = 32

# The attributes that tie an array to the grid's coordinate system.
MAPPED = {"grid_mapping": "spatial_ref", "coordinates": "spatial_ref"}


class Axis(NamedTuple):
    """One dimension of a store. A shard is a file, which one unit writes; a chunk is what is compressed as one."""

    size: int
    shard: int
    chunk: int

    @classmethod
    def tiled(cls, size: int, tile: int) -> "Axis":
        """Return an axis of the map, with a shard for each tile and the largest chunks that divide it."""
        divisors = [side for side in range(1, CHUNK_SIDE + 1) if tile % side == 0]
        chunk = max(divisors)
        if chunk < SMALLEST_CHUNK_SIDE:
            chunk = tile
        return cls(size, tile, chunk)

    @classmethod
    def whole(cls, size: int) -> "Axis":
        """Return an axis that is not divided."""
        return cls(size, size, size)


class Array(NamedTuple):
    """An array that units fill."""

    dims: tuple[str, ...]
    dtype: str
    fill: float  # what unwritten data reads as
    attrs: dict[str, Any]


class Coordinate(NamedTuple):
    """An array that is written with the store."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


@dataclass(frozen=True)
class Template:
    """All that is needed to make an empty store."""

    axes: dict[str, Axis]
    arrays: dict[str, Array]
    settings: dict[str, Any]  # all that must not change during the store's life
    coordinates: dict[str, Coordinate] = field(default_factory=dict)


def variable_array(variable: Variable, dims: tuple[str, ...], **more_attrs: str) -> Array:
    """Return the array of a variable, packed if it declares a packing."""
    attrs = {**variable.attrs, **MAPPED, "ancillary_variables": "quality", **more_attrs}
    if variable.packing:
        return Array(dims, "uint16", FILL, attrs)
    return Array(dims, "float32", np.nan, attrs)


def flag_array(flag_set: FlagSet, dims: tuple[str, ...]) -> Array:
    """Return the array of some flags. It has no _FillValue, so that xarray leaves them as integers."""
    attrs = {
        "long_name": "quality flags",
        "standard_name": "status_flag",
        "flag_masks": list(flag_set.masks.values()),
        "flag_meanings": " ".join(flag_set.masks),
        **MAPPED,
    }
    unwritten = flags.NOT_COMPUTED if "not_computed" in flag_set.masks else 0
    return Array(dims, flag_set.dtype, unwritten, attrs)


def map_axes(grid: Grid, tile: int) -> dict[str, Axis]:
    """Return the two axes of a grid, in square shards with a side of `tile` cells."""
    rows, columns = grid.window.shape
    return {"lat": Axis.tiled(rows, tile), "lon": Axis.tiled(columns, tile)}


def map_coordinates(grid: Grid) -> dict[str, Coordinate]:
    """Return the centres of a grid's cells, and its coordinate system as CF and GDAL read it."""
    west, _, _, north = grid.bounds
    crs = pyproj.CRS.from_epsg(4326).to_cf()
    crs["GeoTransform"] = f"{west} {grid.step} 0 {north} 0 {-grid.step}"
    lat_attrs = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north", "axis": "Y"}
    lon_attrs = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east", "axis": "X"}
    return {
        "lat": Coordinate(("lat",), grid.lat(grid.window), lat_attrs),
        "lon": Coordinate(("lon",), grid.lon(grid.window), lon_attrs),
        "spatial_ref": Coordinate((), np.array(0, np.int32), crs),
    }


def time_coordinates(edges: np.ndarray, interval: str) -> dict[str, Coordinate]:
    """Return the starts and the bounds of consecutive intervals.

    edges : the start of each interval, and then the end of the last [minutes since 1970]
    interval : what one interval is called, such as "hour"
    """
    hours = (edges // HOUR).astype(np.int32)
    starts = hours[:-1]
    bounds = np.stack([starts, hours[1:]], axis=1)
    clock = {"units": "hours since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}
    meaning = {
        "standard_name": "time",
        "long_name": f"start of the {interval}, UTC",
        "axis": "T",
        "bounds": "time_bounds",
    }
    return {
        "time": Coordinate(("time",), starts, meaning | clock),
        "time_bounds": Coordinate(("time", "bounds"), bounds, clock),
    }
