"""Sub-grid terrain in the products: closed forms, and the mean of a run at the DEM's resolution."""

import datetime as dt

import numpy as np
import pytest

from pipeline.core.base.errors import InputError
from tests.cases import DAY, FLUXES, HEIGHT, Case, flagged, hours, same_values, sunshine, wfde5
from tests.granules import mod06
from tests.sub_cells import cell_means, rmse

PIXEL = 6  # arcseconds, so that a cell has 5 x 5 sub-cells
BOX = [90.05, 30.05, 90.15, 30.15]
AROUND = (89.98, 29.98, 90.22, 30.22)
VARIABLES = [*FLUXES, "dlr", "dlr_level", "dlr_map", "sunshine_duration"]
NEAR = {"search_km": 5}


def rough(lat, lon):
    """Ridges of 4 km with gullies of under 1 km; the slopes are 25 degrees on average."""
    ridges = 300 * np.sin(lat * 170) * np.cos(lon * 130)
    return HEIGHT + ridges + 60 * np.sin(lat * 830 + 2 * np.sin(lon * 300)) + 45 * np.sin(lon * 910 + lat * 370)


def rough_case(folder, height=rough, **tables):
    folder.mkdir(exist_ok=True)
    case = Case(folder)
    case.dem(height, AROUND, PIXEL)
    case.set(domain={"bounds": BOX}, terrain=NEAR, output={"variables": VARIABLES})
    case.set(**tables)
    return case


def with_fine_run(case, product="hourly"):
    """Return a product with sub-grid terrain, and the cells' means of it at the DEM's resolution."""
    got = case.run(product=product)
    fine = case.run(product=product, domain={"resolution_arcsec": PIXEL}, output={"path": "fine"})
    return got, cell_means(fine, case.open("terrain"), 30 // PIXEL)


@pytest.mark.parametrize(
    ("lat", "day"),
    [(30, dt.date(2021, 1, 1)), (23, dt.date(2021, 6, 21)), (-45, dt.date(2021, 6, 21)), (70, dt.date(2021, 6, 21))],
    ids=["winter", "sun overhead", "sun in the north", "midnight sun"],
)
def test_a_cell_holds_the_mean_of_a_run_at_the_dems_resolution(tmp_path, lat, day):
    shift = np.array([0, lat - 30, 0, lat - 30])
    case = rough_case(tmp_path, domain={"bounds": list(BOX + shift)}, period={"start": day, "end": day})
    narrowing = np.cos(np.radians(lat)) / np.cos(np.radians(30))  # keeps the slopes alike at every latitude
    case.dem(lambda north, east: rough(north, east * narrowing), tuple(AROUND + shift), PIXEL)
    times, lats = hours(day=day), lat + np.arange(-0.5, 0.8, 0.25)
    case.forcing(wfde5(times, lats, SWdown=(sunshine(times, 60, lats, brightness=1180), "W m-2")))
    case.set(terrain={"search_km": 2})
    got, expected = with_fine_run(case)

    for name in FLUXES:
        assert rmse(got, expected, name) < 6, name
        assert rmse(got, expected, name, by_day=True) < 2, name
    for name in ("dlr", "dlr_level", "dlr_map"):
        assert rmse(got, expected, name) < 0.8, name
    assert rmse(got, expected, "sunshine_duration") < 0.02
    flattened = case.run(domain={"resolution_arcsec": 30}, terrain={"subgrid": False}, output={"path": "flat"})
    assert rmse(flattened, expected, "dsr_map") > 20


@pytest.mark.parametrize(
    ("product", "method", "bound"),
    [("overpass", None, 15), ("extrapolated", "integrate", 2), ("extrapolated", "sinusoidal", 4)],
)
def test_so_do_the_products_of_instants(tmp_path, product, method, bound):
    """The overpass is at a low sun, when each of the 25 sub-cells is a step of some 20 W m-2."""
    variables = ["dsr", "dsr_map", "dsr_level", "dsr_flat"]
    case = rough_case(tmp_path, output={"products": [product], "variables": variables})
    if method:
        case.set(extrapolated={"method": method, "solar_hours": [8.5]})
    else:
        mod06(case, phase=1, path=0, time="0130")
    got, expected = with_fine_run(case, product if method else "overpass_terra")
    assert (expected.dsr_level < 0.95 * expected.dsr_flat).any()  # there is shade to get right
    for name in variables:
        assert rmse(got, expected, name) < bound, name


@pytest.mark.parametrize(("east", "north"), [(0, 0), (0.5, 0), (-0.3, -0.6), (0.1, 0.9)])
def test_a_plane_gives_the_planes_values(tmp_path, east, north):
    def plane(lat, lon):
        heights = HEIGHT + east * 96_400 * (lon - 90.1) + north * 110_850 * (lat - 30.1)
        return np.clip(heights, 100, 8500)

    case = rough_case(tmp_path, plane, domain={"bounds": [90.09, 30.09, 90.09 + 1 / 60, 30.09 + 1 / 60]})
    got = case.run(terrain={"search_km": 1})
    terrain = case.open("terrain")
    expected = case.run(terrain={"subgrid": False}, output={"path": "plane"})
    np.testing.assert_allclose(terrain.surface_ratio, np.sqrt(1 + east**2 + north**2), rtol=1e-3)
    for name in VARIABLES:
        np.testing.assert_allclose(got[name], expected[name], atol=0.002 if "duration" in name else 0.5, err_msg=name)


def test_a_closed_rough_domain_catches_the_beam_of_flat_ground(tmp_path):
    def island(lat, lon):
        """Rough ground of no mean height, far enough from the domain's edges to keep its shadows within them."""
        distance = np.hypot(lat - 30.1, lon - 90.1)
        return HEIGHT + 0.6 * (rough(lat, lon) - HEIGHT) * np.clip((0.04 - distance) / 0.015, 0, 1)

    case = rough_case(tmp_path, island, output={"variables": ["dsr_direct", "dsr_map", "dsr"]})
    got = case.run()
    beam_on_map = got.dsr_direct * case.open("terrain").surface_ratio
    case.dem(lambda lat, lon: HEIGHT + 0 * (lat + lon), AROUND, PIXEL)
    flat_beam = case.run(output={"path": "level"}).dsr_direct

    is_sun_high = flat_beam.mean(["lat", "lon"]) > 100
    assert is_sun_high.sum() >= 8
    assert (beam_on_map / flat_beam).where(is_sun_high).std() > 0.05
    ratio = beam_on_map.mean(["lat", "lon"]) / flat_beam.mean(["lat", "lon"])
    np.testing.assert_allclose(ratio[is_sun_high], 1, atol=0.005)
    np.testing.assert_allclose(got.dsr_map, got.dsr * (beam_on_map / got.dsr_direct).max("time"), atol=0.2)


def test_no_value_depends_on_the_tiles_the_blocks_or_the_other_variables(tmp_path):
    case = rough_case(tmp_path, period={"end": DAY + dt.timedelta(1)})
    case.forcing(wfde5(hours(last=72)))
    whole = case.run()
    terrain = case.open("terrain")
    tiled = case.run(compute={"tile_size": 8, "block_days": 1}, output={"path": "tiled"})
    same_values(whole, tiled)
    same_values(terrain, case.open("terrain"))
    for name in ("dsr", "dsr_level", "sunshine_duration"):
        alone = case.run(output={"path": name, "variables": [name]})
        same_values(whole[name], alone[name])


def test_voids_are_left_out_of_a_cell_until_they_are_half_of_it(tmp_path):
    def with_voids(lat, lon):
        heights = HEIGHT + 0.3 * 110_850 * (lat - 30.1) + 0 * lon
        heights[44, 44] = np.nan  # one sub-cell of the first cell
        heights[47:52, 47:51] = np.nan  # most of the next on the diagonal
        return heights

    case = rough_case(tmp_path, lambda lat, lon: np.clip(with_voids(lat, lon), 100, 8500))
    got = case.run()
    is_void = flagged(got, "dem_void").all("time")
    assert np.argwhere(is_void.values).tolist() == [[1, 1]]
    assert (got.dsr.isnull().any("time") == is_void).all()
    np.testing.assert_allclose(case.open("terrain").surface_ratio[0, 0], np.hypot(1, 0.3), rtol=1e-4)


@pytest.mark.parametrize(("arcsec", "factor"), [(30, None), (12, None), (10, 3), (7, 4), (3, 10)])
def test_it_is_the_default_where_the_dem_is_three_times_finer(case, arcsec, factor):
    case.dem(rough, AROUND, arcsec)
    plan = case.plan(domain={"bounds": BOX}, terrain=NEAR)
    assert plan.context.has_subgrid == bool(factor)
    assert (f"{factor} x {factor} sub-cells" in " ".join(plan.readings)) == bool(factor)
    assert not plan.context.newer_defaults


def test_a_small_fine_patch_does_not_make_a_dem_fine(case):
    case.dem(lambda lat, lon: HEIGHT + 0 * (lat + lon), (90.05, 30.05, 90.1, 30.1), 3, name="patch.tif")
    assert not case.plan().context.has_subgrid
    case.dem(lambda lat, lon: HEIGHT + 0 * (lat + lon), (89.99, 29.99, 90.21, 30.21), 3, name="patch.tif")
    assert case.plan().context.dem_resolution.factor == 10


def test_a_coarse_dem_is_named_as_the_cause(case):
    with pytest.raises(InputError, match=r"terrain\.subgrid is true, but the DEM is too coarse.* 30 arcseconds"):
        case.plan(terrain={"subgrid": True})


def test_an_output_never_loses_its_subgrid_terrain_unasked(tmp_path):
    case = rough_case(tmp_path)
    case.run()
    assert case.plan(terrain={"subgrid": True}).complete
    assert "terrain.subgrid was true and is now false" in case.plan(terrain={"subgrid": False}).conflict
    case.dem(rough, AROUND, 24)
    with pytest.raises(InputError, match="this output has sub-grid terrain, but the DEM is too coarse"):
        case.plan(terrain={"subgrid": None})


@pytest.mark.parametrize("name", ["around.tif", "wide.tif"])
def test_a_coarse_dem_around_a_fine_one_does_not_smooth_it(tmp_path, name):
    case = rough_case(tmp_path)
    expected = case.run(product="terrain")
    case.dem(rough, name=name)
    got = case.run(product="terrain", output={"path": "both"})
    for layer in ("surface_ratio", "sky_view", "slope", "horizon"):
        same_values(got[layer], expected[layer])
    assert "coarser" not in case.warnings


def test_a_coarse_raster_that_smooths_the_terrain_is_named(tmp_path):
    case = rough_case(tmp_path)
    case.dem(rough, (89.98, 29.98, 90.125, 30.22), PIXEL)
    case.dem(rough, name="wide.tif")
    assert np.isfinite(case.run().dsr).all()
    assert "wide.tif is coarser than the terrain's 6 arcseconds, and is all that the DEM has over 25%" in case.warnings
    case.run(domain={"resolution_arcsec": PIXEL}, output={"path": "fine"})
    assert "is averaged with finer rasters over 75%" in case.warnings
