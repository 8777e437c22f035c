import datetime as dt
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from matplotlib import image

from flows import api, cli
from pipeline.core.base.errors import InputError, RunError
from pipeline.core.store import outdated
from pipeline.core.store.store import Store
from pipeline.delivery.reader import ProductReader
from tests import granules
from tests.cases import DAY, Case, hills, hours, wfde5
from tests.records import saved
from tests.slopes import write_polygons

PRODUCTS = [
    "hourly",
    "daily",
    "climatology",
    "terrain",
    "overpass_terra",
    "overpass_terra_monthly",
    "extrapolated",
    "budget",
]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("delivery"))
    case.dem(hills)
    case.forcing(wfde5(hours(-240, 552)))
    granules.mod06(case)
    output = {
        "products": ["hourly", "climatology", "overpass", "extrapolated", "budget"],
        "variables": ["dsr", "dsr_flat"],
    }
    period = {"start": dt.date(2021, 3, 1), "end": dt.date(2021, 3, 31)}
    case.run(output=output, period=period, compute={"tile_size": 16, "block_days": 16})
    return case


def passes_cf(path):
    CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".txt")
    passed, errors = ComplianceChecker.run_checker(str(path), ["cf:1.10"], 0, "normal", output_filename=str(report))
    assert passed, report.read_text()
    assert not errors


def test_series_at_points_and_means_over_polygons(made, tmp_path):
    hourly = made.open().sel(time=slice("2021-03-15", "2021-03-18"))
    period = ["--start", "2021-03-15", "--end", "2021-03-18"]
    assert (
        cli.main(["extract", str(made.set()), "--point", "30.02", "90.18", *period, "-o", str(tmp_path / "a.csv")]) == 0
    )
    got = pd.read_csv(tmp_path / "a.csv")
    assert got.time.iloc[[0, -1]].tolist() == ["2021-03-15T00:00:00Z", "2021-03-18T23:00:00Z"]
    np.testing.assert_allclose(got.dsr, hourly.dsr.sel(lat=30.02, lon=90.18, method="nearest"), atol=1e-3)
    file = write_polygons(tmp_path / "a.geojson", **{"=a": (90.05, 30.02, 90.19, 30.15), "b": (90, 30, 90.1, 30.1)})
    got = api.extract(made.out, tmp_path / "b.nc", polygons=file, start="2021-03-15", end="2021-03-18").table
    per_map_area = hourly.dsr / np.cos(np.radians(made.open("terrain").slope))
    inside = per_map_area.sel(lat=slice(30.15, 30.02), lon=slice(90.05, 90.19))
    np.testing.assert_allclose(
        got.dsr[:96], inside.weighted(np.cos(np.radians(inside.lat))).mean(("lat", "lon")), atol=1e-3
    )
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "b.nc").dsr.values.ravel(), got.dsr, atol=1e-3)
    passes_cf(tmp_path / "b.nc")
    api.extract(made.out, tmp_path / "c.nc", points={"x": (30.1, 90.1)}, product="overpass_terra")
    passes_cf(tmp_path / "c.nc")


@pytest.mark.parametrize("product", PRODUCTS)
def test_exports_pass_the_cf_checker_and_open_in_gdal_at_the_right_place(made, tmp_path, product):
    name, bounds = "elevation" if product == "terrain" else "dsr", (90.05, 30.1, 90.2, 30.175)
    expected = made.open(product)[name].sel(lat=slice(30.175, 30.1), lon=slice(90.05, 90.2))
    api.export(made.set(), tmp_path / "a.nc", product=product, bounds=bounds)
    api.export(made.set(), tmp_path / "a.tif", product=product, bounds=bounds, variables=[name])
    passes_cf(tmp_path / "a.nc")
    for source in (f"netcdf:{tmp_path / 'a.nc'}:{name}", tmp_path / "a.tif"):
        with rasterio.open(source) as raster:
            assert raster.bounds == pytest.approx(bounds)
            assert raster.crs.to_epsg() == 4326
            np.testing.assert_allclose(raster.read(), expected.values.reshape(-1, 9, 18), atol=1e-3)
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"


def test_an_offset_in_the_packing_is_added_once_by_every_reader(made, tmp_path):
    out = shutil.copytree(made.out, tmp_path / "out")
    root = json.loads((out / "daily.zarr" / "zarr.json").read_text())
    root["consolidated_metadata"]["metadata"]["dsr_flat"]["attributes"]["add_offset"] = -1000.0
    (out / "daily.zarr" / "zarr.json").write_text(json.dumps(root))
    expected = made.open("daily").dsr_flat - 1000
    request = {"product": "daily", "variables": ["dsr_flat"]}

    api.export(out, tmp_path / "box.nc", **request)
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "box.nc").dsr_flat, expected, atol=1e-3)
    assert "add_offset" not in xr.load_dataset(tmp_path / "box.nc", decode_cf=False).dsr_flat.attrs
    api.export(out, tmp_path / "box.tif", **request)
    with rasterio.open(tmp_path / "box.tif") as raster:
        np.testing.assert_allclose(raster.read(), expected, atol=1e-3)
    api.extract(out, tmp_path / "point.nc", points=[(30.02, 90.18)], **request)
    at_point = expected.sel(lat=30.02, lon=90.18, method="nearest")
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "point.nc").dsr_flat[0], at_point, atol=1e-3)
    assert api.compare(out, made.out, **request).table.bias.iloc[0] == pytest.approx(-1000, abs=1e-3)


def test_what_is_not_there_gets_a_message(made, tmp_path):
    for options, message in [
        ({"points": [(90.1, 30.1)]}, "outside the domain"),
        ({"points": [(30.1, 90.1)], "start": "2022"}, "has no data from 2022"),
        ({"points": [(30.1, 90.1)], "variables": ["dsrr"]}, "did you mean 'dsr'"),
        ({"polygons": write_polygons(tmp_path / "a.geojson", a=(90.1, 30.1, 90.3, 30.2))}, "or a part of it"),
    ]:
        with pytest.raises(InputError, match=message):
            api.extract(made.out, tmp_path / "a.csv", **options)
    assert not (tmp_path / "a.csv").exists()


def test_a_half_finished_store_is_refused_and_never_averaged(case):
    case.run(compute={"tile_size": 12})
    (case.out / "hourly.zarr" / "dsr" / "c" / "0" / "1" / "1").unlink()
    file = write_polygons(case.folder / "a.geojson", a=(90, 30, 90.2, 30.2))
    with pytest.raises(InputError, match="not finished"):
        api.export(case.out, case.folder / "a.nc")
    with pytest.raises(InputError, match="not finished"):
        api.extract(case.out, polygons=file)
    got = api.extract(case.out, polygons=file, allow_unfinished=True).table
    assert got.dsr.isna().all()
    np.testing.assert_allclose(got.coverage, 0.75, atol=1e-3)


@pytest.mark.parametrize("fault", ["marked", "truncated"])
def test_no_reader_takes_values_from_an_unfinished_unit(case, fault):
    whole = case.run(compute={"tile_size": 12})
    shutil.copytree(case.out, case.folder / "good")
    if fault == "marked":
        Store(case.out / "hourly.zarr").mark(f"{DAY}/r12c12", "its dlr reaches 2000")
    else:
        (case.out / "hourly.zarr" / "dlr" / "c" / "0" / "1" / "1").write_bytes(b"short")
    with pytest.raises(InputError, match=f"not finished at {DAY}/r12c12 .its"):
        api.extract(case.out, points=[(30.05, 90.15)])
    got = api.export(case.out, case.folder / "a.nc", allow_unfinished=True)
    assert "1 unit(s) are not finished" in got.notes[0]
    whole.dlr[:, 12:, 12:] = np.nan
    np.testing.assert_allclose(xr.load_dataset(case.folder / "a.nc").dlr.sel(lat=whole.lat), whole.dlr, atol=1e-3)
    for pair in ((case.out, case.folder / "good"), (case.folder / "good", case.out)):
        got = api.compare(*pair, variables=["dlr"])
        assert (got.table.n.iloc[0], "r12c12" in got.notes[0]) == (24 * 3 * 144, True)
    measured = pd.DataFrame({"dlr": np.linspace(200, 220, 24)}, whole.indexes["time"])
    with pytest.raises(InputError, match="shares no dsr or dlr"):
        api.validate(case.out, saved(case.folder, measured, lat=30.05, lon=90.15, stamp="start"))
    assert api.validate(case.out, saved(case.folder, measured, lat=30.15, lon=90.15, stamp="start")).table.n[0] == 24


def test_an_altered_chunk_is_a_message_for_every_reader(case):
    case.run()
    shard = case.out / "hourly.zarr" / "dsr" / "c" / "0" / "0" / "0"
    shard.write_bytes(bytes(40) + shard.read_bytes()[40:])
    for call in (api.plot, lambda out: api.extract(out, points=[(30.1, 90.1)]), lambda out: api.compare(out, out)):
        with pytest.raises(RunError, match=r"is damaged.*tprad verify"):
            call(case.out)


def test_a_region_above_a_height_needs_finished_terrain(made, tmp_path):
    out = shutil.copytree(made.out, tmp_path / "out")
    Store(out / "terrain.zarr").mark("r0c0", "its shard of elevation is altered")
    with pytest.raises(InputError, match=r"terrain\.zarr is not finished at r0c0"):
        api.regions(out, product="monthly")


def test_any_index_reads_what_zarr_reads(made):
    rng = np.random.default_rng(0)

    def part(size):
        first, last = sorted(rng.integers(0, size, 2).tolist())
        return first if rng.random() < 0.2 else slice(first, last + 1, int(rng.choice([1, 1, 2, 7, 40])))

    for product, name in (("hourly", "dsr"), ("terrain", "horizon"), ("terrain", "slope"), ("climatology", "quality")):
        store = ProductReader(made.out / f"{product}.zarr")
        for _ in range(25):
            index = tuple(map(part, store.array(name).shape))
            np.testing.assert_array_equal(store.read(name, *index), store.array(name)[index], strict=True)


@pytest.mark.parametrize(
    "options",
    [
        {"point": (30.1, 90.1)},
        {"kind": "terrain"},
        *({"product": name} for name in PRODUCTS if name not in ("budget", "overpass_terra_monthly")),
    ],
)
def test_pictures(made, tmp_path, options):
    assert image.imread(api.plot(made.set(), output=tmp_path / "a.png", **options))[..., :3].std() > 0.05


def warnings_in(path):
    if path.suffix == ".nc":
        return xr.load_dataset(path).attrs.get("tprad_warnings", "")
    with rasterio.open(path) as raster:
        return raster.tags().get("tprad_warnings", "")


@pytest.mark.parametrize("kind", ["box.nc", "box.tif", "point.nc", "area.nc"])
def test_every_file_warns_of_the_unfinished_and_stale_units_in_its_selection(case, kind):
    case.run(compute={"tile_size": 12})
    store = Store(case.out / "hourly.zarr")
    outdated.write(store, outdated.units_in(store, [str(DAY)]))
    (store.path / "dlr" / "c" / "0" / "1" / "1").write_bytes(b"short")
    polygons = write_polygons(case.folder / "a.geojson", a=(90, 30, 90.2, 30.2))
    command, places = {
        "box": (api.export, {}),
        "point": (api.extract, {"points": [(30.05, 90.15)]}),
        "area": (api.extract, {"polygons": polygons}),
    }[kind.split(".")[0]]

    got = command(case.out, case.folder / kind, variables=["dsr", "dlr"], allow_unfinished=True, **places)
    assert got.files
    for file in got.files:
        assert f"1 unit(s) are not finished and count as missing, such as {DAY}/r12c12" in warnings_in(file)
        assert "unit(s) are stale" in warnings_in(file)


def test_an_export_does_not_warn_of_units_outside_its_box(case):
    case.run(compute={"tile_size": 12})
    Store(case.out / "hourly.zarr").mark(f"{DAY}/r12c12", "its dlr reaches 2000")
    api.export(case.out, case.folder / "a.nc", bounds=(90, 30.15, 90.05, 30.2), allow_unfinished=True)
    assert "not finished" not in warnings_in(case.folder / "a.nc")
