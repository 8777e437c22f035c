"""Reads one day of a geostationary satellite's files, whichever satellite it is."""

import contextlib
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from kernels.physics import sun
from pipeline.core.base.grid import Grid, Window
from pipeline.core.settings.inputs import Shortwave
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.shortwave import fy4, himawari, parallax
from pipeline.sources.shortwave.view import Lattice, View

PROBES = 9  # the places along each side of the domain at which its sun is looked at
NIGHT_MU = -0.2  # from a sun this low, it takes well over an hour to climb to 10 degrees

Guard = Callable[[], contextlib.AbstractContextManager[None]]
"""Gives a context for the reading of one file, which may swallow its DamagedError."""


def lattice(format_name: str, grid: Grid) -> Lattice:
    """Return the cells on which a format is kept."""
    return Lattice.square(grid, himawari.STEP if format_name == "himawari" else fy4.STEP)


def scan_minutes(format_name: str) -> int:
    """Return the time from one full scan to the next."""
    return himawari.SCAN_MINUTES if format_name == "himawari" else fy4.SCAN_MINUTES


def in_use(format_name: str, granules: list[Granule], grid: Grid) -> list[Granule]:
    """Return those of a day's files that are read. Those of the domain's night are not."""
    granules = _near_daylight(granules, grid)
    if format_name != "himawari":
        return granules
    return sorted({granule for pair in himawari.chosen(granules) for granule in pair if granule})


def _near_daylight(granules: list[Granule], grid: Grid) -> list[Granule]:
    """Return the files from within about an hour of daylight anywhere in the domain."""
    if not granules:
        return []
    west, south, east, north = grid.bounds
    lat = np.linspace(south, north, PROBES)[:, np.newaxis]
    lon = np.linspace(west, east, PROBES)
    direction, _ = sun.ephemeris(np.array([granule.start for granule in granules]))
    _, _, mu = sun.seen_from(direction.T[..., np.newaxis, np.newaxis], lat, lon)
    is_near = np.max(mu, axis=(1, 2)) > NIGHT_MU
    return list(itertools.compress(granules, is_near))


def views(table: Shortwave, granules: list[Granule], cells: Lattice, window: Window, guard: Guard) -> Iterator[View]:
    """Yield the views of a window of the lattice that some files give."""
    if table.format == "himawari":
        yield from _of_himawari(table, granules, cells, window, guard)
        return
    reader = fy4.Reader(cells.cells(window), table.mapping("dsr").name, table.mapping("dsr_direct").name)
    for granule in granules:
        with guard():
            yield reader.read(granule)


def _of_himawari(
    table: Shortwave, granules: list[Granule], cells: Lattice, window: Window, guard: Guard
) -> Iterator[View]:
    wide = window.grown(parallax.REACH, parallax.REACH)
    wide_cells = cells.cells(wide)
    shift = parallax.shift_per_km(wide_cells, himawari.SATELLITE_LON)
    for granule, clouds in himawari.chosen(granules):
        with guard():
            view = himawari.read(granule, wide_cells, table.mapping("dsr").name)
            flux = view.total
            if clouds:
                with guard():
                    flux = parallax.corrected(flux, himawari.cloud_heights(clouds, wide_cells), shift)
            yield view._replace(total=flux[window.relative_to(wide).slices])
