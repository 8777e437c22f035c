"""The latitude-longitude grid of the products, and rectangles of its cells."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from affine import Affine
from numpy.typing import NDArray

ARCSEC_PER_DEGREE = 3600
FULL_TURN = 360  # degrees
EDGE_TOLERANCE = 1e-6  # cells: a box that crosses a cell's edge only by rounding does not reach into that cell


class Window(NamedTuple):
    """The cells in rows `top` up to `bottom` and columns `left` up to `right`.

    `bottom` and `right` are not included. A window may reach outside its grid.
    """

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns, which are never negative."""
        rows = max(self.bottom - self.top, 0)
        columns = max(self.right - self.left, 0)
        return rows, columns

    @property
    def size(self) -> int:
        """The number of cells."""
        rows, columns = self.shape
        return rows * columns

    @property
    def slices(self) -> tuple[slice, slice]:
        """The index of these cells in an array of (row, column)."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def name(self) -> str:
        """The name of a tile in a store's records, which is its first row and column, as in "r0c384"."""
        return f"r{self.top}c{self.left}"

    @classmethod
    def around(cls, windows: list["Window"]) -> "Window":
        """Return the smallest window that holds all the given ones, of which there must be at least one."""
        tops, lefts, bottoms, rights = zip(*windows, strict=True)
        return cls(min(tops), min(lefts), max(bottoms), max(rights))

    def grown(self, rows: int, columns: int) -> "Window":
        """Return the window with a margin of `rows` above and below, and of `columns` on either side."""
        top = self.top - rows
        left = self.left - columns
        bottom = self.bottom + rows
        right = self.right + columns
        return Window(top, left, bottom, right)

    def within(self, other: "Window") -> "Window":
        """Return the overlap with another window. Its size is 0 if there is none."""
        top = max(self.top, other.top)
        left = max(self.left, other.left)
        bottom = min(self.bottom, other.bottom)
        right = min(self.right, other.right)
        return Window(top, left, bottom, right)

    def relative_to(self, other: "Window") -> "Window":
        """Return the same cells, counted from the top left corner of `other`."""
        top = self.top - other.top
        left = self.left - other.left
        bottom = self.bottom - other.top
        right = self.right - other.left
        return Window(top, left, bottom, right)

    def tiles(self, side: int, width: int | None = None) -> list["Window"]:
        """Divide the window into tiles, row by row. Those at the bottom and on the right may be smaller.

        A tile has `side` rows and `width` columns, and is square by default.
        """
        width = width or side
        tiles = []
        for top in range(self.top, self.bottom, side):
            bottom = min(top + side, self.bottom)
            for left in range(self.left, self.right, width):
                right = min(left + width, self.right)
                tiles.append(Window(top, left, bottom, right))
        return tiles


@dataclass(frozen=True)
class Grid:
    """Square cells on WGS 84, the northernmost row first.

    Coordinates are counted from the grid's own corner, so a cell has the same ones in every window.
    """

    bounds: tuple[float, float, float, float]  # the west, south, east and north edges [degrees]
    arcsec: float  # the side of a cell [arcseconds]

    @property
    def step(self) -> float:
        """The side of a cell [degrees]."""
        return self.arcsec / ARCSEC_PER_DEGREE

    @property
    def window(self) -> Window:
        """All the cells of the grid."""
        west, south, east, north = self.bounds
        rows = round((north - south) / self.step)
        columns = round((east - west) / self.step)
        return Window(0, 0, rows, columns)

    def lat(self, window: Window) -> NDArray[np.float64]:
        """Return the latitude of the centre of each row [degrees north]."""
        north = self.bounds[3]
        centres = np.arange(window.top, window.bottom) + 0.5
        return north - centres * self.arcsec / ARCSEC_PER_DEGREE

    def lon(self, window: Window) -> NDArray[np.float64]:
        """Return the longitude of the centre of each column [degrees east]."""
        west = self.bounds[0]
        centres = np.arange(window.left, window.right) + 0.5
        return west + centres * self.arcsec / ARCSEC_PER_DEGREE

    def edges(self, window: Window) -> tuple[float, float, float, float]:
        """Return a window's west, south, east and north edges [degrees]."""
        grid_west, _, _, grid_north = self.bounds
        west = grid_west + self._degrees(window.left)
        south = grid_north - self._degrees(window.bottom)
        east = grid_west + self._degrees(window.right)
        north = grid_north - self._degrees(window.top)
        return west, south, east, north

    def touched(self, bounds: tuple[float, ...]) -> Window:
        """Return the cells that a box of west, south, east and north edges reaches into.

        The window is not cut to the grid.
        """
        west, south, east, north = bounds
        grid_west, _, _, grid_north = self.bounds
        step = self.step
        top = math.floor((grid_north - north) / step + EDGE_TOLERANCE)
        left = math.floor((west - grid_west) / step + EDGE_TOLERANCE)
        bottom = math.ceil((grid_north - south) / step - EDGE_TOLERANCE)
        right = math.ceil((east - grid_west) / step - EDGE_TOLERANCE)
        return Window(top, left, bottom, right)

    def transform(self, window: Window) -> Affine:
        """Return the map from a window's (column, row) to (longitude, latitude), as rasterio takes it."""
        west, _, _, north = self.edges(window)
        return Affine(self.step, 0, west, 0, -self.step, north)

    def wrap(self, lon: np.ndarray) -> np.ndarray:
        """Return longitudes moved by whole turns to within 180 degrees of the grid's middle."""
        west, _, east, _ = self.bounds
        middle = (west + east) / 2
        turns = np.round((lon - middle) / FULL_TURN)
        return lon - FULL_TURN * turns

    def _degrees(self, cells: int) -> float:
        return cells * self.arcsec / ARCSEC_PER_DEGREE


def describe(bounds: tuple[float, ...]) -> str:
    """Return west, south, east and north edges in words, to a thousandth of a degree."""
    west, south, east, north = (round(float(edge), 3) for edge in bounds)
    return f"longitude {west:g} to {east:g}, latitude {south:g} to {north:g}"
