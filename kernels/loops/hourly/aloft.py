"""The passes for what is known of the air above the ground: the forcing's columns, and the pressure levels.

They run only with those inputs, after `air.downscale`.
"""

from typing import NamedTuple

import numpy as np

from kernels.loops import flags
from kernels.loops.hourly.air import unless_flagged
from kernels.loops.hourly.loading import Place
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.loops.tile import COLUMN_WEATHER, WEATHER, TileWeather
from kernels.numerics.arrays import Float32Array
from kernels.numerics.fastmath import exp, missing_with, where
from kernels.numerics.jit import step
from kernels.physics import atmosphere

DEFAULT_AIR = flags.DEFAULT_TEMPERATURE | flags.DEFAULT_HUMIDITY | flags.DEFAULT_PRESSURE
_ALL_BUT_PRESSURE = 0xFFFFFFFF ^ (flags.DEFAULT_PRESSURE | flags.NO_PRESSURE)


class Aloft(NamedTuple):
    """What a tile's weather has of these inputs."""

    has_water: bool
    has_aerosol: bool
    has_ozone: bool
    cell_air: Float32Array  # as in `TileWeather`; it is empty without pressure levels

    @classmethod
    def of(cls, weather: TileWeather) -> "Aloft":
        """Return what some weather has."""
        has_water, has_aerosol, has_ozone = (has_field(weather, field) for field in COLUMN_WEATHER)
        cell_air = np.empty((0, 0, 0, 0), np.float32) if weather.cell_air is None else weather.cell_air
        return cls(has_water, has_aerosol, has_ozone, cell_air)

    @property
    def has_any(self) -> bool:
        """Whether the weather has any of them."""
        return self.has_water or self.has_aerosol or self.has_ozone or self.cell_air.size > 0

    @property
    def replaced_flags(self) -> int:
        """The flags of the optics that do not hold, since the forcing's columns serve in place of those defaults."""
        return flags.DEFAULT_AEROSOL * self.has_aerosol | flags.DEFAULT_OZONE * self.has_ozone


def has_field(weather: TileWeather, field: str) -> bool:
    """Say whether the weather has a field of COLUMN_WEATHER."""
    position = WEATHER.index(field)
    return position < len(weather.values) and bool(np.isfinite(weather.values[position, 0]).any())


@step
def _load_levels(strip: Strip, cell_air: Float32Array, hour: int, place: Place) -> None:
    row, first = place
    last_column = cell_air.shape[1] - 1
    for i in range(cell_count(strip)):
        column = np.uint64(min(first + i, last_column))  # the strip is padded, and this array is not
        strip.level_temperature[i] = cell_air[row, column, hour, 0]
        strip.level_log_pressure[i] = cell_air[row, column, hour, 1]
        strip.level_humidity[i] = cell_air[row, column, hour, 2]


@step
def _take_levels(strip: Strip) -> None:
    """Put the levels' air in place of the forcing's. Where they have a gap, the forcing's stays, and is flagged.

    The water vapour column stays the forcing's, since its clear-sky index was taken under that.
    """
    for i in range(cell_count(strip)):
        temperature = strip.level_temperature[i] + missing_with(strip.height[i])
        humidity = strip.level_humidity[i]
        pressure = exp(strip.level_log_pressure[i])
        vapour = humidity * atmosphere.saturation_vapour(temperature)
        water_of_forcing = atmosphere.precipitable_water(strip.vapour[i], strip.temperature[i])
        water_scale = water_of_forcing / atmosphere.precipitable_water(vapour, temperature)

        is_known = temperature > 0.0
        strip.water_scale[i] *= where(is_known, water_scale, 1.0)
        strip.temperature[i] = where(is_known, temperature, strip.temperature[i])
        strip.air_pressure[i] = where(is_known, pressure, strip.air_pressure[i])
        strip.vapour[i] = where(is_known, vapour, strip.vapour[i])
        strip.humidity_fraction[i] = where(is_known, humidity, strip.humidity_fraction[i])
    for i in range(cell_count(strip)):
        status = strip.status[i]
        is_known = strip.level_temperature[i] > 0.0
        strip.air_temperature[i] = unless_flagged(strip.temperature[i], status, flags.NO_TEMPERATURE)
        strip.status[i] = where(is_known, status & np.uint32(_ALL_BUT_PRESSURE), status | np.uint32(DEFAULT_AIR))


@step
def apply(strip: Strip, aloft: Aloft, hour: int, place: Place) -> None:
    """Bring the columns to each cell's height, and take its air from the pressure levels."""
    has_levels = aloft.cell_air.size > 0
    if aloft.has_water or has_levels:
        for i in range(cell_count(strip)):
            strip.water_scale[i] = where(aloft.has_water, strip.water_ratio[i], 1.0)
    if aloft.has_aerosol:
        for i in range(cell_count(strip)):
            strip.turbidity[i] = strip.sea_turbidity[i] * atmosphere.aerosol_thinning(strip.height[i])
    if aloft.has_ozone:
        for i in range(cell_count(strip)):
            strip.ozone[i] = strip.sea_ozone[i] - atmosphere.OZONE_LAPSE * strip.height[i]
    if has_levels:
        _load_levels(strip, aloft.cell_air, hour, place)
        _take_levels(strip)
