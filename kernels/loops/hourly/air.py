"""The passes that bring the air to each cell's height."""

from kernels.loops import flags
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import NAN, missing_with, where
from kernels.numerics.jit import formula, step
from kernels.physics import atmosphere


@formula
def unless_flagged(value: FloatOrArray, status: int, flag: int) -> FloatOrArray:
    """Return a value, or NaN if the status has the flag."""
    return where(status & flag != 0, NAN, value)


@step
def downscale(strip: Strip, lapse_rate: FloatOrArray) -> None:
    """Write the air's temperature, pressure and vapour pressure, with a lapse rate in K m-1."""
    for i in range(cell_count(strip)):
        temperature, pressure, vapour = atmosphere.at_height(
            strip.sea_temperature[i],
            strip.sea_log_pressure[i],
            strip.humidity_fraction[i],
            strip.height[i],
            lapse_rate,
        )
        strip.temperature[i] = temperature
        strip.air_pressure[i] = pressure
        strip.vapour[i] = vapour

        # A default temperature or humidity will do for the shortwave, but is neither stored nor used for the longwave.
        status = strip.status[i]
        strip.air_temperature[i] = unless_flagged(temperature, status, flags.NO_TEMPERATURE)
        strip.unknown_humidity[i] = unless_flagged(0.0, status, flags.NO_HUMIDITY)


@step
def describe_air(strip: Strip) -> None:
    """Write the humidities and the pressure as they are stored."""
    for i in range(cell_count(strip)):
        pressure = strip.air_pressure[i]
        specific_humidity = atmosphere.specific_humidity(strip.vapour[i], pressure)
        specific_humidity += strip.unknown_humidity[i]
        percent = 100.0 * strip.humidity_fraction[i]
        strip.specific_humidity[i] = specific_humidity
        strip.relative_humidity[i] = percent + missing_with(specific_humidity)
        strip.pressure[i] = unless_flagged(pressure, strip.status[i], flags.NO_PRESSURE)
