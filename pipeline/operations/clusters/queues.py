"""Dask workers as jobs of a SLURM or PBS queue, submitted as units wait and replaced as they end."""

import asyncio
import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

from distributed import Adaptive, Security, Status

from pipeline.core.base import signals
from pipeline.core.base.errors import RunError
from pipeline.core.settings import Config
from pipeline.operations.clusters import queue_states

SCHEDULER = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
GRACE = 15  # seconds in which a job's crashed workers may come back
ASK_EVERY = 30  # seconds between questions to the queue about the jobs that have no worker yet
TRIES = 3  # jobs in a row that may end without a worker, for each job that the run may have at once
# Ask for a job as soon as there are units for it, and keep it through the pauses between steps.
_ADAPTIVE = {"interval": "2s", "target_duration": "100ms", "wait_count": 60}


def options(config: Config) -> dict[str, Any]:
    """For dask-jobqueue. Workers retire before the wall time, at staggered moments, and new jobs replace them."""
    compute, jobs = config.compute, config.compute.jobs
    seconds = round(3600 * jobs.hours)
    margin = min(300, seconds // 10)
    retiring = ["--lifetime", f"{seconds - 2 * margin}s", "--lifetime-stagger", f"{margin}s", "--no-dashboard"]
    # Without an interface everything stays on loopback, which serves a cluster of one node.
    listening = {"interface": compute.interface} if compute.interface else {"host": "127.0.0.1"}
    return {
        "cores": jobs.cores,
        "processes": jobs.cores,
        "memory": f"{jobs.cores * jobs.gb_per_core:g}GB",
        "walltime": f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}",
        "queue": jobs.queue,
        "account": jobs.account,
        "job_name": "tprad",
        "job_script_prologue": jobs.prologue,
        "job_extra_directives": jobs.directives,
        "log_directory": str(config.locate(jobs.logs)),
        "interface": compute.interface,
        "worker_extra_args": retiring + ["--host", "127.0.0.1"] * (not compute.interface),
        "scheduler_options": SCHEDULER | listening,
        "silence_logs": "critical",
    }


def _refusable(kind: Any) -> type:
    class Job(kind):
        """Keeps the queue's refusal, which Dask would only log. Dask also asserts that closed jobs say so."""

        refusal: str | None = None
        has_connected = False
        last_seen: float | None = None  # when it last had a worker, or was found to be refused

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, OSError, ValueError) as error:
                self.refusal = " ".join(str(error).rpartition("stderr:")[2].split()) or "it gave no reason"
                self.status = Status.running

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed

    return Job


class _Replacing(Adaptive):
    """Replaces the jobs that will bring no more workers.

    Dask counts a job of several workers as running after they have all gone. It counts as queued one that was refused,
    and one that ended before any worker connected, which is called a false start here.
    """

    def __init__(self, *arguments: Any, config: Config, **keywords: Any) -> None:
        self.failure: RunError | None = None
        self._config = config
        self._asked_at = -math.inf
        self._false_starts: list[str] = []  # in a row; each is a job's id and its last state
        super().__init__(*arguments, **keywords)

    async def recommendations(self, target: int) -> dict[str, Any]:
        cluster: Any = self.cluster
        ended = self._deserted_jobs()
        ended += await self._falsely_started_jobs()
        if ended:
            await cluster.scale_down(ended)
        if len(self._false_starts) < TRIES * _most_jobs(self._config):
            return await super().recommendations(target)
        # No more jobs are submitted, but those that are still queued or working may yet finish the run.
        if not cluster.worker_spec:
            self.failure = self._jobs_keep_ending()
        return {"status": "same"}

    def _jobs(self) -> dict[str, Any]:
        """The jobs that have been submitted and are still wanted, by Dask's name for them."""
        cluster: Any = self.cluster
        return {name: job for name, job in cluster.workers.items() if name in cluster.worker_spec}

    def _has_worker(self, name: str) -> bool:
        cluster: Any = self.cluster
        suffixes = cluster.worker_spec[name].get("group", [""])
        connected = self.observed
        return any(name + suffix in connected for suffix in suffixes)

    def _deserted_jobs(self) -> list[str]:
        """Note which jobs have workers, and name those that lost theirs, or were refused, more than `GRACE` ago."""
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
            elif job.last_seen is not None and now - job.last_seen > GRACE:
                deserted.append(name)
                if job.has_connected:  # What kept other jobs from starting may have passed while this one worked.
                    self._false_starts.clear()
        return deserted

    async def _falsely_started_jobs(self) -> list[str]:
        """Ask the queue about the jobs that have never had a worker, and name those that have ended."""
        waiting = {job.job_id: name for name, job in self._jobs().items() if job.last_seen is None}
        if not waiting or time.monotonic() - self._asked_at < ASK_EVERY:
            return []
        states = await asyncio.to_thread(queue_states.ended_jobs, self._config, list(waiting))
        self._asked_at = time.monotonic()
        ended = []
        for job_id, name in waiting.items():
            if job_id in states:
                self._false_starts.append(f"{job_id} ({states[job_id]})")
                ended.append(name)
        return ended

    def _jobs_keep_ending(self) -> RunError:
        config = self._config
        logs = config.locate(config.compute.jobs.logs)
        return RunError(
            f"{len(self._false_starts)} jobs in a row ended before any of their workers connected; the last was job "
            f"{self._false_starts[-1]}. Read their output in {logs}, and check compute.jobs.prologue and "
            f"compute.interface in {config.file}; finished units are kept."
        )


def _most_jobs(config: Config) -> int:
    """The number of jobs that the run may have at once."""
    cores = config.compute.jobs.cores
    workers = config.compute.workers or cores
    return math.ceil(workers / cores)


def check(cluster: Any) -> None:
    """Raise `RunError` if this is a queue's cluster whose jobs keep ending without a worker."""
    replacing = getattr(cluster, "replacing", None)
    if replacing is not None and replacing.failure:
        raise replacing.failure


async def _submit_first_job(cluster: Any) -> str | None:
    """Return the queue's refusal, if there is one."""
    cluster.worker_spec.update(cluster.new_worker_spec())
    await cluster
    (job,) = cluster.workers.values()
    return job.refusal


@contextlib.contextmanager
def started(kind: Any, config: Config, security: Security | None) -> Iterator[Any]:
    """The first job is submitted at once, so that the queue's refusal is an error instead of a long wait."""
    with contextlib.ExitStack() as stack:
        # A submission that Ctrl-C cut short could leave a job whose id is unknown, and which is never cancelled.
        with signals.shielding_children():
            cluster = kind(job_cls=_refusable(kind.job_cls), security=security, **options(config))
            stack.enter_context(cluster)
            refusal = cluster.sync(_submit_first_job, cluster)
        if refusal:
            raise RunError(
                f"No job could be submitted with {cluster.job_cls.submit_command} ({refusal}). Check compute.jobs in "
                f"{config.file}, and run where that command works."
            )
        limits = {"minimum_jobs": 1, "maximum_jobs": _most_jobs(config)}
        cluster.replacing = cluster.adapt(_Replacing, config=config, **limits, **_ADAPTIVE)
        yield cluster
