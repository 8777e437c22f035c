"""Keeps two runs off one output, and needs nobody to clear up after a dead one.

On one machine the operating system's lock decides, which dies with its process. Between machines, and on object
storage, the holder renews a lease file. Before writing, a unit checks that the lease is still its own run's.
"""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock
import psutil

from pipeline import places
from pipeline.errors import InputError, RunError
from pipeline.files import read_json, write_json

RENEW, EXPIRY = 15, 180  # seconds


@dataclass(frozen=True)
class Lease:
    path: Path
    token: str

    def check(self) -> None:
        if read_json(self.path).get("token") != self.token:
            raise RunError(
                f"{self.path.parent} is no longer this run's: another has taken it over, or a worker does not see it. "
                "Workers need the same paths as the driver."
            )


def _alive(holder: dict[str, Any], locked_here: bool) -> bool:
    if time.time() - holder.get("renewed", 0) > EXPIRY:
        return False
    if holder.get("host") != socket.gethostname():
        return True
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(holder["pid"])
        return (
            not locked_here
            and process.status() != psutil.STATUS_ZOMBIE
            and abs(process.create_time() - holder["born"]) < 2
        )
    return False


def _take(lease: Lease, content: dict[str, Any]) -> bool:
    """Create the file only if there is none. Whoever succeeds a dead holder first creates a marker in the same way."""

    def create(path: Path) -> bool:
        return places.create(path, json.dumps(content).encode())

    if create(lease.path):
        return True
    path, here = lease.path, not places.is_remote(lease.path)
    for n in range(100):  # a successor may have died in its turn
        holder = read_json(path)
        if _alive(holder, here) or (not n and read_json(path) != holder):
            return False
        path = lease.path.with_name(f"{lease.path.name}.after-{holder.get('token', n)}")
        if create(path):
            write_json(lease.path, content)
            return True
    return False


@contextlib.contextmanager
def _machine_lock(folder: Path, busy: RunError) -> Iterator[None]:
    lock = filelock.FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise busy from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another output.path.") from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _held(folder: Path) -> Iterator[Lease]:
    me, lease, stop = psutil.Process(), Lease(folder / ".lease", uuid.uuid4().hex), threading.Event()
    holder = {"token": lease.token, "host": socket.gethostname(), "pid": os.getpid(), "born": me.create_time()}
    busy = RunError(
        f"{folder} is in use by another tprad run. Wait for it, or choose another output.path. If that run has died "
        f"on another machine, its hold ends by itself within {EXPIRY // 60} minutes."
    )

    def renew() -> None:
        while not stop.wait(RENEW):
            with contextlib.suppress(RunError), places.explained(folder):  # the units notice a lease that is lost
                lease.check()
                write_json(lease.path, holder | {"renewed": time.time()})

    with contextlib.nullcontext() if places.is_remote(folder) else _machine_lock(folder, busy):
        if not _take(lease, holder | {"renewed": time.time()}):
            raise busy
        keeper = threading.Thread(target=renew, daemon=True)
        keeper.start()
        try:
            yield lease
        finally:
            stop.set()
            keeper.join()
            with contextlib.suppress(RunError), places.explained(folder):
                lease.check()
                for path in sorted(folder.glob(".lease*"), key=str, reverse=True):
                    places.delete(path)


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[Lease]:
    """Hold the output folder for one run. If its input proves bad, leave nothing new behind."""
    with places.explained(folder):
        made = [] if places.is_remote(folder) else [path for path in (folder, *folder.parents) if not path.exists()]
        unused = False
        try:
            with _held(folder) as held:
                had_work = (folder / "work").exists()
                try:
                    yield held
                except InputError:
                    if unused := not had_work:
                        places.delete(folder / "work")
                    raise
        finally:
            with contextlib.suppress(OSError):
                for path in made if unused else ():
                    (path / ".lock").unlink(missing_ok=True)
                    path.rmdir()
