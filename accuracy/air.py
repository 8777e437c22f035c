"""Scores lapse rates between stations and on real grids, and the fixed heights against the pressure levels."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from scipy import ndimage

from accuracy.tables import Table, score
from kernels.physics import atmosphere, profile

STANDARD_RATE = 6.5  # K km-1, as are all the rates here
# Kunkel (1989), as Liston and Elder (2006) list them, from January of the northern hemisphere.
MONTHLY_RATES = np.array([4.4, 5.9, 7.1, 7.8, 8.1, 8.2, 8.1, 8.1, 7.7, 6.8, 5.5, 4.7])
NEIGHBOURHOOD = 5  # cells along the side of the square over which temperature is regressed on height
RESTRAINT_KM = 0.3  # with this spread of heights, the regression and STANDARD_RATE weigh the same
LOWEST_SCORED_KM = 2.0  # on the MERRA-2 grid, so that the plains do not outnumber the mountains
HOTTEST_READING = 45.0  # degrees Celsius; larger values at Everest are spikes


class Pair(NamedTuple):
    """Two series of temperature, of which the first is to predict the second."""

    name: str
    known: pd.Series
    sought: pd.Series
    rise_km: float
    is_southern: bool = False


class Field(NamedTuple):
    """A real grid of temperatures."""

    name: str
    temperature: np.ndarray  # K, as (time, row, column)
    height_km: np.ndarray
    month: int
    lowest_scored_km: float = 0.0


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the three tables of the air."""
    return [at_stations(data), _on_grids(data), _of_nodes(data)]


def pairs(data: Path) -> Iterator[Pair]:
    """Yield each reanalysis with its station, and each station with one above it."""
    folder = data / "stations" / "tidy"
    sites = pd.read_csv(folder / "sites.csv")
    elevation = sites.groupby("name").elevation.first()

    def tidy(name: str) -> pd.Series:
        return pd.read_csv(folder / f"{name}.csv.gz", index_col="time", parse_dates=True).air_temperature

    def at_everest(file_name: str) -> pd.Series:
        table = pd.read_csv(data / "stations" / "high" / file_name, index_col=0, parse_dates=True, na_values="NAN")
        return table.T_HMP.where(table.T_HMP.abs() < HOTTEST_READING)

    for _, site in sites[sites.forcing == "era5"].iterrows():
        name = site["name"]
        rise_km = (site.elevation - site.forcing_elevation) / 1000
        yield Pair(f"ERA5 to {name.title()}", tidy(f"{name}_era5"), tidy(name), rise_km, site.lat < 0)
    for lower, upper in [
        ("davos", "stillberg"),
        ("stillberg", "weissfluhjoch_summit"),
        ("swamp_angel", "senator_beck"),
    ]:
        name = f"{lower.title()} to {upper.title()}".replace("_", " ")
        yield Pair(name, tidy(lower), tidy(upper), (elevation[upper] - elevation[lower]) / 1000)
    yield Pair("Phortse to Everest Camp II", at_everest("kcc_log.csv"), at_everest("c2.csv"), (6464 - 3810) / 1000)


def at_stations(data: Path) -> Table:
    """Return the errors of the fixed and of the monthly rates for each pair, and their means."""
    rows = []
    errors = []
    for pair in pairs(data):
        both = pd.DataFrame({"known": pair.known, "sought": pair.sought}).dropna()
        month = (pd.DatetimeIndex(both.index).month - 1 + 6 * pair.is_southern) % 12
        observed = (both.known - both.sought).mean() / pair.rise_km
        rates = (STANDARD_RATE, MONTHLY_RATES[month])
        scores = [score(both.known - rate * pair.rise_km, both.sought) for rate in rates]
        errors.append([one.rmse for one in scores])
        rows.append([pair.name, f"{1000 * pair.rise_km:+,.0f}", f"{observed:.1f}", *(one.shown(1) for one in scores)])
    rows.append(["mean RMSE", "", "", *(f"{rmse:.2f}" for rmse in np.mean(errors, axis=0))])
    return Table("lapse_stations", ["from, to", "rise, m", "mean rate", "6.5", "monthly"], rows)


def fields(data: Path) -> Iterator[Field]:
    """Yield the real grids. MERRA-2 comes without heights, so it gets the DEM's means."""
    folder = data / "forcing"
    era5 = xr.load_dataset(folder / "era5" / "davos" / "SURF_202001.nc")
    yield Field("ERA5, Davos, January", era5.t2m.values, era5.z.values[0] / atmosphere.GRAVITY / 1000, month=1)
    with xr.open_dataset(folder / "wrf" / "wrf_d01_allvars_cropped.nc", decode_times=False) as wrf:
        height = wrf.HGT.values.reshape(-1, *wrf.HGT.shape[-2:])[0]
        yield Field("WRF, Tibet, a September day", wrf.T2.values, height / 1000, month=9)

    (path,) = (folder / "merra2").glob("*flx*")
    temperature = xr.load_dataset(path).TLML.sel(lat=slice(23, 40), lon=slice(73, 106))
    height = np.empty(temperature.shape[1:])
    with rasterio.open(data / "dem" / "plateau_30s.tif") as dem:
        heights = dem.read(1)
        for row, column in np.ndindex(height.shape):
            lat = temperature.lat.values[row]
            lon = temperature.lon.values[column]
            top, left = dem.index(lon - 0.3125, lat + 0.25)
            bottom, right = dem.index(lon + 0.3125, lat - 0.25)
            height[row, column] = heights[top:bottom, left:right].mean()
    yield Field("MERRA-2, plateau, a January day", temperature.values, height / 1000, 1, LOWEST_SCORED_KM)


def _mean_of_others(values: np.ndarray, side: int) -> np.ndarray:
    """Return the mean over the square around each cell, without the cell itself."""
    weights = np.ones((side, side))
    weights[side // 2, side // 2] = 0
    count = ndimage.correlate(np.ones(values.shape[-2:]), weights, mode="constant")
    return ndimage.correlate(values.astype(float), weights, mode="constant", axes=(-2, -1)) / count


def _regressed_rate(field: Field) -> np.ndarray:
    """Return each cell's lapse rate from the other cells around it, restrained towards STANDARD_RATE."""
    height = field.height_km.astype(float)
    reduced = field.temperature + STANDARD_RATE * height
    mean_height = _mean_of_others(height, NEIGHBOURHOOD)
    mean_reduced = _mean_of_others(reduced, NEIGHBOURHOOD)
    covariance = _mean_of_others(reduced * height, NEIGHBOURHOOD) - mean_reduced * mean_height
    variance = _mean_of_others(height**2, NEIGHBOURHOOD) - mean_height**2
    return STANDARD_RATE - covariance / (variance + RESTRAINT_KM**2)


def _on_grids(data: Path) -> Table:
    rows = []
    for field in fields(data):
        is_scored = np.pad(field.height_km[1:-1, 1:-1] > field.lowest_scored_km, 1)
        around = _mean_of_others(field.temperature, 3)
        rise_km = field.height_km - _mean_of_others(field.height_km, 3)
        row = [field.name, f"{is_scored.sum():,}"]
        for rate in (STANDARD_RATE, MONTHLY_RATES[field.month - 1], _regressed_rate(field)):
            estimated = around - rate * rise_km
            row.append(f"{score(estimated[:, is_scored], field.temperature[:, is_scored]).rmse:.2f}")
        rows.append(row)
    return Table("lapse_grids", ["grid", "cells", "6.5", "monthly", "own cells"], rows)


def node_errors(data: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the errors of temperature [K] and humidity [%] against plain interpolation between real levels."""
    levels = xr.load_dataset(data / "forcing" / "era5" / "davos" / "PLEV_202001.nc").sortby("level", ascending=False)
    by_level = levels.stack(column=["time", "latitude", "longitude"]).transpose("level", "column")
    height = by_level.z.values / atmosphere.GRAVITY
    temperature = by_level.t.values
    humidity = np.clip(profile.humidity_over_water(by_level.r.values / 100, temperature), profile.LEAST_HUMIDITY, 1)
    at_nodes = profile.at_nodes(levels.level.values, height, temperature, humidity, STANDARD_RATE / 1000)

    heights = np.arange(500.0, 8000.0, 37.0)
    errors = np.empty((2, height.shape[1], len(heights)))
    for column in range(height.shape[1]):
        for number, (of_nodes, of_levels) in enumerate([(at_nodes[0], temperature), (at_nodes[2], humidity)]):
            plain = np.interp(heights, height[:, column], of_levels[:, column])
            errors[number, column] = np.interp(heights, profile.NODES, of_nodes[:, column]) - plain
    return errors[0], 100 * errors[1]


def _of_nodes(data: Path) -> Table:
    rows = []
    for name, errors in zip(["temperature, K", "relative humidity, %"], node_errors(data), strict=True):
        rows.append([name, f"{np.sqrt(np.mean(errors**2)):.3f}", f"{np.abs(errors).max():.2f}"])
    return Table("profile_nodes", ["quantity", "RMS", "largest"], rows)
