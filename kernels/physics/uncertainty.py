"""The standard deviation of a flux about what a good station would measure, for an hour and for longer means.

The forms are empirical, and docs/accuracy.md has their scores. Each hourly form is linear in its figures, so
a blend of two sets of figures gives the same blend of their deviations.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import at_least, clip, missing_with, sqrt
from kernels.numerics.jit import formula
from kernels.physics import longwave

# The clear-sky indices at which the shortwave's three shares hold
OVERCAST_INDEX = 0.3
BROKEN_INDEX = 0.75
CLEAR_INDEX = 1.0
# A cloud that the forcing lacks scatters light into the shade, so full shade keeps this share of the open deviation.
KEPT_IN_SHADE = 0.15
LEAST_FLUX = 1e-3  # W m-2; keeps the ratio of two fluxes finite
FULL_DAY_MU = 0.2  # the longwave's figures pass from those of the night to those of the day below this mu
LARGEST_FIGURE = 1000.0


class ShortwaveFigures(NamedTuple):
    """The shortwave's deviation for one source. The first three are shares of the cloudless flux."""

    overcast: float
    broken: float
    clear: float
    low_sun: float  # W m-2 for each square root of the cloudless flux in W m-2


class LongwaveFigures(NamedTuple):
    """The longwave's deviation [W m-2] under skies that add none, half and all of what clouds can add."""

    clear_day: float
    broken_day: float
    overcast_day: float
    clear_night: float
    broken_night: float
    overcast_night: float


class FigureSet(NamedTuple):
    """The figures of both fluxes."""

    reanalysis: ShortwaveFigures
    satellite: ShortwaveFigures
    longwave: LongwaveFigures


class Figures(NamedTuple):
    """The figures of a run: those of any site, and those that hold where an adjustment is in full force."""

    general: FigureSet
    adjusted: FigureSet


FIGURE_COUNTS = {"dsr": 2 * len(ShortwaveFigures._fields), "dlr": len(LongwaveFigures._fields)}


def is_valid(quantity: str, numbers: Sequence[float]) -> bool:
    """Say whether some numbers can be the figures of "dsr", those of the reanalysis first, or of "dlr"."""
    return len(numbers) == FIGURE_COUNTS[quantity] and all(0 < number < LARGEST_FIGURE for number in numbers)


@formula
def blended(first: FloatOrArray, second: FloatOrArray, weight_of_second: FloatOrArray) -> FloatOrArray:
    """Return the first value at a weight of 0, and the second at 1."""
    return first + weight_of_second * (second - first)


@formula
def _along(position: FloatOrArray, start: float, stop: float) -> FloatOrArray:
    """Return how far a position has come from `start` to `stop` [0-1]."""
    return clip((position - start) * (1.0 / (stop - start)), 0.0, 1.0)


@formula
def of_shortwave(
    figures: ShortwaveFigures, level: FloatOrArray, flat: FloatOrArray, clear: FloatOrArray
) -> FloatOrArray:
    """Return the deviation of an hour's `dsr_level` [W m-2], from that, `dsr_flat` and `dsr_clear`."""
    index = flat / (clear + LEAST_FLUX)
    share = blended(figures.overcast, figures.broken, _along(index, OVERCAST_INDEX, BROKEN_INDEX))
    share = blended(share, figures.clear, _along(index, BROKEN_INDEX, CLEAR_INDEX))
    in_the_open = share * clear + figures.low_sun * sqrt(at_least(clear, 0.0))
    let_through = (level + LEAST_FLUX) / (flat + LEAST_FLUX)
    return in_the_open * blended(KEPT_IN_SHADE, 1.0, let_through)


@formula
def of_longwave(
    figures: LongwaveFigures, flat: FloatOrArray, clear: FloatOrArray, temperature: FloatOrArray, mu: FloatOrArray
) -> FloatOrArray:
    """Return the deviation of an hour's `dlr_level` [W m-2], from `dlr_flat`, `dlr_clear` and the air [K].

    The terrain plays no part: what it emits is no better known than the sky that it hides.
    """
    room_for_clouds = at_least(longwave.black_body(temperature) - clear, 1.0)
    cloudiness = (flat - clear) / room_for_clouds
    daylight = _along(mu, 0.0, FULL_DAY_MU)
    when_clear = blended(figures.clear_night, figures.clear_day, daylight)
    when_broken = blended(figures.broken_night, figures.broken_day, daylight)
    when_overcast = blended(figures.overcast_night, figures.overcast_day, daylight)
    deviation = blended(when_clear, when_broken, _along(cloudiness, 0.0, 0.5))
    return blended(deviation, when_overcast, _along(cloudiness, 0.5, 1.0)) + missing_with(flat)


class Correlation(NamedTuple):
    """How an hour's variance divides into parts that last. The rest is new in every hour."""

    persistent: float  # the share that never averages out, such as the bias of a site
    daily: float  # the share that is new in every day
    hours_in_a_day: float  # the hours that carry a day's error

    def remaining(self, days: FloatOrArray) -> FloatOrArray:
        """Return the deviation of a mean over some whole days, as a share of the mean of its hours' deviations."""
        hourly = 1 - self.persistent - self.daily
        of_one_day = self.daily + hourly / self.hours_in_a_day
        return np.sqrt(self.persistent + of_one_day / np.maximum(days, 1))
