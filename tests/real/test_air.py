"""The real pressure levels around Davos, and the scores of lapse rates that docs/air.md rests on."""

import datetime as dt

import numpy as np
import xarray as xr

from accuracy import air
from kernels.physics import atmosphere, profile
from tests.cases import flagged


def test_the_levels_give_back_era5s_own_surface_pressure(real):
    folder = real / "forcing" / "era5" / "davos"
    levels = xr.load_dataset(folder / "PLEV_202001.nc").sortby("level", ascending=False)
    levels = levels.stack(column=["time", "latitude", "longitude"]).isel(column=slice(None, None, 7))
    surface = xr.load_dataset(folder / "SURF_202001.nc").stack(column=["time", "latitude", "longitude"])
    surface = surface.isel(column=slice(None, None, 7))

    height = levels.z.values / atmosphere.GRAVITY
    _, log_pressure, _ = profile.at_nodes(levels.level.values, height, levels.t.values, levels.r.values / 100, 0.0065)
    ground = surface.z.values / atmosphere.GRAVITY
    pressure = np.exp([np.interp(z, profile.NODES, column) for z, column in zip(ground, log_pressure.T, strict=True)])
    assert np.sqrt(np.mean((pressure - surface.sp.values / 100) ** 2)) < 1.0


def test_a_run_warns_of_the_missing_levels_and_follows_those_that_are_there(case, real):
    folder = real / "forcing" / "era5" / "davos"
    day = dt.date(2020, 1, 10)
    table = {"format": "era5", "path": folder}
    got = case.run(
        domain={"bounds": [9.75, 46.65, 9.85, 46.75]},
        period={"start": day, "end": day},
        inputs={"dem": {"path": folder / "dem_SRTM1.tif"}, "forcing": table, "pressure_levels": table},
        terrain={"azimuths": 8, "search_km": 2, "subgrid": False},
        output={"variables": ["air_temperature"]},
    )
    assert "none between 1000 and 700 hPa" in case.warnings and not flagged(got, "default_temperature").any()

    cell = got.isel(lat=3, lon=8)
    height = case.open("terrain").elevation.isel(lat=3, lon=8).item()
    column = xr.load_dataset(folder / "PLEV_202001.nc").sortby("level", ascending=False)
    middles_of_hours = cell.time.values + np.timedelta64(30, "m")
    column = column.interp(latitude=cell.lat.item(), longitude=cell.lon.item(), time=middles_of_hours)
    expected = [np.interp(height, z / 9.80665, t) for z, t in zip(column.z.values, column.t.values, strict=True)]
    np.testing.assert_allclose(cell.air_temperature, expected, atol=0.05)


def test_monthly_lapse_rates_lose_at_stations(real):
    *_, (_, _, _, fixed, monthly) = air.at_stations(real).rows
    assert float(fixed) < float(monthly)
