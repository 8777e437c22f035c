"""Keeps two runs off one output, and needs nobody to clear up after a dead one.

On one machine the operating system's lock decides, which dies with its process. Between machines, on object storage
and on a file system without locks, the holder renews a lease file. Before writing, a unit checks that the lease is
still its own run's.
"""

import contextlib
import fcntl
import json
import logging
import math
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, RunError
from pipeline.core.base.json_files import read_json, write_json

RENEW, EXPIRY = 15, 180  # seconds
OVERDUE = RENEW + 5  # seconds without a renewal, after which the holder has probably died
LOOK_EVERY = 1  # seconds between looks at an overdue lease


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


def _age(holder: dict[str, Any]) -> float:
    """Seconds since the lease was last renewed."""
    return time.time() - holder.get("renewed", 0)


def _is_elsewhere(holder: dict[str, Any]) -> bool:
    return holder.get("host") != socket.gethostname()


def _alive(holder: dict[str, Any], locked: bool) -> bool:
    """Whether the holder may still be running. `locked` says that this run has the operating system's lock."""
    if _age(holder) > EXPIRY:
        return False
    if _is_elsewhere(holder):
        return True
    if locked and holder.get("locked", True):
        return False  # It would still have the lock.
    try:
        process = psutil.Process(holder["pid"])
        is_the_same_process = abs(process.create_time() - holder["born"]) < 2
        return is_the_same_process and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _is_being_written(path: Path) -> bool:
    """Whether an unreadable lease is new. On a disk, the file is there a moment before its content."""
    if storage.is_remote(path):
        return False
    try:
        return time.time() - path.stat().st_mtime < EXPIRY
    except FileNotFoundError:
        return False


def _take(lease: Lease, claimant: dict[str, Any]) -> bool:
    """Create the file only if there is none. Whoever succeeds a dead holder first creates a marker in the same way."""
    content = claimant | {"renewed": time.time()}
    encoded = json.dumps(content).encode()
    if storage.create(lease.path, encoded):
        return True
    locked = claimant["locked"]
    path = lease.path
    for generation in range(100):  # A successor may have died in its turn.
        holder = read_json(path)
        if _alive(holder, locked):
            return False
        if not holder and not locked and _is_being_written(path):
            return False
        if generation == 0 and read_json(path) != holder:
            return False
        path = lease.path.with_name(f"{lease.path.name}.after-{holder.get('token', generation)}")
        if storage.create(path, encoded):
            write_json(lease.path, content)
            return True
    return False


def _wait_if_overdue(lease: Lease) -> bool:
    """If a holder on another machine has missed a renewal, wait until its lease changes or expires, and return True.

    A driver that a queue or Kubernetes restarts comes back under another host name, long before its old lease expires.
    """
    holder = read_json(lease.path)
    age = _age(holder)
    if not _is_elsewhere(holder) or not OVERDUE < age <= EXPIRY:
        return False
    logging.getLogger("tprad").warning(
        f"The run on {holder.get('host')} that holds {lease.path.parent} seems to have died. "
        f"Waiting up to {math.ceil(EXPIRY - age)} s for its hold to end."
    )
    while _age(holder) <= EXPIRY and read_json(lease.path) == holder:
        time.sleep(LOOK_EVERY)
    return True


def _in_use(folder: Path) -> RunError:
    return RunError(
        f"{folder} is in use by another tprad run. Wait for it, or choose another output.path. If that run has died "
        f"on another machine, its hold ends by itself within {EXPIRY // 60} minutes."
    )


@contextlib.contextmanager
def _machine_lock(folder: Path) -> Iterator[bool]:
    """Hold the operating system's lock on the folder. Yield False where the storage has no such locks.

    No marker file stands in for the lock there, because it would outlive a killed run.
    """
    if storage.is_remote(folder):
        yield False
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder / ".lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another output.path.") from None
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise _in_use(folder) from None
        except OSError:  # Lustre, NFS and FUSE each have their own code for a mount without locks.
            locked = False
        else:
            locked = True
            stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # A forked child may share the descriptor.
        yield locked


@contextlib.contextmanager
def _held(folder: Path) -> Iterator[Lease]:
    lease = Lease(folder / ".lease", uuid.uuid4().hex)
    stop = threading.Event()

    def renew(holder: dict[str, Any]) -> None:
        while not stop.wait(RENEW):
            with contextlib.suppress(RunError), storage.explained(folder):  # the units notice a lease that is lost
                lease.check()
                write_json(lease.path, holder | {"renewed": time.time()})

    with _machine_lock(folder) as locked:
        claimant = {
            "token": lease.token,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
            "locked": locked,
        }
        taken = _take(lease, claimant)
        if not taken and _wait_if_overdue(lease):
            taken = _take(lease, claimant)
        if not taken:
            raise _in_use(folder)
        keeper = threading.Thread(target=renew, args=(claimant,), daemon=True)
        keeper.start()
        try:
            yield lease
        finally:
            stop.set()
            keeper.join()
            with contextlib.suppress(RunError), storage.explained(folder):
                lease.check()
                for path in sorted(folder.glob(".lease*"), key=str, reverse=True):
                    storage.delete(path)


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[Lease]:
    """Hold the output folder for one run. If its input proves bad, leave nothing new behind."""
    with storage.explained(folder):
        made = [] if storage.is_remote(folder) else [path for path in (folder, *folder.parents) if not path.exists()]
        unused = False
        try:
            with _held(folder) as held:
                had_work = (folder / "work").exists()
                try:
                    yield held
                except InputError:
                    if unused := not had_work:
                        storage.delete(folder / "work")
                    raise
        finally:
            with contextlib.suppress(OSError):
                for path in made if unused else ():
                    (path / ".lock").unlink(missing_ok=True)
                    path.rmdir()
