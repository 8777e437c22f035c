import contextlib
import datetime as dt
import errno
import functools
import json
import time

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

from flows import api, cli
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, RunError
from pipeline.core.store import lease
from pipeline.core.store.store import Store
from pipeline.operations import store_checks
from pipeline.operations.clusters import cluster
from pipeline.operations.mapping import in_turn
from tests.cases import DAY, hours, level, same_values, wfde5

reprocess = functools.partial(api.reprocess, direct=True)


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    monkeypatch.setattr(cluster, "started", lambda config: contextlib.nullcontext(in_turn))


def test_verify_marks_each_kind_of_damage_and_the_next_run_redoes_just_that(week, capsys):
    good, store = week.run(), week.out / "hourly.zarr"
    assert cli.main(["verify", str(week.set())]) == 0
    shards = [store / "dsr" / "c" / str(day) / "0" / "1" for day in range(3)]
    shards[0].unlink()
    shards[1].write_bytes(shards[1].read_bytes()[:-9])
    content = bytearray(shards[2].read_bytes())
    content[99] ^= 1
    shards[2].write_bytes(content)
    with pytest.raises(ValueError, match="checksum"):
        week.open().isel(time=slice(48, 72))
    stage = week.plan().products[1]
    unit = stage.unit(stage.blocks[3], stage.tiles[0])
    Store(store).write(unit, dict.fromkeys(("dsr", "dlr", "quality"), np.full((24, 12, 12), 20000, "uint16")))
    (store / "lat" / "c" / "0").write_bytes(b"?")
    report = api.verify(week.set())
    assert [text.split(" is ")[-1].split(": ")[-1][:15] for text in report.problems[:4]] == [
        "gone",
        "truncated",
        "altered",
        "its dlr reaches",
    ]
    assert not report.complete
    with pytest.raises(InputError, match=r"at 2021-03-13/r0c0 \(its dlr reaches 2000"):
        api.extract(week.out, points=[(30.19, 90.01)])
    assert cli.main(["status", str(week.set())]) == 1
    same_values(week.run(), good)
    assert week.computed == {"hourly": 4}
    assert api.verify(week.set()).complete


def test_verify_checks_a_read_only_folder_and_marks_nothing(case, monkeypatch):
    case.run()
    shard = case.out / "hourly.zarr" / "dsr" / "c" / "0" / "0" / "0"

    def refuse(path, *_, **__):
        raise OSError(errno.EROFS, "Read-only file system", str(path))

    for writer in ("create", "write", "delete"):
        monkeypatch.setattr(storage, writer, refuse)
    assert api.verify(case.set()).complete
    shard.write_bytes(shard.read_bytes()[::-1])
    report = api.verify(case.set())
    assert report.problems == (f"hourly {DAY}/r0c0: its shard of dsr is altered",)
    assert "nothing was marked" in str(report)


def test_verify_checks_an_archive_whose_inputs_are_elsewhere(case):
    case.run()
    case.clear("dem")
    report = api.verify(case.set())
    assert report.complete
    assert "not compared with their inputs" in report.warnings[0]
    (case.out / "hourly.zarr" / "records" / "units" / str(DAY) / "r0c0.json").unlink()
    assert api.verify(case.set()).problems == ("hourly: 1 unit(s) are not finished",)


def test_verify_reads_the_shards_on_the_configured_cluster(week, monkeypatch):
    week.run()
    shard = week.out / "daily.zarr" / "dlr" / "c" / "5" / "1" / "1"
    shard.write_bytes(shard.read_bytes()[::-1])
    monkeypatch.undo()
    with LocalCluster(n_workers=1, host="127.0.0.1", processes=False, protocol="tcp", dashboard_address=None) as own:
        report = api.verify(week.set(compute={"scheduler": own.scheduler_address}))
        assert own.scheduler.n_tasks >= 48 / store_checks.UNITS_IN_A_CALL
    assert report.problems == ("daily 2021-03-15/r12c12: its shard of dlr is altered",)


def test_a_dry_run_names_the_revised_file_and_a_scope_limits_the_work(week):
    week.run()
    week.forcing(wfde5(hours(120, 143), Tair=(275, "K")), "day6.nc")
    report = reprocess(week.set(), dry_run=True)
    assert "8 unit(s): forcing/day6.nc changed" in str(report)
    assert report.pending == api.status(week.set()).pending == 16
    assert reprocess(week.set(), start="2021-03-15", bounds=(90, 30, 90.05, 30.05), products=["daily"]).computed == 2
    assert reprocess(week.set()).computed == 14
    assert reprocess(week.set(), start="2021-03-11", end="2021-03-11", products=["hourly"], force=True).computed == 4
    stepwise = week.open("daily")
    same_values(stepwise, week.run(product="daily", overwrite=True))


def test_changed_science_becomes_current_only_when_complete_and_can_go_back(week):
    old, root = week.run(), week.out
    file = week.set(physics={"longwave": "long2021"})
    with pytest.raises(InputError, match="tprad reprocess"):
        week.run()
    assert "v2" in str(reprocess(file, dry_run=True))
    assert not (root / "v2").exists()
    assert "not complete yet" in str(reprocess(file, end="2021-03-12"))
    assert not (root / "current.json").exists()
    with pytest.raises(RunError, match="unfinished"):
        api.versions(file, publish="v2")
    assert reprocess(file).computed == 24
    assert json.loads((root / "current.json").read_text())["version"] == "v2"
    new = week.run()
    assert (week.out, week.computed) == (root / "v2", {})
    changes = pd.read_csv(root / "v2" / "differences.csv").set_index(["product", "variable"])["mean change"]
    assert changes["hourly"].tolist() == pytest.approx([0, (new.dlr - old.dlr).mean().item()], abs=1e-3)
    assert api.versions(file, rollback=True).table.set_index("version").current.to_dict() == {".": True, "v2": False}
    np.testing.assert_allclose(api.extract(root, points=[(30.199, 90.001)]).table.dlr, old.dlr[:, 0, 0], atol=1e-3)


def test_a_shorter_version_is_not_published_unasked(week):
    week.run()
    assert "lacks a part of the period" in str(reprocess(week.set(physics={"aod": 0.3}, period={"end": DAY})))
    assert not (week.out / "current.json").exists()


def test_a_lease_on_another_machine_holds_until_it_expires_and_its_late_writer_is_stopped(case):
    case.run()
    holder = {"token": "theirs", "host": "elsewhere.invalid", "pid": 1, "born": 0}
    (case.out / ".lease").write_text(json.dumps(holder | {"renewed": time.time()}))
    with pytest.raises(RunError, match="in use by another"):
        case.run()
    (case.out / ".lease").write_text(json.dumps(holder | {"renewed": time.time() - 2 * lease.EXPIRY}))
    with lease.claimed(case.out), pytest.raises(RunError, match="no longer this run's"):
        lease.Lease(case.out / ".lease", "theirs").check()
    assert not list(case.out.glob(".lease*"))


def test_three_years_with_a_leap_year_have_an_exact_time_axis(case):
    start, end = dt.date(2019, 1, 1), dt.date(2021, 12, 31)
    case.dem(level, (89.9, 29.9, 90.2, 30.2))
    case.forcing(wfde5(hours(0, 1096 * 24, day=start), np.array([29.9, 30.15]), np.array([89.9, 90.15])))
    got = case.run(
        period={"start": start, "end": end}, domain={"bounds": [90, 30, 90.025, 30.025]}, compute={"block_days": 32}
    )
    assert got.indexes["time"].equals(pd.date_range(start, "2021-12-31 23:00", freq="h"))
    assert got[["dsr", "dlr"]].to_array().notnull().all()
    assert api.verify(case.set()).complete


def test_a_second_plan_opens_no_forcing_file(week, monkeypatch):
    week.run()
    monkeypatch.delattr("pipeline.sources.gridded.container.opened")
    assert api.status(week.set()).complete


def test_a_reader_sees_a_whole_time_axis_after_every_write_of_an_extension(week, monkeypatch):
    before, write, seen = week.run(period={"end": DAY}), storage.write, set()

    def watched(path, content, durable=False):
        write(path, content, durable)
        if "hourly.zarr" in path.parts:
            now = week.open()
            seen.add(len(now.time))
            assert now.indexes["time"].equals(pd.date_range(DAY, periods=len(now.time), freq="h"))
            same_values(now.isel(time=slice(24)), before)

    monkeypatch.setattr(storage, "write", watched)
    week.run(period={"end": DAY + dt.timedelta(1)})
    assert seen == {24, 48}
