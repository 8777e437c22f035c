"""Describes elevation rasters and files of polygons."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pyproj
import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import ARCSEC_PER_DEGREE, Window, describe
from pipeline.core.settings.inputs import DemTable
from pipeline.operations.inspection import probe
from pipeline.operations.inspection.finding import DOUBT, Finding, as_argument, as_toml, some_names
from pipeline.operations.inspection.inventory import Inventory
from pipeline.sources import dem, dem_checks, dem_selection, mask
from pipeline.sources.dem_files import ARCHIVE_NAMES, RASTER_NAMES
from pipeline.sources.dem_raster import READ_SIDE, Raster
from pipeline.sources.dem_selection import Selection

DEM_NAMES = f"{RASTER_NAMES}|{ARCHIVE_NAMES}"
MAX_CHECKED_PIXELS = 100_000_000  # the values of a larger DEM are left for a run to check
CHECKED_CELLS = 1000  # along the longer side of the grid on which they are checked


def select(paths: list[Path]) -> Selection:
    """Return the rasters of heights that a run would take from some files, or raise InputError."""
    return _select(paths, _crs_to_state(paths))


def _select(paths: list[Path], crs: str | None) -> Selection:
    table = DemTable.model_construct(path=probe.literally(paths), crs=crs)
    return dem_selection.select(probe.configuration(probe.EARTH, ARCSEC_PER_DEGREE, table))


def _crs_to_state(paths: list[Path]) -> str | None:
    """Return WGS 84 for netCDF files that need it. They count as rasters only if they have latitudes and longitudes."""
    if not all(path.suffix.lower() == ".nc" for path in paths):
        return None
    try:
        _select(paths[:1], None)
    except InputError:
        return mask.WGS84
    return None


def area_of(rasters: list[Raster]) -> shapely.Geometry:
    """Return the area that some rasters cover [degrees]."""
    return probe.closed_union([raster.footprint for raster in rasters])


def dem_configuration(paths: list[Path], inventory: Inventory, base: Path | None = None) -> list[str]:
    """Return the lines that read some rasters, with paths as they were given or relative to the folder `base`."""
    lines = ["[inputs.dem]", f"path = {as_toml(inventory.patterns(paths, DEM_NAMES, base))}"]
    crs = _crs_to_state(paths)
    if crs:
        lines.append(f"crs = {as_toml(crs)}  # the files have latitudes and longitudes, but declare no system")
    return lines


def of_rasters(paths: list[Path], inventory: Inventory) -> list[Finding]:
    """Return a finding for the rasters of each coordinate system and pixel size. Others are entered as faults."""
    selection = _select_readable(paths, inventory.faults)
    if selection is None:
        return []
    by_lattice = defaultdict(list)
    for raster in selection.rasters:
        by_lattice[raster.crs, f"{abs(raster.transform.e):.3g}"].append(raster)

    given = {path.parent.resolve() / path.name: path for path in paths if path not in inventory.faults}
    findings = []
    for rasters in by_lattice.values():
        own_paths = list(dict.fromkeys(given[raster.source.path] for raster in rasters))
        finding = _of_dem(rasters, own_paths)
        # What a run leaves out by itself need not be kept from it.
        configured = list(given.values()) if len(by_lattice) == 1 else own_paths
        finding.configuration = dem_configuration(configured, inventory)
        findings.append(finding)
    findings[0].add("note", *selection.remarks)
    findings[0].add(DOUBT, *selection.warnings)
    return findings


def _select_readable(paths: list[Path], faults: dict[Path, str]) -> Selection | None:
    """Return the selection among the files that a run would not refuse, or None if there are none."""
    try:
        return select(paths)
    except InputError:
        for path in paths:
            try:
                select([path])
            except InputError as error:
                faults[path] = str(error)
    readable = [path for path in paths if path not in faults]
    return select(readable) if readable else None


def _of_dem(rasters: list[Raster], paths: list[Path]) -> Finding:
    first = rasters[0]
    rows, columns = first.shape
    finding = Finding("DEM", paths, f"raster in {pyproj.CRS(first.crs).name}")
    arcsec = first.pixel * ARCSEC_PER_DEGREE
    size = f"about {arcsec:.3g} arcseconds or {first.pixel_metres:.0f} m"
    finding.add("pixels", f"{size}; {columns:,} x {rows:,} in {first.source.name}")
    area = area_of(rasters)
    if area.is_empty:
        finding.add(DOUBT, "It lies beyond the latitudes that a domain may have.")
        return finding
    finding.add("extent", describe(area.bounds))
    try:
        finding.add("variable", _heights_in_middle(first))
        _add_checks(finding, rasters, area)
    except InputError as error:
        finding.add(DOUBT, error)
    return finding


def _heights_in_middle(raster: Raster) -> str:
    rows, columns = raster.shape
    middle = Window(rows // 2, columns // 2, rows // 2, columns // 2).grown(READ_SIDE // 2, READ_SIDE // 2)
    window = middle.within(raster.window)
    heights = raster.heights(window)
    where = raster.source.name if window == raster.window else f"the middle of {raster.source.name}"
    void_share = np.isnan(heights).mean()
    if void_share == 1:
        return f"elevation [m]; only voids in {where}"
    return f"elevation [m]; {np.nanmin(heights):.0f} to {np.nanmax(heights):.0f} in {where}, {void_share:.1%} voids"


def _add_checks(finding: Finding, rasters: list[Raster], area: shapely.Geometry) -> None:
    """Add what a run's checks say of the values. Raises InputError if they refuse them."""
    pixels = sum({raster.source: raster.window.size for raster in rasters}.values())
    if pixels > MAX_CHECKED_PIXELS:
        finding.add("note", "The values are too many to check here; `tprad plan` checks those that a domain needs.")
        return
    west, south, east, north = area.bounds
    arcsec = ARCSEC_PER_DEGREE * max(east - west, north - south) / CHECKED_CELLS
    config = probe.configuration(area.bounds, arcsec)
    grid = config.domain.grid
    surveyed = dem.Dem(grid, tuple(rasters)).around(grid.window)
    _, readings, warnings = dem_checks.check(surveyed, config, grid.window, None)
    finding.add("note", *readings)
    finding.add(DOUBT, *warnings)


def of_polygons(path: Path) -> Finding:
    """Return what a file of polygons holds. Raises InputError if it cannot serve as a mask or as regions."""
    notes: list[str] = []
    regions = mask.read_regions(path, notes=notes)
    finding = Finding("polygons", [path], path.suffix.removeprefix(".").lower())
    finding.add("regions", f"{len(regions):,}: {some_names(list(regions))}")
    finding.add("extent", describe(tuple(shapely.total_bounds(list(regions.values())))))
    finding.add("note", *notes)
    finding.add("use", "as a mask, or with --polygons in `tprad extract`, `export` and `regions`")
    finding.configuration = ["[domain]", f"mask = {as_toml(as_argument(path))}"]
    return finding
