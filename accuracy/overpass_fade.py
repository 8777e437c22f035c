"""How long an error of a reanalysis's clear-sky index lasts, which sets how fast an overpass's correction fades."""

from pathlib import Path

import numpy as np
import pandas as pd

from accuracy.tables import Table
from kernels.loops.seen_sky import SECONDS_PER_HOUR, fade
from tests import cases

# The stations that have a reanalysis beside them. Guttannen is left out, since its error is the terrain's shade.
SITES = ("leh", "yala", "artesonraju")
LAGS = (1, 2, 3, 4, 6)  # hours
LEAST_SUNLIGHT = 300.0  # W m-2 from a clear sky; under less, the horizon and the sensor's tilt spoil the index
LEAST_PAIRS = 100


def _shortwave(file: Path) -> pd.Series:
    return pd.read_csv(file, parse_dates=["time"], index_col="time").tz_localize(None)["dsr"]


def index_errors(folder: Path, name: str) -> pd.Series:
    """Return the error of the reanalysis's clear-sky index in every hour, or NaN.

    The mean of each month and hour of the day is taken off, since it holds the station's own faults too.
    """
    site = pd.read_csv(folder / "sites.csv").query("name == @name").iloc[0]
    modelled = _shortwave(folder / f"{name}_{site['forcing']}.csv.gz")
    difference = (modelled - _shortwave(folder / f"{name}.csv.gz")).dropna().asfreq("h")
    hours = pd.DatetimeIndex(difference.index)
    clear = cases.sunshine(hours, 60, np.array([site["lat"]]), np.array([site["lon"]])).ravel()
    error = difference / np.where(clear > LEAST_SUNLIGHT, clear, np.nan)
    return error - error.groupby([hours.year, hours.month, hours.hour]).transform("mean")


def autocorrelations(errors: pd.Series) -> list[float]:
    """Return the correlation at each of LAGS, or NaN where there are too few pairs."""
    return [errors.corr(errors.shift(lag), min_periods=LEAST_PAIRS) for lag in LAGS]


def _shown(values: list[float]) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.2f}" for value in values]


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the one table."""
    rows = []
    for name in SITES:
        errors = index_errors(data / "stations" / "tidy", name)
        rows.append([name.title(), f"{errors.count():,}", *_shown(autocorrelations(errors))])
    weights = [float(fade(np.float32(lag * SECONDS_PER_HOUR))) for lag in LAGS]
    rows.append(["an overpass's weight", "", *_shown(weights)])
    return [Table("overpass fade", ["station", "hours", *(f"after {lag} h" for lag in LAGS)], rows)]
