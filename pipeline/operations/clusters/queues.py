"""Runs Dask workers as jobs of a SLURM or PBS queue, which are submitted as units wait."""

import contextlib
from collections.abc import Iterator

from distributed import Security

from pipeline.core.base import signals
from pipeline.core.base.errors import RunError
from pipeline.core.settings import Config
from pipeline.operations.clusters import dashboard, economy, job_replacement
from pipeline.operations.clusters.dashboard import LOOPBACK
from pipeline.operations.clusters.job_replacement import QueueCluster

LONGEST_MARGIN_SECONDS = 300  # a job's last worker retires this long before the wall time; less in a short job


@contextlib.contextmanager
def started(
    cluster_class: type[QueueCluster],
    config: Config,
    security: Security | None,
) -> Iterator[QueueCluster]:
    """Yield a cluster that submits and replaces jobs as it needs them, and cancels them at the end.

    `cluster_class` is dask-jobqueue's class for the queue. The first job is submitted at once, so
    that the queue's refusal is a RunError instead of a long wait.
    """
    with contextlib.ExitStack() as stack:
        # A submission that Ctrl-C cut short could leave a job whose id is unknown, and which is
        # never cancelled.
        with signals.shielding_children():
            job_class = job_replacement.watched_job_class(cluster_class.job_cls)
            cluster = cluster_class(job_cls=job_class, security=security, **options(config))
            stack.enter_context(cluster)
            refusal = cluster.sync(_submit_first_job, cluster)
        if refusal:
            raise RunError(
                f"No job could be submitted with {cluster.job_cls.submit_command} ({refusal}). "
                f"Check compute.jobs in {config.file}, and run where that command works."
            )
        job_replacement.adapt(cluster, config)
        yield cluster


async def _submit_first_job(cluster: QueueCluster) -> str | None:
    """Submit one job, and return the queue's refusal if there is one."""
    cluster.worker_spec.update(cluster.new_worker_spec())
    await cluster
    (job,) = cluster.workers.values()
    return job.refusal


def options(config: Config) -> dict[str, object]:
    """Return the arguments of dask-jobqueue's cluster. A job runs one worker on each of its cores."""
    jobs = config.compute.jobs
    interface = config.compute.interface
    wall_seconds = round(3600 * jobs.hours)

    worker_arguments = [*_retirement_arguments(wall_seconds), "--no-dashboard"]
    scheduler_options = dashboard.scheduler_options()
    if interface:
        scheduler_options["interface"] = interface
    else:
        # Everything stays on loopback, which serves a cluster of one node.
        scheduler_options["host"] = LOOPBACK
        worker_arguments += ["--host", LOOPBACK]

    exports = [f"export {name}={value}" for name, value in economy.ALLOCATOR_ENVIRONMENT.items()]
    return {
        "cores": jobs.cores,
        "processes": jobs.cores,
        "memory": f"{jobs.cores * jobs.gb_per_core:g}GB",
        "walltime": _as_walltime(wall_seconds),
        "queue": jobs.queue,
        "account": jobs.account,
        "job_name": "tprad",
        "job_script_prologue": [*exports, *jobs.prologue],
        "job_extra_directives": jobs.directives,
        "log_directory": str(config.locate(jobs.logs)),
        "interface": interface,
        "worker_extra_args": worker_arguments,
        "scheduler_options": scheduler_options,
        "silence_logs": "critical",
    }


def _retirement_arguments(wall_seconds: int) -> list[str]:
    """Return the arguments that make a job's workers retire before its wall time, and not all at once.

    Dask moves each worker's lifetime by up to the stagger either way, so the last one retires at
    least one margin before the wall time.
    """
    tenth_of_job = wall_seconds // 10
    margin = min(LONGEST_MARGIN_SECONDS, tenth_of_job)
    lifetime = wall_seconds - 2 * margin
    return ["--lifetime", f"{lifetime}s", "--lifetime-stagger", f"{margin}s"]


def _as_walltime(total_seconds: int) -> str:
    """Return a duration as HH:MM:SS, in which the hours may exceed 24."""
    total_minutes, seconds = divmod(total_seconds, 60)
    hours, minutes = divmod(total_minutes, 60)
    return f"{hours:02d}:{minutes:02d}:{seconds:02d}"
