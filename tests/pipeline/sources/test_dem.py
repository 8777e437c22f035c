import json

import numpy as np
import pyproj
import pytest
import rasterio

from tests.cases import HEIGHT, flagged, hills, level, same_values, write_raster


def plane(lat, lon):
    return HEIGHT + 900 * (lat - 30) - 400 * (lon - 90)


def terrain(case, **tables):
    return case.run(product="terrain", **tables)


def test_fine_pixels_are_averaged_by_area(case):
    fine = np.random.default_rng(0).uniform(3000, 5000, (240, 240))
    case.dem(lambda lat, lon: fine, (90, 30, 90.2, 30.2), arcsec=3)
    got = terrain(case)
    np.testing.assert_allclose(got.elevation, fine.reshape(24, 10, 24, 10).mean(axis=(1, 3)), atol=0.01)
    assert flagged(got, "horizon_truncated")[0].all()
    assert "horizon_truncated" in case.warnings


def test_tiles_make_the_same_terrain_as_their_mosaic(case):
    case.dem(hills, (89.8, 29.8, 90.4, 30.4), arcsec=9)
    whole = terrain(case)
    case.clear("dem")
    for n, bounds in enumerate([(89.8, 29.8, 90.105, 30.4), (90.105, 29.8, 90.4, 30.1), (90.1, 30.1, 90.4, 30.4)]):
        case.dem(hills, bounds, arcsec=9, name=f"ASTGTMV003_{n}_dem.tif")
    case.dem(lambda lat, lon: 0 * lat * lon + 5, (89.8, 29.8, 90.4, 30.4), name="ASTGTMV003_0_num.tif")
    np.testing.assert_allclose(terrain(case, output={"path": "tiles"}).elevation, whole.elevation, atol=0.01)


def test_a_projected_dem_lands_in_place(case):
    utm = pyproj.Proj("EPSG:32646")
    west, north = utm(89.7, 30.5)
    x, y = np.meshgrid(west + 200 * np.arange(0.5, 400), north - 200 * np.arange(0.5, 450))
    lon, lat = utm(x, y, inverse=True)
    transform = rasterio.Affine(200, 0, west, 0, -200, north)
    write_raster(case.folder / "dem" / "dem.tif", plane(lat, lon).astype("float32"), transform, "EPSG:32646")
    got = terrain(case)
    np.testing.assert_allclose(got.elevation, plane(got.lat, got.lon), atol=0.5)


def test_a_coarse_dem_is_interpolated_without_steps(case):
    case.dem(plane, (89, 29, 91, 31), arcsec=300)
    got = terrain(case)
    np.testing.assert_allclose(got.elevation, plane(got.lat, got.lon), atol=0.05)


def test_rows_from_the_south_give_the_same_terrain(case):
    case.dem(hills)
    expected = terrain(case)
    with rasterio.open(case.folder / "dem" / "dem.tif") as dem:
        values, step = dem.read(1), dem.res[0]
    write_raster(case.folder / "dem" / "dem.tif", values[::-1], rasterio.Affine(step, 0, 89.3, 0, step, 29.3))
    got = terrain(case, output={"path": "flipped"})
    np.testing.assert_allclose(got.elevation, expected.elevation, atol=0.01)


@pytest.mark.parametrize("nodata", [-32768, None])
def test_a_void_is_flagged_and_leaves_no_trace(case, nodata):
    def holed(lat, lon):
        return np.where((abs(lat - 30.1) < 0.025) & (abs(lon - 90.1) < 0.025), -32768, level(lat, lon))

    case.dem(holed, (89.8, 29.8, 90.4, 30.4), arcsec=15, dtype="int16", nodata=nodata)
    hourly, ground = case.run(), case.open("terrain")
    void = flagged(ground, "dem_void")
    assert void.sum() == 36
    assert (ground.elevation.isnull() == void).all()
    assert (ground.elevation.min(), ground.slope.max(), ground.horizon.max()) == (HEIGHT, 0, 0)
    assert (hourly.dsr.isnull() == void).all()
    assert (hourly.dlr.isnull() == flagged(hourly, "missing")).all()


def test_a_mountain_outside_the_domain_casts_its_shadow(case):
    east = 90.1 + 1 / 240 + 50 / 120
    case.dem(lambda lat, lon: level(lat, lon) + 1000 * (abs(lon - east) < 1e-3))
    got = terrain(case, terrain={"search_km": 50}, compute={"tile_size": 8}).isel(lat=12, lon=12)
    distance = pyproj.Geod(ellps="WGS84").inv(got.lon, got.lat, east, got.lat)[2]
    expected = np.degrees(np.arctan(1000 / distance - distance / 2 / 6371e3))
    assert got.horizon.sel(azimuth=90) == pytest.approx(expected, abs=0.01)
    assert got.horizon.sel(azimuth=270) == 0


def test_a_mask_skips_empty_tiles_and_changes_no_value(case):
    case.dem(hills)
    whole = case.run(compute={"tile_size": 8})
    ring = [[90, 30], [90.11, 30], [90, 30.11], [90, 30]]
    (case.folder / "mask.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    got = case.run(domain={"mask": "mask.geojson"}, output={"path": "masked"})
    inside = (got.lat - 30) + (got.lon - 90) < 0.11
    assert case.computed["hourly"] == case.computed["terrain"] == 3
    same_values(got[["dsr", "dlr"]], whole[["dsr", "dlr"]].where(inside))
    assert (flagged(got, "not_computed") == ~inside).all()
