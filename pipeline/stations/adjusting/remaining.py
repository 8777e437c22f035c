"""Learns the figures of the uncertainty from the errors that remain after the corrections."""

import pandas as pd

from pipeline.stations import uncertainty_fit
from pipeline.stations.adjusting.pairs import Pairs
from pipeline.stations.adjusting.trials import Outcome


def figures(stations: list[Pairs], outcome: Outcome, longwave: str) -> tuple[float, ...] | None:
    """Return one quantity's figures under a longwave method, or None if the pairs are too few.

    The errors are those of left-out times, or of the unadjusted product where a correction was declined.
    """
    tables = []
    for pairs, left_out, is_kept in zip(stations, outcome.left_out, outcome.kept, strict=True):
        tables.append(_errors(pairs.with_product(left_out) if is_kept else pairs))
    return uncertainty_fit.learn(stations[0].quantity, pd.concat(tables, ignore_index=True), longwave)


def _errors(pairs: Pairs) -> pd.DataFrame:
    """Return the pairs under the names that `uncertainty_fit.learn` takes."""
    quantity = pairs.quantity
    names = {"product": f"{quantity}_level", "open": f"{quantity}_flat", "clear": f"{quantity}_clear"}
    hours = pairs.hours
    return hours.assign(error=hours["product"] - hours["measured"]).rename(columns=names)
