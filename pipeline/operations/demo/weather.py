"""The demo's forcing: generated hourly weather on a coarse grid, in a NetCDF file that follows CF.

The fields have the axes time, latitude and longitude. Heights are in metres, `cloud` is a fraction,
and `mu` is the cosine of the sun's zenith angle.
"""

from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kernels.physics import atmosphere, sun
from pipeline.core.base.grid import Grid
from pipeline.operations.demo.relief import coarse_relief
from pipeline.operations.demo.scene import AREA, DAY, LABEL, smooth_noise

Floats = NDArray[np.float64]

FORCING_ARCSEC = 900
RELIEF_SMOOTHING_CELLS = 1.5  # counted in cells of pvlib's world grid
HOURS = np.arange(-24, 49)  # the hours since the demo's day began in UTC: that day, and one on either side

MEAN_CLOUD = 0.15  # the mean cloud fraction at the reference height
CLOUD_REFERENCE_HEIGHT = 3000  # m
HEIGHT_PER_CLOUD = 15000  # m over which the fraction would fall by 1
CLOUD_SPREAD = 0.3  # the standard deviation of the fraction
CLOUD_SIZE = (5, 3, 5)  # the smoothing of the random pattern, in hours, rows and columns

SEA_LEVEL_TEMPERATURE = 290  # K, at the reference latitude, with the sun on the horizon
REFERENCE_LAT = 26  # degrees north
LAPSE_RATE = 0.0062  # K m-1
COOLING_NORTHWARDS = 0.6  # K per degree
WARMING_BY_SUN = 6  # K, with the sun at the zenith of a clear sky
WARMING_LOST_TO_CLOUD = 0.5  # the share that an overcast sky takes away

SEA_LEVEL_HUMIDITY = 0.6  # the relative humidity [0-1] under a clear sky
DRYING_WITH_HEIGHT = 7e-5  # m-1
MOISTENING_BY_CLOUD = 0.3
# The next two change the logarithm of the humidity's odds, h / (1 - h), so that the air stays below saturation.
DRYING_BY_WARMTH = 0.1  # K-1; air that warms and keeps its vapour loses relative humidity
HUMIDITY_SPREAD = 0.15  # the standard deviation of moist and dry spells

SEA_LEVEL_TRANSMITTANCE = 0.78  # with the sun at the zenith of a clear sky
CLEARING_WITH_HEIGHT = 2.2e-5  # m-1
LOW_SUN_EXPONENT = 0.12
LIGHT_LOST_TO_CLOUD = 0.65  # the share that an overcast sky takes away

CALM_WIND = 2.0  # m s-1 at 10 m, at sea level under a clear sky
WIND_WITH_HEIGHT = 6e-4  # s-1
WIND_WITH_CLOUD = 4.0  # m s-1 more under an overcast sky
DRY_CLOUD = 0.5  # the cloud fraction above which there is precipitation
OVERCAST_PRECIPITATION = 1.5  # mm h-1


def write_forcing(path: Path) -> None:
    """Write the demo's forcing."""
    forcing().to_netcdf(path, engine="netcdf4")


def forcing() -> xr.Dataset:
    """Return the demo's forcing, whose values are instants at whole hours, under their standard names."""
    grid = Grid(AREA, FORCING_ARCSEC)
    lat = grid.lat(grid.window)
    lon = grid.lon(grid.window)
    lat_of_row = lat[:, np.newaxis]
    height = coarse_relief(grid, RELIEF_SMOOTHING_CELLS)
    times = np.datetime64(DAY, "m") + 60 * HOURS

    direction, normal_flux = sun.ephemeris(times.astype(int))
    direction_over_map = direction.T[..., np.newaxis, np.newaxis]
    _, _, upward = sun.seen_from(direction_over_map, lat_of_row, lon)
    mu = np.asarray(upward)

    cloud = _cloud_fraction(height, mu.shape)
    temperature = _temperature(height, lat_of_row, mu, cloud)
    humidity = _humidity(height, mu, cloud)
    pressure = np.broadcast_to(atmosphere.standard_pressure(height), mu.shape)
    shortwave = _shortwave(height, normal_flux, mu, cloud)

    coordinates = {"time": times.astype("datetime64[ns]"), "lat": lat, "lon": lon}
    dataset = xr.Dataset(coords=coordinates, attrs={"comment": LABEL})
    _add_variable(dataset, "air_temperature", temperature, "K")
    _add_variable(dataset, "relative_humidity", humidity, "1")
    _add_variable(dataset, "surface_air_pressure", pressure, "hPa")
    _add_variable(dataset, "surface_downwelling_shortwave_flux_in_air", shortwave, "W m-2")
    _add_variable(dataset, "surface_altitude", height, "m")
    _add_variable(dataset, "wind_speed", CALM_WIND + WIND_WITH_HEIGHT * height + WIND_WITH_CLOUD * cloud, "m s-1")
    dataset["wind_speed"].attrs["long_name"] = "wind speed at 10 m"
    wetness = np.maximum(cloud - DRY_CLOUD, 0) / (1 - DRY_CLOUD)
    _add_variable(dataset, "precipitation_flux", OVERCAST_PRECIPITATION * wetness, "mm h-1")
    return dataset


def _cloud_fraction(height: Floats, shape: tuple[int, ...]) -> Floats:
    """Return random cloud [0-1], of which there is more over low ground."""
    noise = smooth_noise(seed=0, shape=shape, size=CLOUD_SIZE)
    lowland_excess = (CLOUD_REFERENCE_HEIGHT - height) / HEIGHT_PER_CLOUD
    cloud = MEAN_CLOUD + CLOUD_SPREAD * noise + lowland_excess
    return np.clip(cloud, 0, 1)


def _temperature(height: Floats, lat: Floats, mu: Floats, cloud: Floats) -> Floats:
    """Return the air's temperature [K], which falls upwards and northwards, and follows the sun."""
    cooling_by_height = LAPSE_RATE * height
    cooling_by_latitude = COOLING_NORTHWARDS * (lat - REFERENCE_LAT)
    return SEA_LEVEL_TEMPERATURE - cooling_by_height - cooling_by_latitude + _daily_warming(mu, cloud)


def _daily_warming(mu: Floats, cloud: Floats) -> Floats:
    """Return how much warmer the air is than with the sun on the horizon [K]. It is negative at night."""
    return WARMING_BY_SUN * mu * (1 - WARMING_LOST_TO_CLOUD * cloud)


def _humidity(height: Floats, mu: Floats, cloud: Floats) -> Floats:
    """Return the relative humidity [0-1], which is highest at night, under cloud and over low ground."""
    usual = SEA_LEVEL_HUMIDITY - DRYING_WITH_HEIGHT * height + MOISTENING_BY_CLOUD * cloud
    spells = HUMIDITY_SPREAD * smooth_noise(seed=1, shape=mu.shape, size=CLOUD_SIZE)
    drying = DRYING_BY_WARMTH * _daily_warming(mu, cloud)
    odds = usual / (1 - usual) * np.exp(spells - drying)
    return odds / (1 + odds)


def _shortwave(height: Floats, normal_flux: Floats, mu: Floats, cloud: Floats) -> Floats:
    """Return the flux on level ground [W m-2]. `normal_flux` is the sun's, for each time."""
    at_zenith = SEA_LEVEL_TRANSMITTANCE + CLEARING_WITH_HEIGHT * height
    low_sun_factor = np.maximum(mu, 0) ** LOW_SUN_EXPONENT
    cloud_factor = 1 - LIGHT_LOST_TO_CLOUD * cloud
    transmittance = at_zenith * low_sun_factor * cloud_factor
    # The transmittance is 0 at night, where a negative mu would make the flux -0.0.
    above_atmosphere = normal_flux[:, np.newaxis, np.newaxis] * np.abs(mu)
    return above_atmosphere * transmittance


def _add_variable(dataset: xr.Dataset, standard_name: str, values: Floats, units: str) -> None:
    """Add a map, or a map for each time, under its standard name."""
    attrs = {"standard_name": standard_name, "units": units}
    dims = ["lat", "lon"]
    if values.ndim == 3:
        dims = ["time", *dims]
        attrs["cell_methods"] = "time: point"
    dataset[standard_name] = (dims, values.astype(np.float32), attrs)
