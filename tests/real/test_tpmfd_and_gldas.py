"""Known weather, written on the real grids and with the real encodings of TPMFD and GLDAS."""

import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pipeline.core.base.errors import InputError
from tests.cases import DAY, flagged, hours, sunshine
from tests.pipeline.sources.test_times import assert_true_sunshine, told

HOUR = pd.Timedelta(hours=1)
OUTPUT = {"variables": ["dsr", "air_temperature", "pressure"]}


def near(axis, middle):
    (index,) = np.nonzero(np.abs(axis - middle) < 0.6)
    return slice(index[0], index[-1] + 1)


def write_like(path, model, like, times, time_attrs, variables):
    """Write `variables` near the test's domain, on the whole grid of the file `model` and packed as its `like` is."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(model) as real, netCDF4.Dataset(path, "w") as out:
        *_, lat_name, lon_name = real[like].dimensions
        for name in (lat_name, lon_name):
            out.createDimension(name, real[name].size)
            axis = out.createVariable(name, real[name].dtype, name)
            axis.units = real[name].units
            axis[:] = real[name][:]
        out.createDimension("time", len(times))
        time = out.createVariable("time", "f8", "time")
        time.setncatts(time_attrs)
        time[:] = netCDF4.date2num(times.to_pydatetime(), time.units)

        lat, lon = np.array(real[lat_name][:], float), np.array(real[lon_name][:], float)
        rows, columns = near(lat, 30.1), near(lon, 90.1)
        for name, (values_at, attrs) in variables.items():
            fill = getattr(real[like], "_FillValue", None)
            dims = ("time", lat_name, lon_name)
            variable = out.createVariable(name, real[like].dtype, dims, fill_value=fill, chunksizes=(1, 32, 32))
            variable.setncatts({"scale_factor": real[like].scale_factor, "add_offset": real[like].add_offset, **attrs})
            variable[:, rows, columns] = values_at(lat[rows], lon[columns]) if callable(values_at) else values_at


def write_tpmfd(case, real, length):
    model = real / "forcing" / "tpmfd" / "tpmfd_prcp_d_20200101.nc"
    case.clear("forcing")
    for first in (-24, 0, 24):
        times = hours(first, first + 23)
        variables = {
            "srad": (lambda lat, lon, times=times: sunshine(times, length, lat, lon), {"units": "W.m-2"}),
            "temp": (270, {"units": "K"}),
            "shum": (0.002, {"units": "kg.kg-1"}),
            "pres": (616, {}),
        }
        for name, variable in variables.items():
            path = case.folder / "forcing" / name / f"tpmfd_{name}_h_{times[0]:%Y%m%d}_00_23.nc"
            write_like(path, model, "prcp", times, {"units": "hours since 1900-1-1"}, {name: variable})
    daily = xr.load_dataset(model, decode_cf=False).isel(latitude=slice(300, 380), longitude=slice(830, 910))
    for name in (f"tpmfd_srad_d_{DAY:%Y%m%d}.nc", f"tpmfd_srad_m_{DAY:%Y%m}.nc"):
        daily.rename(prcp="srad").to_netcdf(case.folder / "forcing" / "srad" / name)


@pytest.mark.parametrize(("length", "dsr"), [(0, {}), (60, {"stamp": "start"})])
def test_tpmfd(case, real, length, dsr):
    write_tpmfd(case, real, length)
    got = case.run(forcing={"format": "tpmfd", "variables": {"dsr": dsr}}, output=OUTPUT)
    assert_true_sunshine(got, atol=15)
    np.testing.assert_allclose(got.pressure, 616, atol=3)
    assert ("not established" in told(case)) == (not dsr)


def test_tpmfd_of_daily_files_alone(case, real):
    write_tpmfd(case, real, 0)
    with pytest.raises(InputError, match="a mean over a day or more"):
        case.run(forcing={"format": "tpmfd", "path": "forcing/srad/*_d_*"})


def write_gldas(case, real, strays):
    folder = real / "forcing" / "gldas"
    model = folder / "GLDAS_NOAH025_3H.A20160101.0600.021.nc4"
    with netCDF4.Dataset(model) as dataset:
        time_attrs = {"units": dataset["time"].units}
    case.clear("forcing")
    point = {"cell_methods": "time: point"}
    for hour in range(-6, 34, 3):
        times = hours(hour, hour)
        true_flux = lambda lat, lon, times=times: sunshine(times - 3 * HOUR, 180, lat, lon)  # noqa: E731
        variables = {
            "SWdown_f_tavg": (strays.get(hour, true_flux), {"units": "W m-2", "cell_methods": "time: mean"}),
            "Tair_f_inst": (270, {"units": "K", **point}),
            "Qair_f_inst": (0.002, {"units": "kg kg-1", **point}),
            "Psurf_f_inst": (56000, {"units": "Pa", **point}),
        }
        path = case.folder / "forcing" / f"GLDAS_NOAH025_3H.A{times[0]:%Y%m%d.%H%M}.021.nc4"
        write_like(path, model, "SoilMoi0_10cm_inst", times, time_attrs, variables)
    shutil.copy(path, path.with_name("GLDAS_NOAH025_M.A202103.021.nc4"))
    heights = folder / "GLDASp4_elevation_025d.nc4"
    case.set(forcing={"format": "gldas", "elevation": heights}, output=OUTPUT)
    return xr.open_dataset(heights).GLDAS_elevation.squeeze()


@pytest.mark.parametrize("strays", [{}, {6: 30463, 18: -57}])
def test_gldas(case, real, strays):
    heights = write_gldas(case, real, strays)
    got = case.run()
    assert_true_sunshine(got, atol=75 if strays else 25)  # a stray value's stand-in is good to a tenth
    assert not flagged(got, "missing").any()
    below_cells = heights.interp(lat=got.lat, lon=got.lon) - 4000
    np.testing.assert_allclose(got.air_temperature[0], 270 + 0.0065 * below_cells, atol=0.05)
    assert "forcing_times" not in told(case)


def test_gldas_that_is_too_bright_all_day_is_refused(case, real):
    write_gldas(case, real, dict.fromkeys((3, 6, 9), 5000))
    with pytest.raises(InputError, match="outside the possible"):
        case.run()
