"""Replaces the jobs of a SLURM or PBS queue that will bring no more workers.

Dask counts a job of several workers as running after they have all gone. It counts as queued one that
was refused, and one that ended before any worker connected, which is called a false start here.
"""

import asyncio
import math
import time
from typing import Any, Protocol, TypeAlias

from distributed import Adaptive, Status

from pipeline.core.base.errors import RunError
from pipeline.core.settings import Config
from pipeline.operations.clusters import queue_states

QueueCluster: TypeAlias = Any
"""A cluster of dask-jobqueue, which is optional and has no annotations."""

GRACE_SECONDS = 15  # a job's crashed workers get this long to come back
ASK_EVERY_SECONDS = 30  # the queue is asked this often about the jobs that have no worker yet
FALSE_STARTS_PER_JOB = 3  # the false starts allowed in a row, for each job that the run may have at once
# Ask for a job as soon as there are units for it, and keep it through the pauses between steps.
_ADAPTIVE_OPTIONS = {"interval": "2s", "target_duration": "100ms", "wait_count": 60}


class _WatchedJob(Protocol):
    """What is known of one job."""

    job_id: str  # the queue's name for it
    refusal: str | None  # why the queue did not take it
    has_connected: bool  # whether it has ever had a worker
    last_seen: float | None  # when it last had a worker, or was found to be refused


def watched_job_class(job_class: Any) -> type[_WatchedJob]:
    """Return a subclass of one of dask-jobqueue's job classes, which `adapt` can watch."""

    class Job(job_class):
        """Keeps the queue's refusal, which Dask would only log."""

        refusal: str | None = None
        has_connected = False
        last_seen: float | None = None

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, OSError, ValueError) as error:
                self.refusal = _reason_for_refusal(error)
                self.status = Status.running  # Dask asserts that started jobs say so, even this one.

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed  # Dask asserts that closed jobs say so.

    return Job


def _reason_for_refusal(error: Exception) -> str:
    """Return what the queue's command wrote to standard error, or else the whole error, on one line."""
    _, _, complaint = str(error).rpartition("stderr:")
    return " ".join(complaint.split()) or "it gave no reason"


def adapt(cluster: QueueCluster, config: Config) -> None:
    """Have the cluster submit jobs as units wait, and replace them as they end.

    Its jobs must be of a class from `watched_job_class`.
    """
    cluster.job_replacer = cluster.adapt(
        _JobReplacer,
        config=config,
        minimum_jobs=1,
        maximum_jobs=_most_jobs(config),
        **_ADAPTIVE_OPTIONS,
    )


def check(cluster: object) -> None:
    """Raise RunError if this is a queue's cluster whose jobs keep ending without a worker."""
    replacer = getattr(cluster, "job_replacer", None)
    if replacer is not None and replacer.failure:
        raise replacer.failure


def _most_jobs(config: Config) -> int:
    """Return the number of jobs that the run may have at once."""
    cores = config.compute.jobs.cores
    workers = config.compute.workers or cores
    return math.ceil(workers / cores)


class _JobReplacer(Adaptive):
    """Dask's adaptive scaling, which first drops the jobs that will bring no more workers.

    It runs in the cluster's event loop, so it leaves its error in `failure` for `check` to raise.
    """

    cluster: QueueCluster

    def __init__(self, cluster: QueueCluster, *, config: Config, **options: Any) -> None:
        self.failure: RunError | None = None
        self._config = config
        self._asked_at = -math.inf
        self._false_starts: list[str] = []  # the id and last state of each false start in the current row
        super().__init__(cluster, **options)

    async def recommendations(self, target: int) -> dict[str, object]:
        ended = self._deserted_jobs()
        ended += await self._falsely_started_jobs()
        if ended:
            await self.cluster.scale_down(ended)

        allowed_false_starts = FALSE_STARTS_PER_JOB * _most_jobs(self._config)
        if len(self._false_starts) < allowed_false_starts:
            return await super().recommendations(target)
        # No more jobs are submitted, but those that are queued or working may yet finish the run.
        if not self.cluster.worker_spec:
            self.failure = self._explain_false_starts()
        return {"status": "same"}

    def _jobs(self) -> dict[str, _WatchedJob]:
        """Return the jobs that have been submitted and are still wanted, by Dask's name for them."""
        wanted_names = self.cluster.worker_spec
        return {name: job for name, job in self.cluster.workers.items() if name in wanted_names}

    def _has_worker(self, name: str) -> bool:
        """Tell whether a worker of a job is connected. Each has the job's name and a suffix."""
        suffixes = self.cluster.worker_spec[name].get("group", [""])
        connected = self.observed
        return any(name + suffix in connected for suffix in suffixes)

    def _deserted_jobs(self) -> list[str]:
        """Return the names of the jobs that were refused, or lost their workers, a while ago.

        That while is GRACE_SECONDS. The jobs that have a worker are marked as seen.
        """
        now = time.monotonic()
        deserted = []
        for name, job in self._jobs().items():
            if self._has_worker(name):
                if not job.has_connected:
                    self._false_starts.clear()
                job.has_connected = True
                job.last_seen = now
            elif job.refusal and job.last_seen is None:
                job.last_seen = now
            elif job.last_seen is not None and now - job.last_seen > GRACE_SECONDS:
                deserted.append(name)
                if job.has_connected:
                    # What kept other jobs from starting may have passed while this one worked.
                    self._false_starts.clear()
        return deserted

    async def _falsely_started_jobs(self) -> list[str]:
        """Ask the queue about the jobs that have never had a worker, and name those that have ended."""
        waiting = {job.job_id: name for name, job in self._jobs().items() if job.last_seen is None}
        seconds_since_asking = time.monotonic() - self._asked_at
        if not waiting or seconds_since_asking < ASK_EVERY_SECONDS:
            return []
        last_states = await asyncio.to_thread(queue_states.ended_jobs, self._config, list(waiting))
        self._asked_at = time.monotonic()
        ended = []
        for job_id, name in waiting.items():
            if job_id in last_states:
                self._false_starts.append(f"{job_id} ({last_states[job_id]})")
                ended.append(name)
        return ended

    def _explain_false_starts(self) -> RunError:
        config = self._config
        logs = config.locate(config.compute.jobs.logs)
        return RunError(
            f"{len(self._false_starts)} jobs in a row ended before any of their workers connected; "
            f"the last was job {self._false_starts[-1]}. Read their output in {logs}, and check "
            f"compute.jobs.prologue and compute.interface in {config.file}; finished units are kept."
        )
