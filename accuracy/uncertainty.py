"""The share of errors within one and two standard deviations, at sites that had no part in the figures."""

from pathlib import Path

import pandas as pd

from accuracy import uncertainty_fit, uncertainty_pairs
from accuracy.longwave_records import SITE_OF_NEIGHBOURS
from accuracy.tables import Table
from accuracy.uncertainty_fit import NOT_FITTED, SCALES, quantity_of
from pipeline.stations.uncertainty_fit import usable

MEAN = "mean of stations"
TITLES = {
    "reanalysis": "shortwave, reanalysis",
    "satellite": "shortwave, satellite",
    "fy4": "shortwave, FY-4, year left out",
    "highland": "longwave, `highland`",
    "mountain": "longwave, `mountain`",
    "forcing": "longwave, `forcing`",
}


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


def _shares(error: pd.Series, deviation: pd.Series) -> dict[str, float]:
    sizes = error.abs()
    return {"one": (sizes <= deviation).mean(), "two": (sizes <= 2 * deviation).mean(), "count": len(error)}


def coverage(pairs: pd.DataFrame) -> pd.DataFrame:
    """Return the shares of the errors within `one` and `two` deviations, and their `count`.

    The index is source, station and scale. The station MEAN has the mean shares of those that the figures rest on.
    """
    rows = {}
    for source in TITLES:
        quantity = quantity_of(source)
        stations = list(pairs.loc[pairs["source"] == source, "station"].unique())
        for station in stations:
            hours, fitted = _left_out(pairs, source, station)
            paired = usable(quantity, hours)
            rows[source, station, "hourly"] = _shares(paired["error"], paired["deviation"])
            for scale in SCALES:
                means = uncertainty_fit.means(hours, scale)
                remaining = fitted.correlations[quantity].remaining(means["days"].to_numpy())
                rows[source, station, scale] = _shares(means["error"], means["deviation"] * remaining)

        in_the_fit = [station for station in stations if station not in NOT_FITTED[quantity]]
        if len(in_the_fit) > 1:
            for scale in ("hourly", *SCALES):
                shares = pd.DataFrame([rows[source, station, scale] for station in in_the_fit])
                rows[source, MEAN, scale] = dict(shares.mean()) | {"count": shares["count"].sum()}
    return pd.DataFrame.from_dict(rows, orient="index")


def _shown(one: float, two: float, count: float) -> str:
    return f"{100 * one:.0f} / {100 * two:.0f} ({count:,.0f})" if count else ""


def as_table(shares: pd.DataFrame) -> Table:
    """Return the result of `coverage` with a row for each source and station."""
    rows = []
    for (source, station), by_scale in shares.groupby(level=[0, 1], sort=False):
        rows.append([TITLES[source], station, *(_shown(*row) for row in by_scale.to_numpy())])
    return Table("uncertainty", ["flux and source", "station", "hourly", *SCALES], rows)


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the table of "The uncertainty"."""
    pairs = uncertainty_fit.with_fy4(uncertainty_pairs.all_pairs(data, scratch))
    return [as_table(coverage(pairs))]
