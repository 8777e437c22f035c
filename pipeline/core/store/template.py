"""What a store holds before any data: its arrays, their division into shards, and its coordinates."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyproj

from kernels.loops import flags
from kernels.loops.tile import FILL
from pipeline.core.base.grid import Grid
from pipeline.core.base.period import HOUR
from pipeline.core.definitions.variables import Variable, quality_attrs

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


MAPPED = {"grid_mapping": "spatial_ref", "coordinates": "spatial_ref"}


def variable_array(variable: Variable, dims: tuple[str, ...], **attrs: str) -> Array:
    attrs = variable.attrs | MAPPED | {"ancillary_variables": "quality"} | attrs
    return Array(dims, "uint16", FILL, attrs) if variable.step else Array(dims, "float32", np.nan, attrs)


def pack(values: np.ndarray, step: float) -> np.ndarray:
    """As uint16 multiples of `step`, and FILL where that cannot hold them."""
    scaled = values * np.float32(1 / step) + np.float32(0.5)
    return np.where((scaled >= 0) & (scaled < FILL), scaled, FILL).astype(np.uint16)


def unpack(packed: np.ndarray, step: np.ndarray | float) -> np.ndarray:
    return np.where(packed == FILL, np.float32(np.nan), packed * np.asarray(step, np.float32))


def quality_array(dims: tuple[str, ...], details: dict[str, int] | None = None) -> Array:
    """Without a _FillValue, so that xarray leaves the flags as integers."""
    return Array(dims, "uint32" if details else "uint16", flags.NOT_COMPUTED, quality_attrs(details or {}) | MAPPED)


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


def time_coordinates(edges: np.ndarray, interval: str) -> dict[str, Coordinate]:
    """For consecutive intervals with these edges [minutes since 1970], each of them an `interval`."""
    hours = (edges // HOUR).astype(np.int32)
    clock = {"units": "hours since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}
    time = {"standard_name": "time", "long_name": f"start of the {interval}, UTC", "axis": "T", "bounds": "time_bounds"}
    return {
        "time": Coordinate(("time",), hours[:-1], time | clock),
        "time_bounds": Coordinate(("time", "bounds"), np.stack([hours[:-1], hours[1:]], axis=1), clock),
    }
