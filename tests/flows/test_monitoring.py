"""What scripts and monitors get: --json, the newest hour, and the progress of a run that is at work."""

import datetime as dt
import json
import socket
import time

import numpy as np
import pytest

from flows import api, cli
from flows.prefect_run.lazy_cluster import LazyCluster
from pipeline.core.base.errors import RunError
from pipeline.core.base.json_files import read_json, write_json
from pipeline.core.store import lease
from pipeline.operations import progress
from pipeline.operations.mapping import in_turn
from tests.cases import DAY, hours, wfde5


def midnight(days_later):
    return dt.datetime.combine(DAY + dt.timedelta(days_later), dt.time(), dt.UTC)


def as_json(capsys, *arguments):
    capsys.readouterr()
    status = cli.main([*map(str, arguments), "--json"])
    return status, json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(("command", "status_before"), [("plan", 0), ("status", 1), ("verify", 1)])
def test_standard_output_holds_only_the_json(case, capsys, command, status_before):
    status, before = as_json(capsys, command, case.set())
    assert (status, before["complete"], before["pending"]) == (status_before, False, 2)
    assert (before["newest_hour"], before["newest_hour_age_hours"]) == (None, None)

    case.run()
    status, after = as_json(capsys, command, case.set())
    assert (status, after["format_version"], after["complete"], after["running"]) == (0, 1, True, [])
    assert after["products"]["hourly"] == {"store": str(case.out / "hourly.zarr"), "done": 1, "missing": 0, "stale": 0}
    assert after["newest_hour"] == "2021-03-11T00:00:00Z"
    age = dt.datetime.now(dt.UTC) - midnight(1)
    assert after["newest_hour_age_hours"] == pytest.approx(age / dt.timedelta(hours=1), abs=0.1)


def test_refusals_and_errors_are_json_too(case, capsys):
    status, refused = as_json(capsys, "plan", case.set(period={"end": DAY + dt.timedelta(9)}))
    assert (status, bool(refused["problems"])) == (2, True)
    status, failed = as_json(capsys, "status", case.folder / "absent.toml")
    assert (status, failed["complete"], "absent.toml" in failed["error"]) == (2, False, True)


@pytest.mark.parametrize("product", ["hourly", "daily", "points"])
def test_the_newest_hour_is_what_is_stored_and_not_what_is_planned(case, product):
    def newest():
        return api.status(case.set()).newest_hour

    def failing(calls):
        if calls.name == product:
            raise RunError("The power is off.")
        return in_turn(calls)

    if product == "points":
        (case.folder / "sites.csv").write_text("name,lat,lon\nsummit,30.1,90.1\n")
        case.set(inputs={"points": {"path": "sites.csv"}})
    case.run(product=product, period={"end": None}, output={"products": [product]}, compute={"block_days": 3})
    assert newest() == midnight(2)
    case.forcing(wfde5(hours(49, 96)), "later.nc")
    assert newest() == midnight(2)
    with pytest.raises(RunError, match="power"):
        case.run(mapper=failing)
    assert case.open(product).time[-1] >= np.datetime64("2021-03-13")
    assert newest() == midnight(2)
    case.run(product=product)
    assert newest() == midnight(4)


def test_with_only_means_the_newest_hour_ends_the_newest_day(case):
    case.forcing(wfde5(hours(49, 24 * 14)), "later.nc")
    period = {"start": DAY + dt.timedelta(1), "end": DAY + dt.timedelta(12)}
    case.run(product="dekadal", period=period, output={"products": ["dekadal"]})
    assert api.status(case.set()).newest_hour == midnight(13)


def test_days_without_inputs_do_not_make_the_newest_hour_newer(case):
    stored = case.run(period={"end": DAY + dt.timedelta(9), "allow_gaps": True})
    last_start = stored.dsr.dropna("time", how="all").time.values[-1]
    assert last_start < np.datetime64("2021-03-13")
    newest = api.status(case.set()).newest_hour
    assert np.datetime64(newest.replace(tzinfo=None)) in stored.time_bounds.sel(time=last_start).values[1:]


def test_status_shows_a_run_at_work_from_any_machine(case, monkeypatch):
    monkeypatch.setattr(progress, "WRITE_EVERY_SECONDS", 0.01)
    file = case.set(compute={"tile_size": 8})
    seen = []

    def mapper(calls):
        for number, call in enumerate(calls):
            if (calls.name, number) == ("hourly", 4):
                while read_json(case.out / ".progress")["progress"]["stage_done"] != 4:
                    time.sleep(0.01)
                seen.append(api.status(file))
                with monkeypatch.context() as elsewhere:
                    elsewhere.setattr(socket, "gethostname", lambda: "another-machine")
                    seen.append(api.status(file))
            yield call()

    monkeypatch.setattr(LazyCluster, "mapper", staticmethod(mapper))
    api.run(file, direct=True)
    assert len(seen) == 2
    for report in seen:
        assert "hourly, which is at 4 of 9" in str(report)
        assert str(report).endswith("Incomplete: a run is at work.")
        (running,) = report.as_dict()["running"]
        assert running["host"] == socket.gethostname()
        assert running["progress"]["total"] - running["progress"]["done"] == 5
    assert api.status(file).as_dict()["running"] == []


def test_what_a_dead_run_has_left_is_no_progress(tmp_path):
    folder = tmp_path / "v2"
    with lease.claimed(folder) as held, progress.published(progress.Tracker(7), held):
        (activity,) = progress.activities(tmp_path)
        assert (activity.version, activity.progress.total) == ("v2", 7)
        left = {name: read_json(folder / name) for name in (".lease", ".progress")}

    write_json(folder / ".progress", left[".progress"])
    write_json(folder / ".lease", left[".lease"] | {"host": "elsewhere", "renewed": time.time() - lease.EXPIRY - 1})
    assert progress.activities(tmp_path) == []
    with lease.claimed(folder):
        assert progress.activities(tmp_path)[0].progress is None


def test_the_time_left_follows_the_pace_of_the_stage_and_not_its_slow_start(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    tracker = progress.Tracker(150)
    for done in range(51):
        tracker.count("ingest", done, 50)
    tracker.count("hourly", 0, 100)
    assert tracker.progress().stage_seconds_left is None
    clock[0] = 60
    for done in range(1, 41):
        clock[0] += 3
        tracker.count("hourly", done, 100)
    assert (
        str(tracker.progress()) == "90 of 150 units done; 0:03:00 left for hourly, which is at 40 of 100 after 0:03:00"
    )
