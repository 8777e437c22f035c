"""A quantity's values at regular times, and the ways in which those that the files lack are stood in for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.numerics import timeline
from kernels.numerics.timeline import Clock

MOST_STRAYS_IN_A_ROW = 2  # more values that are too high mean wrong units, and are refused


class Samples(NamedTuple):
    """A quantity's values at regular times, in a window of the source grid. The masks broadcast to `values`."""

    values: NDArray[np.float32]  # (sample, row, column)
    clock: Clock
    held: NDArray[np.bool_]  # (sample, 1, 1): the sample lies just beyond an end of the record
    clamped: NDArray[np.bool_]  # the value was slightly negative, and is set to zero
    bridged: NDArray[np.bool_] | None = None  # the value is NaN, but is no gap: those around it stand in
    estimated: NDArray[np.bool_] | None = None  # it is bridged, repeats 28 February, or is known only in part

    def with_bridges(self) -> NDArray[np.float32]:
        """Return a copy of the values, in which the bridged ones lie on the line between their neighbours in time."""
        if self.bridged is None or not self.bridged.any():
            return self.values.copy()
        between = timeline.fill(self.values, np.isfinite(self.values), self.clock.step, linear=True)
        return np.where(self.bridged, between, self.values).astype(np.float32)

    def with_ends(self) -> NDArray[np.float32]:
        """Return the values `with_bridges`, and with the record's ends repeated in the held samples."""
        values = self.with_bridges()
        for index in np.flatnonzero(self.held):
            previous = max(index - 1, 0)
            neighbours = values[previous : index + 2]
            values[index] = np.fmax.reduce(neighbours)  # fmax passes over those that are NaN
        return values


def strays(values: NDArray[np.float32], highest: float) -> NDArray[np.bool_]:
    """Say which values (sample, row, column) are above `highest`, and so few in a row that they can be bridged."""
    is_too_high = values > highest
    if not is_too_high.any():
        return is_too_high
    in_a_row = np.zeros(values.shape, np.int32)
    for direction in (slice(None), slice(None, None, -1)):
        so_far = np.zeros(values.shape[1:], np.int32)
        for marked, count in zip(is_too_high[direction], in_a_row[direction], strict=True):
            so_far = (so_far + 1) * marked
            count += so_far
    return is_too_high & (in_a_row - 1 <= MOST_STRAYS_IN_A_ROW)  # each value has counted itself twice
