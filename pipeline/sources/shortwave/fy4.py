"""Reads the surface solar irradiance (SSI) of FY-4A and FY-4B, from their geostationary projection at 4 km."""

import re
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from kernels.numerics.arrays import Float32Array
from pipeline.sources.gridded.source_grid import SourceGrid
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.hdf import DamagedError
from pipeline.sources.shortwave import scan_files
from pipeline.sources.shortwave.view import View

STEP = 1 / 30  # degrees: that of the lattice, which is finer than the pixels anywhere
SCAN_MINUTES = 15
DISK_PIXELS = 2748  # along each side of the full disk
PIXELS_PER_DEGREE = 10233137 / 65536  # of the scanning angle
SATELLITE_HEIGHT = 35785863.0  # m
EQUATORIAL_RADIUS = 6378137.0  # m
POLAR_RADIUS = 6356752.3  # m
USABLE_QUALITIES = (0, 1)  # values of DQF
MOST_MISFIT_OF_PARTS = 0.02  # of the global flux
OFF_THE_DISK = -1e6  # the row and column of a place that the satellite cannot see

Indices = tuple[NDArray[np.int64], NDArray[np.int64]]


def on_disk(lat: np.ndarray, lon: np.ndarray, satellite_lon: float) -> Indices:
    """Return the row and the column of the full disk's pixel that holds each place."""
    projection = pyproj.Proj(
        proj="geos", sweep="y", lon_0=satellite_lon, h=SATELLITE_HEIGHT, a=EQUATORIAL_RADIUS, b=POLAR_RADIUS
    )
    x, y = projection(lon, lat)
    middle = (DISK_PIXELS - 1) / 2
    row = middle - PIXELS_PER_DEGREE * np.degrees(y / SATELLITE_HEIGHT)
    column = middle + PIXELS_PER_DEGREE * np.degrees(x / SATELLITE_HEIGHT)
    is_seen = np.isfinite(row) & np.isfinite(column)
    rows, columns = np.rint(np.where(is_seen, [row, column], OFF_THE_DISK)).astype(np.int64)
    return rows, columns


class Reader:
    """Reads files into some cells, whose pixels it works out once for each position of the satellite.

    `total_name` and `direct_name` are those of the variables, unless they are the usual ones.
    """

    def __init__(self, cells: SourceGrid, total_name: str | None, direct_name: str | None) -> None:
        self._cells = cells
        self._total_name = total_name or "SSI"
        self._direct_name = direct_name
        self._pixels: dict[float, Indices] = {}

    def read(self, granule: Granule) -> View:
        """Return a file's shortwave. Raises DamagedError if it cannot be used."""
        path = granule.path
        with scan_files.opened(path) as dataset:
            layer = scan_files.image(dataset, self._total_name, path)
            rows, columns = self._indices(dataset, layer, path)
            total = scan_files.pixels(layer, rows, columns)
            if "DQF" in dataset.variables:
                quality = scan_files.pixels(scan_files.image(dataset, "DQF", path), rows, columns)
                total[~np.isin(quality, USABLE_QUALITIES)] = np.nan
            total = scan_files.as_flux(total, self._total_name, path)

            def flux(name: str) -> Float32Array:
                stored = scan_files.pixels(scan_files.image(dataset, name, path), rows, columns)
                return scan_files.as_flux(stored, name, path)

            direct = None
            if self._direct_name or "DirSSI" in dataset.variables:
                direct = flux(self._direct_name or "DirSSI")
                if not self._direct_name and "DifSSI" in dataset.variables:
                    direct = _on_horizontal(direct, total, flux("DifSSI"))
        view = View(granule.start + scan_files.SCAN_DELAY, 0, total, direct)
        scan_files.require_possible_under_sun(view, self._cells, path)
        return view

    def _indices(self, dataset: xr.Dataset, layer: xr.Variable, path: Path) -> Indices:
        """Return the cells' rows and columns in a file."""
        satellite_lon = _satellite_lon(dataset, path)
        if satellite_lon not in self._pixels:
            self._pixels[satellite_lon] = on_disk(*self._cells.centres(self._cells.window), satellite_lon)
        rows, columns = self._pixels[satellite_lon]
        row_count, column_count = layer.shape
        first_row = _first_index(dataset, "begin_line_number", row_count, path)
        first_column = _first_index(dataset, "begin_pixel_number", column_count, path)
        return rows - first_row, columns - first_column


def _on_horizontal(direct: Float32Array, total: Float32Array, diffuse: Float32Array) -> Float32Array:
    """Return the direct flux, or the global less the diffuse one where the parts do not add up.

    That holds whether a file's direct flux is on the horizontal or faces the sun.
    """
    rest = np.maximum(total - diffuse, 0)
    return np.where(np.abs(direct - rest) > MOST_MISFIT_OF_PARTS * total, rest, direct)


def _satellite_lon(dataset: xr.Dataset, path: Path) -> float:
    """Return the longitude of the projection's centre [degrees]: the file's own, or else that in its name."""
    stated = dataset.variables.get("nominal_satellite_subpoint_lon")
    if stated is not None and abs(stated.values.item()) <= 360:
        return round(float(stated.values.item()), 3)
    (tenths,) = re.findall(r"_(\d{4})E_L2", path.name, re.IGNORECASE)
    return int(tenths) / 10


def _first_index(dataset: xr.Dataset, attribute: str, size: int, path: Path) -> int:
    """Return where on the full disk an image begins, along an axis on which it has `size` pixels."""
    if size == DISK_PIXELS:
        return 0
    extent = dataset.variables.get("geospatial_lat_lon_extent")
    if extent is None or attribute not in extent.attrs:
        raise DamagedError(path, f"it is not a full disk, and its 'geospatial_lat_lon_extent' has no {attribute}")
    first = int(extent.attrs[attribute])
    if not 0 <= first <= DISK_PIXELS - size:
        raise DamagedError(path, f"its {attribute} puts it beyond the disk of {DISK_PIXELS} pixels")
    return first
