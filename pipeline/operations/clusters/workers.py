"""Watches a cluster's workers from the driver: how many there are, and which have been lost."""

import collections
import contextlib
import time

from distributed import Client

from pipeline.core.base.errors import RunError
from pipeline.operations.clusters import job_replacement

LOOK_SECONDS = 2  # the time between two counts of the workers
NAMED_WORKERS = 3  # the most addresses in a message about workers that were lost together

_TOPIC = "all"  # the scheduler's events about workers and clients
_SILENCE = "no sign of life for too long"
_BROKEN_CONNECTION = "the process ended or its connection broke, as after a kill or for lack of memory"


class ThreadCount:
    """Counts a cluster's threads, and ends the wait for a cluster that has none."""

    def __init__(self, client: Client, wait_seconds: float) -> None:
        self._client = client
        self._wait_seconds = wait_seconds
        self._threads = 0
        self._looked_at = -float("inf")
        self._had_workers_at = time.monotonic()

    def current(self) -> int:
        """Return the number of the workers' threads, as it was at most LOOK_SECONDS ago.

        Raise RunError if the scheduler has gone, if a queue's jobs keep ending, or if there has been
        no worker for too long.
        """
        if time.monotonic() > self._looked_at + LOOK_SECONDS:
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


class Losses:
    """Hears from the scheduler of each worker that leaves without having been retired."""

    def __init__(self, client: Client) -> None:
        self._unreported: collections.deque[tuple[str, str]] = collections.deque()  # addresses with their reasons
        self._client = client
        client.subscribe_topic(_TOPIC, self._on_event)

    def close(self) -> None:
        """Stop listening. Otherwise the scheduler logs an error as it tells the client of the client's own end."""
        if self._client.status == "running":
            self._client.unsubscribe_topic(_TOPIC)

    def _on_event(self, event: tuple[float, object]) -> None:
        """Keep a loss. This runs in the client's own thread."""
        _, message = event
        if not isinstance(message, dict) or message.get("action") != "remove-worker" or message.get("expected"):
            return
        was_silent = "worker-ttl" in message.get("stimulus_id", "")
        self._unreported.append((message["worker"], _SILENCE if was_silent else _BROKEN_CONNECTION))

    def take_messages(self) -> list[str]:
        """Return the losses since the last call, in one message for each reason."""
        addresses_by_reason = collections.defaultdict(list)
        while self._unreported:
            address, reason = self._unreported.popleft()
            addresses_by_reason[reason].append(address)
        return [_describe_loss(addresses, reason) for reason, addresses in addresses_by_reason.items()]


def _describe_loss(addresses: list[str], reason: str) -> str:
    if len(addresses) == 1:
        return f"The Dask worker {addresses[0]} was lost: {reason}. Another takes over its units."
    named = ", ".join(addresses[:NAMED_WORKERS])
    if len(addresses) > NAMED_WORKERS:
        named += f" and {len(addresses) - NAMED_WORKERS} more"
    return f"The Dask workers {named} were lost: {reason}. Others take over their units."
