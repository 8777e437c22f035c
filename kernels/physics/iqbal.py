"""Iqbal's (1983) clear-sky model C, which Liu et al. (2020) screen against. Not to be trusted below 5 degrees."""

from typing import NamedTuple

import numpy as np

from kernels.numerics.jit import FloatOrArray
from kernels.physics import shortwave

FORWARD = 0.84  # the share of the aerosol's scattering that goes on downward
ANGSTROM_EXPONENT = 1.3
LOWEST_MU = 0.05  # its Rayleigh term turns round beyond this air mass


class Fluxes(NamedTuple):
    normal: FloatOrArray  # the beam
    rayleigh: FloatOrArray
    aerosol: FloatOrArray
    total: FloatOrArray  # on the horizontal, with the reflections between ground and sky


def model_c(
    mu: FloatOrArray,
    normal_flux: FloatOrArray,
    pressure: FloatOrArray,
    water: FloatOrArray,
    turbidity: FloatOrArray,
    ozone: FloatOrArray,
    albedo: FloatOrArray,
) -> Fluxes:
    """In the glossary's units."""
    m = shortwave.air_mass(np.maximum(mu, LOWEST_MU))
    m_a, u3, u1 = m * pressure / 1013.25, m * ozone, m * water
    t_r = np.exp(-0.0903 * m_a**0.84 * (1 + m_a - m_a**1.01))
    t_o = 1 - 0.1611 * u3 * (1 + 139.48 * u3) ** -0.3035 + 0.002715 * u3 / (1 + 0.044 * u3 + 0.0003 * u3**2)
    t_w = 1 - 2.4959 * u1 / ((1 + 79.034 * u1) ** 0.6828 + 6.385 * u1)
    gases = t_o * t_w * np.exp(-0.0127 * m_a**0.26)
    k = turbidity * (0.2758 * 0.38**-ANGSTROM_EXPONENT + 0.35 * 0.5**-ANGSTROM_EXPONENT)
    t_a = np.exp(-(k**0.873) * (1 + k - k**0.7088) * m_a**0.9108)
    t_aa = 1 - (1 - shortwave.SINGLE_SCATTERING_ALBEDO) * (1 - m_a + m_a**1.06) * (1 - t_a)
    normal = 0.9751 * normal_flux * t_r * gases * t_a
    scattered = 0.79 * normal_flux * mu * gases * t_aa / (1 - m_a + m_a**1.02)
    rayleigh, aerosol = 0.5 * scattered * (1 - t_r), FORWARD * scattered * (1 - t_a / t_aa)
    sky_albedo = 0.0685 + (1 - FORWARD) * (1 - t_a / t_aa)
    return Fluxes(
        normal, rayleigh, aerosol, shortwave.with_reflections(normal * mu + rayleigh + aerosol, sky_albedo, albedo)
    )
