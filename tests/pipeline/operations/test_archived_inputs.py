"""An input that has gone is not an input that has changed: what was made from it stays."""

import contextlib
import datetime as dt
import shutil

import numpy as np
import pytest
import xarray as xr

from flows import api
from pipeline.core.base.errors import InputError
from pipeline.core.settings.load import load_config
from pipeline.operations.clusters import cluster
from pipeline.operations.fetch import period
from pipeline.operations.mapping import in_turn
from tests import granules
from tests.cases import DAY, flagged, hills, same_values
from tests.pipeline.operations.history import SmallJob


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Four days in blocks of two, with a file for each day."""
    monkeypatch.setattr(cluster, "started", lambda _: contextlib.nullcontext(in_turn))
    job = SmallJob(tmp_path, DAY, 1, period={"end": DAY + dt.timedelta(3)}, compute={"block_days": 2})
    for day in range(4):
        job.write_forcing(day)
    return job


def archive_everything(job):
    job.move_to_archive(set(job.last_days) - set(job.archived))


def assert_refused(job, words, **tables):
    before = job.stored_files()
    with pytest.raises(InputError, match=words) as refusal:
        job.run(**tables)
    assert job.stored_files() == before
    for harmful in ("allow_gaps", "--overwrite", "--forget"):
        assert harmful not in str(refusal.value)


def test_a_store_grows_each_night_with_only_the_new_files_on_disk(job):
    for kind in ("clouds", "aerosol", "albedo"):
        job.write_granule(kind, 3)
    products = ["hourly", "daily", "overpass", "extrapolated"]
    job.run(period={"end": None}, output={"products": products})
    for day in (4, 5):
        archive_everything(job)
        job.write_forcing(day)
        job.write_granule("clouds", day)
        names = job.run()

    fresh = job.fresh()
    assert fresh["hourly"].sizes["time"] == 6 * 24
    for name in names:
        same_values(job.case.open(name), fresh[name])
    assert "input file(s) are gone; what was made from them is kept" in str(api.status(job.case.set()))


def test_archiving_computes_nothing_and_neither_does_restoring(job):
    job.run()
    archive_everything(job)
    shutil.rmtree(job.case.out / "work")
    job.run()
    assert job.case.computed == {}
    assert "inputs.forcing.path: no input file at" in job.case.warnings
    job.restore()
    job.run()
    assert job.case.computed == {}


def test_work_that_needs_archived_files_is_refused_by_name(job):
    job.run(period={"allow_gaps": True})
    job.move_to_archive(["forcing/00.nc"])
    job.write_forcing(1, seed=1)
    assert_refused(job, r"gone: \S+forcing/00\.nc\. Restore")
    with pytest.raises(InputError, match=r"00\.nc\. Restore them from their archive\.$"):
        job.case.run(overwrite=True)
    with pytest.raises(InputError, match=r"00\.nc"):
        api.reprocess(job.case.set(), version="v2", direct=True)

    job.restore()
    job.run()
    same_values(job.case.open(), job.fresh()["hourly"])


def test_force_marks_no_unit_that_cannot_be_redone(job):
    job.run()
    archive_everything(job)
    shutil.rmtree(job.case.out / "work")
    with pytest.raises(InputError, match="Restore"):
        api.reprocess(job.case.set(), force=True, direct=True)
    assert api.status(job.case.set()).complete


def test_the_heights_of_an_archived_file_come_from_another_that_has_the_same(job):
    job.run()
    job.move_to_archive(["forcing/00.nc"])
    shutil.rmtree(job.case.out / "work")
    job.write_forcing(3, seed=1)
    job.run()
    same_values(job.case.open(), job.fresh()["hourly"])


def test_a_final_file_replaces_the_preliminary_ones_of_its_days(job):
    job.run()
    days = [job.case.folder / "forcing" / f"0{day}.nc" for day in (2, 3)]
    final = xr.concat([xr.load_dataset(path) for path in days], "time", data_vars="minimal")
    for path in days:
        path.unlink()
    job.case.forcing(final.assign(Tair=final.Tair + 5), "final.nc")
    job.run()
    same_values(job.case.open(), job.fresh()["hourly"])
    assert "are gone" not in str(api.status(job.case.set()))


def test_a_file_that_is_overwritten_with_later_days_costs_no_stored_hour(job):
    job.run(period={"allow_gaps": True})
    job.write_forcing(4)
    (job.case.folder / "forcing" / "04.nc").rename(job.case.folder / "forcing" / "03.nc")
    job.run(period={"end": job.date(4)})
    assert job.case.open().dsr.notnull().all()


def test_an_archived_tile_of_the_forcing_is_not_replaced_by_its_neighbour(case):
    whole = xr.load_dataset(case.folder / "forcing" / "forcing.nc")
    case.clear("forcing")
    west = case.forcing(whole.sel(lon=slice(None, 90.1)), "west.nc")
    case.forcing(whole.sel(lon=slice(90.1, None)), "east.nc")
    case.run(period={"allow_gaps": True})
    west.unlink()
    assert case.run().dsr.notnull().all()
    assert case.computed == {}


def test_missing_values_in_a_revision_do_not_bring_the_advice_to_allow_gaps(job):
    job.run()
    revised = xr.load_dataset(job.case.folder / "forcing" / "01.nc")
    revised["SWdown"][3:9] = np.nan
    job.case.forcing(revised, "01.nc")
    assert_refused(job, r"01\.nc.*missing values.*Replace the file")
    job.case.forcing(revised.drop_isel(time=range(3, 9)), "01.nc")
    assert_refused(job, r"has a gap in time from 2021-03-11 0.*The store already reaches that time")


def test_a_withdrawn_granule_counts_until_it_is_forgotten(job):
    withdrawn = job.write_granule("aerosol", 1)
    job.write_granule("aerosol", 2)
    job.run()
    (job.case.folder / withdrawn).unlink()
    job.run()
    assert job.case.computed == {}

    with pytest.raises(InputError, match="no recorded input is called"):
        api.reprocess(job.case.set(), forget=["nothing.hdf"], direct=True)
    api.reprocess(job.case.set(), forget=[withdrawn], direct=True)
    assert flagged(job.case.open().sel(time=str(job.date(1))), "default_aerosol").all()
    same_values(job.case.open(), job.fresh()["hourly"])


@pytest.mark.parametrize("lost", ["inside.tif", "shading.tif"])
def test_a_tile_that_has_gone_from_the_dem_is_missed(job, lost):
    job.case.clear("dem")
    job.case.dem(hills, (89.9, 29.9, 90.1, 30.25), name="west.tif")
    job.case.dem(hills, (90.1, 29.9, 90.15, 30.25), name="inside.tif")
    job.case.dem(hills, (90.15, 29.9, 90.3, 30.25), name="shading.tif")
    job.run(period={"allow_gaps": True})
    (job.case.folder / "dem" / lost).unlink()
    assert_refused(job, f"dem/{lost} is gone.*Restore it")


def test_a_dem_that_has_shrunk_is_refused(job):
    job.run()
    job.case.dem(hills, (89.9, 29.9, 90.1, 30.25))
    assert_refused(job, "no longer covers 36 cells")


def test_a_version_with_fewer_values_is_not_published(job):
    job.run(period={"allow_gaps": True})
    job.case.dem(hills, (89.9, 29.9, 90.1, 30.25))
    report = api.reprocess(job.case.set(), version="v2", direct=True)
    assert "not published, since it lacks values that hourly.zarr has" in str(report)


def test_archived_days_are_fetched_again_only_if_a_run_needs_them(job):
    def first_day():
        return period.first_day(load_config(job.case.set()), "forcing")

    job.run()
    job.move_to_archive(["forcing/02.nc"])
    assert first_day() == job.date(-1)
    job.move_to_archive(["forcing/00.nc", "forcing/01.nc"])
    assert first_day() == job.date(3)
    job.move_to_archive(["forcing/03.nc"])
    assert first_day() == job.date(4)
    job.case.set(physics={"sky": "isotropic"})
    assert first_day() == job.date(0)


@pytest.mark.parametrize("work_is_kept", [True, False])
def test_an_archived_file_still_fills_the_missing_values_of_another(job, work_is_kept):
    holed = xr.load_dataset(job.case.folder / "forcing" / "03.nc")
    holed["SWdown"][:] = np.nan
    job.case.forcing(holed, "holed.nc")
    job.run(period={"allow_gaps": True})
    job.move_to_archive(["forcing/03.nc"])
    job.run()
    assert job.case.computed == {}

    job.write_forcing(4)
    job.case.set(period={"end": job.date(4)})
    if work_is_kept:
        job.run()
        same_values(job.case.open(), job.fresh()["hourly"])
    else:
        shutil.rmtree(job.case.out / "work")
        assert_refused(job, r"03\.nc is gone, and has values that the other files lack")


def test_an_archived_duplicate_is_not_missed(job):
    original = xr.load_dataset(job.case.folder / "forcing" / "03.nc")
    job.case.forcing(original.assign_attrs(comment="the same values"), "copy.nc")
    job.run()
    job.move_to_archive(["forcing/03.nc"])
    shutil.rmtree(job.case.out / "work")
    job.write_forcing(4)
    job.run(period={"end": job.date(4)})
    same_values(job.case.open(), job.fresh()["hourly"])


def test_a_new_map_fills_the_days_before_it_although_their_forcing_is_archived(job):
    job.write_granule("ozone", 0)
    job.run(compute={"block_days": 1})
    archive_everything(job)
    job.write_granule("ozone", 4, seed=1)
    job.run()
    assert job.case.computed["hourly"] == 4
    same_values(job.case.open(), job.fresh()["hourly"])


def test_an_older_version_on_disk_does_not_replace_an_archived_granule(job):
    granules.mod06(job.case, path=200, version="061.2021080000000")
    newer = granules.mod06(job.case, path=5, version="061.2021090000000")
    job.run(output={"products": ["overpass"]})
    newer.unlink()
    job.run()
    assert job.case.computed == {}
    assert "not used, since a newer version has been archived" in job.case.warnings


def test_a_granule_that_comes_back_truncated_costs_no_value(job):
    granule = job.case.folder / job.write_granule("clouds", 0)
    job.run(period={"allow_gaps": True}, output={"products": ["overpass"]})
    granule.write_bytes(granule.read_bytes()[:900])
    assert_refused(job, "has taken the place of a sound file")
    granule.unlink()
    job.run()
    assert job.case.computed == {}


@pytest.mark.parametrize("way", ["campaign", "rollback"])
def test_a_version_learns_of_a_revision_that_another_has_taken_in(job, way):
    job.run()
    isotropic = {"sky": "isotropic"}
    api.reprocess(job.case.set(physics=isotropic), publish=way == "rollback", direct=True)
    job.write_forcing(1, seed=1)
    job.run(physics=isotropic if way == "rollback" else {"sky": "anisotropic"})
    job.move_to_archive(["forcing/01.nc"])
    if way == "rollback":
        assert "is stale in hourly.zarr" in api.versions(job.case.set(), rollback=True).notes[0]
        assert "stale" in api.extract(job.case.set(), points=[(30.07, 90.1)]).notes[0]
        job.case.set(physics={"sky": "anisotropic"})
    else:
        job.case.set(physics=isotropic)
    with pytest.raises(InputError, match=r"01\.nc\. Restore"):
        api.reprocess(job.case.set(), direct=True)

    job.restore()
    api.reprocess(job.case.set(), direct=True)
    job.run()
    same_values(job.case.open(), job.fresh()["hourly"])


def test_a_link_to_a_file_that_has_gone_counts_as_archived(job):
    job.run()
    job.move_to_archive(["forcing/00.nc"])
    (job.case.folder / "forcing" / "00.nc").symlink_to(job.case.folder / "nowhere.nc")
    job.run()
    assert job.case.computed == {}


def test_a_damaged_ledger_is_named_and_can_be_made_again(job):
    job.run()
    archive_everything(job)
    ledger = job.case.out / "inputs.json"
    ledger.write_text(ledger.read_text()[:-20])
    assert_refused(job, r"inputs\.json is damaged")
    ledger.unlink()
    job.run()
    assert job.case.computed == {}
