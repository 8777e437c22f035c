"""The heights of a forcing's cells from its own surface pressure.

A model's ground is smoother than the DEM's means over its cells, and may lie hundreds of metres above or below them.
Its pressure shows that ground, apart from an offset that depends on the weather and changes little over a region.
Smoothing keeps a region's mean height, so the DEM gives that offset.

Arrays are (row, column) on the forcing's cells, with NaN where they have no value.
"""

import numpy as np
from scipy import ndimage

from kernels.numerics.arrays import Float64Array, FloatArray
from kernels.physics.atmosphere import SEA_LEVEL_PRESSURE, STANDARD_COOLING, STANDARD_EXPONENT

STANDARD_TEMPERATURE = 288.15  # K at sea level
STANDARD_LAPSE_RATE = STANDARD_COOLING * STANDARD_TEMPERATURE  # K m-1
REGION = 2.0  # degrees: the standard deviation of the Gaussian weights of a regional mean
FAR_WEIGHT = 1e-6  # the weight of the whole grid's mean in a regional one, which counts only far from any value
LEVEL = 1.0  # m: heights that differ by less than this have no relief


def standard_height(pressure: FloatArray) -> Float64Array:
    """Return the height [m] at which the standard atmosphere has a pressure [hPa]."""
    pressure_ratio = np.asarray(pressure, np.float64) / SEA_LEVEL_PRESSURE
    return (1 - pressure_ratio ** (1 / STANDARD_EXPONENT)) / STANDARD_COOLING


def barometric(pressure: FloatArray, temperature: FloatArray, cell_size: tuple[float, float]) -> Float64Array:
    """Return the heights [m] that the air alone gives, with the standard pressure at sea level.

    The column has the standard lapse rate, so its depth is the standard one times T0 / 288.15 K, where T0 is the
    temperature reduced to sea level. T0 is a regional mean, since snow and cold pools chill only the lowest air.

    pressure : at the ground [hPa]
    temperature : near the ground [K]; if it is all NaN, the standard atmosphere's serves
    cell_size : in degrees of latitude and longitude
    """
    height = standard_height(pressure)
    sea_temperature = temperature + STANDARD_LAPSE_RATE * height
    if np.isnan(sea_temperature).all():
        return height
    return height * _regional_mean(sea_temperature, cell_size) / STANDARD_TEMPERATURE


def shifted_to(heights: Float64Array, ground: Float64Array, cell_size: tuple[float, float]) -> Float64Array:
    """Return `heights` [m], shifted so that their regional mean is that of `ground`. Some cell must have both."""
    return heights + _regional_mean(ground - heights, cell_size)


def is_level(heights: FloatArray) -> bool:
    """Say whether all cells that have a height have the same one, as with a constant that stands in for a field."""
    known = heights[np.isfinite(heights)]
    return bool(known.size and np.ptp(known) < LEVEL)


def _regional_mean(values: FloatArray, cell_size: tuple[float, float]) -> Float64Array:
    """Return, for every cell, the Gaussian mean of the values around it. At least one must not be NaN."""
    is_known = np.isfinite(values)
    overall_mean = values[is_known].mean()
    departures = np.where(is_known, values - overall_mean, 0.0)
    widths = [REGION / size for size in cell_size]
    # A radius beyond the grid would only add zeros.
    radii = [min(round(4 * width), size) for width, size in zip(widths, values.shape, strict=True)]
    weighted_sum = ndimage.gaussian_filter(departures, widths, mode="constant", radius=radii)
    weight = ndimage.gaussian_filter(is_known.astype(float), widths, mode="constant", radius=radii)
    return overall_mean + weighted_sum / (weight + FAR_WEIGHT)
