"""Elevation rasters in any projection: surveyed by their headers, then averaged onto the grid a piece at a time."""

import contextlib
import math
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
import shapely
from rasterio import Affine
from rasterio.warp import Resampling, reproject, transform_bounds

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, Window, describe
from pipeline.core.settings import Config
from pipeline.sources import find as files
from pipeline.sources.mask import Mask

NAMES = r"\.(tiff?|hgt|img|vrt|dem|asc|bil|dt[012]|nc)$"
COMPANIONS = r"_(num|EDM|FLM|HEM|WBM|ACM|QL\w*)\.tiff?$"  # quality layers that come with ASTER and Copernicus tiles
LAYER_NAMES = r":/*(elevation|elev|dem|z|height|altitude|topo|band1)$"
METRES = {"": 1.0, "m": 1.0, "metre": 1.0, "meter": 1.0, "metres": 1.0, "meters": 1.0}
METRES |= dict.fromkeys(("ft", "foot", "feet", "us survey foot"), 0.3048)
LOWEST, HIGHEST = -500.0, 9000.0  # m; lower values are undeclared voids
MIN_VALID = 0.5  # of a cell's area, or the cell is a void
PIECE = 2048  # source pixels along the side of what is read at once
WGS84 = "EPSG:4326"


@dataclass(frozen=True)
class Raster:
    source: str  # as GDAL opens it
    files: tuple[Path, ...]
    crs: str
    transform: Affine
    shape: tuple[int, int]
    footprint: shapely.Polygon  # in degrees
    side_files: tuple[Path, ...] = ()  # GDAL's .aux.xml, if it changes how the raster is read
    overrides: tuple[str, ...] = ()  # what that then makes of the raster

    @property
    def pixel(self) -> float:
        """Roughly, in degrees."""
        return math.sqrt(self.footprint.area / (self.shape[0] * self.shape[1]))

    def place_on(self, other: "Raster") -> Window | None:
        """Its pixels among those of `other`, if the two lie on one lattice."""
        corners = np.array([~other.transform @ (self.transform @ corner) for corner in ((0, 0), self.shape[::-1])])
        (left, top), (right, bottom) = np.round(corners).astype(int).tolist()
        aligned = np.abs(corners - np.round(corners)).max() < 0.01 and (bottom - top, right - left) == self.shape
        return Window(top, left, bottom, right) if aligned and self.crs == other.crs else None


@dataclass(frozen=True)
class Dem:
    grid: Grid
    rasters: tuple[Raster, ...]

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(file for raster in self.rasters for file in raster.files))

    @property
    def side_files(self) -> list[Path]:
        return list(dict.fromkeys(file for raster in self.rasters for file in raster.side_files))

    @property
    def footprint(self) -> shapely.Geometry:
        """Widened a little, to close the hairlines between tiles."""
        return shapely.union_all([raster.footprint.buffer(1e-6, join_style="mitre") for raster in self.rasters])

    def around(self, window: Window) -> "Dem":
        box = shapely.box(*self.grid.edges(window.grown(1, 1)))
        return Dem(
            self.grid, tuple(raster for raster in self.rasters if raster.footprint.dwithin(box, 2 * raster.pixel))
        )

    def heights(self, window: Window) -> np.ndarray:
        """Area means [m], or bilinear values where the source is coarser than the grid. Voids are NaN."""
        total, weight = np.zeros(window.shape), np.zeros(window.shape)
        remaining = list(self.around(window).rasters)
        while remaining:
            first = remaining[0]
            mosaic = [(raster, place) for raster in remaining if (place := raster.place_on(first))]
            remaining = [raster for raster in remaining if not raster.place_on(first)]
            for piece in window.tiles(max(1, int(PIECE * first.pixel / self.grid.step))):
                mean, valid = self._warp(mosaic, piece)
                total[piece.relative_to(window).slices] += np.where(valid > 0, mean * valid, 0)
                weight[piece.relative_to(window).slices] += valid
        return np.where(weight >= MIN_VALID - 1e-6, total / np.maximum(weight, 1e-9), np.nan).astype(np.float32)

    def _warp(self, mosaic: list[tuple[Raster, Window]], piece: Window) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each cell's valid pixels, and the share of the cell that they cover."""
        first, edges = mosaic[0][0], self.grid.edges(piece)
        west, south, east, north = edges if first.crs == WGS84 else transform_bounds(WGS84, first.crs, *edges)
        x, y = np.array([~first.transform @ (x, y) for x in (west, east) for y in (south, north)]).T
        mean, valid = np.full(piece.shape, np.nan), np.zeros(piece.shape)
        if not np.isfinite([x, y]).all():
            return mean, valid
        frame = Window(math.floor(y.min()), math.floor(x.min()), math.ceil(y.max()), math.ceil(x.max())).grown(2, 2)
        parts = [(raster, place, part) for raster, place in mosaic if (part := place.within(frame)).size]
        if not parts:
            return mean, valid
        pixels = np.full(frame.shape, np.nan, np.float32)
        for raster, place, part in parts:
            with _opened(raster.source) as dataset:
                values = _metres(dataset, part.relative_to(place))
            np.copyto(pixels[part.relative_to(frame).slices], values, where=np.isfinite(values))
        geometry = {
            "src_transform": first.transform @ Affine.translation(frame.left, frame.top),
            "src_crs": first.crs,
            "dst_transform": self.grid.transform(piece),
            "dst_crs": WGS84,
        }
        coarser = first.pixel > 1.01 * self.grid.step
        method = Resampling.bilinear if coarser else Resampling.average
        reproject(pixels, mean, src_nodata=np.nan, dst_nodata=np.nan, resampling=method, **geometry)
        known = np.isfinite(pixels)
        if known.all():
            valid[:] = 1
        else:
            method = Resampling.nearest if coarser else Resampling.average
            reproject(known.astype(np.float32), valid, resampling=method, **geometry)
        return mean, np.where(np.isfinite(mean), valid, 0)


def survey(
    config: Config, reach: Window, mask: Mask, vet: Callable[[list[Path], int], None] | None = None
) -> tuple[Dem, list[str]]:
    """The rasters that touch `reach`, and warnings. Refuses files that are damaged or do not cover the domain.

    `vet` is given their files and the number of the domain's cells that they leave out, and may refuse first.
    """
    grid = mask.grid
    paths = files.find(config, "inputs.dem.path", config.inputs.dem.path, NAMES)
    paths = [path for path in paths if not re.search(COMPANIONS + r"|\.(aux\.xml|ovr)$", path.name)] or paths
    everything = Dem(grid, tuple(raster for path in paths for raster in _rasters(path, config)))
    dem = everything.around(reach)
    covered = Mask(grid, dem.footprint)
    absent = inside = 0
    for tile in grid.window.tiles(1024):
        wanted = mask.inside(tile)
        inside += int(wanted.sum())
        absent += int((wanted & ~covered.inside(tile)).sum())
    if vet:
        vet(dem.files, absent)
    if not absent:
        return dem, []
    extent = shapely.union_all(
        [raster.footprint for raster in everything.rasters if abs(raster.footprint.centroid.x) <= 180]
    )
    problem = (
        f"{files.name_some(paths)}: the DEM's elevation ({describe(extent.bounds)}) does not cover {absent:,} of the "
        f"{inside:,} cells of the domain ({describe(grid.bounds)})."
    )
    if absent == inside or not config.period.allow_gaps:
        allow = ", or set period.allow_gaps = true to leave them missing" if absent < inside else ""
        raise InputError(f"{problem} Add the missing tiles or correct domain.bounds{allow}.")
    return dem, [f"{problem} They are flagged as voids."]


@contextlib.contextmanager
def _opened(source: str) -> Iterator[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with (
                rasterio.Env(GDAL_CACHEMAX=128 << 20),
                rasterio.open(
                    storage.local(storage.parse(source)) if source.startswith("s3://") else source
                ) as dataset,
            ):
                yield dataset
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"{source}: cannot read the DEM's elevation; the file is truncated or not a raster "
            f"({error.__cause__ or error}). Download it again, or leave it out of inputs.dem.path."
        ) from None


def _rasters(path: Path, config: Config) -> list[Raster]:
    """One file's raster; for a grid in degrees, at each turn of longitude."""
    with _opened(str(path)) as dataset:
        layers = [] if dataset.count else dataset.subdatasets
    source = next((layer for layer in layers if re.search(LAYER_NAMES, layer, re.IGNORECASE)), str(path))
    with _opened(source) as dataset:
        if dataset.count not in (1, 2) or dataset.transform.is_identity:
            raise InputError(
                f"{path}: not a georeferenced raster with one band of elevation. "
                "Export the heights as a GeoTIFF, or leave the file out of inputs.dem.path."
            )
        if not (dataset.crs or config.inputs.dem.crs):
            raise InputError(f'{path}: the DEM declares no coordinate system. Set inputs.dem.crs, such as "EPSG:4326".')
        rows, columns = shape = dataset.shape
        for row in (0, rows - 1):  # a truncated file has lost one end
            _metres(dataset, Window(row, max(columns - PIECE, 0), row + 1, columns))
        declared, transform = dataset.crs, dataset.transform
        parts = tuple(
            Path(name) for name in dataset.files if Path(name).is_file() and not name.endswith((".xml", ".ovr"))
        )
        side_files, overrides = _side_files(source, dataset)
    try:
        crs = pyproj.CRS(declared.to_wkt() if declared else config.inputs.dem.crs).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(
            f'{config.file}: inputs.dem.crs is not a known system. Give one such as "EPSG:4326".'
        ) from None
    outline = shapely.affinity.affine_transform(shapely.box(0, 0, columns, rows), transform.to_shapely())
    parts = parts if parts and not storage.is_remote(path) else (path,)
    if crs.equals(WGS84, ignore_axis_order=True):
        return [
            Raster(
                source,
                parts,
                WGS84,
                Affine.translation(x, 0) @ transform,
                shape,
                shapely.affinity.translate(outline, x),
                side_files,
                overrides,
            )
            for x in (0, -360, 360)
        ]
    x, y = shapely.get_coordinates(shapely.segmentize(outline, outline.length / 400)).T
    lon, lat = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True).transform(x, y)
    if not np.isfinite([lon, lat]).all():
        raise InputError(f"{path}: the DEM's corners are not on the Earth. Correct its coordinate system, or crop it.")
    footprint = shapely.Polygon(np.column_stack([np.unwrap(lon, period=360), lat]))
    return [Raster(source, parts, crs.to_wkt(), transform, shape, footprint, side_files, overrides)]


def _interpretation(dataset: Any) -> tuple[str, ...]:
    """All that turns a raster's numbers into heights at places."""
    system = dataset.crs.to_proj4() if dataset.crs else None
    parts = dataset.scales[0], dataset.offsets[0], dataset.nodata, dataset.units[0], dataset.transform.to_gdal(), system
    return tuple(str(part) for part in parts)


def _side_files(source: str, dataset: Any) -> tuple[tuple[Path, ...], tuple[str, ...]]:
    """Return a raster's XML side files and its interpretation, if they change that. Most hold only statistics."""
    paths = tuple(Path(name) for name in dataset.files if name.endswith(".xml"))
    if not paths or source.startswith("s3://"):
        return (), ()
    interpretation = _interpretation(dataset)
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), _opened(source) as bare:
        if _interpretation(bare) == interpretation:
            return (), ()
    return paths, interpretation


def _metres(dataset: Any, window: Window) -> np.ndarray:
    """A window of the first band, with NaN for voids."""
    unit = (dataset.units[0] or "").strip().lower()
    if unit not in METRES:
        raise InputError(f"{dataset.name}: the DEM's elevation is in '{unit}'. Convert it to metres.")
    stored = dataset.read(1, window=((window.top, window.bottom), (window.left, window.right)), masked=True)
    void = np.ma.getmaskarray(stored) | (stored.data == 32767)
    with np.errstate(over="ignore"):
        values = stored.data.astype(np.float32) * dataset.scales[0] + dataset.offsets[0]
    values *= METRES[unit]
    values[void | (values < LOWEST)] = np.nan
    if (values > HIGHEST).any():
        raise InputError(
            f"{dataset.name}: the DEM's elevation reaches {np.nanmax(values):g}, and no ground is above {HIGHEST:g} m. "
            "Convert it to metres, or declare that value as the file's nodata."
        )
    return values
