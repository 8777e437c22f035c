"""The latitude-longitude grid of the products, and rectangles of cells."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from affine import Affine


class Window(NamedTuple):
    """Rows `top` up to `bottom` and columns `left` up to `right`. It may reach outside its grid."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def name(self) -> str:
        return f"r{self.top}c{self.left}"

    @classmethod
    def around(cls, windows: list["Window"]) -> "Window":
        tops, lefts, bottoms, rights = zip(*windows, strict=True)
        return cls(min(tops), min(lefts), max(bottoms), max(rights))

    def grown(self, rows: int, columns: int) -> "Window":
        return Window(self.top - rows, self.left - columns, self.bottom + rows, self.right + columns)

    def within(self, other: "Window") -> "Window":
        """The overlap; its size is 0 if there is none."""
        top, left = max(self.top, other.top), max(self.left, other.left)
        return Window(top, left, min(self.bottom, other.bottom), min(self.right, other.right))

    def relative_to(self, other: "Window") -> "Window":
        """The same cells, counted from the corner of `other`."""
        return Window(self.top - other.top, self.left - other.left, self.bottom - other.top, self.right - other.left)

    def tiles(self, side: int, width: int | None = None) -> list["Window"]:
        width = width or side
        return [
            Window(top, left, top + side, left + width).within(self)
            for top in range(self.top, self.bottom, side)
            for left in range(self.left, self.right, width)
        ]


@dataclass(frozen=True)
class Grid:
    """Square cells on WGS 84, the northernmost row first. A cell's coordinates never depend on the window asked for."""

    bounds: tuple[float, float, float, float]  # west, south, east, north edges
    arcsec: float

    @property
    def step(self) -> float:
        """[degrees]"""
        return self.arcsec / 3600

    @property
    def window(self) -> Window:
        west, south, east, north = self.bounds
        return Window(0, 0, round((north - south) / self.step), round((east - west) / self.step))

    def lat(self, window: Window) -> np.ndarray:
        return self.bounds[3] - (np.arange(window.top, window.bottom) + 0.5) * self.arcsec / 3600

    def lon(self, window: Window) -> np.ndarray:
        return self.bounds[0] + (np.arange(window.left, window.right) + 0.5) * self.arcsec / 3600

    def edges(self, window: Window) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        west, east = (self.bounds[0] + column * self.arcsec / 3600 for column in (window.left, window.right))
        south, north = (self.bounds[3] - row * self.arcsec / 3600 for row in (window.bottom, window.top))
        return west, south, east, north

    def touched(self, bounds: tuple[float, ...]) -> Window:
        """The cells that a box of west, south, east and north edges reaches into."""
        west, south, east, north = bounds
        top, left = (math.floor(d / self.step + 1e-6) for d in (self.bounds[3] - north, west - self.bounds[0]))
        bottom, right = (math.ceil(d / self.step - 1e-6) for d in (self.bounds[3] - south, east - self.bounds[0]))
        return Window(top, left, bottom, right)

    def transform(self, window: Window) -> Affine:
        west, _, _, north = self.edges(window)
        return Affine(self.step, 0, west, 0, -self.step, north)

    def wrap(self, lon: np.ndarray) -> np.ndarray:
        """Longitudes moved by whole turns to within 180 degrees of the grid's middle."""
        return lon - 360 * np.round((lon - (self.bounds[0] + self.bounds[2]) / 2) / 360)


def describe(bounds: tuple[float, ...]) -> str:
    """West, south, east and north edges, in words."""
    west, south, east, north = (round(float(edge), 3) for edge in bounds)
    return f"longitude {west:g} to {east:g}, latitude {south:g} to {north:g}"
