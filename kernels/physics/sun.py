"""Where the sun is. Directions are unit vectors, so that no cell needs trigonometry of its own.

An Earth-fixed direction has the components x, towards 0 N 0 E; y, towards 0 N 90 E; and z, towards the
north pole. A local direction has the components east, north and up.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kernels.numerics.arrays import Broadcast, Float32Array, Float64Array, FloatOrArray, IntOrArray
from kernels.numerics.fastmath import at_least, multiply_add, where
from kernels.numerics.jit import formula

SOLAR_CONSTANT = 1361.0  # W m-2
STEPS_PER_HOUR = 4  # an hourly mean is integrated in this many steps

MINUTES_PER_HOUR = 60
MINUTES_PER_DAY = 1440
NOON_MINUTES = 720
DAYS_PER_CENTURY = 36525
J2000_MINUTES = 15778800  # 2000-01-01 12:00 in minutes since 1970
ABERRATION = 0.00569  # degrees of the sun's longitude

# A sample is "well lit" if the sun is high enough for its shortwave to tell of clouds.
WELL_LIT_ZENITH = 80  # degrees: a sun that is this high is always well lit
WELL_LIT_SHARE_OF_NOON = 0.39  # where the sun stays low all day, this share of the noon's mu is enough
LOWEST_WELL_LIT_MU = 0.02

LEAST_CHANGE = 1e-20  # keeps the share at 0 for a quantity that is 0 throughout a step


class _Orbit(NamedTuple):
    """The sun's place on the ecliptic, and how the Earth is tilted to that."""

    longitude: Float64Array  # the apparent ecliptic longitude [radians]
    distance: Float64Array  # astronomical units
    obliquity: Float64Array  # radians
    nutation: Float64Array  # the nutation in longitude [degrees]


def _orbit(centuries: Float64Array) -> _Orbit:
    """Return Meeus's low-precision series at a time in Julian centuries from J2000."""
    mean_anomaly = np.radians(357.52911 + 35999.05029 * centuries)
    moon_node = np.radians(125.04 - 1934.136 * centuries)
    nutation = -0.00478 * np.sin(moon_node)

    equation_of_centre = (1.914602 - 0.004817 * centuries) * np.sin(mean_anomaly)
    equation_of_centre += 0.019993 * np.sin(2 * mean_anomaly)
    equation_of_centre += 0.000289 * np.sin(3 * mean_anomaly)
    mean_longitude = 280.46646 + 36000.76983 * centuries
    longitude = mean_longitude + equation_of_centre - ABERRATION + nutation

    mean_obliquity = 23.439291 - 0.0130042 * centuries
    obliquity = mean_obliquity + 0.00256 * np.cos(moon_node)
    distance = 1.00014 - 0.01671 * np.cos(mean_anomaly) - 0.00014 * np.cos(2 * mean_anomaly)
    return _Orbit(np.radians(longitude), distance, np.radians(obliquity), nutation)


def ephemeris(minutes: FloatOrArray | IntOrArray) -> tuple[np.ndarray, Broadcast]:
    """Return the sun's Earth-fixed direction, and its normal flux above the atmosphere [W m-2].

    After the low-precision series of Meeus (1998), Astronomical Algorithms. The direction is geometric
    (no refraction), and within 0.02 degrees for 1950-2100. It has the shape of `minutes`, with a last
    axis of x, y, z.

    minutes : UTC minutes since 1970
    """
    days = (np.asarray(minutes, float) - J2000_MINUTES) / MINUTES_PER_DAY
    orbit = _orbit(days / DAYS_PER_CENTURY)

    # The direction among the stars: towards the equinox, 90 degrees east of that, and north.
    cos_obliquity = np.cos(orbit.obliquity)
    sin_longitude = np.sin(orbit.longitude)
    celestial_x = np.cos(orbit.longitude)
    celestial_y = cos_obliquity * sin_longitude
    z = np.sin(orbit.obliquity) * sin_longitude

    # The Earth has turned under it by Greenwich's apparent sidereal time.
    mean_sidereal = 280.46061837 + 360.98564736629 * days
    sidereal = np.radians(mean_sidereal + orbit.nutation * cos_obliquity)
    cos_sidereal = np.cos(sidereal)
    sin_sidereal = np.sin(sidereal)
    x = celestial_x * cos_sidereal + celestial_y * sin_sidereal
    y = celestial_y * cos_sidereal - celestial_x * sin_sidereal

    direction = np.stack([x, y, z], axis=-1)
    normal_flux = SOLAR_CONSTANT / orbit.distance**2
    return direction, normal_flux


def track(starts: np.ndarray, length: int) -> tuple[Float32Array, Float32Array]:
    """Return the sun's directions through some intervals, and its normal flux at their middles [W m-2].

    Each interval is cut into equal steps, STEPS_PER_HOUR to the hour and at least one. The directions
    are Earth-fixed, at the edges of those steps, as (interval, edge, 3).

    starts : the intervals' starts [minutes since 1970]
    length : the length of each [minutes]; 0 for instants
    """
    if length == 0:
        # An instant is its own middle, and both edges of its one step.
        at_instants, normal_flux = ephemeris(starts)
        direction = np.stack([at_instants, at_instants], axis=1)
    else:
        step_count = math.ceil(length * STEPS_PER_HOUR / MINUTES_PER_HOUR)
        edges = starts[:, np.newaxis] + np.linspace(0, length, step_count + 1)
        direction, _ = ephemeris(edges)
        _, normal_flux = ephemeris(starts + length / 2)
    return direction.astype(np.float32), normal_flux.astype(np.float32)


@formula
def local_direction(
    x: FloatOrArray,
    y: FloatOrArray,
    z: FloatOrArray,
    sin_lat: FloatOrArray,
    cos_lat: FloatOrArray,
    sin_lon: FloatOrArray,
    cos_lon: FloatOrArray,
) -> tuple[Any, Any, Any]:  # numbers in loops and arrays in Python, as with any formula
    """Return the east, north and up components of an Earth-fixed direction. For the sun, up is mu."""
    towards_meridian = multiply_add(x, cos_lon, y * sin_lon)  # in the plane of the equator
    east = multiply_add(y, cos_lon, -x * sin_lon)
    north = multiply_add(z, cos_lat, -towards_meridian * sin_lat)
    up = multiply_add(z, sin_lat, towards_meridian * cos_lat)
    return east, north, up


def seen_from(direction: np.ndarray, lat: FloatOrArray, lon: FloatOrArray) -> tuple[Broadcast, Broadcast, Broadcast]:
    """Return the east, north and up components of an Earth-fixed direction at a place [degrees].

    The first axis of `direction` is x, y, z, whereas `ephemeris` has them last. Its other axes
    broadcast with `lat` and `lon`.
    """
    x, y, z = direction
    lat_radians = np.radians(lat)
    lon_radians = np.radians(lon)
    return local_direction(
        x,
        y,
        z,
        sin_lat=np.sin(lat_radians),
        cos_lat=np.cos(lat_radians),
        sin_lon=np.sin(lon_radians),
        cos_lon=np.cos(lon_radians),
    )


def sunset_hour_angle(lat_radians: FloatOrArray, declination_radians: FloatOrArray) -> Broadcast:
    """Return the angle [radians] that the Earth turns from noon to sunset: arccos(-tan(lat) tan(D)).

    It is 0 in the polar night, and pi where the sun does not set.
    """
    cosine = -np.tan(lat_radians) * np.tan(declination_radians)
    return np.arccos(np.clip(cosine, -1, 1))


def least_well_lit_mu(minutes: FloatOrArray | IntOrArray, lat: FloatOrArray) -> Broadcast:
    """Return the least mu at which shortwave tells of clouds, on the days of `minutes` at `lat`.

    It is that of a sun 10 degrees high, or less where the winter sun climbs little above that.
    """
    # The declination is computed once for each day.
    days, day_index = np.unique(np.asarray(minutes) // MINUTES_PER_DAY, return_inverse=True)
    direction, _ = ephemeris(MINUTES_PER_DAY * days + NOON_MINUTES)
    daily_declination = np.arcsin(direction[:, 2])
    declination = daily_declination[day_index].reshape(np.shape(minutes))

    noon_mu = np.cos(np.radians(lat) - declination)
    usual_limit = np.cos(np.radians(WELL_LIT_ZENITH))
    return np.clip(WELL_LIT_SHARE_OF_NOON * noon_mu, LOWEST_WELL_LIT_MU, usual_limit)


@formula
def positive_part(before: FloatOrArray, after: FloatOrArray) -> tuple[Broadcast, Broadcast]:
    """Return the share of a step in which a quantity is positive, and the middle of that share.

    The quantity changes linearly from `before` to `after`. The middle is 0 at the step's start and
    1 at its end.
    """
    total_size = np.abs(before) + np.abs(after)
    above_zero = at_least(before, 0.0) + at_least(after, 0.0)
    share = above_zero / at_least(total_size, LEAST_CHANGE)
    half_share = 0.5 * share
    middle = where(before > 0.0, half_share, 1.0 - half_share)
    return share, middle
