"""Reads and checks one elevation raster in any projection: its place from its header, and its heights in metres."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio import Affine
from rasterio.io import DatasetReader

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.settings import Config
from pipeline.sources.mask import WGS84

# The layer of heights in a file of several, such as 'netcdf:gebco.nc:elevation'.
ELEVATION_LAYER = re.compile(r":/*(elevation|elev|dem|z|height|altitude|topo|band1)$", re.IGNORECASE)

METRES_PER_UNIT = {
    **dict.fromkeys(("", "m", "metre", "meter", "metres", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "us survey foot"), 0.3048),
}
LOWEST = -500.0  # m; lower values are undeclared voids
HIGHEST = 9000.0  # m; higher values are refused
UNDECLARED_VOID = 32767  # the largest 16-bit integer: stored as such, it is a void even if not declared

READ_SIDE = 2048  # the pixels along the side of what is read at once
GDAL_CACHE_BYTES = 128 * 2**20
LATTICE_TOLERANCE = 0.01  # pixels: two rasters still line up if their corners are off by less than this
OUTLINE_SEGMENTS = 400  # a projected raster's edges are curves in degrees, traced in this many steps
LONGITUDE_TURNS = (0, -360, 360)  # degrees, since a file may count from 0 to 360 or from -180 to 180


@dataclass(frozen=True)
class Raster:
    """What is known of an elevation raster without holding it open."""

    source: str  # the name by which GDAL opens it
    files: tuple[Path, ...]
    crs: str
    transform: Affine  # from column and row to the coordinates of `crs`
    shape: tuple[int, int]  # rows and columns
    footprint: shapely.Polygon  # in degrees
    side_files: tuple[Path, ...] = ()  # GDAL's .aux.xml, if it changes how the raster is read
    overrides: tuple[str, ...] = ()  # with such a file, the resulting scale, offset, nodata, unit, transform and CRS

    @property
    def pixel(self) -> float:
        """The side of a pixel, roughly [degrees]."""
        return math.sqrt(self.footprint.area / self.window.size)

    @property
    def window(self) -> Window:
        """All of its pixels."""
        rows, columns = self.shape
        return Window(0, 0, rows, columns)

    def place_on(self, other: "Raster") -> Window | None:
        """Return its pixels among those of `other`, or None unless the two line up.

        They line up if they share their coordinate system, and their pixels' size and edges.
        """
        rows, columns = self.shape
        to_other_pixels = ~other.transform
        first_corner = to_other_pixels @ (self.transform @ (0, 0))
        last_corner = to_other_pixels @ (self.transform @ (columns, rows))
        corners = np.array([first_corner, last_corner])
        whole_corners = np.round(corners)
        left, top, right, bottom = whole_corners.astype(int).ravel().tolist()

        is_aligned = np.abs(corners - whole_corners).max() < LATTICE_TOLERANCE
        has_same_pixels = (bottom - top, right - left) == self.shape
        if is_aligned and has_same_pixels and self.crs == other.crs:
            return Window(top, left, bottom, right)
        return None

    def heights(self, window: Window) -> NDArray[np.float32]:
        """Return a window of its pixels [m], with NaN for voids."""
        with _opened(self.source) as dataset:
            return _read_metres(dataset, window)


def rasters_in(path: Path, config: Config) -> list[Raster]:
    """Return a file's raster, and if it is in degrees on WGS 84, also its copies 360 degrees west and east.

    The domain then meets one of them, however the file counts longitude.
    Raises InputError if the file is damaged, or is not a georeferenced band of elevation.
    """
    source = _elevation_source(path)
    with _opened(source) as dataset:
        _check_dataset(dataset, path, config)
        shape = dataset.shape
        declared_crs = dataset.crs
        transform = dataset.transform
        files = _data_files(dataset, path)
        side_files, overrides = _side_files(source, dataset)

    crs = _horizontal_crs(declared_crs, config)
    rows, columns = shape
    pixel_box = shapely.box(0, 0, columns, rows)
    outline = shapely.affinity.affine_transform(pixel_box, transform.to_shapely())
    if not crs.equals(WGS84, ignore_axis_order=True):
        footprint = _outline_in_degrees(outline, crs, path)
        return [Raster(source, files, crs.to_wkt(), transform, shape, footprint, side_files, overrides)]

    rasters = []
    for turn in LONGITUDE_TURNS:
        turned = Affine.translation(turn, 0) @ transform
        footprint = shapely.affinity.translate(outline, turn)
        rasters.append(Raster(source, files, WGS84, turned, shape, footprint, side_files, overrides))
    return rasters


@contextlib.contextmanager
def _opened(source: str) -> Iterator[DatasetReader]:
    """Open a raster, and turn GDAL's errors in opening or reading it into InputError."""
    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(_local_source(source)) as dataset:
                yield dataset
    except rasterio.errors.RasterioError as error:
        cause = error.__cause__ or error
        raise InputError(
            f"{source}: cannot read the DEM's elevation; the file is truncated or not a raster "
            f"({cause}). Download it again, or leave it out of inputs.dem.path."
        ) from None


def _local_source(source: str) -> str | Path:
    if source.startswith("s3://"):
        return storage.local(storage.parse(source))
    return source


def _elevation_source(path: Path) -> str:
    """Return GDAL's name for the heights: that of the file, or of one of its layers."""
    with _opened(str(path)) as dataset:
        layers = [] if dataset.count else dataset.subdatasets
    for layer in layers:
        if ELEVATION_LAYER.search(layer):
            return layer
    return str(path)


def _check_dataset(dataset: DatasetReader, path: Path, config: Config) -> None:
    """Raise InputError unless a raster has heights and a place, and reads at both ends."""
    if dataset.count not in (1, 2) or dataset.transform.is_identity:
        raise InputError(
            f"{path}: not a georeferenced raster with one band of elevation. "
            "Export the heights as a GeoTIFF, or leave the file out of inputs.dem.path."
        )
    if not (dataset.crs or config.inputs.dem.crs):
        raise InputError(f'{path}: the DEM declares no coordinate system. Set inputs.dem.crs, such as "{WGS84}".')

    # A truncated file has lost one end.
    rows, columns = dataset.shape
    left = max(columns - READ_SIDE, 0)
    for row in (0, rows - 1):
        _read_metres(dataset, Window(row, left, row + 1, columns))


def _data_files(dataset: DatasetReader, path: Path) -> tuple[Path, ...]:
    """Return the files that make up a raster, without XML metadata and overviews."""
    if storage.is_remote(path):
        return (path,)
    files = []
    for name in dataset.files:
        if Path(name).is_file() and not name.endswith((".xml", ".ovr")):
            files.append(Path(name))
    return tuple(files) or (path,)


def _side_files(source: str, dataset: DatasetReader) -> tuple[tuple[Path, ...], tuple[str, ...]]:
    """Return a raster's .aux.xml files and its `_interpretation`, if they change how it is read.

    Most such files hold only statistics, and then both results are empty.
    """
    paths = tuple(Path(name) for name in dataset.files if name.endswith(".xml"))
    if not paths or source.startswith("s3://"):
        return (), ()
    interpretation = _interpretation(dataset)
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), _opened(source) as without_side_files:
        if _interpretation(without_side_files) == interpretation:
            return (), ()
    return paths, interpretation


def _interpretation(dataset: DatasetReader) -> tuple[str, ...]:
    """Return all that turns a raster's numbers into heights at places. It enters fingerprints."""
    system = dataset.crs.to_proj4() if dataset.crs else None
    properties = (
        dataset.scales[0],
        dataset.offsets[0],
        dataset.nodata,
        dataset.units[0],
        dataset.transform.to_gdal(),
        system,
    )
    return tuple(map(str, properties))


def _horizontal_crs(declared: rasterio.CRS | None, config: Config) -> pyproj.CRS:
    """Return the file's coordinate system, or else the configured one, without a vertical part."""
    try:
        definition = declared.to_wkt() if declared else config.inputs.dem.crs
        return pyproj.CRS(definition).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(f'{config.file}: inputs.dem.crs is not a known system. Give one such as "{WGS84}".') from None


def _outline_in_degrees(outline: shapely.Polygon, crs: pyproj.CRS, path: Path) -> shapely.Polygon:
    """Return an outline in longitude and latitude, unbroken where it crosses 180 degrees."""
    traced = shapely.segmentize(outline, outline.length / OUTLINE_SEGMENTS)
    x, y = shapely.get_coordinates(traced).T
    to_degrees = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
    lon, lat = to_degrees.transform(x, y)
    if not np.isfinite([lon, lat]).all():
        raise InputError(f"{path}: the DEM's corners are not on the Earth. Correct its coordinate system, or crop it.")
    unbroken_lon = np.unwrap(lon, period=360)
    return shapely.Polygon(np.column_stack([unbroken_lon, lat]))


def _read_metres(dataset: DatasetReader, window: Window) -> NDArray[np.float32]:
    """Return a window of the first band [m], with NaN for voids.

    Raises InputError for an unknown unit, and for heights that no ground has.
    """
    unit = dataset.units[0] or ""
    unit = unit.strip().lower()
    if unit not in METRES_PER_UNIT:
        raise InputError(f"{dataset.name}: the DEM's elevation is in '{unit}'. Convert it to metres.")

    rows = (window.top, window.bottom)
    columns = (window.left, window.right)
    stored = dataset.read(1, window=(rows, columns), masked=True)
    is_void = np.ma.getmaskarray(stored) | (stored.data == UNDECLARED_VOID)
    scale = dataset.scales[0]
    offset = dataset.offsets[0]
    with np.errstate(over="ignore"):
        heights = stored.data.astype(np.float32) * scale + offset
    heights *= METRES_PER_UNIT[unit]
    heights[is_void | (heights < LOWEST)] = np.nan

    if (heights > HIGHEST).any():
        raise InputError(
            f"{dataset.name}: the DEM's elevation reaches {np.nanmax(heights):g}, and no ground is above "
            f"{HIGHEST:g} m. Convert it to metres, or declare that value as the file's nodata."
        )
    return heights
