"""Faults at seeded moments. TPRAD_ALL_FAULTS=1 gives each kind that needs real processes four seeds instead of one."""

import errno
import os
import random
from pathlib import Path

import psutil
import pytest

from flows import api
from pipeline.core.base.errors import RunError
from pipeline.operations import runner
from tests.cases import same_values

SEEDS = range(4 if os.environ.get("TPRAD_ALL_FAULTS") else 1)
UNITS = 48  # of the two products


@pytest.fixture
def truth(week):
    week.run(output={"path": "undisturbed"})
    expected = {name: week.open(name) for name in ("hourly", "daily")}
    week.set(output={"path": "out"})
    week.out = week.folder / "out"
    return expected


def finished(week):
    """When each finished unit of the products was recorded."""
    records = [
        path for name in ("hourly", "daily") for path in (week.out / f"{name}.zarr").glob("records/units/*/r*.json")
    ]
    return {path: path.stat().st_mtime_ns for path in records if b"fingerprint" in path.read_bytes()}


def recovers(week, truth):
    done = finished(week)
    assert api.status(week.set()).complete == api.verify(week.set()).complete == (len(done) == UNITS)
    week.run()
    assert done.items() <= finished(week).items()
    assert week.computed.get("hourly", 0) + week.computed.get("daily", 0) == UNITS - len(done)
    for name, expected in truth.items():
        same_values(week.open(name), expected)
    assert api.verify(week.set()).complete


@pytest.mark.parametrize("seed", range(2))
def test_a_power_failure_that_zeroes_some_of_what_was_not_flushed(week, truth, monkeypatch, seed):
    flushed, rng = set(), random.Random(seed)

    def flush(file):
        if not isinstance(file, int):  # a folder comes as its descriptor
            flushed.add(Path(file.name).read_bytes())

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", flush)
        week.run()
    for path in sorted(path for path in week.out.rglob("*") if path.is_file()):
        if (content := path.read_bytes()) not in flushed and rng.random() < 0.5:
            path.write_bytes(bytes(rng.choice([0, len(content)])))
    assert not api.status(week.set()).complete
    week.run()  # without a verification first: no record that has survived vouches for a zeroed shard
    for name, expected in truth.items():
        same_values(week.open(name), expected)
    assert api.verify(week.set()).complete


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EIO])
def test_writes_that_fail_halfway(week, truth, monkeypatch, code, seed):
    left, write = iter(range(random.Random(f"{code} {seed}").randrange(340), -10_000, -1)), Path.write_bytes

    def failing(path, content):
        if next(left) > 0:
            return write(path, content)
        write(path, content[: len(content) // 2])
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch, pytest.raises(RunError, match="finished units are kept"):
        patch.setattr(Path, "write_bytes", failing)
        patch.setattr(runner, "RETRY_DELAYS", (0,))
        week.run()
    recovers(week, truth)


def test_a_passing_fault_is_retried_without_redoing_the_rest(week, truth, monkeypatch):
    written, write = [], Path.write_bytes

    def once(path, content):
        written.extend([path] * ("hourly.zarr/dsr/c" in str(path)))
        if len(written) == 7:
            written.append(None)
            raise OSError(errno.EIO, "hiccup")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", once)
    monkeypatch.setattr(runner, "RETRY_DELAYS", (0,))
    same_values(week.run(), truth["hourly"])
    assert (len(written), week.computed["hourly"]) == (24 + 2, 24)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("victim", ["worker", "driver", "prefect"])
def test_a_killed_process(week, truth, processes, victim, seed):
    options = ["--direct"] * (victim != "prefect")
    environment = {"PREFECT_HOME": str(week.folder / "prefect"), "PREFECT_CLIENT_MAX_RETRIES": "0"}
    driver, moment = (
        processes.start("tprad", "run", week.set(), *options, **environment),
        random.Random(f"{victim} {seed}").randrange(1, 20),
    )
    processes.until(lambda: len(finished(week)) >= moment, pause=0.005)
    family = driver.children(recursive=True)
    mark = {"worker": "spawn_main", "prefect": "server.py"}.get(victim)
    for process in [own for own in family if mark in " ".join(own.cmdline())][:1] if mark else [driver]:
        process.kill()
    assert len(finished(week)) < UNITS
    while driver.poll() is None:
        assert not api.status(week.set()).complete or len(finished(week)) == UNITS
    assert driver.wait() == (-9 if victim == "driver" else 0), processes.log.read_text()
    assert not psutil.wait_procs(family, 30)[1] or all(
        own.status() == psutil.STATUS_ZOMBIE for own in family if own.is_running()
    )
    recovers(week, truth)
