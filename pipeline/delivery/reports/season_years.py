"""Says which months of which years a season's mean is made of."""

import numpy as np

from pipeline.core.base.intervals import MONTHS, PERIODS
from pipeline.core.base.period import DAY
from pipeline.core.provenance import recorded
from pipeline.core.store.store import Store
from pipeline.delivery import opening
from pipeline.delivery.reader import ProductReader

MONTHS_IN_A_YEAR = 12


def of_steps(store: ProductReader, steps: np.ndarray) -> np.ndarray:
    """Return the month of each of some monthly steps, counted from January 1970."""
    # A month of local days may start in the month before by UTC, but its second day does not.
    second_days = store.times.starts[steps] + DAY
    return second_days.astype("datetime64[m]").astype("datetime64[M]").astype(int)


def of_climatology(store: ProductReader) -> np.ndarray:
    """Return the months that a climatology rests on, counted from January 1970.

    A run may begin or end within a month, which then has no mean. The monthly store tells, if it is still there.
    """
    first = np.datetime64(store.attrs["time_coverage_start"], "M")
    last = np.datetime64(store.attrs["time_coverage_end"], "M")
    months = np.arange(first, last + 1).astype(int)
    monthly_store = recorded.monthly_store(Store(store.path))
    if not monthly_store.attrs():
        return months

    monthly = opening.open_store(monthly_store.path)
    for step in {0, len(monthly.times.starts) - 1}:
        values = monthly.values(monthly.variables[0], step, slice(None), slice(None))
        if np.isnan(values).all():
            months = np.setdiff1d(months, of_steps(monthly, np.array([step])))
    return months


def in_words(months: np.ndarray, period: str) -> str:
    """Return those of some rising months that belong to a period, such as "DJF", as a short text.

    One stretch reads "Dec 2019 to Feb 2020", two read "Jan to Feb 2019 and Dec 2019", and more read
    "60 months from Jan 2001 to Dec 2020".
    """
    chosen = months[np.isin(months % MONTHS_IN_A_YEAR, PERIODS[period])]
    if not chosen.size:
        return "no whole month"
    stretches = np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1)
    if len(stretches) > 2:
        return f"{len(chosen)} months from {_month_text(chosen[0])} to {_month_text(chosen[-1])}"
    return " and ".join(_stretch_text(stretch[0], stretch[-1]) for stretch in stretches)


def _stretch_text(first: int, last: int) -> str:
    if first == last:
        return _month_text(first)
    if first // MONTHS_IN_A_YEAR == last // MONTHS_IN_A_YEAR:
        return f"{MONTHS[first % MONTHS_IN_A_YEAR]} to {_month_text(last)}"
    return f"{_month_text(first)} to {_month_text(last)}"


def _month_text(month: int) -> str:
    years, month_of_year = divmod(int(month), MONTHS_IN_A_YEAR)
    return f"{MONTHS[month_of_year]} {1970 + years}"
