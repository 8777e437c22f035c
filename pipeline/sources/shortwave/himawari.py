"""Reads the shortwave of Himawari-8 and 9, and the heights of their clouds, as JAXA's P-Tree gives them."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.arrays import Float32Array, Float64Array
from pipeline.core.base.period import HOUR
from pipeline.sources.gridded.source_grid import SourceGrid
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.hdf import DamagedError
from pipeline.sources.shortwave import scan_files
from pipeline.sources.shortwave.view import View

STEP = 0.05  # degrees
SCAN_MINUTES = 10
SATELLITE_LON = 140.7  # degrees east
HIGHEST_CLOUD = 20.0  # km
SCANS = "himawari_l2"
HOURLY_MEANS = "himawari_l3"
CLOUDS = "himawari_clp"


def chosen(granules: list[Granule]) -> list[tuple[Granule, Granule | None]]:
    """Return the files of shortwave that serve, each with the file of its clouds if there is one.

    An hourly mean serves only in an hour without scans, and takes the clouds nearest to its middle.
    """
    scanned_hours = {granule.start // HOUR for granule in granules if granule.kind == SCANS}
    clouds = {granule.start: granule for granule in granules if granule.kind == CLOUDS}
    pairs = []
    for granule in granules:
        if granule.kind == SCANS:
            delays: tuple[int, ...] = (0, -SCAN_MINUTES, SCAN_MINUTES)
        elif granule.kind == HOURLY_MEANS and granule.start // HOUR not in scanned_hours:
            delays = (30, 20, 40, 10, 50, 0)
        else:
            continue
        near = [clouds[granule.start + delay] for delay in delays if granule.start + delay in clouds]
        pairs.append((granule, near[0] if near else None))
    return pairs


def read(granule: Granule, cells: SourceGrid, name: str | None) -> View:
    """Return a file's shortwave in some cells. `name` is that of its variable, unless that is the usual one."""
    name = name or "SWR"
    flux = scan_files.as_flux(_in_cells(granule.path, name, cells), name, granule.path)
    if granule.kind == HOURLY_MEANS:
        view = View(granule.start, HOUR, flux)
    else:
        view = View(granule.start + scan_files.SCAN_DELAY, 0, flux)
    scan_files.require_possible_under_sun(view, cells, granule.path)
    return view


def cloud_heights(granule: Granule, cells: SourceGrid) -> Float32Array:
    """Return the heights of the clouds' tops above sea level [km], and 0 where there is none."""
    height = _in_cells(granule.path, "CLTH", cells)
    return np.where((height > 0) & (height <= HIGHEST_CLOUD), height, np.float32(0))


def _in_cells(path: Path, name: str, cells: SourceGrid) -> Float32Array:
    """Return a variable in some cells. The file's own coordinates place it, since the files have two widths."""
    with scan_files.opened(path) as dataset:
        layer = scan_files.image(dataset, name, path)
        lat = scan_files.variable(dataset, "latitude", path)
        lon = scan_files.variable(dataset, "longitude", path)
        if layer.dims != (*lat.dims, *lon.dims):
            raise DamagedError(path, f"'{name}' does not lie on its latitude and longitude")
        rows = _nearest(lat.values, cells.lat, path)
        columns = _nearest(lon.values % 360, cells.lon % 360, path)
        return scan_files.pixels(layer, rows[:, np.newaxis], columns)


def _nearest(axis: np.ndarray, degrees: Float64Array, path: Path) -> NDArray[np.int64]:
    """Return the indices of some places on a file's axis, which go on beyond its ends."""
    step = (float(axis[-1]) - float(axis[0])) / (len(axis) - 1)
    if not (step and np.allclose(np.diff(axis), step, rtol=0.02)):
        raise DamagedError(path, "its coordinates are not evenly spaced")
    return np.rint((degrees - float(axis[0])) / step).astype(np.int64)
