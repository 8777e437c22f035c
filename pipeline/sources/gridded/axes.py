"""Arithmetic on one axis of a rectilinear grid: an ascending array of cell centres, in degrees."""

import numpy as np
from numpy.typing import NDArray

SAME = 0.02  # coordinates that are closer than this share of a cell are the same
DECIMALS = 5  # decimal places kept of the files' coordinates [degrees]

Degrees = NDArray[np.float64]


def typical_spacing(axes: list[Degrees]) -> float | None:
    """Return the median spacing of the first axis that has several points, or None if none has.

    The axes may be in any order.
    """
    for axis in axes:
        if np.ptp(axis):
            spacings = np.diff(np.unique(axis))
            return float(np.median(spacings))
    return None


def union(axes: list[Degrees], spacing: float, low: float, high: float) -> Degrees:
    """Return one axis with the points of several, in any order, that lie between `low` and `high`.

    Of points that are the same within SAME, that of the earliest axis counts.
    """
    joined: Degrees = np.empty(0)
    for axis in axes:
        is_inside = (axis > low) & (axis < high)
        points = np.unique(axis[is_inside].round(DECIMALS))
        distance_to_joined = np.abs(points[:, None] - joined).min(axis=1, initial=np.inf)
        new_points = points[distance_to_joined > SAME * spacing]
        joined = np.sort(np.concatenate([joined, new_points]))
    return joined


def position_along(axis: Degrees, spacing: float, points: Degrees) -> NDArray[np.float64]:
    """Return the fractional index of points on an axis. It goes no further than one cell beyond each end."""
    before_first = axis[0] - spacing
    after_last = axis[-1] + spacing
    centres = np.concatenate([[before_first], axis, [after_last]])
    indices = np.arange(-1, len(axis) + 1)
    return np.interp(points, centres, indices)


def match(axis: Degrees, spacing: float, file_axis: Degrees) -> NDArray[np.int64] | None:
    """Return for each point of an axis its index on a file's axis, or -1 where the file lacks it.

    Return None if the file's points fall between those of `axis`, or skip some.
    """
    position = position_along(axis, spacing, file_axis)
    is_on_axis = (position > -0.5) & (position < len(axis) - 0.5)
    position = position[is_on_axis]
    nearest = np.round(position).astype(int)
    file_indices = np.full(len(axis), -1)
    file_indices[nearest] = np.flatnonzero(is_on_axis)

    falls_between = np.abs(position - nearest) > SAME
    matched = np.flatnonzero(file_indices >= 0)
    skips_points = np.diff(matched) > 1
    if falls_between.any() or skips_points.any():
        return None
    return file_indices
