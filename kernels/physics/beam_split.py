"""The methods that say how much of a global flux is beam, for sources that do not give their own.

A method takes the clear-sky index (the global flux over the cloudless one) and the cloudless sky of
the same time. It returns the beam as a share of the cloudless beam.

To add one, write its formula and append it to BEAM_SPLITS. `physics.beam` then accepts its name.
"""

from collections.abc import Callable
from typing import NamedTuple

from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import clip, sqrt
from kernels.numerics.jit import formula


class CloudlessSky(NamedTuple):
    """Fluxes on open, level ground under a cloudless sky [W m-2]."""

    total: FloatOrArray
    beam: FloatOrArray
    above_atmosphere: FloatOrArray  # on a level surface


BeamSplit = Callable[[FloatOrArray, CloudlessSky], FloatOrArray]


@formula
def mueller(clear_sky_index: FloatOrArray, cloudless: CloudlessSky) -> FloatOrArray:
    """Return the beam's share in the form of Mueller et al. (2009).

    (1.38 k - 0.38)^2.5, where the bracket is kept between 0 and 1.
    """
    base = clip(1.38 * clear_sky_index - 0.38, 0.0, 1.0)
    return base * base * sqrt(base)


BEAM_SPLITS: dict[str, BeamSplit] = {
    "mueller": mueller,
}
