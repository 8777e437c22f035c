"""What shapes the DEM's heights beside the content of its files: side files, and the order of files that overlap."""

from collections.abc import Iterator

import shapely

from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.provenance.manifest import Manifest
from pipeline.sources.dem import Dem, Raster


def digest(dem: Dem, manifest: Manifest) -> str:
    """Return a hash of both, or an empty string if neither plays a part."""

    def identity(raster: Raster) -> list[object]:
        return [manifest.digest(raster.files[0]), [round(edge, 6) for edge in raster.footprint.bounds]]

    overrides = sorted(fingerprint(identity(raster), raster.overrides) for raster in dem.rasters if raster.overrides)
    orders = sorted(fingerprint(identity(below), identity(above)) for below, above in _overlapping(dem))
    return fingerprint(overrides, orders) if overrides or orders else ""


def affected(dem: Dem) -> list[Window]:
    """Return the parts of the domain whose heights depend on either."""
    areas = [raster.footprint for raster in dem.rasters if raster.overrides]
    areas += [below.footprint & above.footprint for below, above in _overlapping(dem)]
    windows = (dem.grid.touched(area.bounds).within(dem.grid.window) for area in areas if not area.is_empty)
    return [window for window in windows if window.size]


def _overlapping(dem: Dem) -> Iterator[tuple[Raster, Raster]]:
    """Yield the pairs that share pixels, of which the second's count. Rasters on different lattices are averaged."""
    footprints = [raster.footprint for raster in dem.rasters]
    for earlier, later in shapely.STRtree(footprints).query(footprints).T:
        if earlier < later:
            below, above = dem.rasters[earlier], dem.rasters[later]
            place = above.place_on(below)
            if place and place.within(Window(0, 0, *below.shape)).size:
                yield below, above
