"""Writes an atmosphere with a known temperature and humidity as ERA5's pressure levels."""

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid

from tests import grib_files
from tests.cases import LAT, LON, hours

G = 9.80665
HEIGHTS = np.arange(-1000.0, 12000.0, 5.0)
LEVELS = [750, 700, 650, 600, 550, 500]
UNITS = {"z": "m**2 s**-2", "t": "K", "q": "kg kg**-1", "r": "%"}
GRIB_PARAMETERS = {"z": 129, "t": 130, "q": 133, "r": 157}


def steep(height):
    """A temperature [K] that falls by 9 K a km, and so is unlike the default."""
    return 315.0 - 0.009 * height


def humidity(height):
    """A relative humidity over water that falls with height."""
    return 0.9 - 6e-5 * height


def pressure(temperature, height, at_sea=1010.0):
    """The hydrostatic pressure [hPa], integrated numerically."""
    drop = cumulative_trapezoid(G / 287.05 / temperature(HEIGHTS), HEIGHTS, initial=0)
    return at_sea * np.exp(np.interp(0, HEIGHTS, drop) - np.interp(height, HEIGHTS, drop))


def level_heights(temperature, levels, at_sea=1010.0):
    return np.interp(-np.array(levels, float), -pressure(temperature, HEIGHTS, at_sea), HEIGHTS)


def saturation(temperature):
    """Over water [hPa], by Murphy and Koop (2005), eq. 10."""
    t = temperature
    correction = np.tanh(0.0415 * (t - 218.8)) * (53.878 - 1331.22 / t - 9.44523 * np.log(t) + 0.014025 * t)
    return np.exp(54.842763 - 6763.22 / t - 4.210 * np.log(t) + 0.000367 * t + correction) / 100


def dataset(temperature=steep, levels=LEVELS, times=None, lat=LAT[::-1], lon=LON, at_sea=1010.0):
    """In the layout that the Climate Data Store has used since 2024."""
    times = hours() if times is None else times
    height = level_heights(temperature, levels, at_sea)
    vapour = humidity(height) * saturation(temperature(height))
    columns = {"z": G * height, "t": temperature(height), "q": 0.622 * vapour / (np.array(levels) - 0.378 * vapour)}
    dims = ("valid_time", "pressure_level", "latitude", "longitude")
    shape = (len(times), len(levels), len(lat), len(lon))
    variables = {
        name: (dims, np.broadcast_to(np.float32(values)[:, None, None], shape).copy(), {"units": UNITS[name]})
        for name, values in columns.items()
    }
    coordinates = {
        "valid_time": times,
        "pressure_level": ("pressure_level", np.array(levels, float), {"units": "hPa"}),
        "latitude": lat,
        "longitude": lon,
        "number": 0,
        "expver": ("valid_time", ["0001"] * len(times)),
    }
    return xr.Dataset(variables, coordinates)


def in_old_layout(new):
    """Packed, with the levels from the top down, and with final and preliminary times in two layers."""
    old = new.drop_vars(["number", "expver"]).rename(valid_time="time", pressure_level="level").sortby("level")
    old = old.assign_coords(level=("level", old.level.values.astype("int32"), {"units": "millibars"}))
    is_final = old.time < old.time[30]
    old = xr.concat([old.where(is_final), old.where(~is_final)], xr.Variable("expver", [1, 5]))
    old = old.transpose("time", "expver", ...)
    for name, variable in old.data_vars.items():
        low, high = float(variable.min()), float(variable.max())
        variable.attrs["units"] = UNITS[name]
        packing = {"scale_factor": (high - low) / 65000, "add_offset": (high + low) / 2}
        variable.encoding = {"dtype": "int16", "_FillValue": -32767, **packing}
    return old


def as_grib(new):
    messages = []
    lat, lon = new.latitude.values, new.longitude.values
    for name, variable in new.data_vars.items():
        for time, maps in zip(new.indexes["valid_time"], variable.values, strict=True):
            for level, values in zip(new.pressure_level.values, maps, strict=True):
                keys = {"paramId": GRIB_PARAMETERS[name], "typeOfLevel": "isobaricInhPa", "level": int(level)}
                messages.append(grib_files.message("t", time, values, lat, lon, **keys))
    return b"".join(messages)


def give(case, content, name="levels.nc"):
    """Write a dataset or bytes into a case's [inputs.pressure_levels], and return the file."""
    path = case.folder / "levels" / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else bytes(content.to_netcdf()))
    case.set(inputs={"pressure_levels": {"format": "era5", "path": "levels"}})
    return path
