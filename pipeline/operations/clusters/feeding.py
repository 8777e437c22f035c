"""Feeds a Dask cluster a bounded number of tasks at a time, and hands back their results."""

import contextlib
import queue
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError

from distributed import Client, Future, KilledWorker

from pipeline.core.base import storage
from pipeline.core.base.errors import PassingError, TpradError
from pipeline.operations.clusters import batches
from pipeline.operations.clusters.batches import Batches, Outcome
from pipeline.operations.clusters.workers import Losses, ThreadCount
from pipeline.operations.mapping import Listener, Result, StageCalls

IN_FLIGHT_PER_WORKER = 2  # one task is at work, and one waits to follow it at once
TASKS_IN_A_SUBMISSION = 50  # a large cluster starts on these while the next ones are being made
POLL_SECONDS = 0.25  # the longest wait for a result; an exception from another thread arrives between two waits


class ClusterMapper:
    """The mapper that runs calls on a Dask cluster.

    workers : the number of workers that an adaptive cluster may get, for all of which tasks are submitted
    wait_seconds : how long it waits without any worker before it raises RunError
    dashboard : the address of the cluster's dashboard, if it has one
    """

    def __init__(self, client: Client, workers: int, wait_seconds: float, dashboard: str | None = None) -> None:
        self._client = client
        self._workers = workers
        self._wait_seconds = wait_seconds
        self._dashboard = dashboard
        self._losses = Losses(client)

    def close(self) -> None:
        """Stop watching the cluster. Call it before the client is closed."""
        self._losses.close()

    def __call__(self, calls: Iterable[Callable[[], Result]], /) -> Iterator[Result]:
        """Run the calls, and yield the result of each in the order in which they finish.

        The units of a stage go in batches, and any other call is a task of its own. After a failure that tprad can
        explain, the tasks in flight finish first, and then it is raised.
        """
        if isinstance(calls, StageCalls):
            return self._run(calls.name, Batches(calls.series, calls.count), calls.listener)
        each_alone = ([call] for call in calls)
        return self._run("call", Batches(each_alone, count=0), listener=None)

    def _tell_news(self, listener: Listener) -> None:
        """Tell where the dashboard is, once, and of the workers that have been lost since the last call."""
        if self._dashboard:
            listener.note(f"The Dask dashboard is at {self._dashboard}")
            self._dashboard = None
        for message in self._losses.take_messages():
            listener.warn(message)

    def _run(self, name: str, waiting: Batches[Result], listener: Listener | None) -> Iterator[Result]:
        thread_count = ThreadCount(self._client, self._wait_seconds)
        in_flight = _InFlight(self._client, name)
        failure: BaseException | None = None
        with contextlib.closing(in_flight):
            while True:
                if listener:
                    self._tell_news(listener)
                threads = max(thread_count.current(), self._workers)
                if failure is None:
                    try:
                        in_flight.top_up(waiting, threads)
                    except Exception as error:
                        if not storage.is_storage_fault(error):
                            raise
                        failure = error
                if in_flight.is_empty:
                    break
                for outcome in in_flight.take_finished():
                    if isinstance(outcome, Outcome):
                        waiting.learn_from(outcome)
                        yield from outcome.results
                    else:
                        explained = _explained(outcome)
                        failure = failure or explained
        if failure is not None:
            raise failure


class _InFlight:
    """The tasks that have been submitted, and whose outcomes have not been taken."""

    def __init__(self, client: Client, name: str) -> None:
        self._client = client
        # Dask shows the name. With the random part, it neither hashes a task nor takes it for an earlier one.
        self._group = f"{name}-{uuid.uuid4().hex}"
        self._submitted_count = 0
        self._futures: set[Future] = set()
        self._finished: queue.SimpleQueue[tuple[Future, Outcome | BaseException]] = queue.SimpleQueue()

    @property
    def is_empty(self) -> bool:
        """Whether no task is in flight."""
        return not self._futures

    def top_up(self, waiting: Batches, threads: int) -> None:
        """Submit the next batches, until enough for the threads are in flight or none is left."""
        while room := max(IN_FLIGHT_PER_WORKER * threads - len(self._futures), 0):
            packed: list[bytes] = []
            while len(packed) < min(room, TASKS_IN_A_SUBMISSION) and (batch := waiting.take(threads)):
                packed.append(batches.pack(batch))
            if not packed:
                return
            self._submit(packed)

    def _submit(self, packed: list[bytes]) -> None:
        first = self._submitted_count
        self._submitted_count += len(packed)
        keys = [(self._group, number) for number in range(first, self._submitted_count)]
        loop = self._client.loop
        assert loop, "a connected client has an event loop"
        for future in self._client.map(batches.run_batch, packed, key=keys):
            self._futures.add(future)
            loop.add_callback(self._fetch, future)

    async def _fetch(self, future: Future) -> None:
        """Fetch a task's outcome in the client's own thread, so that the driver never waits for one worker."""
        try:
            outcome = await future
        except BaseException as error:  # The driver's thread decides what each means.
            outcome = error
        self._finished.put((future, outcome))

    def take_finished(self) -> list[Outcome | BaseException]:
        """Wait up to POLL_SECONDS for a task to finish. Then remove all that have, and return outcomes or errors."""
        try:
            finished = [self._finished.get(timeout=POLL_SECONDS)]
        except queue.Empty:
            return []
        while not self._finished.empty():
            finished.append(self._finished.get())

        outcomes = []
        for future, outcome in finished:
            self._futures.remove(future)
            future.release()
            outcomes.append(outcome)
        return outcomes

    def close(self) -> None:
        """Withdraw the tasks that are still in flight. A worker finishes the one that it has begun."""
        while self._futures:
            self._futures.pop().release()


def _explained(error: BaseException) -> BaseException:
    """Return why a task failed, in tprad's words. An error that tprad cannot explain is raised."""
    if isinstance(error, KilledWorker):
        return PassingError(
            "Workers died repeatedly on one unit, most likely for lack of memory. "
            "Lower compute.workers, or give each more; finished units are kept."
        )
    if isinstance(error, CancelledError):
        return PassingError("The Dask scheduler dropped a unit; finished units are kept.")
    if isinstance(error, TpradError | OSError):
        return error
    raise error
