"""Downward longwave after Long et al. (2021), with the terrain's emission.

This module has what all models share, and "Long's pair": the clear-sky model of Dilley and O'Brien (1998)
with the cloudy one of Lhomme et al. (2007). `longwave_models` lists the rest. In the equations, e is the
vapour pressure [hPa].
"""

from kernels.numerics.arrays import CoefficientValues, FloatOrArray
from kernels.numerics.fastmath import at_least, clip, exp, sqrt, where
from kernels.numerics.jit import formula
from kernels.physics.atmosphere import TRIPLE_POINT

STEFAN_BOLTZMANN = 5.670374419e-8  # W m-2 K-4
CLEAR_BELOW = 0.05  # the cloud fraction under which Long's pair, and most other models, take the sky as clear

# The published coefficients of Long's pair.
DILLEY_OBRIEN = (59.38, 113.7, 96.96)  # W m-2
LHOMME = (1.03, 0.34)

# The longwave models take the precipitable water as 46.5 e / T, where the shortwave has 49.3.
LONGWAVE_WATER_PER_VAPOUR = 46.5  # cm K hPa-1
REFERENCE_WATER = 2.5  # cm; Dilley and O'Brien's model divides the precipitable water by this

# Reciprocals, since a compiled loop multiplies faster than it divides.
_PER_TRIPLE_POINT = 1 / TRIPLE_POINT
_RELATIVE_WATER_PER_VAPOUR = LONGWAVE_WATER_PER_VAPOUR / REFERENCE_WATER

# Long's clear-sky shortwave.
LONG_SOLAR_CONSTANT = 1367.0  # W m-2
ORBIT_AMPLITUDE = 0.033  # the share by which the sun's flux swings about its mean through the year
DEPTH_PER_PRESSURE = 0.00018  # the air's optical depth for each hPa
LEAST_MU = 1e-6  # keeps the sun's path finite at night


@formula
def black_body(temperature: FloatOrArray) -> FloatOrArray:
    """Return the emission [W m-2] of a black body at a temperature T [K]: sigma T**4."""
    squared = temperature * temperature
    return STEFAN_BOLTZMANN * squared * squared


@formula
def dilley_obrien_form(
    temperature: FloatOrArray,
    vapour: FloatOrArray,
    coefficients: CoefficientValues,
) -> FloatOrArray:
    """Return the clear sky's flux [W m-2] by Dilley and O'Brien (1998).

        a + b (T / 273.16)**6 + d sqrt(w / 2.5), with the precipitable water w = 46.5 e / T [cm]

    temperature, vapour : T [K] and e [hPa] of the air at the ground
    coefficients : a, b and d [W m-2]
    """
    relative_temperature = temperature * _PER_TRIPLE_POINT
    cubed = relative_temperature * relative_temperature * relative_temperature
    relative_water = _RELATIVE_WATER_PER_VAPOUR * vapour / temperature
    from_temperature = coefficients[1] * cubed * cubed
    from_water = coefficients[2] * sqrt(relative_water)
    return coefficients[0] + from_temperature + from_water


@formula
def dilley_obrien(temperature: FloatOrArray, vapour: FloatOrArray) -> FloatOrArray:
    """Return the flux [W m-2] of `dilley_obrien_form` with its published coefficients."""
    return dilley_obrien_form(temperature, vapour, DILLEY_OBRIEN)


@formula
def long_pair(clear: FloatOrArray, cloud_fraction: FloatOrArray) -> FloatOrArray:
    """Return the all-sky flux [W m-2] of Long et al. (2021).

    It is L0 below a cloud fraction of CLEAR_BELOW, and else L0 (1.03 + 0.34 c) after Lhomme et al.
    (2007). So it jumps by 4.7% at that threshold. It can exceed a black body's emission.

    clear : L0, the flux of `dilley_obrien` [W m-2]
    cloud_fraction : c [0-1]
    """
    cloudy = clear * (LHOMME[0] + LHOMME[1] * cloud_fraction)
    return where(cloud_fraction < CLEAR_BELOW, clear, cloudy)


@formula
def reference_shortwave(mu: FloatOrArray, pressure: FloatOrArray, orbit: FloatOrArray) -> FloatOrArray:
    """Return Long's DSR0 [W m-2], the clear-sky shortwave that Lhomme's coefficients go with.

    Long et al. (2021) eqs. A1-A4, which misprint 0.00018 as 0.018, and 0.033 as 0.33:

        1367 (1 + 0.033 orbit) mu exp(-0.00018 p / mu)

    mu : cosine of the solar zenith angle; the result is 0 where it is not positive
    pressure : p [hPa]
    orbit : cos(2 pi day / 365), for the day of the year
    """
    normal_flux = LONG_SOLAR_CONSTANT * (1.0 + ORBIT_AMPLITUDE * orbit)
    above_atmosphere = normal_flux * at_least(mu, 0.0)
    transmittance = exp(-DEPTH_PER_PRESSURE * pressure / at_least(mu, LEAST_MU))
    return above_atmosphere * transmittance


@formula
def cloud_fraction(flat: FloatOrArray, reference: FloatOrArray) -> FloatOrArray:
    """Return the cloud fraction [0-1] that the shortwave implies: 1 - DSR / DSR0 (Long et al. 2021).

    flat : the horizontal, unshaded shortwave [W m-2]; the terrain's shade must not count as cloud
    reference : the flux of `reference_shortwave` [W m-2], above 0
    """
    return clip(1.0 - flat / reference, 0.0, 1.0)


@formula
def with_terrain(open_sky: FloatOrArray, sky_view: FloatOrArray, temperature: FloatOrArray) -> FloatOrArray:
    """Return the flux [W m-2] from the visible sky, and from the terrain that fills the rest of the view.

    open_sky : the flux on open, level ground [W m-2]
    sky_view : the surface's sky view [0-1]
    temperature : the air's temperature [K], at which the terrain emits as a black body
    """
    from_sky = sky_view * open_sky
    from_terrain = (1.0 - sky_view) * black_body(temperature)
    return from_sky + from_terrain
