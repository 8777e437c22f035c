"""Asks a SLURM or PBS queue which jobs have ended.

A job counts as ended only on the queue's own word. A queue that does not answer says nothing about any job.
"""

import os
import re
import subprocess

from pipeline.core.settings import Config

ANSWER_SECONDS = 30  # after this long, the queue counts as not answering
FORGOTTEN = "no longer in the queue"  # the last state of a job that the queue does not know

_SLURM_ENDED = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
}
_PBS_ENDED = {"C": "completed", "F": "finished"}

# Directives that send a job to another cluster or server: `-M other`, and `-q queue@server`.
_SLURM_OTHER_CLUSTER = re.compile(r"(^|\s)(-M|--clusters?[=\s])")
_PBS_OTHER_SERVER = re.compile(r"(^|\s)-q\s*\S*@")

# What the queues say of a job. The first group is always the job's number.
_SQUEUE_LINE = re.compile(r"^\s*(\d+) (\w+)", re.MULTILINE)
_QSTAT_DESCRIPTION = re.compile(r"\s*(?P<id>\d+).*?\bjob_state = (?P<state>\w)", re.DOTALL)
_QSTAT_UNKNOWN = re.compile(r"Unknown Job Id (?:Error )?(\d+)")
_QSTAT_FINISHED = re.compile(r"qstat: (\d+)\S* Job has finished")


def ended_jobs(config: Config, job_ids: list[str]) -> dict[str, str]:
    """Return the last state of each of these jobs that has ended, by its id."""
    if not job_ids or _submits_elsewhere(config):
        return {}
    try:
        if config.compute.kind == "slurm":
            return _ended_on_slurm(job_ids)
        return _ended_on_pbs(job_ids)
    except (OSError, subprocess.TimeoutExpired):
        return {}


def _submits_elsewhere(config: Config) -> bool:
    """Tell whether jobs go to another cluster or server.

    The local queue does not know such jobs, though they are alive.
    """
    jobs = config.compute.jobs
    if config.compute.kind == "slurm":
        by_directive = any(_SLURM_OTHER_CLUSTER.search(line) for line in jobs.directives)
        return by_directive or bool(os.environ.get("SBATCH_CLUSTERS"))
    by_directive = any(_PBS_OTHER_SERVER.search(line) for line in jobs.directives)
    return by_directive or "@" in (jobs.queue or "")


def _ask(command: list[str]) -> subprocess.CompletedProcess[str]:
    """Run one of the queue's commands, and return its answer whatever its exit status."""
    # These variables hold a user's own filters, which would hide jobs from the answer.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    return subprocess.run(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=ANSWER_SECONDS,
    )


def _ended_on_slurm(job_ids: list[str]) -> dict[str, str]:
    """Return the last state of each job that has ended, according to squeue."""
    command = [
        "squeue",
        "--noheader",
        "--all",  # hidden partitions too
        "--states=all",  # ended jobs too
        "--format=%i %T",
        f"--jobs={','.join(job_ids)}",
    ]
    answer = _ask(command)
    # squeue leaves out the jobs that it has forgotten, but fails if it is asked about one such job alone.
    if answer.returncode != 0 and "Invalid job id" not in answer.stderr:
        return {}
    states = dict(_SQUEUE_LINE.findall(answer.stdout))
    ended = {}
    for job_id in job_ids:
        if job_id not in states:
            ended[job_id] = FORGOTTEN
        elif states[job_id] in _SLURM_ENDED:
            ended[job_id] = states[job_id]
    return ended


def _ended_on_pbs(job_ids: list[str]) -> dict[str, str]:
    """Return the last state of each job that has ended, according to qstat."""
    # qstat fails if any of the jobs has ended, and still describes the others.
    answer = _ask(["qstat", "-f", *job_ids])
    ended = {}
    for description in answer.stdout.split("Job Id:")[1:]:
        job = _QSTAT_DESCRIPTION.match(description)
        if job and job["state"] in _PBS_ENDED:
            ended[job["id"]] = _PBS_ENDED[job["state"]]
    for job_id in _QSTAT_UNKNOWN.findall(answer.stderr):
        ended[job_id] = FORGOTTEN
    for job_id in _QSTAT_FINISHED.findall(answer.stderr):
        ended[job_id] = "finished"
    return ended
