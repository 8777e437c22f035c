"""Reads one day of a geostationary satellite's files, whichever satellite it is."""

import contextlib
from collections.abc import Callable, Iterator

from pipeline.core.base.grid import Grid, Window
from pipeline.core.settings.inputs import Shortwave
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.shortwave import fy4, himawari, parallax
from pipeline.sources.shortwave.view import Lattice, View

Guard = Callable[[], contextlib.AbstractContextManager[None]]
"""Gives a context for the reading of one file, which may swallow its DamagedError."""


def lattice(format_name: str, grid: Grid) -> Lattice:
    """Return the cells on which a format is kept."""
    return Lattice.square(grid, himawari.STEP if format_name == "himawari" else fy4.STEP)


def scan_minutes(format_name: str) -> int:
    """Return the time from one full scan to the next."""
    return himawari.SCAN_MINUTES if format_name == "himawari" else fy4.SCAN_MINUTES


def in_use(format_name: str, granules: list[Granule]) -> list[Granule]:
    """Return those of a day's files that are read."""
    if format_name != "himawari":
        return granules
    return sorted({granule for pair in himawari.chosen(granules) for granule in pair if granule})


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
