"""Means over polygons: per unit map area, and with every polygon served or named."""

import datetime as dt
import shutil

import numpy as np
import pytest
import shapely
import xarray as xr

from flows import api
from pipeline.core.base.errors import InputError
from tests import granules
from tests.cases import BOUNDS, Case, hours, wfde5
from tests.slopes import SURFACE_RATIO, area_mean, plane, write_polygons

ON_SLOPE = ["dsr", "dsr_direct", "dsr_diffuse", "dsr_reflected", "dlr"]
OTHERS = ["dsr_map", "dlr_map", "dsr_level", "dlr_flat", "air_temperature"]


@pytest.fixture(scope="module")
def sloping(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("areas"))
    case.dem(plane)
    case.run(output={"products": ["hourly", "daily"], "variables": ON_SLOPE + OTHERS}, compute={"tile_size": 16})
    return case


@pytest.fixture
def basin(tmp_path):
    return write_polygons(tmp_path / "basin.geojson", basin=BOUNDS)


@pytest.mark.parametrize("product", ["hourly", "daily"])
def test_longwave_per_map_area_is_that_of_the_slope_times_its_surface(sloping, product):
    stored = sloping.open(product)
    np.testing.assert_allclose(stored.dlr_map, stored.dlr * SURFACE_RATIO, atol=0.15)


def test_longwave_per_map_area_needs_no_other_variable_and_changes_none(case, sloping):
    case.dem(plane)
    alone = case.run(output={"variables": ["dlr_map"]})
    without = case.run(output={"path": "other", "variables": ["dsr", "dlr"]})
    np.testing.assert_array_equal(alone.dlr_map, sloping.open().dlr_map)
    np.testing.assert_array_equal(without.dlr, sloping.open().dlr)


@pytest.mark.parametrize("product", ["hourly", "daily"])
def test_only_fluxes_on_the_slope_are_brought_to_map_area(sloping, basin, product):
    result = api.extract(sloping.out, polygons=basin, product=product)
    plain_means = area_mean(sloping.open(product)[ON_SLOPE + OTHERS])
    for name in ON_SLOPE:
        np.testing.assert_allclose(result.table[name], plain_means[name] * SURFACE_RATIO, atol=0.01)
    for name in OTHERS:
        np.testing.assert_allclose(result.table[name], plain_means[name], atol=1e-3)
    assert "dsr, dsr_direct, dsr_diffuse, dsr_reflected, dlr are per unit map area" in result.notes[0]


def test_netcdf_says_map_area_for_polygons_and_slope_area_for_points(sloping, basin, tmp_path):
    api.extract(sloping.out, tmp_path / "basin.nc", polygons=basin)
    api.extract(sloping.out, tmp_path / "point.nc", points=[(30.1, 90.1)])
    assert xr.load_dataset(tmp_path / "basin.nc").dsr.long_name == "downward shortwave on the slope, per unit map area"
    assert xr.load_dataset(tmp_path / "point.nc").dsr.long_name.endswith("per unit slope area")


def test_a_store_without_its_terrain_gives_its_map_variables_or_is_refused(sloping, basin, tmp_path):
    store = shutil.copytree(sloping.out / "hourly.zarr", tmp_path / "hourly.zarr")
    table = api.extract(store, polygons=basin, variables=["dsr"]).table
    np.testing.assert_allclose(table.dsr, area_mean(sloping.open().dsr_map), atol=1e-3)
    with pytest.raises(InputError, match=r"dsr_direct over an area.*no terrain\.zarr beside it"):
        api.extract(store, polygons=basin, variables=["dsr_direct"])


def test_terrain_on_another_grid_is_never_laid_over_a_store(case, sloping, basin):
    case.run(domain={"bounds": [90.2, 30.0, 90.4, 30.2]})  # as many cells, elsewhere
    shutil.rmtree(case.out / "hourly.zarr")
    store = shutil.copytree(sloping.out / "hourly.zarr", case.out / "hourly.zarr")
    with pytest.raises(InputError, match="on another grid"):
        api.extract(store, polygons=basin, variables=["dsr_direct"])
    assert api.plot(store).stat().st_size > 0
    with pytest.raises(InputError, match=r"relief cannot be drawn, since the terrain\.zarr beside it is on another"):
        api.plot(store, relief=True)


@pytest.mark.parametrize(("terrain", "ratio"), [(True, SURFACE_RATIO), (False, 1)])
def test_an_overpass_counts_its_slopes_only_if_it_was_computed_on_them(case, basin, terrain, ratio):
    case.dem(plane)
    granules.mod06(case)
    output = {"products": ["overpass"], "variables": ["dsr"]}
    stored = case.run(product="overpass_terra", output=output, overpass={"terrain": terrain})
    table = api.extract(case.out, polygons=basin, product="overpass_terra", variables=["dsr"]).table
    np.testing.assert_allclose(table.dsr, area_mean(stored.dsr) * ratio, atol=0.02)


def test_regional_tables_scale_the_monthly_flux_but_not_the_budgets_flat_one(case, basin):
    case.dem(plane)
    case.forcing(wfde5(hours(-240, 552)))
    period = {"start": dt.date(2021, 3, 1), "end": dt.date(2021, 3, 31)}
    case.run(product="monthly", output={"products": ["monthly", "budget"]}, period=period, compute={"block_days": 32})
    for product, ratio in (("monthly", SURFACE_RATIO), ("budget", 1)):
        table = api.regions(case.out, polygons=basin, product=product, variables=["dsr"]).table
        assert table.Mar[0] == pytest.approx(area_mean(case.open(product).dsr).item() * ratio, abs=0.01)
    notes = " ".join(api.regions(case.out, product="monthly", end="2021-06").notes)
    assert "No cell of the domain counts for southwestern plateau" in notes
    assert "reaches beyond" in notes


def test_a_pond_takes_the_cells_that_it_overlaps_by_their_shares(sloping, tmp_path):
    pond = (90.101, 30.099, 90.102, 30.103)  # a quarter of it is in row 12, and the rest in row 11
    file = write_polygons(tmp_path / "both.geojson", basin=BOUNDS, pond=pond)
    result = api.extract(sloping.out, polygons=file, variables=["air_temperature"])
    air = sloping.open().air_temperature
    series = result.table.groupby("name").air_temperature
    np.testing.assert_allclose(series.get_group("pond"), 0.75 * air[:, 11, 12] + 0.25 * air[:, 12, 12], atol=1e-3)
    np.testing.assert_allclose(series.get_group("basin"), area_mean(air), atol=1e-3)
    assert result.notes == (
        "No cell has its centre in pond, so the cells that overlap count, by the area that they share.",
    )


def test_every_polygon_that_cannot_be_served_is_named(sloping, tmp_path):
    file = write_polygons(tmp_path / "a.geojson", basin=BOUNDS, east=(91, 30, 92, 31), west=(89.9, 30, 90.1, 30.1))
    with pytest.raises(InputError, match=r"^east, west, or a part of it"):
        api.extract(sloping.out, polygons=file)
    line = shapely.Polygon([(90.1, 30.1), (90.15, 30.1), (90.12, 30.1)])
    with pytest.raises(InputError, match=r"^ditch: the outline encloses no area"):
        api.extract(sloping.out, polygons=write_polygons(tmp_path / "b.geojson", basin=BOUNDS, ditch=line))


def test_a_variable_that_cannot_be_averaged_is_named(sloping, basin):
    result = api.extract(sloping.out, polygons=basin, product="terrain", variables=["slope", "aspect"])
    assert result.table.slope[0] == pytest.approx(np.degrees(np.arccos(1 / SURFACE_RATIO)), abs=0.01)
    assert result.notes == ("The table leaves out what cannot be averaged: aspect.",)
