"""Least squares that stay physical where there were no measurements.

A record settles only some combinations of a model's coefficients. The others are free to take values that fit its
noise, and that are absurd in other weather or at another height. Such a fit is drawn back towards its starting
coefficients, by the weakest of a few pulls that makes it physical. A fit that is physical as it stands is left alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pipeline.core.base.errors import InputError

# What doubling a coefficient costs, as a multiple of the misfit of the starting coefficients.
PULLS = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)


class Fit(NamedTuple):
    coefficients: np.ndarray
    restraint: str | None  # a sentence that says why the fit was drawn back, if it was


def solve(
    name: str,
    residuals: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    fault: Callable[[np.ndarray], str | None],
) -> Fit:
    """Return the coefficients of the model `name` that minimise the residuals, as far as they have no fault.

    `fault` returns a clause that says what is unphysical about some coefficients, or None. Raises InputError if no
    pull mends it.
    """
    misfit = np.linalg.norm(residuals(start))

    def penalised(multiples: np.ndarray, pull: float) -> np.ndarray:
        """In multiples of the start, since the coefficients differ by powers of ten."""
        return np.concatenate([residuals(multiples * start), pull * misfit * (multiples - 1)])

    first_fault = None
    for pull in PULLS:
        with np.errstate(all="ignore"):
            solution = optimize.least_squares(penalised, np.ones(len(start)), x_scale="jac", args=(pull,))
            coefficients = solution.x * start
            this_fault = fault(coefficients) if solution.success else "it does not settle"
        if this_fault is None and first_fault is None:
            return Fit(coefficients, None)
        if this_fault is None:
            return Fit(
                coefficients,
                f"The fit of {name} was drawn back towards its starting coefficients. Left free, {first_fault}.",
            )
        first_fault = first_fault or this_fault
    raise InputError(
        f"The fit of {name} is unphysical away from the stations' own elevation and weather: {this_fault}. Check "
        "the measurements and their units, or give longer records, more stations, or a simpler model."
    )
