"""Fits the regressions of the radiation balance of Zhao and Chen (2000) to stations' own months."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from kernels.numerics.arrays import CoefficientValues
from kernels.physics import budget
from kernels.physics.budget import Coefficients, Month
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import budget_limits
from pipeline.stations import restraint
from pipeline.stations.balance import MonthlyRecord

FOLDS = 5  # consecutive stretches of the months, each of which is left out once
MONTHS_PER_COEFFICIENT = 3  # a regression with fewer months than this for each coefficient is not fitted
# Every fit is pulled towards its starting coefficients, before any pull that `restraint` adds: doubling one costs as
# much as this relative error in one month. A record alone does not settle the coefficients of the albedo formulas.
ALBEDO_STIFFNESS = 0.02
LINEAR_STIFFNESS = 1e-6

_Model = Callable[[CoefficientValues], np.ndarray]  # from coefficients to the value of every month


class Refit(NamedTuple):
    """The result of `refit`."""

    coefficients: Coefficients  # those of every regression, fitted or not
    errors: pd.DataFrame  # each fitted regression's error with the starting coefficients, and cross-validated
    notes: list[str]  # which fits were drawn back towards their start, and why


class _Regression(NamedTuple):
    """One regression, on the months of all the stations. Its methods take `months` as positions among those."""

    name: str  # the quantity that it gives
    formula: str
    model: _Model
    measured: np.ndarray
    start: np.ndarray

    def usable_months(self) -> np.ndarray:
        """Return the months that have all the inputs, and a positive measurement."""
        has_inputs = np.isfinite(self.model(self.start))
        return np.flatnonzero(has_inputs & (self.measured > 0))

    def errors(self, coefficients: np.ndarray, months: np.ndarray) -> np.ndarray:
        """Return the relative errors of some months."""
        modelled = self.model(coefficients)
        return modelled[months] / self.measured[months] - 1

    def fit(self, months: np.ndarray) -> restraint.Fit:
        """Return the physical coefficients with the least relative error in some months."""
        stiffness = ALBEDO_STIFFNESS if self.name == "albedo" else LINEAR_STIFFNESS

        def residuals(coefficients: np.ndarray) -> np.ndarray:
            multiples = np.ones(len(self.start))
            np.divide(coefficients, self.start, out=multiples, where=self.start != 0)
            penalty = stiffness * (multiples - 1)
            return np.concatenate([self.errors(coefficients, months), penalty])

        def fault(coefficients: np.ndarray) -> str | None:
            return budget_limits.regression_fault(self.name, self.formula, coefficients.tolist())

        return restraint.solve(f"the regression of {self.name}", residuals, self.start, fault)

    def held_out_errors(self, months: np.ndarray) -> np.ndarray:
        """Return each month's relative error under a fit that left out its stretch of the record."""
        errors = []
        for held_out in np.array_split(months, FOLDS):
            solution = self.fit(np.setdiff1d(months, held_out))
            errors.append(self.errors(solution.coefficients, held_out))
        return np.concatenate(errors)


def refit(records: list[MonthlyRecord], formula: str, start: Coefficients) -> Refit:
    """Fit each regression whose result was measured, on all the stations' months.

    `formula` names the albedo formula. A regression with too few months keeps its coefficients from `start`. The errors
    are eq. 8 of Zhao and Chen (2000): the root mean square of the relative error.

    Raises InputError if no regression has enough months, or if a fit cannot be made physical.
    """
    coefficients = dict(start)
    error_rows = []
    notes = []
    for regression in _regressions(records, formula, start):
        months = regression.usable_months()
        if len(months) < MONTHS_PER_COEFFICIENT * len(regression.start):
            continue
        solution = regression.fit(months)
        coefficients[regression.name] = solution.coefficients.tolist()
        if solution.restraint:
            notes.append(solution.restraint)
        error_rows.append(
            {
                "regression": regression.name,
                "months": len(months),
                "published error (%)": _rms_percent(regression.errors(regression.start, months)),
                "refitted error (%)": _rms_percent(regression.held_out_errors(months)),
            }
        )

    if not error_rows:
        raise InputError(
            f"{records[0].name}: there is nothing to refit. It takes about two years of the weather with measured "
            "albedo (or reflected), dsr, planetary_albedo or olr. Add such a column."
        )
    return Refit(coefficients, pd.DataFrame(error_rows), notes)


def _regressions(records: list[MonthlyRecord], formula: str, start: Coefficients) -> list[_Regression]:
    """Return the four regressions, each on the months of all the stations, one station after another."""
    data = pd.concat([record.data for record in records], ignore_index=True)
    top_of_atmosphere = np.concatenate([record.top_of_atmosphere for record in records])
    weather_by_station = [np.array(record.weather) for record in records]
    weather = Month(*np.hstack(weather_by_station))
    sunshine = data["sunshine_fraction"].to_numpy()
    models: dict[str, _Model] = {
        "albedo": functools.partial(budget.albedo, weather, formula),
        "dsr": functools.partial(budget.from_sunshine, top_of_atmosphere, sunshine),
        "planetary_albedo": functools.partial(budget.linear_regression, weather),
        "olr": functools.partial(budget.linear_regression, weather),
    }

    regressions = []
    for name, model in models.items():
        measured = data[name].to_numpy()
        starting_coefficients = np.array(start[name], float)
        regressions.append(_Regression(name, formula, model, measured, starting_coefficients))
    return regressions


def _rms_percent(errors: np.ndarray) -> float:
    return 100 * float(np.sqrt(np.mean(errors**2)))
