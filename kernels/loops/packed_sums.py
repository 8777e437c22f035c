"""Adds packed layers up, leaving out the missing values."""

import numpy as np
from numpy.typing import NDArray

from kernels.loops.tile import FILL
from kernels.numerics.jit import loop

CELLS_AT_ONCE = 2048  # so few that their sums stay in the processor's first cache


@loop
def _add_up(layers: NDArray[np.uint16], total: NDArray[np.uint32], count: NDArray[np.uint32]) -> None:
    """Add the valid values of `layers` (layer, cell) to each cell's `total`, and their number to its `count`."""
    cell_count = len(total)
    for first in range(0, cell_count, CELLS_AT_ONCE):
        stop = min(first + CELLS_AT_ONCE, cell_count)
        for layer in range(len(layers)):
            for cell in range(np.uint64(first), np.uint64(stop)):
                value = layers[layer, cell]
                is_valid = value != FILL
                total[cell] += value * is_valid
                count[cell] += is_valid


def sum_of_valid(layers: NDArray[np.uint16]) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Return the sum along the first axis of the values that are not FILL, and the number of those values."""
    total = np.zeros(layers.shape[1:], np.uint32)
    count = np.zeros(layers.shape[1:], np.uint32)
    by_cell = np.require(layers, np.uint16, ["C", "W"]).reshape(len(layers), total.size)
    _add_up(by_cell, total.reshape(-1), count.reshape(-1))
    return total, count
