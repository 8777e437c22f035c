"""The height of the ground under each cell of [inputs.shortwave], for which its cloudless sky is computed."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import Span
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import Stage, UnitOutput
from pipeline.ingest import dem_means
from pipeline.ingest.dem_means import AveragedDem
from pipeline.ingest.elevation import Elevation
from pipeline.ingest.gridded_store import DIMS
from pipeline.ingest.shortwave.seen import stage_name
from pipeline.sources.find import name_some
from pipeline.sources.shortwave.view import Lattice


class Heights(Stage):
    """The stage that gives each cell of a lattice the DEM's mean over one pixel of the source, in one unit."""

    dims = DIMS
    bytes_per_cell_day = 4.0

    def __init__(self, layout: ProductLayout, lattice: Lattice, elevation: Elevation) -> None:
        super().__init__(layout.context, Store(layout.work / "shortwave_heights.zarr"), elevation)
        self.name = stage_name(layout, "shortwave height")
        self._lattice = lattice
        self._elevation = elevation

    @functools.cached_property
    def template(self) -> Template:
        lattice = self._lattice
        axes = {"y": Axis.whole(lattice.lat.size), "x": Axis.whole(lattice.lon.size)}
        arrays = {"height": Array(DIMS, "float32", np.nan, {})}
        return Template(axes, arrays, {"grid": fingerprint(lattice.lat, lattice.lon)})

    @property
    def tiles(self) -> list[Window]:
        return [self._lattice.window]

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(self.template.settings, self.upstream_fingerprints(block))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        dem = AveragedDem(self._elevation.readable, self.context.padded_window, name_some(self.context.dem.files))
        return functools.partial(_average, self._lattice, dem)


def _average(lattice: Lattice, dem: AveragedDem) -> UnitOutput:
    """Return a unit's output. A cell in which the DEM has no value takes the nearest one that has."""
    pixel = (lattice.lat.cells_in_pixel, lattice.lon.cells_in_pixel)
    wide = lattice.window.grown(*pixel)
    height = dem_means.over(lattice.cells(wide), dem).height
    nearest = ndimage.distance_transform_edt(np.isnan(height), return_distances=False, return_indices=True)
    over_pixel = ndimage.uniform_filter(np.nan_to_num(height[tuple(nearest)]), pixel, mode="nearest")
    return {"height": over_pixel[lattice.window.relative_to(wide).slices].astype(np.float32)}, {}
