"""Downward shortwave: Yang et al. (2006) for clear air, Li et al. (2023) for clouds and terrain.

Equation numbers are those of Li's Appendix A; docs/methods.md lists where this departs from it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.numerics.fastmath import at_least, at_most, clip, cube_root, decay, log, smooth, sqrt, where
from kernels.numerics.jit import FloatOrArray, formula

SINGLE_SCATTERING_ALBEDO = 0.9  # scattering is the ninth power of absorption below, which holds for 0.9 alone
CLEAR_SKY_ALBEDO = 0.086
NO_CLOUD = (1.0, 1.0, 0.0, CLEAR_SKY_ALBEDO)  # as `cloud` would give
MAX_AEROSOL_PATH = 15.0  # Yang's aerosol polynomial has a root at 27.35


class CloudOptics(NamedTuple):
    """Optical depth per unit of water path over radius (a), and this project's own fit of A14 (d), F (k), A17 (e)."""

    a: float
    d2: float
    d3: float
    k1: float
    k2: float
    k3: float
    e1: float
    e2: float
    e3: float


# Fitted for mu 0.1-1, water path 1-1000 g m-2, and radius 5-30 um (water) or 15-60 um (ice).
WATER = CloudOptics(1.60, 0.161, 3.00, 0.478, 0.869, 1.25, 7.40, 1.127, 0.172)
ICE = CloudOptics(1.66, 0.173, 2.14, 0.496, 0.779, 2.26, 5.81, 1.193, -0.210)


def outside_fit(mu: FloatOrArray, water_path: FloatOrArray, radius: FloatOrArray, ice: FloatOrArray) -> FloatOrArray:
    """Whether a cloud lies outside the range above."""
    sized = (radius >= where(ice, 15, 5)) & (radius <= where(ice, 60, 30))
    return ~(sized & (mu >= 0.1) & (water_path >= 1) & (water_path <= 1000))


def _kasten(t: FloatOrArray) -> FloatOrArray:
    """Kasten's air mass, by t = 1 / (mu + 0.04), in which it is nearly a polynomial."""
    mu = 1 / t - 0.04
    return 1 / (mu + 0.15 * (np.degrees(np.arcsin(np.minimum(mu, 1))) + 3.885) ** -1.253)


def _rayleigh(root: FloatOrArray) -> FloatOrArray:
    """By the root of the air mass at the site's pressure."""
    m_c = root * root
    return np.exp(-0.008735 * m_c * (0.547 + 0.014 * m_c - 0.00038 * m_c**2 + 4.6e-6 * m_c**3) ** -4.08)


def _power_by_root(exponent: float, low: float, high: float, degree: int) -> Callable[[FloatOrArray], FloatOrArray]:
    """x ** exponent from the root of x, for x between `low` and `high`."""
    return smooth(lambda root: root ** (2 * exponent), low**0.5, high**0.5, degree)


# These hold for air masses of 1 to 36.6 (the horizon), 200 to 1190 hPa, and 50 to 700 Dobson units.
_air_mass = smooth(_kasten, 1 / 1.04, 1 / 0.04, 7)
_rayleigh_by_root = smooth(_rayleigh, 0.44, 6.6, 10)
_aerosol_power = smooth(lambda q: q**-1.3, 0.675, 1.54, 7)
_mixed_gas_path, _mixed_gas_amount = _power_by_root(0.3139, 0.99, 36.6, 5), _power_by_root(0.3139, 0.19, 1.18, 3)
_ozone_path, _ozone_amount = _power_by_root(0.7136, 0.99, 36.6, 5), _power_by_root(0.7136, 0.05, 0.7, 5)
_log_by_root = smooth(lambda root: 2 * np.log(root), 0.99, 6.05, 8)
_gas_decay = smooth(lambda depth: np.exp(-depth), 0.0, 0.45, 4)


@formula
def air_mass(mu: FloatOrArray) -> FloatOrArray:
    """Relative optical air mass, for mu >= 0."""
    return _air_mass(1.0 / (mu + 0.04))


@formula
def rayleigh_transmittance(m: FloatOrArray, pressure: FloatOrArray) -> FloatOrArray:
    """Of molecular scattering along an air mass m."""
    return _rayleigh_by_root(sqrt(m * (pressure * (1 / 1013))))


@formula
def aerosol_depth(m: FloatOrArray, turbidity: FloatOrArray) -> FloatOrArray:
    """Optical depth of aerosol along an air mass m."""
    u = at_most(m * turbidity, MAX_AEROSOL_PATH)
    return u * _aerosol_power(0.6777 + u * (0.1464 - 0.00626 * u))


@formula
def gases(
    pressure: FloatOrArray, water: FloatOrArray, ozone: FloatOrArray
) -> tuple[FloatOrArray, FloatOrArray, FloatOrArray]:
    """Straight up: the optical depths of the mixed gases and of ozone, and water vapour's transmittance, uncapped."""
    mixed = 0.0117 * _mixed_gas_amount(sqrt(pressure * (1 / 1013)))
    return mixed, 0.0365 * _ozone_amount(sqrt(ozone)), 0.909 - 0.036 * log(water)


@formula
def gas_transmittance(m: FloatOrArray, upward: tuple[FloatOrArray, FloatOrArray, FloatOrArray]) -> FloatOrArray:
    """Along an air mass m, from the result of `gases`."""
    (mixed, ozone, water), root = upward, sqrt(m)
    dry = _gas_decay(mixed * _mixed_gas_path(root) + ozone * _ozone_path(root))
    return dry * at_most(water - 0.036 * _log_by_root(root), 1.0)


@formula
def unabsorbed(depth: FloatOrArray) -> FloatOrArray:
    """The share of light that aerosol of an optical depth does not absorb."""
    return decay((1.0 - SINGLE_SCATTERING_ALBEDO) * depth)


@formula
def scattering(mu: FloatOrArray, t_r: FloatOrArray, t_aa: FloatOrArray) -> tuple[FloatOrArray, FloatOrArray]:
    """The beam's transmittance through molecules and aerosol, and the share that they scatter downward (A6-A7, A10,
    A15-A16), from `rayleigh_transmittance` and `unabsorbed`."""
    cubed = t_aa * t_aa * t_aa
    t_as = cubed * cubed * cubed  # scattering is nine times absorption
    forward = 0.364 + mu * (0.632 - 0.245 * mu)
    return t_r * t_aa * t_as, t_aa * (0.5 * (1.0 - t_r) + forward * t_r * (1.0 - t_as))


@formula
def clear_air(
    mu: FloatOrArray, pressure: FloatOrArray, water: FloatOrArray, ozone: FloatOrArray, turbidity: FloatOrArray
) -> tuple[FloatOrArray, FloatOrArray, FloatOrArray]:
    """The results of `gas_transmittance` and `scattering`, for mu >= 0."""
    m = air_mass(mu)
    t_beam, scattered = scattering(mu, rayleigh_transmittance(m, pressure), unabsorbed(aerosol_depth(m, turbidity)))
    return gas_transmittance(m, gases(pressure, water, ozone)), t_beam, scattered


@formula
def yang_clear_sky(air: tuple[FloatOrArray, FloatOrArray, FloatOrArray]) -> tuple[FloatOrArray, FloatOrArray]:
    """Yang's own beam and diffuse transmittances from `clear_air`, without reflection between ground and sky."""
    t_gas, t_beam, _ = air
    return at_least(t_gas * t_beam - 0.013, 0.0), 0.5 * (t_gas * (1.0 - t_beam) + 0.013)


@formula
def cloud(
    mu: FloatOrArray, water_path: FloatOrArray, radius: FloatOrArray, ice: FloatOrArray
) -> tuple[FloatOrArray, FloatOrArray, FloatOrArray, FloatOrArray]:
    """A cloud's beam transmittance (A11), multiple-scattering transmittance (A14), the share F that it scatters
    downward (in place of A13), and the sky's spherical albedo (A17).

    Water path [g m-2], effective radius [um], `ice` true or false. With no water the radius is ignored.
    """
    x = where(water_path == 0.0, 0.0, water_path / radius)
    z = x / at_least(mu, 1e-6)
    t_cld = decay(where(ice, ICE.a, WATER.a) * z)
    t_ms = decay(x / (1.0 + where(ice, ICE.d2, WATER.d2) * x + where(ice, ICE.d3, WATER.d3) * cube_root(x)))
    k3z = where(ice, ICE.k3, WATER.k3) * z
    escape = where(ice, ICE.k1, WATER.k1) + where(ice, ICE.k2, WATER.k2) * mu
    spread = where(ice, ICE.e1, WATER.e1) + where(ice, ICE.e2, WATER.e2) * x + where(ice, ICE.e3, WATER.e3) * sqrt(x)
    return t_cld, t_ms, (1.0 - t_cld) * (1.0 + k3z * escape) / (1.0 + k3z), CLEAR_SKY_ALBEDO + x / spread


@formula
def single_scattering(
    sky: tuple[FloatOrArray, FloatOrArray, FloatOrArray, FloatOrArray],
) -> tuple[FloatOrArray, FloatOrArray, FloatOrArray, FloatOrArray]:
    """A `cloud` without multiple scattering: it turns beam into diffuse light, but neither dims nor returns that."""
    t_cld, _, downward, _ = sky
    return t_cld, 1.0, at_most(downward, 1.0 - t_cld), CLEAR_SKY_ALBEDO


@formula
def blue_sky_albedo(
    beam: FloatOrArray, total: FloatOrArray, black_sky: FloatOrArray, white_sky: FloatOrArray
) -> FloatOrArray:
    """A21, weighted by the diffuse share of the light over black ground."""
    return white_sky + (black_sky - white_sky) * (beam / at_least(total, 1e-20))


@formula
def with_reflections(first_pass: FloatOrArray, sky_albedo: FloatOrArray, albedo: FloatOrArray) -> FloatOrArray:
    """Adds the light that bounces between ground and sky (eq. 2)."""
    return first_pass / (1.0 - sky_albedo * albedo)


@formula
def over_black_ground(
    air: tuple[FloatOrArray, FloatOrArray, FloatOrArray],
    sky: tuple[FloatOrArray, FloatOrArray, FloatOrArray, FloatOrArray],
) -> tuple[FloatOrArray, FloatOrArray]:
    """Beam (A4) and global (A6-A8) transmittance, from the results of `clear_air` and `cloud`."""
    (t_gas, t_beam, scattered), (t_cld, t_ms, downward, _) = air, sky
    beam = t_gas * t_beam * t_cld
    return beam, beam + t_gas * t_ms * (scattered + t_beam * downward)


@formula
def transmittances(
    air: tuple[FloatOrArray, FloatOrArray, FloatOrArray],
    sky: tuple[FloatOrArray, FloatOrArray, FloatOrArray, FloatOrArray],
    albedo: FloatOrArray,
) -> tuple[FloatOrArray, FloatOrArray]:
    """As `over_black_ground`, with the ground's reflections."""
    beam, total = over_black_ground(air, sky)
    return beam, with_reflections(total, sky[3], albedo)


@formula
def clear_sky(
    mu: FloatOrArray,
    pressure: FloatOrArray,
    water: FloatOrArray,
    ozone: FloatOrArray,
    turbidity: FloatOrArray,
    albedo: FloatOrArray,
) -> tuple[FloatOrArray, FloatOrArray]:
    """Beam and global transmittance of the all-sky model with no cloud water, for mu >= 0."""
    return transmittances(clear_air(mu, pressure, water, ozone, turbidity), NO_CLOUD, albedo)


@formula
def beam_index(clear_sky_index: FloatOrArray) -> FloatOrArray:
    """The beam as a share of the clear-sky beam, in the form of Mueller et al. (2009)."""
    base = clip(1.38 * clear_sky_index - 0.38, 0.0, 1.0)
    return base * base * sqrt(base)


@formula
def circumsolar(above: FloatOrArray, anisotropic: FloatOrArray) -> FloatOrArray:
    """Per W m-2 of beam, the share of the diffuse light that comes from around the sun (Hay and Davies 1980).

    `above` is the horizontal flux above the atmosphere. Its floor, that of a sun 1 degree up, keeps slopes finite.
    """
    return where(anisotropic, 1.0 / at_least(above, 24.0), 0.0)


@formula
def sky_and_ground(
    flat: FloatOrArray,
    flat_beam: FloatOrArray,
    sky_view: FloatOrArray,
    albedo: FloatOrArray,
    beam: FloatOrArray,
    halo: FloatOrArray,
) -> tuple[FloatOrArray, FloatOrArray]:
    """On a surface that gets `beam`: the diffuse flux from the sky, and the flux that the terrain reflects.

    `halo` is from `circumsolar`. That light follows the beam and its shadows; the rest of the sky is uniform.
    """
    sky = (1.0 - halo * flat_beam) * sky_view + halo * beam
    return at_least(flat - flat_beam, 0.0) * sky, albedo * flat * (1.0 - sky_view)
