"""Fits the figures of the uncertainty: python -m accuracy.uncertainty_fit FOLDER [-o FILE]

Every station counts alike, however long its record, so the figures hold the bias of a site as well as its scatter.
"""

import argparse
import itertools
import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from accuracy import uncertainty_pairs
from accuracy.uncertainty_pairs import LONGWAVE_METHODS
from kernels.physics.uncertainty import Correlation
from pipeline.core.definitions import uncertainty_figures
from pipeline.stations import uncertainty_fit
from pipeline.stations.uncertainty_fit import COVERED

SHORTWAVE_SOURCES = ("reanalysis", "satellite", "fy4")
NOT_FITTED = {"dsr": ["Guttannen"], "dlr": []}  # its shortwave's error is the shade of a valley that no DEM here has
FY4_STATION = "Qiqihar"
START = {"dsr": (0.15, 0.15, 0.15, 1.0) * 2, "dlr": (25.0,) * 6}
STATION_DAYS = 30.0  # the weight of a station, in days of independent evidence
# One correlation serves every source. NSRDB's errors average out far better than any that were seen in Asia, and
# would make the deviations of the means too small there.
NOT_IN_CORRELATION = "satellite"
HOURS_IN_A_DAY = {"dsr": 10, "dlr": 24}
SHARES = np.arange(0.02, 1, 0.02).round(2)  # the choices for each share of the variance

SCALES = ("daily", "dekadal", "monthly")
LEAST_OF_A_DAY = 0.85  # the share of a day's summed deviations that its paired hours must have
LEAST_DAYS = {"daily": 1, "dekadal": 7, "monthly": 20}


class Fitted(NamedTuple):
    """All the figures."""

    hourly: dict[str, tuple[float, ...]]  # by source, as `uncertainty_fit.deviations` takes them
    correlations: dict[str, Correlation]  # by quantity


def quantity_of(source: str) -> str:
    """Return "dsr" or "dlr"."""
    return "dsr" if source in SHORTWAVE_SOURCES else "dlr"


def with_fy4(pairs: pd.DataFrame) -> pd.DataFrame:
    """Return the pairs with those of FY-4B once more, as a source of their own."""
    return pd.concat([pairs, pairs[pairs["station"] == FY4_STATION].assign(source="fy4")], ignore_index=True)


def with_deviations(pairs: pd.DataFrame, source: str, numbers: Sequence[float]) -> pd.DataFrame:
    """Return a source's pairs with the column `deviation`."""
    of_source = pairs[pairs["source"] == source]
    return of_source.assign(deviation=uncertainty_fit.deviations(quantity_of(source), numbers, of_source))


def means(hours: pd.DataFrame, scale: str) -> pd.DataFrame:
    """Return each station's means of `error` and `deviation` at a scale, with the number of their `days`."""
    local_time = hours["time"] + pd.to_timedelta(hours["lon"] / 15, unit="h")
    is_paired = hours["error"].notna()
    columns = hours[["station", "error"]].assign(
        day=local_time.dt.floor("D"),
        deviation=hours["deviation"].where(is_paired),
        of_all_hours=hours["deviation"],
    )
    sums = columns.groupby(["station", "day"]).sum()
    days = sums[sums["deviation"] > LEAST_OF_A_DAY * sums["of_all_hours"]].reset_index()

    date = days["day"].dt
    part_of_month = {"daily": date.day, "dekadal": ((date.day - 1) // 10).clip(upper=2), "monthly": 0 * date.day}
    groups = days.groupby(["station", date.to_period("M"), part_of_month[scale].rename("part")])
    table = groups.agg(error=("error", "mean"), deviation=("deviation", "mean"), days=("error", "size"))
    return table[table["days"] >= LEAST_DAYS[scale]].reset_index()


def _station_weights(table: pd.DataFrame) -> np.ndarray:
    """Return weights that add up to 1 at each station."""
    return 1 / table.groupby("station")["error"].transform("size").to_numpy()


def _correlation(quantity: str, hours: pd.DataFrame) -> Correlation:
    """Return the shares with which the means of all SCALES come nearest to being COVERED."""
    tables = [means(hours, scale) for scale in SCALES]
    weights = np.concatenate([_station_weights(table) for table in tables])
    table = pd.concat(tables)
    ratios = (table["error"].abs() / table["deviation"]).to_numpy()
    days = table["days"].to_numpy()

    def cost(correlation: Correlation) -> float:
        excess = np.log((ratios + 1e-6) / correlation.remaining(days))
        return float(weights @ (excess * (COVERED - (excess < 0))))

    shares = itertools.product(SHARES.tolist(), repeat=2)
    choices = [
        Correlation(lasting, daily, HOURS_IN_A_DAY[quantity]) for lasting, daily in shares if lasting + daily <= 1
    ]
    return min(choices, key=cost)


def fit(pairs: pd.DataFrame) -> Fitted:
    """Return the figures of the sources that some pairs have."""
    hourly = {}
    hours: dict[str, list[pd.DataFrame]] = {}
    for source in map(str, pairs["source"].unique()):
        quantity = quantity_of(source)
        chosen = pairs[(pairs["source"] == source) & ~pairs["station"].isin(NOT_FITTED[quantity])]
        usable = uncertainty_fit.usable(quantity, chosen)
        days = STATION_DAYS * _station_weights(usable)
        hourly[source] = uncertainty_fit.fit(quantity, usable, days, START[quantity])
        if source != NOT_IN_CORRELATION:
            named = with_deviations(chosen, source, hourly[source]).assign(station=chosen["station"] + source)
            hours.setdefault(quantity, []).append(named)
    correlations = {quantity: _correlation(quantity, pd.concat(parts)) for quantity, parts in hours.items()}
    return Fitted(hourly, correlations)


def as_module(fitted: Fitted) -> str:
    """Return the text of the module `uncertainty_figures`."""
    per_source = len(START["dsr"]) // 2
    lines = [
        '"""The figures of the uncertainty, as `python -m accuracy.uncertainty_fit` writes them.',
        "",
        "Stores go on with the figures that they began with, so other figures in a later release need a new method.",
        '"""',
        "",
        "# The members of `ShortwaveFigures`, by source",
        "SHORTWAVE = {",
    ]
    for source in SHORTWAVE_SOURCES:
        numbers = fitted.hourly[source]
        lines.append(f'    "{source}": {numbers[:per_source] if source == "reanalysis" else numbers[per_source:]},')
    lines += ["}", "# The members of `LongwaveFigures`, by method", "LONGWAVE = {"]
    lines += [f'    "{method}": {fitted.hourly[method]},' for method in LONGWAVE_METHODS]
    lines += ["}", "# The members of `Correlation`, by quantity", "CORRELATIONS = {"]
    lines += [f'    "{quantity}": {tuple(shares)},' for quantity, shares in fitted.correlations.items()]
    return "\n".join([*lines, "}", ""])


def main(arguments: Sequence[str] | None = None) -> None:
    """Fit all the figures, and write them as a module."""
    parser = argparse.ArgumentParser(prog="python -m accuracy.uncertainty_fit", description="Refit the uncertainty.")
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="the real files, as for `python -m accuracy`")
    parser.add_argument("-o", "--output", type=Path, default=Path(uncertainty_figures.__file__), metavar="FILE")
    options = parser.parse_args(arguments)
    logging.getLogger("tprad").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="tprad-accuracy-") as scratch:
        pairs = uncertainty_pairs.all_pairs(options.folder.resolve(), Path(scratch))
    options.output.write_text(as_module(fit(with_fy4(pairs))), encoding="utf-8")


if __name__ == "__main__":
    main()
