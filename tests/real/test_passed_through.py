"""The wind and the precipitation of real files, against what xarray and cfgrib read of them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.real.places import settings
from tests.real.test_hourly import one_cell

BOTH = ["wind_speed", "precipitation"]
HOUR = np.timedelta64(1, "h")


def over_level_ground(case, bounds, arcsec):
    west, south, east, north = bounds
    case.dem(lambda lat, lon: 500 + 0 * (lat + lon), (west - 1, south - 1, east + 1, north + 1), arcsec=arcsec)
    case.set(domain={"bounds": bounds, "resolution_arcsec": arcsec}, output={"variables": ["precipitation"]})


def test_a_month_of_era5(case, real):
    one_cell(case, real, 27, 71, dt.date(2024, 7, 1), "era5", "era5_Jai*")
    output = {"variables": BOTH, "products": ["hourly", "daily"]}
    got = case.run(period={"end": dt.date(2024, 7, 30)}, compute={"block_days": 15}, output=output).squeeze()
    source = xr.merge(map(xr.load_dataset, (real / "forcing" / "era5").glob("era5_Jai*")), compat="override")
    source = source.sel(latitude=27, longitude=71)
    millimetres = 1000 * source.tp.sel(valid_time=got.time + HOUR)
    np.testing.assert_allclose(got.precipitation, millimetres, rtol=1e-4, atol=1e-6)
    assert float(case.open("daily").precipitation.sum()) == pytest.approx(float(millimetres.sum()), rel=1e-4)
    speed = np.hypot(source.u10, source.v10).values
    np.testing.assert_allclose(got.wind_speed, (speed[:720] + speed[1:721]) / 2, atol=0.006)


def test_era5_land_in_grib_keeps_each_days_total(case, real):
    path = real / "forcing" / "era5_grib" / "era5land_serbia_202001.grib"
    over_level_ground(case, [19.95, 43.95, 20.05, 44.05], arcsec=360)
    case.set(period={"start": "2020-01-01", "end": "2020-01-30"}, compute={"block_days": 15})
    got = case.run(forcing={"format": "era5-land", "path": path}, output={"products": ["daily"]}, product="daily")
    source = xr.load_dataset(path, engine="cfgrib", indexpath="", filter_by_keys={"shortName": "tp"})
    closing = source.tp.sel(latitude=44, longitude=20, method="nearest").sel(step=24 * HOUR, time=got.time)
    np.testing.assert_allclose(got.precipitation.squeeze(), 1000 * closing, rtol=1e-3, atol=1e-5)


def test_merra2_over_the_plateau(case, real):
    bounds = [75 - 0.3125, 25 - 0.25, 100 + 0.3125, 38 + 0.25]  # the edges of its cells
    case.settings = settings(real, "plateau", domain={"bounds": bounds, "resolution_arcsec": 225})
    got = case.run(terrain={"search_km": 10}, output={"variables": BOTH})
    (path,) = (real / "forcing" / "merra2").glob("*FLX*")
    source = xr.load_dataset(path).sel(lat=slice(24.9, 38.1), lon=slice(74.9, 100.1))
    assert float(got.precipitation.mean()) == pytest.approx(3600 * float(source.PRECTOT.mean()), rel=0.01)
    assert float(got.wind_speed.mean()) == pytest.approx(float(source.SPEED.mean()), rel=0.01)
    assert "lowest level" in got.wind_speed.height


def test_a_day_of_tpmfd_on_its_own_grid_and_packing(case, real):
    """The real file is a day's mean, so it stands for each hour of an hourly one."""
    daily = xr.load_dataset(real / "forcing" / "tpmfd" / "tpmfd_prcp_d_20200101.nc", decode_cf=False)
    daily = daily.sel(latitude=slice(31.5, 26.5), longitude=slice(93.5, 98.5))
    case.clear("forcing")
    case.forcing(
        daily.expand_dims(time=pd.date_range("2020-01-01", periods=24, freq="h")), "tpmfd_prcp_h_20200101_00_23.nc"
    )
    over_level_ground(case, [94, 27, 98, 31], arcsec=60)
    got = case.run(period={"start": "2020-01-01", "end": "2020-01-01"}, forcing={"format": "tpmfd"})
    rate = xr.decode_cf(daily).prcp.sel(latitude=slice(31, 27), longitude=slice(94, 98))
    assert float(got.precipitation.sum("time").mean()) == pytest.approx(24 * float(rate.mean()), rel=0.01)
    assert float(rate.max()) > 0


def test_wrfs_totals_and_components(case, real):
    (path,) = (real / "forcing" / "wrf").iterdir()
    source = xr.load_dataset(path, decode_times=False)
    total = (source.RAINC + source.RAINNC + source.RAINSH)[:, 1:-1, 1:-1]
    wettest = (total[-1] - total[0]).argmax(...)
    cell = source.isel({dim: int(index) + 1 for dim, index in wettest.items()})
    (case.folder / "site.csv").write_text(f"name,lat,lon\nwettest,{float(cell.XLAT)},{float(cell.XLONG)}\n")
    case.settings = settings(real, "wrf", period={"allow_gaps": True}, inputs={"points": {"path": "site.csv"}})
    del case.settings["domain"]
    got = case.run(output={"variables": BOTH, "products": ["points"]}, product="points").squeeze()
    expected = float((total[-1] - total[0]).max())
    assert float(got.precipitation[:9].sum()) == pytest.approx(expected, rel=0.01)
    speed = np.hypot(cell.U10, cell.V10).values
    np.testing.assert_allclose(got.wind_speed[[1, 4, 7]], (speed[:-1] + speed[1:]) / 2, atol=0.02)
    assert got.precipitation[12:].isnull().all()
