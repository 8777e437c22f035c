"""A clear day's mean from a few instants, after Liang et al. (2024). Equations are that paper's.

The day's flux is drawn as two quarter sines, from sunrise to a peak and on to sunset. A sample fixes
the height of the peak, and that gives the mean. Times are hours of apparent solar time, and angles are
degrees unless a docstring says otherwise. Everything here runs in NumPy only.
"""

from typing import Any, NamedTuple

import numpy as np

from kernels.numerics.arrays import BoolArray, BoolBroadcast, Broadcast, FloatArray, FloatOrArray, IntOrArray
from kernels.physics import sun
from kernels.physics.slope import surface_normal

NOON = 12  # hours; also the hours in which the Earth turns by pi
HOURS_PER_DAY = 24
SECONDS_PER_DAY = 86400
DEGREES_PER_HOUR = 15
MINUTES_PER_DEGREE = 4
EPHEMERIS_STEP_MINUTES = 10  # the equation of time is computed once for each such step

# A sample is clear between these shares of the modelled clear sky.
CLOUDY_BELOW = 0.8
ENHANCED_ABOVE = 1.3
LOWEST_MU = 0.1  # a sample under a lower sun is not used
LEAST_SINE = 0.1  # where `curve` is lower, near sunrise or sunset, a sample says too little about the peak

SHORTEST_SHADOW_HOURS = 1 / 120  # half a minute; a shorter self-shadow counts as none
ANGLE_TOLERANCE = 1e-6  # radians of rounding, in a sun that is just leaving a slope's shadow
LEAST_AMPLITUDE = 1e-12  # for a slope that faces the celestial pole, where the incidence never changes

# The longest self-shadows [hours] that eq. 12 was fitted to.
LONGEST_SHADOW_AT_ONE_END = 5
LONGEST_SHADOW_AT_BOTH_ENDS = 1.5

NEIGHBOUR_ANGLE = np.pi / 4  # radians between the directions to a cell's eight neighbours

# The hours from noon to the peak, on slopes of these aspects. Others take the nearest.
_ASPECTS = np.array([0, 30, 90, 150, 180, 210, 270, 330, 360])
_PEAK_OFFSETS = np.array([0, -0.5, -1, -0.5, 0, 0.5, 1, 0.5, 0])
# Halfway between the aspects, moved 2 degrees so that a near tie goes to the one nearer north or south.
_TIE_SHIFTS = np.array([2, 2, -2, -2, 2, 2, -2, -2])
_ASPECT_EDGES = (_ASPECTS[1:] + _ASPECTS[:-1]) / 2 + _TIE_SHIFTS


class Day(NamedTuple):
    """The times of sunrise, of the greatest flux and of sunset [hours of apparent solar time]."""

    rise: Broadcast
    peak: Broadcast
    set: Broadcast


def _equation_of_time(seconds: FloatOrArray | IntOrArray) -> FloatArray:
    """Return apparent less mean solar time [days] at UTC seconds since 1970."""
    step_seconds = 60 * EPHEMERIS_STEP_MINUTES
    step_starts = np.asarray(seconds) // step_seconds * EPHEMERIS_STEP_MINUTES
    minutes, step_index = np.unique(step_starts, return_inverse=True)
    direction, _ = sun.ephemeris(minutes)
    x, y, _ = direction.T

    # It is noon, half a day, at the longitude that lies under the sun.
    apparent_at_greenwich = 0.5 - np.arctan2(y, x) / (2 * np.pi)
    difference = apparent_at_greenwich - minutes / sun.MINUTES_PER_DAY
    within_half_a_day = (difference + 0.5) % 1 - 0.5
    return within_half_a_day[step_index].reshape(np.shape(seconds))


def solar_time(seconds: FloatOrArray | IntOrArray, lon: FloatOrArray) -> tuple[np.ndarray, Broadcast]:
    """Return the local solar day [whole days since 1970] and the hour in it, at UTC seconds since 1970."""
    local_days = seconds / SECONDS_PER_DAY + lon / 360 + _equation_of_time(seconds)
    day, share_of_day = np.divmod(local_days, 1)
    return day.astype(np.int64), HOURS_PER_DAY * share_of_day


def declination(day: FloatOrArray | IntOrArray, lon: FloatOrArray) -> Broadcast:
    """Return the sun's declination [degrees] at local mean noon of a day [days since 1970]."""
    greenwich_noon = sun.MINUTES_PER_DAY * day + sun.NOON_MINUTES
    direction, _ = sun.ephemeris(greenwich_noon - MINUTES_PER_DEGREE * lon)
    return np.degrees(np.arcsin(direction[..., 2]))


def shape_of_day(lat: FloatOrArray, declination: FloatOrArray, aspect: FloatOrArray = 180) -> Day:
    """Return sunrise and sunset on open ground (eqs. 6-7), and the time of the peak on a slope.

    An east slope peaks an hour before noon, and a west slope an hour after. A north or south slope
    peaks at noon, as does one whose aspect is NaN. On a short day the peak stays in the middle half.
    """
    sunset_angle = sun.sunset_hour_angle(np.radians(lat), np.radians(declination))
    half_day = np.degrees(sunset_angle) / DEGREES_PER_HOUR
    sector = np.searchsorted(_ASPECT_EDGES, np.nan_to_num(aspect) % 360)
    peak_offset = np.clip(_PEAK_OFFSETS[sector], -half_day / 2, half_day / 2)
    return Day(rise=NOON - half_day, peak=NOON + peak_offset, set=NOON + half_day)


def curve(hour: FloatOrArray, day: Day) -> Broadcast:
    """Return the flux at an hour as a share of the peak's, which is 0 at night (eq. 5).

    Up to the peak it is sin(pi/2 (hour - rise) / (peak - rise)), and after the peak it is
    sin(pi/2 (set - hour) / (set - peak)).
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        progress = np.where(
            hour <= day.peak,
            (hour - day.rise) / (day.peak - day.rise),
            (day.set - hour) / (day.set - day.peak),
        )
    progress = np.clip(np.nan_to_num(progress), 0, 1)
    return np.sin(np.pi / 2 * progress)


def peak_flux(sample: FloatOrArray, hour: FloatOrArray, day: Day) -> FloatArray:
    """Return the peak flux [W m-2] of the curve through a sample [W m-2] at an hour.

    It is eq. 11, which misprints pi / 2 as pi. It is NaN where the curve is under LEAST_SINE.
    """
    share_of_peak = curve(hour, day)
    peak_flux = sample / np.maximum(share_of_peak, LEAST_SINE)
    return np.where(share_of_peak >= LEAST_SINE, peak_flux, np.nan)


def daily_mean(peak: FloatOrArray, day: Day) -> Broadcast:
    """Return the 24-hour mean [W m-2] of a curve with this peak flux: peak (set - rise) / (12 pi), eq. 9."""
    daylight_hours = day.set - day.rise
    return peak * daylight_hours / (12 * np.pi)


def _lit_hour_angles(
    lat: FloatOrArray,
    declination: FloatOrArray,
    slope: FloatOrArray,
    aspect: FloatOrArray,
) -> tuple[Broadcast, Broadcast]:
    """Return the middle and the half width [radians] of the hour angles at which the sun is in front of a slope.

    At the hour angle H, the cosine of incidence is constant + cos_factor cos(H) + sin_factor sin(H).
    """
    east, north, up = surface_normal(slope, aspect)
    sin_lat = np.sin(np.radians(lat))
    cos_lat = np.cos(np.radians(lat))
    sin_declination = np.sin(np.radians(declination))
    cos_declination = np.cos(np.radians(declination))

    constant = sin_declination * (north * cos_lat + up * sin_lat)
    cos_factor = cos_declination * (up * cos_lat - north * sin_lat)
    sin_factor = -cos_declination * east
    amplitude = np.maximum(np.hypot(cos_factor, sin_factor), LEAST_AMPLITUDE)
    middle = np.arctan2(sin_factor, cos_factor)
    half_width = np.arccos(np.clip(-constant / amplitude, -1, 1))
    return middle, half_width


def self_shadow(
    lat: FloatOrArray,
    declination: FloatOrArray,
    slope: FloatOrArray,
    aspect: FloatOrArray,
) -> tuple[FloatArray, FloatArray]:
    """Return the hours after sunrise, and before sunset, in which the sun is behind the slope's own plane.

    A slope that is never lit has the whole day for each.
    """
    day = shape_of_day(lat, declination)
    lit_middle, lit_half_width = _lit_hour_angles(lat, declination, slope, aspect)

    def hours_until_lit(hour: FloatOrArray, direction: int) -> FloatArray:
        """Count from `hour`, forward in time for a direction of 1 and backward for -1."""
        hour_angle = (hour - NOON) * np.pi / NOON
        to_middle = direction * (lit_middle - hour_angle)
        to_far_edge = (to_middle + lit_half_width) % (2 * np.pi)
        to_near_edge = to_far_edge - 2 * lit_half_width  # negative if the slope is lit already
        hours = np.minimum(NOON / np.pi * to_near_edge, day.set - day.rise)
        is_shaded = (hours > SHORTEST_SHADOW_HOURS) & (to_far_edge < 2 * np.pi - ANGLE_TOLERANCE)
        return np.where(is_shaded, hours, 0)

    morning = hours_until_lit(day.rise, direction=1)
    evening = hours_until_lit(day.set, direction=-1)
    return morning, evening


def shadow_correction(morning: FloatOrArray, evening: FloatOrArray) -> tuple[FloatArray, BoolBroadcast]:
    """Return what to subtract from the daily mean for self-shadow [W m-2], and whether that is extrapolated.

    Eq. 12 is a straight line in the shadow's hours, with its own coefficients for a shadow at sunrise,
    at sunset, and at both. Without shadow the result is 0.
    It was fitted at six neighbouring sites, and is extrapolated for a shadow that is longer than theirs.

    morning, evening : the hours of `self_shadow`; with both, their sum counts
    """
    hours = morning + evening
    at_sunrise = morning > 0
    at_sunset = evening > 0
    at_both_ends = at_sunrise & at_sunset
    correction = np.select(
        [at_both_ends, at_sunrise, at_sunset],
        [
            -10.517 * hours + 23.235,
            7.680 * hours + 8.512,
            -3.618 * hours + 6.407,
        ],
        default=0,
    )
    longest_fitted = np.where(at_both_ends, LONGEST_SHADOW_AT_BOTH_ENDS, LONGEST_SHADOW_AT_ONE_END)
    return correction, hours > longest_fitted


def from_peak(
    peak: FloatOrArray,
    lat: FloatOrArray,
    declination: FloatOrArray,
    slope: FloatOrArray,
    aspect: FloatOrArray,
    corrected: bool,
) -> tuple[Broadcast, Any]:
    """Return the daily mean [W m-2], never negative, and whether its correction is extrapolated.

    peak : the day's peak flux [W m-2]
    corrected : whether to subtract the `shadow_correction`; if not, the second result is False
    """
    uncorrected = daily_mean(peak, shape_of_day(lat, declination))
    if not corrected:
        return np.maximum(uncorrected, 0), False
    morning, evening = self_shadow(lat, declination, slope, aspect)
    correction, is_extrapolated = shadow_correction(morning, evening)
    return np.maximum(uncorrected - correction, 0), is_extrapolated


def is_cloudy(ratio: FloatOrArray) -> BoolBroadcast:
    """Return whether a sample's ratio to the modelled clear sky shows clouds, which dim or enhance it."""
    return (ratio < CLOUDY_BELOW) | (ratio > ENHANCED_ABOVE)


def behind_neighbours(
    height: np.ndarray,
    dx: FloatOrArray,
    dy: FloatOrArray,
    east: FloatOrArray,
    north: FloatOrArray,
    up: FloatArray,
) -> BoolArray:
    """Return whether the sun is hidden by that one of a cell's eight neighbours which lies towards it (eq. 3).

    height : the cells' heights, with a border of one cell [m]; the first row is the northernmost
    dx, dy : the cells' sizes [m]
    east, north, up : the direction of the sun, as (row, column)
    """
    sun_azimuth = np.arctan2(east, north)
    neighbour_azimuth = np.rint(sun_azimuth / NEIGHBOUR_ANGLE) * NEIGHBOUR_ANGLE
    rows_down = -np.rint(np.cos(neighbour_azimuth)).astype(int)
    columns_right = np.rint(np.sin(neighbour_azimuth)).astype(int)

    rows, columns = np.indices(up.shape) + 1
    rise = height[rows + rows_down, columns + columns_right] - height[1:-1, 1:-1]
    distance = np.hypot(columns_right * dx, rows_down * dy)
    # This is rise / distance >= the tangent of the sun's elevation, without a division.
    return rise * np.hypot(east, north) >= distance * up
