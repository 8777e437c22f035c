"""The hold on an output folder, without the operating system's lock and after a death on another machine."""

import errno
import fcntl
import json
import os
import socket
import subprocess
import sys

import pytest

from pipeline.core.base.errors import RunError
from pipeline.core.store import lease

KILLED_RUN = """
import fcntl, os, sys
from pathlib import Path

def refuse(*arguments):
    raise OSError(int(sys.argv[2]), "no locks here")

fcntl.flock = refuse
from pipeline.core.store import lease

with lease.claimed(Path(sys.argv[1])):
    os._exit(9)
"""


def take_locks_away(monkeypatch, code=errno.ENOSYS):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)


def assert_free(folder):
    with lease.claimed(folder) as held:
        assert json.loads((folder / ".lease").read_text())["token"] == held.token


def assert_in_use(folder):
    with pytest.raises(RunError, match="in use by another"), lease.claimed(folder):
        pass


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_locks_one_run_at_a_time_holds_a_folder(tmp_path, monkeypatch, code):
    take_locks_away(monkeypatch, code)
    with lease.claimed(tmp_path):
        assert_in_use(tmp_path)
    assert_free(tmp_path)


@pytest.mark.parametrize("elsewhere", [False, True])
def test_without_locks_a_killed_run_leaves_nothing_to_clear_up(tmp_path, monkeypatch, elsewhere):
    killed = subprocess.run([sys.executable, "-c", KILLED_RUN, tmp_path, str(errno.ENOSYS)])
    assert killed.returncode == 9
    take_locks_away(monkeypatch)
    if elsewhere:
        monkeypatch.setattr(socket, "gethostname", lambda: "elsewhere.invalid")
        monkeypatch.setattr(lease, "EXPIRY", 0)
    assert_free(tmp_path)


def test_a_run_that_got_no_lock_is_respected_by_one_that_did(tmp_path, monkeypatch):
    take_locks_away(monkeypatch, errno.ENOLCK)
    with lease.claimed(tmp_path):
        monkeypatch.undo()
        assert_in_use(tmp_path)


def test_without_locks_an_empty_lease_holds_only_while_it_is_new(tmp_path, monkeypatch):
    take_locks_away(monkeypatch)
    (tmp_path / ".lease").touch()
    assert_in_use(tmp_path)
    os.utime(tmp_path / ".lease", (0, 0))
    assert_free(tmp_path)


class Clock:
    """Stands in for the `time` module. Sleeping only moves it on."""

    def __init__(self):
        self.now = 1_000_000.0
        self.slept = 0.0
        self.meanwhile = lambda: None

    def time(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        self.slept += seconds
        self.meanwhile()


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(lease, "time", clock)
    return clock


def write_foreign_lease(folder, renewed):
    holder = {"token": "theirs", "host": "old-pod.invalid", "pid": 1, "born": 0, "renewed": renewed}
    (folder / ".lease").write_text(json.dumps(holder))


def test_a_restarted_driver_waits_for_its_dead_predecessors_lease(tmp_path, clock, caplog):
    write_foreign_lease(tmp_path, clock.now - 30)
    assert_free(tmp_path)
    assert 150 <= clock.slept <= 152
    assert "old-pod.invalid" in caplog.text


def test_a_holder_whose_clock_is_slow_keeps_its_lease_by_renewing_it(tmp_path, clock):
    write_foreign_lease(tmp_path, clock.now - 60)
    clock.meanwhile = lambda: write_foreign_lease(tmp_path, clock.now - 60)
    assert_in_use(tmp_path)
    assert json.loads((tmp_path / ".lease").read_text())["token"] == "theirs"


def test_a_lease_that_is_being_renewed_is_refused_without_waiting(tmp_path, clock):
    write_foreign_lease(tmp_path, clock.now - 14)
    assert_in_use(tmp_path)
    assert clock.slept == 0
