"""Fits the regressions of the radiation balance to stations' own months."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy import optimize

from kernels import budget
from kernels.budget import Coefficients, Month
from pipeline.errors import InputError
from pipeline.stations.balance import Months

FOLDS, STIFFNESS = 5, 0.02  # the pull towards the published coefficients, which a record alone does not settle


def refit(records: list[Months], formula: str, start: Coefficients) -> tuple[Coefficients, pd.DataFrame]:
    """Each regression whose result was measured, on all the stations' months; with eq. 8 before and cross-validated."""
    data, above = (
        pd.concat([own.data for own in records], ignore_index=True),
        np.concatenate([own.above for own in records]),
    )
    month = Month(*np.hstack([np.array(own.weather) for own in records]))
    models: dict[str, Callable[[Sequence[float]], np.ndarray]] = {
        "albedo": lambda k: budget.albedo(month, formula, k),
        "dsr": lambda k: budget.from_sunshine(above, data["sunshine_fraction"].to_numpy(), k),
        "planetary_albedo": lambda k: budget.linear(month, k),
        "olr": lambda k: budget.linear(month, k),
    }
    fitted, rows = dict(start), []
    for name, model in models.items():
        measured, first = data[name].to_numpy(), np.array(start[name])
        usable = np.flatnonzero(np.isfinite(model(start[name])) & (measured > 0))
        if len(usable) < 3 * len(first):
            continue
        stiffness = STIFFNESS if name == "albedo" else 1e-6
        held = [
            (model(_fit(model, measured, np.setdiff1d(usable, fold), first, stiffness)) / measured - 1)[fold]
            for fold in np.array_split(usable, FOLDS)
        ]
        fitted[name] = _fit(model, measured, usable, first, stiffness)
        errors = {"published": (model(start[name]) / measured - 1)[usable], "refitted": np.concatenate(held)}
        rows.append(
            {"regression": name, "months": len(usable)}
            | {f"{key} error (%)": 100 * np.sqrt(np.mean(e**2)) for key, e in errors.items()}
        )
    if not rows:
        raise InputError(
            f"{records[0].name}: there is nothing to refit. It takes about two years of the weather "
            "with measured albedo "
            "(or reflected), dsr, planetary_albedo or olr. Add such a column."
        )
    return fitted, pd.DataFrame(rows)


def _fit(
    model: Callable[..., np.ndarray], measured: np.ndarray, rows: np.ndarray, first: np.ndarray, stiffness: float
) -> list[float]:
    def residuals(x: np.ndarray) -> np.ndarray:
        return np.r_[model(x * first)[rows] / measured[rows] - 1, stiffness * (x - 1)]

    with np.errstate(all="ignore"):
        return (optimize.least_squares(residuals, np.ones(len(first)), x_scale="jac").x * first).tolist()
