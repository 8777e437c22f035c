"""Scores the hourly product under [inputs.shortwave], with a satellite's series at a station spread over a small grid.

No reanalysis of shortwave is at hand for these stations, so a plain stand-in is the forcing.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from accuracy.beam_sites import QIQIHAR, QUARTER, WELL_LIT_MU
from accuracy.tables import Table, score
from kernels.physics.atmosphere import FREEZING_POINT
from tests.cases import Case, cos_zenith, gridded, sunshine

CELL = 1 / 120  # degrees
OFFSETS = np.array([-0.05, 0, 0.05])  # degrees from the station
DEM_REACH = 0.5  # degrees
CLOUDLESS = 1098.0  # W m-2: the factor of Haurwitz's clear sky
MEAN_INDEX = 0.8  # the stand-in's clear-sky index where nothing tells of clouds
SNOW_ALBEDO = 0.4
TRUSTS = (0, 0.1, 0.2, 0.3, 0.5, 1)
SECOND_WINTER = "2025-07"
_UNITS = {"dsr": "W m-2", "albedo": "1", "air_temperature": "K"}


class Record(NamedTuple):
    """A station's quarters of an hour, with `measured` and `satellite` [W m-2], and the hours of its forcing."""

    name: str
    lat: float
    lon: float
    height: float
    quarters: pd.DataFrame
    forcing: pd.DataFrame

    def hours(self) -> pd.DataFrame:
        """Return the hours that have all four quarters of both, and the sun above 10 degrees throughout."""
        quarters = self.quarters[["measured", "satellite"]].dropna()
        mu = cos_zenith(quarters.index + QUARTER / 2, np.array([self.lat]), np.array([self.lon])).ravel()
        by_hour = quarters[mu >= WELL_LIT_MU].resample("h")
        return by_hour.mean()[by_hour.size() == 4].join(self.forcing)


def _whole_days(rows: pd.DataFrame) -> pd.DataFrame:
    times = pd.date_range(rows.index[0].floor("D"), rows.index[-1].ceil("D"), freq=QUARTER, inclusive="left")
    return rows.reindex(times)


def _cloudless(hours: pd.DatetimeIndex, lat: float, lon: float) -> np.ndarray:
    return sunshine(hours, 60, np.array([lat]), np.array([lon]), CLOUDLESS).ravel()


def qiqihar(data: Path) -> Record:
    """Return FY-4B at Qiqihar. The forcing is ERA5's cloud cover, as shortwave by Kasten and Czeplak (1980)."""
    _, lat, lon, height = QIQIHAR
    rows = pd.read_csv(data / "satellite" / "fy4b_ssi_qiqihar.txt", sep="\t", parse_dates=["Time"])
    rows = _whole_days(rows.set_index(rows["Time"] - QUARTER))
    era5 = rows[["lcc", "mcc", "hcc", "fal", "t2m"]].resample("h").mean().interpolate(limit_direction="both")
    cover = 1 - (1 - era5["lcc"]) * (1 - era5["mcc"]) * (1 - 0.3 * era5["hcc"])  # high cloud is thin
    flux = _cloudless(era5.index, lat, lon) * (1 - 0.75 * cover**3.4)
    forcing = pd.DataFrame({"dsr": flux, "albedo": era5["fal"], "air_temperature": era5["t2m"] + FREEZING_POINT})
    quarters = rows.rename(columns={"yH": "measured", "xP": "satellite"})
    return Record("FY-4B, Qiqihar", lat, lon, height, quarters, forcing)


def surfrad(data: Path) -> list[Record]:
    """Return NSRDB at the SURFRAD stations. The forcing knows no clouds and no snow."""
    folder = data / "stations" / "beam"
    records = []
    for place in pd.read_csv(folder / "sites.csv").itertuples():
        rows = _whole_days(pd.read_csv(folder / f"{place.name}.csv.gz", index_col="time", parse_dates=True))
        hours = rows.index[::4]
        forcing = pd.DataFrame({"dsr": MEAN_INDEX * _cloudless(hours, place.lat, place.lon)}, hours)
        quarters = rows.rename(columns={"dsr": "measured", "dsr_nsrdb": "satellite"})
        name = f"NSRDB, {place.name.replace('_', ' ').title()}"
        records.append(Record(name, place.lat, place.lon, place.elevation, quarters, forcing))
    return records


def product(record: Record, scratch: Path) -> pd.Series:
    """Return the hourly `dsr_level` of one open, level cell at the station."""
    lat, lon = record.lat, record.lon
    case = Case(tempfile.mkdtemp(dir=scratch))
    bounds = (lon - DEM_REACH, lat - DEM_REACH, lon + DEM_REACH, lat + DEM_REACH)
    case.dem(lambda y, x: np.full(np.broadcast(y, x).shape, record.height), bounds)

    tables = {}
    satellite = record.quarters[["satellite"]].rename(columns={"satellite": "dsr"})
    for key, series in {"forcing": record.forcing, "shortwave": satellite}.items():
        arrays = {name: (series[name].to_numpy()[:, np.newaxis, np.newaxis], _UNITS[name]) for name in series}
        gridded(series.index.to_numpy(), arrays, lat + OFFSETS, lon + OFFSETS).to_netcdf(case.folder / f"{key}.nc")
        variables = {name: {"name": name, "timing": "mean", "stamp": "start"} for name in series}
        tables[key] = {"format": "cf", "path": f"{key}.nc", "variables": variables}

    hourly = case.run(
        inputs=tables,
        domain={"bounds": [lon - CELL / 2, lat - CELL / 2, lon + CELL / 2, lat + CELL / 2]},
        period={"start": record.forcing.index[0].date(), "end": record.forcing.index[-1].date()},
        compute={"block_days": 32},
        output={"variables": ["dsr_level"]},
    )
    return hourly["dsr_level"].squeeze().to_series()


def _row(name: str, hours: pd.DataFrame) -> list[str]:
    scores = [score(hours[column], hours["measured"]).shown() for column in ("dsr", "satellite", "product")]
    return [name, f"{len(hours):,}", *scores]


def _trust_table(hours: pd.DataFrame) -> Table:
    """Return the RMSE over snow of mixtures of the satellite and the forcing, for each winter."""
    snowy = hours[hours["albedo"] > SNOW_ALBEDO]
    winters = {"2024-25": snowy[snowy.index < SECOND_WINTER], "2025-26": snowy[snowy.index >= SECOND_WINTER]}
    rows = []
    for name, winter in winters.items():
        mixtures = [winter["dsr"] + trust * (winter["satellite"] - winter["dsr"]) for trust in TRUSTS]
        errors = [f"{score(mixture, winter['measured']).rmse:.0f}" for mixture in mixtures]
        rows.append([name, f"{len(winter):,}", *errors])
    return Table("satellite trust", ["winter", "hours", *(f"{trust:g}" for trust in TRUSTS)], rows)


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the scores of the product beside those of its inputs, and the choice of the trust over snow."""
    fy4 = qiqihar(data)
    hours = fy4.hours().join(product(fy4, scratch).rename("product"))
    is_snowy = hours["albedo"] > SNOW_ALBEDO
    rows = [_row(f"{fy4.name}, no snow", hours[~is_snowy]), _row(f"{fy4.name}, snow", hours[is_snowy])]
    for record in surfrad(data):
        rows.append(_row(record.name, record.hours().join(product(record, scratch).rename("product"))))
    headings = ["source and station", "hours", "stand-in forcing", "satellite", "product"]
    return [Table("satellite", headings, rows), _trust_table(hours)]
