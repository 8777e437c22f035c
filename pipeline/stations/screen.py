"""Finds the clear minutes of a record, by the tests of Liu et al. (2020, section 3.1)."""

import numpy as np
import pandas as pd

from kernels.physics import atmosphere, iqbal, longwave, sun
from pipeline.core.base.errors import InputError
from pipeline.stations.observations import Observations
from pipeline.stations.sky import LIU_WINDOW, running_mean

LONGEST_STEP = 180  # seconds
SCALED_SHORTWAVE, SCALED_LONGWAVE = 1400, 500  # W m-2
RATIO, DIFFERENCE, SHORTWAVE_DEVIATION, LONGWAVE_DEVIATION = 0.05, 20, 20, 5
BRIGHT = (0.9, 1.25)  # of Iqbal's sky: what aerosol, snow and a sensor's calibration can explain
LEAST_STEADY = 3600  # seconds in a day, to rescale its clear sky


def screen(series: Observations, aod: float | None = None) -> pd.DataFrame:
    """By row: `clear`, the clear sky that was used, and whether each test passed."""
    own = series.record
    if not 0 < own.step <= LONGEST_STEP:
        raise InputError(
            f"{own.origin}: screening needs a row at least every 3 minutes, "
            f"not every {own.step / 60:g}. Give 1-minute data."
        )
    flux, mu, clear = own.column("dsr"), series.sky["mu"].to_numpy(float), series.sky["iqbal"].to_numpy(float)

    def mean(values: np.ndarray) -> np.ndarray:
        return running_mean(values, own.centres, LIU_WINDOW)

    def deviation(values: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(mean(values**2) - mean(values) ** 2, 0))

    if aod is not None:
        clear = _with_aerosol(series, aod)
    ratio = np.divide(flux, clear, out=np.full(len(flux), np.nan), where=mu > iqbal.LOWEST_MU)
    known = np.r_[0, np.cumsum(np.isfinite(ratio + series.measured))]
    first, last = (np.searchsorted(own.centres, own.centres + side * LIU_WINDOW / 2) for side in (-1, 1))
    sunlit = series.lit & np.isfinite(series.measured) & ((known[last] - known[first]) * own.step >= 0.85 * LIU_WINDOW)
    calm = SCALED_LONGWAVE * deviation(series.measured) / mean(series.measured) < LONGWAVE_DEVIATION
    no_cloud = ~(mean(np.where(np.isnan(own.column("cloud_base")), np.nan, np.isfinite(own.column("cloud_base")))) > 0)
    if aod is None:
        steady = sunlit & calm & no_cloud & (SCALED_SHORTWAVE * deviation(ratio) < SHORTWAVE_DEVIATION)
        scale = _rescaling(series, ratio, mu, steady & (ratio > BRIGHT[0]) & (ratio < BRIGHT[1]))
        clear, ratio = clear * scale, ratio / scale
    tests = {
        "ratio": np.abs(mean(ratio) - 1) <= RATIO,
        "difference": SCALED_SHORTWAVE * np.abs(mean(ratio) - 1) < DIFFERENCE,
        "shortwave_deviation": SCALED_SHORTWAVE * deviation(ratio) < SHORTWAVE_DEVIATION,
        "longwave_deviation": calm,
    } | ({"ceilometer": no_cloud} if "cloud_base" in own.data else {})
    passed = sunlit & np.all(list(tests.values()), axis=0)
    marks = {"sunlit": sunlit} | {name: sunlit & test for name, test in tests.items()}
    table = {
        "time": series.times,
        "clear": passed.astype(np.int8),
        "dsr": flux,
        "dsr_clear": clear,
        "dlr": series.measured,
    }
    return pd.DataFrame(table | {name: rows.astype(np.int8) for name, rows in marks.items()})


def tally(table: pd.DataFrame) -> pd.DataFrame:
    """For each test, the sunlit rows that fail it, and those that it removes when the tests are made in turn."""
    left, rows = table["sunlit"] == 1, []
    for name in table.columns[table.columns.get_loc("sunlit") + 1 :]:
        removed, left = left & (table[name] == 0), left & (table[name] == 1)
        failed = table["sunlit"].sum() - table[name].sum()
        rows.append(
            {
                "test": name,
                "sunlit": table["sunlit"].sum(),
                "failed": failed,
                "removed": removed.sum(),
                "left": left.sum(),
            }
        )
    return pd.DataFrame(rows)


def clear_rows(series: Observations) -> np.ndarray:
    """Screened, where the record is fine enough; else the well-lit rows with almost no cloud for hours."""
    if 0 < series.record.step <= LONGEST_STEP:
        return screen(series)["clear"].to_numpy(bool)
    return series.lit & (series.clouds.mean < longwave.CLEAR_BELOW)


def _with_aerosol(series: Observations, aod: float) -> np.ndarray:
    if not 0 <= aod <= 5:
        raise InputError(f"--aod is {aod:g}, outside 0 to 5. Give the optical depth at 550 nm.")
    sky, above = series.sky, sun.ephemeris(series.record.centres / 60)[1]
    rest = (
        aod * atmosphere.TURBIDITY_PER_AOD,
        atmosphere.default_ozone(series.record.site[2]),
        atmosphere.DEFAULT_ALBEDO,
    )
    return iqbal.model_c(sky["mu"], above, sky["pressure"], sky["water"], *rest).total.to_numpy(float)


def _rescaling(series: Observations, ratio: np.ndarray, mu: np.ndarray, steady: np.ndarray) -> np.ndarray:
    """Stands in for Liu's sun photometers: each day's steady, bright minutes fix a factor that is a power of mu,
    with a tilt between morning and afternoon. A day with too few keeps the model's clear sky."""
    own = series.record
    day, phase = np.divmod(own.centres / 86400 + own.site[1] / 360, 1)
    terms = np.stack([np.ones(len(mu)), np.log(np.maximum(mu, 0.1)), np.sin(2 * np.pi * phase)], axis=1)
    scale, edges = np.ones(len(mu)), np.r_[0, np.flatnonzero(np.diff(day)) + 1, len(mu)]
    for rows in map(slice, edges[:-1], edges[1:]):
        x, y = terms[rows][steady[rows]], np.log(ratio[rows][steady[rows]])
        for _ in range(3):  # each round drops the minutes that thin cloud has moved off the line
            if len(y) * own.step < LEAST_STEADY:
                break
            k = np.linalg.solve(x.T @ x + np.diag([0, 0.3, 0.3]), x.T @ y)
            scale[rows] = np.clip(np.exp(terms[rows] @ k), *BRIGHT)
            close = np.abs(x @ k - y) < DIFFERENCE / SCALED_SHORTWAVE
            x, y = x[close], y[close]
    return scale
