"""The shortwave transmittances of cloudless air, after Yang et al. (2006).

Equation numbers are those of Appendix A in Li et al. (2023). Every transmittance is a share, from 0 to 1.
The water that they take is that of `clear_skies.absorbing_water`, which depends on the method.

The powers and exponentials are wrapped in `smooth` or `smooth_ratio`, which make them polynomials in compiled loops.
Those hold for air masses of 1 to 36.6 (the horizon), for 200 to 1190 hPa, and for 50 to 700 Dobson units of ozone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import at_most, log, log_of_positive, multiply_add, smooth, smooth_ratio, sqrt
from kernels.numerics.jit import formula

# The share of the light that aerosol takes from the beam which it scatters, and does not absorb.
SINGLE_SCATTERING_ALBEDO = 0.9  # `scattering` holds for this value alone
MAX_AEROSOL_PATH = 15.0  # caps air mass times turbidity, since Yang's polynomial in it is zero at 27.35
PER_STANDARD_PRESSURE = 1 / 1013  # hPa-1

MIXED_GAS_EXPONENT = 0.3139
OZONE_EXPONENT = 0.7136


class GasColumn(NamedTuple):
    """What the gases absorb of a beam that comes straight down."""

    mixed_gas_depth: FloatOrArray  # optical depth
    ozone_depth: FloatOrArray
    water_transmittance: FloatOrArray  # not yet capped at 1


class ClearAir(NamedTuple):
    """What cloudless air does to the sun's beam."""

    unabsorbed_by_gases: FloatOrArray
    beam: FloatOrArray  # the share that molecules and aerosol leave in the beam
    scattered_down: FloatOrArray  # the share that they send on to the ground as diffuse light


def _exact_air_mass(reciprocal: FloatOrArray) -> FloatOrArray:
    """Return Kasten's (1966) air mass from 1 / (mu + 0.04), in which it is nearly a polynomial."""
    mu = 1 / reciprocal - 0.04
    elevation = np.degrees(np.arcsin(np.minimum(mu, 1)))
    return 1 / (mu + 0.15 * (elevation + 3.885) ** -1.253)


def _exact_rayleigh(mass: FloatOrArray) -> FloatOrArray:
    """Return the Rayleigh transmittance from the air mass at the site's pressure."""
    wavelength = 0.547 + 0.014 * mass - 0.00038 * mass**2 + 4.6e-6 * mass**3
    return np.exp(-0.008735 * mass * wavelength**-4.08)


def _exact_unabsorbed_by_aerosol(path: FloatOrArray) -> FloatOrArray:
    """Return the share of the light that aerosol does not absorb, from the air mass times the turbidity."""
    absorption_depth = (1.0 - SINGLE_SCATTERING_ALBEDO) * aerosol_depth(1.0, path)
    return np.exp(-absorption_depth)


def _power_from_root(exponent: float, low: float, high: float, degree: int) -> Callable[[FloatOrArray], FloatOrArray]:
    """Return a function that gives x ** exponent from the square root of x, for x from `low` to `high`.

    A polynomial in the root needs fewer terms than one in x.
    """

    def power(root: FloatOrArray) -> FloatOrArray:
        return root ** (2 * exponent)

    return smooth(power, low**0.5, high**0.5, degree)


def _power_of_air_mass(exponent: float, degree: int) -> Callable[[FloatOrArray], FloatOrArray]:
    """Return a function that gives a power of the air mass from its logarithm."""

    def power(log_mass: FloatOrArray) -> FloatOrArray:
        return np.exp(exponent * log_mass)

    return smooth(power, np.log(0.99), np.log(36.6), degree)


def aerosol_depth(mass: FloatOrArray, turbidity: FloatOrArray) -> FloatOrArray:
    """Return the optical depth of aerosol along the beam.

    u (0.6777 + 0.1464 u - 0.00626 u^2)^-1.3, where u is the air mass times Angstrom's turbidity.
    """
    path = at_most(mass * turbidity, MAX_AEROSOL_PATH)
    wavelength = 0.6777 + path * (0.1464 - 0.00626 * path)
    return path * wavelength**-1.3


_air_mass = smooth(_exact_air_mass, low=1 / 1.04, high=1 / 0.04, degree=7)
_rayleigh = smooth_ratio(_exact_rayleigh, low=0.19, high=43.5, degrees=(4, 4), crowding=1.5)
_unabsorbed = smooth_ratio(_exact_unabsorbed_by_aerosol, low=0.0, high=MAX_AEROSOL_PATH, degrees=(3, 4), crowding=2)
_mixed_gas_path = _power_of_air_mass(MIXED_GAS_EXPONENT, degree=4)
_mixed_gas_amount = _power_from_root(MIXED_GAS_EXPONENT, low=0.19, high=1.18, degree=3)
_ozone_path = _power_of_air_mass(OZONE_EXPONENT, degree=5)
_ozone_amount = _power_from_root(OZONE_EXPONENT, low=0.05, high=0.7, degree=5)
_gas_decay = smooth(lambda depth: np.exp(-depth), low=0.0, high=0.41, degree=4)


@formula
def air_mass(mu: FloatOrArray) -> FloatOrArray:
    """Return the relative optical air mass, for mu >= 0.

    m = 1 / (mu + 0.15 (h + 3.885)^-1.253), with the sun's elevation h in degrees.
    """
    return _air_mass(1.0 / (mu + 0.04))


@formula
def rayleigh_transmittance(mass: FloatOrArray, pressure: FloatOrArray) -> FloatOrArray:
    """Return the share of the beam that molecules do not scatter.

    exp(-0.008735 c (0.547 + 0.014 c - 0.00038 c^2 + 4.6e-6 c^3)^-4.08), with c = m p / 1013.

    mass : relative air mass m
    pressure : p [hPa]
    """
    relative_pressure = pressure * PER_STANDARD_PRESSURE
    return _rayleigh(mass * relative_pressure)


@formula
def gas_column(pressure: FloatOrArray, water: FloatOrArray, ozone: FloatOrArray) -> GasColumn:
    """Return the part of `gas_transmittance` that does not depend on the sun.

    pressure : [hPa]
    water, ozone : precipitable water and the ozone column [cm]
    """
    relative_pressure = pressure * PER_STANDARD_PRESSURE
    mixed_gas_depth = 0.0117 * _mixed_gas_amount(sqrt(relative_pressure))
    ozone_depth = 0.0365 * _ozone_amount(sqrt(ozone))
    water_transmittance = 0.909 - 0.036 * log(water)
    return GasColumn(mixed_gas_depth, ozone_depth, water_transmittance)


@formula
def gas_transmittance(mass: FloatOrArray, column: GasColumn) -> FloatOrArray:
    """Return the share of the light that the gases do not absorb along an air mass m.

    It is the product of three transmittances, for the pressure p [hPa], the ozone column l [cm] and the
    precipitable water w [cm]:
        mixed gases    exp(-0.0117 (m p / 1013)^0.3139)
        ozone          exp(-0.0365 (m l)^0.7136)
        water vapour   min(1, 0.909 - 0.036 ln(m w))
    """
    log_mass = log_of_positive(mass)
    mixed_gas_depth = column.mixed_gas_depth * _mixed_gas_path(log_mass)
    dry_depth = multiply_add(column.ozone_depth, _ozone_path(log_mass), mixed_gas_depth)
    through_vapour = multiply_add(-0.036, log_mass, column.water_transmittance)
    return _gas_decay(dry_depth) * at_most(through_vapour, 1.0)


@formula
def unabsorbed_by_aerosol(mass: FloatOrArray, turbidity: FloatOrArray) -> FloatOrArray:
    """Return the share of the light that aerosol does not absorb: exp(-0.1 `aerosol_depth`) (A15)."""
    return _unabsorbed(at_most(mass * turbidity, MAX_AEROSOL_PATH))


@formula
def scattering(mu: FloatOrArray, rayleigh: FloatOrArray, unabsorbed: FloatOrArray) -> tuple[FloatOrArray, FloatOrArray]:
    """Return the share left in the beam by molecules and aerosol, and the share that they scatter down.

    Eqs. A6, A7, A10 and A16. Molecules scatter half of their light downward.

    rayleigh : the result of `rayleigh_transmittance`
    unabsorbed : the result of `unabsorbed_by_aerosol`
    """
    # The aerosol's scattering depth is nine times its absorption depth, so no exponential is needed.
    cubed = unabsorbed * unabsorbed * unabsorbed
    unscattered = cubed * cubed * cubed
    past_molecules = rayleigh * unabsorbed
    beam = past_molecules * unscattered

    forward_share = multiply_add(mu, multiply_add(-0.245, mu, 0.632), 0.364)
    by_molecules = 0.5 * (unabsorbed - past_molecules)
    scattered_down = multiply_add(forward_share, past_molecules - beam, by_molecules)
    return beam, scattered_down


@formula
def through_column(mu: FloatOrArray, pressure: FloatOrArray, column: GasColumn, turbidity: FloatOrArray) -> ClearAir:
    """Return what `along_beam` does, for a caller that has the `gas_column` already."""
    mass = air_mass(mu)
    rayleigh = rayleigh_transmittance(mass, pressure)
    unabsorbed = unabsorbed_by_aerosol(mass, turbidity)
    beam, scattered_down = scattering(mu, rayleigh, unabsorbed)
    return ClearAir(gas_transmittance(mass, column), beam, scattered_down)


@formula
def along_beam(
    mu: FloatOrArray,
    pressure: FloatOrArray,
    water: FloatOrArray,
    ozone: FloatOrArray,
    turbidity: FloatOrArray,
) -> ClearAir:
    """Return all that cloudless air does to the beam of a sun at mu >= 0.

    pressure : [hPa]
    water, ozone : precipitable water and the ozone column [cm]
    turbidity : Angstrom's beta
    """
    column = gas_column(pressure, water, ozone)
    return through_column(mu, pressure, column, turbidity)
