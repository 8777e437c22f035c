"""Finds, among some scattered pixels, the one that is nearest each cell of a grid."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.nearest import BoxAxis, BoxedPixels, CellCentres, find_nearest, sort_by_box
from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.numerics.jit import as_float32
from pipeline.core.base.batches import batches
from pipeline.sources.satellite.swath import as_longitude, wrapped

METRES_PER_DEGREE = 111_195
# Stored overpasses rest on these two, which decide between pixels that are all but equally near.
SPHERE_RADIUS = 6_370_997.0  # m
RADIANS_PER_DEGREE = np.float32(np.pi) / np.float32(180)
SMALLEST_BOX = 0.25  # as a share of the search radius, so that a cell without a pixel looks at few boxes
NO_PIXEL = -1


class PixelMap(NamedTuple):
    """Which pixel each cell takes, within the rectangle of cells that the pixels may reach."""

    rows: slice
    columns: slice
    pixels: NDArray[np.int64]  # the numbers of the pixels that were searched
    choice: NDArray[np.int32]  # for each cell of the rectangle, the place of its pixel in `pixels`, or NO_PIXEL

    @classmethod
    def empty(cls) -> "PixelMap":
        """Return a map in which no cell has a pixel."""
        return cls(slice(0, 0), slice(0, 0), np.empty(0, np.int64), np.empty((0, 0), np.int32))

    def on_cells(self, values: np.ndarray, fill: float) -> np.ndarray:
        """Return the value of each cell's pixel, or else `fill`. There is one of the `values` for each of `pixels`."""
        # As an index, NO_PIXEL picks the last value.
        with_fill = np.append(values, values.dtype.type(fill))
        on_cells = np.empty(self.choice.size, values.dtype)
        for batch in batches(self.choice.size):
            with_fill.take(self.choice.ravel()[batch], out=on_cells[batch], mode="wrap")
        return on_cells.reshape(self.choice.shape)


class _Boxes(NamedTuple):
    """Boxes of latitude and longitude around some pixels, and the cells that those pixels may reach."""

    order: NDArray[np.uint32]  # this and `starts` are as in `BoxedPixels`
    starts: NDArray[np.uint32]
    rows: slice
    columns: slice
    row_axis: BoxAxis
    column_axis: BoxAxis


def search(
    lat: FloatArray,
    lon: FloatArray,
    numbers: NDArray[np.int64],
    row_lat: FloatArray,
    column_lon: FloatArray,
    radius: float,
) -> PixelMap:
    """Return each cell's nearest pixel within a radius [degrees of latitude], which must be positive.

    lat, lon : the places of all pixels, flat [degrees]
    numbers : the indices of the pixels to search, of which there must be one at least
    row_lat, column_lon : the cells' centres, from north to south and from west to east [degrees]
    """
    middle_lon = np.float32((column_lon[0] + column_lon[-1]) / 2)
    points = np.empty((len(numbers), 3), np.float32)
    pixel_lat = np.empty(len(numbers), np.float32)
    pixel_east = np.empty(len(numbers), np.float32)
    for batch in batches(len(numbers)):
        pixel_lat[batch] = lat.take(numbers[batch])
        pixel_lon = lon.take(numbers[batch])
        pixel_east[batch] = wrapped(pixel_lon - middle_lon)
        _put_points(points[batch], *_on_sphere(pixel_lat[batch], pixel_lon))

    boxes = _boxes_around(pixel_lat, pixel_east, row_lat, column_lon - middle_lon, radius)
    del pixel_lat, pixel_east  # so that the arrays below can take their memory
    pixels = BoxedPixels(points, boxes.order, boxes.starts)
    cells = CellCentres(*_on_sphere(row_lat[boxes.rows], wrapped(column_lon[boxes.columns])))

    choice = np.empty((len(cells.z), len(cells.cos_lon)), np.int32)
    is_tied = np.zeros(choice.shape, bool)
    metres = np.float32(radius * METRES_PER_DEGREE)
    find_nearest(pixels, cells, boxes.row_axis, boxes.column_axis, metres, choice, is_tied)
    tied_cells = np.flatnonzero(is_tied)
    if tied_cells.size:
        choice.flat[tied_cells] = _break_ties(points, cells, *np.unravel_index(tied_cells, choice.shape))
    return PixelMap(boxes.rows, boxes.columns, numbers, choice)


def _break_ties(points: Float32Array, cells: CellCentres, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Return the pixel for each of the few cells that have two equally near.

    Either would do, but their clouds may differ by much, and stored overpasses have the one that this tree finds first.
    """
    from pykdtree.kdtree import KDTree

    centres = np.empty((len(row), 3), np.float32)
    _put_points(centres, cells.from_axis[row], cells.z[row], cells.cos_lon[column], cells.sin_lon[column])
    _, nearest = KDTree(points).query(centres)
    return nearest


def _boxes_around(
    lat: FloatArray, pixel_east: FloatArray, row_lat: FloatArray, column_east: FloatArray, radius: float
) -> _Boxes:
    """Return about one box for each pixel, however far apart those lie. Longitudes count from the grid's middle."""
    south, north = float(lat.min()), float(lat.max())
    west, east = float(pixel_east.min()), float(pixel_east.max())

    # A degree of longitude is shortest on the poleward side, and that length is taken everywhere.
    lon_per_lat = float(as_longitude(1, max(abs(south), abs(north)) + radius))
    rows = _between(-row_lat, -north - radius, -south + radius)
    columns = _between(column_east, west - radius * lon_per_lat, east + radius * lon_per_lat)

    area = (north - south + radius) * ((east - west) / lon_per_lat + radius)
    height = max((area / lat.size) ** 0.5, SMALLEST_BOX * radius)
    width = height * lon_per_lat

    boxes_per_metre = np.float32(1 / (height * METRES_PER_DEGREE))
    row_position, column_position = as_float32((north - row_lat[rows]) / height, (column_east[columns] - west) / width)
    # The spare box takes a pixel that rounding puts beyond the last.
    row_axis = BoxAxis(row_position, math.ceil((north - south) / height) + 1, boxes_per_metre)
    column_axis = BoxAxis(column_position, math.ceil((east - west) / width) + 1, boxes_per_metre)

    box = np.empty(lat.size, np.int32)
    for batch in batches(lat.size):
        box_row = ((north - lat[batch]) / height).astype(np.int32)
        box_column = ((pixel_east[batch] - west) / width).astype(np.int32)
        box[batch] = box_row * column_axis.box_count + box_column
    order, starts = _sorted_by_box(box, row_axis.box_count * column_axis.box_count)
    return _Boxes(order, starts, rows, columns, row_axis, column_axis)


def _between(ascending: FloatArray, low: float, high: float) -> slice:
    """Return the part of some ascending values that lies between two limits."""
    start, stop = np.searchsorted(ascending, [low, high]).tolist()
    return slice(start, stop)


def _sorted_by_box(box: NDArray[np.int32], box_count: int) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Return the pixels' indices in the order of their boxes, and where each box begins in that order."""
    order = np.empty(box.size, np.uint32)
    box_starts = np.zeros(box_count + 1, np.uint32)
    sort_by_box(box, order, box_starts)
    return order, box_starts


def _on_sphere(lat: FloatArray, lon: FloatArray) -> tuple[Float32Array, Float32Array, Float32Array, Float32Array]:
    """Return the members of `CellCentres` for some latitudes and longitudes [degrees]."""
    lat_radians, lon_radians = (RADIANS_PER_DEGREE * degrees for degrees in as_float32(lat, lon))
    from_axis = SPHERE_RADIUS * np.cos(lat_radians)
    z = SPHERE_RADIUS * np.sin(lat_radians)
    return from_axis, z, np.cos(lon_radians), np.sin(lon_radians)


def _put_points(
    points: Float32Array, from_axis: Float32Array, z: Float32Array, cos_lon: Float32Array, sin_lon: Float32Array
) -> None:
    """Fill `points` (place, xyz) [m] from the results of `_on_sphere`."""
    points[:, 0] = from_axis * cos_lon
    points[:, 1] = from_axis * sin_lon
    points[:, 2] = z
