"""`tprad.open` gives what Zarr holds, as far as the records vouch for it."""

import datetime as dt
import pickle
import shutil

import numpy as np
import pytest
import xarray as xr

import tprad
from pipeline.core.store import outdated, versions
from pipeline.core.store.shards import ShardedArray
from pipeline.core.store.store import Store
from tests.cases import DAY, Case, flagged, hills, hours, wfde5
from tests.points import listed
from tests.released.test_promises import Released


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("open"))
    case.dem(hills)
    case.forcing(wfde5(hours(last=72)))
    (case.folder / "sites.csv").write_text(listed())
    case.run(
        period={"end": DAY + dt.timedelta(1)},
        inputs={"points": {"path": "sites.csv"}},
        output={"products": ["hourly", "points"]},
        compute={"tile_size": 16, "block_days": 1},
    )
    return case


@pytest.fixture
def copied(made, tmp_path):
    return shutil.copytree(made.out, tmp_path / "out")


def check_equal_and_saved(store, file):
    expected = xr.open_zarr(store, chunks=None, decode_timedelta=False)
    opened = tprad.open(store)
    assert opened.rio.crs.to_epsg() == 4326
    opened.to_netcdf(file)
    saved = xr.load_dataset(file)
    for name in expected.variables:
        np.testing.assert_array_equal(opened[name], expected[name])
        np.testing.assert_array_equal(saved[name], expected[name])


@pytest.mark.parametrize("product", ["hourly", "points", "terrain", "points_terrain"])
def test_values_are_zarrs_and_survive_saving(made, tmp_path, product):
    check_equal_and_saved(made.out / f"{product}.zarr", tmp_path / "saved.nc")


@pytest.mark.parametrize(("job", "product"), [("weather", "climatology"), ("satellite", "overpass_terra")])
def test_stores_of_the_first_release(tmp_path, job, product):
    check_equal_and_saved(Released(tmp_path, job).out / f"{product}.zarr", tmp_path / "saved.nc")


def test_a_configuration_and_a_folder_mean_the_published_version(made, copied):
    xr.testing.assert_identical(tprad.open(made.set()), tprad.open(str(made.out)))
    shutil.copytree(made.out, copied / "v2")
    Store(copied / "v2" / "hourly.zarr").set_attribute("title", "second")
    versions.publish(copied, "v2")
    assert tprad.open(copied).title == "second"
    with pytest.raises(tprad.InputError, match="monthly"):
        tprad.open(copied, "monthly")


def test_opening_reads_no_shard(made, monkeypatch):
    monkeypatch.setattr(ShardedArray, "read", None)
    assert tprad.open(made.out).dsr.mean("time").chunks


@pytest.mark.parametrize("chunks", ["auto", None, {"time": 5, "lon": 7}])
def test_any_selection_equals_zarrs(made, chunks):
    opened = pickle.loads(pickle.dumps(tprad.open(made.out, chunks=chunks)))
    expected = made.open()
    generator = np.random.default_rng(0)
    for _ in range(10):
        index = {}
        for dim, size in expected.dsr.sizes.items():
            low, high = sorted(generator.integers(size, size=2))
            choices = [low, -1, slice(low, high), slice(high, low, -2), slice(low, None, 17), [high, low]]
            index[dim] = choices[generator.integers(len(choices))]
        np.testing.assert_array_equal(opened.dsr.isel(index), expected.dsr.isel(index))


def test_changed_values_and_coarser_maps_are_saved_as_they_are(made, tmp_path):
    opened = tprad.open(made.out)
    changed = opened.copy(data={name: opened[name].data * -1000.123 for name in opened.data_vars})
    for number, result in enumerate([changed, opened.isel(time=6), opened.dlr.resample(time="1D").mean()]):
        result.to_netcdf(tmp_path / f"{number}.nc")
        open_file = xr.load_dataarray if isinstance(result, xr.DataArray) else xr.load_dataset
        xr.testing.assert_equal(open_file(tmp_path / f"{number}.nc"), result)
    coarse = opened.dsr.isel(time=6).coarsen(lat=4, lon=4).mean()
    assert tuple(coarse.rio.transform())[:6] == pytest.approx((1 / 30, 0, 90, 0, -1 / 30, 30.2))


@pytest.mark.parametrize("lost", [f"records/units/{DAY}/r0c16.json", "dsr/c/0/0/1"])
def test_an_unfinished_unit_is_missing_and_flagged(copied, lost):
    (copied / "hourly.zarr" / lost).unlink()
    opened = tprad.open(copied)
    in_unit = np.zeros(opened.dsr.shape, bool)
    in_unit[:24, :16, 16:] = True
    np.testing.assert_array_equal(opened.dsr.isnull(), in_unit)
    np.testing.assert_array_equal(flagged(opened, "not_computed"), in_unit)


def test_a_stale_store_says_so(copied, caplog):
    store = Store(copied / "hourly.zarr")
    outdated.write(store, outdated.units_in(store, [str(DAY)]))
    assert "stale" in tprad.open(copied).tprad_warnings
    assert "stale" in caplog.text


def test_importing_everything_keeps_pythons_own_open():
    names = {}
    exec("from tprad import *", names)
    assert "open" not in names
