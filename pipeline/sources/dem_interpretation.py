"""Makes the stored elevation stale when the DEM's heights change though its rasters' content does not.

Two causes of that are hashed here: a raster's `overrides`, such as those of GDAL's .aux.xml files, and
the order of rasters that overlap, where the one whose path sorts later wins. A third cause,
`inputs.dem.crs`, enters the fingerprint in `pipeline.ingest.elevation`.
"""

from collections.abc import Iterator

import shapely

from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.provenance.manifest import Manifest
from pipeline.sources.dem import Dem
from pipeline.sources.dem_raster import Raster

EDGE_DECIMALS = 6  # decimal places kept of the bounds [degrees] that identify a raster


def digest(dem: Dem, manifest: Manifest) -> str:
    """Return a hash of the rasters' overrides and the overlaps' order, or "" if neither plays a part."""
    overrides = []
    for raster in dem.rasters:
        if raster.overrides:
            identity = _identity(raster, manifest)
            overrides.append(fingerprint(identity, raster.overrides))

    orders = []
    for below, above in _overlapping_pairs(dem):
        identity_below = _identity(below, manifest)
        identity_above = _identity(above, manifest)
        orders.append(fingerprint(identity_below, identity_above))

    if not overrides and not orders:
        return ""
    return fingerprint(sorted(overrides), sorted(orders))


def affected_windows(dem: Dem) -> list[Window]:
    """Return the parts of the domain whose heights depend on an override or an overlap's order."""
    areas = [raster.footprint for raster in dem.rasters if raster.overrides]
    for below, above in _overlapping_pairs(dem):
        areas.append(below.footprint & above.footprint)

    windows = []
    for area in areas:
        if area.is_empty:
            continue
        touched = dem.grid.touched(area.bounds)
        window = touched.within(dem.grid.window)
        if window.size:
            windows.append(window)
    return windows


def _identity(raster: Raster, manifest: Manifest) -> list[object]:
    """Return what tells a raster from others, whatever its name: its content and its bounds."""
    content = manifest.digest(raster.files[0])
    bounds = [round(edge, EDGE_DECIMALS) for edge in raster.footprint.bounds]
    return [content, bounds]


def _overlapping_pairs(dem: Dem) -> Iterator[tuple[Raster, Raster]]:
    """Yield the pairs of rasters that share pixels, where the second hides the first.

    Rasters whose pixels do not line up are left out: they are averaged, so their order does not count.
    """
    footprints = [raster.footprint for raster in dem.rasters]
    neighbours = shapely.STRtree(footprints).query(footprints)
    for earlier, later in neighbours.T:
        if earlier >= later:
            continue
        below = dem.rasters[earlier]
        above = dem.rasters[later]
        place = above.place_on(below)
        if place is not None and place.within(below.window).size:
            yield below, above
