"""Finds the DEM's own cell for each point, and the slope and the horizon there."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import shapely

from kernels.loops import horizon
from kernels.physics.slope import surface_normal
from pipeline.core.base.grid import ARCSEC_PER_DEGREE, EDGE_TOLERANCE, Grid, Window
from pipeline.core.base.points import Point, positions
from pipeline.core.settings.science import TerrainTable
from pipeline.sources.dem import HAIRLINE_DEGREES, Dem
from pipeline.sources.dem_raster import METRES_PER_DEGREE, Raster
from pipeline.sources.dem_resolution import FINEST_ARCSEC, MAX_MARGIN
from pipeline.sources.mask import WGS84, Mask
from pipeline.terrain.layers import LAYERS
from pipeline.terrain.relief import Relief
from pipeline.terrain.subgrid import BLOCK, FineHeights

STEEPEST = 89.9  # degrees; a wall is computed with this slope, since its rise per metre has no bound
PIXEL_TOLERANCE = 1e-6  # the share by which the sides of a square pixel may differ
WORLD = (-180.0, -90.0, 180.0, 90.0)


class Cluster(NamedTuple):
    """Points that lie near each other on one grid, so that they share most of their surroundings."""

    grid: Grid
    cells: dict[int, Window]  # the cell of each point, by its place among the points

    @property
    def window(self) -> Window:
        """The smallest window that holds the cells."""
        return Window.around(list(self.cells.values()))


def clusters(dem: Dem, points: tuple[Point, ...], search_km: float) -> list[Cluster]:
    """Return the points that the DEM covers, each on the grid of the finest raster that has it.

    They are in an order in which each cluster is near the one before.
    """
    lat, lon = positions(points)
    is_placed = np.zeros(len(points), bool)
    found = []
    for raster in sorted(dem.rasters, key=lambda raster: raster.pixel):
        footprint = raster.footprint.buffer(HAIRLINE_DEGREES, join_style="mitre")
        is_covered = shapely.contains_xy(footprint, lon, lat) & ~is_placed
        if not is_covered.any():
            continue
        is_placed |= is_covered
        grid = _grid_of(raster, search_km)
        by_block: dict[tuple[int, int], dict[int, Window]] = defaultdict(dict)
        for index in np.flatnonzero(is_covered).tolist():
            cell = _cell_holding(grid, points[index])
            by_block[cell.left // BLOCK, cell.top // BLOCK][index] = cell
        found += [Cluster(grid, by_block[block]) for block in sorted(by_block)]
    return found


def _grid_of(raster: Raster, search_km: float) -> Grid:
    """Return the raster's own grid, if a run could have it, and else the nearest one of whole arcseconds."""
    _, south, _, north = raster.footprint.bounds
    farthest_lat = np.clip([south, north], -85, 85)
    margins = horizon.margin(farthest_lat, 1 / ARCSEC_PER_DEGREE, search_km * 1000)
    finest_arcsec = max(FINEST_ARCSEC, math.ceil(max(margins) / MAX_MARGIN))

    transform = raster.transform
    arcsec = transform.a * ARCSEC_PER_DEGREE
    has_square_pixels = math.isclose(transform.a, -transform.e, rel_tol=PIXEL_TOLERANCE) and not transform.b
    if raster.crs == WGS84 and has_square_pixels and arcsec >= finest_arcsec * (1 - PIXEL_TOLERANCE):
        rows, columns = raster.shape
        east, south = transform @ (columns, rows)
        return Grid((transform.c, south, east, transform.f), arcsec)
    return Grid(WORLD, max(round(raster.pixel * ARCSEC_PER_DEGREE), finest_arcsec))


def _cell_holding(grid: Grid, point: Point) -> Window:
    """Return the cell of a point. One on an edge belongs to the cell south or east of it, if the grid has that."""
    west, _, _, north = grid.bounds
    whole = grid.window
    lon = point.lon if grid.bounds == WORLD else float(grid.wrap(np.array(point.lon)))
    row = math.floor((north - point.lat) / grid.step + EDGE_TOLERANCE)
    column = math.floor((lon - west) / grid.step + EDGE_TOLERANCE)
    row = int(np.clip(row, 0, whole.bottom - 1))
    column = int(np.clip(column, 0, whole.right - 1))
    return Window(row, column, row + 1, column + 1)


class GroundAtPoint(NamedTuple):
    """What the DEM has at a point, which can be told without a search for horizons."""

    height: float  # m; NaN on a void
    is_level: bool
    pixel_metres: float


def ground_at(dem: Dem, points: tuple[Point, ...], search_km: float) -> dict[int, GroundAtPoint]:
    """Return the ground at the points that the DEM covers, by their place among the points."""
    found = {}
    for cluster in clusters(dem, points, search_km):
        window = cluster.window.grown(1, 1)
        heights = Dem(cluster.grid, dem.rasters).heights(window)
        pixel_metres = cluster.grid.step * METRES_PER_DEGREE
        for index, cell in cluster.cells.items():
            around = heights[cell.grown(1, 1).relative_to(window).slices]
            is_level = around[0, 1] == around[2, 1] and around[1, 0] == around[1, 2]
            found[index] = GroundAtPoint(float(around[1, 1]), bool(is_level), pixel_metres)
    return found


class PointRelief(Relief):
    """The relief around the DEM's cell of one point, with what the list gives in place of the DEM's values.

    The horizon is seen from the DEM's ground, raised by the point's height above it. A listed elevation plays no part
    in that: it may lie below the DEM's ground, from where the next cells would hide the sky.
    """

    def __init__(
        self,
        point: Point,
        grid: Grid,
        cell: Window,
        settings: TerrainTable,
        read_heights: Callable[[Window], np.ndarray],
    ) -> None:
        """`read_heights` must return an array of the relief's own, since the point's cell is raised in it."""
        super().__init__(grid, cell, settings, read_heights)
        ground = self.heights(cell)
        self.is_void = bool(np.isnan(ground).all())
        self.elevation = ground.copy() if point.elevation is None else np.full((1, 1), point.elevation)
        slope, aspect = self.slope_and_aspect  # these are kept, so the mast does not tilt them
        ground += point.height
        if point.slope is None and point.aspect is None:
            return

        slope = slope if point.slope is None else np.full((1, 1), min(point.slope, STEEPEST))
        aspect = aspect if point.aspect is None else np.full((1, 1), point.aspect)
        east, north, up = map(np.asarray, surface_normal(slope, aspect))
        self.slope_and_aspect = (slope, np.where(slope == 0, 0, aspect))
        self.rise = (-east / up, -north / up)

    def layers(self) -> dict[str, np.ndarray]:
        """Return every layer of the terrain, for the one cell."""
        values = {name: layer.compute(self) for name, layer in LAYERS.items()}
        return values | {"elevation": self.elevation}


def reliefs(dem: Dem, points: tuple[Point, ...], settings: TerrainTable) -> Iterator[tuple[int, PointRelief, bool]]:
    """Yield each covered point's place among the points, its relief, and whether its horizon reaches beyond the DEM."""
    footprint = dem.footprint
    grid = None
    for cluster in clusters(dem, points, settings.search_km):
        if cluster.grid != grid:
            grid = cluster.grid
            fine = FineHeights(dem, grid)
        margins = horizon.margin(grid.lat(cluster.window), grid.step, settings.search_km * 1000)
        surroundings = cluster.window.grown(*margins)
        read_heights = functools.partial(_copy_of_part, fine.read(surroundings), surroundings)
        is_beyond_dem = ~Mask(grid, footprint).inside(surroundings)
        for index, cell in cluster.cells.items():
            relief = PointRelief(points[index], grid, cell, settings, read_heights)
            is_truncated = relief.rays_end_on(is_beyond_dem[relief.surroundings.relative_to(surroundings).slices])
            yield index, relief, bool(is_truncated.all())


def _copy_of_part(values: np.ndarray, whole: Window, part: Window) -> np.ndarray:
    return values[part.relative_to(whole).slices].copy()
