"""What the answers of squeue and qstat say about jobs 11, 12 and 13."""

import os

import pytest

from pipeline.core.settings.load import load_config
from pipeline.operations.clusters import queue_states

PBS_QUEUED = "Job Id: 11.head\n    Job_Name = tprad\n    job_state = Q\n\n"
PBS_COMPLETED = "Job Id: 12.head\n    Job_Name = tprad\n    job_state = C\n\n"
PBS_FINISHED = "qstat: 12.head Job has finished, use -x or -H to obtain historical job information\n"


@pytest.fixture
def ended_jobs(case, monkeypatch):
    folder = case.folder / "queue"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def ask(kind, output, errors, status, **jobs):
        (folder / "output").write_text(output)
        (folder / "errors").write_text(errors)
        command = folder / {"slurm": "squeue", "pbs": "qstat"}[kind]
        command.write_text(f'#!/bin/sh\ncd "$(dirname "$0")"\ncat output\ncat errors >&2\nexit {status}\n')
        command.chmod(0o755)
        settings = load_config(case.set(compute={"cluster": kind, "jobs": jobs}))
        return set(queue_states.ended_jobs(settings, ["11", "12", "13"]))

    return ask


@pytest.mark.parametrize(
    ("kind", "output", "errors", "status", "expected"),
    [
        ("slurm", "11 PENDING\n12 RUNNING\n13 SUSPENDED\n", "", 0, set()),
        ("slurm", "11 PENDING\n12 FAILED\n", "", 0, {"12", "13"}),
        ("slurm", "", "slurm_load_jobs error: Invalid job id specified\n", 1, {"11", "12", "13"}),
        ("slurm", "", "slurm_load_jobs error: Unable to contact slurm controller\n", 1, set()),
        ("pbs", PBS_QUEUED, PBS_FINISHED + "qstat: Unknown Job Id 13.head\n", 153, {"12", "13"}),
        ("pbs", PBS_QUEUED + PBS_COMPLETED, "qstat: Unknown Job Id Error 13.head\n", 153, {"12", "13"}),
        ("pbs", "", "qstat: cannot connect to server head\n", 2, set()),
    ],
)
def test_a_job_has_ended_only_if_the_queue_says_so(ended_jobs, kind, output, errors, status, expected):
    assert ended_jobs(kind, output, errors, status) == expected


@pytest.mark.parametrize(
    ("kind", "jobs"),
    [
        ("slurm", {"directives": ["--clusters=other"]}),
        ("slurm", {"directives": ["-M other"]}),
        ("pbs", {"queue": "a@b"}),
    ],
)
def test_jobs_on_another_cluster_are_not_taken_for_ended(ended_jobs, kind, jobs):
    assert ended_jobs(kind, "", "qstat: Unknown Job Id 11.head\n", 0, **jobs) == set()
