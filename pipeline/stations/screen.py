"""Finds the clear minutes of a record, by the tests of Liu et al. (2020, section 3.1).

Each test looks at the 21 minutes around a row. The shortwave is scaled so that the clear sky is SCALED_SHORTWAVE, and
the longwave so that its mean is SCALED_LONGWAVE.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from kernels.numerics.arrays import BoolArray, Float64Array
from kernels.physics import atmosphere, iqbal, longwave, sun
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_MINUTE
from pipeline.sources.stations.reading.record import Record
from pipeline.stations.observations import Observations
from pipeline.stations.running import Windows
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
RIDGE = (0, 0.3, 0.3)  # the penalties on a, b and c of `_rescalings`: b and c are drawn towards 0, and a is free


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

    clear_sky = _iqbal_clear_sky(observations, aod)
    is_sunlit, passes = _test_rows(observations, clear_sky, rescales=aod is None)
    is_clear = is_sunlit & np.all(list(passes.values()), axis=0)

    columns = {
        "time": observations.times,
        "clear": is_clear.astype(np.int8),
        "dsr": record.data["dsr"].reset_index(drop=True),
        "dsr_clear": clear_sky,
        "dlr": record.data["dlr"].reset_index(drop=True),
        "sunlit": is_sunlit.astype(np.int8),
    }
    for test, has_passed in passes.items():
        columns[test] = (is_sunlit & has_passed).astype(np.int8)
    return pd.DataFrame(columns, copy=False)


def _test_rows(
    observations: Observations, clear_sky: Float64Array, rescales: bool
) -> tuple[BoolArray, dict[str, BoolArray]]:
    """Return whether each row can be tested, and by test whether it passes.

    If `rescales`, `clear_sky` is first fitted to each day's steady minutes, in place.
    """
    record = observations.record
    windows = Windows(record.centres, LIU_WINDOW)
    is_high_enough = observations.sky["mu"].to_numpy(float) > iqbal.LOWEST_MU
    ratio = np.full(len(clear_sky), np.nan)
    np.divide(record.column("dsr"), clear_sky, out=ratio, where=is_high_enough)

    is_sunlit = _is_testable(observations, windows, ratio)
    other_passes = {"longwave_deviation": _longwave_is_steady(observations, windows)}
    if "cloud_base" in record.data:
        other_passes["ceilometer"] = _ceilometer_saw_no_cloud(record, windows)
    if rescales:
        shortwave_is_steady = _shortwave_passes(windows, ratio)["shortwave_deviation"]
        is_steady = np.all([is_sunlit, shortwave_is_steady, *other_passes.values()], axis=0)
        is_bright = (ratio > LOWEST_SCALE) & (ratio < HIGHEST_SCALE)
        for rows, scale in _rescalings(observations, ratio, is_steady & is_bright):
            clear_sky[rows] *= scale
            ratio[rows] /= scale
    return is_sunlit, _shortwave_passes(windows, ratio) | other_passes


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
        return sky["iqbal"].to_numpy(float, copy=True)
    if not 0 <= aod <= HIGHEST_AOD:
        raise InputError(f"--aod is {aod:g}, outside 0 to {HIGHEST_AOD}. Give the optical depth at 550 nm.")

    record = observations.record
    _, normal_flux = sun.ephemeris(record.centres / SECONDS_PER_MINUTE)
    optics = default_optics(record)._replace(turbidity=aod * atmosphere.TURBIDITY_PER_AOD)
    light = iqbal.model_c(sky["mu"], normal_flux, sky["pressure"], sky["water"], *optics)
    return np.array(light.total, float)


def _is_testable(observations: Observations, windows: Windows, ratio: np.ndarray) -> BoolArray:
    """Return whether each row is well lit and has longwave, in a window that is nearly full of both fluxes."""
    has_longwave = np.isfinite(observations.measured)
    complete_rows = windows.count(np.isfinite(ratio) & has_longwave)
    is_covered = complete_rows >= math.ceil(LEAST_COVER * LIU_WINDOW / observations.record.step)
    return observations.is_lit & has_longwave & is_covered


def _shortwave_passes(windows: Windows, ratio: np.ndarray) -> dict[str, BoolArray]:
    """Return by test whether the `ratio` of the measured to the clear shortwave is near 1, and hardly varies."""
    passes = {test: np.empty(len(ratio), bool) for test in ("ratio", "difference", "shortwave_deviation")}
    for rows, mean, deviation in windows.moments(ratio):
        departure = np.abs(mean - 1)
        passes["ratio"][rows] = departure <= RATIO_TOLERANCE
        passes["difference"][rows] = SCALED_SHORTWAVE * departure < DIFFERENCE_LIMIT
        passes["shortwave_deviation"][rows] = SCALED_SHORTWAVE * deviation < SHORTWAVE_DEVIATION_LIMIT
    return passes


def _longwave_is_steady(observations: Observations, windows: Windows) -> BoolArray:
    """Return whether the measured longwave hardly varies around each row."""
    is_steady = np.empty(len(observations.measured), bool)
    for rows, mean, deviation in windows.moments(observations.measured):
        is_steady[rows] = SCALED_LONGWAVE * deviation / mean < LONGWAVE_DEVIATION_LIMIT
    return is_steady


def _ceilometer_saw_no_cloud(record: Record, windows: Windows) -> BoolArray:
    """Return whether no cloud base was seen around each row. That holds too where no ceilometer was looking."""
    base = record.column("cloud_base")  # infinite where there was no cloud, and NaN where there is no reading
    is_cloudy = np.where(np.isnan(base), np.nan, np.isfinite(base))
    saw_cloud = windows.mean(is_cloudy) > 0
    return ~saw_cloud


def _rescalings(
    observations: Observations, ratio: np.ndarray, is_steady: BoolArray
) -> Iterator[tuple[slice, Float64Array]]:
    """Yield each day's rows, and the factors that bring their clear sky to its steady, bright minutes.

    This stands in for Liu's sun photometers. The factor is a power of mu, with a tilt between morning and afternoon:

        ln(factor) = a + b ln(mu) + c sin(2 pi t)

    where t is the local time as a share of the day. A day with too few steady minutes is left out.
    """
    local_days = observations.local_days
    mu = observations.sky["mu"].to_numpy()
    midnights = np.arange(np.floor(local_days[0]), local_days[-1] + 1)
    day_starts = np.searchsorted(local_days, midnights)
    for start, stop in itertools.pairwise([*day_starts, len(mu)]):
        rows = slice(start, stop)
        if not is_steady[rows].any():
            continue
        level = np.ones(stop - start)
        log_mu = np.log(np.maximum(mu[rows].astype(float), LOWEST_FITTED_MU))
        time_of_day = local_days[rows] - np.floor(local_days[rows])
        tilt = np.sin(2 * np.pi * time_of_day)
        terms = np.stack([level, log_mu, tilt], axis=1)

        log_ratio = np.log(ratio[rows][is_steady[rows]])
        coefficients = _fit_day(terms[is_steady[rows]], log_ratio, observations.record.step)
        if coefficients is not None:
            factor = np.exp(terms @ coefficients)
            yield rows, np.clip(factor, LOWEST_SCALE, HIGHEST_SCALE)


def _fit_day(terms: np.ndarray, log_ratio: np.ndarray, step: int) -> np.ndarray | None:
    """Return a, b and c of `_rescalings` from a day's steady rows of `step` seconds, or None if they are too few.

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
