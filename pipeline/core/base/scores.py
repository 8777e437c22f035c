"""Statistics of estimates against a reference, from sums that add up piece by piece."""

import numpy as np
import pandas as pd

NAMES = ["n", "mean_reference", "bias", "mae", "rmse", "r", "r2"]


def sums(estimate: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Over the pairs in which both are known."""
    both = np.isfinite(estimate) & np.isfinite(reference)
    x, y = np.asarray(estimate, float)[both], np.asarray(reference, float)[both]
    return np.array([x.size, x.sum(), y.sum(), x @ x, y @ y, x @ y, np.abs(x - y).sum(), (x - y) @ (x - y)])


def from_sums(totals: np.ndarray) -> dict[str, float]:
    """Bias is estimate minus reference, and r2 is the square of Pearson's r, as in the papers."""
    with np.errstate(divide="ignore", invalid="ignore"):
        x, y, xx, yy, xy, absolute, squared = totals[1:] / totals[0]
        varied = min(xx - x * x, yy - y * y) > 1e-12 * max(xx, yy) and totals[0] > 2
        r = np.clip((xy - x * y) / np.sqrt((xx - x * x) * (yy - y * y)), -1, 1) if varied else np.nan
    return dict(zip(NAMES, (int(totals[0]), y, x - y, absolute, np.sqrt(squared), r, r * r), strict=True))


def score(estimate: np.ndarray | pd.Series, reference: np.ndarray | pd.Series) -> dict[str, float]:
    return from_sums(sums(np.asarray(estimate), np.asarray(reference)))


def with_means(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Adds, as the station "(mean)", the mean over the stations that have pairs; `n` is their sum."""
    table = table[table["n"] > 0]
    groups = table.drop(columns="station").groupby(keys, sort=False)
    means = groups.mean().assign(n=groups["n"].sum()).reset_index().assign(station="(mean)")
    return pd.concat([table, means], ignore_index=True)
