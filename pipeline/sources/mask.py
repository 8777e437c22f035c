"""The boundary outside which nothing is computed."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import shapely

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, Window, describe
from pipeline.core.base.spelling import unknown
from pipeline.core.settings import Config

SMALL = 48  # cells along the side of a window that is tested point by point


@dataclass(frozen=True)
class Mask:
    """A cell is inside if its centre is. With no outline, every cell is."""

    grid: Grid
    outline: shapely.Geometry | None = None

    @property
    def digest(self) -> str | None:
        if self.outline is None:
            return None
        return hashlib.sha256(np.round(shapely.get_coordinates(shapely.normalize(self.outline)), 7).data).hexdigest()

    def inside(self, window: Window) -> np.ndarray:
        if self.outline is None:
            return np.ones(window.shape, bool)
        shapely.prepare(self.outline)
        box = shapely.box(*self.grid.edges(window))
        if not self.outline.intersects(box) or self.outline.contains(box):
            return np.full(window.shape, self.outline.intersects(box))
        if max(window.shape) <= SMALL:
            return shapely.contains_xy(self.outline, self.grid.lon(window), self.grid.lat(window)[:, None])
        inside = np.empty(window.shape, bool)
        for part in window.tiles(-(-max(window.shape) // 2)):
            inside[part.relative_to(window).slices] = self.inside(part)
        return inside

    def tiles(self, side: int) -> list[Window]:
        """Those with a cell inside."""
        return [tile for tile in self.grid.window.tiles(side) if self.outline is None or self.inside(tile).any()]


def _features(path: Path, columns: list[str] | None) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The polygons of any vector file that GDAL opens, in degrees, and their fields."""
    remedy = "Give a whole shapefile, GeoPackage or GeoJSON file of polygons."
    try:
        meta, _, records, fields = pyogrio.raw.read(storage.local(path).absolute(), columns=columns, force_2d=True)
        shapes = shapely.from_wkb(records if records is not None else [])
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path}: cannot read the mask or regions ({error}). {remedy}") from None
    if not len(shapes) or (shapely.get_dimensions(shapes) != 2).any():
        raise InputError(f"{path}: it is empty, or has features that are damaged or not polygons. {remedy}")
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    if meta["crs"] and not (crs := pyproj.CRS(meta["crs"])).equals("EPSG:4326", ignore_axis_order=True):
        shapes = shapely.segmentize(shapes, 0.01 if crs.is_geographic else 1000)
        to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        shapes = shapely.transform(shapes, to_degrees.transform, interleaved=False)
    return shapes, dict(zip(meta["fields"], fields, strict=True))


def named(path: Path, field: str | None = None) -> dict[str, shapely.Geometry]:
    """Regions by a field's values: by default one called name, or else by number. Those of one name are joined."""
    shapes, fields = _features(path, None)
    field = field or next((name for name in fields if name.lower() in ("name", "名称")), None)
    if field and field not in fields:
        raise InputError(f"{path}: {unknown('field', field, fields)}")
    given = fields[field] if field else [None] * len(shapes)
    names = np.array([f"polygon {n}" if name is None else str(name) for n, name in enumerate(given, 1)])
    return {name: shapely.union_all(shapes[names == name]) for name in dict.fromkeys(names.tolist())}


def read(config: Config) -> Mask:
    grid = config.domain.grid
    if config.domain.mask is None:
        return Mask(grid)
    path = config.locate(config.domain.mask)
    outline = shapely.union_all(_features(path, [])[0])
    mask = Mask(grid, outline)
    if not any(mask.inside(tile).any() for tile in grid.window.tiles(1024)):
        raise InputError(
            f"{path}: the mask ({describe(outline.bounds)}) holds no cell of the domain ({describe(grid.bounds)}). "
            "Correct domain.bounds, or the mask's coordinate system."
        )
    return mask
