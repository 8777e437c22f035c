"""Writes scans of Himawari and FY-4 in their producers' documented layouts, and a gridded second source."""

import netCDF4
import numpy as np
import pandas as pd

from tests.cases import cos_zenith, gridded

DISK = 2748
SCAN_DELAY = pd.Timedelta(minutes=3)


def daylight(time, lat, lon, brightness=1000.0):
    """The flux of `cases.sunshine` at one instant, as (lat, lon)."""
    mu = np.maximum(cos_zenith(pd.DatetimeIndex([time]), lat, lon)[0], 1e-9)
    return brightness * mu * np.exp(-0.059 / mu)


def himawari_axes(west=88.5, east=92.0, south=28.5, north=31.5):
    """A crop of the P-Tree grid. The whole one runs from 70 or 80 to 210 or 200 E, and from 60 N to 60 S."""
    return np.arange(round(north * 20), round(south * 20) - 1, -1) / 20, np.arange(west * 20, east * 20 + 1) / 20


def write_himawari(folder, time, values, axes, level="L2", width="02801", chunks=None):
    """`values` are W m-2, or km for the level "CLP", and NaN where missing."""
    stamp = f"{time:%Y%m%d_%H%M}"
    name, variable, scale = {
        "L2": (f"H09_{stamp}_RFL021_FLDK.{width}_02401.nc", "SWR", 0.05),
        "L3": (f"H09_{stamp}_1H_RFL021_FLDK.{width}_02401.nc", "SWR", 0.05),
        "CLP": (f"NC_H09_{stamp}_L2CLP010_FLDK.02401_02401.nc", "CLTH", 0.001),
    }[level]
    folder.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(folder / name, "w") as file:
        for dim, axis in zip(("latitude", "longitude"), axes, strict=True):
            file.createDimension(dim, len(axis))
            file.createVariable(dim, "f4", dim)[:] = axis
        layer = file.createVariable(variable, "i2", ("latitude", "longitude"), zlib=True, chunksizes=chunks)
        layer.set_auto_maskandscale(False)
        layer.setncatts({"scale_factor": np.float32(scale), "add_offset": np.float32(0)})
        layer.setncatts({"missing_value": np.int16(-32768), "units": "km" if level == "CLP" else "W/m^2"})
        layer[:] = np.where(np.isnan(values), -32768, np.rint(values / scale)).astype("i2")
    return folder / name


def fy4_places(rows, columns, satellite_lon):
    """The latitude and longitude of pixels of the full disk, by the closed form of the CGMS specification."""
    x = np.radians((np.asarray(columns) - 1373.5) * 65536 / 10233137)
    y = np.radians((np.asarray(rows) - 1373.5) * 65536 / 10233137)
    orbit, equator, pole = 42164.0, 6378.137, 6356.7523
    flattened = np.cos(y) ** 2 + (equator / pole * np.sin(y)) ** 2
    along = orbit * np.cos(x) * np.cos(y)
    distance = (along - np.sqrt(along**2 - flattened * (orbit**2 - equator**2))) / flattened
    s1 = orbit - distance * np.cos(x) * np.cos(y)
    s2 = distance * np.sin(x) * np.cos(y)
    s3 = -distance * np.sin(y)
    lat = np.degrees(np.arctan((equator / pole) ** 2 * s3 / np.hypot(s1, s2)))
    return lat, np.degrees(np.arctan(s2 / s1)) + satellite_lon


def write_fy4(folder, time, layers, corner, satellite_lon=104.7, regional=True):
    """`layers` are by name, and begin at the `corner` (row, column) of the disk. The rest of a full disk is fill."""
    satellite = "FY4A" if satellite_lon == 104.7 else "FY4B"
    end = time + pd.Timedelta(seconds=899)
    name = (
        f"{satellite}-_AGRI--_N_{'REGC' if regional else 'DISK'}_{round(10 * satellite_lon)}E_L2-_SSI-_MULT_NOM_"
        f"{time:%Y%m%d%H%M%S}_{end:%Y%m%d%H%M%S}_4000M_V0001.NC"
    )
    rows, columns = layers["SSI"].shape
    top, left = (0, 0) if regional else corner
    folder.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(folder / name, "w") as file:
        file.createDimension("y", rows if regional else DISK)
        file.createDimension("x", columns if regional else DISK)
        file.createVariable("nominal_satellite_subpoint_lon", "f4")[...] = satellite_lon
        extent = file.createVariable("geospatial_lat_lon_extent", "f4")
        extent.begin_line_number, extent.begin_pixel_number = np.uint16(corner if regional else (0, 0))
        chunks = None if regional else (229, 229)
        for key, values in layers.items():
            dtype, fill = ("i1", 127) if key == "DQF" else ("f4", -999)
            layer = file.createVariable(key, dtype, ("y", "x"), zlib=True, fill_value=fill, chunksizes=chunks)
            layer[top : top + rows, left : left + columns] = values
    return folder / name


def write_cf(path, times, flux, lat, lon, direct=None):
    """Instants without a word on their timing, as SARAH has them."""
    dataset = gridded(times, {"SIS": (flux, "W m-2")}, lat, lon)
    dataset.SIS.attrs["standard_name"] = "surface_downwelling_shortwave_flux_in_air"
    if direct is not None:
        dataset["SID"] = dataset.SIS.copy(data=np.float32(direct))
        dataset.SID.attrs["standard_name"] = "surface_direct_downwelling_shortwave_flux_in_air"
    path.parent.mkdir(parents=True, exist_ok=True)
    dataset.to_netcdf(path)
    return path


def served(product, meaning):
    """Read a flag of `shortwave_source` by its CF attributes."""
    attrs = product.shortwave_source.attrs
    return (product.shortwave_source & attrs["flag_masks"][attrs["flag_meanings"].split().index(meaning)]) != 0
