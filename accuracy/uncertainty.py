"""The share of errors within one and two standard deviations, at sites that had no part in the figures."""

from pathlib import Path

import numpy as np
import pandas as pd

from accuracy import uncertainty_fit, uncertainty_pairs
from accuracy.longwave_records import SITE_OF_NEIGHBOURS
from accuracy.tables import Table
from accuracy.uncertainty_fit import SCALES, quantity_of
from pipeline.stations.uncertainty_fit import usable

TITLES = {
    "reanalysis": "shortwave, reanalysis",
    "satellite": "shortwave, satellite",
    "fy4": "shortwave, FY-4, year left out",
    "highland": "longwave, `highland`",
    "mountain": "longwave, `mountain`",
    "forcing": "longwave, `forcing`",
}


def _shown(error: pd.Series, deviation: pd.Series) -> str:
    """Return the percentages within one and two deviations, and the number of errors."""
    if error.empty:
        return ""
    within_one, within_two = (100 * np.mean(error.abs() <= multiple * deviation) for multiple in (1, 2))
    return f"{within_one:.0f} / {within_two:.0f} ({len(error):,})"


def _left_out(pairs: pd.DataFrame, source: str, station: str) -> tuple[pd.DataFrame, uncertainty_fit.Fitted]:
    """Return a station's hours with their deviations, and the figures that were fitted without its site."""
    sites = pairs["station"].replace(SITE_OF_NEIGHBOURS)
    is_alike = pairs["source"].map(quantity_of) == quantity_of(source)
    fitted = uncertainty_fit.fit(pairs[is_alike & (sites != SITE_OF_NEIGHBOURS.get(station, station))])
    own = pairs[(pairs["station"] == station) & (pairs["source"] == source)]
    if source != "fy4":
        return uncertainty_fit.with_deviations(own, source, fitted.hourly[source]), fitted

    years = []
    for year, of_year in own.groupby(own["time"].dt.year):
        other_years = uncertainty_fit.fit(own[own["time"].dt.year != year])
        years.append(uncertainty_fit.with_deviations(of_year, source, other_years.hourly[source]))
    return pd.concat(years), fitted


def coverage(pairs: pd.DataFrame) -> Table:
    """Return a row for each source and station."""
    rows = []
    for source, title in TITLES.items():
        quantity = quantity_of(source)
        for station in pairs.loc[pairs["source"] == source, "station"].unique():
            hours, fitted = _left_out(pairs, source, station)
            paired = usable(quantity, hours)
            cells = [f"{paired['deviation'].mean():.0f}", _shown(paired["error"], paired["deviation"])]
            for scale in SCALES:
                means = uncertainty_fit.means(hours, scale)
                remaining = fitted.correlations[quantity].remaining(means["days"].to_numpy())
                cells.append(_shown(means["error"], means["deviation"] * remaining))
            rows.append([title, station, *cells])
    return Table("uncertainty", ["flux and source", "station", "mean hourly sigma", "hourly", *SCALES], rows)


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the table of "The uncertainty"."""
    return [coverage(uncertainty_fit.with_fy4(uncertainty_pairs.all_pairs(data, scratch)))]
