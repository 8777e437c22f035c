"""Decides into how many sub-cells the DEM can divide a cell of the products' grid."""

import math
from typing import NamedTuple

import shapely

from kernels.loops import horizon
from pipeline.core.base.grid import ARCSEC_PER_DEGREE, Grid
from pipeline.sources.dem import Dem
from pipeline.sources.dem_raster import Raster
from pipeline.sources.dem_selection import name_some
from pipeline.sources.mask import Mask

LEAST_FACTOR = 3  # sub-cells along a cell's side, below which the terrain is not divided
LARGEST_FACTOR = 300
FINEST_ARCSEC = 1.0  # a finer DEM is averaged to this, which is also the finest grid that a run may have
MAX_MARGIN = 4000  # the most cells, or sub-cells, that the horizon search may reach beyond the domain
PIXEL_TOLERANCE = 0.05  # a pixel counts as this share smaller, since 30 m is not exactly an arcsecond
SHARE_OF_DOMAIN = 0.5  # rasters set the resolution if they cover this much of what the DEM has of the domain
NOTABLE_SHARE = 0.02  # of the domain: over less, a coarse raster is not worth a warning


class Resolution(NamedTuple):
    """How fine a DEM is, against the products' grid."""

    pixel_arcsec: float  # the side of its pixels over most of the domain
    factor: int  # the sub-cells along a cell's side; 1 if there would be fewer than LEAST_FACTOR

    @property
    def allows_subgrid(self) -> bool:
        """Whether the cells can be divided."""
        return self.factor >= LEAST_FACTOR

    def why_no_subgrid(self, grid: Grid) -> str:
        """Return a clause on why the cells cannot be divided, and a sentence with a remedy, without its full stop."""
        coarsest_pixel = grid.arcsec / LEAST_FACTOR
        if coarsest_pixel < FINEST_ARCSEC:
            return f"no sub-cell may be smaller than {FINEST_ARCSEC:g} arcsecond. Raise domain.resolution_arcsec"
        if self.pixel_arcsec <= coarsest_pixel:
            return f"the horizon search would reach over {MAX_MARGIN:,} sub-cells. Lower terrain.search_km"
        return (
            f"the DEM is too coarse: its pixels are {self.pixel_arcsec:.3g} arcseconds over most of the domain, and "
            f"must be at least {LEAST_FACTOR} times finer than the grid's {grid.arcsec:g}. Give a finer DEM"
        )


def of(dem: Dem, search_km: float) -> Resolution:
    """Return the resolution of a DEM, and the finest division of the grid's cells that it and the limits allow."""
    grid = dem.grid
    pixel_arcsec = _prevailing_pixel(dem) * ARCSEC_PER_DEGREE
    pixels_in_a_cell = grid.arcsec / pixel_arcsec
    if pixels_in_a_cell * (1 + PIXEL_TOLERANCE) < LEAST_FACTOR:
        return Resolution(pixel_arcsec, 1)

    factor = min(round(pixels_in_a_cell), int(grid.arcsec / FINEST_ARCSEC), LARGEST_FACTOR)
    while factor >= LEAST_FACTOR and _widest_margin(grid, factor, search_km) > MAX_MARGIN:
        factor -= 1
    return Resolution(pixel_arcsec, factor if factor >= LEAST_FACTOR else 1)


def coarseness(raster: Raster, step: float) -> int:
    """Return how many doublings, to the nearest, a raster's pixels are wider than `step` [degrees], or 0 if none."""
    return max(round(math.log2(raster.pixel / step)), 0)


def doubts(dem: Dem, mask: Mask, factor: int) -> list[str]:
    """Return a warning if coarse rasters smooth a part of the terrain that finer ones would otherwise give.

    `factor` is the number of sub-cells along a cell's side, or 1 without sub-grid terrain.
    """
    step = dem.grid.step / factor
    fine = Dem(dem.grid, tuple(raster for raster in dem.rasters if not coarseness(raster, step)))
    coarse = Dem(dem.grid, tuple(raster for raster in dem.rasters if coarseness(raster, step)))
    if not (fine.rasters and coarse.rasters):
        return []
    domain = shapely.box(*dem.grid.bounds)
    if mask.outline is not None:
        domain = domain.intersection(mask.outline)

    under_coarse = domain.intersection(coarse.footprint)
    if factor > 1:
        smoothed = under_coarse.difference(fine.footprint)
        cause = "is all that the DEM has"
        remedy = "Add finer tiles there."
    else:
        smoothed = under_coarse.intersection(fine.footprint)
        cause = "is averaged with finer rasters"
        remedy = "Cut that part out of it, or leave it out of inputs.dem.path."
    if smoothed.area <= NOTABLE_SHARE * domain.area:
        return []
    sources = [raster.source for raster in coarse.rasters if raster.footprint.intersects(smoothed)]
    return [
        f"{name_some(sources)} is coarser than the terrain's {step * ARCSEC_PER_DEGREE:.3g} arcseconds, and {cause} "
        f"over {smoothed.area / domain.area:.0%} of the domain. Slopes and shadows are too weak there. {remedy}"
    ]


def _prevailing_pixel(dem: Dem) -> float:
    """Return the smallest side of a pixel [degrees] at which the DEM has most of the domain.

    So a small, fine patch does not make a whole coarse DEM count as fine.
    """
    domain = shapely.box(*dem.grid.bounds)
    needed_area = SHARE_OF_DOMAIN * dem.footprint.intersection(domain).area
    covered = shapely.Polygon()
    for raster in sorted(dem.rasters, key=lambda raster: raster.pixel):
        covered = covered.union(raster.footprint.intersection(domain))
        if covered.area >= needed_area:
            break
    return raster.pixel


def _widest_margin(grid: Grid, factor: int, search_km: float) -> int:
    """Return the most sub-cells that the horizon search reaches in any direction."""
    return max(horizon.margin(grid.lat(grid.window), grid.step / factor, search_km * 1000))
