"""The hourly kernel's working memory: a strip of cells along one row.

A strip is one structure of fixed-length arrays, its lanes. It stays in cache, and the lanes' constant
offsets let the compiler vectorise every pass without checking for overlap. lanes.py lists them.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.arrays import Float32Array
from kernels.numerics.jit import formula

WIDTH = 128  # cells in the longest strip: so few that the lanes in use fit the processor's fastest cache
GROUP = 64  # cells in one turn of the widest vector loop; rows are padded to whole groups


class Strip(Protocol):
    """A strip as the passes see it: `strip.dsr[i]` is the value of the lane `dsr` in cell i."""

    status: NDArray[np.uint32]  # the flags of each cell
    passed_sectors: NDArray[np.int32]
    last_skyline: NDArray[np.int32]
    groups: NDArray[np.uint32]  # its first element is the number of groups in use
    lanes: Float32Array  # the same memory as the named lanes, as (lane, cell)

    def __getattr__(self, lane: str) -> Float32Array: ...


@formula
def cell_count(strip: Strip) -> int:
    """Return the strip's length, in a form that shows the compiler that its loops have no remainder."""
    groups = min(int(strip.groups[0]), WIDTH // GROUP)
    return GROUP * groups


def padded_to_groups(array: np.ndarray) -> np.ndarray:
    """Return an array with its last column repeated until the columns fill whole groups."""
    lacking = -array.shape[-1] % GROUP
    if not lacking:
        return array
    widths = [(0, 0)] * (array.ndim - 1)
    widths.append((0, lacking))
    return np.pad(array, widths, mode="edge")
