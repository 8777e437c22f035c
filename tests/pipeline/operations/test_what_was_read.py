"""A unit counts as done only for what it really read."""

import datetime as dt
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from flows import api
from pipeline.core.base.errors import InputError, RunError
from pipeline.operations.mapping import in_turn
from pipeline.sources.satellite import hdf
from tests.cases import DAY, hills, same_values
from tests.pipeline.operations.history import SmallJob

SIDE_FILE = '<PAMDataset><PAMRasterBand band="1">{}</PAMRasterBand></PAMDataset>'


@pytest.fixture
def job(tmp_path):
    job = SmallJob(tmp_path, DAY, 2, period={"end": DAY + dt.timedelta(1)}, compute={"block_days": 2})
    job.write_forcing(0)
    return job


@pytest.fixture
def dekad(tmp_path):
    """The last eight days of February, whose mean is asked for even if few of them have values."""
    output = {"products": ["hourly", "dekadal"], "variables": ["dsr"], "min_coverage": 0.1}
    job = SmallJob(tmp_path, dt.date(2021, 2, 21), 8, compute={"block_days": 2}, output=output)
    job.write_forcing(0)
    return job


def interrupt():
    raise KeyboardInterrupt


def before_the_units_of(store, action):
    """Return a mapper that takes an action once, just before the first unit of a store runs."""
    actions = [action]

    def mapper(calls):
        for call in calls:
            if actions and call.args[0].path.name == store:
                actions.pop()()
            yield call()

    return mapper


@pytest.mark.parametrize(
    ("source", "reader"),
    [
        ("work/elevation.zarr/height", "terrain.zarr"),
        ("terrain.zarr/horizon", "hourly.zarr"),
        ("work/hourly/forcing.zarr/weather", "hourly.zarr"),
        ("hourly.zarr/dsr", "daily.zarr"),
        ("work/clouds_terra.zarr/view", "overpass_terra.zarr"),
        ("overpass_terra.zarr/dsr_flat", "extrapolated.zarr"),
    ],
)
def test_a_shard_that_vanishes_during_a_run_is_an_error(job, source, reader):
    job.write_granule("clouds", 0)
    job.case.set(output={"products": ["hourly", "daily", "overpass", "extrapolated"]})
    lose_shards = before_the_units_of(reader, lambda: shutil.rmtree(job.case.out / source / "c"))
    with pytest.raises(RunError, match=f"{source}/c/.* is gone"):
        job.case.run(mapper=lose_shards)
    names = job.run()
    fresh = job.fresh()
    for name in names:
        same_values(job.case.open(name), fresh[name])


def test_a_granule_that_changes_during_a_run_is_not_recorded_as_read(job):
    job.write_granule("aerosol", 0)
    revise = before_the_units_of("aerosol.zarr", lambda: job.write_granule("aerosol", 0, seed=1))
    with pytest.raises(RunError, match=r"MOD04.* changed during the run"):
        job.case.run(mapper=revise)


def test_no_mean_is_made_of_the_days_that_have_a_new_variable(dekad):
    dekad.run(period={"end": dekad.date(7)})
    whole = dekad.case.open("dekadal")
    dekad.run(period={"end": dekad.date(3)}, output={"variables": ["dsr", "dsr_flat"]})
    assert dekad.case.open("dekadal").dsr_flat.isnull().all()
    same_values(dekad.case.open("dekadal").dsr, whole.dsr)
    assert "daily has not been computed with dsr_flat for some of the days from 2021-02-25" in dekad.case.warnings

    dekad.run(period={"end": dekad.date(7)})
    hours = dekad.case.open().dsr_flat
    np.testing.assert_allclose(dekad.case.open("dekadal").dsr_flat[0], hours.mean("time", skipna=False), atol=0.1)


@pytest.mark.parametrize("last_day_at_first", [1, 2, 4])
def test_no_mean_is_made_across_days_that_no_period_has_held(dekad, last_day_at_first):
    dekad.run(period={"end": dekad.date(last_day_at_first)})
    dekad.run(period={"start": dekad.date(6), "end": dekad.date(7)})
    assert dekad.case.open("dekadal").dsr.isnull().all()
    dekad.run(period={"start": dekad.start})
    hours = dekad.case.open().dsr
    np.testing.assert_allclose(dekad.case.open("dekadal").dsr[0], hours.mean("time", skipna=False), atol=0.1)


def test_a_climatology_has_no_mean_for_a_month_of_which_a_year_lacks_the_variable(tmp_path):
    output = {"products": ["climatology"], "variables": ["dsr"]}
    job = SmallJob(tmp_path, dt.date(2021, 2, 1), 28, compute={"block_days": 28}, output=output)
    job.write_forcing(0)
    job.run(period={"end": dt.date(2021, 2, 28)})
    job.start = dt.date(2022, 2, 1)
    (job.case.folder / "forcing" / "00.nc").rename(job.case.folder / "forcing" / "2021.nc")
    job.write_forcing(0)
    job.run(
        period={"start": job.start, "end": dt.date(2022, 2, 28), "allow_gaps": True},
        output={"variables": ["dsr", "dsr_flat"]},
    )
    february = job.case.open("climatology").isel(period=1)
    assert february.dsr_flat.isnull().all()
    assert (february.dsr_count == 2 * 28 * 24).all()


def test_a_mean_is_not_made_again_from_a_damaged_block_outside_the_period(dekad):
    dekad.run(period={"end": dekad.date(7)})
    whole = dekad.case.open("dekadal")
    shutil.rmtree(dekad.case.out / "daily.zarr" / "dsr" / "c" / "0")
    dekad.write_forcing(0, seed=1)
    with pytest.raises(InputError, match=r"from 2021-02-21 to 2021-02-22.*gone.*Include those days"):
        dekad.run(period={"start": dekad.date(4)})
    same_values(dekad.case.open("dekadal"), whole)


@pytest.fixture
def failing_reads(monkeypatch):
    """Makes the HDF library fail on every file, until the test undoes that."""

    def fail(path, *_):
        raise hdf.DamagedError(path, "Input/output error")

    monkeypatch.setattr(hdf, "read", fail)
    return monkeypatch


@pytest.mark.parametrize("kind", ["clouds", "aerosol", "albedo"])
def test_a_read_that_failed_once_is_made_good(job, failing_reads, kind):
    job.write_granule(kind, 0)
    product = "overpass" if kind == "clouds" else "hourly"
    job.run(inputs={"damaged": "skip"}, output={"products": [product]})
    assert "It was skipped" in job.case.warnings
    shutil.rmtree(job.case.out / "work")
    job.run()
    assert job.case.computed == {}
    with pytest.raises(InputError, match="Input/output error"):
        job.run(inputs={"damaged": "stop"})

    failing_reads.undo()
    names = job.run()
    fresh = job.fresh()
    for name in names:
        same_values(job.case.open(name), fresh[name])
    job.run()
    assert job.case.computed == {}


def test_a_read_that_failed_in_an_interrupted_run_is_made_good(job, failing_reads):
    job.write_granule("albedo", 0)
    with pytest.raises(KeyboardInterrupt):
        job.case.run(mapper=before_the_units_of("forcing.zarr", interrupt), inputs={"damaged": "skip"})
    failing_reads.undo()
    job.run()
    assert "It was skipped" in job.case.warnings
    job.run()
    same_values(job.case.open(), job.fresh()["hourly"])


def test_a_file_that_was_read_before_is_never_skipped(job, failing_reads):
    job.write_granule("albedo", 0)
    failure = hdf.read
    failing_reads.undo()
    job.run(inputs={"damaged": "skip"})
    before = job.stored_files()
    shutil.rmtree(job.case.out / "work")
    job.write_forcing(0, seed=1)
    failing_reads.setattr(hdf, "read", failure)
    with pytest.raises(RunError, match="An earlier run has read this very file"):
        job.run()
    assert job.stored_files() == before

    failing_reads.undo()
    job.run()
    same_values(job.case.open(), job.fresh()["hourly"])


def test_gaps_that_are_stored_are_refused_once_they_are_not_allowed(job):
    holed = xr.load_dataset(job.case.folder / "forcing" / "00.nc")
    holed["SWdown"][3:9] = np.nan
    job.case.forcing(holed, "00.nc")
    job.run(period={"allow_gaps": True})
    shutil.rmtree(job.case.out / "work")
    with pytest.raises(InputError, match=r"00\.nc.*missing values, first for 2021-03-10 03:00"):
        job.run(period={"allow_gaps": False})
    job.write_forcing(0)
    assert job.case.run().dsr.notnull().all()


def test_a_side_file_counts_if_it_changes_the_heights(job):
    heights = job.case.run(product="terrain").elevation
    side_file = job.case.folder / "dem" / "dem.tif.aux.xml"
    side_file.write_text(SIDE_FILE.format('<Metadata><MDI key="STATISTICS_MEAN">4000</MDI></Metadata>'))
    job.run()
    assert job.case.computed == {}
    side_file.write_text(SIDE_FILE.format("<Offset>500</Offset>"))
    np.testing.assert_allclose(job.case.run(product="terrain").elevation, heights + 500, atol=0.01)
    side_file.unlink()
    np.testing.assert_allclose(job.case.run(product="terrain").elevation, heights, atol=0.01)


def test_the_order_of_overlapping_dem_files_counts(job):
    job.case.dem(lambda lat, lon: hills(lat, lon) + 500, (89.9, 29.9, 90.3, 30.25), name="a.tif")
    heights = job.case.run(product="terrain").elevation
    (job.case.folder / "dem" / "a.tif").rename(job.case.folder / "dem" / "b.tif")
    job.run()
    assert job.case.computed == {}
    (job.case.folder / "dem" / "b.tif").rename(job.case.folder / "dem" / "z.tif")
    np.testing.assert_allclose(job.case.run(product="terrain").elevation, heights + 500, atol=0.01)


def test_shards_are_on_the_disk_before_the_record_that_vouches_for_them(job, monkeypatch):
    events = []
    replace = Path.replace

    def noted_replace(draft, target):
        events.append(("named", target))
        return replace(draft, target)

    def noted_flush(file):
        events.append(("flushed", os.fstat(file if isinstance(file, int) else file.fileno()).st_ino))

    monkeypatch.setattr(Path, "replace", noted_replace)
    monkeypatch.setattr(os, "fsync", noted_flush)
    job.run()
    store = job.case.out / "hourly.zarr"
    vouched = max(n for n, event in enumerate(events) if event == ("named", store / f"records/units/{DAY}/r0c0.json"))
    for variable in ("dsr", "dlr", "quality"):
        shard = store / variable / "c/0/0/0"
        named = events.index(("named", shard))
        assert events[named - 1] == ("flushed", shard.stat().st_ino)
        assert ("flushed", shard.parent.stat().st_ino) in events[named:vouched]


def test_readers_are_told_of_an_update_that_was_interrupted(dekad):
    dekad.run(period={"end": dekad.date(7)})
    dekad.write_forcing(0, seed=1)

    with pytest.raises(KeyboardInterrupt):
        dekad.case.run(mapper=before_the_units_of("daily.zarr", interrupt))

    def notes(product):
        return " ".join(api.extract(dekad.case.set(), product=product, points=[(30.07, 90.1)]).notes)

    assert "stale" not in notes("hourly")
    assert "4 unit(s) are stale" in notes("daily")
    dekad.case.run(mapper=in_turn)
    assert "stale" not in notes("daily")


@pytest.mark.parametrize("change", ["forcing", "dem"])
def test_a_run_warns_of_the_stale_units_that_it_leaves_out(dekad, change):
    dekad.run(period={"end": dekad.date(7)})
    if change == "forcing":
        dekad.write_forcing(0, seed=1)
    else:
        dekad.case.dem(lambda lat, lon: hills(lat, lon) + 100, (89.9, 29.9, 90.3, 30.25))
    dekad.run(period={"end": dekad.date(3)}, output={"products": ["hourly"]})
    assert "hourly.zarr is stale in 2 block(s) from 2021-02-25 on" in dekad.case.warnings
    assert "dekadal.zarr is stale in 1 block(s)" in dekad.case.warnings
    dekad.run(period={"end": dekad.date(7)}, output={"products": ["hourly", "dekadal"]})
    assert "stale" not in dekad.case.warnings


def test_a_mean_of_stale_days_is_stale_too(dekad):
    dekad.run(period={"end": dekad.date(7)})
    dekad.write_forcing(0, seed=1)
    dekad.run(period={"start": dekad.date(4)})
    assert "dekadal.zarr is stale in 1 block(s)" in dekad.case.warnings


def test_a_late_granule_outdates_the_products_that_a_run_leaves_out(dekad):
    dekad.write_granule("aerosol", 0)
    dekad.run(period={"end": dekad.date(7)})
    dekad.write_granule("aerosol", 6)
    dekad.run(output={"products": ["hourly"]})
    assert "daily.zarr is stale in 1 block(s) from 2021-02-27" in dekad.case.warnings
    assert "hourly.zarr is stale" not in dekad.case.warnings


def test_a_revision_long_before_the_period_is_noticed(job):
    for number in range(1, 4):
        job.write_forcing(number)
    job.run(period={"end": job.date(7)})
    job.write_forcing(0, seed=1)
    job.run(period={"start": job.date(6)})
    assert "hourly.zarr is stale in 2 block(s) from 2021-03-10" in job.case.warnings


def test_other_heights_of_the_forcing_outdate_the_blocks_before_the_period(dekad):
    def write_heights(metres):
        heights = xr.load_dataset(dekad.case.folder / "forcing" / "00.nc")[["ASurf"]]
        heights["ASurf"][:] = metres
        heights.to_netcdf(dekad.case.folder / "heights.nc")

    write_heights(4000)
    dekad.run(period={"end": dekad.date(7)}, forcing={"elevation": "heights.nc"})
    write_heights(4400)
    dekad.run(period={"start": dekad.date(6)})
    assert "hourly.zarr is stale in 3 block(s) from 2021-02-21" in dekad.case.warnings
