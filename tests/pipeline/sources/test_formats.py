"""One weather, written in each format's layout, must come out the same."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from pipeline.core.base.errors import InputError
from tests.cases import DAY, HEIGHT, LAT, LON, flagged, gridded, hours, level, same_values, sunshine, wfde5

HOUR = pd.Timedelta(hours=1)
DEW_POINT = 260.0
VAPOUR = 2.225  # hPa over water at 260 K
Q = 0.622 * VAPOUR / (616 - 0.378 * VAPOUR)
METEOROLOGY = ["dsr_flat", "dlr_flat", "air_temperature", "specific_humidity", "pressure"]


def era5(times=None, lat=LAT[::-1], lon=LON, **changes):
    times = hours() if times is None else times
    variables = {
        "ssrd": (3600 * sunshine(times - HOUR, 60, lat, lon), "J m**-2"),
        "t2m": (270, "K"),
        "d2m": (DEW_POINT, "K"),
        "sp": (61600, "Pa"),
        "z": (HEIGHT * 9.80665, "m**2 s**-2"),
    }
    dataset = gridded(times, variables | changes, lat, lon, ("valid_time", "latitude", "longitude"))
    dataset.valid_time.encoding.update(units="seconds since 1970-01-01", dtype="int64")
    return dataset.assign_coords(number=0, expver=("valid_time", ["0001"] * len(times)))


def since_midnight(hourly):
    return hourly.groupby((hourly.valid_time - HOUR).dt.floor("D")).map(lambda day: day.cumsum("valid_time"))


def write_era5(case):
    case.forcing(era5())


def write_era5_land(case):
    dataset = era5(hours(-23))
    case.forcing(dataset.assign(ssrd=dataset.ssrd.copy(data=since_midnight(dataset.ssrd).values)))


def write_cmfd(case):
    times = hours(step=180)
    values = {"srad": sunshine(times - 1.5 * HOUR, 180), "temp": 270, "shum": Q, "pres": 61600}
    packing = {"srad": (0.25, 685), "temp": (0.01, 273.15), "shum": (1e-6, 0.025), "pres": (2, 63500)}
    for name, (scale, offset) in packing.items():
        encoding = {"dtype": "int16", "scale_factor": scale, "add_offset": offset, "_FillValue": -32767}
        path = case.forcing(
            gridded(times, {name: (values[name], "")}),
            f"{name}_CMFD_V0106_B-01_03hr_010deg_202103.nc",
            encoding={name: encoding, "time": {"units": "hours since 1900-01-01 00:00:0.0", "dtype": "float64"}},
            format="NETCDF3_CLASSIC",
        )
    path.with_suffix(".nc.gz").write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()


def write_cldas(case):
    """In Beijing time, with no time axis."""
    for time in hours(0, 24):
        values = {"SSRA": ("SWDN", sunshine(pd.DatetimeIndex([time]), 0)), "TMP": ("TAIR", 270)}
        for code, (name, value) in (values | {"SHU": ("QAIR", Q), "PRS": ("PAIR", 61600)}).items():
            dataset = gridded([time], {name: (value, "")}, dims=("time", "LAT", "LON")).isel(time=0, drop=True)
            stem = "Z_NAFP_C_BABJ_20210312000000_P_CLDAS_RT_ASI_0P0625_HOR"
            case.forcing(dataset, f"{stem}-{code}-{time + 8 * HOUR:%Y%m%d%H}.nc")
    case.set(forcing={"utc_offset_hours": 8})


def write_merra2(case):
    times = hours(shift=30)
    case.forcing(gridded(times, {"SWGDN": (sunshine(times - HOUR / 2, 60), "W m-2")}), "rad.nc4")
    case.forcing(gridded(times, {"T2M": (270, "K"), "QV2M": (Q, "kg kg-1"), "PS": (61600, "Pa")}), "slv.nc4")


def write_wfde5(case):
    case.forcing(wfde5(Qair=(Q, "kg kg-1")))


def write_wrf(case):
    times, lambert = hours(step=180), pyproj.Proj(proj="lcc", lat_1=25, lat_2=35, lat_0=30.1, lon_0=80)
    x, y = lambert(90.1, 30.1)
    lon, lat = lambert(*np.meshgrid(x + 20e3 * np.arange(-3, 4), y + 20e3 * np.arange(-3, 3)), inverse=True)
    flux = np.stack([sunshine(times, 0, [a], [b])[:, 0, 0] for a, b in zip(lat.flat, lon.flat, strict=True)], axis=1)
    shape, dims = (len(times), *lat.shape), ("Time", "south_north", "west_east")
    values = {"SWDOWN": (flux.reshape(shape), "W m-2"), "T2": (270, "K"), "Q2": (Q / (1 - Q), "kg kg-1")}
    values |= {"PSFC": (61600, "Pa"), "HGT": (HEIGHT, "m"), "XLAT": (lat, "degree_north"), "XLONG": (lon, "")}
    dataset = xr.Dataset({n: (dims, np.full(shape, v, "f4"), {"units": units}) for n, (v, units) in values.items()})
    dataset["Times"] = ("Time", np.array(times.strftime("%Y-%m-%d_%H:%M:%S"), "S19"))
    case.forcing(dataset, "wrfout_d01_2021-03-09_00:00:00")


def write_cf(case):
    """A Zarr store with its axes in another order, other units, and local half-hours stamped at their end."""
    times = hours(step=30)
    values = {"sw": (sunshine(times - HOUR / 2, 30) * 1.8e-3, "MJ/m2"), "ta": (-3.15, "°C"), "p": (61.6, "kPa")}
    dataset = gridded(times + 5.5 * HOUR, values | {"hus": (1000 * Q, "g/kg")}).transpose("lon", "time", "lat")
    dataset.hus.attrs["standard_name"] = "specific_humidity"
    dataset.to_zarr(case.folder / "forcing" / "weather.zarr", consolidated=False)
    names = {"dsr": {"name": "sw", "stamp": "end"}, "air_temperature": "ta", "pressure": "p"}
    case.set(forcing={"utc_offset_hours": 5.5, "variables": names})


WRITERS = {name[6:].replace("_", "-"): write for name, write in list(globals().items()) if name.startswith("write_")}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_day(case, name):
    case.clear("forcing")
    WRITERS[name](case)
    got = case.run(forcing={"format": name}, output={"variables": METEOROLOGY}).isel(lat=12, lon=12)
    expected = sunshine(hours(0, 23), 60, [got.lat.item()], [got.lon.item()])[:, 0, 0]
    np.testing.assert_allclose(got.dsr_flat, expected, atol=12)
    assert got.dsr_flat.mean() == pytest.approx(expected.mean(), rel=0.01)
    assert np.average(np.arange(24) + 0.5, weights=got.dsr_flat) == pytest.approx(6.17, abs=0.03)  # solar noon
    np.testing.assert_allclose(got.air_temperature, 270, atol=0.011)
    np.testing.assert_allclose(got.specific_humidity, Q, rtol=4e-3)
    np.testing.assert_allclose(got.pressure, 616, atol=0.03)
    assert flagged(got, "time_interpolated").all() == (name in ("cmfd", "wrf"))
    assert got.dlr_flat.notnull().all()
    assert "disagrees with the sun" not in case.warnings


def test_era5_energy_belongs_to_the_hour_before_its_stamp(case):
    dataset = era5()
    dataset.ssrd.loc[f"{DAY} 06:00"] = 1.8e6
    case.forcing(dataset)
    got = case.run(forcing={"format": "era5"}, output={"variables": ["dsr_flat"]})
    np.testing.assert_allclose(got.dsr_flat.sel(time=f"{DAY} 05:00"), 500, atol=0.3)
    assert got.dsr_flat.sel(time=f"{DAY} 06:00").min() > 700


def test_era5_land_totals_are_undone_across_midnight_and_files(case):
    dataset = era5(hours(-23), strd=(300 * 3600, "J m**-2"))
    for name in ("ssrd", "strd"):
        dataset[name].values = since_midnight(dataset[name]).values
    dataset.ssrd.loc[f"{DAY} 18:00"] -= 40
    case.clear("forcing")
    case.forcing(dataset.isel(valid_time=slice(23)), "a.nc")  # so that midnight opens the next file
    case.forcing(dataset.isel(valid_time=slice(23, None)), "b.nc")
    got = case.run(
        forcing={"format": "era5-land"}, physics={"longwave": "forcing"}, output={"variables": ["dsr", "dlr_flat"]}
    )
    np.testing.assert_allclose(got.dlr_flat, 300, atol=0.11)
    assert (got.dsr.sel(time=f"{DAY} 17:00") == 0).all()
    assert "4 slightly negative values were set to zero" in case.warnings


def as_zip(case, dataset):
    members = {"instant": dataset.drop_vars("ssrd"), "accum": dataset[["ssrd"]]}
    with zipfile.ZipFile(case.folder / "forcing" / "download.nc", "w") as archive:
        for kind, member in members.items():
            member.to_netcdf(case.folder / "member.nc")
            archive.write(case.folder / "member.nc", f"data_stream-oper_stepType-{kind}.nc")


def with_expver_axis(case, dataset):
    old = dataset.drop_vars(["expver", "number"]).rename(valid_time="time")
    final = old.time < old.time[30]
    case.forcing(xr.concat([old.where(final), old.where(~final)], pd.Index([1, 5], name="expver")))


def overlapping_files(case, dataset):
    case.forcing(dataset.isel(valid_time=slice(20, None)), "a.nc")
    case.forcing(dataset.isel(valid_time=slice(40)), "b.nc")


def split_in_space(case, dataset):
    case.forcing(dataset.isel(longitude=slice(3)), "west.nc")
    case.forcing(dataset.isel(longitude=slice(3, None)), "east.nc")


def ascending(case, dataset):
    case.forcing(dataset.sortby("latitude"))


@pytest.mark.parametrize("layout", [as_zip, with_expver_axis, overlapping_files, split_in_space, ascending])
def test_layouts_of_one_download_read_identically(case, layout):
    dataset = era5(t2m=(265 + np.random.default_rng(0).uniform(0, 9, (73, 6, 6)), "K"))
    case.forcing(dataset)
    expected = case.run(forcing={"format": "era5"})
    case.clear("forcing")
    layout(case, dataset)
    same_values(case.run(output={"path": "other"}), expected)


def test_each_file_keeps_its_own_packing(case):
    case.clear("forcing")
    for name, times, kelvin in (("winter", hours(-24, 11), 245), ("summer", hours(12, 48), 295)):
        packing = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": kelvin + 1, "_FillValue": -32767}
        case.forcing(wfde5(times, Tair=(kelvin, "K")), f"{name}.nc", encoding={"Tair": packing})
    got = case.run(output={"variables": ["air_temperature"]}).air_temperature.isel(lat=0, lon=0)
    np.testing.assert_allclose(got, [245] * 11 + [270] + [295] * 12, atol=0.011)


def test_a_box_across_greenwich_reads_from_either_longitude_range(case):
    lon = np.arange(-180, 180, 1.0)
    dataset = era5(lon=lon, lat=np.array([31.0, 30, 29]), t2m=(np.full((1, 1, 1), 275) + 2 * np.clip(lon, -3, 3), "K"))
    case.dem(level, (-2, 29, 2, 31))
    results = []
    for name, layout in (("a", dataset), ("b", dataset.assign_coords(longitude=lon % 360).sortby("longitude"))):
        case.forcing(layout)
        output = {"path": name, "variables": ["air_temperature", "dsr"]}
        results.append(case.run(forcing={"format": "era5"}, domain={"bounds": [-0.5, 30, 0.5, 30.1]}, output=output))
    same_values(*results)
    np.testing.assert_allclose(results[0].air_temperature[0, 0], 275 + 2 * results[0].lon, atol=0.011)


@pytest.mark.parametrize(("minutes", "words"), [(480, "hours late"), (-60, "1.0 hours early")])
def test_a_wrong_clock_is_noticed(case, minutes, words):
    dataset = wfde5()
    case.forcing(dataset.assign_coords(time=dataset.time + pd.Timedelta(minutes=minutes)))
    with pytest.raises(InputError, match=f"{words}.*utc_offset_hours"):
        case.run()


def test_cf_time_bounds_settle_the_interval(case):
    times = hours()
    dataset = gridded(times, {"rsds": (sunshine(times - HOUR, 60), "W m-2")})
    dataset.rsds.attrs["standard_name"] = "surface_downwelling_shortwave_flux_in_air"
    dataset["time_bnds"] = (("time", "nv"), np.stack([times - HOUR, times], axis=1))
    dataset.time.attrs["bounds"] = "time_bnds"
    case.forcing(dataset, encoding={"time": {"units": "hours since 2000-01-01"}})
    got = case.run(forcing={"format": "cf"}, output={"variables": ["dsr"]}).isel(lat=0, lon=0)
    np.testing.assert_allclose(got.dsr, sunshine(hours(0, 23), 60, [got.lat.item()], [got.lon.item()]).ravel(), atol=1)
