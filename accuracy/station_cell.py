"""Lays out a run at a station: a reanalysis's series on a small forcing grid, over level ground at its height."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tests import cases

# The columns that a series may have, with their units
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


def read(file: Path) -> pd.DataFrame:
    """Return a table of stations/tidy by the starts of its hours."""
    return pd.read_csv(file, parse_dates=["time"], index_col="time").tz_localize(None)


def laid_out(site: dict[str, Any], series: pd.DataFrame, folder: Path) -> cases.Case:
    """Return a case in a new folder, of four cells around a site of stations/tidy."""
    lat, lon = site["lat"], site["lon"]
    hourly = _by_hour(series, lat, lon)
    folder.mkdir(parents=True)
    case = cases.Case(folder)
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


def _by_hour(series: pd.DataFrame, lat: float, lon: float) -> pd.DataFrame:
    """Fill the hours that a series lacks. Its shortwave is interpolated as a share of a clear sky's."""
    hourly = series.asfreq("h")
    clear = cases.sunshine(hourly.index, 60, np.array([lat]), np.array([lon])).ravel()
    share = (hourly["dsr"] / np.maximum(clear, 1)).where(clear > LEAST_SUNLIGHT)
    shortwave = hourly["dsr"].fillna(share.interpolate(limit_direction="both") * clear)
    return hourly.interpolate().assign(dsr=shortwave)
