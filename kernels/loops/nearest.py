"""The search for the pixel of a swath that is nearest each cell of a grid.

The pixels are sorted into boxes of latitude and longitude, so a cell looks only at the few boxes around it. Distances
are straight lines between points on a sphere, in an Earth-fixed frame of x, y and z [m].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.arrays import BoolArray, Float32Array
from kernels.numerics.fastmath import clip
from kernels.numerics.jit import formula, loop

# A search reaches this much further than it must, since a place in float32 is good to a metre or two [m].
ROUNDING_MARGIN = 10.0


class BoxedPixels(NamedTuple):
    """Pixels, and the boxes that they lie in, which are numbered row by row."""

    points: Float32Array  # (pixel, xyz)
    order: NDArray[np.uint32]  # the pixels in the order of their boxes
    box_starts: NDArray[np.uint32]  # where each box begins in `order`, followed by the count of all pixels


class BoxAxis(NamedTuple):
    """Where the rows of cells lie among the rows of boxes, or the columns among the columns."""

    position: Float32Array  # box k reaches from k to k + 1
    box_count: int
    boxes_per_metre: np.float32  # the most that it is anywhere


class CellCentres(NamedTuple):
    """The centres of a grid's cells, as factors of the rows and of the columns."""

    from_axis: Float32Array  # each row's distance from the Earth's axis [m]
    z: Float32Array  # of each row [m]
    cos_lon: Float32Array
    sin_lon: Float32Array


@formula
def _squared_length(x: float, y: float, z: float) -> float:
    return x * x + y * y + z * z


@formula
def _boxes_within(reach: float, position: float, box_count: np.float32) -> tuple[np.uint32, np.uint32]:
    """Return the first box along an axis that is within a reach [boxes] of a position, and the one after the last."""
    first = clip(position - reach, 0.0, box_count)
    stop = clip(position + reach + 1.0, 0.0, box_count)
    return np.uint32(first), np.uint32(stop)


@loop
def sort_by_box(box: NDArray[np.int32], order: NDArray[np.uint32], box_starts: NDArray[np.uint32]) -> None:
    """Fill those two members of `BoxedPixels` from each pixel's box, by counting. `box_starts` must hold zeros."""
    for pixel in range(len(box)):
        box_starts[box[pixel]] += 1
    for number in range(1, len(box_starts)):
        box_starts[number] += box_starts[number - 1]
    # Each entry is its box's end so far. Filling the box from the back moves it to the start.
    for pixel in range(len(box)):
        box_starts[box[pixel]] -= 1
        order[box_starts[box[pixel]]] = pixel


@loop
def find_nearest(
    pixels: BoxedPixels,
    cells: CellCentres,
    rows: BoxAxis,
    columns: BoxAxis,
    radius: np.float32,
    choice: NDArray[np.int32],
    is_tied: BoolArray,
) -> None:
    """Fill `choice` (row, column) with each cell's nearest pixel, or -1 if none is within `radius` [m].

    `is_tied` is set to whether another pixel is exactly as near. Unsigned indices spare the check for negative ones.
    """
    points, order, box_starts = pixels
    row_count, column_count = choice.shape
    box_rows = np.float32(rows.box_count)
    box_columns = np.float32(columns.box_count)
    reach = np.empty(column_count, np.float32)  # m
    top = np.empty(column_count, np.uint32)
    bottom = np.empty(column_count, np.uint32)
    left = np.empty(column_count, np.uint32)
    right = np.empty(column_count, np.uint32)

    for row in range(row_count):
        from_axis = cells.from_axis[row]
        z = cells.z[row]

        # Nothing needs a look that is further off than any one pixel, and that of the cell above is close by.
        for column in range(column_count):
            above = np.uint64(max(choice[row - 1, column], 0) if row else 0)
            x = from_axis * cells.cos_lon[column]
            y = from_axis * cells.sin_lon[column]
            squared = _squared_length(points[above, 0] - x, points[above, 1] - y, points[above, 2] - z)
            reach[column] = min(np.sqrt(squared), radius) + ROUNDING_MARGIN

        for column in range(column_count):
            metres = reach[column]
            top[column], bottom[column] = _boxes_within(metres * rows.boxes_per_metre, rows.position[row], box_rows)
            position = columns.position[column]
            left[column], right[column] = _boxes_within(metres * columns.boxes_per_metre, position, box_columns)

        for column in range(column_count):
            x = from_axis * cells.cos_lon[column]
            y = from_axis * cells.sin_lon[column]
            nearest = np.int64(-1)
            least = radius * radius
            second_least = least
            for box_row in range(top[column], bottom[column]):
                first_box = np.uint64(box_row * columns.box_count)
                for place in range(box_starts[first_box + left[column]], box_starts[first_box + right[column]]):
                    pixel = order[place]
                    squared = _squared_length(points[pixel, 0] - x, points[pixel, 1] - y, points[pixel, 2] - z)
                    nearest = np.int64(pixel) if squared < least else nearest
                    second_least = min(max(squared, least), second_least)
                    least = min(squared, least)
            choice[row, column] = nearest
            is_tied[row, column] = (nearest >= 0) & (second_least == least)
