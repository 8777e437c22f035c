"""Statistics of estimates against a reference, from sums that add up piece by piece."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

SCORE_SUM_COUNT = 8  # the length of what `sums` returns
LEAST_PAIRS_FOR_CORRELATION = 3  # any two points lie on a line
LEAST_RELATIVE_VARIANCE = 1e-12  # as a share of the mean square; less than this is rounding error


class _Moments(NamedTuple):
    """Means over the pairs, in the order in which `sums` gives their sums after the count."""

    estimate: float
    reference: float
    estimate_squared: float
    reference_squared: float
    product: float
    absolute_error: float
    squared_error: float


def sums(estimate: np.ndarray, reference: np.ndarray) -> NDArray[np.float64]:
    """Return the count and seven sums over the pairs in which both values are finite.

    The results for several pieces of a series may be added together before they go to `from_sums`.
    """
    both_known = np.isfinite(estimate) & np.isfinite(reference)
    estimate = np.asarray(estimate, float)[both_known]
    reference = np.asarray(reference, float)[both_known]
    error = estimate - reference
    return np.array(
        [
            estimate.size,
            estimate.sum(),
            reference.sum(),
            estimate @ estimate,
            reference @ reference,
            estimate @ reference,
            np.abs(error).sum(),
            error @ error,
        ]
    )


def from_sums(totals: np.ndarray) -> dict[str, float]:
    """Return n, mean_reference, bias, mae, rmse, r and r2 from the result of `sums`.

    Bias is estimate minus reference, and r2 is the square of Pearson's r, not the Nash-Sutcliffe efficiency.
    Without pairs, all but n are NaN.
    """
    count = totals[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        means = _Moments(*(totals[1:] / count))
        correlation = _correlation(means, count)
    return {
        "n": int(count),
        "mean_reference": means.reference,
        "bias": means.estimate - means.reference,
        "mae": means.absolute_error,
        "rmse": np.sqrt(means.squared_error),
        "r": correlation,
        "r2": correlation * correlation,
    }


def _correlation(means: _Moments, count: float) -> float:
    """Return Pearson's r, or NaN if there are too few pairs or either side is constant."""
    estimate_variance = means.estimate_squared - means.estimate * means.estimate
    reference_variance = means.reference_squared - means.reference * means.reference
    mean_square = max(means.estimate_squared, means.reference_squared)
    both_vary = min(estimate_variance, reference_variance) > LEAST_RELATIVE_VARIANCE * mean_square
    if not both_vary or count < LEAST_PAIRS_FOR_CORRELATION:
        return np.nan
    covariance = means.product - means.estimate * means.reference
    correlation = covariance / np.sqrt(estimate_variance * reference_variance)
    return np.clip(correlation, -1, 1)


def score(estimate: np.ndarray | pd.Series, reference: np.ndarray | pd.Series) -> dict[str, float]:
    """Return the statistics of `from_sums` for one set of values, which are paired by position."""
    totals = sums(np.asarray(estimate), np.asarray(reference))
    return from_sums(totals)


def with_means(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return the rows of a table of scores that have pairs, followed by their means over the stations.

    There is a mean for each combination of the columns `keys`. Its station is "(mean)", and its `n` is the sum.
    """
    with_pairs = table[table["n"] > 0]
    groups = with_pairs.drop(columns="station").groupby(keys, sort=False)
    means = groups.mean()
    means["n"] = groups["n"].sum()
    means = means.reset_index()
    means["station"] = "(mean)"
    return pd.concat([with_pairs, means], ignore_index=True)
