"""The pass that corrects the all-sky fluxes after the physics, and before the derived variables.

No configuration key gives an `Adjustment`, so in a run this pass changes nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly import lanes
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.loops.hourly.variables import HOURLY
from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.numerics.jit import step


class Adjustment(NamedTuple):
    """For each hour, the share by which the all-sky fluxes are raised: 0 leaves them, and -0.1 takes a tenth off.

    Every flux of one kind changes by the same share, so the parts still add up to their total.
    """

    shortwave: FloatArray
    longwave: FloatArray


class LaneFactors(NamedTuple):
    """An Adjustment as compiled code takes it."""

    lanes: NDArray[np.uint64]
    factors: Float32Array  # (lane, hour)


def lane_factors(adjustment: Adjustment | None, hours: int) -> LaneFactors:
    """Return the factor of each all-sky flux in each hour. Without an adjustment there is no lane to change."""
    shares = {}
    for name, variable in HOURLY.items():
        if adjustment is None or variable.surface is None or variable.own_pass:
            continue
        if "shortwave" in variable.needs:
            shares[name] = adjustment.shortwave
        elif "longwave" in variable.needs:
            shares[name] = adjustment.longwave
    by_lane = np.array(list(shares.values()), np.float32).reshape(len(shares), hours)
    return LaneFactors(lanes.numbers_of(shares), 1 + by_lane)


@step
def adjust(strip: Strip, adjustment: LaneFactors, hour: int) -> None:
    """Multiply each all-sky flux by its factor."""
    for position, lane in enumerate(adjustment.lanes):
        factor = adjustment.factors[position, hour]
        for i in range(cell_count(strip)):
            strip.lanes[lane, i] *= factor
