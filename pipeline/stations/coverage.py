"""Sets a store's standard deviations beside its errors at stations, for `tprad validate`."""

import numpy as np
import pandas as pd

from pipeline.core.base.period import DAY, HOUR, HOURS_PER_DAY
from pipeline.core.definitions.uncertainty import CORRELATIONS
from pipeline.delivery.reader import ProductReader
from pipeline.means.accumulator import count_name
from pipeline.stations.sensors import Cell

COLUMN = "uncertainty"  # of a table of pairs
MULTIPLES = {"within_1_sigma": 1, "within_2_sigma": 2}
NOTE = (
    "within_1_sigma and within_2_sigma are the shares of the errors within one and two of the product's standard "
    "deviations. About 0.68 and 0.95 are expected over many sites; one site's own bias moves its shares far from that."
)


def of_hours(store: ProductReader, quantity: str, variable: str, steps: slice, cell: Cell) -> np.ndarray | None:
    """Return, for some steps of a store, the mean deviation of the hours in each [W m-2].

    Unlike the deviation of a mean, that can be averaged further. It is None if the store has no deviation for the
    `variable` that is scored.
    """
    name = f"{quantity}_uncertainty"
    if name not in store.variables or store.surface(variable) == "flat":
        return None
    deviations = store.values(name, steps, *cell)
    if count_name(name) not in store.variables:
        return deviations
    days = store.read(count_name(name), steps, *cell) / HOURS_PER_DAY
    return deviations / CORRELATIONS[name].remaining(days)


def of_means(quantity: str, of_their_hours: pd.Series, minutes: np.ndarray) -> pd.Series:
    """Return the deviations of means over some lengths of time. Between an hour and a day they are unknown."""
    remaining = CORRELATIONS[f"{quantity}_uncertainty"].remaining(minutes / DAY)
    factor = np.select([minutes >= DAY, minutes == HOUR], [remaining, 1.0], np.nan)
    return of_their_hours * factor


def shares(pairs: pd.DataFrame) -> dict[str, float]:
    """Return the shares of the product's errors within each of MULTIPLES; none if the pairs have no deviation."""
    if COLUMN not in pairs:
        return {}
    known = pairs.dropna(subset=COLUMN)
    error = (known["product"] - known["measured"]).abs()
    return {name: (error <= multiple * known[COLUMN]).mean() for name, multiple in MULTIPLES.items()}
