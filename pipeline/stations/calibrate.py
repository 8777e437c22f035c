"""Fits a pairing's coefficients to measured longwave, and scores the fit on rows that it has not seen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from kernels.physics import longwave
from kernels.physics.longwave_models import CLEAR, CLOUDY, HIGHEST_FITTED_PRESSURE, Air, Choice, Clouds, Scheme
from pipeline.core.base import scores
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown
from pipeline.core.definitions import longwave_limits
from pipeline.core.definitions import longwave_schemes as schemes
from pipeline.stations import restraint, screen
from pipeline.stations.observations import Observations

FOLDS, SPLITS = 10, ("days", "sites", "random")
LEAST_ROWS = 30
FULL_WEIGHT = 300  # rows; stations count alike, except that one with fewer counts for less
MOST_ROWS = 40_000  # of one station in one fit
LEAST_PRESSURE_SPAN = 100.0  # hPa between stations, about 1,300 m, over which a change with height can be told
HEIGHT_TERM = (0.0, 0.7)  # the range of `mountain`'s b: from no effect of thin air to thrice the default's


class Calibration(NamedTuple):
    scheme: Scheme
    table: pd.DataFrame
    notes: list[str]  # on how the fit was constrained


def _rows(series: Observations, start: Scheme) -> pd.DataFrame:
    """All that the fit needs, for the rows that have it."""
    published = schemes.resolve("long2021")
    frame = pd.DataFrame(series.air._asdict() | series.clouds._asdict()).assign(
        station=series.name,
        measured=series.measured,
        black=series.black,
        view=series.horizon.sky_view if series.horizon else 1.0,
        date=(series.record.centres / 86400 + series.record.site[1] / 360) // 1,
        clear=screen.clear_rows(series),
        lit=series.lit,
        day=series.day,
        night=series.night,
        start=series.modelled(start),
        long2021=published.all_sky(published.clear_sky(series.air), series.black, series.clouds_seen_in(series.day)),
    )
    return frame.dropna(subset=["measured", "start", "long2021", "fraction"])


def _inputs(rows: pd.DataFrame) -> tuple[Air, Clouds, np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    air, clouds = (kind._make(rows[name].to_numpy() for name in kind._fields) for kind in (Air, Clouds))
    view = rows["view"].to_numpy()
    return air, clouds, rows["black"].to_numpy(), lambda flux: longwave.with_terrain(flux, view, air.temperature)  # type: ignore[return-value, union-attr]


def _solve(
    start: Choice,
    rows: pd.DataFrame,
    sky: str,
    model: Callable[..., np.ndarray],
    fault: Callable[[Choice], str | None],
    free: slice = slice(None),
) -> tuple[Choice, list[str]]:
    """Return a model with its `free` coefficients fitted, and a note if the fit had to be drawn back.

    `model` takes the coefficients and the first three results of `_inputs`. `fault` says what is unphysical.
    """
    if not start.k:
        return start, []
    if len(rows) < LEAST_ROWS:
        raise InputError(
            f"Only {len(rows)} {sky} rows are left to fit {start.model}; it takes {LEAST_ROWS}. Give a longer record."
        )
    rows = pd.concat(own.iloc[:: -(-len(own) // MOST_ROWS)] for _, own in rows.groupby("station"))
    weight = np.maximum(rows.groupby("station")["measured"].transform("size").to_numpy(), FULL_WEIGHT) ** -0.5
    *inputs, at_sensor = _inputs(rows)
    measured = rows["measured"].to_numpy()

    def all_coefficients(fitted: np.ndarray) -> np.ndarray:
        coefficients = np.array(start.k)
        coefficients[free] = fitted
        return coefficients

    def residuals(fitted: np.ndarray) -> np.ndarray:
        return weight * (at_sensor(model(all_coefficients(fitted), *inputs)) - measured)

    def as_written(fitted: np.ndarray) -> Choice:
        return Choice(start.model, tuple(float(f"{value:.6g}") for value in all_coefficients(fitted)))

    name = f"the {sky}-sky model {start.model}"
    solution = restraint.solve(name, residuals, np.array(start.k)[free], lambda fitted: fault(as_written(fitted)))
    notes = [solution.restraint] if solution.restraint else []
    return as_written(solution.coefficients), notes


def _pressure_span(rows: pd.DataFrame) -> float:
    """Return the range [hPa] of the stations' mean pressures, as `mountain` feels them. Weather does not count."""
    felt = rows["pressure"].clip(upper=HIGHEST_FITTED_PRESSURE).groupby(rows["station"])
    means = felt.mean()[felt.size() >= LEAST_ROWS]
    return float(means.max() - means.min()) if len(means) else 0.0


def _fit_clear(rows: pd.DataFrame, start: Choice) -> tuple[Choice, list[str]]:
    """Fit a clear-sky model. `mountain`'s change with height is fitted only where the stations' heights settle it."""
    form = CLEAR[start.model].form

    def solve(free: slice) -> tuple[Choice, list[str]]:
        return _solve(start, rows, "clear", lambda k, air, *_: form(air, k), longwave_limits.clear_fault, free)

    if start.model != "mountain":
        return solve(slice(None))
    span = _pressure_span(rows)
    if span < LEAST_PRESSURE_SPAN:
        reason = (
            f"fitting it takes stations whose pressures under {HIGHEST_FITTED_PRESSURE:g} hPa differ by "
            f"{LEAST_PRESSURE_SPAN:g} hPa, and these span {span:.0f}"
        )
    else:
        fitted, notes = solve(slice(None))
        if not notes and HEIGHT_TERM[0] <= fitted.k[1] <= HEIGHT_TERM[1]:
            return fitted, notes
        reason = "the stations differ by more than their heights can explain"
    fitted, notes = solve(slice(0, 1))
    return fitted, [f"The clear sky's change with height stays at b = {start.k[1]:g}: {reason}.", *notes]


def fit(rows: pd.DataFrame, start: Scheme) -> tuple[Scheme, list[str]]:
    """Return the fitted pairing, and notes on how it was constrained.

    The clear model is fitted on the clear rows; then the cloudy one on its own, which include the night if it models
    that.
    """
    clear, clear_notes = _fit_clear(rows[rows["clear"]], start.clear)
    clear_form = CLEAR[clear.model].form
    model = CLOUDY[start.cloudy.model]
    if model.threshold >= 0:
        rows = rows[rows["lit"] & ~rows["clear"] & (rows["fraction"] >= model.threshold)]

    def all_sky(k: np.ndarray, air: Air, clouds: Clouds, black: np.ndarray) -> np.ndarray:
        return model.form(clear_form(air, clear.k), black, clouds, k)

    def fault(cloudy: Choice) -> str | None:
        return longwave_limits.cloudy_fault(Scheme(clear, cloudy))

    cloudy, cloudy_notes = _solve(start.cloudy, rows, "cloudy", all_sky, fault)
    return Scheme(clear, cloudy), clear_notes + cloudy_notes


def _folds(rows: pd.DataFrame, split: str) -> np.ndarray:
    if split not in SPLITS:
        raise InputError(unknown("kind of folds", split, SPLITS))
    groups = (
        np.arange(len(rows)) if split == "random" else pd.factorize(rows["date" if split == "days" else "station"])[0]
    )
    if (count := groups.max(initial=-1) + 1) < 2:
        raise InputError(
            f"Folds of {split} need at least two of them with all inputs. Give more data, or --folds random."
        )
    return groups if split == "sites" else (np.random.default_rng(0).permutation(count) % FOLDS)[groups]


def calibrate(records: list[Observations], start: Scheme, split: str) -> Calibration:
    rows = pd.concat([_rows(series, start) for series in records], ignore_index=True)
    folds, fitted = _folds(rows, split), np.full(len(rows), np.nan)
    for fold in np.unique(folds):
        scheme, _ = fit(rows[folds != fold], start)
        air, clouds, black, at_sensor = _inputs(rows[folds == fold])
        fitted[folds == fold] = at_sensor(scheme.all_sky(scheme.clear_sky(air), black, clouds))
    table = [
        {"station": name, "rows": kind, "model": model}
        | scores.score(own[model][own[kind]], own["measured"][own[kind]])
        for name, own in rows.assign(fitted=fitted).groupby("station", sort=False)
        for kind in ("clear", "day", "night")
        for model in ("fitted", "start", "long2021")
    ]
    scheme, notes = fit(rows, start)
    return Calibration(scheme, scores.with_means(pd.DataFrame(table), ["rows", "model"]), notes)
