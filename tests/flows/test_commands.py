"""The commands, with real Dask workers and a real Prefect server."""

import datetime as dt
import functools
import io
import ipaddress
import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from matplotlib import image

from flows import api, cli
from flows.terminal import console
from pipeline.core.settings.load import load_config
from pipeline.operations import runner
from pipeline.operations.clusters import cluster, feeding
from tests.cases import DAY, hills, same_values

# Loaded by every Python process of a run: notes each address that it binds, looks up or connects to.
WATCH = """
import os, sys
def hook(event, args):
    if event in ("socket.connect", "socket.bind", "socket.getaddrinfo"):
        address = args if event == "socket.getaddrinfo" else args[1]
        if isinstance(address, tuple) and address[0] is not None:
            host = address[0].decode() if isinstance(address[0], bytes) else address[0]
            with open(os.environ["ADDRESS_LOG"], "a") as log:
                print(event, host or "0.0.0.0", file=log)
            if host not in ("127.0.0.1", "::1", "localhost"):
                raise OSError("only loopback is allowed here")
sys.addaudithook(hook)
"""


def test_two_scripts_run_their_flows_at_once_on_loopback_and_give_the_serial_result(case):
    case.dem(hills)
    expected, log, processes = case.run(compute={"tile_size": 10}), case.folder / "addresses", {}
    (case.folder / "sitecustomize.py").write_text(WATCH)
    script = case.folder / "script.py"
    script.write_text("import sys\nfrom flows import api\nprint(api.run(sys.argv[1], progress=True))\n")
    for name, workers in (("one", 1), ("two", 2)):
        file = case.set(output={"path": name}, compute={"workers": workers}).rename(case.folder / f"{name}.toml")
        own = {
            "PYTHONPATH": str(case.folder),
            "ADDRESS_LOG": str(log),
            "PREFECT_HOME": str(case.folder / f"{name}-home"),
        }
        processes[name] = psutil.Popen(
            [sys.executable, script, file], env=os.environ | own, stdout=-1, stderr=-1, text=True
        )
    family = set()
    while running := [process for process in processes.values() if process.poll() is None]:
        family |= {child for process in running for child in process.children(recursive=True)}
        time.sleep(0.2)
    for name, process in processes.items():
        out, err = process.communicate()
        assert process.returncode == 0, err
        assert "Traceback" not in err
        assert "Prefect failed" not in err
        assert "hourly: 9/9 units" in err
        assert out.count("Done in") == 1
        case.out = case.folder / name
        same_values(case.open(), expected)
    hosts = {line.split()[1] for line in log.read_text().splitlines()}
    assert hosts
    assert all(host == "localhost" or ipaddress.ip_address(host).is_loopback for host in hosts), hosts
    assert len(family) >= 5
    assert [p for p in psutil.wait_procs(family, 20)[1] if p.status() != psutil.STATUS_ZOMBIE] == []


def test_prefect_gets_a_task_for_each_stage_however_many_tiles_and_blocks(case):
    def tasks(tile, days):
        period = {"end": DAY + dt.timedelta(days - 1), "allow_gaps": True}
        plan = case.plan(period=period, compute={"tile_size": tile, "block_days": 1})
        return len(runner.Runner(plan, console.Silent()).steps())

    timeless = 4  # elevation, the forcing's height, the review and the terrain
    assert tasks(24, 16) == tasks(8, 16) == tasks(8, 33) == timeless + 2


def test_plan_run_status_and_plot(case, capsys):
    case.dem(hills)
    file = str(case.set())
    assert (cli.main(["plan", file]), cli.main(["status", file])) == (0, 1)
    assert "Ready to run" in capsys.readouterr().out
    assert not case.out.exists()
    assert cli.main(["run", file, "--direct"]) == 0
    assert "0 of 13,824 cell-hours" in capsys.readouterr().out
    assert cli.main(["status", file]) == 0
    assert (api.run(file).computed, api.status(file).units) == (0, 2)
    for options in ([], ["-v", "dlr", "-t", "2021-03-10T06"], ["-v", "horizon"], ["-v", "quality"]):
        assert cli.main(["plot", file, "-o", str(case.folder / "map.png"), *options]) == 0
        assert len(np.unique(image.imread(case.folder / "map.png").reshape(-1, 4), axis=0)) > 100
    capsys.readouterr()
    assert cli.main(["plot", file, "-t", "2022-01-01"]) == cli.main(["plot", file, "-v", "dsrr"]) == 2
    assert "did you mean 'dsr'" in capsys.readouterr().err


def test_init_never_overwrites(tmp_path, capsys):
    file = tmp_path / "new" / "tprad.toml"
    assert cli.main(["init", str(file)]) == 0
    file.write_text("mine")
    assert cli.main(["init", str(file)]) == 2
    assert file.read_text() == "mine"


def test_the_demo_needs_no_inputs_and_ends_with_a_picture(tmp_path, capsys):
    assert cli.main(["demo", str(tmp_path), "--direct"]) == 0
    assert image.imread(capsys.readouterr().out.splitlines()[-1]).std() > 0.1
    assert "SYNTHETIC" in (tmp_path / "demo.toml").read_text()


def test_units_in_flight_are_bounded(case):
    drawn = 0

    def calls():
        nonlocal drawn
        for drawn in range(1, 41):  # noqa: B007
            yield functools.partial(time.sleep, 0)

    with cluster.started(load_config(case.set())) as mapper:
        ahead = [drawn - finished for finished, _ in enumerate(mapper(calls()))]
    assert len(ahead) == 40
    assert max(ahead) == feeding.IN_FLIGHT_PER_WORKER


def test_the_cluster_hands_back_the_result_of_each_call(case):
    calls = [functools.partial(pow, number, 2) for number in range(5)]
    with cluster.started(load_config(case.set())) as mapper:
        assert sorted(mapper(calls)) == [0, 1, 4, 9, 16]


@pytest.mark.parametrize(("arguments", "status"), [(["--help"], 0), ([], 2), (["run"], 2)])
def test_usage_needs_no_heavy_import(arguments, status):
    code = (
        "import atexit, sys; atexit.register(lambda: print('numpy' in sys.modules))\nfrom flows import cli; cli.main()"
    )
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()[-1]) == (status, "False")


def test_a_name_beyond_the_terminals_encoding_is_escaped(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    assert cli.main(["init", str(tmp_path / "拉萨.toml")]) == 0
    assert rb"\u62c9\u8428.toml" in out.buffer.getvalue()
