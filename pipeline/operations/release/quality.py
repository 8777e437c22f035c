"""Counts, month by month, the values that are missing and those that carry each flag."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from pipeline.delivery.stored import StoredProduct
from pipeline.means import doubts
from pipeline.operations.release import parts

ALL_TIME = "all"  # the month of a product without a time axis
COMPUTED = "values"
OF_A_VARIABLE = " missing"  # what follows a variable's name in the count of its missing values
NOTABLE_SHARE = 5  # percent of a mean's hours

Counts = dict[str, dict[str, int]]
"""By month, the number of values of each kind: COMPUTED, "dsr missing", and flags such as "low_sun"."""


class Tally:
    """The counts of one file, to which its pieces are added as they are written."""

    def __init__(self, product: StoredProduct) -> None:
        self._variables = product.variables
        self._months = None if product.starts is None else parts.calendar_labels(product, "month")
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)

    @property
    def counts(self) -> Counts:
        """What has been counted so far."""
        return {month: dict(counts) for month, counts in self._counts.items()}

    def add(self, name: str, first_step: int, values: np.ndarray, is_computed: np.ndarray) -> None:
        """Count a piece of a variable as it is stored. `is_computed` has its shape, and is false outside the mask."""
        if self._months is None:
            self._counts[ALL_TIME].update(self._counted(name, values, is_computed))
            return
        months = self._months[first_step : first_step + len(values)]
        for month, first, count in zip(*np.unique(months, return_index=True, return_counts=True), strict=True):
            steps = slice(first, first + count)
            self._counts[str(month)].update(self._counted(name, values[steps], is_computed[steps]))

    def _counted(self, name: str, values: np.ndarray, is_computed: np.ndarray) -> dict[str, int]:
        attrs = self._variables[name].attrs
        if "flag_masks" in attrs:
            return _counted_flags(name, attrs, values[is_computed])
        if name in doubts.NAMES:
            is_notable = (values > NOTABLE_SHARE * doubts.ALL_HOURS // 100) & (values != attrs["_FillValue"])
            return {f"{name} over {NOTABLE_SHARE}%": int(np.count_nonzero(is_notable))}
        if "_FillValue" in attrs:
            is_missing = values == attrs["_FillValue"]
        elif values.dtype.kind == "f":
            is_missing = np.isnan(values)
        else:
            return {}
        return {name + OF_A_VARIABLE: int(np.count_nonzero(is_missing & is_computed))}


def _counted_flags(name: str, attrs: dict, flags: np.ndarray) -> dict[str, int]:
    """Count each flag that is raised. Those of another array than `quality` have its name before theirs."""
    counts = {COMPUTED: flags.size, "missing": 0} if name == "quality" else {}
    prefix = "" if name == "quality" else f"{name} "
    raised_anywhere = int(np.bitwise_or.reduce(flags))
    for meaning, mask in zip(attrs["flag_meanings"].split(), attrs["flag_masks"], strict=True):
        if raised_anywhere & mask:
            counts[prefix + meaning] = int(np.count_nonzero(flags & mask))
    return counts


def percentages(counts_of_files: list[Counts]) -> pd.DataFrame:
    """Return a row for each month of one product: the number of values, and the share of each kind [%]."""
    by_month: Counts = {}
    for counts in counts_of_files:
        by_month |= counts
    table = pd.DataFrame(list(by_month.values())).fillna(0)
    totals = table.pop(COMPUTED).astype(int)
    shares = 100 * table.div(totals, axis=0)
    shares.insert(0, COMPUTED, totals)
    shares.insert(0, "month", list(by_month))
    return shares
