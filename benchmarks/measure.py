"""Measures time, memory and size, and prints the lines of the report. It needs Linux."""

import contextlib
import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil

NANOSECONDS_PER_SECOND = 1e9
BYTES_PER_KIB = 1024
BYTES_PER_MB = 1e6
BYTES_PER_GB = 1e9

WORKER_GB = 1.5  # the most memory that a worker may take
MEMORY_POLL_SECONDS = 0.5

# The line of /proc/PID/status that has the largest resident size of a process so far [KiB].
_HIGH_WATER_MARK = re.compile(r"VmHWM:\s*(\d+)")


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Confine every thread of this process to one core within the `with`, Zarr's threads included."""
    all_cores = os.sched_getaffinity(0)
    _confine_threads({min(all_cores)})
    try:
        yield
    finally:
        _confine_threads(all_cores)


def _confine_threads(cores: set[int]) -> None:
    for thread in psutil.Process().threads():
        with contextlib.suppress(ProcessLookupError):  # it has ended meanwhile
            os.sched_setaffinity(thread.id, cores)


def seconds(call: Callable[[], object]) -> float:
    """Return the time that one call takes on the clock [s]."""
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def best_seconds(call: Callable[[], object], repeats: int) -> float:
    """Return the time of the quickest of some calls on one core [s]. One more call comes first, to warm up."""
    with one_core():
        call()
        return min(seconds(call) for _ in range(repeats))


@dataclass
class PeakMemory:
    """The largest resident sizes that were seen [GB]."""

    driver: float = 0.0  # this process
    worker: float = 0.0  # the largest of the processes below it: a Dask worker, or a command that is being timed
    together: float = 0.0  # the processes below it at one moment, with shared libraries counted in each


@contextlib.contextmanager
def peak_memory() -> Iterator[PeakMemory]:
    """Yield the peaks of memory, which a thread keeps up to date until the `with` ends."""
    peaks = PeakMemory()
    stop = threading.Event()
    watcher = threading.Thread(target=_watch_memory, args=(peaks, stop))
    watcher.start()
    try:
        yield peaks
    finally:
        stop.set()
        watcher.join()


def _watch_memory(peaks: PeakMemory, stop: threading.Event) -> None:
    driver = psutil.Process()
    while not stop.wait(MEMORY_POLL_SECONDS):
        resident_gb = driver.memory_info().rss / BYTES_PER_GB
        peaks.driver = max(peaks.driver, resident_gb)
        together = 0.0
        for child in driver.children(recursive=True):
            with contextlib.suppress(OSError, psutil.Error):  # it has ended meanwhile
                peaks.worker = max(peaks.worker, high_water_mark(child))
                together += child.memory_info().rss / BYTES_PER_GB
        peaks.together = max(peaks.together, together)


def high_water_mark(process: psutil.Process) -> float:
    """Return the largest resident size that a process has had [GB], or 0 if it reports none.

    Linux keeps that figure, so rare looks miss no peak, and take no time from the workers.
    """
    status = Path(f"/proc/{process.pid}/status").read_text()
    match = _HIGH_WATER_MARK.search(status)
    if not match:
        return 0.0
    return int(match[1]) * BYTES_PER_KIB / BYTES_PER_GB


def folder_bytes(folder: Path) -> int:
    """Return the size of all files in a folder and below it."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return sum(file.stat().st_size for file in files)


def show(
    label: str,
    value: float,
    unit: str,
    *,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """Print one line of the report. Given a target, `at_least` or else `at_most`, it says whether that is met."""
    decimals = 2 if value < 100 else 0
    line = f"  {label:<58}{value:>10,.{decimals}f} {unit}"
    if at_least is not None:
        line += _verdict("at least", at_least, is_met=value >= at_least)
    elif at_most is not None:
        line += _verdict("at most", at_most, is_met=value <= at_most)
    print(line, flush=True)


def _verdict(relation: str, target: float, is_met: bool) -> str:
    outcome = "met" if is_met else "MISSED"
    return f"  (target: {relation} {target:.3g}; {outcome})"
