"""Connects to the configured Dask cluster, and feeds it a bounded number of units at a time."""

import contextlib
import functools
import itertools
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import TypeVar

import dask.config
from distributed import Client, Future, KilledWorker, Security

from pipeline.core.base import signals
from pipeline.core.base.errors import PassingError, RunError, TpradError
from pipeline.core.settings import Config
from pipeline.operations.clusters import job_replacement, kinds
from pipeline.operations.runner import Mapper

Result = TypeVar("Result")

IN_FLIGHT_PER_WORKER = 2  # one unit is at work, and one waits to follow it at once
POLL_SECONDS = 2  # the time between two looks at the workers
LONGEST_CONNECT_SECONDS = 120  # the time that the client gets to reach the scheduler
_DASK_SETTINGS: dict[str, object] = {
    "distributed.scheduler.worker-ttl": "15 minutes",  # a worker that is silent for longer counts as dead
    "distributed.scheduler.allowed-failures": 2,  # a unit fails once more workers than this have died on it
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.large-graph-warning-threshold": "1GB",
    "distributed.comm.timeouts.connect": "120s",
    # With Dask's own value, the C library hands every large array back to the system, and it has
    # to be faulted in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextlib.contextmanager
def started(config: Config) -> Iterator[Mapper]:
    """Yield a mapper that runs calls on the cluster of `[compute]`.

    A cluster that is started here ends with the block. Raise RunError if it cannot be reached or
    started, and InputError if its kind needs a package or a file that is missing.
    """
    security = _security(config)
    workers = config.compute.workers or 1
    wait_seconds = 60 * config.compute.wait_minutes
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(_DASK_SETTINGS))
        try:
            cluster = config.compute.scheduler or stack.enter_context(kinds.start(config, security))
            timeout = min(wait_seconds, LONGEST_CONNECT_SECONDS)
            client = Client(cluster, set_as_default=False, security=security, timeout=timeout)
            stack.enter_context(client)
        except TpradError:
            raise
        except Exception as error:  # Each kind of cluster raises errors of its own.
            raise RunError(
                f"The {config.compute.kind} cluster cannot be reached or started ({error}). "
                f"Check [compute] in {config.file}."
            ) from None
        yield functools.partial(_run_calls, client, workers, wait_seconds)
        with signals.deferred():  # Ctrl-C must not leave the cluster half closed.
            stack.close()


def _security(config: Config) -> Security | None:
    """Return the settings of `[compute.tls]`, with one certificate for every role, or None."""
    tls = config.compute.tls
    if not tls:
        return None
    authority = str(config.locate(tls.ca))
    certificate = str(config.locate(tls.cert))
    key = str(config.locate(tls.key))
    return Security(
        require_encryption=True,
        tls_ca_file=authority,
        tls_client_cert=certificate,
        tls_client_key=key,
        tls_scheduler_cert=certificate,
        tls_scheduler_key=key,
        tls_worker_cert=certificate,
        tls_worker_key=key,
    )


def _run_calls(
    client: Client,
    workers: int,
    wait_seconds: float,
    calls: Iterable[Callable[[], Result]],
) -> Iterator[Result]:
    """Run the calls, and yield the result of each in the order in which they finish.

    A few are in flight for each thread, or for each of the `workers` that an adaptive cluster may
    get. After a failure that tprad can explain, those in flight finish first, and then it is
    raised. Raise RunError if there has been no worker for `wait_seconds`.
    """
    waiting_calls = iter(calls)
    watch = _WorkerWatch(client, wait_seconds)
    in_flight = _InFlight(client)
    failure: BaseException | None = None
    while True:
        threads = watch.count_threads()
        if failure is None:
            limit = IN_FLIGHT_PER_WORKER * max(threads, workers)
            try:
                in_flight.top_up(waiting_calls, limit)
            except OSError as error:
                failure = error
        if in_flight.is_empty:
            break
        for future in in_flight.take_finished():
            unit_failure = _failure_of(future)
            if unit_failure is None:
                yield future.result()
            elif failure is None:
                failure = unit_failure
    if failure is not None:
        raise failure


class _WorkerWatch:
    """Counts a cluster's threads, and ends the wait for a cluster that has none."""

    def __init__(self, client: Client, wait_seconds: float) -> None:
        self._client = client
        self._wait_seconds = wait_seconds
        self._threads = 0
        self._looked_at = 0.0
        self._had_workers_at = time.monotonic()

    def count_threads(self) -> int:
        """Return the number of the workers' threads, as it was at most POLL_SECONDS ago.

        Raise RunError if the scheduler has gone, if a queue's jobs keep ending, or if there has been
        no worker for too long.
        """
        if time.monotonic() > self._looked_at + POLL_SECONDS:
            self._look()
        return self._threads

    def _look(self) -> None:
        self._threads = self._ask_for_threads()
        self._looked_at = time.monotonic()
        if self._threads:
            self._had_workers_at = self._looked_at
        job_replacement.check(self._client.cluster)
        seconds_without_workers = self._looked_at - self._had_workers_at
        if seconds_without_workers > self._wait_seconds:
            raise RunError(
                f"No Dask worker has been there for {self._wait_seconds / 60:g} minutes. "
                "Look at the queue or the workers' logs, check compute.interface, "
                "or raise compute.wait_minutes; finished units are kept."
            )

    def _ask_for_threads(self) -> int:
        with contextlib.suppress(OSError):
            if self._client.status == "running":
                threads_of_worker = self._client.nthreads()
                return sum(threads_of_worker.values())
        raise RunError("The Dask scheduler has gone away. Start it and run again; finished units are kept.")


class _InFlight:
    """The calls that have been submitted, and whose results have not been taken."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._futures: set[Future] = set()
        self._one_has_finished = threading.Event()

    @property
    def is_empty(self) -> bool:
        """Whether no call is in flight."""
        return not self._futures

    def top_up(self, calls: Iterator[Callable[[], object]], limit: int) -> None:
        """Submit the next calls, until `limit` are in flight or none is left."""
        room = max(limit - len(self._futures), 0)
        for call in itertools.islice(calls, room):
            # With a random key, Dask neither hashes the call nor takes it for an earlier one.
            future = self._client.submit(call, key=f"unit-{uuid.uuid4().hex}")
            self._futures.add(future)
            future.add_done_callback(lambda _: self._one_has_finished.set())

    def take_finished(self) -> Iterator[Future]:
        """Wait up to POLL_SECONDS for a call to finish. Then remove and yield all that have."""
        self._one_has_finished.wait(POLL_SECONDS)
        self._one_has_finished.clear()
        finished = [future for future in self._futures if future.done()]
        for future in finished:
            self._futures.remove(future)
            yield future


def _failure_of(future: Future) -> BaseException | None:
    """Return why a finished unit failed, or None. An error that tprad cannot explain is raised."""
    try:
        future.result()
    except KilledWorker:
        return PassingError(
            "Workers died repeatedly on one unit, most likely for lack of memory. "
            "Lower compute.workers, or give each more; finished units are kept."
        )
    except CancelledError:
        return PassingError("The Dask scheduler dropped a unit; finished units are kept.")
    except (TpradError, OSError) as error:
        return error
    return None
