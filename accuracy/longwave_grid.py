"""The gridded longwave from ERA5's surface fields, against the stations that have such a series beside them.

A series is spread over a small forcing grid, above level ground at the station's height.
"""

import itertools
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from accuracy import longwave_fit, station_cell
from accuracy.tables import Score, Table, score
from kernels.physics import cloud_weight
from pipeline.ingest.weather import cloud_weight as blend
from tests import cases

BLENDS = list(itertools.product((0.4, 0.6), (0.0, 0.15, 0.3)))  # the choices of the forcing's share and shortfall
KINDS = ("day", "night")

Scores = dict[str, Score]  # by the kind of hours


class Pair:
    """A station, and runs of the hourly product from ERA5 at its place."""

    def __init__(self, data: Path, site: dict[str, Any], folder: Path) -> None:
        self.name = site["name"].title()
        self._place = (np.array([site["lat"]]), np.array([site["lon"]]))
        series = station_cell.read(data / "stations" / "tidy" / f"{site['name']}_era5.csv.gz")
        measured = station_cell.read(data / "stations" / "tidy" / f"{site['name']}.csv.gz")["dlr"]
        self._measured = measured.reindex(series.index).dropna()
        self.raw = self._scores(series["dlr"])
        self._run_count = 0
        self._case = station_cell.laid_out(site, series, folder)

    def run(self, longwave: str) -> Scores:
        """Return the scores of a longwave method."""
        self._run_count += 1
        output = {"path": f"out{self._run_count}", "variables": ["dlr_flat"]}
        hours = self._case.run(physics={"longwave": longwave}, output=output)
        flux = hours["dlr_flat"].mean(["lat", "lon"]).to_series()
        return self._scores(flux.set_axis(pd.DatetimeIndex(flux.index).floor("h")))

    def _scores(self, estimated: pd.Series) -> Scores:
        times = self._measured.index
        is_day = cases.cos_zenith(times + pd.Timedelta("30min"), *self._place).ravel() > 0
        paired = estimated.reindex(times)
        is_of_kind = {"day": is_day, "night": ~is_day}
        return {kind: score(paired[is_of_kind[kind]], self._measured[is_of_kind[kind]]) for kind in KINDS}


def pairs(data: Path, scratch: Path) -> list[Pair]:
    """Return the stations that have a series of ERA5."""
    sites = pd.read_csv(data / "stations" / "tidy" / "sites.csv").query("forcing == 'era5'")
    return [Pair(data, site, scratch / site["name"]) for site in sites.to_dict("records")]


def left_out(data: Path, all_pairs: list[Pair]) -> dict[str, Scores]:
    """Return the scores of `highland` by station, whose site had no part in the network or in the choice of BLENDS."""
    trials = {}
    for pair in all_pairs:
        with mock.patch.object(cloud_weight, "FITTED", longwave_fit.without_site(data, pair.name)):
            for share, shortfall in BLENDS:
                with mock.patch.multiple(blend, FORCING_SHARE=share, SHORTFALL=shortfall):
                    trials[pair.name, (share, shortfall)] = pair.run("highland")

    by_station = {}
    for pair in all_pairs:
        others = [other.name for other in all_pairs if other is not pair]
        summed_rmse = [sum(trials[name, choice][kind].rmse for name in others for kind in KINDS) for choice in BLENDS]
        by_station[pair.name] = trials[pair.name, BLENDS[np.argmin(summed_rmse)]]
    return by_station


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the table of "Gridded longwave at stations"."""
    all_pairs = pairs(data, scratch)
    by_source = {"ERA5 itself": {pair.name: pair.raw for pair in all_pairs}}
    for method in ("forcing", "mountain", "highland"):
        by_source[f"`{method}`"] = {pair.name: pair.run(method) for pair in all_pairs}
    by_source["`highland`, site left out"] = left_out(data, all_pairs)

    lines = []
    for kind in KINDS:
        for source, by_station in by_source.items():
            scores = [of_station[kind] for of_station in by_station.values()]
            mean_rmse = np.mean([each.rmse for each in scores])
            lines.append([kind, source, *(each.shown(1) for each in scores), f"{mean_rmse:.1f}"])
    headings = ["hours", "longwave", *(pair.name for pair in all_pairs), "mean RMSE"]
    return [Table("longwave-gridded", headings, lines)]
