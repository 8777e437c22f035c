"""Finds, among some scattered pixels, the one that is nearest each cell of a grid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.nearest import BoxAxis, BoxedPixels, CellCentres, find_nearest, sort_by_box
from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.numerics.jit import as_float32
from pipeline.sources.satellite.swath import as_longitude, wrapped

METRES_PER_DEGREE = 111_195
# Stored overpasses rest on these two, which decide between pixels that are all but equally near.
SPHERE_RADIUS = 6_370_997.0  # m
RADIANS_PER_DEGREE = np.float32(np.pi) / np.float32(180)
SMALLEST_BOX = 0.25  # as a share of the search radius, so that a cell without a pixel looks at few boxes
BATCH = 1 << 15  # the pixels or cells that NumPy takes at a time, so that its intermediate arrays stay in cache
HEIGHT_OVER_WIDTH = 2  # of a box. Narrow ones fit a search closely, and a row of them is still one stretch of pixels.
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
        for batch in _batches(self.choice.size):
            with_fill.take(self.choice.ravel()[batch], out=on_cells[batch], mode="wrap")
        return on_cells.reshape(self.choice.shape)


class _Boxes(NamedTuple):
    """Boxes of latitude and longitude around some pixels, and the cells that those pixels may reach."""

    of_pixels: NDArray[np.int32]  # the number of each pixel's box, row by row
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
    pixel_lat = lat[numbers]
    pixel_lon = lon[numbers]
    boxes = _boxes_around(pixel_lat, pixel_lon, row_lat, column_lon, radius)
    order, box_starts = _sorted_by_box(boxes.of_pixels, boxes.row_axis.box_count * boxes.column_axis.box_count)
    points = np.empty((len(numbers), 3), np.float32)
    for batch in _batches(len(numbers)):
        points[batch] = _points(*_on_sphere(pixel_lat[batch], pixel_lon[batch]))
    pixels = BoxedPixels(points, order, box_starts)
    cells = CellCentres(*_on_sphere(row_lat[boxes.rows], wrapped(column_lon[boxes.columns])))

    choice = np.empty((len(cells.z), len(cells.cos_lon)), np.int32)
    is_tied = np.empty(choice.shape, bool)
    metres = np.float32(radius * METRES_PER_DEGREE)
    find_nearest(pixels, cells, boxes.row_axis, boxes.column_axis, metres, choice, is_tied)
    tied_cells = np.flatnonzero(is_tied)
    if tied_cells.size:
        choice.flat[tied_cells] = _break_ties(points, cells, *np.unravel_index(tied_cells, choice.shape))
    return PixelMap(boxes.rows, boxes.columns, numbers, choice)


def _batches(count: int) -> list[slice]:
    return [slice(start, start + BATCH) for start in range(0, count, BATCH)]


def _break_ties(points: Float32Array, cells: CellCentres, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Return the pixel for each of the few cells that have two equally near.

    Either would do, but their clouds may differ by much, and stored overpasses have the one that this tree finds first.
    """
    from pykdtree.kdtree import KDTree

    centres = _points(cells.from_axis[row], cells.z[row], cells.cos_lon[column], cells.sin_lon[column])
    _, nearest = KDTree(points).query(centres)
    return nearest


def _boxes_around(
    lat: FloatArray, lon: FloatArray, row_lat: FloatArray, column_lon: FloatArray, radius: float
) -> _Boxes:
    """Return a few boxes for each pixel, however far apart those lie."""
    middle_lon = np.float32((column_lon[0] + column_lon[-1]) / 2)
    pixel_east = wrapped(lon - middle_lon)
    column_east = column_lon - middle_lon
    south, north = float(lat.min()), float(lat.max())
    west, east = float(pixel_east.min()), float(pixel_east.max())

    # A degree of longitude is shortest on the poleward side, and that length is taken everywhere.
    lon_per_lat = float(as_longitude(1, max(abs(south), abs(north)) + radius))
    rows = _between(-row_lat, -north - radius, -south + radius)
    columns = _between(column_east, west - radius * lon_per_lat, east + radius * lon_per_lat)

    area = (north - south + radius) * ((east - west) / lon_per_lat + radius)
    height = max((area / lat.size) ** 0.5, SMALLEST_BOX * radius)
    width = height * lon_per_lat / HEIGHT_OVER_WIDTH
    box_row = ((north - lat) / height).astype(np.int32)
    box_column = ((pixel_east - west) / width).astype(np.int32)

    boxes_per_metre = np.float32(1 / (height * METRES_PER_DEGREE))
    row_position, column_position = as_float32((north - row_lat[rows]) / height, (column_east[columns] - west) / width)
    row_axis = BoxAxis(row_position, int(box_row.max()) + 1, boxes_per_metre)
    column_axis = BoxAxis(column_position, int(box_column.max()) + 1, HEIGHT_OVER_WIDTH * boxes_per_metre)
    return _Boxes(box_row * column_axis.box_count + box_column, rows, columns, row_axis, column_axis)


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


def _points(from_axis: Float32Array, z: Float32Array, cos_lon: Float32Array, sin_lon: Float32Array) -> Float32Array:
    """Return places as (place, xyz) [m], from the results of `_on_sphere`."""
    return np.stack([from_axis * cos_lon, from_axis * sin_lon, z], axis=1)
