"""Real granules, checked against their stored numbers and their own angles and surface types."""

import datetime as dt

import h5py
import numpy as np
import pyproj
import pytest
import xarray as xr
from pyhdf.SD import SD
from scipy.spatial import KDTree

from pipeline.core.base.grid import Grid
from pipeline.operations.demo.granule import TIES
from pipeline.sources.satellite import archive, gridding, hdf, optics, swath
from tests import granules, plain
from tests.cases import flagged, level
from tests.real.places import settings


def granule(real, pattern, kind, start):
    path = next((real / "satellite").glob(pattern))
    return archive.Granule(int(np.datetime64(start, "m").astype(int)), kind, "terra", path)


def raw(granule, *names):
    file = SD(str(granule.path))
    return [file.select(name)[:] for name in names]


def points(lat, lon):
    lat, lon = np.broadcast_arrays(np.radians(lat, dtype=float), np.radians(lon, dtype=float))
    return 6371 * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def test_mod04_lands_in_its_place_without_its_poor_retrievals(real):
    source, name = granule(real, "MOD04*", "mod04", "2017-08-05T19:25"), "AOD_550_Dark_Target_Deep_Blue_Combined"
    lat, lon, aod, quality = raw(source, "Latitude", "Longitude", name, f"{name}_QA_Flag")
    grid = Grid((-143, 29, -108, 53), 90)
    got = optics.read(source, grid)[0][((53 - lat) * 40).astype(int), ((lon + 143) * 40).astype(int)]
    expected = np.where((quality >= 2) & (aod != -9999), np.maximum(aod, 0) / 1000, np.nan)
    assert np.isfinite(expected).sum() > 3000
    assert (quality[aod != -9999] < 2).any()
    np.testing.assert_allclose(got[:, 25:-25], expected[:, 25:-25], atol=1e-6)  # further out, pixels overlap
    first = swath.from_layers(hdf.read(source.path, swath.GEOMETRY), source).seconds[0]
    assert first - 60 * source.start == pytest.approx(0.9, abs=0.1)


def test_mod05_across_the_date_line(real):
    source = granule(real, "MOD05*", "mod06", "2019-12-02T23:15")
    lat, lon, stored = raw(source, "Latitude", "Longitude", "Water_Vapor_Infrared")
    layers = hdf.read(source.path, swath.GEOMETRY | {"water": ("Water_Vapor_Infrared",)})
    np.testing.assert_allclose(layers["water"].values(0, 20), np.where(stored < 0, np.nan, stored / 1000), atol=1e-6)
    fine = swath.refined(swath.from_layers(layers, source), (2030, 1354), source.path)
    assert np.linalg.norm(points(fine.lat[TIES], fine.lon[TIES]) - points(lat, lon), axis=-1).max() < 0.05
    assert np.linalg.norm(np.diff(points(fine.lat, fine.lon), axis=1), axis=-1).max() < 8
    midsummer = fine._replace(seconds=fine.seconds - 165 * 86400)
    for bounds in ((178, 76, 180, 77), (-180, 76, -178, 77)):
        grid = Grid(bounds, 60)
        assert not gridding.nearest_pixels(fine, grid, grid.window)[0].size  # it is night
        cells, pixels = gridding.nearest_pixels(midsummer, grid, grid.window)
        assert cells.size == grid.window.size
        centres = points(grid.lat(grid.window)[:, None], grid.lon(grid.window)).reshape(-1, 3)
        assert np.linalg.norm(points(fine.lat.flat[pixels], fine.lon.flat[pixels]) - centres, axis=1).max() < 2.6


def geolocation_errors(real):
    """Return the distances [m] of the interpolated pixels from the true ones."""
    with h5py.File(real / "satellite" / "modis_test_data.h5") as file:
        lat, lon = file["lat_1km"][:], file["lon_1km"][:]
    fine = swath.refined(swath.Swath(lat[TIES], lon[TIES], lat[TIES], np.zeros(4)), lat.shape, real)
    return pyproj.Geod(ellps="WGS84").inv(fine.lon, fine.lat, lon, lat)[2]


def test_interpolated_geolocation_against_true_scans(real):
    assert geolocation_errors(real).max() < 250


def test_the_real_cloud_mask_as_mod06_on_its_own_swath(case, real):
    source = granule(real, "MYD35*", "mod06", "2002-07-04T19:10")
    file = SD(str(source.path))
    names = ("Latitude", "Longitude", "Scan_Start_Time", "Sensor_Zenith")
    kept = ("scale_factor", "add_offset", "_FillValue")
    own = {n: (file.select(n)[:], {k: v for k, v in file.select(n).attributes().items() if k in kept}) for n in names}
    mask = hdf.read(source.path, {"mask": ("Cloud_Mask",)})["mask"].stored[0].view("u1")
    np.testing.assert_array_equal(mask, raw(source, "Cloud_Mask")[0][0].view("u1"))
    cloudy, day = (mask >> 1 & 3) < 2, dt.date(2002, 7, 4)
    granules.mod06(case, 1 + cloudy, place=(mask, mask), product="MYD06_L2", day=day, time="1910", extra=own)
    case.dem(level, (-87, 9, -75, 19), 300)
    del case.settings["inputs"]["forcing"]
    tables = {"domain": {"bounds": [-84, 13, -78, 17]}, "period": {"start": day, "end": day}}
    got = granules.overpass(case, "cloud_phase", "view_zenith", platform="aqua", **tables)
    assert got.dsr.notnull().all()

    lat, lon, zenith, sun = raw(source, "Latitude", "Longitude", "Sensor_Zenith", "Solar_Zenith")
    inside = (abs(lat - 15) < 1.9) & (abs(lon + 81) < 2.9)
    ties = got.sel(lat=xr.DataArray(lat[inside]), lon=xr.DataArray(lon[inside]), method="nearest")
    distance, nearest = KDTree(points(lat, lon).reshape(-1, 3)).query(points(ties.lat.values, ties.lon.values))
    close = distance < 0.3
    assert 0.2 < cloudy[TIES][inside].mean() < 0.9
    assert ((ties.cloud_phase == 2).values == cloudy[TIES].ravel()[nearest])[close].mean() > 0.999
    np.testing.assert_allclose(ties.view_zenith, zenith[inside] / 100, atol=0.6)
    mu = plain.sun(ties.observation_time.values, lat[inside], lon[inside])[0]
    np.testing.assert_allclose(np.degrees(np.arccos(mu)), sun[inside] / 100, atol=0.05)
    # The Pacific, Lake Nicaragua ("coastal") and the land east of it, by the mask's own surface bits.
    fine = swath.refined(swath.from_layers(hdf.read(source.path, swath.GEOMETRY), source), mask.shape, source.path)
    grid = Grid((-87.4, 11.55, -84.4, 11.65), 360)
    surface = (mask >> 6).ravel()[gridding.nearest_pixels(fine, grid, grid.window)[1]]
    assert (surface[0], surface[21], surface[-1]) == (0, 1, 3)


def test_omi_over_the_plateau_is_kept_and_its_gaps_are_filled(case, real):
    source, day = granule(real, "OMI*", "omto3e", "2017-01-05"), dt.date(2017, 1, 5)
    domain = {"resolution_arcsec": 900}
    case.settings = settings(real, "plateau", domain=domain, period={"start": day, "end": day})
    del case.settings["inputs"]["forcing"]
    for lon, time in ((80, "0600"), (99, "0420")):
        granules.mod06(case, 1, place=granules.scans(31.5, lon, 230, 180), day=day, time=time)
    got = granules.overpass(case, "ozone", inputs={"ozone": {"format": "omto3e", "path": source.path}})
    with h5py.File(source.path) as file:
        ozone = file[f"{granules.OZONE}/Data Fields/ColumnAmountO3"][452:520, 1012:1144][::-1]
    assert 0.3 < (ozone < 0).mean() < 0.7
    np.testing.assert_array_equal(flagged(got, "ozone_other_place"), ozone < 0)
    np.testing.assert_allclose(got.ozone.values[ozone > 0], ozone[ozone > 0], atol=0.051)
    assert ((got.ozone > 200) & (got.ozone < 450)).all()
    assert not flagged(got, "default_ozone").any()
