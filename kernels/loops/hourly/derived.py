"""The passes of variables that are derived from others. Each runs only when its variable is wanted.

A pass takes the strip, and writes the lane that has its variable's name. It may read the terrain, the
weather, and whatever the passes in its variable's `computed_by` write, but no other derived variable.
"""

from kernels.loops.hourly.strip import Strip, cell_count
from kernels.numerics.jit import step


@step
def longwave_per_map_area(strip: Strip) -> None:
    """Write `dlr_map` [W m-2]: the longwave on the slope over the cosine of the slope."""
    for i in range(cell_count(strip)):
        strip.dlr_map[i] = strip.dlr[i] / strip.normal_up[i]
