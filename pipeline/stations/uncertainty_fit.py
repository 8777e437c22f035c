"""Fits the figures of the uncertainty to hourly pairs of the product and stations.

Errors of radiation have long tails, so their root mean square covers far more than two thirds of them. The fit
instead makes one deviation cover the share that it would cover of normal errors.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import optimize

from kernels.physics import uncertainty
from kernels.physics.uncertainty import FIGURE_COUNTS, LongwaveFigures, ShortwaveFigures
from pipeline.core.base.period import HOURS_PER_DAY
from pipeline.core.definitions.uncertainty import general_numbers

COVERED = 0.683  # the share of normal errors within one standard deviation
LEAST_SUNLIGHT = 10.0  # W m-2 from a cloudless sky; darker hours tell only of the sensor's zero
LEAST_PAIRS = 200
PULL_TO_START = 0.4  # the cost of moving a figure by a factor of e, in that of one day's pairs
SOFTNESS = 0.05  # rounds the corner of the cost, in the logarithm of an error
LEAST_ERROR = 1e-3  # W m-2; keeps that logarithm finite
WIDEST_MOVE = 3.0  # a figure stays within this many factors of e from its start
ANY_TEMPERATURE = 273.0  # K; under a sky without clouds, the deviation does not depend on it
DIGITS = 3  # the significant digits of a figure


def deviations(quantity: str, numbers: Sequence[float], pairs: pd.DataFrame) -> np.ndarray:
    """Return the deviation of each pair [W m-2] under some figures. `learn` lists the columns."""
    if quantity == "dlr":
        air = (pairs[name].to_numpy(float) for name in ("dlr_flat", "dlr_clear", "air_temperature", "mu"))
        return np.asarray(uncertainty.of_longwave(LongwaveFigures(*numbers), *air))

    fluxes = [pairs[name].to_numpy(float) for name in ("dsr_level", "dsr_flat", "dsr_clear")]
    of_reanalysis, of_satellite = np.split(np.asarray(numbers), 2)
    from_reanalysis = uncertainty.of_shortwave(ShortwaveFigures(*of_reanalysis), *fluxes)
    from_satellite = uncertainty.of_shortwave(ShortwaveFigures(*of_satellite), *fluxes)
    satellite_share = np.nan_to_num(np.asarray(pairs.get("satellite_share", 0.0), float))
    return np.asarray(uncertainty.blended(from_reanalysis, from_satellite, satellite_share))


def usable(quantity: str, pairs: pd.DataFrame) -> pd.DataFrame:
    """Return the pairs that have an error and a deviation; for the shortwave, those by daylight."""
    any_figures = np.ones(FIGURE_COUNTS[quantity])
    is_usable = np.isfinite(pairs["error"] + deviations(quantity, list(any_figures), pairs))
    if quantity == "dsr":
        is_usable &= pairs["dsr_clear"] >= LEAST_SUNLIGHT
    return pairs[is_usable]


def fit(quantity: str, pairs: pd.DataFrame, days: np.ndarray, start: Sequence[float]) -> tuple[float, ...]:
    """Return the figures that fit some usable pairs. One that the pairs say little about stays near its `start`.

    days : the weight of each pair, in days of independent evidence
    """
    terms = np.column_stack([deviations(quantity, alone, pairs) for alone in np.diag(start).tolist()])
    log_errors = np.log(np.abs(pairs["error"].to_numpy(float)) + LEAST_ERROR)

    def cost_and_gradient(moves: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the cost of a quantile regression, for the logarithms of the figures over their starts."""
        factors = np.exp(moves)
        modelled = terms @ factors
        excess = log_errors - np.log(modelled)
        softened = np.hypot(excess, SOFTNESS)
        cost = days @ (softened / 2 + (COVERED - 0.5) * excess)
        slope = days * (excess / softened / 2 + COVERED - 0.5)
        gradient = -factors * ((slope / modelled) @ terms)
        return cost + PULL_TO_START * moves @ moves, gradient + 2 * PULL_TO_START * moves

    bounds = [(-WIDEST_MOVE, WIDEST_MOVE)] * len(start)
    best = optimize.minimize(cost_and_gradient, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=bounds)
    return tuple(float(f"{figure:.{DIGITS}g}") for figure in np.exp(best.x) * start)


def learn(quantity: str, pairs: pd.DataFrame, longwave: str, second_format: str = "cf") -> tuple[float, ...] | None:
    """Return the figures of "dsr" or "dlr" at a user's stations, or None if their pairs are too few.

    pairs : hourly rows with `error`, the product less the station. For "dsr" they also have `dsr_level`, `dsr_flat`,
        `dsr_clear` and perhaps `satellite_share`; for "dlr", `dlr_flat`, `dlr_clear`, `air_temperature` and `mu`
    longwave : the product's longwave method, whose general figures are the start
    second_format : the format of its [inputs.shortwave], likewise

    Without `satellite_share`, the sources cannot be told apart, and both get the figures of all the pairs.
    """
    pairs = usable(quantity, pairs)
    if len(pairs) < LEAST_PAIRS:
        return None
    pairs_in_a_day = HOURS_PER_DAY / 2 if quantity == "dsr" else HOURS_PER_DAY
    days = np.full(len(pairs), 1 / pairs_in_a_day)
    figures = fit(quantity, pairs, days, general_numbers(quantity, longwave, second_format))
    if quantity == "dsr" and "satellite_share" not in pairs:
        of_all_pairs = figures[: len(ShortwaveFigures._fields)]
        return of_all_pairs + of_all_pairs
    return figures


def learn_longwave_for_any_sky(pairs: pd.DataFrame, longwave: str) -> tuple[float, ...] | None:
    """Return what `learn` does for pairs whose cloudiness is unknown: one figure for the day and one for the night."""
    as_if_clear = pairs.assign(dlr_clear=pairs["dlr_flat"], air_temperature=ANY_TEMPERATURE)
    numbers = learn("dlr", as_if_clear, longwave)
    if not numbers:
        return None
    figures = LongwaveFigures(*numbers)
    day = figures.clear_day
    night = figures.clear_night
    return tuple(LongwaveFigures(day, day, day, night, night, night))
