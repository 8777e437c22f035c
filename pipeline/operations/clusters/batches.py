"""Packs a stage's units into batches, each of which becomes one Dask task.

A task costs the driver and the scheduler some milliseconds, whatever it holds. Batches of a few seconds make that
small, and still let progress show and a lost worker's share be done again soon.
"""

import itertools
import math
import pickle
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple

from distributed.protocol.pickle import dumps

from pipeline.core.base import collector
from pipeline.operations.mapping import Result

BATCH_SECONDS = 2.0  # the time that a batch is meant to take, unless the cluster is very large
TASKS_PER_SECOND = 100  # a larger cluster gets longer batches, so that it finishes no more than this many
SHORTEST_SHARE = 1 / 4  # a stage's last batches shrink, down to this share of the usual time
# Until a batch has been timed, a batch gets one unit for each so many threads. Single units would finish faster than
# the driver could hand them to a large cluster.
THREADS_PER_UNTIMED_UNIT = 32
WEIGHT_OF_NEW_TIMING = 0.5


class Outcome(NamedTuple):
    """What a worker returns for a batch."""

    results: list
    seconds: float


def run_batch(packed_calls: bytes) -> Outcome:
    """Run a batch on a worker. The first call that fails ends it."""
    calls = _unpack(packed_calls)
    started = time.perf_counter()
    results = [call() for call in calls]
    return Outcome(results, time.perf_counter() - started)


def _unpack(packed_calls: bytes) -> list[Callable[[], object]]:
    """Return a batch's calls. A worker's first batch imports the pipeline, which the garbage collector is to skip."""
    if "pipeline.engine.stage" in sys.modules:
        return pickle.loads(packed_calls)
    collector.exempt_imports()
    with collector.paused():
        return pickle.loads(packed_calls)


class Batches(Generic[Result]):
    """Cuts series of calls into batches, by the time that the earlier ones took. No batch spans two series."""

    def __init__(self, series: Iterable[Iterable[Callable[[], Result]]], count: int) -> None:
        """`count` is the number of the calls in all series."""
        self._series = iter(series)
        self._current_series: Iterator[Callable[[], Result]] = iter(())
        self._count = count
        self._remaining = count
        self._unit_seconds: float | None = None

    def take(self, threads: int) -> list[Callable[[], Result]]:
        """Return the next batch for a cluster with some threads. It is empty if no call is left."""
        size = self._size(threads)
        batch = list(itertools.islice(self._current_series, size))
        while not batch:
            next_series = next(self._series, None)
            if next_series is None:
                break
            self._current_series = iter(next_series)
            batch = list(itertools.islice(self._current_series, size))
        self._remaining -= len(batch)
        return batch

    def learn_from(self, outcome: Outcome) -> None:
        """Take note of how long a batch took."""
        seconds = outcome.seconds / len(outcome.results)
        if self._unit_seconds is None:
            self._unit_seconds = seconds
        else:
            self._unit_seconds += WEIGHT_OF_NEW_TIMING * (seconds - self._unit_seconds)

    def _size(self, threads: int) -> int:
        """Return the number of calls for the next batch."""
        if self._unit_seconds:
            batch_seconds = max(BATCH_SECONDS, threads / TASKS_PER_SECOND)
            usual = batch_seconds / self._unit_seconds
        else:
            usual = threads / THREADS_PER_UNTIMED_UNIT
        # Towards the end each thread is still to get two batches, so that all finish at about the same time.
        towards_the_end = max(self._remaining / (2 * threads), SHORTEST_SHARE * usual)
        share_of_one_thread = self._count / threads
        return max(math.floor(min(usual, towards_the_end, share_of_one_thread)), 1)


def pack(batch: list[Callable[[], Result]]) -> bytes:
    """Return a batch as `run_batch` takes it.

    What its calls have in common is pickled once, and the scheduler passes the bytes on without looking into them.
    """
    return dumps(batch)
