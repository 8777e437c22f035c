"""The air at fixed heights, from pressure levels (Fiddes and Gruber 2014, section 3.1).

Unlike the levels, the fixed heights, or "nodes", are the same everywhere and at all times. So a cell's weights on the
nodes around it are worked out once. All here runs on the levels' own grid, in NumPy.
"""

import numpy as np

from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.physics import atmosphere

NODE_STEP = 250.0  # m
NODES = np.arange(-500.0, 9000.0 + NODE_STEP, NODE_STEP)  # m above sea level
FIELDS = ("temperature", "log_pressure", "humidity_fraction")  # K, the logarithm of hPa, and 1 at saturation

LEAST_HUMIDITY = 0.01  # a fraction; ERA5 has small negative humidities aloft
ALL_ICE_BELOW = 250.16  # K; ERA5's saturation is over ice below this, and over water above the triple point


def humidity_over_water(mixed_fraction: FloatArray, temperature: FloatArray) -> FloatArray:
    """Return the relative humidity over liquid water from ERA5's, which is over a mixture of water and ice.

    The water's share grows with the square of the temperature [K] above ALL_ICE_BELOW (IFS documentation, part IV).
    """
    over_water = atmosphere.saturation_vapour(temperature)
    over_ice = 6.1121 * np.exp(22.587 * (temperature - atmosphere.TRIPLE_POINT) / (temperature + 0.7))
    warmth = (temperature - ALL_ICE_BELOW) / (atmosphere.TRIPLE_POINT - ALL_ICE_BELOW)
    water_share = np.clip(warmth, 0, 1) ** 2
    over_mixture = over_ice + water_share * (over_water - over_ice)
    return mixed_fraction * over_mixture / over_water


def at_nodes(
    pressure: FloatArray, height: FloatArray, temperature: FloatArray, humidity: FloatArray, lapse_rate: float
) -> Float32Array:
    """Return the FIELDS as (field, node, column). A column in which any level lacks a value is NaN throughout.

    Between two levels, temperature and relative humidity are linear in height. Beyond the outermost, the humidity
    stays and the temperature follows `lapse_rate` [K m-1]. The pressure is hydrostatic, and is a level's own there.

    pressure : that of each level [hPa], from the lowest level upward
    height, temperature, humidity : in m, K and as a fraction of saturation, as (level, column)
    """
    column = np.arange(height.shape[1])
    log_pressure = np.log(pressure, dtype=np.float32)
    humidity = np.clip(humidity, LEAST_HUMIDITY, 1.0)

    fields = np.empty((len(FIELDS), len(NODES), len(column)), np.float32)
    for number, node in enumerate(NODES.tolist()):
        levels_below = np.count_nonzero(height <= node, axis=0)
        lower = np.clip(levels_below - 1, 0, len(pressure) - 2)
        below = (lower, column)
        above = (lower + 1, column)

        within = np.clip(node, height[below], height[above])
        share = (within - height[below]) / (height[above] - height[below])
        temperature_within = temperature[below] + share * (temperature[above] - temperature[below])
        # The logarithm of the pressure falls in proportion to the thickness over its mean temperature.
        share_of_drop = share * (temperature[below] + temperature[above]) / (temperature[below] + temperature_within)
        log_pressure_within = log_pressure[lower] + share_of_drop * (log_pressure[lower + 1] - log_pressure[lower])

        beyond = node - within
        cooling = lapse_rate * beyond
        drop_beyond = atmosphere.GRAVITY_OVER_GAS_CONSTANT * beyond / (temperature_within - 0.5 * cooling)
        fields[0, number] = temperature_within - cooling
        fields[1, number] = log_pressure_within - drop_beyond
        fields[2, number] = humidity[below] + share * (humidity[above] - humidity[below])

    is_incomplete = np.isnan(height + temperature + humidity).any(axis=0)
    fields[:, :, is_incomplete] = np.nan
    return fields
