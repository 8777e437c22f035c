"""Workers as a queue's jobs: with stand-ins for the queue's commands, and on a real one-node SLURM."""

import functools
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from flows import api
from pipeline.core.base.errors import RunError
from pipeline.core.settings.load import load_config
from pipeline.operations.clusters import cluster, job_replacement, queue_states, queues
from tests.cases import same_values

# Runs the job at once, unless the number of the submission is among those to refuse, to end at once, or to hold.
SUBMIT = """#!/bin/bash
cd "$(dirname "$0")"
echo >> submissions
if grep -qx "$(wc -l < submissions)" refused; then echo "error: invalid partition specified" >&2; exit 1; fi
cp "$1" "job-$$"
if grep -qx "$(wc -l < submissions)" doomed; then echo "exit 1" > "job-$$"; fi
if grep -qx "$(wc -l < submissions)" held; then
    sed -i '1a until [ "$(wc -l < questions)" -ge 3 ]; do sleep 0.1; done' "job-$$"
fi
JOB=$$ setsid bash -c 'bash "$0"; touch "ended-$$"' "job-$$" > "log-$$" 2>&1 &
echo $!
"""
SQUEUE = """#!/bin/bash
cd "$(dirname "$0")"
echo >> questions
ids="${*: -1}"
for id in $(echo "${ids#--jobs=}" | tr , ' '); do
    if [ -e "ended-$id" ]; then echo "$id FAILED"; else echo "$id PENDING"; fi
done
"""
QSTAT = """#!/bin/bash
cd "$(dirname "$0")"
echo >> questions
for id in "${@:2}"; do
    if [ -e "ended-$id" ]; then echo "qstat: Unknown Job Id $id.head" >&2; continue; fi
    echo "Job Id: $id.head"
    echo "    job_state = Q"
done
"""
CANCEL = '#!/bin/bash\nkill -- "-$1"\n'
INTERRUPTED = "tprad: interrupted. Finished work is kept; run the command again to go on.\n"
COMMANDS = {"sbatch": SUBMIT, "qsub": SUBMIT, "scancel": CANCEL, "qdel": CANCEL, "squeue": SQUEUE, "qstat": QSTAT}


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """Its jobs' workers retire after 3 s."""
    (folder := tmp_path / "queue").mkdir()
    for name in ("refused", "doomed", "held", "questions"):
        (folder / name).touch()
    for name, text in COMMANDS.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    brief, options = ["--lifetime", "3s", "--no-dashboard", "--host", "127.0.0.1"], queues.options
    monkeypatch.setattr(queues, "options", lambda config: options(config) | {"worker_extra_args": brief})
    monkeypatch.setattr(job_replacement, "GRACE_SECONDS", 1)
    monkeypatch.setattr(job_replacement, "ASK_EVERY_SECONDS", 0)
    return folder


def interrupted_run(file, processes, is_under_way):
    """Send Ctrl-C to a run and its children. Return its exit status, and what it says but progress and notes."""
    command = [Path(sys.executable).with_name("tprad"), "run", file, "--direct"]
    hear_ctrl_c = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0, preexec_fn=hear_ctrl_c) as run:
        processes.until(is_under_way)
        os.killpg(run.pid, signal.SIGINT)
        lines = [line for line in run.stderr if not re.search(r"\d+/\d+ units|^note: ", line)]
    return run.returncode, lines


def test_a_job_of_several_workers_is_replaced_though_a_submission_fails(case, queue):
    (queue / "refused").write_text("2\n")
    settings = load_config(case.set(compute={"cluster": "pbs", "jobs": {"cores": 2}, "wait_minutes": 2}))
    (done := case.folder / "done").touch()

    def calls():
        while len(set(done.read_text().split())) < 2:
            yield functools.partial(subprocess.check_call, ["sh", "-c", 'sleep 0.2; echo $JOB >> "$0"', done])

    with cluster.started(settings) as mapper:
        assert list(mapper(calls()))
    assert len((queue / "submissions").read_text()) >= 3


def test_a_job_that_ends_before_any_worker_connects_is_replaced_and_one_that_waits_is_not(case, queue, monkeypatch):
    monkeypatch.setattr(job_replacement, "GRACE_SECONDS", 3600)
    (queue / "doomed").write_text("1\n")
    (queue / "held").write_text("2\n")
    settings = load_config(case.set(compute={"cluster": "pbs", "jobs": {"cores": 1}, "wait_minutes": 2}))
    with cluster.started(settings) as mapper:
        assert list(mapper([functools.partial(pow, 3, 2)])) == [9]
        assert len((queue / "submissions").read_text()) == 2


def test_jobs_that_keep_ending_stop_the_run_after_three_tries(case, queue):
    (queue / "doomed").write_text("1\n2\n3\n")
    file = case.set(compute={"cluster": "slurm", "jobs": {"cores": 2}, "wait_minutes": 2})
    with pytest.raises(
        RunError, match=r"3 jobs in a row ended before .* job \d+ \(FAILED\). Read their output in .*logs"
    ):
        api.run(file, direct=True)
    assert len((queue / "submissions").read_text()) == 3


def test_ctrl_c_while_a_job_is_queued_cancels_it_and_is_no_success(case, queue, processes):
    (queue / "held").write_text("1\n")
    (queue / "squeue").write_text('#!/bin/bash\ntouch "$(dirname "$0")/asked"\nexit 1\n')
    (queue / "scancel").write_text(CANCEL + 'touch "$(dirname "$0")/cancelled"\n')
    file = case.set(compute={"cluster": "slurm", "jobs": {"cores": 1}, "wait_minutes": 2})
    assert interrupted_run(file, processes, (queue / "asked").exists) == (1, [INTERRUPTED])
    assert (queue / "cancelled").exists()


def test_a_queue_that_refuses_the_first_job_is_quoted_at_once(case, queue):
    (queue / "refused").write_text("1\n")
    with pytest.raises(RunError, match=r"sbatch \(error: invalid partition specified\). Check compute.jobs in"):
        api.run(case.set(compute={"cluster": "slurm", "wait_minutes": 0.1}), direct=True)


@pytest.mark.parametrize(("kind", "line"), [("slurm", "#SBATCH -t 01:30:00"), ("pbs", "#PBS -l walltime=01:30:00")])
def test_a_queued_worker_retires_before_its_wall_time(case, kind, line):
    import dask_jobqueue

    settings = load_config(case.set(compute={"cluster": kind, "jobs": {"hours": 1.5, "cores": 4}}))
    with getattr(dask_jobqueue, f"{kind.upper()}Cluster")(**queues.options(settings)) as queue:
        script = queue.job_script()
    for part in (line, "--lifetime 4800s --lifetime-stagger 300s", "--nworkers 4", "--nthreads 1", "tcp://127.0.0.1:"):
        assert part in script


@pytest.fixture
def slurm(tmp_path, processes, monkeypatch):
    """Of one node, on loopback."""
    if not os.environ.get("TPRAD_SLURM"):
        pytest.skip("TPRAD_SLURM=1 runs it; that needs root, slurmctld, slurmd and munge")
    folder, host = tmp_path, os.uname().nodename.split(".")[0]
    (key := folder / "munge.key").write_bytes(os.urandom(128))
    key.chmod(0o600)
    munge = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed", "log")]
    processes.start("/usr/sbin/munged", "-F", "-f", f"--socket={folder}/m", *munge)
    (folder / "slurm.conf").write_text(
        f"ClusterName=test\nSlurmctldHost={host}(127.0.0.1)\nSlurmctldPort={(port := processes.port())}\n"
        f"SlurmdPort={processes.port()}\nCommunicationParameters=NoCtldInAddrAny,NoInAddrAny\nAuthInfo=socket={folder}/m\n"
        f"StateSaveLocation={folder}\nSlurmdSpoolDir={folder}\nSlurmctldPidFile={folder}/c.pid\nSlurmdPidFile={folder}/d.pid\n"
        "ProctrackType=proctrack/linuxproc\nMpiDefault=none\nSlurmdParameters=config_overrides\n"
        f"NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000\nPartitionName=all Nodes=ALL Default=YES\n"
    )
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    processes.until((folder / "m").exists)
    processes.start("/usr/sbin/slurmctld", "-D")
    processes.listening(port)
    processes.start("/usr/sbin/slurmd", "-D")


def test_workers_on_slurm(week, processes, slurm):
    expected, folder = week.run(), week.folder
    compute = {"cluster": "slurm", "workers": 2, "jobs": {"cores": 2, "hours": 0.25}, "wait_minutes": 1.5}
    assert api.run(week.set(compute=compute, output={"path": "queued"}), direct=True).complete
    processes.until(lambda: not subprocess.check_output(["squeue", "--noheader"]))
    assert list((folder / "logs").glob("tprad-*.err"))
    same_values(xr.open_zarr(folder / "queued" / "hourly.zarr"), expected)


@pytest.mark.parametrize("cores", [1, 2])
def test_new_jobs_replace_workers_that_retire(case, processes, slurm, cores):
    compute = {"cluster": "slurm", "workers": 2, "jobs": {"cores": cores, "hours": 0.02}, "wait_minutes": 1}
    script = f"sleep 2; echo $0 $SLURM_JOB_ID >> {case.folder}/done"
    calls = [functools.partial(subprocess.check_call, ["sh", "-c", script, str(number)]) for number in range(150)]
    with cluster.started(load_config(case.set(compute=compute))) as mapper:
        assert len(list(mapper(calls))) == len(calls)
    processes.until(lambda: not subprocess.check_output(["squeue", "--noheader"]))
    numbers, jobs = zip(*map(str.split, (case.folder / "done").read_text().splitlines()), strict=True)
    assert set(map(int, numbers)) == set(range(len(calls)))
    assert len(set(jobs)) * cores * 65 >= 2 * len(calls)  # a worker lives for at most 65 s


def test_slurm_jobs_whose_prologue_fails_are_replaced(case, processes, slurm, monkeypatch):
    monkeypatch.setattr(job_replacement, "ASK_EVERY_SECONDS", 0)
    starts = case.folder / "starts"
    prologue = [f"echo >> {starts}", f"[ $(wc -l < {starts}) -ge 3 ] || exit 1"]
    jobs = {"cores": 2, "hours": 0.25, "prologue": prologue}
    settings = load_config(case.set(compute={"cluster": "slurm", "jobs": jobs, "wait_minutes": 2}))
    with cluster.started(settings) as mapper:
        assert list(mapper([functools.partial(pow, 3, 2)])) == [9]
    assert len(starts.read_text()) == 3
    processes.until(lambda: not subprocess.check_output(["squeue", "--noheader"]))
    assert queue_states.ended_jobs(settings, ["99"]) == {"99": "no longer in the queue"}
    assert queue_states.ended_jobs(settings, ["1", "99"]) == {"1": "FAILED", "99": "no longer in the queue"}


def test_ctrl_c_cancels_the_jobs_on_slurm(week, processes, slurm):
    file = week.set(compute={"cluster": "slurm", "workers": 4, "jobs": {"cores": 2, "hours": 0.25}})
    assert interrupted_run(file, processes, (week.folder / "out" / "terrain.zarr").exists) == (1, [INTERRUPTED])
    assert not subprocess.check_output(["squeue", "--noheader", "--states=PENDING,RUNNING"])
    processes.until(lambda: not subprocess.check_output(["squeue", "--noheader"]))


def test_the_driver_job_stops_before_its_wall_time_and_queues_itself_again(week, processes, slurm, monkeypatch):
    expected, script = week.run(), Path(__file__).parents[3] / "deploy" / "slurm" / "driver.sbatch"
    file, store = week.set(output={"path": "queued"}), week.folder / "queued" / "hourly.zarr"
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    job = subprocess.check_output(["sbatch", "--parsable", script, file], cwd=week.folder, text=True).strip()
    processes.until((week.folder / "queued" / "terrain.zarr").exists, pause=0.01)
    subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)
    processes.until(lambda: b"PENDING" in subprocess.check_output(["squeue", "--format=%T"]))
    assert not api.status(file).complete
    processes.until(lambda: not subprocess.check_output(["squeue", "--noheader"]), seconds=300, pause=1)
    same_values(xr.open_zarr(store), expected)
