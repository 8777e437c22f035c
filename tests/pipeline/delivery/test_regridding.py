"""Exports onto other grids and within polygons, against overlaps that shapely cuts."""

import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401 - gives xarray its .rio
import shapely
import xarray as xr
from affine import Affine

from flows import api
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.delivery.regridding import maps, overlaps
from tests.cases import BOUNDS, Case, flagged, hills, write_raster
from tests.slopes import write_polygons

NOON = {"start": "2021-03-10T05", "end": "2021-03-10T05"}
STEP = 1 / 120
UTM = "EPSG:32646"
ALBERS = "+proj=aea +lat_1=25 +lat_2=47 +lon_0=105 +ellps=WGS84"
LAMBERT = "+proj=lcc +lat_1=30 +lat_2=35 +lat_0=30 +lon_0=87 +R=6370000"
ROTATED_POLE = "+proj=ob_tran +o_proj=longlat +o_lat_p=61 +o_lon_p=0 +lon_0=116 +ellps=WGS84"
MIDDLE_IN_UTM = Affine.translation(*pyproj.Transformer.from_crs(4326, UTM).transform(30.1, 90.1))


def hills_with_a_void(lat, lon):
    return np.where((abs(lat - 30.12) < 0.02) & (abs(lon - 90.07) < 0.02), np.nan, hills(lat, lon))


@pytest.fixture(scope="module")
def hilly(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("regridding"))
    case.dem(hills_with_a_void, bounds=(89.9, 29.9, 90.3, 30.3))
    products = ["hourly", "daily", "climatology"]
    case.run(
        output={"products": products, "variables": ["dsr_map"]}, terrain={"search_km": 12}, compute={"tile_size": 16}
    )
    return case


def noon_of(case):
    return case.open().isel(time=5)


def shares_by_shapely(stored, raster):
    """The share of each of a raster's cells that each stored cell covers, cut in the raster's own plane."""
    lon, lat = (degrees.ravel() for degrees in np.meshgrid(stored.lon, stored.lat))
    cells = shapely.box(lon - STEP / 2, lat - STEP / 2, lon + STEP / 2, lat + STEP / 2)
    project = pyproj.Transformer.from_crs(4326, raster.crs.to_wkt(), always_xy=True).transform
    cells = shapely.transform(cells, lambda x, y: ~raster.transform @ project(x, y), interleaved=False)
    rows, columns = np.indices(raster.shape).reshape(2, -1)
    pixels = shapely.box(columns, rows, columns + 1, rows + 1)
    of_pixel, of_cell = shapely.STRtree(cells).query(pixels, "intersects")
    shares = np.zeros((len(pixels), len(cells)))
    shares[of_pixel, of_cell] = shapely.area(shapely.intersection(pixels[of_pixel], cells[of_cell]))
    return shares


def assert_means_of_overlaps(case, path):
    stored = noon_of(case).dsr_map
    with rasterio.open(path) as raster:
        shares = shares_by_shapely(stored, raster)
        written = raster.read(1).ravel()
    values = stored.values.ravel()
    covered = shares @ np.isfinite(values)
    assert np.isnan(written[covered < 0.499]).all()
    is_given = covered > 0.501
    assert is_given.sum() > 10
    np.testing.assert_allclose(
        written[is_given], (shares @ np.nan_to_num(values))[is_given] / covered[is_given], atol=0.1
    )
    return written


@pytest.mark.parametrize("seed", range(3))
def test_overlaps_are_those_that_shapely_cuts(seed):
    random = np.random.default_rng(seed)
    angles = np.pi / 2 * (np.arange(4)[:, None] + random.uniform(0, 0.9, (4, 60))) * random.choice([-1, 1], 60)
    radii = random.uniform(0.2, 1, (4, 60)) * random.choice([0.1, 1, 4], 60)
    rows = random.uniform(-1, 6, 60) + radii * np.sin(angles)
    columns = random.uniform(-1, 6, 60) + radii * np.cos(angles)
    found = overlaps.with_cells(rows, columns, Window(0, 0, 5, 5))
    areas = np.zeros((60, 5, 5))
    areas[found.quadrilaterals, found.rows, found.columns] = found.areas
    row, column = np.indices((5, 5))
    quadrilaterals = shapely.polygons(np.stack([columns.T, rows.T], axis=-1))[:, None, None]
    expected = shapely.area(shapely.intersection(quadrilaterals, shapely.box(column, row, column + 1, row + 1)))
    np.testing.assert_allclose(areas, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("crs", "resolution"), [(UTM, 300), (32646, None), (ALBERS, 2000), (LAMBERT, 1300), (None, 0.025)]
)
def test_a_new_grid_keeps_the_mean_of_the_area(hilly, tmp_path, monkeypatch, crs, resolution):
    monkeypatch.setattr(maps, "STORED_SIDE", 10)
    api.export(hilly.out, tmp_path / "a.tif", variables="dsr_map", crs=crs, resolution=resolution, **NOON)
    written = assert_means_of_overlaps(hilly, tmp_path / "a.tif")
    stored = noon_of(hilly).dsr_map
    area_mean = stored.weighted(np.cos(np.radians(stored.lat))).mean().item()
    assert np.nanmean(written) == pytest.approx(area_mean, rel=0.005)
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.res == (resolution or 860,) * 2


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        (UTM, MIDDLE_IN_UTM @ Affine.rotation(30) @ Affine(1500, 0, -12000, 0, -900, 4000)),
        (UTM, MIDDLE_IN_UTM @ Affine(250, 0, -4000, 0, 250, -1000)),
        ("EPSG:4326", Affine(-0.03, 0, 90.31 - 360, 0, -0.02, 30.25)),
    ],
    ids=["rotated", "south up", "from the east, a turn away"],
)
def test_a_template_gets_its_own_cells(hilly, tmp_path, crs, transform):
    write_raster(tmp_path / "grid.tif", np.zeros((14, 17), "uint8"), transform, crs)
    for name in ("a.tif", "a.nc"):
        api.export(hilly.out, tmp_path / name, variables="dsr_map", like=tmp_path / "grid.tif", **NOON)
    with rasterio.open(tmp_path / "a.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES") as raster:
        assert (raster.shape, raster.transform, raster.crs) == ((14, 17), transform, crs)
        if raster.crs.is_geographic:
            raster.transform = Affine.translation(360, 0) @ transform
    written = assert_means_of_overlaps(hilly, tmp_path / "a.tif")
    dataset = xr.load_dataset(tmp_path / "a.nc", decode_coords="all")
    np.testing.assert_array_equal(dataset.dsr_map.values.ravel(), written)
    assert dataset.rio.crs == crs
    first_centre = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*(transform @ (0.5, 0.5)))
    assert (dataset.lon.values.flat[0], dataset.lat.values.flat[0]) == pytest.approx(first_centre)


def test_the_stores_own_grid_changes_nothing_whichever_way_its_rows_run(hilly, tmp_path):
    stored = hilly.open().sortby("lat")
    stored[["lat", "lon"]].drop_vars("spatial_ref", errors="ignore").drop_attrs().to_netcdf(tmp_path / "grid.nc")
    api.export(hilly.out, tmp_path / "a.nc", like=tmp_path / "grid.nc")
    written = xr.load_dataset(tmp_path / "a.nc")
    np.testing.assert_array_equal(written.lat, stored.lat)
    np.testing.assert_allclose(written.dsr_map, stored.dsr_map, atol=1e-3)
    np.testing.assert_array_equal(written.quality, stored.quality)


@pytest.mark.parametrize(("crs", "resolution"), [(ALBERS, 1500), (ROTATED_POLE, 0.02)])
def test_an_exported_netcdf_file_serves_as_a_template(hilly, tmp_path, crs, resolution):
    api.export(hilly.out, tmp_path / "a.nc", product="climatology", crs=crs, resolution=resolution)
    api.export(hilly.out, tmp_path / "b.nc", product="daily", like=tmp_path / "a.nc")
    first, second = (xr.load_dataset(tmp_path / name) for name in ("a.nc", "b.nc"))
    np.testing.assert_allclose(second.lat, first.lat)
    assert float(second.dsr_map.mean()) == pytest.approx(hilly.open("daily").dsr_map.mean().item(), rel=0.005)


def test_flags_are_joined_and_directions_are_not_averaged(hilly, tmp_path):
    options = {"crs": UTM, "resolution": 2000}
    api.export(hilly.out, tmp_path / "a.nc", **options, **NOON)
    api.export(hilly.out, tmp_path / "aspect.tif", product="terrain", variables="aspect", **options)
    written = xr.load_dataset(tmp_path / "a.nc")
    stored = noon_of(hilly)
    with rasterio.open(tmp_path / "aspect.tif") as raster:
        shares = shares_by_shapely(stored, raster)
        aspect = raster.read(1).ravel()
    is_inside = shares.sum(axis=1) > 0.5
    touches_void = (shares > 1e-4) @ flagged(stored, "dem_void").values.ravel()
    assert touches_void.any()
    np.testing.assert_array_equal(flagged(written, "dem_void").values.ravel(), touches_void)
    np.testing.assert_array_equal(flagged(written, "not_computed").values.ravel(), ~is_inside)

    stored_aspect = hilly.open("terrain").aspect.values.ravel()
    shares = shares * np.isfinite(stored_aspect)
    is_largest = shares >= shares.max(axis=1, keepdims=True) - 1e-3
    is_given = shares.sum(axis=1) > 0.5
    assert ((aspect[:, None] == stored_aspect) & is_largest).any(axis=1)[is_given].all()
    assert np.isnan(aspect[~is_given]).all()


@pytest.mark.parametrize("keep_edges", [False, True])
def test_a_new_cell_has_a_count_where_it_has_a_mean(hilly, tmp_path, keep_edges):
    api.export(hilly.out, tmp_path / "a.nc", product="daily", resolution=0.045, keep_edges=keep_edges)
    written = xr.load_dataset(tmp_path / "a.nc")
    np.testing.assert_array_equal(written.dsr_map_count, 24 * written.dsr_map.notnull())


@pytest.mark.parametrize("resolution", [400, 6000])
def test_kept_edges_keep_the_mean_of_a_polygon(hilly, tmp_path, resolution):
    polygons = write_polygons(tmp_path / "basin.geojson", basin=(90.103, 30.021, 90.161, 30.068))
    options = {"polygons": polygons, "crs": ALBERS, "resolution": resolution, **NOON}
    stored = noon_of(hilly).dsr_map.sel(lon=slice(90.103, 90.161), lat=slice(30.068, 30.021))
    basin_mean = stored.weighted(np.cos(np.radians(stored.lat))).mean().item()
    api.export(hilly.out, tmp_path / "a.nc", keep_edges=True, **options)
    written = xr.load_dataset(tmp_path / "a.nc")
    assert written.dsr_map.weighted(written.coverage.fillna(0)).mean().item() == pytest.approx(basin_mean, rel=1e-4)
    np.testing.assert_array_equal(flagged(written, "not_computed"), written.dsr_map.isnull())


def test_a_polygons_mean_that_large_cells_move_gets_a_note(hilly, tmp_path):
    polygons = write_polygons(tmp_path / "basin.geojson", basin=(90.11, 30.01, 90.14, 30.04))
    result = api.export(hilly.out, tmp_path / "a.nc", polygons=polygons, resolution=0.05, **NOON)
    basin_mean = noon_of(hilly).dsr_map.sel(lon=slice(90.11, 90.14), lat=slice(30.04, 30.01)).mean()
    shift = float(xr.load_dataset(tmp_path / "a.nc").dsr_map.mean() / basin_mean - 1)
    assert f"dsr_map by {shift:+.1%}" in result.notes[-1]


def test_a_mean_that_the_edges_move_gets_a_note(hilly, tmp_path):
    dawn = {"start": "2021-03-10T00", "end": "2021-03-10T00"}
    result = api.export(hilly.out, tmp_path / "a.nc", resolution=0.15, **dawn)
    stored = hilly.open().dsr_map[0]
    shift = float(xr.load_dataset(tmp_path / "a.nc").dsr_map.mean() / stored.mean() - 1)
    assert abs(shift) > 0.005
    assert f"dsr_map by {shift:+.1%}" in result.notes[-1]


@pytest.mark.parametrize("resolution", [700, 9000, 100_000])
def test_kept_edges_weighted_by_coverage_keep_the_mean_of_any_grid(hilly, tmp_path, resolution):
    options = {"variables": "dsr_map", "crs": ALBERS, "resolution": resolution, "keep_edges": True}
    api.export(hilly.out, tmp_path / "a.nc", **options)
    written = xr.load_dataset(tmp_path / "a.nc")
    means = written.dsr_map.weighted(written.coverage.fillna(0)).mean(["y", "x"])
    stored = hilly.open().dsr_map
    np.testing.assert_allclose(means, stored.weighted(np.cos(np.radians(stored.lat))).mean(["lat", "lon"]), rtol=1e-3)
    _, coverage_file = api.export(hilly.out, tmp_path / "a.tif", **options).files
    with rasterio.open(coverage_file) as raster:
        np.testing.assert_array_equal(raster.read(), written.coverage)


def test_a_clipped_export_has_the_cells_that_extract_averages(hilly, tmp_path):
    regions = {
        "a": (90.1, 30.0, 90.15, 30.05),
        "b": (90.16, 30.06, 90.18, 30.1),
        "tiny": (90.101, 30.091, 90.102, 30.093),
    }
    polygons = write_polygons(tmp_path / "regions.geojson", **regions)
    result = api.export(hilly.out, tmp_path / "a.nc", polygons=polygons, **NOON)
    written = xr.load_dataset(tmp_path / "a.nc").isel(time=0)
    assert written.dsr_map.shape == (12, 10)
    assert written.dsr_map.count() == 6 * 6 + 3 * 5 + 2
    assert "tiny" in result.notes[0]
    np.testing.assert_array_equal(flagged(written, "not_computed"), written.dsr_map.isnull())
    in_a = written.dsr_map.sel(lat=slice(30.05, 30)).mean()
    assert in_a == pytest.approx(api.extract(hilly.out, polygons=polygons, **NOON).table.dsr_map[0], rel=1e-4)


def test_a_finer_grid_is_filled_up_to_the_polygons_edge(hilly, tmp_path):
    edges = (90.103, 30.021, 90.131, 30.048)
    polygons = write_polygons(tmp_path / "glacier.geojson", glacier=edges)
    api.export(hilly.out, tmp_path / "a.nc", polygons=polygons, crs=ALBERS, resolution=90, **NOON)
    written = xr.load_dataset(tmp_path / "a.nc").isel(time=0)
    is_inside = shapely.contains_xy(shapely.box(*edges), written.lon.values, written.lat.values)
    np.testing.assert_array_equal(written.dsr_map.notnull(), is_inside)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crs": "UTM 46"}, "no coordinate reference system"),
        ({"crs": "EPSG:4978"}, "for maps"),
        ({"crs": "+proj=ortho +lon_0=-90"}, "cannot be shown"),
        ({"crs": ROTATED_POLE}, "Write netCDF"),
        ({"crs": UTM, "resolution": 0.01}, "above the limit.*metre"),
        ({"crs": UTM, "resolution": 1e-320}, "above the limit"),
        ({"crs": UTM, "resolution": -30}, "above 0"),
        ({"crs": UTM, "resolution": 100_000}, "at least half"),
        ({"keep_edges": True}, "only another grid"),
        ({"resolution": 1000}, "degree"),
        ({"like": "far.tif"}, "outside the domain"),
        ({"like": "far.tif", "resolution": 30}, "either --like or --resolution"),
        ({"like": "far.tif", "crs": UTM}, "Leave out --crs"),
        ({"like": "bare.tif"}, "Name it with --crs"),
        ({"like": "absent.tif"}, "absent.tif: cannot read"),
        ({"like": "far.geojson"}, "far.geojson: cannot read"),
        ({"like": "uneven.nc"}, "not evenly spaced"),
        ({"polygons": "far.geojson"}, "outside the domain"),
    ],
)
def test_what_cannot_be_done_is_refused_and_nothing_written(hilly, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    write_raster(tmp_path / "far.tif", np.zeros((2, 2)), Affine(0.1, 0, 10, 0, -0.1, 47))
    write_raster(tmp_path / "bare.tif", np.zeros((2, 2)), MIDDLE_IN_UTM @ Affine.scale(500, -500), None)
    write_polygons(tmp_path / "far.geojson", far=(10, 46, 11, 47))
    xr.Dataset(coords={"lat": [30, 30.1, 30.4], "lon": BOUNDS[::2]}).to_netcdf("uneven.nc")
    with pytest.raises(InputError, match=message):
        api.export(hilly.out, "out/a.tif", variables="dsr_map", **options)
    assert not list(tmp_path.glob("out/*"))


def test_the_template_is_never_overwritten(hilly, tmp_path):
    template = tmp_path / "a_dsr_map.tif"
    write_raster(template, np.zeros((2, 2)), MIDDLE_IN_UTM @ Affine.scale(500, -500), UTM)
    for output in (template, tmp_path / "a.tif"):
        with pytest.raises(InputError, match="one of the inputs"):
            api.export(hilly.out, output, like=template)
