"""Lays out the grid that an export is brought onto, from a CRS and a resolution."""

import math

import numpy as np
import pyproj
import shapely
from affine import Affine

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import EDGE_TOLERANCE, Grid, Window, describe
from pipeline.delivery.map_grid import WGS84, MapGrid

MAX_CELLS = 100_000_000  # the most in a grid; the plateau at 250 m has about that many
OUTLINE_POINTS = 400  # the least number at which an outline is projected, since its straight edges become curves
RESOLUTION_DIGITS = 2  # the significant digits of the default resolution


def read_crs(text: object) -> pyproj.CRS:
    """Return the CRS of an EPSG code, a PROJ string or WKT. Raises InputError unless it is one for maps."""
    advice = "Give a code such as EPSG:32645, a PROJ string or WKT."
    try:
        crs = pyproj.CRS.from_user_input(text).to_2d()
        pyproj.Transformer.from_crs(WGS84, crs)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{str(text)[:80]!r} is no coordinate reference system of the Earth. {advice}") from None
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{crs.name} is no coordinate reference system for maps. {advice}")
    return crs


def projected_outline(outline: shapely.Geometry, crs: pyproj.CRS) -> tuple[np.ndarray, np.ndarray]:
    """Return the x and y of many points along an outline in degrees. Raises InputError if the CRS cannot hold it."""
    dense = shapely.segmentize(outline, outline.length / OUTLINE_POINTS)
    lon, lat = shapely.get_coordinates(dense).T
    x, y = pyproj.Transformer.from_crs(WGS84, crs, always_xy=True).transform(lon, lat)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise InputError(
            f"The area ({describe(outline.bounds)}) cannot be shown in {crs.name}. "
            "Choose a coordinate reference system that is meant for it, or a smaller box with --bounds."
        )
    return x, y


def covering(outline: shapely.Geometry, crs: pyproj.CRS, resolution: float | None, stored: Grid) -> MapGrid:
    """Return the smallest grid of square cells, with edges at multiples of their side, that covers an outline.

    `resolution` is that side, in the CRS's unit. By default a cell has about the area of a `stored` one.
    """
    if resolution is None:
        resolution = _like_stored(outline, crs, stored)
    if not 0 < resolution < math.inf:
        raise InputError(f"--resolution must be a length above 0, not {resolution:g}.")
    x, y = projected_outline(outline, crs)
    advice = f"Choose a larger --resolution, whose unit is the {crs.axis_info[0].unit_name}, or a smaller area."
    require_few_cells(float(np.ptp(y)) / resolution, float(np.ptp(x)) / resolution, "The new grid", advice)
    left = math.floor(x.min() / resolution + EDGE_TOLERANCE)
    right = math.ceil(x.max() / resolution - EDGE_TOLERANCE)
    bottom = math.floor(y.min() / resolution + EDGE_TOLERANCE)
    top = math.ceil(y.max() / resolution - EDGE_TOLERANCE)
    transform = Affine(resolution, 0, left * resolution, 0, -resolution, top * resolution)
    return MapGrid(crs, transform, (max(top - bottom, 1), max(right - left, 1)))


def _like_stored(outline: shapely.Geometry, crs: pyproj.CRS, stored: Grid) -> float:
    """Return the rounded side of a square with the area of the stored cell in the middle of an outline."""
    if crs.is_geographic:
        return stored.step
    middle = stored.touched(outline.centroid.bounds)
    cell = shapely.box(*stored.edges(Window(middle.top, middle.left, middle.top + 1, middle.left + 1)))
    area = shapely.Polygon(np.column_stack(projected_outline(cell, crs))).area
    return float(f"{math.sqrt(area):.{RESOLUTION_DIGITS}g}")


def require_few_cells(row_count: float, column_count: float, subject: str, advice: str) -> None:
    """Raise InputError if a grid has more than MAX_CELLS cells. `subject` begins the message, and `advice` ends it."""
    if row_count * column_count > MAX_CELLS:
        raise InputError(
            f"{subject} has {row_count:,.0f} x {column_count:,.0f} cells, above the limit of {MAX_CELLS:,}. {advice}"
        )
