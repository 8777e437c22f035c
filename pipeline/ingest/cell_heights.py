"""The work of the orography stage's one unit: a height for each cell of the forcing, from the best source."""

import numpy as np

from kernels.numerics.arrays import FloatArray
from pipeline.core.base.errors import InputError
from pipeline.engine.stage import UnitOutput
from pipeline.ingest import dem_means, pressure_heights
from pipeline.ingest.dem_means import AveragedDem, DemMeans
from pipeline.ingest.elevation import TILE
from pipeline.ingest.height_verdict import HeightCheck
from pipeline.ingest.reference_air import ReferenceAir
from pipeline.sources.gridded import read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.mask import Mask


def compute(
    forcing: Catalogue, dem: AveragedDem, mask: Mask, air: ReferenceAir | None, check: HeightCheck | None
) -> UnitOutput:
    """Return the heights of the forcing's cells, and a count of the needed ones that rest on too little of the DEM.

    `air` is given if the heights are to come from its pressure. Raises InputError if the `check` finds them wrong.
    """
    _refuse_void_dem(dem, mask)
    stated = read.elevation(forcing)
    if check:
        check.warnings(stated)  # it refuses before any weather is ingested; the stage gives the warnings
    if np.isfinite(stated).all():
        return {"height": stated}, {"poorly_covered": 0}

    means = dem_means.over(forcing.source_grid, dem)
    notes = {}
    own = stated
    if air is not None:
        own, is_shifted = _from_pressure(air, means, forcing.source_grid.cell_size)
        notes["from_air_alone"] = not is_shifted and bool(np.isfinite(own).any())

    takes_dem = np.isnan(own)
    height = np.where(takes_dem, means.height, own).astype(np.float32)
    is_uncertain = means.is_poorly_covered & takes_dem & forcing.needed
    return {"height": height}, {"poorly_covered": int(is_uncertain.sum()), **notes}


def _from_pressure(air: ReferenceAir, means: DemMeans, cell_size: tuple[float, float]) -> tuple[FloatArray, bool]:
    """Return the heights [m] that the pressure gives, or NaN, and whether the DEM has given their offset."""
    heights = pressure_heights.barometric(air.pressure, air.temperature, cell_size)
    ground = np.where(means.is_well_covered, means.height, np.nan)
    if np.isnan(ground - heights).all():
        return heights, False
    if pressure_heights.is_level(pressure_heights.standard_height(air.pressure)):
        return np.full_like(heights, np.nan), True  # one pressure for all cells says nothing of their relief
    return pressure_heights.shifted_to(heights, ground, cell_size), True


def _refuse_void_dem(dem: AveragedDem, mask: Mask) -> None:
    """Raise InputError unless some cell of the domain has a height."""
    for tile in mask.grid.window.tiles(TILE):
        in_domain = dem.read(tile)[mask.inside(tile)]
        if np.isfinite(in_domain).any():
            return
    raise InputError(
        f"{dem.files}: the DEM's elevation is void over the whole domain. Check its nodata value and units."
    )
