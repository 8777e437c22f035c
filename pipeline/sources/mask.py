"""Reads polygons: the boundary outside which nothing is computed, and named regions."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import shapely
from numpy.typing import NDArray

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, Window, describe
from pipeline.core.base.spelling import unknown_name
from pipeline.core.settings import Config

WGS84 = "EPSG:4326"
POINTWISE_SIDE = 48  # cells along the side of the largest window that is tested point by point
SCAN_SIDE = 1024  # cells along the side of the tiles in which a whole domain is scanned
DIGEST_DECIMALS = 7  # decimal places kept of an outline's degrees in its hash: about a centimetre
NAME_FIELDS = ("name", "名称")  # the fields that name regions by default, in lower case; 名称 is Chinese for "name"

# A straight edge bends when it is reprojected, so it is first cut into pieces of at most this length.
EDGE_DEGREES = 0.01
EDGE_METRES = 1000


@dataclass(frozen=True)
class Mask:
    """The cells of a grid whose centres lie inside an outline, or all cells if there is none."""

    grid: Grid
    outline: shapely.Geometry | None = None  # in degrees

    @property
    def digest(self) -> str | None:
        """A hash of the outline, whichever vertex its rings begin at, or None without an outline."""
        if self.outline is None:
            return None
        normalised = shapely.normalize(self.outline)
        vertices = np.round(shapely.get_coordinates(normalised), DIGEST_DECIMALS)
        return hashlib.sha256(vertices.data).hexdigest()

    def inside(self, window: Window) -> NDArray[np.bool_]:
        """Return, for each cell of a window, whether it is inside.

        For speed the window is quartered again and again, so that only cells near the boundary
        are tested one by one.
        """
        if self.outline is None:
            return np.ones(window.shape, bool)
        shapely.prepare(self.outline)
        box = shapely.box(*self.grid.edges(window))
        if not self.outline.intersects(box):
            return np.full(window.shape, False)
        if self.outline.contains(box):
            return np.full(window.shape, True)

        longer_side = max(window.shape)
        if longer_side <= POINTWISE_SIDE:
            lon = self.grid.lon(window)
            lat = self.grid.lat(window)
            return shapely.contains_xy(self.outline, lon, lat[:, np.newaxis])

        inside = np.empty(window.shape, bool)
        half_side = math.ceil(longer_side / 2)
        for quarter in window.tiles(half_side):
            cells = quarter.relative_to(window).slices
            inside[cells] = self.inside(quarter)
        return inside

    def tiles(self, side: int) -> list[Window]:
        """Return the grid's tiles of `side` by `side` cells that have a cell inside."""
        tiles = self.grid.window.tiles(side)
        if self.outline is None:
            return tiles
        return [tile for tile in tiles if self.inside(tile).any()]


def read(config: Config) -> Mask:
    """Return the mask of the configured domain.

    Raises InputError if the file of `domain.mask` is unreadable or holds no cell of the domain.
    """
    grid = config.domain.grid
    if config.domain.mask is None:
        return Mask(grid)
    path = config.locate(config.domain.mask)
    polygons, _ = _read_polygons(path, columns=[])
    outline = shapely.union_all(polygons)
    mask = Mask(grid, outline)
    for tile in grid.window.tiles(SCAN_SIDE):
        if mask.inside(tile).any():
            return mask
    raise InputError(
        f"{path}: the mask ({describe(outline.bounds)}) holds no cell of the domain "
        f"({describe(grid.bounds)}). Correct domain.bounds, or the mask's coordinate system."
    )


def read_regions(path: Path, field: str | None = None) -> dict[str, shapely.Geometry]:
    """Return the regions of a vector file, in degrees, by the values of `field`.

    The default field is one called "name". Polygons of one name are joined, and those without a
    name are numbered from 1. Raises InputError if the file is unreadable or lacks `field`.
    """
    polygons, fields = _read_polygons(path, columns=None)
    field = field or _default_name_field(fields)
    if field and field not in fields:
        problem = unknown_name("field", field, fields)
        raise InputError(f"{path}: {problem}")

    names = []
    for index in range(len(polygons)):
        value = fields[field][index] if field else None
        if value is None:
            names.append(f"polygon {index + 1}")
        else:
            names.append(str(value))

    name_of_polygon = np.array(names)
    regions = {}
    for name in dict.fromkeys(name_of_polygon.tolist()):
        regions[name] = shapely.union_all(polygons[name_of_polygon == name])
    return regions


def _default_name_field(fields: Iterable[str]) -> str | None:
    for field in fields:
        if field.lower() in NAME_FIELDS:
            return field
    return None


def _read_polygons(path: Path, columns: list[str] | None) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the polygons of any vector file that GDAL opens, in degrees, and their fields.

    `columns` names the fields to read, and None means all. A file that declares no coordinate
    system is taken to be in degrees.
    """
    remedy = "Give a whole shapefile, GeoPackage or GeoJSON file of polygons."
    try:
        local_path = storage.local(path).absolute()
        metadata, _, geometries, values = pyogrio.raw.read(local_path, columns=columns, force_2d=True)
        if geometries is None:
            geometries = []
        polygons = shapely.from_wkb(geometries)
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path}: cannot read the mask or regions ({error}). {remedy}") from None

    is_area = shapely.get_dimensions(polygons) == 2
    if len(polygons) == 0 or not is_area.all():
        raise InputError(f"{path}: it is empty, or has features that are damaged or not polygons. {remedy}")

    polygons = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    if metadata["crs"]:
        polygons = _in_degrees(polygons, pyproj.CRS(metadata["crs"]))
    fields = dict(zip(metadata["fields"], values, strict=True))
    return polygons, fields


def _in_degrees(polygons: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    """Return polygons of the system `crs` in longitude and latitude on WGS 84."""
    if crs.equals(WGS84, ignore_axis_order=True):
        return polygons
    longest_edge = EDGE_DEGREES if crs.is_geographic else EDGE_METRES
    polygons = shapely.segmentize(polygons, longest_edge)
    to_degrees = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
    return shapely.transform(polygons, to_degrees.transform, interleaved=False)
