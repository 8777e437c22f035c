"""Reads and checks one elevation raster in any projection: its place from its header, and its heights in metres."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio import Affine
from rasterio.io import DatasetReader
from scipy import ndimage

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.settings import Config
from pipeline.sources import dem_place
from pipeline.sources.dem_files import Source, is_archive, opened
from pipeline.sources.mask import WGS84

METRES_PER_UNIT = {
    **dict.fromkeys(("", "m", "metre", "meter", "metres", "meters", "gpm"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "us survey foot", "ftus", "us-ft", "foot_us"), 0.3048),
    **dict.fromkeys(("dm", "decimetre", "decimeter", "decimetres", "decimeters"), 0.1),
    **dict.fromkeys(("cm", "centimetre", "centimeter", "centimetres", "centimeters"), 0.01),
    **dict.fromkeys(("km", "kilometre", "kilometer", "kilometres", "kilometers"), 1000.0),
}
ABOVE_SEA_LEVEL = re.compile(r"\s*(a\.?m?\.?s\.?l\.?|msl|above .*)$")  # as in "m a.s.l."
LOWEST = -500.0  # m; lower values are undeclared voids
HIGHEST = 9000.0  # m; higher values are refused
UNDECLARED_VOID = 32767  # the largest 16-bit integer: stored as such, it is a void even if not declared

READ_SIDE = 2048  # the pixels along the side of what is read at once
LATTICE_TOLERANCE = 0.01  # pixels: two rasters still line up if their corners are off by less than this
LONGITUDE_TURNS = (0, -360, 360)  # degrees, since a file may count from 0 to 360 or from -180 to 180
METRES_PER_DEGREE = 111_000

# A step from one pixel to the next is steep if it is higher than this, plus this gradient over the pixel's width.
STEEP_STEP = 150.0  # m
STEEP_GRADIENT = 1.2


class Fill(NamedTuple):
    """A value that stands for missing heights in some parts of a raster, though its header does not say so."""

    value: float  # m
    boxes: tuple[Window, ...]  # the pixels among which it does


@dataclass(frozen=True)
class Raster:
    """What is known of an elevation raster without holding it open."""

    source: Source
    files: tuple[Path, ...]
    crs: str
    transform: Affine  # from column and row to the coordinates of `crs`
    shape: tuple[int, int]  # rows and columns
    footprint: shapely.Polygon  # in degrees
    side_files: tuple[Path, ...] = ()  # GDAL's .aux.xml, if it changes how the raster is read
    # What makes its heights differ from those that its own header gives the first layer: the scale, offset, nodata,
    # unit, transform and CRS that result from such a file, the choice of another layer, and the values of its fills.
    overrides: tuple[str, ...] = ()
    fills: tuple[Fill, ...] = ()

    @property
    def pixel(self) -> float:
        """The side of a pixel, roughly [degrees]."""
        return math.sqrt(self.footprint.area / self.window.size)

    @property
    def pixel_metres(self) -> float:
        """The side of a pixel, roughly [m]."""
        return self.pixel * METRES_PER_DEGREE

    @property
    def steep_step(self) -> float:
        """The step between neighbouring pixels that only cliffs exceed [m]."""
        return STEEP_STEP + STEEP_GRADIENT * self.pixel_metres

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
        """Return a window of its pixels [m], with NaN for voids, among which its fills count."""
        if not self.fills:
            with opened(self.source) as dataset:
                return read_metres(dataset, self.source, window)

        frame = window.grown(1, 1).within(self.window)
        with opened(self.source) as dataset:
            heights = read_metres(dataset, self.source, frame)
        self.clear_fills(heights, frame)
        return heights[window.relative_to(frame).slices]

    def clear_fills(self, heights: NDArray[np.float32], frame: Window) -> None:
        """Put NaN in place of the fills among the heights of a window, and of the pixels that are blended with them.

        Resampling blends a fill with the ground beside it, which leaves pixels far below their other neighbours.
        """
        is_fill = np.zeros(frame.shape, bool)
        for value, boxes in self.fills:
            for box in boxes:
                overlap = box.within(frame)
                if overlap.size:
                    pixels = overlap.relative_to(frame).slices
                    is_fill[pixels] |= heights[pixels] == np.float32(value)
        if not is_fill.any():
            return
        highest_near = ndimage.maximum_filter(np.nan_to_num(heights, nan=LOWEST), size=3)
        is_near_fill = ndimage.maximum_filter(is_fill, size=3)
        is_blended = is_near_fill & (highest_near - heights > self.steep_step)
        heights[is_fill | is_blended] = np.nan


def rasters_of(source: Source, config: Config) -> list[Raster]:
    """Return a layer's raster, and if it is in degrees on WGS 84, also its copies 360 degrees west and east.

    The domain then meets one of them, however the file counts longitude.
    Raises InputError if the file is damaged, or is not a georeferenced band of elevation.
    """
    with opened(source) as dataset:
        _check_dataset(dataset, source)
        shape = dataset.shape
        declared_crs = dataset.crs
        if not declared_crs and not config.inputs.dem.crs:
            declared_crs = dem_place.implied_crs(dataset.tags())
        transform = dataset.transform
        files = _data_files(dataset, source.path)
        side_files, overrides = _side_files(source, dataset)

    crs = dem_place.horizontal_crs(declared_crs, source, config)
    rows, columns = shape
    pixel_box = shapely.box(0, 0, columns, rows)
    outline = shapely.affinity.affine_transform(pixel_box, transform.to_shapely())
    dem_place.check_coordinates(outline, rows * columns, crs, source)
    if not crs.equals(WGS84, ignore_axis_order=True):
        footprint = dem_place.outline_in_degrees(outline, crs, source)
        return [Raster(source, files, crs.to_wkt(), transform, shape, footprint, side_files, overrides)]

    rasters = []
    for turn in LONGITUDE_TURNS:
        turned = Affine.translation(turn, 0) @ transform
        footprint = shapely.affinity.translate(outline, turn)
        rasters.append(Raster(source, files, WGS84, turned, shape, footprint, side_files, overrides))
    return rasters


def _check_dataset(dataset: DatasetReader, source: Source) -> None:
    """Raise InputError unless a raster has values and a place, and reads at both ends."""
    if not dataset.count or dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise InputError(
            f"{source}: not a georeferenced raster with one band of elevation. "
            "Export the heights as a GeoTIFF, or leave the file out of inputs.dem.path."
        )

    # A truncated file has lost one end. In an archive that would have cost its index, and the end is slow to reach.
    rows, columns = dataset.shape
    left = max(columns - READ_SIDE, 0)
    for row in (0,) if source.member else (0, rows - 1):
        read_metres(dataset, source, Window(row, left, row + 1, columns))


def _data_files(dataset: DatasetReader, path: Path) -> tuple[Path, ...]:
    """Return the files that make up a raster, without XML metadata and overviews."""
    if storage.is_remote(path) or is_archive(path):
        return (path,)
    files = []
    for name in dataset.files:
        if Path(name).is_file() and not name.endswith((".xml", ".ovr")):
            files.append(Path(name))
    return tuple(files) or (path,)


def _side_files(source: Source, dataset: DatasetReader) -> tuple[tuple[Path, ...], tuple[str, ...]]:
    """Return a raster's .aux.xml files and its `_interpretation`, if they change how it is read.

    Most such files hold only statistics, and then both results are empty.
    """
    paths = tuple(Path(name) for name in dataset.files if name.endswith(".xml"))
    if not paths or source.member or storage.is_remote(source.path):
        return (), ()
    interpretation = _interpretation(dataset)
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), opened(source) as without_side_files:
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


def metres_per_unit(unit: str | None) -> float | None:
    """Return the length of a band's unit [m], or None if it is no length. A band without a unit is in metres."""
    spelling = (unit or "").strip().lower()
    return METRES_PER_UNIT.get(ABOVE_SEA_LEVEL.sub("", spelling))


def read_metres(dataset: DatasetReader, source: Source, window: Window) -> NDArray[np.float32]:
    """Return a window of a layer [m], with NaN for the voids that it declares and for values far below the sea.

    Raises InputError for an unknown unit, and for heights that no ground has.
    """
    index = source.band - 1
    unit_length = metres_per_unit(dataset.units[index])
    if unit_length is None:
        raise InputError(f"{source}: the DEM's elevation is in '{dataset.units[index]}'. Convert it to metres.")

    rows = (window.top, window.bottom)
    columns = (window.left, window.right)
    stored = dataset.read(source.band, window=(rows, columns), masked=True)
    is_void = np.ma.getmaskarray(stored) | (stored.data == UNDECLARED_VOID)
    scale = dataset.scales[index]
    offset = dataset.offsets[index]
    with np.errstate(over="ignore"):
        heights = stored.data.astype(np.float32) * scale + offset
    heights *= unit_length
    heights[is_void | (heights < LOWEST)] = np.nan

    if (heights > HIGHEST).any():
        raise InputError(
            f"{source}: the DEM's elevation reaches {np.nanmax(heights):g}, and no ground is above "
            f"{HIGHEST:g} m. Convert it to metres if it is in feet or decimetres, or declare that value as the "
            "file's nodata."
        )
    return heights
