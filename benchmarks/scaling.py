"""Runs on Dask workers: more workers, a longer period, a larger domain, and one whole month through Prefect."""

import functools
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from benchmarks import inputs
from benchmarks import kernel
from benchmarks.hourly import DAYS
from benchmarks.hourly import stage_times
from benchmarks.measure import WORKER_GB
from benchmarks.measure import gigabytes
from benchmarks.measure import peak_memory
from benchmarks.measure import seconds
from benchmarks.measure import show
from kernels.loops.instant import all_sky
from pipeline.core.settings.load import load_config
from pipeline.operations import runner
from pipeline.operations.clusters import cluster


def _on_workers(
    folder: Path, days: int, bounds: list[float], mapper: runner.Mapper, skip: int = 0
) -> tuple[float, dict[str, float]]:
    """Nanoseconds a cell-hour for the forcing and the hours, and the peaks of memory."""
    with peak_memory() as peaks:
        times, context = stage_times(inputs.configure(folder, "scaling", days, bounds, skip=skip), mapper)
    shutil.rmtree(folder / "scaling")
    return 1e9 * (times["ingest"] + times["hourly"]) / (context.grid.window.size * days * 24), peaks


def _arithmetic() -> None:
    """Shares nothing with another worker but the processor."""
    scene = kernel.scene()
    for _ in range(500):
        all_sky(scene)


def _finish(mapper: runner.Mapper, calls: Iterable[Callable[[], None]]) -> float:
    return seconds(lambda: list(mapper(calls)))


def run(folder: Path) -> None:
    costs, control = {}, {}
    for workers in (1, 2):
        with cluster.started(
            load_config(inputs.configure(folder, "cluster", 1, more=f"[compute]\nworkers = {workers}"))
        ) as mapper:
            timed = functools.partial(_on_workers, folder, mapper=mapper)
            timed(DAYS, inputs.TENTH), _finish(mapper, [_arithmetic] * 4)  # warms the workers up
            before = _finish(mapper, [_arithmetic] * 8)
            costs[workers], _ = timed(DAYS, inputs.WHOLE)
            control[workers] = before + _finish(mapper, [_arithmetic] * 8)
            show(f"{workers} worker(s): the whole domain for {DAYS} days", costs[workers], "ns a cell-hour")
            if workers == 2:
                small, few = timed(DAYS, inputs.TENTH)
                long, many = timed(10 * DAYS, inputs.TENTH)
                # The days lengthen, so the short runs come from all through the long one.
                short = statistics.mean(timed(DAYS, inputs.TENTH, skip=n * DAYS)[0] for n in (0, 3, 6, 9))
    show("one worker / two", costs[1] / costs[2], "times", least=1.8)
    show("  the same for arithmetic alone: what these cores allow", control[1] / control[2], "times")
    show("time a cell-hour: ten times the period / once", long / short, "times", most=1.1)
    show("time a cell-hour: the whole domain / a tenth", costs[2] / small, "times", most=1.1)
    for days, peaks in ((DAYS, few), (10 * DAYS, many)):
        show(f"{days} days: largest worker", peaks["worker"], "GB", most=WORKER_GB)
        show(f"{days} days: driver", peaks["driver"], "GB")


def command(*arguments: object, status: int = 0) -> float:
    """Seconds for `tprad`, as a user starts it."""
    words = [Path(sys.executable).with_name("tprad"), *map(str, arguments)]
    started, done = time.perf_counter(), subprocess.run(words, capture_output=True, text=True)
    if done.returncode != status:
        raise RuntimeError(done.stdout + done.stderr)
    return time.perf_counter() - started


def month(folder: Path) -> None:
    file = inputs.configure(folder, "month", 31, more="[compute]\nworkers = 2")
    with peak_memory() as peaks:
        show("tprad run: 31 days, with the terrain, Prefect and Dask", command("run", file), "s")
    show("largest process", peaks["worker"], "GB", most=WORKER_GB)
    for name in ("hourly.zarr", "terrain.zarr", "work"):
        show(name, gigabytes(folder / "month" / name), "GB")
    show("tprad run, with nothing to do", command("run", file), "s", most=5)
    show("tprad verify", command("verify", file), "s")
    show("tprad --help", min(command("--help") for _ in range(3)), "s", most=0.5)
    shutil.rmtree(folder / "month")
