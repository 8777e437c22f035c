"""The listed sites of the points product.

Stages divide a map into tiles, so the points count as one row of cells, and a tile of them is a window of that row.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint

POINTS_IN_A_TILE = 1024
NAMED_AT_MOST = 5  # the most points that a message names
DIGEST_LENGTH = 16  # characters of a list's hash


class Point(NamedTuple):
    """One row of a list. What is None comes from the DEM."""

    name: str
    lat: float  # degrees north
    lon: float  # degrees east, from -180 to 180
    elevation: float | None = None  # of the ground [m above sea level]
    slope: float | None = None  # degrees
    aspect: float | None = None  # degrees clockwise from north
    height: float = 0.0  # above the ground [m]

    def __str__(self) -> str:
        return f"{self.name!r} (latitude {self.lat:.8g}, longitude {self.lon:.8g})"


@dataclass(frozen=True)
class PointList:
    """The points of a list, in its order."""

    file: Path
    points: tuple[Point, ...]
    readings: tuple[str, ...] = ()  # what was taken for what in the file, and what was left out

    @property
    def identity(self) -> str:
        """The text by which stores know the list. It follows from the points, however the file spells them."""
        return f"{len(self.points):,} point(s) with the hash {fingerprint(self.points)[:DIGEST_LENGTH]}"

    @property
    def tiles(self) -> list[Window]:
        """The parts into which the row of points is divided."""
        return Window(0, 0, 1, len(self.points)).tiles(1, POINTS_IN_A_TILE)

    def of_tile(self, tile: Window) -> tuple[Point, ...]:
        """Return the points of a tile."""
        return self.points[tile.left : tile.right]

    def where(self, is_chosen: NDArray[np.bool_]) -> list[Point]:
        """Return the points for which an array is true."""
        return [self.points[index] for index in np.flatnonzero(is_chosen)]


def positions(points: tuple[Point, ...]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the latitudes and the longitudes of some points [degrees]."""
    lat = np.array([point.lat for point in points])
    lon = np.array([point.lon for point in points])
    return lat, lon


def name_points(points: list[Point]) -> str:
    """Return the subject of a sentence on some points, with its verb "is" or "are"."""
    if len(points) == 1:
        return f"the point {points[0]} is"
    listed = ", ".join(map(str, points[:NAMED_AT_MOST]))
    if len(points) > NAMED_AT_MOST:
        listed += f" and {len(points) - NAMED_AT_MOST:,} more"
    return f"the points {listed} are"
