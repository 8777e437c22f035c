"""The hourly product beside every station that has a reanalysis or a satellite's series at its place.

A series is spread over a small forcing grid. A satellite's series serves as the forcing's shortwave, since its sites
have no reanalysis beside them. The ground is the real one where the DEM reaches, and else level.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from accuracy import everest, station_cell
from accuracy.longwave_records import DEM
from pipeline.sources.stations.station import Station
from pipeline.stations.observations import Observations
from tests import cases
from tests.real.places import settings
from tests.real.stations import high

SHORTWAVE = ["dsr_level", "dsr_flat", "dsr_clear"]
LONGWAVE = ["dlr_level", "dlr_flat", "dlr_clear", "air_temperature"]
LONGWAVE_METHODS = ("highland", "mountain", "forcing")
UNDER_THE_DEM = ("leh", "yala")

# The columns that a series may have, with their units
UNITS = {"dsr": "W m-2", "dlr": "W m-2", "air_temperature": "K", "specific_humidity": "kg kg-1"}
UNITS |= {"pressure": "hPa", "cloud_cover": "1"}
OFFSETS = np.array([-0.5, 0.0, 0.5])  # degrees from the station to the forcing's cells
HALF_CELL = 1 / 240  # degrees
LEAST_SUNLIGHT = 50.0  # W m-2 from a clear sky; under less, a gap in a series is always filled
QUARTER = pd.Timedelta("15min")
QIQIHAR = (47.796, 124.485, 170.0)

Place = tuple[float, float, float]  # latitude, longitude and height


def _clear_sky(hours: pd.Index, place: Place) -> np.ndarray:
    lat, lon, _ = place
    return cases.sunshine(hours, 60, np.array([lat]), np.array([lon])).ravel()


def _without_gaps(series: pd.DataFrame, place: Place) -> pd.DataFrame:
    """Return a series for every hour. Its shortwave is interpolated as a share of a clear sky's."""
    hourly = series.asfreq("h")
    clear = _clear_sky(hourly.index, place)
    share = (hourly["dsr"] / np.maximum(clear, 1)).where(clear > LEAST_SUNLIGHT)
    shortwave = hourly["dsr"].fillna(share.interpolate(limit_direction="both") * clear)
    return hourly.interpolate().assign(dsr=shortwave)


def _case(series: pd.DataFrame, place: Place, forcing_height: float, scratch: Path) -> cases.Case:
    """Return a case of one level cell at a place, with a series as its forcing."""
    lat, lon, height = place
    hourly = _without_gaps(series, place)
    fields = {name: (hourly[name].to_numpy()[:, None, None], UNITS[name]) for name in UNITS if name in hourly}
    mappings = {name: {"name": name, "timing": "mean", "stamp": "start"} for name in fields}
    fields["elevation"] = (np.full((len(OFFSETS),) * 2, forcing_height), "m")
    mappings["elevation"] = {"name": "elevation"}

    case = cases.Case(tempfile.mkdtemp(dir=scratch))
    case.forcing(cases.gridded(hourly.index, fields, lat + OFFSETS, lon + OFFSETS))
    case.dem(lambda y, x: height + 0 * (y + x), (lon - 1, lat - 1, lon + 1, lat + 1))
    days = hourly.index.normalize().unique()
    case.set(
        forcing={"format": "cf", "variables": mappings},
        domain={"bounds": [lon - HALF_CELL, lat - HALF_CELL, lon + HALF_CELL, lat + HALF_CELL]},
        period={"start": days[1].date(), "end": days[-2].date()},
        compute={"block_days": 32},
    )
    return case


def _hours_at(case: cases.Case, place: Place, variables: list[str], longwave: str = "highland") -> pd.DataFrame:
    """Run a case, and return the hours of a place's cell by their starts, with its `lon` and their `mu`."""
    lat, lon, _ = place
    output = {"path": f"{variables[0]}_{longwave}", "variables": variables}
    product = case.run(physics={"longwave": longwave}, output=output)
    hours = product[variables].sel(lat=lat, lon=lon, method="nearest").to_dataframe()[variables]
    starts = pd.DatetimeIndex(hours.index).floor("h")
    mu = cases.cos_zenith(starts + 2 * QUARTER, np.array([lat]), np.array([lon])).ravel()
    return hours.set_axis(starts).assign(mu=mu, lon=lon)


def _paired(hours: pd.DataFrame, measured: pd.Series, station: str, source: str) -> pd.DataFrame:
    """Return every hour with its `error`, which is NaN where nothing was measured. The first column is the flux."""
    error = hours.iloc[:, 0] - measured.reindex(hours.index)
    return hours.assign(error=error, station=station, source=source).rename_axis("time").reset_index()


def _tidy_sites(data: Path, scratch: Path) -> list[pd.DataFrame]:
    """Return the shortwave's pairs, and those of each longwave method, at the stations of stations/tidy."""
    tidy = data / "stations" / "tidy"
    tables = []
    for site in pd.read_csv(tidy / "sites.csv").query("forcing in ('era5', 'wfde5')").to_dict("records"):
        name = site["name"]
        place = (site["lat"], site["lon"], site["elevation"])
        series = station_cell.read(tidy / f"{name}_{site['forcing']}.csv.gz")
        measured = station_cell.read(tidy / f"{name}.csv.gz")
        case = _case(series, place, site["forcing_elevation"], scratch)
        if name in UNDER_THE_DEM:
            case.set(inputs={"dem": {"path": data / DEM}})
        tables.append(_paired(_hours_at(case, place, SHORTWAVE), measured["dsr"], name.title(), "reanalysis"))
        if "dlr" in series:
            for method in LONGWAVE_METHODS:
                tables.append(_paired(_hours_at(case, place, LONGWAVE, method), measured["dlr"], name.title(), method))
    return tables


def _screened_shortwave(station: Station) -> pd.Series:
    """Return the hourly shortwave of a station that logs hours, without the values that fail the usual checks."""
    record = Observations(station, ["dsr"]).record
    starts = pd.to_datetime(record.centres, unit="s").floor("h")
    return pd.Series(record.column("dsr"), starts)


def _everest_sites(data: Path, scratch: Path) -> list[pd.DataFrame]:
    tables = []
    for station in high(data):
        if station.name not in everest.STATIONS:
            continue
        place = (station.lat, station.lon, station.elevation)
        lat, lon, _ = place
        domain = {"bounds": [lon - HALF_CELL, lat - HALF_CELL, lon + HALF_CELL, lat + HALF_CELL]}
        case = cases.Case(tempfile.mkdtemp(dir=scratch))
        case.settings = settings(data, "everest", domain=domain, period=everest.PERIOD, compute={"block_days": 32})
        hours = _hours_at(case, place, SHORTWAVE)
        tables.append(_paired(hours, _screened_shortwave(station), station.name, "reanalysis"))
    return tables


def _satellite_site(name: str, place: Place, quarters: pd.DataFrame, scratch: Path) -> pd.DataFrame:
    """Return the pairs of the columns `measured` and `dsr`, whose rows are quarters of an hour by their starts."""
    by_hour = quarters[["measured", "dsr"]].resample("h")
    complete = by_hour.mean().where(by_hour.count() == 4)
    case = _case(complete[["dsr"]], place, place[2], scratch)
    measured = complete["measured"].where(complete["dsr"].notna())
    return _paired(_hours_at(case, place, SHORTWAVE), measured, name, "satellite").assign(satellite_share=1.0)


def _satellite_sites(data: Path, scratch: Path) -> list[pd.DataFrame]:
    rows = pd.read_csv(data / "satellite" / "fy4b_ssi_qiqihar.txt", sep="\t")
    rows.index = pd.DatetimeIndex(rows["Time"], name="time") - QUARTER
    tables = [_satellite_site("Qiqihar", QIQIHAR, rows.rename(columns={"yH": "measured", "xP": "dsr"}), scratch)]

    folder = data / "stations" / "beam"
    for site in pd.read_csv(folder / "sites.csv").to_dict("records"):
        series = station_cell.read(folder / f"{site['name']}.csv.gz")
        rows = series.rename(columns={"dsr": "measured", "dsr_nsrdb": "dsr"})
        place = (site["lat"], site["lon"], site["elevation"])
        tables.append(_satellite_site(site["name"].replace("_", " ").title(), place, rows, scratch))
    return tables


def all_pairs(data: Path, scratch: Path) -> pd.DataFrame:
    """Return a row for each station, source and hour, with the columns that `uncertainty_fit.learn` takes.

    The `source` is "reanalysis" or "satellite" for the shortwave, and one of LONGWAVE_METHODS for the longwave.
    """
    tables = _tidy_sites(data, scratch) + _everest_sites(data, scratch) + _satellite_sites(data, scratch)
    return pd.concat(tables, ignore_index=True)
