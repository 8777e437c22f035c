"""The grid of an exported map, in any coordinate reference system (CRS)."""

import functools
from dataclasses import dataclass

import numpy as np
import pyproj
from affine import Affine

from pipeline.core.base.grid import Grid, Window

WGS84 = pyproj.CRS("EPSG:4326")


@dataclass(frozen=True, eq=False)
class MapGrid:
    """A regular grid, which may be rotated, and whose rows may run from the south."""

    crs: pyproj.CRS
    transform: Affine  # from (column, row), counted from the first cell's outer corner, to the CRS's (x, y)
    shape: tuple[int, int]  # rows and columns
    exact_centres: tuple[np.ndarray, np.ndarray] | None = None  # y and x as their source has them, to the last digit

    @classmethod
    def of_window(cls, grid: Grid, window: Window) -> "MapGrid":
        """Return some of a store's own cells."""
        return cls(WGS84, grid.transform(window), window.shape, (grid.lat(window), grid.lon(window)))

    @property
    def window(self) -> Window:
        """All its cells."""
        return Window(0, 0, *self.shape)

    @property
    def is_rotated(self) -> bool:
        """Whether its rows and columns do not follow the CRS's axes."""
        return bool(self.transform.b or self.transform.d)

    @property
    def is_lat_lon(self) -> bool:
        """Whether each row has one latitude and each column one longitude."""
        return self.crs.is_geographic and not self.crs.is_derived and not self.is_rotated

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the y of each row and the x of each column, for a grid that is not rotated."""
        if self.exact_centres:
            return self.exact_centres
        row_count, column_count = self.shape
        y = self.transform.f + self.transform.e * (np.arange(row_count) + 0.5)
        x = self.transform.c + self.transform.a * (np.arange(column_count) + 0.5)
        return y, x

    @functools.cached_property
    def _to_degrees(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(self.crs, WGS84, always_xy=True)

    def degrees(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the latitude and the longitude, as (row, column), where some rows and columns cross.

        Whole numbers are the cells' edges. A position that is not on the Earth gives NaN.
        """
        x, y = self.transform @ tuple(np.meshgrid(columns, rows))
        lon, lat = self._to_degrees.transform(x, y)
        is_on_earth = np.isfinite(lon) & np.isfinite(lat)
        return np.where(is_on_earth, lat, np.nan), np.where(is_on_earth, lon, np.nan)

    def degrees_of_centres(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Return the latitude and the longitude of the centres of some cells."""
        rows = np.arange(window.top, window.bottom) + 0.5
        columns = np.arange(window.left, window.right) + 0.5
        return self.degrees(rows, columns)
