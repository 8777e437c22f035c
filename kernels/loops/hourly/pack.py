"""The last pass, which packs the wanted variables and the flags out of the strip."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops import flags
from kernels.loops.hourly import lanes
from kernels.loops.hourly.loading import Place
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.loops.tile import FILL
from kernels.loops.variable import Packing
from kernels.numerics.arrays import Float32Array
from kernels.numerics.fastmath import where
from kernels.numerics.jit import aligned_empty, step

FILL_AS_FLOAT = float(FILL)  # an integer would widen the arithmetic to float64
PACKED = np.dtype(np.uint16)


class PackedHours(NamedTuple):
    """The kernel's output, with the lane and the `Packing` of each wanted variable."""

    lanes: NDArray[np.uint64]
    per_unit: Float32Array
    shift: Float32Array
    values: NDArray[np.uint16]  # (variable, hour, row, column)
    quality: NDArray[np.uint16]  # (hour, row, column)


def empty_output(packings: Mapping[str, Packing], shape: tuple[int, ...]) -> PackedHours:
    """Return room for some variables, with a shape of (hour, row, column)."""
    return PackedHours(
        lanes=lanes.numbers_of(packings),
        per_unit=np.array([packing.per_unit for packing in packings.values()], np.float32),
        shift=np.array([packing.shift for packing in packings.values()], np.float32),
        values=aligned_empty(PACKED, (len(packings), *shape)),
        quality=aligned_empty(PACKED, shape),
    )


@step
def pack(strip: Strip, out: PackedHours, hour: int, place: Place) -> None:
    """Store the strip's hour as `Packing.pack` would, and flag the cells in which a variable is missing."""
    row, first = place
    for variable, lane in enumerate(out.lanes):
        per_unit = out.per_unit[variable]
        shift = out.shift[variable]
        for i in range(cell_count(strip)):
            column = np.uint64(first + i)
            scaled = strip.lanes[lane, i] * per_unit + shift
            fits = (scaled >= 0.0) & (scaled < FILL_AS_FLOAT)
            # The processor converts floats to int32 a vector at a time, but not to uint16.
            out.values[variable, hour, row, column] = np.int32(where(fits, scaled, FILL_AS_FLOAT))
            strip.status[i] |= where(fits, np.uint32(0), np.uint32(flags.MISSING))

    # The output is 16 bits wide, which drops the flags of FIELD_STATUS.
    for i in range(cell_count(strip)):
        column = np.uint64(first + i)
        status = strip.status[i]
        is_masked = status & flags.NOT_COMPUTED != 0  # such a cell gets no other flag
        out.quality[hour, row, column] = where(is_masked, np.uint32(flags.NOT_COMPUTED), status)
