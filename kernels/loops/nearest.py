"""The search for the pixel of a swath that is nearest each cell of a grid.

The pixels are sorted into boxes of latitude and longitude, so a small square of cells looks only at the boxes around
it. Distances are straight lines between points on a sphere, in an Earth-fixed frame of x, y and z [m].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.arrays import BoolArray, Float32Array
from kernels.numerics.fastmath import clip, where
from kernels.numerics.jit import formula, loop

# A search reaches this much further than it must, since a place in float32 is good to a metre or two [m].
ROUNDING_MARGIN = 10.0

# The cells of a square are compared with one pixel all at once, in vectors and without a branch.
SQUARE_SIDE = 8
SQUARE_CELLS = SQUARE_SIDE * SQUARE_SIDE
# A square's search first reaches this many times as far as the square before it had to.
SPARE_REACH = 1.2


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
def _boxes_within(axis: BoxAxis, first_cell: int, metres: np.float32) -> tuple[int, int]:
    """Return the first box along an axis that is within some metres of a square, and the one after the last."""
    last_cell = min(first_cell + SQUARE_SIDE, len(axis.position)) - 1
    reach = (metres + ROUNDING_MARGIN) * axis.boxes_per_metre
    box_count = np.float32(axis.box_count)
    first = clip(axis.position[first_cell] - reach, 0.0, box_count)
    stop = clip(axis.position[last_cell] + reach + 1.0, 0.0, box_count)
    return int(first), int(stop)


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

    `is_tied` is set where another pixel is exactly as near, and left as it is elsewhere.
    """
    points, order, box_starts = pixels
    row_count, column_count = choice.shape
    # The compiler knows that these overlap nothing, and so can vectorise.
    x = np.empty(SQUARE_CELLS, np.float32)
    y = np.empty(SQUARE_CELLS, np.float32)
    z = np.empty(SQUARE_CELLS, np.float32)
    least = np.empty(SQUARE_CELLS, np.float32)  # the squared distance to the nearest pixel [m2]
    second_least = np.empty(SQUARE_CELLS, np.float32)
    nearest = np.empty(SQUARE_CELLS, np.int32)
    reach = radius

    for top in range(0, row_count, SQUARE_SIDE):
        for left in range(0, column_count, SQUARE_SIDE):
            # A square that juts out of the grid repeats the last row or column.
            for down in range(SQUARE_SIDE):
                row = np.uint64(min(top + down, row_count - 1))
                for right in range(SQUARE_SIDE):
                    column = np.uint64(min(left + right, column_count - 1))
                    cell = down * SQUARE_SIDE + right
                    x[cell] = cells.from_axis[row] * cells.cos_lon[column]
                    y[cell] = cells.from_axis[row] * cells.sin_lon[column]
                    z[cell] = cells.z[row]

            # If a cell's pixel lies beyond the reach, a nearer one may have been missed, and the search is repeated.
            is_certain = False
            while not is_certain:
                for cell in range(SQUARE_CELLS):
                    least[cell] = radius * radius
                    second_least[cell] = radius * radius
                    nearest[cell] = -1

                first_box_row, box_row_stop = _boxes_within(rows, top, reach)
                first_box, box_stop = _boxes_within(columns, left, reach)
                for box_row in range(first_box_row, box_row_stop):
                    boxes_above = box_row * columns.box_count
                    for place in range(box_starts[boxes_above + first_box], box_starts[boxes_above + box_stop]):
                        pixel = order[place]
                        pixel_x = points[pixel, 0]
                        pixel_y = points[pixel, 1]
                        pixel_z = points[pixel, 2]
                        for cell in range(SQUARE_CELLS):
                            squared = _squared_length(pixel_x - x[cell], pixel_y - y[cell], pixel_z - z[cell])
                            so_far = least[cell]
                            nearest[cell] = where(squared < so_far, np.int32(pixel), nearest[cell])
                            second_least[cell] = min(max(squared, so_far), second_least[cell])
                            least[cell] = min(squared, so_far)

                farthest_squared = least[0]
                for cell in range(SQUARE_CELLS):
                    farthest_squared = max(farthest_squared, least[cell])
                farthest = min(np.sqrt(farthest_squared), radius)
                is_certain = bool(farthest <= reach)
                reach = min(SPARE_REACH * farthest, radius)

            for down in range(min(SQUARE_SIDE, row_count - top)):
                for right in range(min(SQUARE_SIDE, column_count - left)):
                    cell = down * SQUARE_SIDE + right
                    choice[top + down, left + right] = nearest[cell]
                    if second_least[cell] == least[cell] and nearest[cell] >= 0:
                        is_tied[top + down, left + right] = True


@loop
def keep_least(
    choice: NDArray[np.int32], of_pixels: NDArray[np.uint16], top: int, left: int, kept: NDArray[np.uint16]
) -> None:
    """Give each cell all the fields of its pixel, if the pixel's first field is less than the cell's.

    choice : each cell's pixel or -1, as (row, column)
    of_pixels : (field, pixel)
    top, left : the row and the column of `choice` at which `kept` begins. The two need not overlap.
    kept : (field, row, column)
    """
    field_count, row_count, column_count = kept.shape
    columns = np.empty(column_count, np.uint32)
    pixels = np.empty(column_count, np.uint32)
    for row in range(max(-top, 0), min(row_count, choice.shape[0] - top)):
        count = 0
        for column in range(max(-left, 0), min(column_count, choice.shape[1] - left)):
            pixel = choice[top + row, left + column]
            if pixel >= 0 and of_pixels[0, pixel] < kept[0, row, column]:
                columns[count] = column
                pixels[count] = pixel
                count += 1
        for field in range(field_count):
            kept_row = kept[field, row]
            values = of_pixels[field]
            for number in range(count):
                kept_row[columns[number]] = values[pixels[number]]
