"""Describes satellite files, whose kind and time a run takes from their names."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, describe
from pipeline.core.base.period import label
from pipeline.operations.inspection.finding import DOUBT, Finding, as_toml, some_names
from pipeline.operations.inspection.inventory import Inventory, sample
from pipeline.sources.satellite import archive, clouds, hdf, optics, surface, swath
from pipeline.sources.satellite.archive import Granule

MAX_OPENED = 12  # of more files of one kind than this, only a sample is opened
_HDF_NAMES = r"\.(hdf|he5|h5|hdf4)$"
_WORLD = Grid((-180.0, -85.0, 180.0, 85.0), arcsec=3600)

# For each format: its table under [inputs], and what is taken from its files.
_USES = {
    "mod06": ("clouds", "cloud phase, water path [g m-2] and particle radius [um], at the overpass"),
    "mod03": ("geolocation", "the places and times of the pixels of MOD06, at 1 km"),
    "mod04": ("aerosol", "aerosol optical depth at 550 nm, at the overpass"),
    "mod08": ("aerosol", "aerosol optical depth at 550 nm, as daily or monthly maps"),
    "mcd43c3": ("albedo", "black-sky and white-sky shortwave albedo, as daily maps"),
    "glass": ("albedo", "black-sky and white-sky shortwave albedo, as maps"),
    "mcd43a3": ("albedo", "black-sky and white-sky shortwave albedo, as daily tiles of 500 m"),
    "mod10a1": ("albedo", "snow cover from the NDSI, and the snow's albedo, as daily tiles of 500 m"),
    "mod10a2": ("albedo", "the greatest extent of snow in eight days, as tiles of 500 m"),
    "mod10c1": ("albedo", "snow cover, as daily maps"),
    "omto3e": ("ozone", "the ozone column [DU], as daily maps"),
    "mcd18a1": ("samples", "downward shortwave [W m-2], at the overpass"),
}


def recognised(paths: list[Path], inventory: Inventory) -> dict[Path, Granule | None]:
    """Return the granule that each file's name describes, if any. A date that does not exist is entered as a fault."""
    granules = {}
    for path in paths:
        try:
            granules[path] = archive.recognise(path)
        except InputError as error:
            inventory.faults[path] = str(error)
    return granules


def findings(paths: list[Path], inventory: Inventory) -> list[Finding]:
    """Return a finding for each format among some HDF files, and enter the unreadable ones in the inventory."""
    by_format = defaultdict(list)
    strays = []
    for path, granule in recognised(paths, inventory).items():
        format_name = granule.kind.partition("_")[0] if granule else ""
        if granule and format_name in _USES:
            by_format[format_name].append(granule)
        else:
            strays.append(path)

    results = [_of_format(name, sorted(granules), inventory) for name, granules in by_format.items()]
    if strays:
        unknown = Finding("not used", strays, "HDF")
        unknown.add("files", some_names([path.name for path in strays]))
        unknown.add("cause", f"tprad knows satellite files by their producers' names, and reads {', '.join(_USES)}.")
        results.append(unknown)
    return [finding for finding in results if not inventory.faults.keys() >= set(finding.paths)]


def _of_format(format_name: str, granules: list[Granule], inventory: Inventory) -> Finding:
    table, purpose = _USES[format_name]
    paths = [granule.path for granule in granules]
    finding = Finding("satellite", paths, format_name)
    finding.add("variable", purpose)
    finding.add("period", f"from {label(granules[0].start)} to {label(granules[-1].start)} UTC, by the files' names")
    platforms = sorted({granule.platform for granule in granules} - {""})
    tiles = sorted({granule.tile for granule in granules} - {""})
    if platforms:
        finding.add("platform", ", ".join(platforms))
    if tiles:
        finding.add("tiles", some_names(tiles))
    older_versions = len(granules) - len({granule.slot for granule in granules})
    if older_versions:
        finding.add("left out", f"{older_versions:,} file(s) of which there is a version with a later name")

    chosen = set(sample(paths, MAX_OPENED))
    if len(chosen) < len(paths):
        finding.add("opened", f"{len(chosen)} of {len(paths):,} files")
    for granule in granules:
        if granule.path not in chosen:
            continue
        try:
            extent = _extent_of(granule)
        except InputError as error:
            inventory.faults[granule.path] = str(error)
            continue
        if not finding.texts("extent"):
            finding.add("extent", extent if len(paths) == 1 else f"{extent}, in {granule.path.name}")
    if format_name == "mod03":
        finding.add(DOUBT, "These serve only beside the granules of MOD06 with the same times.")

    patterns = inventory.patterns(paths, _HDF_NAMES)
    finding.configuration = [f"[inputs.{table}]", f"format = {as_toml(format_name)}", f"path = {as_toml(patterns)}"]
    return finding


def _extent_of(granule: Granule) -> str:
    """Read a granule as a run does, and return where it lies. Raises InputError if it cannot be used."""
    if granule.kind in surface.KINDS:
        seen_share = np.mean(surface.pixels(granule).weight)
        place = f"the sinusoidal tile {granule.tile}" if granule.tile else "global"
        return f"{place}, with values for {100 * seen_share:.3g}% of it"
    if granule.tile:
        hdf.read(granule.path, {})
        return f"the sinusoidal tile {granule.tile}"
    if granule.kind in optics.MAPS:
        has_value = np.isfinite(optics.read(granule, _WORLD))
        return f"global, with values in {has_value.mean():.0%} of its cells"
    if granule.kind == "mod06":
        pixels = clouds.read(granule).swath
    else:
        pixels = swath.from_layers(hdf.read(granule.path, swath.GEOMETRY), granule)
    is_placed = np.isfinite(pixels.lat) & np.isfinite(pixels.lon)
    if not is_placed.any():
        return "a swath without any place"
    lat = pixels.lat[is_placed]
    lon = pixels.lon[is_placed]
    return f"a swath at {describe((lon.min(), lat.min(), lon.max(), lat.max()))}"
