"""The gridded shortwave from WFDE5 against two stations near Everest."""

import datetime as dt
from pathlib import Path

import pandas as pd

from accuracy.tables import Score, Table
from flows import api
from tests.cases import Case
from tests.real.places import settings
from tests.real.stations import high

PERIOD = {"start": dt.date(2019, 4, 1), "end": dt.date(2019, 11, 30)}
STATIONS = ("Phortse", "Camp II")
SOURCES = {"forcing": "forcing", "product": "tprad"}
SCALES = {"hourly": "hourly, sun up", "daily": "daily", "monthly": "monthly"}


def validated(data: Path, scratch: Path) -> pd.DataFrame:
    """Return the scores of `tprad validate` over all seasons and skies, indexed by scale, station and source."""
    case = Case(scratch)
    case.settings = settings(data, "everest", period=PERIOD, compute={"block_days": 32})
    case.run(output={"variables": ["dsr_level"]})
    stations = [station for station in high(data) if station.name in STATIONS]
    scores = api.validate(case.set(), stations).table
    return scores.query("season == 'all' and sky == 'all'").set_index(["scale", "station", "source"])


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return one table, with a row for each scale of time."""
    scores = validated(data, scratch)
    columns = [(station, source) for station in STATIONS for source in SOURCES]
    rows = []
    for scale, title in SCALES.items():
        chosen = scores.loc[[(scale, *column) for column in columns]]
        rows.append([title, *(Score(row.bias, row.rmse, row.n).shown() for row in chosen.itertuples())])
    headings = [f"{station}: {SOURCES[source]}" for station, source in columns]
    return [Table("everest", ["scale", *headings], rows)]
