"""Finds the DEM's rasters, checks that they cover the domain, and averages them onto the products' grid.

A "tile" here is one of the files that a DEM comes in, and a pixel is one of a raster's own cells.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio import Affine
from rasterio.warp import Resampling, reproject, transform_bounds

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, Window, describe
from pipeline.core.settings import Config
from pipeline.sources import dem_selection
from pipeline.sources.dem_raster import READ_SIDE, Raster
from pipeline.sources.dem_selection import Selection
from pipeline.sources.mask import SCAN_SIDE, WGS84, Mask

MIN_COVERAGE = 0.5  # the share of a cell's area that must have heights, or the cell is a void
COVERAGE_ROUNDING = 1e-6  # so that a cell that is exactly half covered counts
TINY_COVERAGE = 1e-9  # keeps a void from dividing by zero
HAIRLINE_DEGREES = 1e-6  # closes the gaps that rounding leaves between tiles
MARGIN_PIXELS = 2  # the pixels around a window that resampling may draw on
COARSER_RATIO = 1.01  # heights are interpolated, and not averaged, if a pixel is wider than this many cells


class _Placed(NamedTuple):
    """A raster of a mosaic, which is a list of rasters whose pixels line up."""

    raster: Raster
    place: Window  # its pixels, counted from the corner of the mosaic's first raster


@dataclass(frozen=True)
class Dem:
    """Elevation rasters, and the grid onto which they are averaged."""

    grid: Grid
    rasters: tuple[Raster, ...]
    selection: Selection | None = field(default=None, compare=False)  # how `survey` chose them; a part has none

    @property
    def files(self) -> list[Path]:
        """The files that hold the rasters, each once."""
        return _distinct(raster.files for raster in self.rasters)

    @property
    def side_files(self) -> list[Path]:
        """The .aux.xml files that change how a raster is read, each once."""
        return _distinct(raster.side_files for raster in self.rasters)

    @property
    def footprint(self) -> shapely.Geometry:
        """The area covered, in degrees, widened a little to close the hairlines between tiles."""
        widened = [raster.footprint.buffer(HAIRLINE_DEGREES, join_style="mitre") for raster in self.rasters]
        return shapely.union_all(widened)

    def around(self, window: Window) -> "Dem":
        """Return the DEM with only those rasters that can bear on a window of the grid."""
        edges = self.grid.edges(window.grown(1, 1))
        box = shapely.box(*edges)
        nearby = []
        for raster in self.rasters:
            if raster.footprint.dwithin(box, MARGIN_PIXELS * raster.pixel):
                nearby.append(raster)
        return Dem(self.grid, tuple(nearby))

    def heights(self, window: Window) -> NDArray[np.float32]:
        """Return the heights of a window of the grid [m], with NaN for voids.

        They are means by area, or bilinear values where the DEM is coarser than the grid. Of
        overlapping rasters whose pixels line up, the one whose path sorts later wins, except in its
        voids. Other overlapping rasters are averaged, each weighted by the share of the cell it covers.
        """
        weighted_sum = np.zeros(window.shape)
        total_coverage = np.zeros(window.shape)
        for mosaic in _mosaics(self.around(window).rasters):
            cells_per_read = int(READ_SIDE * mosaic[0].raster.pixel / self.grid.step)
            for piece in window.tiles(max(1, cells_per_read)):
                mean, coverage = self._resample(mosaic, piece)
                cells = piece.relative_to(window).slices
                weighted_sum[cells] += np.where(coverage > 0, mean * coverage, 0)
                total_coverage[cells] += coverage

        is_covered = total_coverage >= MIN_COVERAGE - COVERAGE_ROUNDING
        heights = weighted_sum / np.maximum(total_coverage, TINY_COVERAGE)
        heights[~is_covered] = np.nan
        return heights.astype(np.float32)

    def _resample(self, mosaic: list[_Placed], piece: Window) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the mean of each cell's valid pixels [m], and the share of the cell they cover."""
        mean = np.full(piece.shape, np.nan)
        coverage = np.zeros(piece.shape)
        first = mosaic[0].raster
        frame = pixels_around(first, self.grid.edges(piece))
        if frame is None:
            return mean, coverage
        pixels = _read_mosaic(mosaic, frame)
        if pixels is None:
            return mean, coverage

        geometry = {
            "src_transform": first.transform @ Affine.translation(frame.left, frame.top),
            "src_crs": first.crs,
            "dst_transform": self.grid.transform(piece),
            "dst_crs": WGS84,
        }
        if first.pixel > COARSER_RATIO * self.grid.step:
            for_heights = Resampling.bilinear
            for_coverage = Resampling.nearest
        else:
            for_heights = Resampling.average
            for_coverage = Resampling.average
        reproject(pixels, mean, src_nodata=np.nan, dst_nodata=np.nan, resampling=for_heights, **geometry)

        is_valid = np.isfinite(pixels)
        if is_valid.all():  # the usual case, which needs no second reprojection
            coverage[:] = 1
        else:
            reproject(is_valid.astype(np.float32), coverage, resampling=for_coverage, **geometry)
        return mean, np.where(np.isfinite(mean), coverage, 0)


def _distinct(groups: Iterable[tuple[Path, ...]]) -> list[Path]:
    """Return the files of some groups in order, each once."""
    files = itertools.chain.from_iterable(groups)
    return list(dict.fromkeys(files))


def _mosaics(rasters: Iterable[Raster]) -> Iterator[list[_Placed]]:
    """Yield the rasters in groups whose pixels line up, keeping their order."""
    remaining = list(rasters)
    while remaining:
        first = remaining[0]
        mosaic = []
        others = []
        for raster in remaining:
            place = raster.place_on(first)
            if place is None:
                others.append(raster)
            else:
                mosaic.append(_Placed(raster, place))
        yield mosaic
        remaining = others


def pixels_around(raster: Raster, edges: tuple[float, float, float, float]) -> Window | None:
    """Return the pixels that cover a box, with a margin. They may lie beyond the raster's own edges.

    `edges` are the box's west, south, east and north [degrees]. The result is None if the raster's
    projection does not reach there.
    """
    if raster.crs != WGS84:
        edges = transform_bounds(WGS84, raster.crs, *edges)
    west, south, east, north = edges
    corners = itertools.product((west, east), (south, north))
    to_pixels = ~raster.transform
    positions = np.array([to_pixels @ corner for corner in corners])
    if not np.isfinite(positions).all():
        return None
    columns, rows = positions.T
    covering = Window(
        top=math.floor(rows.min()),
        left=math.floor(columns.min()),
        bottom=math.ceil(rows.max()),
        right=math.ceil(columns.max()),
    )
    return covering.grown(MARGIN_PIXELS, MARGIN_PIXELS)


def _read_mosaic(mosaic: list[_Placed], frame: Window) -> NDArray[np.float32] | None:
    """Return a window of a mosaic's pixels [m], or None if no raster reaches into it.

    A later raster hides an earlier one, except where it has a void.
    """
    touching = [placed for placed in mosaic if placed.place.within(frame).size]
    if not touching:
        return None
    pixels = np.full(frame.shape, np.nan, np.float32)
    for raster, place in touching:
        overlap = place.within(frame)
        heights = raster.heights(overlap.relative_to(place))
        target = pixels[overlap.relative_to(frame).slices]
        np.copyto(target, heights, where=np.isfinite(heights))
    return pixels


def survey(
    config: Config,
    reach: Window,
    mask: Mask,
    vet: Callable[[Dem, int], None] | None = None,
) -> tuple[Dem, list[str]]:
    """Return the configured rasters that touch the window `reach`, and warnings. `dem_checks` looks at their values.

    Raises InputError if a file is damaged, or if the rasters leave out cells inside `mask`. With
    `period.allow_gaps` that is only a warning, unless they leave out every cell.

    `vet` is given the DEM and the number of cells left out, and may refuse first.
    """
    grid = mask.grid
    selection = dem_selection.select(config)
    rasters = selection.rasters
    nearby = Dem(grid, tuple(rasters)).around(reach)
    dem = Dem(grid, nearby.rasters, selection)

    domain_cells, uncovered_cells = _count_cells(mask, dem.footprint)
    if vet:
        vet(dem, uncovered_cells)
    if not uncovered_cells:
        return dem, list(selection.warnings)

    sources = [raster.source for raster in rasters]
    problem = (
        f"{dem_selection.name_some(sources)}: the DEM's elevation ({describe_extent(rasters)}) does not cover "
        f"{uncovered_cells:,} of the {domain_cells:,} cells of the domain ({describe(grid.bounds)})."
    )
    explained = " ".join([problem, *selection.warnings, *selection.remarks])
    remedy = "Add the missing tiles or correct domain.bounds"
    if config.inputs.dem.crs:
        remedy += " or inputs.dem.crs"
    if uncovered_cells == domain_cells:
        raise InputError(f"{explained} {remedy}.{_hint_of_swap(grid, rasters)}")
    if not config.period.allow_gaps:
        raise InputError(f"{explained} {remedy}, or set period.allow_gaps = true to leave them missing.")
    return dem, [*selection.warnings, f"{problem} They are flagged as voids."]


def _hint_of_swap(grid: Grid, rasters: list[Raster]) -> str:
    """Return a sentence with the bounds that the rasters would meet if latitude and longitude were swapped, or ""."""
    west, south, east, north = grid.bounds
    swapped = shapely.box(south, west, north, east)
    if not any(raster.footprint.intersects(swapped) for raster in rasters):
        return ""
    return f" If latitude and longitude are swapped, write [{south:g}, {west:g}, {north:g}, {east:g}]."


def _count_cells(mask: Mask, footprint: shapely.Geometry) -> tuple[int, int]:
    """Return the number of cells inside a mask, and how many of those lie outside a footprint."""
    covered = Mask(mask.grid, footprint)
    domain_cells = 0
    uncovered_cells = 0
    for tile in mask.grid.window.tiles(SCAN_SIDE):
        in_domain = mask.inside(tile)
        is_uncovered = in_domain & ~covered.inside(tile)
        domain_cells += int(in_domain.sum())
        uncovered_cells += int(is_uncovered.sum())
    return domain_cells, uncovered_cells


def describe_extent(rasters: list[Raster]) -> str:
    """Return the rasters' bounds in words, without the copies that are shifted by 360 degrees."""
    footprints = [raster.footprint for raster in rasters]
    central = [footprint for footprint in footprints if abs(footprint.centroid.x) <= 180]
    return describe(shapely.union_all(central).bounds)
