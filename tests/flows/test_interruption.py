"""Ctrl-C and SIGTERM end a command with one line, and the next run goes on."""

import functools
import logging
import os
import signal
import subprocess
import sys
import threading

import pytest

from flows import api, cli
from flows.terminal import interruption
from pipeline.core.base import signals
from pipeline.core.base.errors import InputError
from pipeline.core.settings.load import load_config
from pipeline.operations.clusters import cluster

LINE = "tprad: interrupted. Finished work is kept; run the command again to go on.\n"


@pytest.fixture(autouse=True)
def ctrl_c_is_not_ignored():
    """A test run that a script has put in the background starts with Ctrl-C ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def terminate():
    signal.raise_signal(signal.SIGTERM)


def raise_instead(error):
    try:
        press_ctrl_c()
    except KeyboardInterrupt:
        raise error from None


def interrupt_a_destructor():
    class Doomed:
        def __del__(self):
            press_ctrl_c()

    Doomed()
    threading.Event().wait(60)
    print("The command went on.", file=sys.stderr)


def fail_noisily_while_clearing_up():
    try:
        press_ctrl_c()
    finally:
        logging.getLogger("distributed").critical("The connection is closed.")
        thread = threading.Thread(target=int, args=("no number",))
        thread.start()
        thread.join()


@pytest.mark.parametrize(
    "work",
    [
        press_ctrl_c,
        terminate,
        functools.partial(raise_instead, ImportError("The module could not be initialised.")),
        functools.partial(raise_instead, InputError("The file cannot be read.")),
        interrupt_a_destructor,
        fail_noisily_while_clearing_up,
    ],
)
def test_an_interruption_is_one_line_whatever_becomes_of_it(work, monkeypatch, capsys, caplog):
    monkeypatch.setattr(api, "plan", lambda config: work())
    assert cli.main(["plan", "tprad.toml"]) == 1
    assert capsys.readouterr().err == LINE
    assert caplog.messages == []

    logging.getLogger("tprad").warning("The caller's log works again.")
    assert caplog.messages == ["The caller's log works again."]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_error_without_an_interruption_is_not_hidden(monkeypatch):
    monkeypatch.setattr(api, "plan", lambda config: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cli.main(["plan", "tprad.toml"])


def test_an_interrupted_overwrite_does_not_advise_another(monkeypatch, capsys):
    monkeypatch.setattr(api, "run", lambda config, **options: press_ctrl_c())
    assert cli.main(["run", "tprad.toml", "--overwrite"]) == 1
    assert "without --overwrite" in capsys.readouterr().err


def test_a_signal_that_is_passed_on_twice_does_not_stop_the_clearing_up(monkeypatch, capsys):
    monkeypatch.setattr(interruption, "ECHO_SECONDS", 3600)

    def work(config):
        try:
            terminate()
        finally:
            terminate()
            print("cleared up")

    monkeypatch.setattr(api, "plan", work)
    assert cli.main(["plan", "tprad.toml"]) == 1
    assert capsys.readouterr() == ("cleared up\n", LINE)


PRESSED_TWICE = """
import signal
from flows.terminal import interruption

def work():
    try:
        signal.raise_signal(signal.SIGINT)
    finally:
        signal.raise_signal(signal.SIGINT)
        print("cleared up", flush=True)

interruption.ECHO_SECONDS = 0
interruption.guarded(work, "Interrupted.", owns_process=True)
"""


def test_a_second_ctrl_c_ends_the_process_at_once():
    done = subprocess.run([sys.executable, "-c", PRESSED_TWICE], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (1, "", "Interrupted.\n")


@pytest.mark.parametrize("presses", [1, 2])
def test_only_the_first_ctrl_c_is_put_off(presses):
    steps = []
    with pytest.raises(KeyboardInterrupt), signals.deferred():
        for _ in range(presses):
            press_ctrl_c()
            steps.append("pressed")
    assert steps == ["pressed"]


def test_workers_do_not_hear_ctrl_c_and_the_driver_still_does(case):
    blocked_signals = functools.partial(signal.pthread_sigmask, signal.SIG_BLOCK, [])
    with cluster.started(load_config(case.set())) as mapper:
        (in_the_worker,) = mapper([blocked_signals])
        assert signal.SIGINT in in_the_worker
        assert signal.SIGINT not in blocked_signals()


# In place of Prefect's runner, which stops in good order only at SIGTERM.
SERVING = """
import os, signal, sys, threading, types
import flows
from flows import cli

def serve(config):
    stopped = threading.Event()
    signal.signal(signal.SIGTERM, lambda *arguments: stopped.set())
    os.kill(os.getpid(), signal.SIGINT)
    for _ in range(600):
        if stopped.wait(0.1):
            print("cancelled its runs")
            return

flows.api = types.SimpleNamespace(serve=serve)
sys.exit(cli.main())
"""


def test_ctrl_c_lets_a_schedule_cancel_its_runs():
    done = subprocess.run([sys.executable, "-c", SERVING, "serve", "tprad.toml"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "cancelled its runs\n")
    assert done.stderr == "tprad: stopped serving. Run the command again to take up the schedule.\n"


# Sends a signal to its whole process group, as a terminal does, once the first hourly unit is done.
INTERRUPTED_RUN = """
import os, sys
from flows import cli
from flows.terminal import console

number = int(sys.argv.pop(1))

def progress(self, stage, done, total):
    if stage == "hourly" and done == 1:
        os.killpg(0, number)

console.Display.progress = progress
sys.exit(cli.main())
"""


@pytest.mark.parametrize(("number", "options"), [(signal.SIGINT, []), (signal.SIGTERM, ["--direct"])])
def test_a_run_with_its_workers_ends_in_one_line_and_resumes(case, number, options):
    file = case.set(compute={"tile_size": 8})
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED_RUN, str(int(number)), "run", file, *options],
        env=os.environ | {"PREFECT_HOME": str(case.folder / "prefect")},
        capture_output=True,
        text=True,
        process_group=0,
    )
    said = [line for line in done.stderr.splitlines(keepends=True) if not line.startswith("note: ")]
    assert (done.returncode, said) == (1, [LINE])
    assert not (case.out / ".lease").exists()

    resumed = case.run()
    assert 0 < case.computed["hourly"] < 9
    assert resumed.equals(case.run(output={"path": "undisturbed"}))
