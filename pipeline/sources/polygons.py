"""Reads the polygons of every layer of a vector file, in degrees, and counts what else the file holds."""

import re
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import pyogrio
import pyproj
import shapely

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError

WGS84 = "EPSG:4326"
VECTOR_NAMES = r"(?i)\.(shp|gpkg|geojson|json|kml|gml|fgb|tab)$"  # the files that are read in a ZIP archive
REMEDY = "Give a whole shapefile, GeoPackage, GeoJSON, KML or KMZ file of polygons."
MOST_LAYERS = 500  # the file is opened anew for each
LISTED_LAYERS = 5
FARTHEST_DEGREES = (360, 90)

# A straight edge bends when it is reprojected, so it is first cut into pieces of at most this length.
EDGE_DEGREES = 0.01
EDGE_METRES = 1000


@dataclass(frozen=True)
class Layer:
    """The features of a layer, or of a KML folder, that have an area."""

    name: str
    features: np.ndarray  # geometries in degrees; a collection among them keeps its points and lines
    fields: dict[str, np.ndarray]
    others: int  # the number of its other features, such as pins, lines and pictures

    @property
    def polygons(self) -> np.ndarray:
        """The area of each feature."""
        polygons = self.features.copy()
        for index in np.flatnonzero(shapely.get_type_id(polygons) == shapely.GeometryType.GEOMETRYCOLLECTION):
            polygons[index] = _area_of(polygons[index])
        return polygons


def _area_of(geometry: shapely.Geometry) -> shapely.Geometry:
    if not isinstance(geometry, shapely.GeometryCollection):
        return geometry
    return shapely.union_all([_area_of(part) for part in geometry.geoms if shapely.get_dimensions(part) == 2])


def read_layers(path: Path, with_fields: bool) -> list[Layer]:
    """Return the layers of any vector file that GDAL opens. Without a coordinate system they are taken for degrees.

    Raises InputError if the file is unreadable or has no polygon.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they speak of what GDAL has mended, such as a ring that is not closed
            places = []
            for dataset in _datasets(storage.local(path).absolute()):
                places += [(dataset, index, name) for index, (name, _) in enumerate(pyogrio.list_layers(dataset))]
            if len(places) > MOST_LAYERS:
                raise InputError(
                    f"{path}: it has {len(places):,} layers or folders, above the limit of {MOST_LAYERS}. Merge them."
                )
            layers = [_read_layer(path, *place, with_fields) for place in places]
    except (RuntimeError, UnicodeError, OSError, zipfile.BadZipFile, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path}: cannot read the mask or regions ({error}). {REMEDY}") from None

    if not any(len(layer.features) for layer in layers):
        raise InputError(f"{path}: it is empty, or its features are not polygons but points or lines. {REMEDY}")
    return layers


def describe(path: Path, layers: list[Layer]) -> str:
    """Return which polygons of a file are taken and what is left out, as the end of a sentence."""
    used = [layer for layer in layers if len(layer.features)]
    text = f"{sum(len(layer.features) for layer in used):,} polygon(s) of {path}"
    if len(used) > 1:
        names = ", ".join(f"'{layer.name}'" for layer in used[:LISTED_LAYERS])
        more = " and others" if len(used) > LISTED_LAYERS else ""
        text += f", from all its {len(used)} layers or folders that have any: {names}{more}"
    others = sum(layer.others for layer in layers)
    if others:
        text += f". Left out: {others:,} pin(s), line(s) or other feature(s) without an area"
    return f"{text}."


def _datasets(path: Path) -> list[str]:
    """Return GDAL's names for the vector files in a ZIP archive, at any depth, or else for the file itself."""
    suffix = path.suffix.lower()
    is_zipped = suffix == ".zip" or (suffix == ".kmz" and "LIBKML" not in pyogrio.list_drivers())
    if not is_zipped:
        return [str(path)]
    with zipfile.ZipFile(path) as archive:
        visible = [name for name in archive.namelist() if not PurePosixPath(name).name.startswith(".")]
    members = [name for name in visible if re.search(VECTOR_NAMES, name)]
    # Beside other vector files, a .json file is their metadata.
    members = [name for name in members if not name.lower().endswith(".json")] or members
    return [f"/vsizip/{{{path}}}/{name}" for name in members] or [str(path)]


def _read_layer(path: Path, dataset: str, index: int, name: str, with_fields: bool) -> Layer:
    columns = None if with_fields else ["icon"]
    metadata, _, stored, values = pyogrio.raw.read(dataset, layer=index, columns=columns, force_2d=True)
    if stored is None:  # a table without geometry
        return Layer(name, np.empty(0, object), {}, 0)
    features = shapely.from_wkb(stored, on_invalid="fix")
    fields = dict(zip(metadata["fields"], values, strict=True))

    # A truncated shapefile reads as features without a geometry. In these formats they are notes.
    is_kml = dataset.lower().endswith((".kml", ".kmz"))
    may_lack_geometry = is_kml or dataset.lower().endswith((".geojson", ".json", ".gpkg"))
    if shapely.is_missing(features).any() and not may_lack_geometry:
        raise InputError(f"{path}: it has features that are damaged or not polygons. {REMEDY}")
    is_area = shapely.get_dimensions(features) == 2
    if is_kml and "icon" in fields:
        is_area &= ~fields["icon"].astype(bool)  # GDAL gives the frame of a picture on the ground as a polygon

    areas = shapely.make_valid(features[is_area], method="structure", keep_collapsed=False)
    if len(areas):
        areas = _in_degrees(areas, metadata["crs"], path)
    fields = {field: column[is_area] for field, column in fields.items()}
    return Layer(name, areas, fields, int((~is_area).sum()))


def _in_degrees(polygons: np.ndarray, declared: str | None, path: Path) -> np.ndarray:
    """Return polygons in longitude and latitude on WGS 84. Raises InputError if they cannot be placed."""
    crs = pyproj.CRS(declared or WGS84)
    is_on_earth = crs.is_geographic or crs.is_projected
    if crs.is_geographic:
        is_on_earth = bool((np.abs(shapely.get_coordinates(polygons)) <= np.add(FARTHEST_DEGREES, 1)).all())
    if is_on_earth and not crs.equals(WGS84, ignore_axis_order=True):
        longest_edge = EDGE_DEGREES if crs.is_geographic else EDGE_METRES
        to_degrees = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
        polygons = shapely.segmentize(polygons, longest_edge)
        polygons = shapely.transform(polygons, to_degrees.transform, interleaved=False)
    if is_on_earth and np.isfinite(shapely.get_coordinates(polygons)).all():
        return polygons
    system = f"its coordinate system, '{crs.name}'" if declared else "degrees, and it declares no coordinate system"
    raise InputError(
        f"{path}: its polygons cannot be placed on the Earth in {system}. Assign the right system to the file, which "
        "a shapefile keeps in its .prj file, and check that longitude comes before latitude."
    )
