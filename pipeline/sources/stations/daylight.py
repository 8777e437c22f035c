"""Measures a record's daylight against the sun, for the check of its clock.

A day's light is centred on solar noon. So the mean of the sun's hour angle at the rows' times,
weighted by the light, shows by how much the clock is late on that day. "Late" means that its stamps
read later than the true time.

A wrong clock moves dawn and dusk alike, whereas cloud and shade only shorten the day. If some minutes of
light are missing, that can have moved the day's centre by at most half of them.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kernels.physics import sun
from pipeline.core.base.batches import in_batches
from pipeline.core.base.period import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pipeline.sources.stations.reading.record import Record

# The weights are capped at this flux, so that dawn and dusk set the mean, whatever the clouds and the mountains do.
SATURATION = 40.0  # W m-2
LONGEST_STEP = 3 * SECONDS_PER_HOUR  # a record whose rows are further apart gets no daily check
WHOLE_DAY = 0.98  # the share of a day's rows that must have shortwave
# Light all round the clock says nothing about noon. The concentration is the length of the weighted mean
# of the hour angles as unit vectors: 0 for such light, and 1 for a flash.
MIN_CONCENTRATION = 0.25
MINUTES_PER_HALF_TURN = 720

# Under an open, clear sky the weights add up to the time for which the sun is above this elevation. Rows that
# are means lengthen that by a share of their interval, since a little sun fills the weight of a whole row.
LIT_ELEVATION = 2.0  # degrees
LENGTHENING = 0.4
MOST_MISSING_MINUTES = 60  # a clear day lacks no more light than this
BRIGHT = 2 * SATURATION  # W m-2: no night is brighter than this, and every clear day is

NIGHT_MU = -0.15  # the cosine of the zenith angle with the sun about 9 degrees below the horizon
TWILIGHT = 50.0  # W m-2 by which a row may exceed the flux above the atmosphere
OUTSHINING_SHARE = 0.2  # of the bright rows; fewer may be spikes, or the bright edges of clouds
LONE_EXCESS = 150.0  # W m-2: one row with less may be the dawn of a record whose stamps are half an interval off
SUN_STEP_SECONDS = 120  # for speed, the rows within such a step share one position of the sun
INTERVAL_SAMPLES = 5  # the positions of the sun that are averaged over a row's interval


def whole_days(record: Record) -> pd.DataFrame:
    """Return what each nearly whole day says of the clock, by the day's first second.

    The columns are `minutes_late`, `missing_minutes` of light, and `is_clear`. Days begin in the record's own
    darkness, so that a wrong time zone does not cut them in two.
    """
    if not 0 < record.step <= LONGEST_STEP:
        return pd.DataFrame()
    centres = record.centres
    _, lon, _ = record.site
    flux = record.column("dsr")
    weight = np.clip(flux, 0, SATURATION)
    # As complex numbers, angles can be averaged across midnight.
    phase = in_batches(lambda size, seconds: size * np.exp(1j * _hour_angle(seconds, lon)), weight, centres)

    mean_angle = np.angle(np.nansum(phase))
    midnight = SECONDS_PER_DAY * (mean_angle - np.radians(lon)) / (2 * np.pi)
    day_start = in_batches(lambda seconds: _start_of_day(seconds, midnight), centres)
    rows = pd.DataFrame({"phase": phase, "weight": weight, "bright": flux > BRIGHT}, copy=False)
    days = rows.groupby(day_start)

    sums = days.sum()
    is_whole = days["weight"].count() >= WHOLE_DAY * SECONDS_PER_DAY / record.step
    has_noon = sums["phase"].abs() > MIN_CONCENTRATION * sums["weight"]
    usable = sums[is_whole & has_noon]

    lit_minutes = usable["weight"].to_numpy() / SATURATION * record.step / 60
    possible_minutes = _possible_minutes(record, usable.index.to_numpy())
    missing_minutes = np.maximum(possible_minutes - lit_minutes, 0)
    columns = {
        "minutes_late": np.angle(usable["phase"]) * MINUTES_PER_HALF_TURN / np.pi,
        "missing_minutes": missing_minutes,
        "is_clear": (missing_minutes <= MOST_MISSING_MINUTES) & (usable["bright"].to_numpy() > 0),
    }
    return pd.DataFrame(columns, usable.index)


def _start_of_day(seconds: NDArray[np.float64], midnight: float) -> NDArray[np.float64]:
    """Return the first second of each time's day, where days begin `midnight` seconds after 00 UTC."""
    day_number = (seconds - midnight) // SECONDS_PER_DAY
    return day_number * SECONDS_PER_DAY + midnight


def outshines_sun(record: Record, is_level: bool) -> bool:
    """Return whether a record is bright at night or, if its sensor `is_level`, often brighter than the sun allows.

    A constant flux passes, since it is a stuck sensor's and says nothing of the clock.
    """
    flux = record.column("dsr")
    is_bright = flux > BRIGHT
    if not is_bright.any() or np.nanmin(flux) == np.nanmax(flux):
        return False
    mu, _ = _sun_at(record, record.centres[is_bright])
    if (mu < NIGHT_MU).any():
        return True
    if not is_level:
        return False
    excess = flux[is_bright] - top_of_atmosphere(record, is_bright)
    is_too_bright = excess > TWILIGHT
    is_beyond_doubt = is_too_bright.sum() > 1 or excess.max() > LONE_EXCESS
    return bool(is_too_bright.mean() >= OUTSHINING_SHARE and is_beyond_doubt)


def top_of_atmosphere(record: Record, is_wanted: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return the shortwave [W m-2] on the horizontal above the atmosphere, over the intervals of some rows."""
    starts = record.starts[is_wanted]
    sample_count = INTERVAL_SAMPLES if record.length > INTERVAL_SAMPLES * SUN_STEP_SECONDS else 1
    total = np.zeros(len(starts))
    for sample in range(sample_count):
        mu, normal_flux = _sun_at(record, starts + record.length * (sample + 0.5) / sample_count)
        total += normal_flux * np.maximum(mu, 0)
    return total / sample_count


def _sun_at(record: Record, seconds: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the cosine of the zenith angle, and the normal flux above the atmosphere [W m-2], at UTC seconds."""
    sun_steps, step_of_row = np.unique(seconds // SUN_STEP_SECONDS, return_inverse=True)
    direction, normal_flux = sun.ephemeris((sun_steps + 0.5) * SUN_STEP_SECONDS / 60)
    lat, lon, _ = record.site
    _, _, mu = sun.seen_from(direction.T, lat, lon)
    return np.asarray(mu)[step_of_row], np.asarray(normal_flux)[step_of_row]


def _possible_minutes(record: Record, day_starts: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the minutes of light that days would have under an open, clear sky."""
    lat, _, _ = record.site
    direction, _ = sun.ephemeris((day_starts + SECONDS_PER_DAY / 2) / 60)
    declination = np.arcsin(direction[:, 2])
    mean_mu = np.sin(np.radians(lat)) * np.sin(declination)
    amplitude = np.cos(np.radians(lat)) * np.cos(declination)
    cos_half_day = (np.sin(np.radians(LIT_ELEVATION)) - mean_mu) / amplitude
    half_day = np.arccos(np.clip(cos_half_day, -1, 1))
    return 2 * half_day * MINUTES_PER_HALF_TURN / np.pi + LENGTHENING * record.length / 60


def _hour_angle(seconds: NDArray[np.float64], lon: float) -> NDArray[np.float64]:
    """Return the sun's hour angle [radians] at sorted UTC seconds since 1970, at `lon` [degrees]."""
    first_day = seconds[0] // SECONDS_PER_DAY
    last_day = seconds[-1] // SECONDS_PER_DAY
    midnights = np.arange(first_day, last_day + 2) * SECONDS_PER_DAY
    direction, _ = sun.ephemeris(midnights / 60)
    x, y, _ = direction.T
    # At 00 UTC the mean sun stands over 180 degrees. The true sun's lead is the equation of time.
    lead = np.pi - np.arctan2(y, x)
    equation_of_time = (lead + np.pi) % (2 * np.pi) - np.pi

    day_fraction = seconds % SECONDS_PER_DAY / SECONDS_PER_DAY
    at_greenwich = 2 * np.pi * (day_fraction - 0.5)
    return at_greenwich + np.radians(lon) + np.interp(seconds, midnights, equation_of_time)
