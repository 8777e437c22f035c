"""The equations of the clear-sky longwave models. `longwave_models.CLEAR` has their coefficients.

Each returns the downward flux from a cloudless, open sky [W m-2]. The published ones are as Long et al.
(2021) and Liu et al. (2020) list them, with these misprints corrected:

    brutsaert      Long has the exponent 1/2 for 1/7
    idso           Long subtracts the vapour's part, which is to be added
    prata          Long has w = 46.5 e T for 46.5 e / T
    dilley_obrien  Long has T / 273.3 for (T / 273.16)^6, and 99.96 for 96.96
    konzelmann     Liu gives e in hPa, where the coefficients need Pa

The first line of each docstring is the model's equation, and is copied into coefficient files.
Its coefficients are a, b and d, in that order, and have no unit unless one is given. There is no c,
because that letter is the cloud fraction in the cloudy models. The other letters are:

    T  the air's temperature [K]
    e  its vapour pressure [hPa]; never Euler's number, since the exponential is written exp
    p  its pressure [hPa]
    w  the precipitable water, 46.5 e / T [cm]
    B  a black body's emission at T [W m-2]
"""

from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import Broadcast, CoefficientValues, FloatOrArray
from kernels.numerics.fastmath import at_least, at_most, exp, power, sqrt
from kernels.numerics.jit import formula
from kernels.physics.longwave import DILLEY_OBRIEN, LONGWAVE_WATER_PER_VAPOUR, black_body, dilley_obrien_form

LN10 = float(np.log(10))
PASCALS_PER_HPA = 100.0
MOUNTAIN_PRESSURE = 650.0  # hPa; at this pressure the factor of `mountain` equals its coefficient a
# At higher pressures the factor of `mountain` stays constant: at 1.0045, with tprad's coefficients.
HIGHEST_FITTED_PRESSURE = 750.0  # hPa


class Air(NamedTuple):
    """The air at the ground."""

    temperature: Broadcast  # K
    vapour: Broadcast  # hPa
    pressure: Broadcast  # hPa


@formula
def angstrom(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """(a - b 10^(-d e)) B

    After Angstrom (1915). a is the emissivity of very moist air, b is what dry air lacks of that, and
    d [hPa-1] is how fast vapour makes it up.
    """
    a = coefficients[0]
    b = coefficients[1]
    d = coefficients[2]
    emissivity = a - b * exp(-LN10 * d * air.vapour)
    return emissivity * black_body(air.temperature)


@formula
def brunt(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """(a + b sqrt(e)) B

    After Brunt (1932). a is the emissivity of dry air, and b [hPa-1/2] is its rise with vapour.
    """
    a = coefficients[0]
    b = coefficients[1]
    emissivity = a + b * sqrt(air.vapour)
    return emissivity * black_body(air.temperature)


@formula
def swinbank(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """a T^6

    After Swinbank (1963). a is in W m-2 K-6. The humidity plays no part.
    """
    a = coefficients[0]
    cubed = air.temperature * air.temperature * air.temperature
    return a * cubed * cubed


@formula
def idso_jackson(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """(1 - a exp(-b (273 - T)^2)) B

    After Idso and Jackson (1969). The emissivity is least, 1 - a, at 273 K, and b [K-2] is how fast
    it rises on either side. The humidity plays no part.
    """
    a = coefficients[0]
    b = coefficients[1]
    above_freezing = air.temperature - 273.0
    emissivity = 1.0 - a * exp(-b * above_freezing * above_freezing)
    return emissivity * black_body(air.temperature)


@formula
def brutsaert(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """a (e / T)^b B

    After Brutsaert (1975). a is the emissivity at an e / T of 1 hPa K-1, and b is the exponent.
    """
    a = coefficients[0]
    b = coefficients[1]
    emissivity = a * power(air.vapour / air.temperature, b)
    return emissivity * black_body(air.temperature)


@formula
def satterlund(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """a (1 - exp(-e^(T / 2016))) B

    After Satterlund (1979). a scales the emissivity. The e that is raised to a power is the
    vapour pressure.
    """
    a = coefficients[0]
    exponent = air.temperature * (1 / 2016)
    depth = power(air.vapour, exponent)
    emissivity = a * (1.0 - exp(-depth))
    return emissivity * black_body(air.temperature)


@formula
def idso(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """(a + b e exp(1500 / T)) B

    After Idso (1981). a is the emissivity of dry air, and b [hPa-1] scales the vapour's part.
    """
    a = coefficients[0]
    b = coefficients[1]
    from_vapour = b * air.vapour * exp(1500.0 / air.temperature)
    emissivity = a + from_vapour
    return emissivity * black_body(air.temperature)


@formula
def konzelmann(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """(a + b (100 e / T)^d) B

    After Konzelmann et al. (1994), whose vapour pressure is in Pa: hence the 100. a is the emissivity
    of dry air; b and d are the factor and the exponent of the vapour's part.
    """
    a = coefficients[0]
    b = coefficients[1]
    d = coefficients[2]
    vapour_pascals = PASCALS_PER_HPA * air.vapour
    emissivity = a + b * power(vapour_pascals / air.temperature, d)
    return emissivity * black_body(air.temperature)


@formula
def prata(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """(1 - (1 + w) exp(-sqrt(a + b w))) B

    After Prata (1996). a is the squared optical depth of dry air, and b [cm-1] is its rise with water.
    A negative a + b w counts as 0.
    """
    a = coefficients[0]
    b = coefficients[1]
    water = LONGWAVE_WATER_PER_VAPOUR * air.vapour / air.temperature
    depth = sqrt(at_least(a + b * water, 0.0))
    emissivity = 1.0 - (1.0 + water) * exp(-depth)
    return emissivity * black_body(air.temperature)


@formula
def dilley_obrien(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """a + b (T / 273.16)^6 + d sqrt(w / 2.5)

    After Dilley and O'Brien (1998). a is a constant flux, b the temperature's part at 273.16 K, and
    d the water's at 2.5 cm [all W m-2].
    """
    return dilley_obrien_form(air.temperature, air.vapour, coefficients)


@formula
def iziomon(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """(1 - a exp(-b e / T)) B

    After Iziomon et al. (2003). Dry air has the emissivity 1 - a, and b [K hPa-1] is how fast vapour
    brings it to 1.
    """
    a = coefficients[0]
    b = coefficients[1]
    emissivity = 1.0 - a * exp(-b * air.vapour / air.temperature)
    return emissivity * black_body(air.temperature)


@formula
def mountain(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """(a + b (p - 650) / 1000) times Dilley and O'Brien's flux: thin air emits less for the same water.

    This is tprad's own fit to seven stations between 2540 and 6464 m. a is the factor at 650 hPa, and
    b is its rise for 1000 hPa. A pressure above HIGHEST_FITTED_PRESSURE counts as that.
    """
    a = coefficients[0]
    b = coefficients[1]
    pressure = at_most(air.pressure, HIGHEST_FITTED_PRESSURE)
    excess_bars = 0.001 * (pressure - MOUNTAIN_PRESSURE)
    factor = a + b * excess_bars
    return factor * dilley_obrien_form(air.temperature, air.vapour, DILLEY_OBRIEN)


@formula
def highland(air: Air, coefficients: CoefficientValues) -> FloatOrArray:
    """(a + b (p - 650) / 1000) times Dilley and O'Brien's flux, at any pressure p

    This is the form of `mountain`, carried on down to sea level. a is the factor at 650 hPa, and b is its rise for
    1000 hPa.
    """
    a = coefficients[0]
    b = coefficients[1]
    excess_bars = 0.001 * (air.pressure - MOUNTAIN_PRESSURE)
    return (a + b * excess_bars) * dilley_obrien_form(air.temperature, air.vapour, DILLEY_OBRIEN)
