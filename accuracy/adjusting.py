"""The hourly product under `physics.adjustment`, in years and months that the fit has not seen."""

from pathlib import Path

import pandas as pd

from accuracy import everest, station_cell
from accuracy.tables import Score, Table
from flows import api
from tests.cases import Case
from tests.real.places import settings
from tests.real.stations import high

HEADINGS = ["station", "flux", "left out", "hours", "unadjusted", "adjusted", "RMSE falls by"]


class Trial:
    """A station of stations/tidy, and the unadjusted product at its place."""

    def __init__(self, data: Path, name: str, variable: str, folder: Path, **physics: str) -> None:
        tidy = data / "stations" / "tidy"
        self._site = pd.read_csv(tidy / "sites.csv").query("name == @name").to_dict("records")[0]
        self._measured = station_cell.read(tidy / f"{name}.csv.gz")
        series = station_cell.read(tidy / f"{name}_{self._site['forcing']}.csv.gz")
        self._case = station_cell.laid_out(self._site, series, folder)
        self._case.run(physics=physics, output={"variables": [variable]})
        self._unadjusted = self._case.out
        self._period = self._case.settings["period"]

    def left_out(self, part: str) -> tuple[Score, Score]:
        """Return the hourly scores of a year or a month, without and with a fit to the rest of the record."""
        period = pd.Period(part)
        is_left_out = self._measured.index.to_period(period.freq) == period
        folder = self._case.folder
        api.adjust(self._unadjusted, self._station(self._measured[~is_left_out]), folder / f"{part}.toml")

        first_day = max(period.start_time.date(), self._period["start"])
        last_day = min(period.end_time.date(), self._period["end"])
        self._case.run(
            physics={"adjustment": f"{part}.toml"}, period={"start": first_day, "end": last_day}, output={"path": part}
        )
        station = self._station(self._measured[is_left_out])
        return _validated(self._unadjusted, station), _validated(self._case.out, station)

    def _station(self, rows: pd.DataFrame) -> api.Station:
        file = self._case.folder / "station.csv"
        rows.tz_localize("UTC").to_csv(file)
        site = self._site
        return api.Station(file, site["lat"], site["lon"], site["elevation"], name=site["name"], stamp="start")


def _validated(output: Path, station: api.Station) -> Score:
    scores = api.validate(output, station).table
    hourly = scores.query("scale == 'hourly' and season == 'all' and sky == 'all'").iloc[0]
    return Score(hourly["bias"], hourly["rmse"], hourly["n"])


def _cells(before: Score, after: Score) -> list[str]:
    return [f"{before.pairs:,}", before.shown(1), after.shown(1), f"{1 - after.rmse / before.rmse:z.1%}"]


def _around_everest(data: Path, folder: Path) -> list[list[str]]:
    """Return the rows of each station under a fit to the other, and those of its own left-out months."""
    folder.mkdir()
    case = Case(folder)
    case.settings = settings(data, "everest", period=everest.PERIOD, compute={"block_days": 32})
    case.run(output={"variables": ["dsr_level"]})
    unadjusted = case.out
    stations = [station for station in high(data) if station.name in everest.STATIONS]
    rows = []
    for station, other in zip(stations, reversed(stations), strict=True):
        name = str(station.name)
        own = api.adjust(unadjusted, station).table.iloc[0]
        before, after = (Score(own[f"bias_{when}"], own[f"rmse_{when}"], own["n"]) for when in ("before", "after"))
        rows.append([name, "shortwave", "each month, by the report", *_cells(before, after)])

        api.adjust(unadjusted, other, folder / "other.toml")
        case.run(physics={"adjustment": "other.toml"}, output={"path": name})
        scores = _validated(unadjusted, station), _validated(case.out, station)
        rows.append([name, "shortwave", "the station", *_cells(*scores)])
    return rows


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the table of "Adjusted to stations"."""
    yala = Trial(data, "yala", "dsr_level", scratch / "yala")
    rows = [["Yala", "shortwave", year, *_cells(*yala.left_out(year))] for year in ("2016", "2017", "2018")]
    for method in ("highland", "mountain"):
        leh = Trial(data, "leh", "dlr_level", scratch / method, longwave=method)
        for month in ("2020-10", "2020-11", "2020-12"):
            rows.append(["Leh", f"longwave, `{method}`", month, *_cells(*leh.left_out(month))])
    return [Table("adjusted", HEADINGS, rows + _around_everest(data, scratch / "everest"))]
