"""Learns the figures of the uncertainty from the errors that remain after the corrections."""

import pandas as pd

from pipeline.delivery.reader import ProductReader
from pipeline.stations import uncertainty_fit
from pipeline.stations.adjusting.pairs import Pairs, longwave_method
from pipeline.stations.adjusting.trials import Outcome


def figures(
    stations: list[Pairs], outcome: Outcome, store: ProductReader, notes: list[str]
) -> tuple[float, ...] | None:
    """Return one quantity's figures for a store's science, or None with a note if the pairs are too few.

    The errors are those of left-out times, or of the unadjusted product where a correction was declined.
    """
    tables = []
    for pairs, left_out, is_kept in zip(stations, outcome.left_out, outcome.kept, strict=True):
        tables.append(_errors(pairs.with_product(left_out) if is_kept else pairs))
    errors = pd.concat(tables, ignore_index=True)
    second_format = store.attrs["tprad_settings"].get("inputs.shortwave.format", "cf")
    quantity = stations[0].quantity
    learnt = uncertainty_fit.learn(quantity, errors, longwave_method(store), second_format)
    if not learnt and quantity == "dlr":
        learnt = uncertainty_fit.learn_longwave_for_any_sky(errors, longwave_method(store))
        if learnt:
            notes.append(
                "dlr_uncertainty is learnt by day and night, but not by sky, since the stations lack the air. To learn "
                "it by sky, add dlr_clear and air_temperature to output.variables."
            )
    if not learnt:
        notes.append(
            f"{quantity}_uncertainty keeps its general figures, since fewer than {uncertainty_fit.LEAST_PAIRS} hours "
            "can be learnt from."
        )
    return learnt


def _errors(pairs: Pairs) -> pd.DataFrame:
    """Return the pairs under the names that `uncertainty_fit.learn` takes."""
    quantity = pairs.quantity
    names = {"product": f"{quantity}_level", "open": f"{quantity}_flat", "clear": f"{quantity}_clear"}
    hours = pairs.hours
    return hours.assign(error=hours["product"] - hours["measured"]).rename(columns=names)
