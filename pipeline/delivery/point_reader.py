"""Reads the stores of the points product."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pyproj

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.intervals import Cube
from pipeline.core.store.store import Store
from pipeline.delivery.reader import ProductReader
from pipeline.engine.places import LIST_KEY

SAME_PLACE_METRES = 50  # a place this near to a listed point is that point; 0.001 degrees of latitude are 111 m

_ELLIPSOID = pyproj.Geod(ellps="WGS84")


class PointReader(ProductReader):
    """A store of points. They count as the cells of one row, so an `index` ends in that row and some points."""

    @functools.cached_property
    def names(self) -> list[str]:
        """The points' names, in the list's order."""
        return [str(name) for name in np.asarray(self.array("name")[:])]

    @functools.cached_property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The points' latitudes and longitudes [degrees]."""
        return np.asarray(self.array("lat")[:]), np.asarray(self.array("lon")[:])

    @property
    def window(self) -> Window:
        """All the points."""
        return Window(0, 0, 1, len(self.names))

    def distances(self, lat: float, lon: float) -> np.ndarray:
        """Return each point's distance from a place [m]."""
        point_lat, point_lon = self.positions
        _, _, metres = _ELLIPSOID.inv(point_lon, point_lat, np.full_like(point_lon, lon), np.full_like(point_lat, lat))
        return np.nan_to_num(np.asarray(metres), nan=np.inf)

    def cell(self, lat: float, lon: float, name: str | None = None) -> tuple[int, int] | None:
        """Return the row and the number of the point at a place, or None if none is within SAME_PLACE_METRES.

        Of several there, it is the one of that `name`, or else the nearest, or else the first.
        """
        distances = self.distances(lat, lon)
        near = np.flatnonzero(distances <= SAME_PLACE_METRES).tolist()
        if not near:
            return None
        return 0, min(near, key=lambda number: (self.names[number] != name, distances[number]))

    def notes_on_choice(self, places: Mapping[str, Sequence[float]]) -> list[str]:
        """Return a note on the first place where several points are equally near, and none has the place's name."""
        for name, (lat, lon) in places.items():
            cell = self.cell(lat, lon, name)
            if cell is None or self.names[cell[1]] == name:
                continue
            distances = self.distances(lat, lon)
            rivals = np.flatnonzero(distances == distances.min())
            if len(rivals) > 1:
                first, second = (self.names[number] for number in rivals[:2])
                return [
                    f"{name} has {len(rivals):,} points at one spot, whose slopes or heights may differ. The first, "
                    f"{first!r}, was taken. To get another, such as {second!r}, give the place that name."
                ]
        return []

    def outside_clause(self, lat: float, lon: float) -> str:
        """Return the words, from the verb on, that say that a place is no listed point."""
        distances = self.distances(lat, lon)
        nearest = int(distances.argmin())
        clause = f"is not within {SAME_PLACE_METRES} m of any point of {self.path}"
        if np.isfinite(distances[nearest]):
            clause += f" (the nearest, {self.names[nearest]!r}, is {distances[nearest]:,.0f} m away)"
        return clause

    def has_list_of(self, other: ProductReader) -> bool:
        """Say whether another store is of the same list of points."""
        return other.attrs["tprad_settings"].get(LIST_KEY) == self.attrs["tprad_settings"][LIST_KEY]

    @functools.cached_property
    def _terrain_beside(self) -> "PointReader | None":
        """The terrain of these points, or None if it is not in the same folder."""
        path = self.path.with_name("points_terrain.zarr")
        if not Store(path).attrs():
            return None
        terrain = PointReader(path)
        if not self.has_list_of(terrain):
            return None
        self._opened_terrain = terrain
        return terrain

    @property
    def terrain(self) -> ProductReader | None:
        return self._terrain_beside

    @property
    def why_no_terrain(self) -> str:
        return "there is no points_terrain.zarr of the same points beside it"

    def _stored_index(self, index: tuple[slice | int, ...]) -> tuple[slice | int, ...]:
        *leading, _, points = index
        return (*leading, points)

    def read(self, name: str, *index: slice | int) -> np.ndarray:
        values = super().read(name, *index)
        *_, row, points = index
        if not isinstance(row, slice):
            return values
        return np.expand_dims(values, -2 if isinstance(points, slice) else -1)

    def cube(self, name: str) -> Cube:
        raise self.no_map_error("compared with a grid")

    def no_map_error(self, what: str) -> InputError:
        """Return the refusal of a command that needs a map. `what` ends the words "it cannot be"."""
        return InputError(
            f"{self.path} holds series at points and no map, so it cannot be {what}. `tprad extract` writes the series "
            "as CSV or netCDF, and `tprad plot` draws them. For maps, add a gridded product such as 'hourly'."
        )
