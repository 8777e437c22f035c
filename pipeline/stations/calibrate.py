"""Fits a pairing's coefficients to measured longwave, and scores the fit on rows that it has not seen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from kernels import longwave
from kernels.longwave_models import CLEAR, CLOUDY, Air, Choice, Clouds, Scheme
from pipeline import scheme as schemes
from pipeline import scores
from pipeline.errors import InputError
from pipeline.spelling import unknown
from pipeline.stations import screen
from pipeline.stations.series import Series

FOLDS, SPLITS = 10, ("days", "sites", "random")
LEAST_ROWS = 30
FULL_WEIGHT = 300  # rows; stations count alike, except that one with fewer counts for less
MOST_ROWS = 40_000  # of one station in one fit


class Calibration(NamedTuple):
    scheme: Scheme
    table: pd.DataFrame


def _rows(series: Series, start: Scheme) -> pd.DataFrame:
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


def _solve(start: Choice, rows: pd.DataFrame, sky: str, model: Callable[..., np.ndarray]) -> Choice:
    """`model` takes the coefficients and the first three results of `_inputs`."""
    if not start.k:
        return start
    if len(rows) < LEAST_ROWS:
        raise InputError(
            f"Only {len(rows)} {sky} rows are left to fit {start.model}; it takes {LEAST_ROWS}. Give a longer record."
        )
    rows = pd.concat(own.iloc[:: -(-len(own) // MOST_ROWS)] for _, own in rows.groupby("station"))
    weight = np.maximum(rows.groupby("station")["measured"].transform("size").to_numpy(), FULL_WEIGHT) ** -0.5
    *inputs, at_sensor = _inputs(rows)
    measured, first = rows["measured"].to_numpy(), np.array(start.k)
    with np.errstate(all="ignore"):  # in multiples of the first guess, since coefficients differ by powers of ten
        fit = optimize.least_squares(
            lambda x: weight * (at_sensor(model(x * first, *inputs)) - measured), np.ones(len(first)), x_scale="jac"
        )
    if not fit.success:
        raise InputError(
            f"The fit of {start.model} does not settle on these rows. Give a more varied record, or a simpler model."
        )
    return Choice(start.model, tuple(float(f"{value:.6g}") for value in fit.x * first))


def fit(rows: pd.DataFrame, start: Scheme) -> Scheme:
    """The clear model on the clear rows; then the cloudy one on its own, which include the night if it models that."""
    form, cloudy = CLEAR[start.clear.model].form, CLOUDY[start.cloudy.model]
    clear = _solve(start.clear, rows[rows["clear"]], "clear", lambda k, air, *_: form(air, k))
    own = rows if cloudy.threshold < 0 else rows[rows["lit"] & ~rows["clear"] & (rows["fraction"] >= cloudy.threshold)]
    return Scheme(
        clear,
        _solve(
            start.cloudy, own, "cloudy", lambda k, air, clouds, black: cloudy.form(form(air, clear.k), black, clouds, k)
        ),
    )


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


def calibrate(records: list[Series], start: Scheme, split: str) -> Calibration:
    rows = pd.concat([_rows(series, start) for series in records], ignore_index=True)
    folds, fitted = _folds(rows, split), np.full(len(rows), np.nan)
    for fold in np.unique(folds):
        scheme = fit(rows[folds != fold], start)
        air, clouds, black, at_sensor = _inputs(rows[folds == fold])
        fitted[folds == fold] = at_sensor(scheme.all_sky(scheme.clear_sky(air), black, clouds))
    table = [
        {"station": name, "rows": kind, "model": model}
        | scores.score(own[model][own[kind]], own["measured"][own[kind]])
        for name, own in rows.assign(fitted=fitted).groupby("station", sort=False)
        for kind in ("clear", "day", "night")
        for model in ("fitted", "start", "long2021")
    ]
    return Calibration(fit(rows, start), scores.with_means(pd.DataFrame(table), ["rows", "model"]))
