"""The pass that puts the sky of a second source of shortwave in place of the forcing's, wherever that has a share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops import flags
from kernels.loops.hourly import lanes
from kernels.loops.hourly.loading import Place
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.loops.tile import FINE_SKY, FineSky
from kernels.numerics.arrays import Float32Array
from kernels.numerics.fastmath import where
from kernels.numerics.jit import step

_SHARE = FINE_SKY.index("satellite_share")
_INDEX = FINE_SKY.index("clear_sky_index")
_ALL_BUT_NO_SHORTWAVE = 0xFFFFFFFF ^ flags.NO_SHORTWAVE


class LoadableSky(NamedTuple):
    """A `FineSky` as the pass takes it."""

    values: Float32Array
    lanes: NDArray[np.uint64]  # the lane of each field after the share
    slot_of_hour: NDArray[np.int64]
    line: NDArray[np.int64]
    weight: Float32Array

    @classmethod
    def of(cls, sky: FineSky | None, hour_count: int) -> "LoadableSky":
        """Return a sky for the pass. Without one, no hour has a slot."""
        if sky is None:
            no_slots = np.full(hour_count, -1, np.int64)
            no_values = np.empty((0, 0, 0, 0), np.float32)
            return cls(no_values, lanes.numbers_of([]), no_slots, np.empty(0, np.int64), np.empty(0, np.float32))
        numbers = lanes.numbers_of(FINE_SKY[_INDEX : len(sky.values)])
        return cls(np.ascontiguousarray(sky.values), numbers, sky.slot_of_hour, sky.line, sky.weight)


@step
def apply(strip: Strip, sky: LoadableSky, hour: int, place: Place) -> None:
    """Write `satellite_share`, and overwrite the loaded weather where that is above 0 and the blend has a value."""
    slot = sky.slot_of_hour[hour]
    if slot < 0:
        for i in range(cell_count(strip)):
            strip.satellite_share[i] = 0.0
        return
    row, first = place
    weight = sky.weight[row]
    line_before = sky.line[row]
    line_after = min(line_before + (weight > 0.0), sky.values.shape[2] - 1)
    cells = min(cell_count(strip), sky.values.shape[3] - first)  # the strip is padded, and the lines are not

    for i in range(cells):
        column = np.uint64(first + i)
        before = sky.values[_SHARE, slot, line_before, column]
        after = sky.values[_SHARE, slot, line_after, column]
        strip.satellite_share[i] = before + weight * (after - before)

    for position, lane in enumerate(sky.lanes):
        for i in range(cells):
            column = np.uint64(first + i)
            before = sky.values[_INDEX + position, slot, line_before, column]
            after = sky.values[_INDEX + position, slot, line_after, column]
            value = before + weight * (after - before)
            strip.lanes[lane, i] = where((strip.satellite_share[i] > 0.0) & (value >= 0.0), value, strip.lanes[lane, i])

    for i in range(cells):
        column = np.uint64(first + i)
        indices = sky.values[_INDEX, slot, line_before, column] + sky.values[_INDEX, slot, line_after, column]
        status = strip.status[i]
        is_served = (strip.satellite_share[i] > 0.0) & (indices >= 0.0)
        strip.status[i] = status & _ALL_BUT_NO_SHORTWAVE if is_served else status
