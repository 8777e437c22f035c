"""A correction of the fluxes that is learnt at stations: its form in time, its fading in space, and its bounds.

At one station and hour, the correction is a straight line in the `sky`:

    change = offset + slope * clip(sky, lowest, highest)

For the shortwave, the sky is the clear-sky index, and the change is one of that index. For the longwave, the sky is
the flux on a levelled sensor, and the change is one of the open sky's flux [W m-2]. The offset and the slope are sums
of harmonics of the day and of the year, which TERMS lists.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import Float32Array, Float64Array, FloatArray, FloatOrArray
from kernels.numerics.fastmath import at_least, at_most, clip
from kernels.numerics.jit import formula
from kernels.physics.sun import MINUTES_PER_DAY

DAYS_PER_YEAR = 365.2425
MONTHS = 12
KM_PER_DEGREE = 111.2
SEASON_FADE_DAYS = 45.0  # this far from the nearest month that was seen, nothing is left of the seasonal terms
STEEPEST_SLOPE = -0.9  # keeps a brighter sky brighter after the correction, so that the correction can be undone
# The less this is, the more a station prevails over its neighbours at its own place.
SHARED_AT_STATION = 0.01

LEAST_SHARE_OF_SHORTWAVE = 0.2  # a correction leaves at least this much of an hour's shortwave
LEAST_EMISSIVITY = 0.35  # below that of the driest air on the highest summits


class Term(NamedTuple):
    """One summand of a correction: a coefficient, times a `factor`, times a wave of the year."""

    factor: str  # "one", "sky", or the "sine" or "cosine" of the hour angle
    cycles: int = 0  # in a year; a term with none does not depend on the season
    lag: float = 0.0  # the share of a cycle by which the wave follows a cosine that peaks at New Year


def _waves(cycles: int, *factors: str) -> list[Term]:
    return [Term(factor, cycles, lag) for factor in factors for lag in (0.0, 0.25)]


# Fit files hold the coefficients by position, so the order is fixed.
TERMS = (
    Term("one"),
    Term("sine"),
    Term("cosine"),
    Term("sky"),
    *_waves(1, "one", "sine", "sky"),
    *_waves(2, "one", "sine", "sky"),
    *_waves(3, "one"),
)
IS_SLOPE = np.array([term.factor == "sky" for term in TERMS])


class SkyMeasure(NamedTuple):
    """How the sky is measured for one quantity."""

    unit: float  # the step of the sky that a coefficient is for: about its standard deviation
    holding_days: float  # how far beyond the months that were seen the slope against it holds in full


# The longwave has a yearly course of its own: a flux that means overcast in winter is a clear sky in summer.
SKY_MEASURES = {"dsr": SkyMeasure(1 / 3, holding_days=np.inf), "dlr": SkyMeasure(40.0, holding_days=45.0)}


def _days_outside(year_share: Float64Array, months: Sequence[int]) -> Float64Array:
    """Return the days from some times of year [0-1] to the nearest of some months [1-12], or less than 0 within one."""
    days = np.full(len(year_share), DAYS_PER_YEAR)
    for month in months:
        middle = (month - 0.5) / MONTHS
        years_from_middle = np.abs((year_share - middle + 0.5) % 1 - 0.5)
        days = np.minimum(days, (years_from_middle - 0.5 / MONTHS) * DAYS_PER_YEAR)
    return days


def terms_in_time(starts: np.ndarray, lon: float, months: Sequence[int], measure: SkyMeasure) -> Float64Array:
    """Return each of TERMS without its coefficient and without the sky, as (hour, term).

    starts : the starts of the hours [minutes since 1970]
    lon : the station's longitude [degrees], which gives its mean solar time
    months : the months of the year in which the station has measured [1-12]
    """
    days = (starts + 30) / MINUTES_PER_DAY
    hour_angle = 2 * np.pi * (days % 1 + lon / 360 - 0.5)
    year_share = days / DAYS_PER_YEAR % 1
    days_outside = _days_outside(year_share, months)
    season_holds = np.clip(1 - days_outside / SEASON_FADE_DAYS, 0, 1)
    slope_holds = np.clip(1 - (days_outside - measure.holding_days) / SEASON_FADE_DAYS, 0, 1)
    one = np.ones(len(days))
    factors = {"one": one, "sine": np.sin(hour_angle), "cosine": np.cos(hour_angle), "sky": slope_holds}

    columns = []
    for term in TERMS:
        column = factors[term.factor] * np.cos(2 * np.pi * (term.cycles * year_share - term.lag))
        columns.append(column * season_holds if term.cycles else column)
    return np.stack(columns, axis=-1)


def fade(squared_km: FloatArray, rise: FloatArray, reach_km: float, reach_m: float) -> Float32Array:
    """Return how much of a station's correction holds at some cells [0-1]. It is 0 where a height is NaN.

    (1 - (distance / reach_km)^2)^2 * (1 - (rise / reach_m)^2)^2, and 0 beyond either reach.
    """
    across = np.fmax(1 - squared_km / np.float32(reach_km**2), 0)
    upward = np.fmax(1 - np.square(rise / np.float32(reach_m)), 0)
    return np.square(across * upward, dtype=np.float32)


def blend(fades: Float32Array) -> Float32Array:
    """Return the weight of each station's correction in each cell, from their `fade` as (station, ...).

    A cell's weights add up to its largest fade, so many stations correct no more than one. They are shared out as in
    Shepard's (1968) interpolation: the nearer a fade is to 1, the more that station prevails.
    """
    claims = fades / (np.float32(1 + SHARED_AT_STATION) - fades)
    total = np.zeros(fades.shape[1:], np.float32)
    for claim in claims:  # in order, so that the sum has the same bits in any tile
        total += claim
    claims *= fades.max(axis=0, initial=0) / np.maximum(total, np.float32(1e-30))
    return claims


@formula
def change_at(
    sky: FloatOrArray, offset: FloatOrArray, slope: FloatOrArray, lowest: FloatOrArray, highest: FloatOrArray
) -> FloatOrArray:
    """Return one station's correction. A sky beyond those that it has seen counts as the nearest of them."""
    return offset + slope * clip(sky, lowest, highest)


@formula
def bounded_shortwave(before: FloatOrArray, change: FloatOrArray, above_atmosphere: FloatOrArray) -> FloatOrArray:
    """Return a corrected global flux or index, which is not raised beyond that above the atmosphere."""
    return clip(before + change, LEAST_SHARE_OF_SHORTWAVE * before, at_least(before, above_atmosphere))


@formula
def bounded_longwave(before: FloatOrArray, change: FloatOrArray, black_body: FloatOrArray) -> FloatOrArray:
    """Return the open sky's corrected longwave [W m-2]. A `black_body` of NaN sets no bound.

    It is neither raised beyond the air's black-body emission, nor lowered under LEAST_EMISSIVITY of that.
    """
    return clip(before + change, at_most(LEAST_EMISSIVITY * black_body, before), at_least(black_body, before))
