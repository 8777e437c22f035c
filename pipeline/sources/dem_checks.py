"""Checks a DEM's values before anything is made from them, and says how it is read.

The pixels within reach of the domain are read once. With a manifest, the findings are kept until a file changes.
"""

import functools
import os
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import pyproj
import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.definitions import checks
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.sources import dem_agreement, dem_place, dem_scan
from pipeline.sources.dem import Dem, pixels_around
from pipeline.sources.dem_files import opened
from pipeline.sources.dem_raster import Raster
from pipeline.sources.dem_scan import Findings
from pipeline.sources.dem_selection import NotHeightsError, name_some
from pipeline.sources.mask import WGS84

MOST_THREADS = 4  # each holds a block of a raster, and what is worked out from it
OTHER_UNIT_IN_NAME = re.compile(r"(?i)(?<![a-z])(ft|feet|dm|decimet(re|er)s?)(?![a-z])")

Fact = TypeVar("Fact")


class Checked(NamedTuple):
    """A DEM whose undeclared fills are voids, and what is to be said of it."""

    dem: Dem
    readings: list[str]
    warnings: list[str]


def check(dem: Dem, config: Config, reach: Window, manifest: Manifest | None = None) -> Checked:
    """Check a surveyed DEM within the window `reach` of its grid. Raises InputError if its rasters disagree widely.

    The station commands give no manifest. They have no `inputs.accept` either, so their messages do not name it.
    """
    return _Checker(config, dem.grid.edges(reach), manifest).check(dem)


class _Checker:
    """One check of a DEM within a box of west, south, east and north edges [degrees]."""

    def __init__(self, config: Config, edges: tuple[float, float, float, float], manifest: Manifest | None) -> None:
        self.config = config
        self.edges = edges
        self.manifest = manifest
        self.accepted = config.inputs.accept
        self.warnings: list[str] = []

    def check(self, dem: Dem) -> Checked:
        with ThreadPoolExecutor(min(MOST_THREADS, os.cpu_count() or 1)) as pool:
            findings = list(pool.map(self._scan, dem.rasters))
            scanned = list(zip(dem.rasters, findings, strict=True))
            rasters = tuple(dem_scan.with_fills(raster, found["fills"]) for raster, found in scanned)
            pairs = list(dem_agreement.meeting_pairs(rasters))
            pairs += dem.selection.rivals if dem.selection else []
            if checks.DEM_OVERLAP not in self.accepted:
                self._judge_pairs(pairs, list(pool.map(self._compare, pairs)))

        self._warn_of_fills(scanned)
        if checks.DEM_HEIGHTS not in self.accepted:
            self._warn_of_misfits(scanned)
            self._warn_of_units(rasters)
        self._warn_of_unused_crs(rasters)

        readings = dem.selection.remarks if dem.selection else []
        if rasters:
            sources = name_some([raster.source for raster in rasters])
            readings.insert(0, f"The ground's heights are taken from {sources}.")
        return Checked(Dem(dem.grid, rasters, dem.selection), readings, self.warnings)

    def _scan(self, raster: Raster) -> Findings:
        around = pixels_around(raster, self.edges) or raster.window
        window = around.within(raster.window)
        if not window.size:
            return Findings(fills=[], misfits=0, worst=[])
        finds_fills = checks.DEM_ZEROS not in self.accepted
        scan = functools.partial(dem_scan.scan, raster, window, finds_fills)
        return self._remembered([raster], ["scan", finds_fills], scan)

    def _compare(self, pair: tuple[Raster, Raster]) -> list[float]:
        compare = functools.partial(dem_agreement.compare, *pair, shapely.box(*self.edges))
        return self._remembered(list(pair), ["comparison"], compare)

    def _remembered(self, rasters: list[Raster], question: list[object], find: Callable[[], Fact]) -> Fact:
        """Return what `find` learns from some rasters, which the manifest keeps while they are read the same."""
        if self.manifest is None:
            return find()
        parts = [dem_scan.SCAN_VERSION, self.edges, *question]
        for raster in rasters:
            contents = [self.manifest.digest(path) for path in raster.files]
            parts.append([contents, raster.source.member, raster.overrides, raster.footprint.bounds])
        return self.manifest.fact(rasters[0].files[0], f"dem {fingerprint(*parts)}", find)

    def _ending(self, check_name: str) -> str:
        return f" {checks.how_to_overrule(check_name)}" if self.manifest else ""

    def _judge_pairs(self, pairs: list[tuple[Raster, Raster]], results: list[list[float]]) -> None:
        """Refuse the first pair of rasters that differ widely, and warn of the first that differ."""
        doubts = []
        for (first, second), result in zip(pairs, results, strict=True):
            if not result:
                continue
            comparison = dem_agreement.Comparison(*result)
            problem = (
                f"{first.source} and {second.source} disagree where they overlap or meet: their heights are about "
                f"{comparison.first:,.0f} and {comparison.second:,.0f} m, and differ by {comparison.difference:,.0f} m."
            )
            if dem_agreement.differ_widely(comparison, first, second):
                raise NotHeightsError(
                    f"{problem} One is another layer, such as a hillshade, or is in feet or decimetres, or is filled "
                    f"with zeros. Leave it out of the DEM, or convert it to metres.{self._ending(checks.DEM_OVERLAP)}",
                    (first.source.path, second.source.path),
                )
            if dem_agreement.differ(comparison, first, second):
                doubts.append(problem)
        if doubts:
            others = f" So do {len(doubts) - 1} more pairs." if len(doubts) > 1 else ""
            self.warnings.append(
                f"{doubts[0]}{others} Check their units and their places.{self._ending(checks.DEM_OVERLAP)}"
            )

    def _warn_of_fills(self, scanned: list[tuple[Raster, Findings]]) -> None:
        fills = [(raster.source, fill) for raster, found in scanned for fill in found["fills"]]
        ending = self._ending(checks.DEM_ZEROS)
        voids = [(source, fill) for source, fill in fills if fill["void_pixels"]]
        if voids:
            values = " or ".join(dict.fromkeys(f"{fill['value']:g}" for _, fill in voids))
            count = sum(fill["void_pixels"] for _, fill in voids)
            self.warnings.append(
                f"{name_some([source for source, _ in voids])}: {count:,} pixels of {values} m lie amid high ground, "
                f"and are taken for voids, though the file does not declare that value as nodata.{ending}"
            )
        doubts = [(source, fill) for source, fill in fills if fill["doubtful_pixels"]]
        if doubts:
            count = sum(fill["doubtful_pixels"] for _, fill in doubts)
            self.warnings.append(
                f"{name_some([source for source, _ in doubts])}: {count:,} pixels of {doubts[0][1]['value']:g} m have "
                f"cliffs all around, and are taken for sea. If they are voids, declare that value as nodata.{ending}"
            )

    def _warn_of_misfits(self, scanned: list[tuple[Raster, Findings]]) -> None:
        affected = [(raster, found) for raster, found in scanned if found["misfits"]]
        if not affected:
            return
        affected.sort(key=lambda scan: -scan[1]["worst"][-1])
        raster, found = affected[0]
        row, column, step = found["worst"]
        to_degrees = pyproj.Transformer.from_crs(raster.crs, WGS84, always_xy=True)
        lon, lat = to_degrees.transform(*(raster.transform @ (column + 0.5, row + 0.5)))
        count = sum(found["misfits"] for _, found in affected)
        self.warnings.append(
            f"{name_some([raster.source for raster, _ in affected])}: {count:,} pixel(s) are spikes, pits or steps "
            f"that no ground has. The worst is {step:,.0f} m from its neighbours, at latitude {lat:.4f} and longitude "
            f"{lon:.4f}. They are used as they are: mend them, or set them to nodata.{self._ending(checks.DEM_HEIGHTS)}"
        )

    def _warn_of_units(self, rasters: tuple[Raster, ...]) -> None:
        """Warn if a raster states no unit, and its name or its coordinates suggest another than metres."""
        for raster in rasters:
            has_feet = raster.crs != WGS84 and "foot" in pyproj.CRS(raster.crs).axis_info[0].unit_name.lower()
            if not (has_feet or OTHER_UNIT_IN_NAME.search(raster.source.name)):
                continue
            with opened(raster.source) as dataset:
                index = raster.source.band - 1
                if dataset.units[index] or dataset.scales[index] != 1:
                    continue
            sign = "its coordinates are in feet" if has_feet else "its name suggests feet or decimetres"
            self.warnings.append(
                f"{raster.source}: the heights are taken for metres, since the file states no unit, but {sign}. "
                f"State the unit in the file.{self._ending(checks.DEM_HEIGHTS)}"
            )
            return

    def _warn_of_unused_crs(self, rasters: tuple[Raster, ...]) -> None:
        configured = self.config.inputs.dem.crs
        if not configured or not rasters:
            return
        try:
            crs = dem_place.configured_crs(self.config)
        except InputError:
            crs = None
        systems = {raster.crs for raster in rasters}
        if not crs or not any(crs.equals(system, ignore_axis_order=True) for system in systems):
            self.warnings.append(
                f"{rasters[0].source} declares its own coordinate system, '{pyproj.CRS(rasters[0].crs).name}', which "
                f'is used, and not inputs.dem.crs = "{configured}". If the file is wrong, correct it there.'
            )
