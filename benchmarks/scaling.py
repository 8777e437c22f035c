"""Measures how a run on Dask scales with the workers, the period and the domain, and times a month through Prefect."""

import contextlib
import shutil
import statistics
from pathlib import Path
from typing import NamedTuple

from benchmarks import inputs, kernel
from benchmarks.hourly import DAYS
from benchmarks.inputs import Bounds
from benchmarks.measure import BYTES_PER_GB, WORKER_GB, PeakMemory, folder_bytes, peak_memory, seconds, show
from benchmarks.running import time_command, time_stages
from kernels.loops.instant import all_sky
from pipeline.core.settings.load import load_config
from pipeline.operations.clusters import cluster
from pipeline.operations.mapping import Mapper

LONG_DAYS = 10 * DAYS
# The days lengthen, so the short runs that a long one is compared with come from all through it.
SHORT_RUN_STARTS = (0, 3 * DAYS, 6 * DAYS, 9 * DAYS)  # days into the long run

# The control: tasks of pure arithmetic, which show what a second core can give at best.
KERNEL_CALLS_PER_TASK = 500
WARM_UP_TASKS = 4
CONTROL_TASKS = 8

MONTH_DAYS = 31
HELP_REPEATS = 3


class _ClusterRun(NamedTuple):
    """What one run of the hourly product took."""

    cost: float  # ns a cell-hour, for the forcing and the hours
    peaks: PeakMemory


class _ClusterSpeed(NamedTuple):
    """How fast one cluster is."""

    cost: float  # ns a cell-hour, over the whole domain
    control_seconds: float  # the control's time just before that run, plus its time just after


def run(folder: Path) -> None:
    """Print how the hourly product's cost and memory change with the workers, the period and the domain."""
    with _start_cluster(folder, workers=1) as mapper:
        one_worker = _measure_cluster(folder, mapper, workers=1)

    with _start_cluster(folder, workers=2) as mapper:
        two_workers = _measure_cluster(folder, mapper, workers=2)
        small_run = _run_hours(folder, mapper, DAYS, inputs.TENTH)
        long_run = _run_hours(folder, mapper, LONG_DAYS, inputs.TENTH)
        short_costs = []
        for skip_days in SHORT_RUN_STARTS:
            short_run = _run_hours(folder, mapper, DAYS, inputs.TENTH, skip_days)
            short_costs.append(short_run.cost)

    speed_up = one_worker.cost / two_workers.cost
    control_speed_up = one_worker.control_seconds / two_workers.control_seconds
    long_over_short = long_run.cost / statistics.mean(short_costs)
    whole_over_tenth = two_workers.cost / small_run.cost
    show("one worker / two", speed_up, "times", at_least=1.8)
    show("  the same for arithmetic alone: what these cores allow", control_speed_up, "times")
    show("time a cell-hour: ten times the period / once", long_over_short, "times", at_most=1.1)
    show("time a cell-hour: the whole domain / a tenth", whole_over_tenth, "times", at_most=1.1)
    _show_memory(DAYS, small_run.peaks)
    _show_memory(LONG_DAYS, long_run.peaks)


def run_month(folder: Path) -> None:
    """Print the time, memory and disk space of a month of the whole domain, by the commands that a user gives."""
    config_file = inputs.configure(folder, "month", MONTH_DAYS, inputs.WHOLE, workers=2)
    output_folder = folder / "month"
    with peak_memory() as peaks:
        run_seconds = time_command("run", config_file)
    show(f"tprad run: {MONTH_DAYS} days, with the terrain, Prefect and Dask", run_seconds, "s")
    show("largest process", peaks.worker, "GB", at_most=WORKER_GB)
    for name in ("hourly.zarr", "terrain.zarr", "work"):
        show(name, folder_bytes(output_folder / name) / BYTES_PER_GB, "GB")

    show("tprad run, with nothing to do", time_command("run", config_file), "s", at_most=5)
    show("tprad verify", time_command("verify", config_file), "s")
    help_seconds = min(time_command("--help") for _ in range(HELP_REPEATS))
    show("tprad --help", help_seconds, "s", at_most=0.5)
    shutil.rmtree(output_folder)


def _start_cluster(folder: Path, workers: int) -> contextlib.AbstractContextManager[Mapper]:
    """Return a context that starts workers on this machine, and yields their mapper."""
    config_file = inputs.configure(folder, "cluster", 1, inputs.WHOLE, workers=workers)
    return cluster.started(load_config(config_file))


def _measure_cluster(folder: Path, mapper: Mapper, workers: int) -> _ClusterSpeed:
    """Warm a cluster's workers up, time them on the whole domain and on the control, and print the domain's cost."""
    _run_hours(folder, mapper, DAYS, inputs.TENTH)
    _time_arithmetic(mapper, WARM_UP_TASKS)

    control_before = _time_arithmetic(mapper, CONTROL_TASKS)
    whole_run = _run_hours(folder, mapper, DAYS, inputs.WHOLE)
    control_after = _time_arithmetic(mapper, CONTROL_TASKS)
    show(f"{workers} worker(s): the whole domain for {DAYS} days", whole_run.cost, "ns a cell-hour")
    return _ClusterSpeed(whole_run.cost, control_before + control_after)


def _run_hours(folder: Path, mapper: Mapper, days: int, bounds: Bounds, skip_days: int = 0) -> _ClusterRun:
    """Compute the hourly product from nothing, remove it, and return what it took."""
    with peak_memory() as peaks:
        config_file = inputs.configure(folder, "scaling", days, bounds, skip_days=skip_days)
        timed_run = time_stages(config_file, mapper)
    shutil.rmtree(folder / "scaling")
    return _ClusterRun(timed_run.hourly_cost(days), peaks)


def _time_arithmetic(mapper: Mapper, task_count: int) -> float:
    """Return the time for the workers to finish some tasks of the control [s]."""
    tasks = [_arithmetic] * task_count
    return seconds(lambda: list(mapper(tasks)))


def _arithmetic() -> None:
    """Keep a worker busy with a task that shares nothing with another worker but the processor."""
    scene = kernel.random_scene()
    for _ in range(KERNEL_CALLS_PER_TASK):
        all_sky(scene)


def _show_memory(days: int, peaks: PeakMemory) -> None:
    show(f"{days} days: largest worker", peaks.worker, "GB", at_most=WORKER_GB)
    show(f"{days} days: driver", peaks.driver, "GB")
