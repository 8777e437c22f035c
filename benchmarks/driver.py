"""Measures how many workers one driver keeps busy, with simulated units on a real scheduler and real Dask workers.

The plan is real: twenty years of hours and daily means on the whole domain. The driver makes and pickles its real
units, and the workers unpickle them. But a thread then sleeps for as long as a core would compute, so that 500 threads
can stand for 500 workers on two cores. As with a local cluster or a queue's, the scheduler shares the driver's process.
"""

import asyncio
import contextlib
import importlib
import logging
import multiprocessing
import pickle
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import dask.config
import numpy as np
from distributed import Client, LocalCluster, Worker

from benchmarks import inputs, long_records
from benchmarks.measure import show
from benchmarks.running import plan_of
from flows.terminal import console
from pipeline.core.base import collector
from pipeline.operations.clusters import batches, cluster, dashboard
from pipeline.operations.clusters.feeding import ClusterMapper
from pipeline.operations.mapping import StageCalls
from pipeline.operations.runner import Runner

WORKERS = 500
THREADS_IN_A_GROUP = 25  # the simulated workers that share one connection to the scheduler
UNIT_SECONDS = 0.09  # what an hourly unit of 384 x 384 cells and four days takes on one core
DAYS_IN_FILE = 30
START_SECONDS = 600  # the time that the workers get to connect


def _sleep_through(packed_calls: bytes) -> batches.Outcome:
    """Sleep in place of a batch. Each unit's result is when the batch began and ended."""
    count = len(pickle.loads(packed_calls))
    began = time.time()
    time.sleep(count * UNIT_SECONDS)
    return batches.Outcome([(began, time.time())] * count, count * UNIT_SECONDS)


@dataclass
class _Simulation:
    """A mapper that sends each stage's units to a cluster, where they sleep. It keeps its findings by stage."""

    mapper: ClusterMapper
    sleeps: dict[str, np.ndarray] = field(default_factory=dict)  # (unit, its batch's beginning and end) [s since 1970]
    core_seconds: dict[str, float] = field(default_factory=dict)  # of the driver and the scheduler together

    def __call__(self, calls: Iterable[Callable[[], object]], /) -> Iterator:
        assert isinstance(calls, StageCalls)
        core_seconds_before = time.process_time()
        sleeps = []
        for sleep in self.mapper(calls):
            sleeps.append(sleep)
            yield None
        self.core_seconds[calls.name] = time.process_time() - core_seconds_before
        self.sleeps[calls.name] = np.array(sleeps)

    def busy_percent(self, *stages: str) -> float:
        """Return the share of the workers' time that units filled, from the first of some stages' to the last."""
        sleeps = np.concatenate([self.sleeps[stage] for stage in stages])
        return 100 * len(sleeps) * UNIT_SECONDS / (WORKERS * (sleeps.max() - sleeps.min()))


def run(folder: Path, days: int = long_records.TWENTY_YEARS) -> None:
    """Print the driver's cost for a unit, the workers that this allows, and how busy the simulated ones were."""
    home = folder / "driver"
    for first in range(0, days, DAYS_IN_FILE):
        of_file = range(first, min(first + DAYS_IN_FILE, days))
        long_records.write_forcing(home, inputs.WHOLE, of_file, with_values=first == 0)
    config_file = long_records.configure(home, inputs.WHOLE, inputs.dem_file(folder), ("hourly", "daily"))
    plan = plan_of(config_file)
    plan.bytes_free = None  # simulated units need no disk
    runner = Runner(plan, console.Silent())

    with _simulated_cluster(home) as mapper:
        simulation = _Simulation(mapper)
        for step in runner.steps():
            step.run(simulation)
    shutil.rmtree(home)

    units = len(simulation.sleeps["hourly"])
    seconds_per_unit = simulation.core_seconds["hourly"] / units
    show("hourly units", units, "")
    show("the driver's and the scheduler's time for one", 1e6 * seconds_per_unit, "core-us")
    show("workers that one core of theirs can feed", UNIT_SECONDS / seconds_per_unit, "", at_least=WORKERS)
    show(f"{WORKERS} workers were busy: in the hours", simulation.busy_percent("hourly"), "%")
    show("in the hours and the means, across their boundary", simulation.busy_percent("hourly", "daily"), "%")
    show("in the whole run", simulation.busy_percent(*simulation.sleeps), "%")
    pause = simulation.sleeps["daily"].min() - simulation.sleeps["hourly"].max()
    show("from the last hourly unit to the first daily one", pause, "s")


@contextlib.contextmanager
def _simulated_cluster(scratch: Path) -> Iterator[ClusterMapper]:
    """Yield the mapper of a scheduler in this process, whose workers all live in one other process."""
    with (
        dask.config.set(cluster.DASK_SETTINGS),
        LocalCluster(
            n_workers=0,
            host=dashboard.LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs=dashboard.scheduler_options(),
            silence_logs=logging.CRITICAL,
        ) as scheduler,
        Client(scheduler, set_as_default=False) as client,
    ):
        spawning = multiprocessing.get_context("spawn")
        host = spawning.Process(target=_host_workers, args=(scheduler.scheduler_address, scratch), daemon=True)
        host.start()
        try:
            client.wait_for_workers(WORKERS // THREADS_IN_A_GROUP, timeout=START_SECONDS)
            with contextlib.closing(ClusterMapper(client, WORKERS, START_SECONDS)) as mapper:
                yield mapper
        finally:
            host.kill()
            host.join()


def _host_workers(scheduler_address: str, scratch: Path) -> None:
    """Run the workers, which sleep through their batches, until this process is killed."""
    logging.disable(logging.CRITICAL)
    sys.setswitchinterval(1)  # otherwise hundreds of threads that wait for Python's lock keep waking up
    batches.run_batch = _sleep_through  # a task names its function, which is looked up here
    collector.exempt_imports()

    async def serve() -> None:
        with collector.paused():
            importlib.import_module("pipeline.operations.runner")
            for _ in range(WORKERS // THREADS_IN_A_GROUP):
                await Worker(
                    scheduler_address,
                    nthreads=THREADS_IN_A_GROUP,
                    host=dashboard.LOOPBACK,
                    dashboard_address=f"{dashboard.LOOPBACK}:0",
                    memory_limit=0,
                    local_directory=str(scratch),
                )
        await asyncio.Event().wait()

    with dask.config.set(cluster.DASK_SETTINGS):
        asyncio.run(serve())
