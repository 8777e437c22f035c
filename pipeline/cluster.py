"""A local Dask cluster on loopback, fed with a bounded number of units at a time."""

import contextlib
import functools
import itertools
import logging
import sys
import tempfile
import types
import uuid
from collections.abc import Callable, Iterable, Iterator

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, as_completed

from pipeline.errors import RunError, TpradError
from pipeline.runner import Mapper

IN_FLIGHT_PER_WORKER = 2
_SETTINGS: dict[str, object] = {
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.allowed-failures": 2,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.large-graph-warning-threshold": "1GB",
    "distributed.comm.timeouts.connect": "120s",
    # Dask's own value makes the C library hand every large array back to the system, to be faulted in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextlib.contextmanager
def local(workers: int | None) -> Iterator[Mapper]:
    """Start single-threaded worker processes, one for each core by default."""
    count = workers or CPU_COUNT
    with tempfile.TemporaryDirectory(prefix="tprad-") as scratch, dask.config.set(_SETTINGS):
        with _without_main_script():
            cluster = LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                local_directory=scratch,
                env={"TMPDIR": scratch},
                silence_logs=logging.CRITICAL,
            )
        with cluster, Client(cluster, set_as_default=False) as client:
            yield functools.partial(bounded, client, IN_FLIGHT_PER_WORKER * count)


def bounded(client: Client, limit: int, calls: Iterable[Callable[[], None]]) -> Iterator[None]:
    """Run the calls with at most `limit` submitted at a time. After a failure, those in flight finish first."""
    waiting = iter(calls)
    running = as_completed(loop=client.loop)
    failure: BaseException | None = None

    def submit(count: int) -> None:
        for call in itertools.islice(waiting, count):
            running.add(client.submit(call, key=f"unit-{uuid.uuid4().hex}"))

    submit(limit)
    for future in running:
        try:
            future.result()
        except KilledWorker:
            failure = failure or RunError(
                "Workers died repeatedly on one unit, most likely for lack of memory. Lower compute.workers and run "
                "again; finished units are kept."
            )
        except (TpradError, OSError) as error:
            failure = failure or error
        else:
            submit(0 if failure else 1)
            yield None
    if failure:
        raise failure


@contextlib.contextmanager
def _without_main_script() -> Iterator[None]:
    """Spawned workers would run the caller's script again; they need nothing from it."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
