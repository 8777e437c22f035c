"""The Dask cluster that the configuration names, fed with a bounded number of units at a time."""

import contextlib
import functools
import importlib
import itertools
import logging
import sys
import tempfile
import threading
import time
import types
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, Security

from pipeline.core.base import signals
from pipeline.core.base.errors import InputError, PassingError, RunError, TpradError
from pipeline.core.settings import Config
from pipeline.operations.clusters import kubernetes, queues
from pipeline.operations.runner import Mapper

IN_FLIGHT_PER_WORKER = 2
POLL = 2  # seconds between looks at the workers
_SETTINGS: dict[str, object] = {
    "distributed.scheduler.worker-ttl": "15 minutes",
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
def started(config: Config) -> Iterator[Mapper]:
    compute, (kind, security) = config.compute, (config.compute.kind, _security(config))
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        try:
            cluster = compute.scheduler or stack.enter_context(_KINDS[kind](config, security))
            client = stack.enter_context(
                Client(cluster, set_as_default=False, security=security, timeout=min(60 * compute.wait_minutes, 120))
            )
        except TpradError:
            raise
        except Exception as error:  # each kind of cluster raises its own
            raise RunError(
                f"The {kind} cluster cannot be reached or started ({error}). Check [compute] in {config.file}."
            ) from None
        yield functools.partial(bounded, client, compute.workers or 1, 60 * compute.wait_minutes)
        with signals.deferred():
            stack.close()


def _security(config: Config) -> Security | None:
    if not (tls := config.compute.tls):
        return None
    ca, cert, key = (str(config.locate(path)) for path in (tls.ca, tls.cert, tls.key))
    own = {
        f"tls_{role}_{part}": path
        for role in ("client", "scheduler", "worker")
        for part, path in (("cert", cert), ("key", key))
    }
    return Security(require_encryption=True, tls_ca_file=ca, **own)


@contextlib.contextmanager
def _local(config: Config, security: Security | None) -> Iterator[LocalCluster]:
    """Single-threaded worker processes on loopback, one for each core by default."""
    with tempfile.TemporaryDirectory(prefix="tprad-") as scratch, contextlib.ExitStack() as stack:
        with signals.shielding_children(), _without_main_script():
            cluster = LocalCluster(
                n_workers=config.compute.workers or CPU_COUNT,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                security=security,
                dashboard_address=None,
                scheduler_kwargs=dict(queues.SCHEDULER),
                memory_limit=0,
                local_directory=scratch,
                env={"TMPDIR": scratch},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield cluster


def _extra(module: str, extra: str) -> Any:
    """Import an optional package, and keep this process's own signal handlers.

    Importing dask-jobqueue installs a handler that answers Ctrl-C by exiting with status 0, as if the run were done.
    """
    try:
        with signals.deferred():
            return importlib.import_module(module)
    except SystemExit:  # Ctrl-C came during the rest of that import.
        raise KeyboardInterrupt from None
    except ImportError:
        raise InputError(f"That cluster needs an extra. Install it with: pip install 'tprad[{extra}]'") from None


def _queued(config: Config, security: Security | None) -> Any:
    kind = getattr(_extra("dask_jobqueue", "jobqueue"), f"{config.compute.kind.upper()}Cluster")
    return queues.started(kind, config, security)


def _kubernetes(config: Config, security: Security | None) -> Any:
    operator, own = _extra("dask_kubernetes.operator", "kubernetes"), config.compute.kubernetes
    assert own
    compute = config.compute
    return kubernetes.start(operator, config.locate(own.spec), own.namespace, compute.workers, compute.wait_minutes)


_KINDS: dict[str, Callable[[Config, Security | None], Any]] = {
    "local": _local,
    "slurm": _queued,
    "pbs": _queued,
    "kubernetes": _kubernetes,
}


def bounded(client: Client, workers: int, patience: float, calls: Iterable[Callable[[], Any]]) -> Iterator[Any]:
    """Run the calls, and yield the result of each in the order in which they finish.

    A few are in flight for each thread, or for each of the `workers` that an adaptive cluster may get.
    After a failure, those in flight finish first. `patience` is the seconds to wait while there is no worker.
    """
    waiting, running, threads, looked, seen = iter(calls), set[Any](), 0, 0.0, time.monotonic()
    failure: BaseException | None = None
    woken = threading.Event()
    while True:
        if time.monotonic() > looked + POLL:
            threads, looked = _threads(client), time.monotonic()
            seen = looked if threads else seen
            queues.check(client.cluster)
            if looked - seen > patience:
                raise RunError(
                    f"No Dask worker has been there for {patience / 60:g} minutes. Look at the queue or the workers' "
                    "logs, check compute.interface, or raise compute.wait_minutes; finished units are kept."
                )
        room = 0 if failure else max(IN_FLIGHT_PER_WORKER * max(threads, workers) - len(running), 0)
        try:
            for call in itertools.islice(waiting, room):
                running.add(future := client.submit(call, key=f"unit-{uuid.uuid4().hex}"))
                future.add_done_callback(lambda _: woken.set())
        except OSError as error:
            failure = error
        if not running:
            break
        woken.wait(POLL)
        woken.clear()
        for future in [future for future in running if future.done()]:
            running.remove(future)
            if error_of_unit := _failure(future):
                failure = failure or error_of_unit
            else:
                yield future.result()
    if failure:
        raise failure


def _threads(client: Client) -> int:
    try:
        if client.status == "running":
            return sum(client.nthreads().values())
    except OSError:
        pass
    raise RunError("The Dask scheduler has gone away. Start it and run again; finished units are kept.")


def _failure(future: Any) -> BaseException | None:
    try:
        future.result()
    except KilledWorker:
        return PassingError(
            "Workers died repeatedly on one unit, most likely for lack of memory. Lower compute.workers, or give each "
            "more; finished units are kept."
        )
    except CancelledError:
        return PassingError("The Dask scheduler dropped a unit; finished units are kept.")
    except (TpradError, OSError) as error:
        return error
    return None


@contextlib.contextmanager
def _without_main_script() -> Iterator[None]:
    """Spawned workers would run the caller's script again; they need nothing from it."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
