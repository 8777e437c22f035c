"""Dask workers as jobs of a SLURM or PBS queue, submitted as units wait and replaced as they end."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

from distributed import Adaptive, Security, Status

from pipeline.errors import RunError
from pipeline.settings import Config

SCHEDULER = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
GRACE = 15  # seconds in which a job's crashed workers may come back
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
    """Dask counts a job of several workers as running after they have all gone, and one that was refused as queued."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self._seen: dict[str, float] = {}
        super().__init__(*arguments, **keywords)

    async def recommendations(self, target: int) -> dict[str, Any]:
        cluster: Any = self.cluster
        present, now = self.observed, time.monotonic()
        self._seen = {job: seen for job, seen in self._seen.items() if job in cluster.worker_spec}
        for job, spec in cluster.worker_spec.items():
            if any(job + suffix in present for suffix in spec.get("group", [""])):
                self._seen[job] = now
            elif job in cluster.workers and cluster.workers[job].refusal:
                self._seen.setdefault(job, now)
        if ended := [job for job, seen in self._seen.items() if now - seen > GRACE]:
            self._seen = {job: seen for job, seen in self._seen.items() if job not in ended}
            await cluster.scale_down(ended)
        return await super().recommendations(target)


@contextlib.contextmanager
def started(kind: Any, config: Config, security: Security | None) -> Iterator[Any]:
    """The first job is submitted at once, so that the queue's refusal is an error instead of a long wait."""
    cores = config.compute.jobs.cores
    with kind(job_cls=_refusable(kind.job_cls), security=security, **options(config)) as cluster:

        async def submit() -> str | None:
            cluster.worker_spec.update(cluster.new_worker_spec())
            await cluster
            return next(iter(cluster.workers.values())).refusal

        if refusal := cluster.sync(submit):
            raise RunError(
                f"No job could be submitted with {cluster.job_cls.submit_command} ({refusal}). Check compute.jobs in "
                f"{config.file}, and run where that command works."
            )
        most = -(-(config.compute.workers or cores) // cores)
        cluster.adapt(_Replacing, minimum_jobs=1, maximum_jobs=most, **_ADAPTIVE)
        yield cluster
