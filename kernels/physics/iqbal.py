"""Iqbal's (1983) clear-sky model C, against which Liu et al. (2020) screen for cloudless minutes.

It is not to be trusted with the sun below 5 degrees. It runs in NumPy only. The relative air mass is
the length of the sun's path over that of the vertical one; the absolute air mass also scales with
the pressure.
"""

from typing import Any, NamedTuple

import numpy as np

from kernels.numerics.arrays import FloatOrArray
from kernels.physics import clear_air, shortwave
from kernels.physics.atmosphere import SEA_LEVEL_PRESSURE

LOWEST_MU = 0.05  # under a lower sun the Rayleigh formula's transmittance would rise, and at last exceed 1
ANGSTROM_EXPONENT = 1.3
SPECTRAL_SHARE = 0.9751  # the share of the sun's flux that lies in the band which the model covers
DIFFUSE_FACTOR = 0.79
RAYLEIGH_FORWARD_SHARE = 0.5  # the share of the air's scattering that goes on downward
AEROSOL_FORWARD_SHARE = 0.84  # the same share of the aerosol's scattering
RAYLEIGH_SKY_ALBEDO = 0.0685

# The broadband optical depth of the aerosol is a weighted sum of those at 0.38 and 0.5 um.
DEPTH_PER_TURBIDITY = 0.2758 * 0.38**-ANGSTROM_EXPONENT + 0.35 * 0.5**-ANGSTROM_EXPONENT


class IqbalFluxes(NamedTuple):
    """The clear sky's fluxes [W m-2]: numbers, arrays or pandas series, as the arguments are."""

    normal: Any  # the beam, on a plane that faces the sun
    rayleigh: Any  # diffuse light from the air, on the horizontal
    aerosol: Any  # diffuse light from the aerosol, on the horizontal
    total: Any  # all light on the horizontal, with the reflections between ground and sky


def _rayleigh_transmittance(absolute_mass: FloatOrArray) -> FloatOrArray:
    """Return the share of the beam that the air's molecules do not scatter."""
    correction = 1 + absolute_mass - absolute_mass**1.01
    return np.exp(-0.0903 * absolute_mass**0.84 * correction)


def _ozone_transmittance(path: FloatOrArray) -> FloatOrArray:
    """Return the share of the beam that passes `path` cm of ozone."""
    first_term = 0.1611 * path * (1 + 139.48 * path) ** -0.3035
    second_term = 0.002715 * path / (1 + 0.044 * path + 0.0003 * path**2)
    return 1 - first_term + second_term


def _water_transmittance(path: FloatOrArray) -> FloatOrArray:
    """Return the share of the beam that passes `path` cm of precipitable water."""
    saturation = (1 + 79.034 * path) ** 0.6828 + 6.385 * path
    return 1 - 2.4959 * path / saturation


def _mixed_gas_transmittance(absolute_mass: FloatOrArray) -> FloatOrArray:
    """Return the share of the beam that the uniformly mixed gases do not absorb."""
    return np.exp(-0.0127 * absolute_mass**0.26)


def _aerosol_transmittance(turbidity: FloatOrArray, absolute_mass: FloatOrArray) -> FloatOrArray:
    """Return the share of the beam that the aerosol neither scatters nor absorbs."""
    depth = turbidity * DEPTH_PER_TURBIDITY
    correction = 1 + depth - depth**0.7088
    return np.exp(-(depth**0.873) * correction * absolute_mass**0.9108)


def _unabsorbed_by_aerosol(transmittance: FloatOrArray, absolute_mass: FloatOrArray) -> FloatOrArray:
    """Return the share of the beam that an aerosol of this transmittance does not absorb."""
    absorbing_share = 1 - clear_air.SINGLE_SCATTERING_ALBEDO
    path_factor = 1 - absolute_mass + absolute_mass**1.06
    return 1 - absorbing_share * path_factor * (1 - transmittance)


def model_c(
    mu: FloatOrArray,
    normal_flux: FloatOrArray,
    pressure: FloatOrArray,
    water: FloatOrArray,
    turbidity: FloatOrArray,
    ozone: FloatOrArray,
    albedo: FloatOrArray,
) -> IqbalFluxes:
    """Return the shortwave fluxes under a cloudless sky, by Iqbal's (1983) model C.

    mu : cosine of the solar zenith angle [0-1]; the air mass is held at that of LOWEST_MU below it
    normal_flux : the sun's flux above the atmosphere [W m-2]
    pressure : the air's pressure at the ground [hPa]
    water, ozone : vertical columns [cm]
    turbidity : Angstrom's beta
    albedo : the ground's albedo [0-1]
    """
    relative_mass = clear_air.air_mass(np.maximum(mu, LOWEST_MU))
    absolute_mass = relative_mass * pressure / SEA_LEVEL_PRESSURE

    through_air = _rayleigh_transmittance(absolute_mass)
    through_gases = (
        _ozone_transmittance(relative_mass * ozone)
        * _water_transmittance(relative_mass * water)
        * _mixed_gas_transmittance(absolute_mass)
    )
    through_aerosol = _aerosol_transmittance(turbidity, absolute_mass)
    normal = SPECTRAL_SHARE * normal_flux * through_air * through_gases * through_aerosol

    unabsorbed = _unabsorbed_by_aerosol(through_aerosol, absolute_mass)
    scattered_by_aerosol = 1 - through_aerosol / unabsorbed
    path_factor = 1 - absolute_mass + absolute_mass**1.02
    scatterable = DIFFUSE_FACTOR * normal_flux * mu * through_gases * unabsorbed / path_factor
    rayleigh = RAYLEIGH_FORWARD_SHARE * scatterable * (1 - through_air)
    aerosol = AEROSOL_FORWARD_SHARE * scatterable * scattered_by_aerosol

    over_black_ground = normal * mu + rayleigh + aerosol
    sky_albedo = RAYLEIGH_SKY_ALBEDO + (1 - AEROSOL_FORWARD_SHARE) * scattered_by_aerosol
    total = shortwave.with_reflections(over_black_ground, sky_albedo, albedo)
    return IqbalFluxes(normal, rayleigh, aerosol, total)
