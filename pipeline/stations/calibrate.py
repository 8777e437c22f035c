"""Fits a pairing's coefficients to measured longwave, and scores the fit on rows that it has not seen.

As in Liu et al. (2020, section 4.1), the fit is by non-linear least squares, with cross-validation. Throughout, `rows`
is the table of `fit_rows.usable_rows`, or a part of it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from kernels.physics.longwave_clear import HIGHEST_FITTED_PRESSURE
from kernels.physics.longwave_models import CLEAR, CLOUDY, Choice, Scheme
from pipeline.core.base import scores
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name
from pipeline.core.definitions import longwave_limits
from pipeline.stations import restraint
from pipeline.stations.fit_rows import ModelInputs, usable_rows
from pipeline.stations.observations import Observations

FOLDS = 10
SPLITS = ("days", "sites", "random")  # what a fold is made of: whole days, one station, or single rows
FOLD_SEED = 0  # so that the same rows give the same scores
SIGNIFICANT_DIGITS = 6  # a fitted coefficient is rounded to these

LEAST_ROWS = 30  # the fewest rows that a fit takes
FULL_WEIGHT_ROWS = 300  # stations count alike, except that one with fewer rows counts for less
MAX_ROWS = 40_000  # the most rows of one station in one fit

# The clear skies of `mountain` and `highland` have a level a, and a change with height b (the "height term").
LEAST_PRESSURE_SPAN = 100.0  # hPa, about 1,300 m; b is fitted only if the stations differ by this much
LOWEST_HEIGHT_TERM = 0.0  # the b at which thin air has no effect
HIGHEST_HEIGHT_TERM = 0.7  # three times the default b
ALL_COEFFICIENTS = slice(None)
LEVEL_ONLY = slice(0, 1)


class Calibration(NamedTuple):
    """The result of `calibrate`."""

    scheme: Scheme  # the pairing, fitted to all the rows
    table: pd.DataFrame  # the scores by station, kind of rows and model
    notes: list[str]  # how the fit was constrained


class _Problem(NamedTuple):
    """One half of a pairing that is to be fitted."""

    sky: str  # "clear" or "cloudy"
    start: Choice
    open_sky: Callable[[np.ndarray, ModelInputs], np.ndarray]  # the flux [W m-2] that some coefficients give
    fault: Callable[[Choice], str | None]  # says what is unphysical about a fitted model, if anything


def calibrate(records: list[Observations], start: Scheme, split: str) -> Calibration:
    """Fit the pairing `start` to the stations, and cross-validate the fit over folds of a kind in SPLITS.

    The table scores three models: `fitted`, in which no row has a part in its own fit; `start`; and `long2021`.
    Raises InputError if the rows are too few, or if no physical fit is found.
    """
    rows = usable_rows(records, start)
    held_out = _held_out_estimates(rows, start, split)
    table = _score(rows.assign(fitted=held_out))
    scheme, notes = fit(rows, start)
    return Calibration(scheme, table, notes)


def fit(rows: pd.DataFrame, start: Scheme) -> tuple[Scheme, list[str]]:
    """Return the pairing `start` with fitted coefficients, and notes on how they were constrained.

    The clear model is fitted first, on the clear rows, and is held while the cloudy one is fitted.
    """
    clear, clear_notes = _fit_clear(rows[rows["clear"]], start)
    cloudy, cloudy_notes = _fit_cloudy(rows, clear, start.cloudy)
    return Scheme(clear, cloudy), clear_notes + cloudy_notes


def _fit_clear(rows: pd.DataFrame, start: Scheme) -> tuple[Choice, list[str]]:
    """Return the fitted clear-sky model of a pairing, and notes on how it was constrained."""
    form = CLEAR[start.clear.model].form

    def open_sky(coefficients: np.ndarray, inputs: ModelInputs) -> np.ndarray:
        clear_flux = form(inputs.air, coefficients)
        if start.takes_cloud_weight:  # that weight allows for the thin clouds of rows that count as clear
            return start.all_sky(clear_flux, inputs.black_body, inputs.clouds)
        return clear_flux

    problem = _Problem("clear", start.clear, open_sky, longwave_limits.clear_fault)
    if start.clear.model in ("mountain", "highland"):
        return _fit_mountain_clear(problem, rows)
    return _solve(problem, rows, ALL_COEFFICIENTS)


def _fit_mountain_clear(problem: _Problem, rows: pd.DataFrame) -> tuple[Choice, list[str]]:
    """Fit the clear sky of `mountain` or `highland`, and its change with height if the stations' heights settle it."""
    span = _pressure_span(rows)
    if span < LEAST_PRESSURE_SPAN:
        reason = (
            f"fitting it takes stations whose pressures under {HIGHEST_FITTED_PRESSURE:g} hPa differ by "
            f"{LEAST_PRESSURE_SPAN:g} hPa, and these span {span:.0f}"
        )
    else:
        fitted, notes = _solve(problem, rows, ALL_COEFFICIENTS)
        _, height_term = fitted.coefficients
        if not notes and LOWEST_HEIGHT_TERM <= height_term <= HIGHEST_HEIGHT_TERM:
            return fitted, notes
        reason = "the stations differ by more than their heights can explain"

    fitted, notes = _solve(problem, rows, LEVEL_ONLY)
    _, starting_height_term = problem.start.coefficients
    note = f"The clear sky's change with height stays at b = {starting_height_term:g}: {reason}."
    return fitted, [note, *notes]


def _pressure_span(rows: pd.DataFrame) -> float:
    """Return the range [hPa] of the stations' mean pressures, capped at HIGHEST_FITTED_PRESSURE as in `mountain`.

    The weather's changes of pressure do not count, nor does a station with fewer than LEAST_ROWS rows.
    """
    felt_pressure = rows["pressure"].clip(upper=HIGHEST_FITTED_PRESSURE)
    by_station = felt_pressure.groupby(rows["station"])
    means = by_station.mean()[by_station.size() >= LEAST_ROWS]
    if means.empty:
        return 0.0
    return float(means.max() - means.min())


def _fit_cloudy(rows: pd.DataFrame, clear: Choice, start: Choice) -> tuple[Choice, list[str]]:
    """Return a cloudy-sky model fitted on top of the model `clear`, and notes on how it was constrained.

    A model that holds only above some cloud fraction is fitted on the well-lit cloudy rows. One that holds under every
    sky is fitted on all the rows, the night's too.
    """
    clear_form = CLEAR[clear.model].form
    model = CLOUDY[start.model]
    if model.threshold >= 0:  # a model that holds under every sky has a negative threshold
        is_cloudy = ~rows["clear"] & (rows["fraction"] >= model.threshold)
        rows = rows[rows["lit"] & is_cloudy]

    def open_sky(coefficients: np.ndarray, inputs: ModelInputs) -> np.ndarray:
        clear_flux = clear_form(inputs.air, clear.coefficients)
        return model.form(clear_flux, inputs.black_body, inputs.clouds, coefficients)

    def fault(cloudy: Choice) -> str | None:
        return longwave_limits.cloudy_fault(Scheme(clear, cloudy))

    problem = _Problem("cloudy", start, open_sky, fault)
    return _solve(problem, rows, ALL_COEFFICIENTS)


def _solve(problem: _Problem, rows: pd.DataFrame, free: slice) -> tuple[Choice, list[str]]:
    """Return a model with its `free` coefficients fitted, and a note if the fit had to be drawn back."""
    start = problem.start
    if not start.coefficients:
        return start, []
    if len(rows) < LEAST_ROWS:
        raise InputError(
            f"Only {len(rows)} {problem.sky} rows are left to fit {start.model}; it takes {LEAST_ROWS}. "
            "Give a longer record."
        )
    rows = _thinned(rows)
    weights = _weights(rows)
    inputs = ModelInputs.of(rows)
    measured = rows["measured"].to_numpy()

    def all_coefficients(free_values: np.ndarray) -> np.ndarray:
        coefficients = np.array(start.coefficients)
        coefficients[free] = free_values
        return coefficients

    def residuals(free_values: np.ndarray) -> np.ndarray:
        open_sky = problem.open_sky(all_coefficients(free_values), inputs)
        return weights * (inputs.at_sensor(open_sky) - measured)

    def as_written(free_values: np.ndarray) -> Choice:
        rounded = [float(f"{value:.{SIGNIFICANT_DIGITS}g}") for value in all_coefficients(free_values)]
        return Choice(start.model, tuple(rounded))

    def fault(free_values: np.ndarray) -> str | None:
        return problem.fault(as_written(free_values))

    name = f"the {problem.sky}-sky model {start.model}"
    solution = restraint.solve(name, residuals, np.array(start.coefficients)[free], fault)
    notes = [solution.restraint] if solution.restraint else []
    return as_written(solution.coefficients), notes


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    """Return at most MAX_ROWS evenly spaced rows of each station, which bounds the time that a fit takes."""
    parts = []
    for _, station_rows in rows.groupby("station"):
        stride = math.ceil(len(station_rows) / MAX_ROWS)
        parts.append(station_rows.iloc[::stride])
    return pd.concat(parts)


def _weights(rows: pd.DataFrame) -> np.ndarray:
    """Return the factor on each row's error that makes the stations count alike in the sum of squares."""
    station_sizes = rows.groupby("station")["measured"].transform("size").to_numpy()
    return np.maximum(station_sizes, FULL_WEIGHT_ROWS) ** -0.5


def _held_out_estimates(rows: pd.DataFrame, start: Scheme, split: str) -> np.ndarray:
    """Return each row's longwave [W m-2] under a fit that left out the row's fold."""
    folds = _folds(rows, split)
    estimates = np.full(len(rows), np.nan)
    for fold in np.unique(folds):
        is_held_out = folds == fold
        scheme, _ = fit(rows[~is_held_out], start)
        estimates[is_held_out] = ModelInputs.of(rows[is_held_out]).modelled(scheme)
    return estimates


def _folds(rows: pd.DataFrame, split: str) -> np.ndarray:
    """Return the number of each row's fold.

    Each site is a fold of its own. Whole days, or single rows, are dealt at random into FOLDS folds.
    """
    if split not in SPLITS:
        raise InputError(unknown_name("kind of folds", split, SPLITS))
    if split == "days":
        groups, _ = pd.factorize(rows["date"])
    elif split == "sites":
        groups, _ = pd.factorize(rows["station"])
    else:
        groups = np.arange(len(rows))

    group_count = groups.max(initial=-1) + 1
    if group_count < 2:
        raise InputError(
            f"Folds of {split} need at least two of them with all inputs. Give more data, or --folds random."
        )
    if split == "sites":
        return groups
    generator = np.random.default_rng(FOLD_SEED)
    fold_of_group = generator.permutation(group_count) % FOLDS
    return fold_of_group[groups]


def _score(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the scores of each model on each kind of rows: for each station, and as the mean over the stations."""
    table = []
    for station, station_rows in rows.groupby("station", sort=False):
        for kind in ("clear", "day", "night"):
            is_of_kind = station_rows[kind]
            measured = station_rows["measured"][is_of_kind]
            for model in ("fitted", "start", "long2021"):
                labels = {"station": station, "rows": kind, "model": model}
                estimated = station_rows[model][is_of_kind]
                table.append(labels | scores.score(estimated, measured))
    return scores.with_means(pd.DataFrame(table), ["rows", "model"])
