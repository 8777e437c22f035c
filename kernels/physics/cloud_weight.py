"""The cloud weight of the `highland` longwave: how far clouds raise the sky's emission from clear to overcast.

A small network tells it from the shortwave and the air. It runs in NumPy, on a station's rows or on the forcing's own
cells. It sees neither the temperature nor the pressure themselves, so its result holds at any height.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import Broadcast, FloatArray
from kernels.physics import cloud_weight_fit, longwave, sun
from kernels.physics.longwave_cloudy import HALF_NIGHT_HOURS

# The mu of a sun 10 degrees high. Under it, Long's clear sky is too dark, since it has no diffuse light.
HIGH_SUN_MU = float(np.cos(np.radians(sun.WELL_LIT_ZENITH)))
DAYS_PER_YEAR = 365.25


class Signs(NamedTuple):
    """What hints at the clouds."""

    cloud: Broadcast  # the cloud fraction's mean over 3 hours, 0 to 1
    humidity: Broadcast  # the relative humidity, 0 to 1
    darkness: Broadcast  # see the function `darkness`
    warmth: Broadcast  # K by which the air is warmer than its mean over the day around
    warming: Broadcast  # K h-1, from the hour before to the hour after
    mu: Broadcast  # the cosine of the sun's zenith angle, 0 at night
    flicker: Broadcast  # the cloud fraction's jumps to the hours on either side, summed and averaged over 3 hours


RISING_SIGNS = ("cloud", "humidity")  # no factor on these is negative, so the weight never falls with them

# The network takes each sign within its range, less its centre, in multiples of its spread.
_LOWEST = Signs(cloud=0.0, humidity=0.0, darkness=0.0, warmth=-12.0, warming=-4.0, mu=0.0, flicker=0.0)
_HIGHEST = Signs(cloud=1.0, humidity=1.0, darkness=0.8, warmth=12.0, warming=4.0, mu=1.0, flicker=1.0)
_CENTRE = Signs(cloud=0.5, humidity=0.5, darkness=0.5, warmth=0.0, warming=0.0, mu=0.5, flicker=0.0)
_SPREAD = Signs(cloud=1 / 3, humidity=1 / 3, darkness=1 / 3, warmth=3.0, warming=1.0, mu=1 / 3, flicker=1 / 3)


class Network(NamedTuple):
    """The numbers of a network with one layer of tanh units. A "sum" is a constant, and then a factor for each sign."""

    direct_sum: Sequence[float]  # it bypasses the units
    unit_sums: Sequence[Sequence[float]]
    unit_gains: Sequence[float]  # none is negative


FITTED = Network(cloud_weight_fit.DIRECT_SUM, cloud_weight_fit.UNIT_SUMS, cloud_weight_fit.UNIT_GAINS)


def darkness(hours_since_sun: FloatArray) -> FloatArray:
    """Return a number that is 0 while the sun shows the clouds, and rises towards 1 as that time recedes."""
    return hours_since_sun / (hours_since_sun + HALF_NIGHT_HOURS)


def scaled(signs: Signs) -> list[FloatArray]:
    """Return the network's inputs."""
    inputs = []
    for sign, lowest, highest, centre, spread in zip(signs, _LOWEST, _HIGHEST, _CENTRE, _SPREAD, strict=True):
        within_range = np.clip(sign, lowest, highest, dtype=np.float32)
        inputs.append((within_range - centre) / spread)
    return inputs


def from_signs(signs: Signs, network: Network | None = None) -> FloatArray:
    """Return the cloud weight [0-1], which is NaN where a sign is. The network is FITTED unless another is given."""
    network = network or FITTED
    inputs = scaled(signs)
    log_odds = _weighted_sum(network.direct_sum, inputs)
    for unit_sum, gain in zip(network.unit_sums, network.unit_gains, strict=True):
        log_odds += gain * np.tanh(_weighted_sum(unit_sum, inputs))
    return 1 / (1 + np.exp(-log_odds))


def _weighted_sum(numbers: Sequence[float], inputs: list[FloatArray]) -> FloatArray:
    """Return a sum term by term. The rounding of a matrix product would depend on the size of a tile."""
    constant, *factors = numbers
    shape = np.broadcast_shapes(*(np.shape(values) for values in inputs))
    total = np.full(shape, constant, np.float32)
    for factor, values in zip(factors, inputs, strict=True):
        total += factor * values
    return total


def low_sun_reference(reference: FloatArray, mu: FloatArray, pressure: FloatArray, days: FloatArray) -> FloatArray:
    """Return a clear sky's shortwave [W m-2] that lets through at least the share that Long's does at HIGH_SUN_MU.

    Long's lets through a fifth of a sun 5 degrees high, and so does an overcast sky. Under a higher sun, his is kept.

    reference : the clear sky to be raised [W m-2]
    pressure : [hPa]
    days : the time [days since 1970]
    """
    orbit = np.cos(2 * np.pi * days / DAYS_PER_YEAR)
    under_high_sun = longwave.reference_shortwave(HIGH_SUN_MU, pressure, orbit)
    least = under_high_sun * mu / HIGH_SUN_MU
    return np.where(mu < HIGH_SUN_MU, np.maximum(reference, least), reference).astype(np.float32)
