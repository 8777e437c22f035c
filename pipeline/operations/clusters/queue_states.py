"""Asks a SLURM or PBS queue which jobs have ended.

A job counts as ended only on the queue's own word. A queue that does not answer says nothing about any job.
"""

import os
import re
import subprocess

from pipeline.core.settings import Config

ANSWER_SECONDS = 30
FORGOTTEN = "no longer in the queue"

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
    """Whether jobs go to another cluster or server. The local queue does not know those, though they are alive."""
    jobs = config.compute.jobs
    if config.compute.kind == "slurm":
        by_directive = any(re.search(r"(^|\s)(-M|--clusters?[=\s])", line) for line in jobs.directives)
        return by_directive or bool(os.environ.get("SBATCH_CLUSTERS"))
    by_directive = any(re.search(r"(^|\s)-q\s*\S*@", line) for line in jobs.directives)
    return by_directive or "@" in (jobs.queue or "")


def _ask(command: list[str]) -> subprocess.CompletedProcess[str]:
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
    everything = ["--all", "--states=all"]  # Hidden partitions and ended jobs too.
    answer = _ask(["squeue", "--noheader", *everything, "--format=%i %T", f"--jobs={','.join(job_ids)}"])
    # squeue leaves out the jobs that it has forgotten, but fails if it is asked about one such job alone.
    if answer.returncode != 0 and "Invalid job id" not in answer.stderr:
        return {}
    states = dict(re.findall(r"^\s*(\d+) (\w+)", answer.stdout, re.MULTILINE))
    ended = {}
    for job_id in job_ids:
        if job_id not in states:
            ended[job_id] = FORGOTTEN
        elif states[job_id] in _SLURM_ENDED:
            ended[job_id] = states[job_id]
    return ended


def _ended_on_pbs(job_ids: list[str]) -> dict[str, str]:
    # qstat fails if any of the jobs has ended, and still describes the others.
    answer = _ask(["qstat", "-f", *job_ids])
    ended = {}
    for description in answer.stdout.split("Job Id:")[1:]:
        found = re.match(r"\s*(\d+).*?\bjob_state = (\w)", description, re.DOTALL)
        if found and found[2] in _PBS_ENDED:
            ended[found[1]] = _PBS_ENDED[found[2]]
    for job_id in re.findall(r"Unknown Job Id (?:Error )?(\d+)", answer.stderr):
        ended[job_id] = FORGOTTEN
    for job_id in re.findall(r"qstat: (\d+)\S* Job has finished", answer.stderr):
        ended[job_id] = "finished"
    return ended
