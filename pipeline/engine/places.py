"""Where a product has values: in the cells of the grid, or at the listed points."""

import contextlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.core.base.errors import RunError
from pipeline.core.base.grid import Window
from pipeline.core.base.points import POINTS_IN_A_TILE, PointList, positions
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Coordinate
from pipeline.sources.mask import Mask

LIST_KEY = "inputs.points"  # the setting that says which list a store is of
# The layers of the points' terrain that every store of points repeats as coordinates.
TERRAIN_COORDINATES = ("elevation", "slope", "aspect", "sky_view", "sky_view_level")
_DESCRIBING_ATTRS = ("long_name", "standard_name", "units")


class Places(ABC):
    """The dimensions that a product's tiles divide."""

    dims: tuple[str, ...]

    @abstractmethod
    def axes(self, tile_side: int) -> dict[str, Axis]:
        """Return the axes of `dims`."""

    @abstractmethod
    def tiles(self, tile_side: int) -> list[Window]:
        """Return the tiles that have units."""

    @abstractmethod
    def coordinates(self) -> dict[str, Coordinate]:
        """Return the coordinates along `dims`."""

    def tied(self, arrays: dict[str, Array]) -> dict[str, Array]:
        """Return arrays with the attributes that tie them to the coordinates. They are declared for the grid."""
        return arrays

    def attrs(self, has_time: bool) -> dict[str, Any]:
        """Return the global attributes that describe the places."""
        return {}


@dataclass(frozen=True)
class Cells(Places):
    """The cells of the grid, within a mask."""

    mask: Mask
    dims = ("lat", "lon")

    def axes(self, tile_side: int) -> dict[str, Axis]:
        return template.map_axes(self.mask.grid, tile_side)

    def tiles(self, tile_side: int) -> list[Window]:
        return self.mask.tiles(tile_side)

    def coordinates(self) -> dict[str, Coordinate]:
        return template.map_coordinates(self.mask.grid)


@dataclass(frozen=True)
class Points(Places):
    """The points of a list. Their tiles have one length, whatever the side of the grid's."""

    listed: PointList
    terrain: Store | None  # gives further coordinates, once it is finished
    dims = ("point",)

    def axes(self, tile_side: int) -> dict[str, Axis]:
        return {"point": Axis.tiled(len(self.listed.points), POINTS_IN_A_TILE)}

    def tiles(self, tile_side: int) -> list[Window]:
        return self.listed.tiles

    def coordinates(self) -> dict[str, Coordinate]:
        points = self.listed.points
        names = np.array([point.name for point in points], np.dtypes.StringDType())
        lat, lon = positions(points)
        heights = np.array([point.height for point in points], np.float32)
        name_attrs = {"long_name": "name of the point", "cf_role": "timeseries_id"}
        lat_attrs = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
        lon_attrs = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
        height_attrs = {"standard_name": "height", "long_name": "height above the ground", "units": "m"}
        coordinates = {
            "name": Coordinate(self.dims, names, name_attrs),
            "lat": Coordinate(self.dims, lat, lat_attrs),
            "lon": Coordinate(self.dims, lon, lon_attrs),
            "height": Coordinate(self.dims, heights, height_attrs | {"positive": "up"}),
        }
        # A plan is made before the terrain, and a store is opened after it.
        with contextlib.suppress(RunError, FileNotFoundError):
            coordinates |= self._terrain_coordinates()
        return coordinates

    def _terrain_coordinates(self) -> dict[str, Coordinate]:
        terrain = self.terrain
        if not terrain or terrain.attrs().get("tprad_settings", {}).get(LIST_KEY) != self.listed.identity:
            return {}
        group = terrain.group()
        coordinates = {}
        for name in TERRAIN_COORDINATES:
            (values,) = terrain.read(name, slice(None), slice(None))
            attrs = {key: value for key, value in group[name].attrs.items() if key in _DESCRIBING_ATTRS}
            coordinates[name] = Coordinate(self.dims, values, attrs)
        return coordinates

    def tied(self, arrays: dict[str, Array]) -> dict[str, Array]:
        names = ["name", "lat", "lon", "height"]
        if self.terrain:
            names += TERRAIN_COORDINATES
        tied_arrays = {}
        for name, array in arrays.items():
            attrs = {key: value for key, value in array.attrs.items() if key not in template.MAPPED}
            tied_arrays[name] = array._replace(attrs=attrs | {"coordinates": " ".join(names)})
        return tied_arrays

    def attrs(self, has_time: bool) -> dict[str, Any]:
        return {"featureType": "timeSeries"} if has_time else {}
