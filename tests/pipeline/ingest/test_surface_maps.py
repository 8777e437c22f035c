"""MODIS's snow and 500 m albedo, from files in their documented layouts."""

import datetime as dt

import numpy as np
import pyproj
import pytest

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid
from pipeline.ingest import surface_maps
from pipeline.operations.demo.granule import packed, write_hdf4
from pipeline.sources.satellite import archive, sinusoidal, surface
from tests.cases import DAY, flagged, hills, hours, wfde5
from tests.granules import globe, named

RADIUS = 6371007.181
TILE_METRES = 2 * np.pi * RADIUS / 36
SINUSOIDAL = pyproj.Proj(proj="sinu", R=RADIUS)
ALBEDO = {"variables": ["albedo"]}


def tile(case, product, layers, name="h25v05", day=0, side=600):
    """A layer is a number, an array, or a function of the latitude. The arrays of MCD43A3 are albedos."""
    lat = 90 - 10 * (int(name[4:]) + (np.arange(side)[:, None] + 0.5) / side)
    stored = {}
    for key, value in layers.items():
        values = np.broadcast_to(value(lat) if callable(value) else value, (side, side))
        is_scaled = key.startswith("Albedo")
        stored[key] = packed(values, 0.001, 32767, 32767) if is_scaled else (np.uint8(values), {"_FillValue": 255})
    file = named(case, "albedo", product, day, name)
    write_hdf4(file, stored)
    case.set(inputs={"albedo": {"format": product.lower().replace("myd", "mod"), "path": "albedo"}})
    return file


def daily(case, ndsi, albedo=150, product="MOD10A1", **options):
    return tile(case, product, {"NDSI_Snow_Cover": ndsi, "Snow_Albedo_Daily_Tile": albedo}, **options)


def means(file, bounds=(90, 30, 90.2, 30.2), arcsec=30):
    grid = Grid(bounds, arcsec)
    return surface.weighted_means(archive.recognise(file), grid, grid.window)


@pytest.mark.parametrize(
    ("ndsi", "retrieved", "albedo", "share"),
    [(0, 125, 0.2, 0), (40, 150, 0.485, 0.57), (70, 251, 0.7, 1), (80, 83, 0.83, 1), (237, 137, 0.07, 0)],
)
def test_the_ndsi_is_no_fraction(case, ndsi, retrieved, albedo, share):
    np.testing.assert_allclose(means(daily(case, ndsi, retrieved))[:, 3, 3], [albedo, share, 1], atol=1e-6)


def test_no_code_is_read_as_a_value(case):
    codes = np.resize([200, 201, 211, 250, 254, 255], (600, 600))
    assert not means(daily(case, codes, 60)).any()
    codes = np.resize([0, 1, 11, 50, 254, 255], (600, 600))
    assert not means(tile(case, "MOD10A2", {"Maximum_Snow_Extent": codes})).any()


@pytest.mark.parametrize(
    ("snow", "clear", "expected"), [(30, 60, [0.27, 0.3, 0.6]), (111, 111, [0, 0, 0]), (0, 0, [0, 0, 0])]
)
def test_the_global_map_s_snow_is_a_share_of_its_clear_part(case, snow, clear, expected):
    file = named(case, "albedo", "MYD10C1")
    snow_map = globe(lambda lat, lon: np.where((lat > 30) & (lon > 90), snow, 255), 360)
    layers = {"Day_CMG_Snow_Cover": snow_map, "Day_CMG_Clear_Index": globe(clear, 360)}
    write_hdf4(file, {name: (np.uint8(values), {}) for name, values in layers.items()})
    result = means(file, (89.9, 29.9, 90.1, 30.1), 360)
    np.testing.assert_allclose(result[:, 0, 1], expected, atol=1e-6)
    np.testing.assert_allclose(result.sum(axis=(1, 2)), expected, atol=1e-6)


@pytest.mark.parametrize(("name", "west", "south"), [("h25v05", 90, 30.1), ("h11v10", -69, -16)])
def test_cells_are_means_by_area_where_proj_puts_the_pixels(case, name, west, south):
    is_snow = np.random.default_rng(1).random((2400, 2400)) < 0.5
    file = tile(case, "MOD10A2", {"Maximum_Snow_Extent": np.where(is_snow, 200, 25)}, name, side=2400)
    offsets = (np.arange(600) + 0.5) / 6000
    x, y = SINUSOIDAL(*np.meshgrid(west + offsets, south + 0.1 - offsets))
    points = is_snow[np.int64(-y / TILE_METRES % 1 * 2400), np.int64(x / TILE_METRES % 1 * 2400)]
    expected = points.reshape(6, 100, 6, 100).mean(axis=(1, 3))
    assert expected.std() > 0.08
    np.testing.assert_allclose(means(file, (west, south, west + 0.1, south + 0.1), 60)[1], expected, atol=0.025)


def test_the_tiles_of_a_box_are_those_of_its_points():
    random = np.random.default_rng(2)
    for west, south in random.uniform((-180, -80), (150, 60), (20, 2)):
        x, y = SINUSOIDAL(*np.meshgrid(np.linspace(west, west + 25, 200), np.linspace(south, south + 15, 400)))
        codes = np.unique(100 * np.int64(18 + x / TILE_METRES) + np.int64(9 - y / TILE_METRES))
        expected = {f"h{code // 100:02d}v{code % 100:02d}" for code in codes}
        assert sinusoidal.tiles_over((west, south, west + 25, south + 15)) == expected
    assert len(sinusoidal.tiles_over((73, 23, 106, 40))) == 9


def test_tiles_and_satellites_are_joined_without_a_seam(case):
    for name in ("h25v05", "h25v06"):
        daily(case, 90, 80, name=name)
        daily(case, 90, 60, name=name, product="MYD10A1")
    out = case.run(domain={"bounds": [90.0, 29.905, 90.2, 30.105]}, output=ALBEDO)
    np.testing.assert_allclose(out.albedo, 0.7, atol=1e-6)
    assert not out.quality.any()


def test_gaps_take_the_nearest_day_and_then_the_nearest_cell(case, monkeypatch):
    daily(case, lambda lat: np.where(lat > 30.15, 90, 250), 80)
    daily(case, lambda lat: np.where(lat > 30.1, 90, 211), 60, day=-2)
    daily(case, lambda lat: np.where(lat > 30.1, 90, 250), 40, day=3)
    out = case.run(output=ALBEDO).isel(time=0)
    np.testing.assert_allclose(out.albedo.isel(lon=0), np.where(out.lat > 30.15, 0.8, 0.6), atol=1e-6)
    assert (flagged(out, "optics_filled") == (out.lat < 30.15)).all()

    monkeypatch.setattr(surface_maps, "TILE", 8)
    monkeypatch.setattr(surface_maps, "CHUNK", 8)
    assert out.equals(case.run(output={"path": "tiled"}).isel(time=0))

    monkeypatch.setattr(surface_maps, "REACH_KM", 5)
    near = case.run(output={"path": "near"}).isel(time=0)
    assert (flagged(near, "default_albedo") == (near.lat < 30.058)).all()


def test_eight_days_hold_for_eight_and_snow_is_capped(case):
    case.dem(hills)
    case.forcing(wfde5(hours(last=72), Tair=(290, "K")))
    tile(case, "MOD10A2", {"Maximum_Snow_Extent": np.resize([200, 25], (2400, 2400))}, day=-7, side=2400)
    variables = ["albedo", "dlr", "dlr_flat", "air_temperature"]
    out = case.run(period={"end": DAY + dt.timedelta(1)}, output={"variables": variables})
    assert flagged(out, "optics_filled").any(["lat", "lon"]).values.tolist() == [False] * 24 + [True] * 24
    share = (out.albedo - 0.2) / 0.5
    assert abs(share.mean() - 0.5) < 0.02
    emission = 5.670374419e-8 * ((1 - share) * out.air_temperature**4 + share * 273.15**4)
    view = case.open("terrain").sky_view
    np.testing.assert_allclose(out.dlr, out.dlr_flat * view + emission * (1 - view), atol=0.15)


def test_level_ground_keeps_the_forcing_s_flux_under_a_patchy_map(case):
    output = {"products": ["hourly", "extrapolated"], "variables": ["dsr_flat", "albedo"]}
    bare = case.run(output=output, extrapolated={"samples": "forcing"})
    bare_day = case.open("extrapolated")
    black_sky = lambda lat: np.where(lat > 30.1, 0.85, 0.1)  # noqa: E731
    tile(case, "MCD43A3", {"Albedo_BSA_shortwave": black_sky, "Albedo_WSA_shortwave": lambda lat: black_sky(lat) + 0.1})
    out = case.run(overwrite=True)
    np.testing.assert_allclose(out.albedo.isel(time=0, lon=0), np.where(out.lat > 30.1, 0.9, 0.15), atol=1e-6)
    np.testing.assert_allclose(out.dsr_flat, bare.dsr_flat, rtol=0.002, atol=0.1)
    np.testing.assert_allclose(case.open("extrapolated").dsr_flat, bare_day.dsr_flat, rtol=0.002)


def test_files_of_another_place_or_layout_are_refused(case):
    daily(case, 90, name="h09v05")
    with pytest.raises(InputError, match="serves the domain"):
        case.run()
    tile(case, "MOD10A1", {"Snow_Cover_Daily_Tile": 200})
    with pytest.raises(InputError, match="no variable 'NDSI_Snow_Cover'"):
        case.run()
