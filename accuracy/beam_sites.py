"""The places with a known beam, as hourly means: the stations of the fit, those outside it, and cells of ERA5."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib
import xarray as xr

from kernels.physics import atmosphere
from kernels.physics.atmosphere import FREEZING_POINT

WELL_LIT_MU = np.sin(np.radians(10))
SUNSHINE_THRESHOLD = 120  # W m-2
LEAST_MINUTES = 50  # an hour with fewer measured minutes is missing
QUARTER = pd.Timedelta(minutes=15)
HOUR = pd.Timedelta(hours=1)
AIR = ["air_temperature", "relative_humidity"]  # K and %

PAYERNE = ("bsrn-pay0616.dat.gz", 46.815, 6.944, 491)
QIQIHAR = ("qiq0124.dat.gz", 47.796, 124.485, 170)
ALAMOSA = ("surfrad-slv16001.dat", 37.70, -105.92, 2317)


class Site(NamedTuple):
    """A place and its consecutive hours, which are indexed by their starts in UTC.

    The columns `total` and `direct` are fluxes on the horizontal [W m-2]. There may also be those of AIR, and
    `sunshine` [hours].
    """

    name: str
    lat: float
    lon: float
    height: float
    hours: pd.DataFrame

    @property
    def mu(self) -> np.ndarray:
        """The cosine of the sun's zenith angle in the middle of each hour."""
        return _mu(self.hours.index + HOUR / 2, self.lat, self.lon)

    def erbs(self) -> pd.Series:
        """Return the beam on the horizontal [W m-2] by pvlib's statement of Erbs et al. (1982)."""
        zenith = pd.Series(np.degrees(np.arccos(self.mu)), self.hours.index)
        total = self.hours["total"]
        return total - pvlib.irradiance.erbs(total, zenith, self.hours.index)["dhi"]


def _mu(times: pd.DatetimeIndex, lat: float, lon: float) -> np.ndarray:
    """Return pvlib's cosine of the zenith angle, which is 0 at night."""
    zenith = pvlib.solarposition.ephemeris(times, lat, lon)["zenith"].to_numpy()
    return np.maximum(np.cos(np.radians(zenith)), 0)


def _hourly(rows: pd.DataFrame, step: pd.Timedelta, lat: float, lon: float) -> pd.DataFrame:
    """Return the hours of rows that have `ghi` and `dni` [W m-2], and are indexed by their starts."""
    rows = rows.reindex(pd.date_range(rows.index[0].floor("D"), rows.index[-1].ceil("D"), freq=step, inclusive="left"))
    mu = _mu(rows.index + step / 2, lat, lon)
    total = rows["ghi"].where(mu > 0, 0).clip(lower=0)
    dni = rows["dni"].where(mu > 0, 0).clip(lower=0)
    sunshine = (dni > SUNSHINE_THRESHOLD).astype(float).where(dni.notna())
    columns = rows.filter(AIR).assign(total=total, direct=dni * mu, sunshine=sunshine)

    by_hour = columns.resample("h")
    measured_minutes = by_hour.count() * (step / pd.Timedelta(minutes=1))
    return by_hour.mean().where(measured_minutes >= LEAST_MINUTES)


def of_the_fit(data: Path) -> list[Site]:
    """Return the stations that stations/beam/sites.csv lists. Their rows are quarters of an hour."""
    folder = data / "stations" / "beam"
    sites = []
    for place in pd.read_csv(folder / "sites.csv").itertuples():
        rows = pd.read_csv(folder / f"{place.name}.csv.gz", index_col="time", parse_dates=True)
        hours = _hourly(rows.rename(columns={"dsr": "ghi"}), QUARTER, place.lat, place.lon)
        title = place.name.replace("_", " ").title()
        sites.append(Site(title, place.lat, place.lon, place.elevation, hours))
    return sites


def by_the_minute(data: Path, name: str, place: tuple[str, float, float, float]) -> Site:
    """Return a station of BSRN or SURFRAD, with its own air."""
    file, lat, lon, height = place
    read = pvlib.iotools.read_surfrad if file.startswith("surfrad") else pvlib.iotools.read_bsrn
    rows, _ = read(str(data / "stations" / "minute" / file))
    rows = rows.tz_localize(None).assign(air_temperature=rows["temp_air"].to_numpy() + FREEZING_POINT)
    return Site(name, lat, lon, height, _hourly(rows, pd.Timedelta(minutes=1), lat, lon))


def _sgp(data: Path) -> Site:
    lat, lon = 36.605, -97.485
    (path,) = (data / "stations" / "minute").glob("sgpsirs*")
    record = xr.load_dataset(path)
    rows = record[["down_short_hemisp", "short_direct_normal"]].to_dataframe()
    rows = rows.rename(columns={"down_short_hemisp": "ghi", "short_direct_normal": "dni"})
    return Site("SGP", lat, lon, 318, _hourly(rows, pd.Timedelta(minutes=1), lat, lon))


def _golden(data: Path) -> Site:
    lat, lon = 39.74, -105.18
    rows = pd.read_csv(data / "stations" / "tilted" / "golden_2014-07.csv", index_col=0, parse_dates=True)
    rows.index += 7 * HOUR - QUARTER  # its stamps are the ends of the rows, in UTC-7
    return Site("Golden", lat, lon, 1829, _hourly(rows.rename(columns={"Gh": "ghi", "I": "dni"}), QUARTER, lat, lon))


def outside_the_fit(data: Path) -> list[Site]:
    """Return the stations that play no part in the fit."""
    return [
        by_the_minute(data, "Payerne", PAYERNE),
        by_the_minute(data, "Qiqihar", QIQIHAR),
        by_the_minute(data, "Alamosa", ALAMOSA),
        _sgp(data),
        _golden(data),
    ]


def _jaisalmer(data: Path) -> Site:
    lat, lon = 27.0, 71.0
    parts = [xr.load_dataset(path) for path in (data / "forcing" / "era5").glob("era5_Jaisalmer*")]
    cell = xr.merge(parts, compat="override").sel(latitude=lat, longitude=lon).to_dataframe()
    humidity = atmosphere.saturation_vapour(cell["d2m"].to_numpy()) / atmosphere.saturation_vapour(
        cell["t2m"].to_numpy()
    )
    columns = {
        "total": cell["ssrd"] / HOUR.total_seconds(),
        "direct": cell["avg_sdirswrf"],
        "air_temperature": cell["t2m"],
        "relative_humidity": 100 * humidity,
    }
    hours = pd.DataFrame(columns).shift(freq=-HOUR)  # ERA5 stamps the ends of its hours
    return Site("Jaisalmer", lat, lon, 200, hours.iloc[1:])


def of_era5(data: Path) -> list[Site]:
    """Return the cells of ERA5 that have its own direct flux."""
    folder = data / "stations" / "tidy"
    sites = [_jaisalmer(data)]
    for place in pd.read_csv(folder / "sites.csv").query("forcing == 'era5'").itertuples():
        rows = pd.read_csv(folder / f"{place.name}_era5.csv.gz", index_col="time", parse_dates=True)
        if "dsr_direct" in rows:
            hours = rows.tz_localize(None).asfreq("h").rename(columns={"dsr": "total", "dsr_direct": "direct"})
            sites.append(Site(place.name.title(), place.lat, place.lon, place.forcing_elevation, hours))
    return sites
