"""Where the sun is. Directions are unit vectors, so that no cell needs trigonometry of its own."""

import numpy as np

from kernels.numerics.fastmath import at_least, where
from kernels.numerics.jit import FloatOrArray, formula

SOLAR_CONSTANT = 1361.0  # W m-2
J2000_MINUTES = 15778800  # 2000-01-01 12:00 in minutes since 1970
STEPS_PER_HOUR = 4  # an hourly mean is integrated in this many steps


def ephemeris(minutes: FloatOrArray) -> tuple[np.ndarray, np.ndarray]:
    """Direction of the sun and the flux normal to it above the atmosphere, from Meeus's low-precision series.

    `minutes` counts UTC minutes since 1970. The direction has a last axis of three, fixed to the Earth: towards
    0 N 0 E, towards 0 N 90 E, and north. It is geometric (no refraction) and within 0.02 degrees for 1950-2100.
    """
    days = (np.asarray(minutes, float) - J2000_MINUTES) / 1440
    centuries = days / 36525
    anomaly = np.radians(357.52911 + 35999.05029 * centuries)
    node = np.radians(125.04 - 1934.136 * centuries)
    nutation = -0.00478 * np.sin(node)
    centre = (1.914602 - 0.004817 * centuries) * np.sin(anomaly) + 0.019993 * np.sin(2 * anomaly)
    centre += 0.000289 * np.sin(3 * anomaly)
    longitude = np.radians(280.46646 + 36000.76983 * centuries + centre - 0.00569 + nutation)
    obliquity = np.radians(23.439291 - 0.0130042 * centuries + 0.00256 * np.cos(node))
    sidereal = np.radians(280.46061837 + 360.98564736629 * days + nutation * np.cos(obliquity))
    x, y, z = np.cos(longitude), np.cos(obliquity) * np.sin(longitude), np.sin(obliquity) * np.sin(longitude)
    cos, sin = np.cos(sidereal), np.sin(sidereal)
    distance = 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)
    return np.stack([x * cos + y * sin, y * cos - x * sin, z], axis=-1), SOLAR_CONSTANT / distance**2


def track(starts: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The sun through intervals of `length` minutes (0 for instants), as float32.

    Returns its direction at the edges of each interval's steps, (interval, edge, 3), and each interval's normal flux.
    """
    steps = max(1, -(-length * STEPS_PER_HOUR // 60))
    direction, _ = ephemeris(starts[:, None] + np.linspace(0, length, steps + 1))
    return direction.astype(np.float32), ephemeris(starts + length / 2)[1].astype(np.float32)


@formula
def local_direction(
    x: FloatOrArray,
    y: FloatOrArray,
    z: FloatOrArray,
    sin_lat: FloatOrArray,
    cos_lat: FloatOrArray,
    sin_lon: FloatOrArray,
    cos_lon: FloatOrArray,
) -> tuple[FloatOrArray, FloatOrArray, FloatOrArray]:
    """East, north and up components of an Earth-fixed direction. For the sun, up is mu."""
    meridian = x * cos_lon + y * sin_lon
    return y * cos_lon - x * sin_lon, z * cos_lat - meridian * sin_lat, z * sin_lat + meridian * cos_lat


def seen_from(
    direction: np.ndarray, lat: FloatOrArray, lon: FloatOrArray
) -> tuple[FloatOrArray, FloatOrArray, FloatOrArray]:
    """`local_direction` at a latitude and longitude [degrees], of a direction whose first axis is its three parts."""
    (x, y, z), lat, lon = direction, np.radians(lat), np.radians(lon)
    return local_direction(x, y, z, np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon))


def well_lit(minutes: FloatOrArray, lat: FloatOrArray) -> FloatOrArray:
    """The least mu at which shortwave tells of clouds: 10 degrees, or less where the winter sun never climbs so far."""
    days, own = np.unique(np.asarray(minutes) // 1440, return_inverse=True)
    declination = np.arcsin(ephemeris(1440 * days + 720)[0][:, 2])[own].reshape(np.shape(minutes))
    return np.clip(0.39 * np.cos(np.radians(lat) - declination), 0.02, np.cos(np.radians(80)))


@formula
def positive_part(before: FloatOrArray, after: FloatOrArray) -> tuple[FloatOrArray, FloatOrArray]:
    """For a quantity that changes linearly over a step: the share of the step in which it is positive, and the
    middle of that share (0 at the step's start, 1 at its end)."""
    share = (at_least(before, 0.0) + at_least(after, 0.0)) / at_least(abs(before) + abs(after), 1e-20)
    return share, where(before > 0.0, 0.5 * share, 1.0 - 0.5 * share)
