"""Fits coefficients by least squares, so that a model stays physical in conditions that were never measured.

A record settles only some combinations of a model's coefficients. The others are free to take values that fit its
noise, and that are absurd in other weather or at another height. Such a fit is drawn back towards its starting
coefficients, by the weakest of a few pulls that makes it physical. A fit that is physical as it stands is left alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pipeline.core.base.errors import InputError

# What doubling a coefficient costs, as a multiple of the misfit of the starting coefficients. The first is a free fit.
PULLS = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)


class Fit(NamedTuple):
    """The result of `solve`."""

    coefficients: np.ndarray
    restraint: str | None  # a sentence that says why the fit was drawn back, if it was


def solve(
    name: str,
    residuals: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    fault: Callable[[np.ndarray], str | None],
) -> Fit:
    """Return the coefficients that minimise the sum of the squared residuals, as far as they stay physical.

    name : what messages call the model
    residuals : returns the weighted errors of some coefficients
    start : the coefficients from which the search begins, and towards which it is drawn back; a zero stays zero
    fault : returns a clause that says what is unphysical about some coefficients, or None

    Raises InputError if no pull makes the fit physical.
    """
    starting_misfit = np.linalg.norm(residuals(start))

    # The unknowns are multiples of the start, since the coefficients differ by powers of ten.
    def penalised_residuals(multiples: np.ndarray, pull: float) -> np.ndarray:
        penalty = pull * starting_misfit * (multiples - 1)
        return np.concatenate([residuals(multiples * start), penalty])

    faults: list[str] = []
    for pull in PULLS:
        with np.errstate(all="ignore"):
            unchanged = np.ones(len(start))
            solution = optimize.least_squares(penalised_residuals, unchanged, x_scale="jac", args=(pull,))
            coefficients = solution.x * start
            remaining_fault = fault(coefficients) if solution.success else "it does not settle"
        if remaining_fault is not None:
            faults.append(remaining_fault)
            continue
        if not faults:
            return Fit(coefficients, None)
        note = f"The fit of {name} was drawn back towards its starting coefficients. Left free, {faults[0]}."
        return Fit(coefficients, note)

    raise InputError(
        f"The fit of {name} is unphysical away from the stations' own elevation and weather: {faults[-1]}. Check "
        "the measurements and their units, or give longer records, more stations, or a simpler model."
    )
