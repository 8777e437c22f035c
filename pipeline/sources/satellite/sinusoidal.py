"""The tiles of MODIS's sinusoidal grid, on which a place lies at its latitude and at its longitude times the cosine."""

import math
from typing import NamedTuple

from pipeline.sources.satellite.mcd18 import TILE_DEGREES

EDGE_SLACK = 1e-6  # tiles: a box that only borders on a tile does not need it


class Corner(NamedTuple):
    """A tile's upper left corner, in degrees of a great circle."""

    lat: float
    easting: float


def corner_of(tile: str) -> Corner:
    """Return the corner of a tile that is named like "h25v05"."""
    horizontal, vertical = tile.removeprefix("h").split("v")
    return Corner(lat=90 - TILE_DEGREES * int(vertical), easting=TILE_DEGREES * int(horizontal) - 180)


def tiles_over(bounds: tuple[float, ...]) -> set[str]:
    """Return the names of the tiles that share some area with a box of west, south, east and north edges."""
    west, south, east, north = bounds
    names = set()
    for vertical in _numbers(90 - north, 90 - south):
        top = min(north, 90 - TILE_DEGREES * vertical)
        bottom = max(south, 90 - TILE_DEGREES * (vertical + 1))
        # No tile crosses the equator, so the box is widest and narrowest at these two latitudes.
        cosines = [math.cos(math.radians(lat)) for lat in (top, bottom)]
        eastings = [lon * cosine for lon in (west, east) for cosine in cosines]
        for horizontal in _numbers(180 + min(eastings), 180 + max(eastings)):
            names.add(f"h{horizontal:02d}v{vertical:02d}")
    return names


def _numbers(start: float, stop: float) -> range:
    """Return the numbers of the tiles between two distances from the grid's edge [degrees]."""
    return range(math.floor(start / TILE_DEGREES + EDGE_SLACK), math.ceil(stop / TILE_DEGREES - EDGE_SLACK))
