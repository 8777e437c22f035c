"""A clear day's mean from a few instants, after Liang et al. (2024). Times are hours of apparent solar time."""

from typing import NamedTuple

import numpy as np

from kernels.numerics.jit import FloatOrArray
from kernels.physics import sun
from kernels.physics.slope import surface_normal

CLOUDY_BELOW, ENHANCED_ABOVE = 0.8, 1.3  # of the modelled clear sky
LOWEST_MU = 0.1  # of a sample that is used
LEAST_SINE = 0.1  # a sample nearer sunrise or sunset says too little about the peak
_ASPECTS = np.array([0, 30, 90, 150, 180, 210, 270, 330, 360])
_PEAKS = np.array([0, -0.5, -1, -0.5, 0, 0.5, 1, 0.5, 0])
# Halfway between the aspects, moved 2 degrees so that a near tie goes to the one nearer north or south.
_EDGES = (_ASPECTS[1:] + _ASPECTS[:-1]) / 2 + [2, 2, -2, -2, 2, 2, -2, -2]


class Day(NamedTuple):
    rise: FloatOrArray
    peak: FloatOrArray
    set: FloatOrArray


def solar_time(seconds: FloatOrArray, lon: FloatOrArray) -> tuple[FloatOrArray, FloatOrArray]:
    """The local solar day [days since 1970] and the hour in it, at UTC seconds since 1970."""
    minutes, own = np.unique(np.asarray(seconds) // 600 * 10, return_inverse=True)
    x, y, _ = sun.ephemeris(minutes)[0].T
    equation = (0.5 - np.arctan2(y, x) / (2 * np.pi) - minutes / 1440 + 0.5) % 1 - 0.5
    day, part = np.divmod(seconds / 86400 + lon / 360 + equation[own].reshape(np.shape(seconds)), 1)
    return day.astype(np.int64), 24 * part


def declination(day: FloatOrArray, lon: FloatOrArray) -> FloatOrArray:
    """[degrees] at local noon."""
    return np.degrees(np.arcsin(sun.ephemeris(1440 * day + 720 - 4 * lon)[0][..., 2]))


def shape_of_day(lat: FloatOrArray, declination: FloatOrArray, aspect: FloatOrArray = 180) -> Day:
    """Sunrise and sunset (eqs. 6-7), and the peak that the aspect gives. A south slope's is at noon."""
    half = np.degrees(np.arccos(np.clip(-np.tan(np.radians(lat)) * np.tan(np.radians(declination)), -1, 1))) / 15
    offset = _PEAKS[np.searchsorted(_EDGES, np.nan_to_num(aspect) % 360)]
    return Day(12 - half, 12 + np.clip(offset, -half / 2, half / 2), 12 + half)


def curve(hour: FloatOrArray, day: Day) -> FloatOrArray:
    """Eq. 5 for a peak of 1: two quarter sines."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(
            hour <= day.peak, (hour - day.rise) / (day.peak - day.rise), (day.set - hour) / (day.set - day.peak)
        )
    return np.sin(np.pi / 2 * np.clip(np.nan_to_num(share), 0, 1))


def peak(sample: FloatOrArray, hour: FloatOrArray, day: Day) -> FloatOrArray:
    """Eq. 11, with the half of pi that it misprints."""
    sine = curve(hour, day)
    return np.where(sine >= LEAST_SINE, sample / np.maximum(sine, LEAST_SINE), np.nan)


def mean(peak: FloatOrArray, day: Day) -> FloatOrArray:
    """Eq. 9."""
    return peak * (day.set - day.rise) / (12 * np.pi)


def self_shadow(
    lat: FloatOrArray, declination: FloatOrArray, slope: FloatOrArray, aspect: FloatOrArray
) -> tuple[FloatOrArray, FloatOrArray]:
    """Hours after sunrise, and before sunset, in which the sun is behind the slope's own plane."""
    (east, north, up), day = surface_normal(slope, aspect), shape_of_day(lat, declination)
    lat, declination = np.radians(lat), np.radians(declination)
    # The incidence is constant + a cos(H) + b sin(H), positive within `half` of the hour angle `middle`.
    constant = np.sin(declination) * (north * np.cos(lat) + up * np.sin(lat))
    a, b = np.cos(declination) * (up * np.cos(lat) - north * np.sin(lat)), -np.cos(declination) * east
    half, middle = np.arccos(np.clip(-constant / np.maximum(np.hypot(a, b), 1e-12), -1, 1)), np.arctan2(b, a)

    def until_lit(angle: FloatOrArray, direction: int) -> FloatOrArray:
        away = (direction * (middle - angle) + half) % (2 * np.pi)
        hours = np.minimum(12 / np.pi * (away - 2 * half), day.set - day.rise)
        return np.where((hours > 1 / 120) & (away < 2 * np.pi - 1e-6), hours, 0)

    return until_lit((day.rise - 12) * np.pi / 12, 1), until_lit((day.set - 12) * np.pi / 12, -1)


def shadow_correction(morning: FloatOrArray, evening: FloatOrArray) -> tuple[FloatOrArray, FloatOrArray]:
    """Eq. 12, to be subtracted [W m-2], and whether the shadow is longer than those that it was fitted to."""
    both, hours = (morning > 0) & (evening > 0), morning + evening
    lines = [-10.517 * hours + 23.235, 7.680 * hours + 8.512, -3.618 * hours + 6.407]
    return np.select([both, morning > 0, evening > 0], lines, 0), hours > np.where(both, 1.5, 5)


def from_peak(
    peak: FloatOrArray,
    lat: FloatOrArray,
    declination: FloatOrArray,
    slope: FloatOrArray,
    aspect: FloatOrArray,
    corrected: bool,
) -> tuple[FloatOrArray, FloatOrArray]:
    """The daily mean, never negative, and whether the correction was used beyond its range."""
    correction, beyond = shadow_correction(*self_shadow(lat, declination, slope, aspect)) if corrected else (0, False)
    return np.maximum(mean(peak, shape_of_day(lat, declination)) - correction, 0), beyond


def is_cloudy(ratio: FloatOrArray) -> FloatOrArray:
    """From a sample's ratio to the modelled clear sky."""
    return (ratio < CLOUDY_BELOW) | (ratio > ENHANCED_ABOVE)


def behind_neighbours(
    height: np.ndarray, dx: FloatOrArray, dy: FloatOrArray, east: FloatOrArray, north: FloatOrArray, up: FloatOrArray
) -> np.ndarray:
    """Eq. 3: whether the neighbour towards the sun hides it. `height` has a border of one cell."""
    sector = np.rint(np.arctan2(east, north) / (np.pi / 4)) * (np.pi / 4)
    down, right = -np.rint(np.cos(sector)).astype(int), np.rint(np.sin(sector)).astype(int)
    rows, columns = np.indices(up.shape) + 1
    rise = height[rows + down, columns + right] - height[1:-1, 1:-1]
    return rise * np.hypot(east, north) >= np.hypot(right * dx, down * dy) * up
