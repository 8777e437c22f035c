"""Describes the scans of Himawari and FY-4, whose kind and time a run takes from their names."""

from collections import Counter
from pathlib import Path

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, describe
from pipeline.core.base.period import label
from pipeline.core.settings.inputs import SCAN_FORMATS, SHORTWAVE_KEY
from pipeline.operations.inspection.finding import DOUBT, Finding, as_toml
from pipeline.operations.inspection.inventory import Inventory, sample
from pipeline.operations.inspection.satellite import recognised
from pipeline.sources.satellite import archive
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.shortwave import fy4, himawari
from pipeline.sources.shortwave.view import Lattice

MAX_OPENED = 12  # of more files than this, only a sample is opened
_BOTH_DISKS = Lattice.square(Grid((20.0, -80.0, 180.0, 80.0), arcsec=3600), step=0.5)
_CONTENT_OF_KIND = {
    himawari.SCANS: "'SWR' as dsr [W m-2], at the instant of each scan",
    himawari.HOURLY_MEANS: "'SWR' as dsr [W m-2], as the mean of the hour from the time in the name",
    himawari.CLOUDS: "'CLTH', the clouds' heights, to correct the parallax",
    "fy4": "'SSI' as dsr and 'DirSSI' as dsr_direct [W m-2] where 'DQF' is 0 or 1, at the instant of each scan",
}


def set_apart(paths: list[Path], inventory: Inventory) -> tuple[list[Finding], list[Path]]:
    """Return a finding for each satellite among some netCDF files, and the files that are no scans."""
    granules = []
    others = []
    for path, granule in recognised(paths, inventory).items():
        if granule and granule.kind in _CONTENT_OF_KIND:
            granules.append(granule)
        else:
            others.append(path)

    findings = []
    for name in SCAN_FORMATS:
        of_format = sorted(granule for granule in granules if granule.kind in archive.FORMATS[name].kinds)
        if of_format:
            findings.append(_of_format(name, of_format, inventory))
    return [finding for finding in findings if not inventory.faults.keys() >= set(finding.paths)], others


def _of_format(name: str, granules: list[Granule], inventory: Inventory) -> Finding:
    paths = [granule.path for granule in granules]
    finding = Finding("satellite shortwave", paths, name)
    counts = Counter(granule.kind for granule in granules)
    for kind, count in counts.items():
        finding.add("variable", f"{_CONTENT_OF_KIND[kind]}; {count:,} file(s)")
    finding.add("period", f"from {label(granules[0].start)} to {label(granules[-1].start)} UTC, by the files' names")
    if counts.keys() == {himawari.CLOUDS}:
        finding.add(DOUBT, "These serve only beside Himawari's files of shortwave.")

    chosen = set(sample(paths, MAX_OPENED))
    if len(chosen) < len(paths):
        finding.add("opened", f"{len(chosen)} of {len(paths):,} files")
    cells = _BOTH_DISKS.cells(_BOTH_DISKS.window)
    is_seen = np.zeros(cells.window.shape, bool)
    for granule in granules:
        if granule.path not in chosen:
            continue
        try:
            if granule.kind == himawari.CLOUDS:
                himawari.cloud_heights(granule, cells)
            elif name == "himawari":
                is_seen |= himawari.read(granule, cells, None).total > 0
            else:
                is_seen |= fy4.Reader(cells, None, None).read(granule).total > 0
        except InputError as error:
            inventory.faults[granule.path] = str(error)
    if is_seen.any():
        lat, lon = (degrees[is_seen] for degrees in cells.centres(cells.window))
        finding.add("extent", f"daylight at about {describe((lon.min(), lat.min(), lon.max(), lat.max()))}")

    patterns = inventory.patterns(paths, archive.FORMATS[name].suffix)
    finding.configuration = [f"[inputs.{SHORTWAVE_KEY}]", f"format = {as_toml(name)}", f"path = {as_toml(patterns)}"]
    return finding
