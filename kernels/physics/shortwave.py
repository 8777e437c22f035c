"""Shortwave on open, level ground: clear air, cloud and the ground's reflections together.

It follows Li et al. (2023), whose equation numbers are given; docs/methods.md lists where it departs.
A transmittance is the flux at the ground over the flux on a level surface above the atmosphere.
"""

from typing import NamedTuple

from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import at_least
from kernels.numerics.jit import formula
from kernels.physics import clear_air
from kernels.physics.clear_air import ClearAir
from kernels.physics.cloud_optics import NO_CLOUD, CloudLayer

YANG_OFFSET = 0.013  # the transmittance that Yang moves from the beam to the scattered light


class Transmittances(NamedTuple):
    beam: FloatOrArray
    total: FloatOrArray  # the beam and the diffuse light together


@formula
def yang_clear_sky(air: ClearAir) -> tuple[FloatOrArray, FloatOrArray]:
    """Return the beam and the diffuse transmittance of Yang et al. (2006), eqs. A1 and A2 in Li.

    They leave out the light that bounces between ground and sky.
    """
    beam = air.unabsorbed_by_gases * air.beam - YANG_OFFSET
    scattered = air.unabsorbed_by_gases * (1.0 - air.beam) + YANG_OFFSET
    return at_least(beam, 0.0), 0.5 * scattered


@formula
def over_black_ground(air: ClearAir, cloud: CloudLayer) -> Transmittances:
    """Return the transmittances of air and cloud over ground that reflects nothing (A4, A6-A8)."""
    beam = air.unabsorbed_by_gases * air.beam * cloud.beam
    scattered = air.scattered_down + air.beam * cloud.scattered_down
    diffuse = air.unabsorbed_by_gases * cloud.diffuse * scattered
    return Transmittances(beam, beam + diffuse)


@formula
def blue_sky_albedo(light: Transmittances, black_sky: FloatOrArray, white_sky: FloatOrArray) -> FloatOrArray:
    """Return the ground's albedo under a mixture of beam and diffuse light (A21).

    light : the result of `over_black_ground`
    black_sky, white_sky : the albedo under the beam alone, and under diffuse light alone [0-1]
    """
    beam_share = light.beam / at_least(light.total, 1e-20)
    return white_sky + (black_sky - white_sky) * beam_share


@formula
def with_reflections(first_pass: FloatOrArray, sky_albedo: FloatOrArray, albedo: FloatOrArray) -> FloatOrArray:
    """Add the light that bounces between ground and sky to a flux or a transmittance (eq. 2).

    `first_pass` is that flux or transmittance over ground that reflects nothing.
    """
    return first_pass / (1.0 - sky_albedo * albedo)


@formula
def transmittances(air: ClearAir, cloud: CloudLayer, albedo: FloatOrArray) -> Transmittances:
    """Return the transmittances of air and cloud over ground of some albedo."""
    first_pass = over_black_ground(air, cloud)
    total = with_reflections(first_pass.total, cloud.sky_albedo, albedo)
    return Transmittances(first_pass.beam, total)


@formula
def clear_sky(
    mu: FloatOrArray,
    pressure: FloatOrArray,
    water: FloatOrArray,
    ozone: FloatOrArray,
    turbidity: FloatOrArray,
    albedo: FloatOrArray,
) -> Transmittances:
    """Return the transmittances of the all-sky model without cloud water, for mu >= 0.

    The arguments are those of `clear_air.along_beam`, and the ground's albedo [0-1].
    """
    air = clear_air.along_beam(mu, pressure, water, ozone, turbidity)
    return transmittances(air, NO_CLOUD, albedo)
