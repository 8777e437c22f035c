"""Tells the patches of one value that are undeclared voids from those that are sea, by the ground around them.

A patch is a connected set of pixels of the value, and its rim is the ground next to it. A sea has a low shore
somewhere, and none has a shore as high as `tallest_cliff`. The raster is read block by block, and the pieces of a
patch are then joined, so that no verdict depends on where the blocks end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from pipeline.core.base.grid import Window
from pipeline.sources.dem_raster import READ_SIDE, Raster

TALLEST_CLIFF = 1500.0  # m; the highest sea cliffs rise about this far, and not within one pixel
RARE_CLIFF = 1000.0  # m; no whole shore is this high
COAST_GRADIENT = 0.3  # a wide pixel on a shore also takes in the mountains behind it
STEEP_SHARE = 0.9  # the share of a rim that must be steep for the patch to have no shore
FEWEST_TALL_STEPS = 10  # so many steps above the tallest cliff are more than a spike on a shore
WIDEST_SEAM = 3  # pixels

# The columns of the table of pieces. A step leads from a pixel of the piece to one of its four neighbours.
PIXELS, STEPS, STEEP_STEPS, RARE_STEPS, TALL_STEPS, OPEN_STEPS, CORNERS = range(7)
NEIGHBOURS = (np.s_[:-2, 1:-1], np.s_[2:, 1:-1], np.s_[1:-1, :-2], np.s_[1:-1, 2:])

Labels = NDArray[np.int64]


class Patches(NamedTuple):
    """What the pixels of one value are."""

    boxes: list[Window]  # among these pixels the value is a void
    void_pixels: int
    doubtful_pixels: int  # those that may be sea below cliffs or a collar, and are left as they are


def judge(raster: Raster, window: Window, value: float) -> Patches:
    """Return which of the pixels of a value in a window of a raster are voids."""
    counts, boxes = _patches(raster, window, value)
    if not len(counts):
        return Patches([], 0, 0)

    steps = counts[:, STEPS]
    has_no_shore = (steps > 0) & (counts[:, STEEP_STEPS] >= STEEP_SHARE * steps)
    is_enclosed = counts[:, OPEN_STEPS] == 0
    lengths = boxes[:, 2:] - boxes[:, :2]
    crosses_all = (lengths == window.shape).any(axis=1)
    is_seam = crosses_all & (counts[:, PIXELS] <= WIDEST_SEAM * lengths.sum(axis=1))
    tall_steps = counts[:, TALL_STEPS]
    is_walled = (tall_steps >= FEWEST_TALL_STEPS) | (2 * tall_steps > steps)
    is_void = is_walled | (has_no_shore & (is_enclosed | is_seam))

    is_collar = counts[has_no_shore, CORNERS].sum() == len(NEIGHBOURS)
    is_high = counts[:, RARE_STEPS] >= STEEP_SHARE * steps
    is_doubtful = has_no_shore & ~is_void & (is_high | is_collar)

    void_boxes = [Window(*box) for box in boxes[is_void].tolist()]
    if is_void.all():
        void_boxes = [window]
    return Patches(void_boxes, int(counts[is_void, PIXELS].sum()), int(counts[is_doubtful, PIXELS].sum()))


def _patches(raster: Raster, window: Window, value: float) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the counts of each patch, and its top, left, bottom and right."""
    counts = []
    boxes = []
    joints = [np.empty((2, 0), np.int64)]
    last_rows: dict[int, Labels] = {}  # of the blocks above, by their first column
    last_column = np.empty(0, np.int64)
    piece_count = 0
    for block in window.tiles(READ_SIDE):
        heights = _with_border(raster, block, window)
        labels, count = ndimage.label(heights[1:-1, 1:-1] == np.float32(value))
        counts.append(_count(raster, heights, labels, count, value, _corners_in(block, window)))
        for rows, columns in ndimage.find_objects(labels):
            top, left = block.top, block.left
            boxes.append((top + rows.start, left + columns.start, top + rows.stop, left + columns.stop))

        sides = (labels[0], labels[-1], labels[:, 0], labels[:, -1])
        top_row, bottom_row, left_column, right_column = (_numbered(side, piece_count) for side in sides)
        if block.top > window.top:
            joints.append(np.stack([last_rows[block.left], top_row]))
        if block.left > window.left:
            joints.append(np.stack([last_column, left_column]))
        last_rows[block.left] = bottom_row
        last_column = right_column
        piece_count += count
    return _joined(np.vstack(counts), np.array(boxes, np.int64).reshape(-1, 4), np.hstack(joints))


def _with_border(raster: Raster, block: Window, window: Window) -> NDArray[np.float32]:
    """Return a block's heights with one more pixel on every side, which is NaN beyond the window."""
    bordered = block.grown(1, 1)
    known = bordered.within(window)
    heights = np.full(bordered.shape, np.nan, np.float32)
    heights[known.relative_to(bordered).slices] = raster.heights(known)
    return heights


def _corners_in(block: Window, window: Window) -> list[tuple[int, int]]:
    """Return the rows and columns in a block of those corners of the window that it holds."""
    rows = [index for index, holds in ((0, block.top == window.top), (-1, block.bottom == window.bottom)) if holds]
    columns = [index for index, holds in ((0, block.left == window.left), (-1, block.right == window.right)) if holds]
    return [(row, column) for row in rows for column in columns]


def _numbered(labels: Labels, earlier_pieces: int) -> Labels:
    """Return a block's labels as rows of the table of all pieces, with -1 for pixels of other values."""
    return np.where(labels > 0, labels.astype(np.int64) + earlier_pieces - 1, -1)


def _count(
    raster: Raster,
    heights: NDArray[np.float32],
    labels: Labels,
    count: int,
    value: float,
    corners: list[tuple[int, int]],
) -> NDArray[np.int64]:
    """Return the table of a block's pieces. `heights` has a border of one pixel, and `labels` has none."""
    behind_shore = COAST_GRADIENT * raster.pixel_metres
    limits = {
        STEPS: -np.inf,
        STEEP_STEPS: raster.steep_step,
        RARE_STEPS: RARE_CLIFF + behind_shore,
        TALL_STEPS: TALLEST_CLIFF + behind_shore,
    }
    table = np.zeros((count + 1, CORNERS + 1), np.int64)
    is_piece = labels > 0
    table[:, PIXELS] = np.bincount(labels[is_piece], minlength=count + 1)
    for neighbour in NEIGHBOURS:
        is_at_rim = is_piece & (heights[neighbour] != np.float32(value))
        pieces = labels[is_at_rim]
        rises = heights[neighbour][is_at_rim] - value
        table[:, OPEN_STEPS] += np.bincount(pieces[np.isnan(rises)], minlength=count + 1)
        for column, limit in limits.items():
            table[:, column] += np.bincount(pieces[rises > limit], minlength=count + 1)
    for corner in corners:
        table[labels[corner], CORNERS] += 1
    return table[1:]


def _joined(counts: Labels, boxes: Labels, joints: Labels) -> tuple[Labels, Labels]:
    """Return the counts and boxes of whole patches, given those of their pieces and the pairs of pieces that touch."""
    if not len(counts):
        return counts, boxes
    first, second = joints[:, (joints >= 0).all(axis=0)]
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(len(counts), len(counts)))
    patch_count, patch_of_piece = sparse.csgraph.connected_components(graph, directed=False)

    totals = np.zeros((patch_count, counts.shape[1]), np.int64)
    np.add.at(totals, patch_of_piece, counts)
    starts = np.full((patch_count, 2), boxes.max())
    stops = np.zeros((patch_count, 2), np.int64)
    np.minimum.at(starts, patch_of_piece, boxes[:, :2])
    np.maximum.at(stops, patch_of_piece, boxes[:, 2:])
    return totals, np.hstack([starts, stops])
