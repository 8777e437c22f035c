import datetime as dt

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

from kernels.loops.hourly.variables import HOURLY
from pipeline.core.base.errors import InputError
from pipeline.core.settings.load import load_config
from pipeline.ingest import point_resampling
from pipeline.operations import verify
from tests import granules
from tests.cases import BOUNDS, DAY, EVERYTHING, HEIGHT, LAT, LON, flagged, hills, hours, wfde5, write_raster
from tests.points import CELLS, PointCase, listed


@pytest.fixture
def case(tmp_path):
    return PointCase(tmp_path)


def varied(times=None):
    """A forcing that differs from cell to cell."""
    times = hours() if times is None else times
    rough = np.random.default_rng(1).uniform(0, 1, (1, len(LAT), len(LON)))
    forcing = wfde5(times, Tair=(265 + 10 * rough, "K"))
    forcing["SWdown"].values *= 0.6 + 0.4 * rough
    return forcing


def assert_points_equal_cells(points, grid):
    cells = grid.sel(lat=points.lat, lon=points.lon, method="nearest")
    for name in grid.data_vars:
        step = grid[name].encoding.get("scale_factor", 0)
        np.testing.assert_allclose(points[name], cells[name], rtol=0, atol=1.01 * step, err_msg=name)


def test_a_point_equals_its_cell_where_the_dem_is_as_coarse_as_the_grid(case):
    case.dem(hills)
    case.forcing(varied())
    output = {"products": ["hourly", "points"], "variables": [*EVERYTHING, "sunshine_duration"]}
    points = case.run(domain={"bounds": BOUNDS}, output=output)
    assert points.dsr.dims == ("time", "point")
    assert points.name.values.tolist() == list(CELLS)
    assert points.dsr.max() > 500
    assert_points_equal_cells(points, case.open("hourly"))
    terrain = case.open("terrain").sel(lat=points.lat, lon=points.lon, method="nearest")
    for name in ("elevation", "slope", "aspect", "sky_view", "sky_view_level"):
        np.testing.assert_allclose(points[name], terrain[name], rtol=1e-6)


def test_a_point_equals_its_cell_of_a_run_at_a_fine_dems_resolution(case):
    case.dem(lambda lat, lon: hills(3 * lat, 3 * lon), bounds=(89.9005, 29.9005, 90.3005, 30.3005), arcsec=3.6)
    case.forcing(varied())
    rows, columns = np.random.default_rng(2).integers(0, 20, (2, 12))
    case.list(listed({f"p{n}": (30.101 + rows[n] / 1000, 90.101 + columns[n] / 1000) for n in range(12)}))
    points = case.run(output={"variables": EVERYTHING}, terrain={"search_km": 5})
    assert not (case.out / "terrain.zarr").exists()

    domain = {"bounds": [90.1005, 30.1005, 90.1205, 30.1205], "resolution_arcsec": 3.6}
    grid = case.run("hourly", domain=domain, output={"products": ["hourly"], "path": "fine"})
    assert_points_equal_cells(points, grid)


def test_maps_of_albedo_and_filled_forcing_cells_reach_the_points(case):
    case.dem(hills)
    forcing = varied()
    for name in ("SWdown", "LWdown", "Tair", "Qair", "PSurf"):
        forcing[name].loc[{"lat": 30.0, "lon": 90.0}] = np.nan
    case.forcing(forcing)
    granules.mcd43c3(
        case,
        lambda lat, lon: np.where(lat > 30.1, 0.8, 0.1),
        lambda lat, lon: np.where(lon > 90.1, 0.7, 0.2),
        rows=1800,
    )
    output = {"products": ["hourly", "points"], "variables": ["dsr", "dlr", "albedo"]}
    points = case.run(domain={"bounds": BOUNDS}, output=output)
    np.testing.assert_allclose(points.albedo[6], [0.75, 0.15, 0.5], atol=0.005)
    assert points.forcing_quality[0].values.tolist() == [0, 1, 0]
    assert_points_equal_cells(points, case.open("hourly"))


def test_a_projected_dem_gives_the_slope_of_its_plane(case):
    case.clear("dem")
    east, north = pyproj.Transformer.from_crs(4326, 32646, always_xy=True).transform(93.0, 30.1)
    southward = np.arange(200)[:, None] * 30.0 + np.zeros(200)
    corner = rasterio.Affine(30, 0, east - 3000, 0, -30, north + 3000)
    write_raster(case.folder / "dem" / "utm.tif", 4600 - 0.2 * southward, corner, "EPSG:32646")
    case.forcing(wfde5(lon=LON + 3))
    case.list("name,lat,lon\non the central meridian,30.1,93\n")
    points = case.run(terrain={"search_km": 2})
    assert points.elevation.item() == pytest.approx(4003, abs=4)  # half a cell of an arcsecond is 3 m
    assert points.slope.item() == pytest.approx(np.degrees(np.arctan(0.2)), abs=0.4)
    assert points.aspect.item() == pytest.approx(180, abs=0.5)
    assert not flagged(points, "horizon_truncated").any()
    assert flagged(case.run(terrain={"search_km": 4}, output={"path": "far"}), "horizon_truncated").all()


def test_a_point_does_not_depend_on_the_others_or_on_the_division(case, monkeypatch):
    case.dem(hills)
    case.forcing(varied(hours(last=96)))
    period = {"end": DAY + dt.timedelta(days=2)}
    few = case.run(period=period)

    places = np.random.default_rng(3).uniform((29.6, 89.6), (30.7, 90.7), (1030, 2))
    case.list(listed({f"p{n}": place for n, place in enumerate(places)} | CELLS))
    monkeypatch.setattr(point_resampling, "PATCH_SIDE", 2)
    many = case.run(output={"path": "many"}, compute={"block_days": 1, "tile_size": 64})
    assert case.computed["points"] == 6
    xr.testing.assert_equal(many.sel(point=list(CELLS)), few)


def wall(lat, lon):
    """Level ground, with a step of 600 m whose first cells lie at 90.1 degrees east and half a cell."""
    return HEIGHT + 600 * (lon > 90.1) + 0 * lat


def test_the_list_sets_elevation_slope_and_mast_without_sinking_the_point(case):
    case.dem(wall)
    place = f"{30.1 + 1 / 240},{90.1 - 3 / 240}"
    rows = ["dem,,,,", "low,3900,,,", "mast,,,,300", "tilted,,30,W,", "wall,,90,270,"]
    case.list("name,elevation,slope,aspect,height,lat,lon\n" + "".join(f"{row},{place}\n" for row in rows))
    points = case.run(output={"variables": ["dsr", "dsr_level", "air_temperature"]})
    eastward = case.open("points_terrain").horizon.sel(azimuth=90)

    distance = 2 / 120 * 96_390  # two cells, at the length of a degree of longitude there
    np.testing.assert_allclose(eastward[:3], np.degrees(np.arctan(np.array([600, 600, 300]) / distance)), atol=0.05)
    np.testing.assert_array_equal(points.elevation, [HEIGHT, 3900, HEIGHT, HEIGHT, HEIGHT])
    np.testing.assert_allclose(points.slope, [0, 0, 0, 30, 90], atol=0.11)
    warming = points.air_temperature.sel(point="low") - points.air_temperature.sel(point="dem")
    np.testing.assert_allclose(warming, 0.65, atol=0.03)
    # Both surfaces turn their backs on the step, so they see the sky of a lone plane.
    np.testing.assert_allclose(points.sky_view[3:], (1 + np.cos(np.radians([30, 90]))) / 2, atol=0.003)
    np.testing.assert_array_equal(points.dsr_level.sel(point="tilted"), points.dsr_level.sel(point="dem"))
    gain = (points.dsr.sel(point="tilted") - points.dsr.sel(point="dem")).to_series()
    assert gain.iloc[3] < -100 < 100 < gain.iloc[9]  # morning and afternoon


def test_means_are_of_the_points_and_grow_with_them(case):
    case.forcing(varied(hours(last=24 * 33, day=dt.date(2021, 2, 1))))
    period = {"start": dt.date(2021, 2, 1), "end": dt.date(2021, 2, 18)}
    output = {"products": ["points", "dekadal", "climatology"], "variables": ["dsr", "sunshine_duration"]}
    case.run(period=period, output=output, compute={"block_days": 16})
    points = case.run(period={"end": dt.date(2021, 2, 28)})
    assert case.computed["points"] == 1
    assert "points_terrain" not in case.computed
    stores = {path.stem for path in case.out.glob("*.zarr")}
    assert stores == {"points"} | {f"points_{end}" for end in ["terrain", "daily", "dekadal", "monthly", "climatology"]}

    step = HOURLY["dsr"].packed_as.step
    np.testing.assert_allclose(case.open("points_daily").dsr, points.dsr.resample(time="D").mean(), atol=step)
    np.testing.assert_allclose(case.open("points_dekadal").dsr[0], points.dsr[:240].mean("time"), atol=step)
    february = case.open("points_climatology").isel(period=1)
    np.testing.assert_allclose(february.dsr, points.dsr.mean("time"), atol=step)
    np.testing.assert_array_equal(february.elevation, points.elevation)

    assert verify.verify_version(load_config(case.set())).complete
    (case.out / "points.zarr/dsr/c/1/0").write_bytes(b"damaged")
    assert not verify.verify_version(load_config(case.set())).complete
    xr.testing.assert_equal(case.run(), points)
    assert case.computed == {"points": 1}


def test_archived_forcing_leaves_the_points_complete(case):
    first = case.forcing(wfde5(hours(last=71)))
    case.forcing(wfde5(hours(72, 144)), "later.nc")
    case.run(period={"end": DAY + dt.timedelta(days=3)}, compute={"block_days": 1})
    first.unlink()
    assert case.plan().complete
    points = case.run(period={"end": DAY + dt.timedelta(days=4)})
    assert points.dsr.notnull().all()
    assert points.time[-1] == pd.Timestamp(DAY) + pd.Timedelta(hours=119)


@pytest.mark.parametrize(
    "places",
    [dict(reversed(CELLS.items())), CELLS | {"d": (30.1, 90.1)}, dict(zip("abc", CELLS.values(), strict=True))],
)
def test_a_changed_list_is_refused_and_a_respelt_one_is_not(case, places):
    case.run()
    case.list("# sites\n" + listed().replace(",", ";"))
    assert case.plan().complete
    case.list(listed(places))
    with pytest.raises(InputError, match=r"another list of points.*tprad reprocess"):
        case.run()
    assert case.run(overwrite=True).name.values.tolist() == list(places)


def test_a_changed_dem_renews_values_and_coordinates(case):
    case.run()
    case.dem(lambda lat, lon: 4100 + 0 * (lat + lon))
    assert (case.run().elevation == 4100).all()
    assert case.computed["points"] == 1


def test_a_grid_can_join_the_points_within_given_bounds(case):
    case.run(domain={"bounds": BOUNDS})
    case.run(output={"products": ["hourly", "points"]})
    assert "points" not in case.computed
    case.list(listed({"far": (30.5, 90.5)}))
    with pytest.raises(InputError, match=r"'far'.*outside the domain"):
        case.run()
    assert case.run(output={"products": ["points"], "path": "alone"}).dsr.notnull().all()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x,32,90.1,,", "outside the DEM"),
        ("x,30.95,90.1,,", "outside the forcing"),
        ("x,30.52,90.52,,", "on a void of the DEM"),
        ("x,30.1,90.1,4.0,", "far from the DEM's ground"),
        ("x,30.1,90.1,,20", "no aspect"),
    ],
)
def test_a_point_that_the_inputs_do_not_serve_is_named(case, row, cause):
    case.dem(lambda lat, lon: np.where((abs(lat - 30.52) < 0.02) & (abs(lon - 90.52) < 0.02), np.nan, HEIGHT))
    case.list(f"name,lat,lon,elevation,slope\ngood,30.1,90.1,4050,0\n{row}\n")
    with pytest.raises(InputError, match=f"sites.csv: the point 'x' .*{cause}"):
        case.run()
    assert not list(case.out.glob("*.zarr"))

    if "outside" in cause or "void" in cause:
        points = case.run(period={"allow_gaps": True})
        assert points.dsr.notnull().all("time").values.tolist() == [True, False]
        assert flagged(points, "missing").all("time").values.tolist() == [False, True]
        assert verify.verify_version(load_config(case.set())).complete


def test_a_lone_point_outside_the_forcing_is_named(case):
    case.dem(hills, bounds=(9.5, 46.5, 10, 47))
    case.list("name,lat,lon\nDavos,46.8,9.8\n")
    with pytest.raises(InputError, match=r"'Davos'.* outside the forcing"):
        case.run()


def test_points_that_take_the_means_from_a_grid_say_so(tmp_path):
    def is_warned(products):
        warnings = case.plan(output={"products": products}).warnings
        return any("does not extend the grid's daily.zarr" in warning for warning in warnings)

    case = PointCase(tmp_path)
    case.set(domain={"bounds": BOUNDS})
    assert not is_warned(["daily", "points"])
    case.run(product="daily", output={"products": ["daily"]})
    assert is_warned(["daily", "points"])
    assert not is_warned(["daily", "points", "hourly"])
