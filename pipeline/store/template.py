"""What a store holds before any data: its arrays, their division into shards, and its coordinates."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyproj

from kernels import flags
from kernels.hourly import FILL
from pipeline.grid import Grid
from pipeline.period import HOUR, Span
from pipeline.variables import QUALITY_ATTRS, Variable

CHUNK_SIDE = 128  # at most: a reader of one point decompresses a chunk, not a shard


class Axis(NamedTuple):
    size: int
    shard: int  # one writer owns a whole shard
    chunk: int

    @classmethod
    def tiled(cls, size: int, tile: int) -> "Axis":
        parts = next(n for n in range(1, tile + 1) if tile % n == 0 and tile // n <= CHUNK_SIDE)
        return cls(size, tile, tile // parts if tile // parts >= CHUNK_SIDE // 4 else tile)

    @classmethod
    def whole(cls, size: int) -> "Axis":
        return cls(size, size, size)


class Array(NamedTuple):
    dims: tuple[str, ...]
    dtype: str
    fill: float  # what unwritten data reads as
    attrs: dict[str, Any]


class Coordinate(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


@dataclass(frozen=True)
class Template:
    axes: dict[str, Axis]
    arrays: dict[str, Array]
    settings: dict[str, Any]  # all that must not change during the store's life
    coordinates: dict[str, Coordinate] = field(default_factory=dict)


_MAPPED = {"grid_mapping": "spatial_ref", "coordinates": "spatial_ref"}


def variable_array(variable: Variable, dims: tuple[str, ...], **attrs: str) -> Array:
    attrs = variable.attrs | _MAPPED | {"ancillary_variables": "quality"} | attrs
    return Array(dims, "uint16", FILL, attrs) if variable.step else Array(dims, "float32", np.nan, attrs)


def quality_array(dims: tuple[str, ...]) -> Array:
    """Without a _FillValue, so that xarray leaves the flags as integers."""
    return Array(dims, "uint16", flags.NOT_COMPUTED, QUALITY_ATTRS | _MAPPED)


def map_axes(grid: Grid, tile: int) -> dict[str, Axis]:
    return {"lat": Axis.tiled(grid.window.bottom, tile), "lon": Axis.tiled(grid.window.right, tile)}


def map_coordinates(grid: Grid) -> dict[str, Coordinate]:
    crs = pyproj.CRS.from_epsg(4326).to_cf()
    crs["GeoTransform"] = f"{grid.bounds[0]} {grid.step} 0 {grid.bounds[3]} 0 {-grid.step}"
    north = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north", "axis": "Y"}
    east = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east", "axis": "X"}
    return {
        "lat": Coordinate(("lat",), grid.lat(grid.window), north),
        "lon": Coordinate(("lon",), grid.lon(grid.window), east),
        "spatial_ref": Coordinate((), np.array(0, np.int32), crs),
    }


def hour_coordinates(span: Span) -> dict[str, Coordinate]:
    hours = (span.hours // HOUR).astype(np.int32)
    clock = {"units": "hours since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}
    time = {"standard_name": "time", "long_name": "start of the hour, UTC", "axis": "T", "bounds": "time_bounds"}
    return {
        "time": Coordinate(("time",), hours, time | clock),
        "time_bounds": Coordinate(("time", "bounds"), np.stack([hours, hours + 1], axis=1), clock),
    }
