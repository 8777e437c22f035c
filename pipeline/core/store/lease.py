"""Keeps two runs off one output, and needs nobody to clear up after a dead one.

On one machine the operating system's lock decides, which dies with its process. Between machines, on object storage
and on a file system without locks, the holder renews a lease file. Before writing, a unit checks that the lease is
still its own run's.

Below, a `holder` is the content of a lease file: what `_describe_this_run` gives, and the time when it was `renewed`.
It is empty if the file is absent or unreadable.
"""

import contextlib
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

import psutil

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, RunError
from pipeline.core.base.json_files import JsonTable, read_json, write_json
from pipeline.core.store import machine_lock

FILE_NAME = ".lease"
RENEW = 15  # seconds between renewals
OVERDUE = RENEW + 5  # seconds without a renewal, after which the holder has probably died
EXPIRY = 180  # seconds without a renewal, after which another run may take the lease
LOOK_EVERY = 1  # seconds between looks at an overdue lease
# Process ids are reused, so a process is the holder only if it also began within this many seconds of it.
BIRTH_TOLERANCE = 2
MAX_SUCCESSORS = 100  # runs in a row that may have died while they took over one lease


@dataclass(frozen=True)
class Lease:
    """One run's hold on an output folder, which units take with them to the workers."""

    path: Path  # the lease file
    token: str  # a random text that no other run has

    def check(self) -> None:
        """Raise RunError unless the lease file still names this run."""
        holder = read_json(self.path)
        if holder.get("token") != self.token:
            raise RunError(
                f"{self.path.parent} is no longer this run's: another has taken it over, or a worker does not see it. "
                "Workers need the same paths as the driver."
            )


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[Lease]:
    """Hold the output folder for one run, or raise RunError if another run has it.

    If the `with` block raises InputError and the folder had no `work` before, nothing new is left behind.
    """
    with storage.explained(folder):
        new_folders = _absent_folders(folder)
        is_unused = False
        try:
            with _held(folder) as lease:
                work = folder / "work"
                had_work = work.exists()
                try:
                    yield lease
                except InputError:
                    if not had_work:
                        is_unused = True
                        storage.delete(work)
                    raise
        finally:
            if is_unused:
                _remove_while_empty(new_folders)


def living_holder(folder: Path) -> JsonTable:
    """Return what the lease says of the run that holds a folder. It is empty if none does, or that run is dead."""
    holder = read_json(folder / FILE_NAME)
    if holder and _may_be_alive(holder, locked=False):
        return holder
    return {}


def _absent_folders(folder: Path) -> list[Path]:
    """Return the folders that must be made for this one to exist, the innermost first."""
    if storage.is_remote(folder):
        return []
    return [path for path in (folder, *folder.parents) if not path.exists()]


def _remove_while_empty(folders: list[Path]) -> None:
    """Remove folders in turn, and stop at the first that holds more than a lock file."""
    with contextlib.suppress(OSError):
        for folder in folders:
            (folder / machine_lock.FILE_NAME).unlink(missing_ok=True)
            folder.rmdir()


@contextlib.contextmanager
def _held(folder: Path) -> Iterator[Lease]:
    """Take the lock and the lease, renew the lease during the `with` block, and then give both up."""
    lease = Lease(folder / FILE_NAME, uuid.uuid4().hex)
    in_use = RunError(
        f"{folder} is in use by another tprad run. Wait for it, or choose another output.path. If that run has died "
        f"on another machine, its hold ends by itself within {EXPIRY // 60} minutes."
    )
    with machine_lock.held(folder, if_taken=in_use) as locked:
        claimant = _describe_this_run(lease, locked)
        is_taken = _take(lease, claimant)
        if not is_taken and _wait_if_overdue(lease):
            is_taken = _take(lease, claimant)
        if not is_taken:
            raise in_use

        stop = threading.Event()
        renewer = threading.Thread(target=_keep_renewing, args=(lease, claimant, stop), daemon=True)
        renewer.start()
        try:
            yield lease
        finally:
            stop.set()
            renewer.join()
            _release(lease)


def _describe_this_run(lease: Lease, locked: bool) -> JsonTable:
    """Return what another run needs to tell whether this one is alive."""
    return {
        "token": lease.token,
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "born": psutil.Process().create_time(),
        "locked": locked,  # it has the operating system's lock too
    }


def _renewed_now(claimant: JsonTable) -> JsonTable:
    return claimant | {"renewed": time.time()}


def _take(lease: Lease, claimant: JsonTable) -> bool:
    """Try to take the lease, and say whether that succeeded.

    The file is created only if there is none. Whoever succeeds a dead holder first creates a marker, named for that
    holder, in the same way, so only one run can. A successor may have died in its turn, and then has a successor too.
    """
    content = _renewed_now(claimant)
    encoded = json.dumps(content).encode()
    if storage.create(lease.path, encoded):
        return True

    locked = claimant["locked"]
    path = lease.path
    for generation in range(MAX_SUCCESSORS):
        holder = read_json(path)
        if _may_be_alive(holder, locked):
            return False
        if not holder and not locked and _is_being_written(path):
            return False
        if generation == 0 and read_json(path) != holder:
            return False  # It has been renewed or taken since the first look.
        predecessor = holder.get("token", generation)
        path = lease.path.with_name(f"{FILE_NAME}.after-{predecessor}")
        if storage.create(path, encoded):
            write_json(lease.path, content)
            return True
    return False


def _age(holder: JsonTable) -> float:
    """Return the seconds since the lease was last renewed."""
    return time.time() - holder.get("renewed", 0)


def _is_elsewhere(holder: JsonTable) -> bool:
    return holder.get("host") != socket.gethostname()


def _may_be_alive(holder: JsonTable, locked: bool) -> bool:
    """Say whether the holder may still be running. `locked` says that this run has the operating system's lock."""
    if _age(holder) > EXPIRY:
        return False
    if _is_elsewhere(holder):
        return True
    if locked and holder.get("locked", True):
        return False  # It would still have the lock.
    try:
        process = psutil.Process(holder["pid"])
        is_the_same_process = abs(process.create_time() - holder["born"]) < BIRTH_TOLERANCE
        return is_the_same_process and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _is_being_written(path: Path) -> bool:
    """Say whether an unreadable lease is new. On a disk, the file is there a moment before its content."""
    if storage.is_remote(path):
        return False
    try:
        age = time.time() - path.stat().st_mtime
    except FileNotFoundError:
        return False
    return age < EXPIRY


def _wait_if_overdue(lease: Lease) -> bool:
    """If a holder on another machine has missed a renewal, wait until its lease changes or expires, and return True.

    A run that a queue or Kubernetes restarts comes back under another host name, long before its old lease expires.
    """
    holder = read_json(lease.path)
    age = _age(holder)
    is_overdue = OVERDUE < age <= EXPIRY
    if not (_is_elsewhere(holder) and is_overdue):
        return False
    seconds_left = math.ceil(EXPIRY - age)
    logging.getLogger("tprad").warning(
        f"The run on {holder.get('host')} that holds {lease.path.parent} seems to have died. "
        f"Waiting up to {seconds_left} s for its hold to end."
    )
    while _age(holder) <= EXPIRY and read_json(lease.path) == holder:
        time.sleep(LOOK_EVERY)
    return True


def _keep_renewing(lease: Lease, claimant: JsonTable, stop: threading.Event) -> None:
    """Renew the lease until `stop` is set. Failures are passed over, since the units notice a lease that is lost."""
    while not stop.wait(RENEW):
        with contextlib.suppress(RunError), storage.explained(lease.path.parent):
            lease.check()
            write_json(lease.path, _renewed_now(claimant))


def _release(lease: Lease) -> None:
    """Delete the successors' markers and then the lease file, if it is still this run's and the storage allows."""
    folder = lease.path.parent
    with contextlib.suppress(RunError), storage.explained(folder):
        lease.check()
        paths = folder.glob(f"{FILE_NAME}*")
        for path in sorted(paths, key=str, reverse=True):
            storage.delete(path)
