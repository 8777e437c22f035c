"""Timing on one core, and the lines of the report."""

import contextlib
import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

WORKER_GB = 1.5  # the most that a worker may take


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Confine every thread of this process, Zarr's included."""
    cores = os.sched_getaffinity(0)

    def confine(allowed: set[int]) -> None:
        for thread in psutil.Process().threads():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(thread.id, allowed)

    confine({min(cores)})
    try:
        yield
    finally:
        confine(cores)


def seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def best(call: Callable[[], object], repeats: int = 5) -> float:
    """The quickest of some calls on one core, after one that warms up."""
    with one_core():
        call()
        return min(seconds(call) for _ in range(repeats))


def _high_water(process: psutil.Process) -> float:
    """[GB]. Linux keeps it, so rare looks miss no peak, and take no time from the workers."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(found[1]) * 1024 / 1e9 if found else 0.0


@contextlib.contextmanager
def peak_memory() -> Iterator[dict[str, float]]:
    """The largest resident size [GB] of the driver and of any process that it starts."""
    peaks, stop = {"driver": 0.0, "worker": 0.0}, threading.Event()

    def watch() -> None:
        me = psutil.Process()
        while not stop.wait(0.5):
            peaks["driver"] = max(peaks["driver"], me.memory_info().rss / 1e9)
            for child in me.children(recursive=True):
                with contextlib.suppress(OSError):
                    peaks["worker"] = max(peaks["worker"], _high_water(child))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        stop.set()
        watcher.join()


def gigabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e9


def show(what: str, value: float, unit: str, least: float | None = None, most: float | None = None) -> None:
    verdict = ""
    if least is not None:
        verdict = f"  (target: at least {least:.3g}; {'met' if value >= least else 'MISSED'})"
    elif most is not None:
        verdict = f"  (target: at most {most:.3g}; {'met' if value <= most else 'MISSED'})"
    print(f"  {what:<58}{value:>10,.{2 if value < 100 else 0}f} {unit}{verdict}", flush=True)
