"""Humidity, the change of the air with height, and the defaults that stand in for missing inputs.

Temperatures are in K, pressures in hPa and heights in m, as listed in `kernels/__init__.py`. In the
equations, e is always the vapour pressure, and the exponential is written exp.
"""

from kernels.numerics.arrays import Broadcast, FloatOrArray
from kernels.numerics.fastmath import exp, log, power, where
from kernels.numerics.jit import formula

GRAVITY = 9.80665  # m s-2
DRY_AIR_GAS_CONSTANT = 287.05  # J kg-1 K-1
GRAVITY_OVER_GAS_CONSTANT = GRAVITY / DRY_AIR_GAS_CONSTANT  # K m-1
FREEZING_POINT = 273.15  # K
TRIPLE_POINT = 273.16  # K
MOLAR_MASS_RATIO = 0.622  # the molar mass of water over that of dry air
MOLAR_MASS_DEFICIT = 0.378  # 1 - MOLAR_MASS_RATIO
WATER_PER_VAPOUR = 49.3  # cm K hPa-1 (Yang et al. 2006)

# The standard atmosphere.
SEA_LEVEL_PRESSURE = 1013.25  # hPa
STANDARD_COOLING = 2.25577e-5  # m-1: its lapse rate over its temperature at sea level
STANDARD_EXPONENT = 5.25588  # GRAVITY_OVER_GAS_CONSTANT over its lapse rate

DEFAULT_RELATIVE_HUMIDITY = 0.5
DEFAULT_ALBEDO = 0.2
DEFAULT_OZONE = 0.29  # cm at sea level
EQUATOR_WARMTH = 30.0  # K by which the default temperature at the equator's sea level is above freezing
OZONE_LAPSE = 3e-6  # cm per m: the troposphere holds about 3 Dobson units a km
AEROSOL_LAPSE = 0.0007  # per m (Yang et al. 2006)
AEROSOL_SCALE_HEIGHT = 2900.0  # m, of a given optical depth (Gueymard and Thevenard 2009)
TURBIDITY_PER_AOD = 0.55**1.3  # Angstrom's beta for an aerosol optical depth (AOD) of 1 at 550 nm


@formula
def saturation_vapour(temperature: FloatOrArray) -> FloatOrArray:
    """Return the saturation vapour pressure [hPa] over liquid water, below freezing too.

    Long et al. (2021) eqs. 2-3, for the temperature T [K]:

        6.1078 exp(17.2693882 (T - 273.16) / (T - 35.86))    above 273.15 K
        6.112 exp(17.67 (T - 273.15) / (T - 29.65))          otherwise
    """
    is_warm = temperature > FREEZING_POINT
    warm_numerator = 17.2693882 * (temperature - TRIPLE_POINT)
    cold_numerator = 17.67 * (temperature - FREEZING_POINT)
    numerator = where(is_warm, warm_numerator, cold_numerator)
    denominator = temperature - where(is_warm, 35.86, 29.65)
    at_freezing = where(is_warm, 6.1078, 6.112)
    return at_freezing * exp(numerator / denominator)


@formula
def vapour_pressure(specific_humidity: FloatOrArray, pressure: FloatOrArray) -> FloatOrArray:
    """Return the vapour pressure [hPa] from the specific humidity q [kg kg-1] and the pressure p [hPa].

    Long et al. (2021) eq. 4: e = p q / (0.622 + 0.378 q).
    """
    denominator = MOLAR_MASS_RATIO + MOLAR_MASS_DEFICIT * specific_humidity
    return pressure * specific_humidity / denominator


@formula
def specific_humidity(vapour: FloatOrArray, pressure: FloatOrArray) -> FloatOrArray:
    """Return the specific humidity [kg kg-1] from the vapour pressure e and the pressure p [hPa].

    It is the inverse of `vapour_pressure`: q = 0.622 e / (p - 0.378 e).
    """
    denominator = pressure - MOLAR_MASS_DEFICIT * vapour
    return MOLAR_MASS_RATIO * vapour / denominator


@formula
def precipitable_water(vapour: FloatOrArray, temperature: FloatOrArray) -> FloatOrArray:
    """Return the column's water [cm] from the vapour pressure e [hPa] and temperature T [K] at the ground.

    As in Yang et al. (2006): w = 49.3 e / T.
    """
    return WATER_PER_VAPOUR * vapour / temperature


@formula
def _log_pressure_drop(temperature: FloatOrArray, height: FloatOrArray, lapse_rate: FloatOrArray) -> FloatOrArray:
    """Return ln(pressure at sea level / pressure at `height`), given the temperature at `height`.

    It is the hypsometric equation, g z / (R T), with the mean temperature of the column between.
    """
    column_temperature = temperature + 0.5 * lapse_rate * height
    return GRAVITY_OVER_GAS_CONSTANT * height / column_temperature


@formula
def to_sea_level(
    temperature: FloatOrArray,
    pressure: FloatOrArray,
    height: FloatOrArray,
    lapse_rate: FloatOrArray,
) -> tuple[Broadcast, Broadcast]:
    """Return the temperature [K] and the logarithm of the pressure [hPa] at sea level.

    Unlike the values at the ground, these can be interpolated between cells of different heights.

    temperature, pressure : the air's values at `height` [K, hPa]
    height : the height above sea level [m]
    lapse_rate : the cooling with height [K m-1]
    """
    sea_temperature = temperature + lapse_rate * height
    sea_log_pressure = log(pressure) + _log_pressure_drop(temperature, height, lapse_rate)
    return sea_temperature, sea_log_pressure


@formula
def at_height(
    sea_temperature: FloatOrArray,
    sea_log_pressure: FloatOrArray,
    relative_humidity: FloatOrArray,
    height: FloatOrArray,
    lapse_rate: FloatOrArray,
) -> tuple[Broadcast, Broadcast, Broadcast]:
    """Return the temperature [K], pressure [hPa] and vapour pressure [hPa] at a height.

    It undoes `to_sea_level`.

    sea_temperature, sea_log_pressure : the results of `to_sea_level`
    relative_humidity : taken to be the same at every height [0-1]
    height : the height above sea level [m]
    lapse_rate : the cooling with height [K m-1]
    """
    temperature = sea_temperature - lapse_rate * height
    pressure = exp(sea_log_pressure - _log_pressure_drop(temperature, height, lapse_rate))
    vapour = relative_humidity * saturation_vapour(temperature)
    return temperature, pressure, vapour


@formula
def standard_pressure(height: FloatOrArray) -> FloatOrArray:
    """Return the pressure [hPa] of the standard atmosphere at a height [m] below 11 km."""
    temperature_ratio = 1.0 - STANDARD_COOLING * height
    return SEA_LEVEL_PRESSURE * power(temperature_ratio, STANDARD_EXPONENT)


@formula
def default_sea_temperature(cos_lat: FloatOrArray) -> FloatOrArray:
    """Return a rough annual mean at sea level [K]: 303 at the equator, 296 at 30 degrees, 288 at 45."""
    return FREEZING_POINT + EQUATOR_WARMTH * cos_lat * cos_lat


@formula
def default_turbidity(cos_lat: FloatOrArray, height: FloatOrArray) -> FloatOrArray:
    """Return the annual mean of Angstrom's beta at a height z [m].

    After Yang et al. (2006): (0.025 + 0.1 cos(lat)**2) exp(-0.0007 z).
    """
    at_sea_level = 0.025 + 0.1 * cos_lat * cos_lat
    return at_sea_level * exp(-AEROSOL_LAPSE * height)


@formula
def aerosol_thinning(height: FloatOrArray) -> FloatOrArray:
    """Return the aerosol's optical depth above a height [m], as a share of that above sea level."""
    return exp(height * (-1.0 / AEROSOL_SCALE_HEIGHT))


@formula
def default_ozone(height: FloatOrArray) -> FloatOrArray:
    """Return a typical ozone column [cm] above a height [m]."""
    return DEFAULT_OZONE - OZONE_LAPSE * height
