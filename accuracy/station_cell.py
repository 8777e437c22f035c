"""Lays out a run at a station: a reanalysis's series on a small forcing grid, over level ground at its height."""

from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.sources.stations.station import Station
from tests import cases

# The columns that a series may have, with their units
UNITS = {
    "dsr": "W m-2",
    "dlr": "W m-2",
    "air_temperature": "K",
    "specific_humidity": "kg kg-1",
    "pressure": "hPa",
    "cloud_cover": "1",
}
FORCING_OFFSETS = np.array([-0.25, 0.0, 0.25])  # degrees from the station
HALF_CELL = 1 / 240  # degrees
DEM_REACH = 0.2  # degrees


class StationCell:
    """A site of stations/tidy, and a case whose one cell is centred on it."""

    def __init__(self, data: Path, name: str, forcing: str, folder: Path) -> None:
        tidy = data / "stations" / "tidy"
        sites = pd.read_csv(tidy / "sites.csv").set_index(["name", "forcing"])
        site = sites.loc[name, forcing]
        lat, lon, height = float(site["lat"]), float(site["lon"]), float(site["elevation"])
        self.station = Station(tidy / f"{name}.csv.gz", lat, lon, height, name=name.title(), stamp="start")

        series = pd.read_csv(tidy / f"{name}_{forcing}.csv.gz", parse_dates=["time"], index_col="time")
        series = series.tz_localize(None).asfreq("h")
        quantities = [quantity for quantity in UNITS if quantity in series]
        fields = {quantity: (series[quantity].to_numpy()[:, None, None], UNITS[quantity]) for quantity in quantities}
        fields["elevation"] = (np.full((len(FORCING_OFFSETS),) * 2, site["forcing_elevation"]), "m")
        variables = {quantity: {"name": quantity, "timing": "mean", "stamp": "start"} for quantity in quantities}
        variables["elevation"] = {"name": "elevation"}

        folder.mkdir(parents=True)
        self.case = cases.Case(folder)
        self.case.forcing(cases.gridded(series.index, fields, lat + FORCING_OFFSETS, lon + FORCING_OFFSETS))
        dem_bounds = (lon - DEM_REACH, lat - DEM_REACH, lon + DEM_REACH, lat + DEM_REACH)
        self.case.dem(lambda y, x: height + 0 * (y + x), dem_bounds)
        one_day = pd.Timedelta("1D")
        first_day = (series.index[0] + one_day).date()
        last_day = (series.index[-1] - one_day).date()
        self.case.set(
            forcing={"format": "cf", "variables": variables},
            domain={"bounds": [lon - HALF_CELL, lat - HALF_CELL, lon + HALF_CELL, lat + HALF_CELL]},
            period={"start": first_day, "end": last_day, "allow_gaps": True},
            terrain={"search_km": 1},
            compute={"block_days": 32},
        )
