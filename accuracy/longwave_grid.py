"""The gridded longwave from ERA5's surface fields, against the stations that have such a series beside them.

A series is spread over a small forcing grid, above level ground at the station's height.
"""

import itertools
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from accuracy import longwave_fit
from accuracy.tables import Score, Table, score
from kernels.physics import cloud_weight
from pipeline.ingest.weather import cloud_weight as blend
from tests import cases

BLENDS = list(itertools.product((0.4, 0.6), (0.0, 0.15, 0.3)))  # the choices of the forcing's share and shortfall
KINDS = ("day", "night")
# The columns of a series, with their units
FIELDS = {
    "dsr": "W m-2",
    "dlr": "W m-2",
    "air_temperature": "K",
    "specific_humidity": "kg kg-1",
    "pressure": "hPa",
    "cloud_cover": "1",
}
OFFSETS = np.array([-0.25, 0.0, 0.25])  # degrees from the station to the forcing's cells
HALF_DOMAIN = 1 / 120  # degrees
LEAST_SUNLIGHT = 50.0  # W m-2 from a clear sky; under less, a sample's shortwave is not carried to other hours

Scores = dict[str, Score]  # by the kind of hours


class Pair:
    """A station, and runs of the hourly product from ERA5 at its place."""

    def __init__(self, data: Path, site: dict[str, Any], folder: Path) -> None:
        self.name = site["name"].title()
        self._place = (np.array([site["lat"]]), np.array([site["lon"]]))
        series = _read(data / "stations" / "tidy" / f"{site['name']}_era5.csv.gz")
        measured = _read(data / "stations" / "tidy" / f"{site['name']}.csv.gz")["dlr"]
        self._measured = measured.reindex(series.index).dropna()
        self.raw = self._scores(series["dlr"])
        self._run_count = 0
        folder.mkdir(parents=True)
        self._case = self._laid_out(cases.Case(folder), site, self._by_hour(series))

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

    def _by_hour(self, series: pd.DataFrame) -> pd.DataFrame:
        """Fill the hours that a series lacks. Its shortwave is interpolated as a share of a clear sky's."""
        hourly = series.asfreq("h")
        clear = cases.sunshine(hourly.index, 60, *self._place).ravel()
        share = (hourly["dsr"] / np.maximum(clear, 1)).where(clear > LEAST_SUNLIGHT)
        shortwave = hourly["dsr"].fillna(share.interpolate(limit_direction="both") * clear)
        return hourly.interpolate().assign(dsr=shortwave)

    @staticmethod
    def _laid_out(case: cases.Case, site: dict[str, Any], hourly: pd.DataFrame) -> cases.Case:
        lat, lon = site["lat"], site["lon"]
        fields = {name: (hourly[name].to_numpy()[:, None, None], FIELDS[name]) for name in FIELDS if name in hourly}
        fields["elevation"] = (np.full((len(OFFSETS), len(OFFSETS)), site["forcing_elevation"]), "m")
        case.forcing(cases.gridded(hourly.index, fields, lat + OFFSETS, lon + OFFSETS))
        case.dem(lambda y, x: site["elevation"] + 0 * (y + x), (lon - 0.2, lat - 0.2, lon + 0.2, lat + 0.2))
        variables = {name: {"name": name, "timing": "mean", "stamp": "start"} for name in FIELDS if name in hourly}
        variables["elevation"] = {"name": "elevation"}
        one_day = pd.Timedelta("1D")
        case.set(
            forcing={"format": "cf", "variables": variables},
            domain={"bounds": [lon - HALF_DOMAIN, lat - HALF_DOMAIN, lon + HALF_DOMAIN, lat + HALF_DOMAIN]},
            period={"start": (hourly.index[0] + one_day).date(), "end": (hourly.index[-1] - one_day).date()},
            terrain={"search_km": 1},
            compute={"block_days": 32},
        )
        return case


def _read(file: Path) -> pd.DataFrame:
    return pd.read_csv(file, parse_dates=["time"], index_col="time").tz_localize(None)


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
