"""The methods that say how much of a global flux is beam, for forcing that gives no beam of its own.

A method takes the clear-sky index (the global flux over the cloudless one) and the cloudless sky of
the same time. It returns the beam as a share of the cloudless beam.

To add one, write its formula and append it to BEAM_SPLITS. The configuration key `physics.beam`
then accepts its name. A method that reads the neighbouring hours runs at ingest too, as `logistic` does.
"""

from collections.abc import Callable
from typing import NamedTuple

from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import at_least, clip, sqrt, where
from kernels.numerics.jit import formula
from kernels.physics import logistic_beam
from kernels.physics.logistic_beam import ALONE
from kernels.physics.sun import SOLAR_CONSTANT


class CloudlessSky(NamedTuple):
    """Fluxes on open, level ground under a cloudless sky [W m-2]."""

    total: FloatOrArray
    beam: FloatOrArray
    above_atmosphere: FloatOrArray  # the flux on a level surface above the atmosphere


BeamSplit = Callable[[FloatOrArray, CloudlessSky], FloatOrArray]


@formula
def mueller(clear_sky_index: FloatOrArray, cloudless: CloudlessSky) -> FloatOrArray:
    """Return the beam's share in the form of Mueller et al. (2009).

    (1.38 k - 0.38)^2.5, where k is the clear-sky index and the bracket is kept between 0 and 1.
    """
    base = clip(1.38 * clear_sky_index - 0.38, 0.0, 1.0)
    return base * base * sqrt(base)


@formula
def erbs(clear_sky_index: FloatOrArray, cloudless: CloudlessSky) -> FloatOrArray:
    """Return the beam's share by the correlation of Erbs, Klein and Duffie (1982), as pvlib states it.

    The diffuse fraction follows from the clearness t, the global flux over that above the atmosphere:
        1 - 0.09 t                                                  for t <= 0.22
        0.9511 - 0.1604 t + 4.388 t^2 - 16.638 t^3 + 12.336 t^4     for 0.22 < t <= 0.8
        0.165                                                       for t > 0.8

    It was fitted to hourly means. It never gives less than 16.5% diffuse light, which is too much for a
    cloudless sky in thin air.
    """
    total = clear_sky_index * cloudless.total
    clearness = total / at_least(cloudless.above_atmosphere, 1e-20)

    overcast = 1.0 - 0.09 * clearness
    higher_terms = 4.388 + clearness * (-16.638 + 12.336 * clearness)
    broken = 0.9511 + clearness * (-0.1604 + clearness * higher_terms)
    diffuse_fraction = where(clearness <= 0.22, overcast, broken)
    diffuse_fraction = where(clearness > 0.8, 0.165, diffuse_fraction)

    beam = total * (1.0 - diffuse_fraction)
    return beam / at_least(cloudless.beam, 1e-20)


@formula
def logistic(clear_sky_index: FloatOrArray, cloudless: CloudlessSky) -> FloatOrArray:
    """Return the beam's share by the fit of `logistic_beam`, for a sample that has no neighbours."""
    mu = cloudless.above_atmosphere / SOLAR_CONSTANT  # the Earth's distance moves it by 3% at most
    logit = logistic_beam.logit_of_sample(clear_sky_index, mu, ALONE)
    cloudless_fraction = cloudless.beam / at_least(cloudless.total, 1e-20)
    return logistic_beam.beam_share(clear_sky_index, logit, cloudless_fraction)


BEAM_SPLITS: dict[str, BeamSplit] = {
    "mueller": mueller,
    "erbs": erbs,
    "logistic": logistic,
}
