"""The inputs of `tprad demo --years`: a small basin, and some years of weather with a known trend.

The weather is the same in all cells of the forcing, apart from the sun's position. It has a monsoon, random clouds and
warm spells, and a steady dimming of the shortwave.
"""

from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kernels.physics import atmosphere, sun
from pipeline.operations.demo.scene import LABEL, smooth_noise, write_outline

Floats = NDArray[np.float64]

LAST_YEAR = 2023
MOST_YEARS = 40

# These lie north-east of Everest [degrees].
BOUNDS = (87.0, 28.0, 87.2, 28.2)
DEM_AREA = (86.8, 27.8, 87.4, 28.4)
FORCING_LAT = np.array([27.85, 28.35])
FORCING_LON = np.array([86.85, 87.35])
BASIN_CORNERS = ((87.02, 28.05), (87.1, 28.01), (87.18, 28.06), (87.17, 28.16), (87.09, 28.19), (87.03, 28.14))

DIMMING_PER_YEAR = 0.01  # the share of the shortwave at the middle of the record that is lost each year
DAYS_IN_A_YEAR = 365.25
HEIGHT = 5000.0  # m, of the forcing's cells

CLEAR_TRANSMITTANCE = 0.82  # with the sun at the zenith
LOW_SUN_EXPONENT = 0.12
LIGHT_LOST_TO_CLOUD = 0.6  # the share that an overcast sky takes away
DRY_SEASON_CLOUD = 0.2
MONSOON_CLOUD = 0.4  # what the monsoon adds at its peak
MONSOON_PEAK_DAY = 205  # of the year
MONSOON_SPREAD_DAYS = 40
CLOUD_SPREAD = 0.05  # the standard deviation of the random cloud, kept small so that a few years show the trend
SPELL_HOURS = 12  # the smoothing of the random weather

MEAN_TEMPERATURE = 270.0  # K
ANNUAL_AMPLITUDE = 8.0  # K
WARMEST_DAY = 200
WARMING_BY_SUN = 6.0  # K, with the sun at the zenith
TEMPERATURE_SPREAD = 1.5  # K
CLEAR_HUMIDITY = 0.3  # the relative humidity [0-1] under a clear sky
MOISTENING_BY_CLOUD = 0.6


def configuration(years: int) -> str:
    """Return the text of the configuration."""
    return f"""# {LABEL}

[dataset]
title = "A synthetic basin"
summary = "{LABEL} Its shortwave dims by {100 * DIMMING_PER_YEAR:g}% a year."

[domain]
bounds = {list(BOUNDS)}

[period]
start = {LAST_YEAR - years + 1}-01-01
end = {LAST_YEAR}-12-31

[inputs.dem]
path = "synthetic-basin-dem.tif"

[inputs.forcing]
format = "cf"
path = "{forcing_name(years)}"

[terrain]
search_km = 15

[output]
path = "out-{years}-years"
products = ["monthly"]
variables = ["dsr_map", "dlr_map"]

[compute]
block_days = 32
"""


def forcing_name(years: int) -> str:
    """Return the name of the forcing's file."""
    return f"synthetic-{years}-years.nc"


def write_basin(path: Path) -> None:
    """Write the basin's outline as GeoJSON."""
    write_outline(path, "synthetic basin", BASIN_CORNERS)


def write_forcing(years: int, path: Path) -> None:
    """Write instants at whole hours, for the years up to LAST_YEAR and a day on either side."""
    times = np.arange(f"{LAST_YEAR - years}-12-31", f"{LAST_YEAR + 1}-01-02T01", dtype="datetime64[h]")
    direction, normal_flux = sun.ephemeris(times.astype("datetime64[m]").astype(int))
    _, _, upward = sun.seen_from(direction.T[..., np.newaxis, np.newaxis], FORCING_LAT[:, np.newaxis], FORCING_LON)
    mu = np.maximum(upward, 0)

    day_of_year = _over_map((times - times.astype("datetime64[Y]")) / np.timedelta64(1, "D"))
    days_from_middle = _over_map((times - times[len(times) // 2]) / np.timedelta64(1, "D"))
    cloud = _cloud_fraction(day_of_year)
    dimming = 1 - DIMMING_PER_YEAR * days_from_middle / DAYS_IN_A_YEAR
    transmittance = CLEAR_TRANSMITTANCE * mu**LOW_SUN_EXPONENT * (1 - LIGHT_LOST_TO_CLOUD * cloud) * dimming

    fields = {
        "surface_downwelling_shortwave_flux_in_air": (_over_map(normal_flux) * mu * transmittance, "W m-2"),
        "air_temperature": (_temperature(day_of_year, mu), "K"),
        "relative_humidity": (CLEAR_HUMIDITY + MOISTENING_BY_CLOUD * cloud, "1"),
        "surface_air_pressure": (atmosphere.standard_pressure(np.array(HEIGHT)), "hPa"),
    }
    coordinates = {"time": times.astype("datetime64[ns]"), "lat": FORCING_LAT, "lon": FORCING_LON}
    dataset = xr.Dataset(coords=coordinates, attrs={"comment": LABEL})
    for name, (values, units) in fields.items():
        attrs = {"standard_name": name, "units": units, "cell_methods": "time: point"}
        dataset[name] = (("time", "lat", "lon"), np.broadcast_to(values, mu.shape).astype(np.float32), attrs)
    heights = np.full(mu.shape[1:], HEIGHT)
    dataset["surface_altitude"] = (("lat", "lon"), heights, {"standard_name": "surface_altitude", "units": "m"})
    dataset.to_netcdf(path, engine="netcdf4")


def _over_map(series: Floats) -> Floats:
    """Return a series with the two axes of a map after that of time."""
    return series[:, np.newaxis, np.newaxis]


def _spells(seed: int, hours: int) -> Floats:
    """Return random weather with a standard deviation of 1."""
    return _over_map(smooth_noise(seed, (hours,), SPELL_HOURS))


def _cloud_fraction(day_of_year: Floats) -> Floats:
    """Return the cloud [0-1], which peaks in the monsoon."""
    distance_from_peak = (day_of_year - MONSOON_PEAK_DAY) / MONSOON_SPREAD_DAYS
    monsoon = MONSOON_CLOUD * np.exp(-0.5 * distance_from_peak**2)
    cloud = DRY_SEASON_CLOUD + monsoon + CLOUD_SPREAD * _spells(1, len(day_of_year))
    return np.clip(cloud, 0, 1)


def _temperature(day_of_year: Floats, mu: Floats) -> Floats:
    """Return the air's temperature [K], which follows the seasons and the sun."""
    season = ANNUAL_AMPLITUDE * np.cos(2 * np.pi * (day_of_year - WARMEST_DAY) / DAYS_IN_A_YEAR)
    spells = TEMPERATURE_SPREAD * _spells(2, len(day_of_year))
    return MEAN_TEMPERATURE + season + spells + WARMING_BY_SUN * mu
