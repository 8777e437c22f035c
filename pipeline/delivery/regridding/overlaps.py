"""Computes the areas that quadrilaterals share with the cells of a grid, exactly.

Positions are in cells: the cell in row i and column j reaches from (i, j) to (i + 1, j + 1).
"""

from typing import NamedTuple

import numpy as np

from pipeline.core.base.grid import Window

SLIVER = 1e-6  # an overlap below this share of both the cell and the quadrilateral comes from rounding
LEVEL_EDGE = 1e-9  # cells: an edge that rises by less is taken as level


class Overlaps(NamedTuple):
    """An entry for each quadrilateral and cell that overlap."""

    quadrilaterals: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    areas: np.ndarray  # in cells


def corners_of(lattice: np.ndarray) -> np.ndarray:
    """Return one coordinate of the meshes of a lattice of points, as (corner, mesh). The corners go round the mesh."""
    corners = [lattice[:-1, :-1], lattice[:-1, 1:], lattice[1:, 1:], lattice[1:, :-1]]
    return np.stack(corners).reshape(4, -1)


def areas_of(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the areas of quadrilaterals, given as (corner, quadrilateral): half their diagonals' cross product."""
    one_way = (rows[2] - rows[0]) * (columns[3] - columns[1])
    other_way = (rows[3] - rows[1]) * (columns[2] - columns[0])
    return np.abs(one_way - other_way) / 2


def with_cells(rows: np.ndarray, columns: np.ndarray, window: Window) -> Overlaps:
    """Return the overlaps of quadrilaterals with a window's cells. One with a corner at NaN has none."""
    first_rows, row_counts = _reach(rows, window.top, window.bottom)
    first_columns, column_counts = _reach(columns, window.left, window.right)

    # Each quadrilateral is paired with every cell of the box around it.
    pair_counts = row_counts * column_counts
    owners = np.repeat(np.arange(len(pair_counts)), pair_counts)
    first_pairs = np.cumsum(pair_counts) - pair_counts
    rows_in_box, columns_in_box = np.divmod(np.arange(len(owners)) - first_pairs[owners], column_counts[owners])
    cell_rows = first_rows[owners] + rows_in_box
    cell_columns = first_columns[owners] + columns_in_box

    x = columns[:, owners] - cell_columns
    y = rows[:, owners] - cell_rows
    signed_areas = np.zeros(len(owners))
    for start in range(4):
        end = (start + 1) % 4
        signed_areas += _area_under_edge(x[start], y[start], x[end], y[end])
    areas = np.abs(signed_areas)
    is_real = areas > SLIVER * np.minimum(areas_of(rows, columns)[owners], 1)
    return Overlaps(owners[is_real], cell_rows[is_real], cell_columns[is_real], areas[is_real])


def _reach(corners: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first cell that each quadrilateral reaches along one axis, and the number of cells."""
    lowest = np.nan_to_num(corners.min(axis=0), nan=start)
    highest = np.nan_to_num(corners.max(axis=0), nan=start)
    first = np.floor(lowest).clip(start, stop).astype(int)
    after_last = np.ceil(highest).clip(start, stop).astype(int)
    return first, after_last - first


def _area_under_edge(x0: np.ndarray, y0: np.ndarray, x1: np.ndarray, y1: np.ndarray) -> np.ndarray:
    """Return the part of the unit square that lies under an edge. It is negative if the edge runs to the left.

    Summed around a polygon, that is the area which the polygon shares with the square (Green's theorem).
    """
    x_start = x0.clip(0, 1)
    x_end = x1.clip(0, 1)
    run = x1 - x0
    gradient = np.divide(y1 - y0, run, out=np.zeros_like(run), where=run != 0)
    y_start = y0 + gradient * (x_start - x0)
    y_end = y0 + gradient * (x_end - x0)

    # The mean of clip(y, 0, 1) along the edge has a part where y is within the square, and one where it is above.
    low_start = y_start.clip(0, 1)
    low_end = y_end.clip(0, 1)
    middle = (low_start + low_end) / 2
    within = (low_end - low_start) * middle
    above = np.maximum(y_end, 1) - np.maximum(y_start, 1)
    rise = y_end - y_start
    mean_height = np.divide(within + above, rise, out=middle, where=np.abs(rise) > LEVEL_EDGE)
    return (x_end - x_start) * mean_height
