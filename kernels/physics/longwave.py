"""Downward longwave after Long et al. (2021), with the terrain's emission."""

from kernels.numerics.fastmath import at_least, clip, exp, sqrt, where
from kernels.numerics.jit import FloatOrArray, formula

STEFAN_BOLTZMANN = 5.670374419e-8  # W m-2 K-4
CLEAR_BELOW = 0.05  # the cloud fraction under which Long's pair takes the sky as clear
DILLEY_OBRIEN = (59.38, 113.7, 96.96)
LHOMME = (1.03, 0.34)


@formula
def black_body(temperature: FloatOrArray) -> FloatOrArray:
    """Emission [W m-2]."""
    squared = temperature * temperature
    return STEFAN_BOLTZMANN * squared * squared


@formula
def dilley_obrien_form(temperature: FloatOrArray, vapour: FloatOrArray, k: FloatOrArray) -> FloatOrArray:
    """Clear-sky flux [W m-2] of Dilley and O'Brien (1998)."""
    ratio = temperature * (1 / 273.16)
    cubed = ratio * ratio * ratio
    return k[0] + k[1] * cubed * cubed + k[2] * sqrt((46.5 / 2.5) * vapour / temperature)


@formula
def dilley_obrien(temperature: FloatOrArray, vapour: FloatOrArray) -> FloatOrArray:
    """With the published coefficients."""
    return dilley_obrien_form(temperature, vapour, DILLEY_OBRIEN)


@formula
def long_pair(clear: FloatOrArray, cloud_fraction: FloatOrArray) -> FloatOrArray:
    """Long's all-sky flux [W m-2]. It jumps by 4.7% at the threshold, and can exceed black-body emission."""
    return where(cloud_fraction < CLEAR_BELOW, clear, clear * (LHOMME[0] + LHOMME[1] * cloud_fraction))


@formula
def reference_shortwave(mu: FloatOrArray, pressure: FloatOrArray, orbit: FloatOrArray) -> FloatOrArray:
    """Long's DSR0 [W m-2], the clear sky that Lhomme's coefficients go with. `orbit` is cos(2 pi day / 365)."""
    return 1367.0 * (1.0 + 0.033 * orbit) * at_least(mu, 0.0) * exp(-0.00018 * pressure / at_least(mu, 1e-6))


@formula
def cloud_fraction(flat: FloatOrArray, reference: FloatOrArray) -> FloatOrArray:
    """From the horizontal, unshaded shortwave and `reference_shortwave`: terrain shade must not count as cloud."""
    return clip(1.0 - flat / reference, 0.0, 1.0)


@formula
def with_terrain(open_sky: FloatOrArray, sky_view: FloatOrArray, temperature: FloatOrArray) -> FloatOrArray:
    """Flux [W m-2] from the visible sky, and from terrain that is black at air temperature."""
    return sky_view * open_sky + (1.0 - sky_view) * black_body(temperature)
