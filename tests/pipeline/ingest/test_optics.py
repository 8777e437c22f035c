"""Aerosol, ozone and albedo inputs, and the hourly method that takes clouds from the forcing's water."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from pipeline.core.base.errors import InputError
from tests import granules, plain
from tests.cases import DAY, HEIGHT, LAT, LON, flagged, gridded, hills, hours, same_values
from tests.granules import mod06, overpass

WIDE = {"bounds": [89.5, 29.5, 90.7, 30.7], "resolution_arcsec": 180}
FILLS = ["aerosol_daily", "aerosol_monthly", "default_aerosol"]


@pytest.fixture
def wide(case):
    mod06(case, place=granules.scans(*granules.OVERHEAD, 20))
    case.set(domain=WIDE)
    return case


def test_aerosol_comes_from_the_swath_then_the_day_then_the_month_then_the_default(wide):
    granules.mod04(wide, lambda lat, lon: np.where(lat > 30.2, 0.3, -0.05), lambda lat, lon: np.where(lon > 90.4, 2, 1))
    granules.mod08(wide, lambda lat, lon: np.where((lat > 30) & (lon > 90), 0.2, np.nan))
    granules.mod08(wide, lambda lat, lon: np.where((lat > 30) | (lon > 90), 0.1, np.nan), True, dt.date(2020, 3, 1))
    granules.mod08(wide, 0.9, True, dt.date(2019, 3, 1))
    granules.mod08(wide, 0.8, True, dt.date(2021, 2, 1))
    got = overpass(wide, "aod")
    default = (0.025 + 0.1 * np.cos(np.radians(29.7)) ** 2) * np.exp(-0.7 * 4) / 0.55**1.3
    places = [(30.5, 90.6, 0.3, None), (29.7, 90.6, 0, None), (30.5, 90.1, 0.2, 0), (30.5, 89.7, 0.1, 1)]
    for lat, lon, aod, fill in [*places, (29.7, 89.7, default, 2)]:
        cell = got.sel(lat=lat, lon=lon, method="nearest")
        assert cell.aod == pytest.approx(aod, abs=6e-4)
        assert [bool(flagged(cell, name)) for name in FILLS] == [n == fill for n in range(3)]


@pytest.mark.parametrize("corners", ["(-180,180,-90,90)", "(0,0,0,0)"])
def test_a_marked_ozone_cell_lands_in_its_place(wide, corners):
    granules.omto3e(wide, lambda lat, lon: np.where((lat == 30.125) & (lon == 90.125), 400, 250), corners=corners)
    got = overpass(wide, "ozone")
    marked = (abs(got.lat - 30.125) < 0.125) & (abs(got.lon - 90.125) < 0.125)
    np.testing.assert_allclose(got.ozone, np.where(marked, 400, 250))


def test_ozone_gaps_take_the_nearest_day_and_then_the_nearest_place(wide):
    granules.omto3e(wide, lambda lat, lon: np.where(lon > 90.5, 300, np.nan))
    granules.omto3e(wide, lambda lat, lon: np.where(lon > 90.25, 310, np.nan), day=1)
    granules.omto3e(wide, lambda lat, lon: np.where(lon > 90, 320, np.nan), day=-3)
    granules.omto3e(wide, 330, day=8)
    got = overpass(wide, "ozone").isel(lat=0).sel(lon=[90.6, 90.4, 90.1, 89.6], method="nearest")
    np.testing.assert_allclose(got.ozone, [300, 310, 320, 320])
    assert flagged(got, "ozone_other_day").values.tolist() == [False, True, True, True]
    assert flagged(got, "ozone_other_place").values.tolist() == [False, False, False, True]


@pytest.mark.parametrize("flag", ["BRDF_Quality", "Albedo_Quality"])
def test_albedo_of_poor_quality_is_filled(wide, flag):
    granules.mcd43c3(wide, 0.1, 0.5, quality=lambda lat, lon: np.where(lat > 30, 5, 1), flag=flag)
    granules.mcd43c3(wide, 0.1, 0.6, day=-10)
    got = overpass(wide, "albedo")  # under this cloud all light is diffuse
    np.testing.assert_allclose(got.albedo[:, 0], np.where(got.lat > 30, 0.6, 0.5))
    assert (flagged(got, "albedo_other_day") == (got.lat > 30)).all()


@pytest.mark.parametrize(("day", "prefix"), [(-7, ""), (-8, "ABD_")])
def test_glass_holds_for_eight_days(wide, day, prefix):
    granules.glass(wide, 0.1, 0.35, day, prefix)
    got = overpass(wide, "albedo")
    np.testing.assert_allclose(got.albedo, 0.35)
    assert (flagged(got, "albedo_other_day") == (day == -8)).all()


def test_an_input_without_files_for_the_period_is_refused_or_flagged(wide):
    granules.omto3e(wide, 300, day=30)
    with pytest.raises(InputError, match=r"OMTO3e.*no file of inputs\.ozone"):
        overpass(wide)
    assert flagged(overpass(wide, period={"allow_gaps": True}), "default_ozone").all()


def test_hourly_maps_equal_the_same_constants(case):
    case.dem(hills)
    output = {"variables": ["dsr", "dsr_clear", "dsr_reflected"]}
    constant = case.run(physics={"aod": 0.4, "ozone_du": 350.0, "albedo": 0.6}, output=output)
    del case.settings["physics"]
    for day in (-1, 0, 1):
        granules.mod08(case, 0.4, day=day)
    granules.omto3e(case, 350)
    granules.mcd43c3(case, 0.5, 0.7)
    mapped = case.run(inputs={"aerosol": {"format": "mod08", "path": "aerosol"}}, overwrite=True)
    for name in output["variables"]:
        np.testing.assert_allclose(mapped[name], constant[name], atol=0.11)
    assert flagged(mapped, "optics_filled").all()
    assert not flagged(mapped, "default_albedo").any()


def test_snow_brightens_its_own_cells_whatever_the_tiles(case):
    case.dem(hills)
    granules.mcd43c3(case, *[lambda lat, lon: np.where(lon > 90.1, 0.8, 0.1)] * 2, rows=1800)
    got = case.run(output={"variables": ["dsr_reflected", "dsr_flat"]})
    albedo = got.dsr_reflected.sum("time") / got.dsr_flat.sum("time") / (1 - case.open("terrain").sky_view)
    np.testing.assert_allclose(albedo.median("lat"), np.where(got.lon > 90.1, 0.8, 0.1), atol=0.01)
    same_values(got, case.run(compute={"tile_size": 9}, overwrite=True))


@pytest.mark.parametrize(("cover", "liquid", "ice"), [(0, 0, 0), (1, 100, 0), (0.4, 20, 0), (0.5, 0, 30)])
def test_shortwave_from_the_forcings_cloud_water(case, cover, liquid, ice):
    vapour = 0.002 * 616 / (0.622 + 0.378 * 0.002)
    dew = 273.15 + 243.5 / (17.67 / np.log(vapour / 6.112) - 1)
    fields = {"t2m": (270, "K"), "d2m": (dew, "K"), "sp": (61600, "Pa"), "tcc": (cover, "(0 - 1)")}
    fields |= {"tclw": (liquid / 1000, "kg m**-2"), "tciw": (ice / 1000, "kg m**-2")}
    case.forcing(gridded(hours(), fields | {"z": (np.full((len(LAT), len(LON)), HEIGHT * 9.80665), "m**2 s**-2")}))
    physics = {"shortwave": "cloud_water", "aod": 0.1, "ozone_du": 280.0, "albedo": 0.2}
    got = case.run(forcing={"format": "era5"}, physics=physics, output={"variables": ["dsr", "dsr_direct", "dlr"]})
    cell = got.isel(lat=12, lon=12)
    mu, _, above = plain.sun(
        pd.date_range(f"{DAY} 00:00:30", periods=1440, freq="min"), cell.lat.item(), cell.lon.item()
    )
    air = np.maximum(mu, 1e-6), 616, plain.water(0.002, 616, 270), 280, 0.1, 0.2
    cloudy = plain.shortwave(
        *air, path=(liquid + ice) / (cover or 1), radius=30 if ice else 10, ice=ice > 0, dry_air=True
    )
    fluxes = above * air[0] * ((1 - cover) * np.array(plain.shortwave(*air, dry_air=True)) + cover * np.array(cloudy))
    np.testing.assert_allclose([cell.dsr_direct, cell.dsr], fluxes.reshape(2, 24, 60).mean(-1), atol=1.5)
    assert not flagged(got, "missing").any()
