"""The stations that measure longwave, and their rows as the fit of the cloud weight and its scores take them."""

import functools
from pathlib import Path

import pandas as pd

from kernels.physics.cloud_weight import Signs
from pipeline.core.base.period import SECONDS_PER_DAY
from pipeline.core.definitions import longwave_schemes
from pipeline.sources.stations.station import Station
from pipeline.stations import fit_rows
from pipeline.stations.observations import MEASURED, Observations
from tests.real.stations import high

DEM = "dem/plateau_30s.tif"
UNDER_THE_DEM = ("Leh", "Yala", "Qinghai Lake")  # the place of Paiku is too uncertain for its terrain
DRY_PLATEAU = ("Leh", "Paiku", "QOMS", "Qinghai Lake")
# Stations that share their weather make one site, which is left out of a fit as a whole.
SITE_OF_NEIGHBOURS = {
    "Phortse": "Khumbu",
    "Camp II": "Khumbu",
    "Weissfluhjoch": "Davos",
    "Weissfluhjoch Summit": "Davos",
    "Stillberg": "Davos",
    "Swamp Angel": "Senator Beck",
}
MINUTE_FILES = {"Payerne": "bsrn-pay*", "Qiqihar": "qiq*", "Alamosa": "surfrad-slv*", "SGP": "sgp*"}


def stations(data: Path) -> list[Station]:
    """Return every station once. Artesonraju is in two folders, and its record in `tidy` is taken."""
    tidy = data / "stations" / "tidy"
    listed = []
    for site in pd.read_csv(tidy / "sites.csv").drop_duplicates("name").to_dict("records"):
        name = site["name"].replace("_", " ").title()
        dem = data / DEM if name in UNDER_THE_DEM else None
        place = (site["lat"], site["lon"], site["elevation"])
        listed.append(Station(tidy / f"{site['name']}.csv.gz", *place, name, 0, "start", dem=dem))
    tidy_names = {station.name for station in listed}
    listed += [station for station in high(data) if station.name not in tidy_names]
    for name, pattern in MINUTE_FILES.items():
        listed.append(Station(sorted((data / "stations" / "minute").glob(pattern)), name=name))
    return listed


@functools.cache
def rows(data: Path) -> pd.DataFrame:
    """Return the table of `fit_rows.usable_rows`, whose `start` is `mountain`, with some more columns.

    site : the station's name, or that of its group of neighbours
    days : the length of the station's usable record
    sign_cloud and so on : the fields of `Signs`
    """
    tables = []
    for station in stations(data):
        observations = Observations(station, MEASURED)
        usable = fit_rows.rows_of_station(observations, longwave_schemes.resolve("mountain"))
        signs = pd.DataFrame(observations.signs._asdict()).add_prefix("sign_")
        table = usable.join(signs).dropna(subset=signs.columns)
        table["site"] = SITE_OF_NEIGHBOURS.get(observations.name, observations.name)
        table["days"] = len(table) * observations.record.step / SECONDS_PER_DAY
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def signs_of(table: pd.DataFrame) -> Signs:
    """Return the signs of some of the `rows`."""
    return Signs._make(table[f"sign_{name}"].to_numpy() for name in Signs._fields)
