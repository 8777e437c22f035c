"""Humidity, the change of the air with height, and the defaults that stand in for missing inputs."""

from kernels.numerics.fastmath import exp, log, power, where
from kernels.numerics.jit import FloatOrArray, formula

GRAVITY = 9.80665  # m s-2
GRAVITY_OVER_GAS_CONSTANT = GRAVITY / 287.05  # K m-1, dry air

DEFAULT_RELATIVE_HUMIDITY = 0.5
DEFAULT_ALBEDO = 0.2
DEFAULT_OZONE = 0.29  # cm at sea level
OZONE_LAPSE = 3e-6  # cm per m: the troposphere holds about 3 Dobson units a km
AEROSOL_LAPSE = 0.0007  # per m (Yang et al. 2006)
TURBIDITY_PER_AOD = 0.55**1.3  # Angstrom's law from 550 nm


@formula
def saturation_vapour(temperature: FloatOrArray) -> FloatOrArray:
    """Saturation vapour pressure over water [hPa]; Long et al. (2021) eqs. 2-3."""
    warm = temperature > 273.15
    rise = where(warm, 17.2693882 * (temperature - 273.16), 17.67 * (temperature - 273.15))
    return where(warm, 6.1078, 6.112) * exp(rise / (temperature - where(warm, 35.86, 29.65)))


@formula
def vapour_pressure(specific_humidity: FloatOrArray, pressure: FloatOrArray) -> FloatOrArray:
    """[hPa] from specific humidity [kg kg-1]; Long et al. (2021) eq. 4."""
    return pressure * specific_humidity / (0.622 + 0.378 * specific_humidity)


@formula
def specific_humidity(vapour: FloatOrArray, pressure: FloatOrArray) -> FloatOrArray:
    """[kg kg-1]; the inverse of `vapour_pressure`."""
    return 0.622 * vapour / (pressure - 0.378 * vapour)


@formula
def precipitable_water(vapour: FloatOrArray, temperature: FloatOrArray) -> FloatOrArray:
    """[cm], as in Yang et al. (2006)."""
    return 49.3 * vapour / temperature


@formula
def to_sea_level(
    temperature: FloatOrArray, pressure: FloatOrArray, height: FloatOrArray, lapse_rate: FloatOrArray
) -> tuple[FloatOrArray, FloatOrArray]:
    """Temperature and log pressure at sea level, which interpolate between cells of different heights.

    `lapse_rate` is the cooling with height [K m-1]; pressure follows the hypsometric equation.
    """
    thickness = GRAVITY_OVER_GAS_CONSTANT * height / (temperature + 0.5 * lapse_rate * height)
    return temperature + lapse_rate * height, log(pressure) + thickness


@formula
def at_height(
    sea_temperature: FloatOrArray,
    sea_log_pressure: FloatOrArray,
    relative_humidity: FloatOrArray,
    height: FloatOrArray,
    lapse_rate: FloatOrArray,
) -> tuple[FloatOrArray, FloatOrArray, FloatOrArray]:
    """Temperature, pressure and vapour pressure at a height: undoes `to_sea_level`, keeping relative humidity (0-1)."""
    temperature = sea_temperature - lapse_rate * height
    pressure = exp(sea_log_pressure - GRAVITY_OVER_GAS_CONSTANT * height / (temperature + 0.5 * lapse_rate * height))
    return temperature, pressure, relative_humidity * saturation_vapour(temperature)


@formula
def standard_pressure(height: FloatOrArray) -> FloatOrArray:
    """[hPa] in the standard atmosphere."""
    return 1013.25 * power(1.0 - 2.25577e-5 * height, 5.25588)


@formula
def default_sea_temperature(cos_lat: FloatOrArray) -> FloatOrArray:
    """A rough annual mean [K]: 303 at the equator, 296 at 30 degrees, 288 at 45."""
    return 273.15 + 30.0 * cos_lat * cos_lat


@formula
def default_turbidity(cos_lat: FloatOrArray, height: FloatOrArray) -> FloatOrArray:
    """The annual mean of Yang et al. (2006)."""
    return (0.025 + 0.1 * cos_lat * cos_lat) * exp(-AEROSOL_LAPSE * height)


@formula
def default_ozone(height: FloatOrArray) -> FloatOrArray:
    """[cm]."""
    return DEFAULT_OZONE - OZONE_LAPSE * height
