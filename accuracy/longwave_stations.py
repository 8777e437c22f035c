"""The longwave from the stations' own air and shortwave, with each site left out of the fit, and local fits."""

from pathlib import Path

import numpy as np
import pandas as pd

from accuracy import longwave_fit, longwave_records
from accuracy.tables import Table, score
from pipeline.core.definitions import longwave_schemes
from pipeline.stations import calibrate
from pipeline.stations.fit_rows import ModelInputs
from tests.real.stations import high

KINDS = ("day", "night")
MODELS = {"long2021": "Long's pair", "start": "`mountain`", "left_out": "`highland`"}  # by the column of the rows
LEAST_DAYS = 3  # a shorter record is in the fit, but is not scored


def left_out_rmse(data: Path) -> pd.DataFrame:
    """Return the RMSE [W m-2] by station, with a column for each of KINDS and MODELS."""
    rows = longwave_records.rows(data)
    scored = rows[rows["days"] >= LEAST_DAYS]
    by_station = {}
    for station in scored["station"].unique():
        own = scored[scored["station"] == station]
        network = longwave_fit.without_site(data, own["site"].iloc[0])
        own = own.assign(left_out=longwave_fit.modelled(own, network))
        by_station[station] = {
            (kind, model): score(own[model][own[kind]], own["measured"][own[kind]]).rmse
            for kind in KINDS
            for model in MODELS
        }
    return pd.DataFrame(by_station).T


def _at_stations(data: Path) -> Table:
    rmse = left_out_rmse(data)
    means = {
        "mean": rmse.mean(),
        "mean of the dry plateau": rmse.loc[list(longwave_records.DRY_PLATEAU)].mean(),
    }
    lines = [[str(name), *(f"{value:.1f}" for value in values)] for name, values in [*rmse.iterrows(), *means.items()]]
    headings = [f"{kind}: {name}" for kind in KINDS for name in MODELS.values()]
    return Table("longwave-at-stations", ["station", *headings], lines)


def _local_fits(data: Path) -> Table:
    """Return the scores of `calibrate` at each of seven high stations alone: there, and at the other six."""
    names = [station.name for station in high(data)]
    rows = longwave_records.rows(data)
    default = longwave_schemes.resolve("highland")
    by_station = {name: rows[rows["station"] == name] for name in names}

    def rmse(name: str, estimate: longwave_schemes.Scheme) -> float:
        own = by_station[name]
        return score(ModelInputs.of(own).modelled(estimate), own["measured"]).rmse

    lines = []
    for name, own in by_station.items():
        fitted, _ = calibrate.fit(own, default)
        others = [other for other in names if other != name]
        there = [rmse(name, scheme) for scheme in (default, fitted)]
        elsewhere = [np.mean([rmse(other, scheme) for other in others]) for scheme in (default, fitted)]
        lines.append([name, *(f"{value:.1f}" for value in (*there, *elsewhere))])
    headings = ["fitted at", "there: default", "there: fit", "other six: default", "other six: fit"]
    return Table("longwave-local-fits", headings, lines)


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the tables of "Longwave at stations" and "A fit at one station"."""
    return [_at_stations(data), _local_fits(data)]
