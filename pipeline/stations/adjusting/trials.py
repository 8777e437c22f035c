"""Scores corrections on what they were not fitted to, and keeps only what helps there."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kernels.numerics.arrays import Float64Array
from pipeline.core.base import scores
from pipeline.core.definitions.adjustment import QuantityFit, StationFit
from pipeline.stations.adjusting import regression
from pipeline.stations.adjusting.pairs import Pairs

LEAST_GAIN_PERCENT = 1.0  # of the left-out RMSE; a station's correction that gains less is declined
MOST_LOSS_PERCENT = 0.2  # of the RMSE at left-out stations; a reach that loses more is declined
# The distances [km] and the differences in height [m] at which a correction may end, in the order of trial
REACHES = ((75.0, 1500.0), (25.0, 800.0), (8.0, 400.0), (2.0, 200.0))

# Years are left out if this share of the hours is in months that another year has too. Else a fit without a year
# would lack seasons that the whole fit has.
LEAST_REPEATED_SHARE = 0.9
LEAST_DAYS_FOR_MONTHS = 45  # a shorter record is left out by the week
LEAST_DAYS_OF_YEAR = 60  # in a short record, a year with so many is left out as well, for the report


class Outcome(NamedTuple):
    """What was learnt of one quantity."""

    fit: QuantityFit
    rows: list[dict[str, Any]]  # those of the table of scores
    left_out: list[Float64Array]  # for each station, the flux under corrections that have not seen its hours
    kept: list[bool]  # for each station, whether its correction is in the fit
    notes: list[str]


class _StationTrial(NamedTuple):
    fit: StationFit  # to all its hours
    is_kept: bool
    rows: list[dict[str, Any]]
    left_out: Float64Array
    notes: list[str]


def learn(stations: list[Pairs]) -> Outcome:
    """Return the corrections of one quantity that help on left-out times, with a reach that harms no other station."""
    quantity = stations[0].quantity
    trials = [_try_station(pairs) for pairs in stations]
    rows = [row for trial in trials for row in trial.rows]
    notes = [note for trial in trials for note in trial.notes]
    kept = [trial.is_kept for trial in trials]
    fits = [trial.fit if trial.is_kept else _declined(trial.fit) for trial in trials]

    for reach_km, reach_m in REACHES:
        fit = QuantityFit(reach_km=reach_km, reach_m=reach_m, stations=fits)
        station_rows, is_harmless = _leave_out_stations(stations, fit)
        rows += station_rows
        if is_harmless:
            break
    else:
        notes.append(f"All corrections of {quantity} are declined, since stations side by side contradict each other.")
        fit = fit.model_copy(update={"stations": [_declined(station) for station in fits]})
        kept = [False] * len(kept)
        rows = [row | {"verdict": "declined"} if row["verdict"] else row for row in rows]

    if fit.corrects:
        notes.append(_note_on_reach(quantity, fit, is_tested=bool(station_rows)))
    return Outcome(fit, rows, [trial.left_out for trial in trials], kept, notes)


def _declined(station: StationFit) -> StationFit:
    """Return a station without a correction. It stays in the fit, and keeps its neighbours' away from its place."""
    return station.model_copy(update={"coefficients": [0.0] * len(station.coefficients)})


def _note_on_reach(quantity: str, fit: QuantityFit, is_tested: bool) -> str:
    note = (
        f"The correction of {quantity} fades to nothing at {fit.reach_km:g} km from a station, and at "
        f"{fit.reach_m:,.0f} m above or below it."
    )
    if (fit.reach_km, fit.reach_m) != REACHES[0]:
        return f"{note} A longer reach made left-out stations worse."
    if not is_tested:
        return f"{note} No other station lies within that reach to test it."
    return note


def _try_station(pairs: Pairs) -> _StationTrial:
    """Score a station's correction on its own left-out years, months or weeks."""
    kind, folds = _folds(pairs)
    left_out = _left_out_flux(pairs, folds)
    rows = _rows_by_fold(pairs, kind, folds, left_out)
    gain = rows[0]["gain_percent"]
    is_kept = bool(gain >= LEAST_GAIN_PERCENT)
    rows[0]["verdict"] = "kept" if is_kept else "declined"

    subject = f"{pairs.site.name}: the correction of {pairs.quantity}"
    notes = []
    if not is_kept:
        notes.append(
            f"{subject} is declined, since it changes the RMSE of left-out {kind} by {-gain:+z.1f}%, where a fall of "
            f"{LEAST_GAIN_PERCENT:g}% is needed."
        )

    days_by_year = pairs.times.normalize().unique().year.value_counts()
    if kind != "years" and np.count_nonzero(days_by_year >= LEAST_DAYS_OF_YEAR) > 1:
        years = pairs.times.strftime("%Y").to_numpy()
        year_rows = _rows_by_fold(pairs, "years", years, _left_out_flux(pairs, years))
        rows += year_rows
        if is_kept and year_rows[0]["gain_percent"] < 0:
            notes.append(
                f"{subject} helps in left-out months, but not in left-out years. Those differ in their seasons, which "
                "may be why; but check whether the sensor has changed."
            )
    return _StationTrial(regression.fitted(pairs), is_kept, rows, left_out, notes)


def _folds(pairs: Pairs) -> tuple[str, np.ndarray]:
    """Return what is left out at a time, and the label of each hour's year, month or week."""
    times = pairs.times
    years_of_month = pd.Series(times.year).groupby(times.month).transform("nunique")
    if np.mean(years_of_month > 1) >= LEAST_REPEATED_SHARE:
        return "years", times.strftime("%Y").to_numpy()
    if pairs.days >= LEAST_DAYS_FOR_MONTHS:
        return "months", times.strftime("%Y-%m").to_numpy()
    return "weeks", times.strftime("%G-W%V").to_numpy()


def _left_out_flux(pairs: Pairs, folds: np.ndarray) -> Float64Array:
    """Return each hour's flux [W m-2] under the correction that the other folds give."""
    reach_km, reach_m = REACHES[0]
    flux = np.empty(len(folds))
    for fold in np.unique(folds):
        is_left_out = folds == fold
        station = regression.fitted(pairs.where(~is_left_out))
        alone = QuantityFit(reach_km=reach_km, reach_m=reach_m, stations=[station])
        flux[is_left_out] = pairs.where(is_left_out).corrected(alone)
    return flux


def _rows_by_fold(pairs: Pairs, kind: str, folds: np.ndarray, flux: Float64Array) -> list[dict[str, Any]]:
    """Return the scores of all folds together, and then those of each."""
    labels = {"variable": pairs.quantity, "station": pairs.site.name, "left_out": kind}
    hours = pairs.hours.assign(adjusted=flux)
    parts = {"all": hours, **dict(iter(hours.groupby(folds)))}
    return [labels | {"part": part} | _scored(of_part) for part, of_part in parts.items()]


def _leave_out_stations(stations: list[Pairs], fit: QuantityFit) -> tuple[list[dict[str, Any]], bool]:
    """Return the scores of each station that the others' corrections reach, and whether those do no harm in all."""
    labels = {"variable": stations[0].quantity, "left_out": "stations", "part": f"within {fit.reach_km:g} km"}
    rows = []
    reached = []
    for number, pairs in enumerate(stations):
        others = fit.model_copy(update={"stations": fit.stations[:number] + fit.stations[number + 1 :]})
        hours = pairs.hours.assign(adjusted=pairs.corrected(others))
        if (hours["adjusted"] != hours["product"]).any():
            rows.append(labels | {"station": pairs.site.name} | _scored(hours))
            reached.append(hours)
    if not reached:
        return [], True

    pooled: dict[str, Any] = labels | {"station": "(all)"} | _scored(pd.concat(reached))
    is_harmless = bool(pooled["gain_percent"] >= -MOST_LOSS_PERCENT)
    pooled["verdict"] = "kept" if is_harmless else "declined"
    return [pooled, *rows], is_harmless


def _scored(hours: pd.DataFrame) -> dict[str, Any]:
    """Return the errors of the columns `product` and `adjusted`, and by how much the RMSE falls."""
    before = scores.score(hours["product"], hours["measured"])
    after = scores.score(hours["adjusted"], hours["measured"])
    least_rmse = 0.1  # W m-2, the step of a stored flux
    return {
        "n": before["n"],
        "bias_before": before["bias"],
        "bias_after": after["bias"],
        "rmse_before": before["rmse"],
        "rmse_after": after["rmse"],
        "gain_percent": 100 * (before["rmse"] - after["rmse"]) / max(before["rmse"], least_rmse),
        "verdict": "",
    }
