"""Temperature, pressure and humidity, in forms that can be interpolated between cells of different heights.

Temperature and pressure are reduced to sea level, and humidity becomes relative. A value that the forcing lacks
comes from the neighbouring cells, or else, in a "wide gap" where those lack it too, from a default. Either way it
is flagged.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kernels.loops import flags
from kernels.numerics import resample
from kernels.numerics.arrays import BoolArray, Float32Array, FloatArray, FloatOrArray
from kernels.physics import atmosphere
from pipeline.ingest.weather.hourly import Derived, ForcingCells, Quality, WeatherFrame, combined, flagged, hourly_state
from pipeline.sources.gridded.read import Samples

MAX_RELATIVE_HUMIDITY = 1.1  # a fraction; more is cut to this, and flagged
PRESSURE_TOLERANCE = 0.15  # a pressure is odd if it departs from the standard atmosphere's by more than this share


class ForcingAir(NamedTuple):
    """The air at the forcing cells' own heights, without gaps, and the WEATHER fields that describe it."""

    temperature: Float32Array  # K
    pressure: Float32Array  # hPa
    vapour: Float32Array  # vapour pressure, in hPa
    odd_pressure: BoolArray  # where the forcing's pressure does not fit the cell's height
    derived: Derived
    water_ratio: FloatOrArray = 1.0  # the forcing's water vapour column over the one that this air suggests

    @property
    def column_vapour(self) -> FloatArray:
        """The vapour pressure [hPa] at the ground that suggests the true column."""
        return self.water_ratio * self.vapour

    @property
    def water(self) -> FloatArray:
        """The water vapour column [cm]."""
        return np.asarray(atmosphere.precipitable_water(self.column_vapour, self.temperature))


class _Given(NamedTuple):
    """The forcing's air by the hour, with NaN where it has none."""

    temperature: FloatArray  # K
    pressure: FloatArray  # hPa
    humidity: FloatArray  # in the unit of its quantity
    quality: Quality


def derive_air(
    samples: Mapping[str, Samples], frame: WeatherFrame, humidity_quantity: str, lapse_rate: float
) -> ForcingAir:
    """Return the air, with the fields `sea_temperature`, `sea_log_pressure` and `humidity_fraction`.

    samples : the forcing's samples by role; any of "temperature", "pressure" and "humidity" may be absent
    humidity_quantity : what the humidity's samples hold, such as "dew_point"
    lapse_rate : the cooling with height [K m-1]
    """
    site = frame.site
    given = _given_air(samples, frame)

    sea_temperature = _sea_temperature(given.temperature, site, lapse_rate)
    height = site.filled_height
    temperature = _with_default(given.temperature, sea_temperature - lapse_rate * height)

    sea_log_pressure = _sea_log_pressure(given.pressure, temperature, sea_temperature, site, lapse_rate)
    _, pressure_from_sea_level, _ = atmosphere.at_height(sea_temperature, sea_log_pressure, 0.0, height, lapse_rate)
    pressure = _with_default(given.pressure, pressure_from_sea_level)
    pressure_ratio = given.pressure / atmosphere.standard_pressure(site.height)
    odd_pressure = np.abs(pressure_ratio - 1) > PRESSURE_TOLERANCE

    saturation_vapour = atmosphere.saturation_vapour(temperature)
    given_fraction = _vapour_pressure(given.humidity, humidity_quantity, temperature, pressure) / saturation_vapour
    too_humid = given_fraction > MAX_RELATIVE_HUMIDITY
    humidity_fraction = _humidity_fraction(given_fraction)
    vapour = (humidity_fraction * saturation_vapour).astype(np.float32)

    fields: dict[str, FloatArray] = {
        "sea_temperature": sea_temperature,
        "sea_log_pressure": sea_log_pressure,
        "humidity_fraction": humidity_fraction,
    }
    out_of_range = flagged(flags.OUT_OF_RANGE, too_humid | odd_pressure)
    quality = combined(given.quality, out_of_range)
    return ForcingAir(temperature, pressure, vapour, odd_pressure, Derived(fields, quality))


def _given_air(samples: Mapping[str, Samples], frame: WeatherFrame) -> _Given:
    """Return the forcing's own air by the hour, flagged where something else will have to stand in."""
    no_temperature = flags.DEFAULT_TEMPERATURE | flags.NO_TEMPERATURE
    no_humidity = flags.DEFAULT_HUMIDITY | flags.NO_HUMIDITY
    no_pressure = flags.DEFAULT_PRESSURE | flags.NO_PRESSURE
    temperature = hourly_state("temperature", samples, frame, no_temperature, absent_bits=no_temperature)
    # If the forcing has no pressure at all, the standard atmosphere serves every output, so NO_PRESSURE is not set.
    pressure = hourly_state("pressure", samples, frame, no_pressure, absent_bits=flags.DEFAULT_PRESSURE)
    humidity = hourly_state("humidity", samples, frame, no_humidity, absent_bits=no_humidity)
    quality = combined(temperature.quality, pressure.quality, humidity.quality)
    return _Given(temperature.values, pressure.values, humidity.values, quality)


def _sea_temperature(given: FloatArray, site: ForcingCells, lapse_rate: float) -> Float32Array:
    """Return the `given` temperature [K] reduced to sea level, with the latitude's default in wide gaps."""
    reduced = given + lapse_rate * site.height
    cos_lat = np.cos(np.radians(site.lat))
    default = atmosphere.default_sea_temperature(cos_lat)
    return _with_default(resample.grow(reduced), default)


def _sea_log_pressure(
    given: FloatArray,
    temperature: Float32Array,
    sea_temperature: Float32Array,
    site: ForcingCells,
    lapse_rate: float,
) -> Float32Array:
    """Return the logarithm of the `given` pressure [hPa] at sea level, with the standard atmosphere in wide gaps."""
    _, reduced = atmosphere.to_sea_level(temperature, given, site.height, lapse_rate)

    height = site.filled_height
    default_temperature = sea_temperature - lapse_rate * height
    standard_pressure = atmosphere.standard_pressure(height)
    _, default = atmosphere.to_sea_level(default_temperature, standard_pressure, height, lapse_rate)
    return _with_default(resample.grow(reduced), default)


def _vapour_pressure(
    humidity: FloatArray,
    quantity: str,
    temperature: Float32Array,
    pressure: Float32Array,
) -> FloatArray:
    """Return the vapour pressure [hPa] in air of this temperature [K] and pressure [hPa].

    `humidity` is a specific humidity or a mixing ratio [kg kg-1], a dew point [K] or a relative humidity [0-1].
    """
    if quantity == "specific_humidity":
        return atmosphere.vapour_pressure(humidity, pressure)
    if quantity == "mixing_ratio":
        specific_humidity = humidity / (1 + humidity)
        return atmosphere.vapour_pressure(specific_humidity, pressure)
    if quantity == "dew_point":
        return atmosphere.saturation_vapour(humidity)
    if quantity == "relative_humidity":
        return humidity * atmosphere.saturation_vapour(temperature)
    raise ValueError(f"{quantity!r} is no measure of humidity.")


def _humidity_fraction(given: FloatArray) -> Float32Array:
    """Return the `given` relative humidity [0-1] cut to its maximum, with the default in wide gaps."""
    capped = np.minimum(given, MAX_RELATIVE_HUMIDITY)
    return _with_default(resample.grow(capped), atmosphere.DEFAULT_RELATIVE_HUMIDITY)


def _with_default(values: FloatArray, default: FloatArray | float) -> Float32Array:
    """Return `values` as float32, with `default` in place of NaN."""
    filled = np.where(np.isnan(values), default, values)
    return filled.astype(np.float32)
