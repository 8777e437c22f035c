"""Fits the regressions of the radiation balance to stations' own months."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kernels.physics import budget
from kernels.physics.budget import Coefficients, Month
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import budget_limits
from pipeline.stations import restraint
from pipeline.stations.balance import Months

FOLDS = 5
MONTHS_PER_COEFFICIENT = 3
# The standing pull towards the starting coefficients. A record alone does not settle those of the albedo formulas.
ALBEDO_STIFFNESS = 0.02
LINEAR_STIFFNESS = 1e-6


class Refit(NamedTuple):
    coefficients: Coefficients
    errors: pd.DataFrame  # eq. 8, with the starting coefficients and cross-validated
    notes: list[str]  # on the fits that were drawn back


class _Regression(NamedTuple):
    name: str
    formula: str
    model: Callable[[Any], np.ndarray]  # from coefficients to the value of every month
    measured: np.ndarray
    start: np.ndarray

    def errors(self, coefficients: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the relative errors of some months."""
        return self.model(coefficients)[rows] / self.measured[rows] - 1

    def fit(self, rows: np.ndarray) -> restraint.Fit:
        stiffness = ALBEDO_STIFFNESS if self.name == "albedo" else LINEAR_STIFFNESS

        def residuals(coefficients: np.ndarray) -> np.ndarray:
            change = np.divide(coefficients, self.start, out=np.ones(len(self.start)), where=self.start != 0) - 1
            return np.concatenate([self.errors(coefficients, rows), stiffness * change])

        def fault(coefficients: np.ndarray) -> str | None:
            return budget_limits.regression_fault(self.name, self.formula, coefficients.tolist())

        return restraint.solve(f"the regression of {self.name}", residuals, self.start, fault)


def refit(records: list[Months], formula: str, start: Coefficients) -> Refit:
    """Fit each regression whose result was measured, on all the stations' months."""
    data = pd.concat([own.data for own in records], ignore_index=True)
    above = np.concatenate([own.above for own in records])
    month = Month(*np.hstack([np.array(own.weather) for own in records]))
    models: dict[str, Callable[[Any], np.ndarray]] = {
        "albedo": functools.partial(budget.albedo, month, formula),
        "dsr": functools.partial(budget.from_sunshine, above, data["sunshine_fraction"].to_numpy()),
        "planetary_albedo": functools.partial(budget.linear, month),
        "olr": functools.partial(budget.linear, month),
    }
    fitted = dict(start)
    table = []
    notes = []
    for name, model in models.items():
        regression = _Regression(name, formula, model, data[name].to_numpy(), np.array(start[name], float))
        usable = np.flatnonzero(np.isfinite(model(regression.start)) & (regression.measured > 0))
        if len(usable) < MONTHS_PER_COEFFICIENT * len(regression.start):
            continue
        solution = regression.fit(usable)
        fitted[name] = solution.coefficients.tolist()
        if solution.restraint:
            notes.append(solution.restraint)
        table.append(
            {
                "regression": name,
                "months": len(usable),
                "published error (%)": _rms_percent(regression.errors(regression.start, usable)),
                "refitted error (%)": _rms_percent(_held_out_errors(regression, usable)),
            }
        )
    if not table:
        raise InputError(
            f"{records[0].name}: there is nothing to refit. It takes about two years of the weather with measured "
            "albedo (or reflected), dsr, planetary_albedo or olr. Add such a column."
        )
    return Refit(fitted, pd.DataFrame(table), notes)


def _held_out_errors(regression: _Regression, usable: np.ndarray) -> np.ndarray:
    """Return each month's relative error under a fit that left out its stretch of the record."""
    errors = []
    for fold in np.array_split(usable, FOLDS):
        solution = regression.fit(np.setdiff1d(usable, fold))
        errors.append(regression.errors(solution.coefficients, fold))
    return np.concatenate(errors)


def _rms_percent(errors: np.ndarray) -> float:
    return 100 * float(np.sqrt(np.mean(errors**2)))
