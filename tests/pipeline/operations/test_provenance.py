"""The output says what made it, and holds no path of the machine."""

import contextlib
import datetime as dt
import hashlib
import json
import os
import time
from pathlib import Path

import pytest
import rasterio
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from flows import api
from pipeline.core.base.errors import InputError
from pipeline.core.provenance import recorded
from pipeline.core.provenance.names import Names, without_folders
from pipeline.core.settings.load import load_config
from pipeline.core.store.store import Store
from pipeline.operations.clusters import cluster
from pipeline.operations.mapping import in_turn
from tests.cases import DAY, hills
from tests.pipeline.operations.history import SmallJob


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "started", lambda _: contextlib.nullcontext(in_turn))
    job = SmallJob(tmp_path, DAY, 1, period={"end": DAY + dt.timedelta(1)}, output={"variables": ["dsr"]})
    for day in range(2):
        job.write_forcing(day)
    return job


def hashes(folder, *patterns):
    paths = [path for pattern in patterns for path in folder.glob(pattern)]
    return {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}


def test_every_store_lists_every_input_by_relative_path(job):
    job.case.clear("dem")
    for column in range(60):
        west = 89.9 + column / 120
        job.case.dem(hills, (west, 29.9, west + 1 / 120, 30.25), name=f"part/{column}.tif")
    for day in range(2):
        delivery = job.case.folder / "forcing" / f"delivery-{day}"
        delivery.mkdir()
        (job.case.folder / "forcing" / f"0{day}.nc").rename(delivery / "forcing.nc")
    job.write_granule("aerosol", 0)
    job.run(output={"products": ["hourly", "monthly", "climatology", "budget"]})

    expected = hashes(job.case.folder, "dem/part/*", "forcing/*/*", "aerosol/*")
    assert len(expected) == 63
    for name in ("hourly", "daily", "monthly", "climatology", "budget"):
        assert dict(recorded.files(Store(job.case.out / f"{name}.zarr"))) == expected


def test_exports_carry_the_inputs_and_warnings_but_no_absolute_path(job, tmp_path):
    elsewhere = tmp_path / "large disk" / "weather"
    elsewhere.parent.mkdir()
    (job.case.folder / "forcing").rename(elsewhere)
    period = {"end": job.date(2), "allow_gaps": True}
    job.run(forcing={"path": str(elsewhere)}, period=period, output={"path": str(job.case.folder / "out")})
    assert str(elsewhere) in job.case.warnings

    (netcdf,) = api.export(job.case.set(), tmp_path / "hours.nc").files
    (points,) = api.extract(job.case.set(), tmp_path / "points.nc", points=[(30.07, 90.1)]).files
    geotiff = api.export(job.case.set(), tmp_path / "hours.tif", end=str(DAY)).files[0]
    with rasterio.open(geotiff) as raster:
        tags = raster.tags()
    expected = hashes(job.case.folder, "dem/*") | hashes(elsewhere.parent, "weather/*")
    for attrs in (xr.load_dataset(netcdf).attrs, xr.load_dataset(points).attrs, tags):
        listed = {file["file"]: file["sha256"] for file in json.loads(attrs["tprad_input_files"])}
        assert listed == expected
        assert "weather/01.nc: variable" in attrs["tprad_warnings"]
        assert "large disk" not in str(attrs)
        assert str(tmp_path) not in str(attrs)
    for path in job.case.out.rglob("*.json"):
        assert "work" in path.relative_to(job.case.out).parts or "large disk" not in path.read_text()


@pytest.mark.parametrize(
    ("patterns", "path", "name"),
    [
        (["/data/era5"], "/data/era5/2024/01.nc", "era5/2024/01.nc"),
        (["/data/era5/**/*.nc"], "/data/era5/2024/01.nc", "era5/2024/01.nc"),
        (["/data/one.nc"], "/data/one.nc", "one.nc"),
        (["/data/a/era5", "/data/b/era5"], "/data/b/era5/01.nc", "b/era5/01.nc"),
        (["/data/era5", "/data/era5-land"], "/data/era5-land/01.nc", "era5-land/01.nc"),
    ],
)
def test_inputs_at_absolute_paths_get_relative_names(case, patterns, path, name):
    names = Names(load_config(case.set(forcing={"path": patterns})))
    assert names.of(Path(path)) == name
    assert str(names.path(name)) == path
    assert names.in_text(f"{path}: it has a gap.") == f"{name}: it has a gap."


@settings(max_examples=50, derandomize=True, database=None)
@given(st.lists(st.text("abcXYZ019._-", min_size=1), min_size=2, max_size=6))
def test_an_absolute_path_in_a_message_is_cut_to_its_last_part(parts):
    others = "in W/m2 or kg/kg, 1/3 of forcing/a/b.nc"
    assert without_folders(f"(/{'/'.join(parts)}: {others})") == f"({parts[-1]}: {others})"


def test_versions_say_which_is_superseded_and_what_differs(job):
    job.run()
    job.write_forcing(1, seed=1)
    api.reprocess(job.case.set(physics={"sky": "isotropic"}), direct=True)

    def label(version):
        return xr.open_zarr(job.case.out / version / "hourly.zarr").attrs.get("tprad_superseded")

    assert "The current version is 'v2'" in label(".")
    assert label("v2") is None
    assert "superseded" in " ".join(api.extract(job.case.out / "hourly.zarr", points=[(30.07, 90.1)]).notes)
    page = (job.case.out / "v2" / "differences.html").read_text()
    assert "forcing/01.nc" in page
    assert "forcing/00.nc" not in page

    api.versions(job.case.set(), rollback=True)
    assert label(".") is None
    assert "The current version is '.'" in label("v2")
    with pytest.raises(InputError, match=r"old settings back.*rollback") as refusal:
        job.run()
    assert "overwrite" not in str(refusal.value)


@pytest.mark.parametrize(("role", "product"), [("forcing", "hourly"), ("clouds", "overpass")])
def test_an_open_period_warns_when_its_newest_file_came_long_ago(job, role, product):
    job.write_granule("clouds", 1)
    job.run(period={"end": None}, output={"products": [product]})
    assert "stalled" not in job.case.warnings

    ten_days_ago = time.time() - 10 * 86400
    for path in (job.case.folder / role).iterdir():
        os.utime(path, (ten_days_ago, ten_days_ago))
    job.run()
    assert f"inputs.{role} may have stalled" in job.case.warnings
    assert "10 days ago" in job.case.warnings
    job.run(schedule={"stalled_after_days": 10})
    assert "stalled" not in job.case.warnings
    job.run(schedule={"stalled_after_days": 1}, period={"end": job.date(1)})
    assert "stalled" not in job.case.warnings


@pytest.fixture(scope="module")
def every_product(tmp_path_factory):
    job = SmallJob(tmp_path_factory.mktemp("products"), DAY, 1)
    job.write_forcing(0)
    job.write_granule("clouds", 0)
    products = ["hourly", "dekadal", "climatology", "overpass", "extrapolated", "budget"]
    return [job.case.out / f"{name}.zarr" for name in job.run(output={"products": products})]


def test_plain_xarray_saves_every_store_as_netcdf(every_product, tmp_path):
    for path in every_product:
        with xr.open_zarr(path) as store:
            store.to_netcdf(tmp_path / "saved.nc")
            xr.testing.assert_equal(xr.load_dataset(tmp_path / "saved.nc"), store.load())


def test_the_packed_types_are_allowed_by_the_conventions_that_are_claimed(every_product):
    """Section 8.1 of CF allows unsigned packed types from version 1.11 on."""
    for path in every_product:
        store = xr.open_zarr(path, mask_and_scale=False)
        packed = {str(array.dtype) for array in store.data_vars.values() if "scale_factor" in array.attrs}
        assert packed <= {"uint16"}
        assert tuple(map(int, store.attrs["Conventions"].removeprefix("CF-").split("."))) >= (1, 11)


def test_the_coordinate_system_is_listed_before_the_arrays_as_gdal_needs(every_product):
    for path in every_product:
        root = json.loads((path / "zarr.json").read_text())
        members = list(root["consolidated_metadata"]["metadata"])
        first_array = min(map(members.index, root["attributes"]["tprad_variables"]))
        assert members.index("spatial_ref") < first_array
