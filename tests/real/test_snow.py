"""The real files that have an albedo or snow: two MODIS granules, and WRF."""

import datetime as dt

import numpy as np
import pytest
import xarray as xr

from tests.cases import flagged, hours, level, wfde5
from tests.real.places import settings


def albedo_around(case, path, name, bounds, day):
    west, south, east, north = bounds
    case.dem(level, (west - 0.2, south - 0.2, east + 0.2, north + 0.2))
    lat, lon = np.arange(south - 0.5, north + 0.6, 0.25), np.arange(west - 0.5, east + 0.6, 0.25)
    case.forcing(wfde5(hours(day=day), lat, lon))
    inputs = {"albedo": {"format": name, "path": path}}
    period = {"start": day, "end": day}
    out = case.run(domain={"bounds": bounds}, period=period, inputs=inputs, output={"variables": ["albedo"]})
    return out.isel(time=0)


def test_snow_lies_on_the_tushar_mountains_and_not_in_the_desert_below(case, real):
    path = real / "satellite" / "MOD10A2*"
    out = albedo_around(case, path, "mod10a2", [-113.2, 38.2, -112.2, 38.7], dt.date(2022, 2, 9))
    assert out.albedo.sel(lat=slice(38.42, 38.32), lon=slice(-112.42, -112.32)).mean() > 0.65
    assert out.albedo.sel(lat=slice(38.6, 38.4), lon=slice(-113.1, -113.0)).mean() < 0.25
    assert not flagged(out, "default_albedo").any()


def test_the_island_of_fogo_is_seen_and_the_sea_is_flagged(case, real):
    path = real / "satellite" / "MCD43A3*"
    out = albedo_around(case, path, "mcd43a3", [-24.6, 14.7, -24.1, 15.2], dt.date(2017, 7, 18))
    is_seen = ~flagged(out, "optics_filled")
    km_from_middle = 110 * np.hypot(out.lat - 14.93, out.lon + 24.39)
    assert is_seen.where(km_from_middle < 10).mean() > 0.6
    assert not is_seen.where(km_from_middle > 18, False).any()
    assert 0.05 < out.albedo.where(is_seen).mean() < 0.2  # dark lava


def test_the_albedo_of_wrf(case, real):
    case.settings = settings(real, "wrf")
    out = case.run(period={"allow_gaps": True}, output={"variables": ["dsr", "albedo"]})
    source = xr.load_dataset(next((real / "forcing" / "wrf").iterdir()), decode_times=False).isel(Time=2)
    inside = (abs(source.XLAT - 30) < 0.6) & (abs(source.XLONG - 87) < 1)
    assert out.albedo[5:7].mean() == pytest.approx(source.ALBEDO.where(inside).mean().item(), abs=0.01)
    assert not flagged(out, "default_albedo").any()
