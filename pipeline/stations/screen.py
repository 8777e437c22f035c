"""Finds the clear minutes of a record, by the tests of Liu et al. (2020, section 3.1).

Each test looks at the 21 minutes around a row. The shortwave is scaled so that the clear sky is SCALED_SHORTWAVE, and
the longwave so that its mean is SCALED_LONGWAVE.
"""

import itertools

import numpy as np
import pandas as pd

from kernels.numerics.arrays import BoolArray, Float64Array
from kernels.physics import atmosphere, iqbal, longwave, sun
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_MINUTE
from pipeline.sources.stations.reading.record import Record
from pipeline.stations.observations import Observations
from pipeline.stations.running import running_count, running_deviation, running_mean
from pipeline.stations.sky import LIU_WINDOW, default_optics

LONGEST_STEP = 180  # s between the rows of a record that can be screened
LEAST_COVER = 0.85  # the share of a window that must have both fluxes
HIGHEST_AOD = 5

SCALED_SHORTWAVE = 1400  # W m-2
SCALED_LONGWAVE = 500  # W m-2

# The limits of the tests. The difference's is 1.4% of the clear sky, so a row that passes it passes
# the ratio's too. Both are Liu's, and the summary counts what each removes.
RATIO_TOLERANCE = 0.05  # how far the measured over the clear shortwave may lie from 1
DIFFERENCE_LIMIT = 20  # W m-2 between the measured and the clear shortwave, scaled
SHORTWAVE_DEVIATION_LIMIT = 20  # W m-2, scaled
LONGWAVE_DEVIATION_LIMIT = 5  # W m-2, scaled

# The rescaling of the clear sky. Its range is what aerosol, snow and a sensor's calibration can explain.
LOWEST_SCALE = 0.9
HIGHEST_SCALE = 1.25
LEAST_STEADY_SECONDS = 3600  # a day with less steady, bright time than this is not rescaled
RESCALING_ROUNDS = 3
LOWEST_FITTED_MU = 0.1
RIDGE = (0, 0.3, 0.3)  # the penalties on a, b and c of `_rescaling`: b and c are drawn towards 0, and a is free


def screen(observations: Observations, aod: float | None = None) -> pd.DataFrame:
    """Return for each row whether it is clear, the clear sky that was used, and whether it passed each test.

    `aod` is the aerosol optical depth at 550 nm. Without it, the clear sky is rescaled to each day's steady minutes.
    The columns after `sunlit` are the tests; they and `clear` hold 1 or 0, and 0 for every row that is not sunlit.
    A row counts as `sunlit` only if it can be tested, which also takes longwave and a nearly full window.

    Raises InputError if the rows are more than LONGEST_STEP apart, or if `aod` is out of range.
    """
    record = observations.record
    if not _is_fine_enough(record):
        raise InputError(
            f"{record.origin}: screening needs a row at least every 3 minutes, "
            f"not every {record.step / SECONDS_PER_MINUTE:g}. Give 1-minute data."
        )

    dsr = record.column("dsr")
    mu = observations.sky["mu"].to_numpy(float)
    clear_sky = _iqbal_clear_sky(observations, aod)
    ratio = np.full(len(dsr), np.nan)
    np.divide(dsr, clear_sky, out=ratio, where=mu > iqbal.LOWEST_MU)

    is_sunlit = _is_testable(observations, ratio)
    longwave_is_steady = _longwave_is_steady(observations)
    no_cloud_seen = _ceilometer_saw_no_cloud(record)
    if aod is None:
        is_steady = is_sunlit & longwave_is_steady & no_cloud_seen & _shortwave_is_steady(record, ratio)
        is_bright = (ratio > LOWEST_SCALE) & (ratio < HIGHEST_SCALE)
        scale = _rescaling(observations, ratio, mu, is_steady & is_bright)
        clear_sky = clear_sky * scale
        ratio = ratio / scale

    departure = np.abs(running_mean(ratio, record.centres, LIU_WINDOW) - 1)
    passes = {
        "ratio": departure <= RATIO_TOLERANCE,
        "difference": SCALED_SHORTWAVE * departure < DIFFERENCE_LIMIT,
        "shortwave_deviation": _shortwave_is_steady(record, ratio),
        "longwave_deviation": longwave_is_steady,
    }
    if "cloud_base" in record.data:
        passes["ceilometer"] = no_cloud_seen
    is_clear = is_sunlit & np.all(list(passes.values()), axis=0)

    columns = {
        "time": observations.times,
        "clear": is_clear.astype(np.int8),
        "dsr": dsr,
        "dsr_clear": clear_sky,
        "dlr": observations.measured,
        "sunlit": is_sunlit.astype(np.int8),
    }
    for test, has_passed in passes.items():
        columns[test] = (is_sunlit & has_passed).astype(np.int8)
    return pd.DataFrame(columns)


def count_failures(screened: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each test in a table from `screen`.

    It counts the sunlit rows that fail the test, and those that it removes and leaves when the tests are made in turn.
    """
    first_test = screened.columns.get_loc("sunlit") + 1
    sunlit_rows = screened["sunlit"].sum()
    is_left = screened["sunlit"] == 1
    counts = []
    for test in screened.columns[first_test:]:
        has_passed = screened[test] == 1
        is_removed = is_left & ~has_passed
        is_left = is_left & has_passed
        counts.append(
            {
                "test": test,
                "sunlit": sunlit_rows,
                "failed": sunlit_rows - has_passed.sum(),
                "removed": is_removed.sum(),
                "left": is_left.sum(),
            }
        )
    return pd.DataFrame(counts)


def clear_rows(observations: Observations) -> BoolArray:
    """Return whether each row is clear.

    A record that is fine enough is screened. In any other, the well-lit rows with almost no cloud for hours are clear.
    """
    if _is_fine_enough(observations.record):
        return screen(observations)["clear"].to_numpy(bool)
    is_cloudless = observations.clouds.mean < longwave.CLEAR_BELOW
    return observations.is_lit & is_cloudless


def _is_fine_enough(record: Record) -> bool:
    return 0 < record.step <= LONGEST_STEP


def _iqbal_clear_sky(observations: Observations, aod: float | None) -> Float64Array:
    """Return the global flux [W m-2] of Iqbal's model C, for an optical depth at 550 nm or for the default aerosol."""
    sky = observations.sky
    if aod is None:
        return sky["iqbal"].to_numpy(float)
    if not 0 <= aod <= HIGHEST_AOD:
        raise InputError(f"--aod is {aod:g}, outside 0 to {HIGHEST_AOD}. Give the optical depth at 550 nm.")

    record = observations.record
    _, normal_flux = sun.ephemeris(record.centres / SECONDS_PER_MINUTE)
    optics = default_optics(record)._replace(turbidity=aod * atmosphere.TURBIDITY_PER_AOD)
    light = iqbal.model_c(sky["mu"], normal_flux, sky["pressure"], sky["water"], *optics)
    return np.asarray(light.total, float)


def _is_testable(observations: Observations, ratio: np.ndarray) -> BoolArray:
    """Return whether each row is well lit and has longwave, in a window that is nearly full of both fluxes."""
    record = observations.record
    dlr = observations.measured
    complete_rows = running_count(ratio + dlr, record.centres, LIU_WINDOW)
    is_covered = complete_rows * record.step >= LEAST_COVER * LIU_WINDOW
    return observations.is_lit & np.isfinite(dlr) & is_covered


def _shortwave_is_steady(record: Record, ratio: np.ndarray) -> BoolArray:
    """Return whether the `ratio` of the measured to the clear shortwave hardly varies around each row."""
    deviation = running_deviation(ratio, record.centres, LIU_WINDOW)
    return SCALED_SHORTWAVE * deviation < SHORTWAVE_DEVIATION_LIMIT


def _longwave_is_steady(observations: Observations) -> BoolArray:
    """Return whether the measured longwave hardly varies around each row."""
    seconds = observations.record.centres
    deviation = running_deviation(observations.measured, seconds, LIU_WINDOW)
    mean = running_mean(observations.measured, seconds, LIU_WINDOW)
    return SCALED_LONGWAVE * deviation / mean < LONGWAVE_DEVIATION_LIMIT


def _ceilometer_saw_no_cloud(record: Record) -> BoolArray:
    """Return whether no cloud base was seen around each row. That holds too where no ceilometer was looking."""
    base = record.column("cloud_base")  # infinite where there was no cloud, and NaN where there is no reading
    is_cloudy = np.where(np.isnan(base), np.nan, np.isfinite(base))
    saw_cloud = running_mean(is_cloudy, record.centres, LIU_WINDOW) > 0
    return ~saw_cloud


def _rescaling(observations: Observations, ratio: np.ndarray, mu: np.ndarray, is_steady: BoolArray) -> Float64Array:
    """Return the factor that brings the clear sky of each row to its day's steady, bright minutes.

    This stands in for Liu's sun photometers. The factor is a power of mu, with a tilt between morning and afternoon:

        ln(factor) = a + b ln(mu) + c sin(2 pi t)

    where t is the local time as a share of the day. A day with too few steady minutes keeps the model's clear sky.
    """
    day, time_of_day = np.divmod(observations.local_days, 1)
    level = np.ones(len(mu))
    log_mu = np.log(np.maximum(mu, LOWEST_FITTED_MU))
    tilt = np.sin(2 * np.pi * time_of_day)
    terms = np.stack([level, log_mu, tilt], axis=1)

    new_days = np.flatnonzero(np.diff(day)) + 1
    scale = np.ones(len(mu))
    for start, stop in itertools.pairwise([0, *new_days, len(mu)]):
        rows = slice(start, stop)
        steady_terms = terms[rows][is_steady[rows]]
        log_ratio = np.log(ratio[rows][is_steady[rows]])
        coefficients = _fit_day(steady_terms, log_ratio, observations.record.step)
        if coefficients is not None:
            factor = np.exp(terms[rows] @ coefficients)
            scale[rows] = np.clip(factor, LOWEST_SCALE, HIGHEST_SCALE)
    return scale


def _fit_day(terms: np.ndarray, log_ratio: np.ndarray, step: int) -> np.ndarray | None:
    """Return a, b and c of `_rescaling` from a day's steady rows of `step` seconds, or None if they are too few.

    Each round drops the minutes that thin cloud has moved off the line. If that leaves too few, the last fit stands.
    """
    coefficients = None
    for _ in range(RESCALING_ROUNDS):
        if len(log_ratio) * step < LEAST_STEADY_SECONDS:
            break
        normal_matrix = terms.T @ terms + np.diag(RIDGE)
        coefficients = np.linalg.solve(normal_matrix, terms.T @ log_ratio)
        misfit = np.abs(terms @ coefficients - log_ratio)
        is_close = misfit < DIFFERENCE_LIMIT / SCALED_SHORTWAVE
        terms = terms[is_close]
        log_ratio = log_ratio[is_close]
    return coefficients
