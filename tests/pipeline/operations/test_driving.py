"""How a run hands its units to a cluster, hears of its workers, and stops."""

import _thread
import functools
import importlib.util
import os
import random
import signal
import threading
import time
import urllib.request

import pytest
from distributed import LocalCluster

from flows.terminal import console
from pipeline.core.base.errors import InputError, PassingError
from pipeline.core.settings.load import load_config
from pipeline.operations import runner
from pipeline.operations.clusters import cluster
from pipeline.operations.clusters.batches import Batches, Outcome
from pipeline.operations.mapping import StageCalls


class Ear(console.Silent):
    def __init__(self):
        self.said = []

    def note(self, message):
        self.said.append(message)

    warn = note


def batches_of(lengths, threads, unit_seconds):
    """Return the batches of series of numbered calls, each of which takes the same time."""
    series = [[(number, place) for place in range(length)] for number, length in enumerate(lengths)]
    waiting = Batches(series, sum(lengths))
    taken = []
    while batch := waiting.take(threads):
        taken.append(batch)
        waiting.learn_from(Outcome(batch, unit_seconds * len(batch)))
    return taken


@pytest.mark.parametrize("seed", range(20))
def test_batches_hold_each_call_once_keep_to_one_series_and_reach_every_thread(seed):
    rng = random.Random(seed)
    lengths = [rng.randrange(33) for _ in range(rng.randrange(1, 300))]
    threads = rng.choice([1, 2, 64, 500])
    unit_seconds = 10 ** rng.uniform(-4, 1)
    taken = batches_of(lengths, threads, unit_seconds)

    expected = [(number, place) for number, length in enumerate(lengths) for place in range(length)]
    assert [call for batch in taken for call in batch] == expected
    assert all(batch[0][0] == batch[-1][0] for batch in taken)
    assert len(taken) >= min(threads, len(expected))
    assert all(len(batch) == 1 or len(batch) * unit_seconds <= 5 for batch in taken[1:])


def test_quick_units_share_a_task_and_the_last_tasks_are_short():
    taken = batches_of([32] * 100, threads=2, unit_seconds=0.09)
    assert len(taken) < 3200 / 12
    assert max(len(batch) for batch in taken[-4:]) * 0.09 <= 0.5


def test_the_blocks_of_a_tile_follow_each_other(week):
    names = []

    def noting(calls):
        for call in calls:
            if calls.name == "hourly":
                names.append(call.args[1].name.split("/"))
            yield call()

    week.run(mapper=noting)
    blocks, tiles = (sorted(set(column)) for column in zip(*names, strict=True))
    assert len(blocks) > 1 < len(tiles)
    assert names == [[block, tile] for tile in tiles for block in blocks]


@pytest.mark.parametrize(("units_between_faults", "succeeds"), [(4, True), (3, False)])
def test_faults_far_apart_do_not_use_up_the_tries(week, monkeypatch, caplog, units_between_faults, succeeds):
    def faulty(calls):
        for number, call in enumerate(calls):
            if calls.name == "hourly" and number == units_between_faults:
                raise PassingError("The disk hiccuped.")
            yield call()

    monkeypatch.setattr(runner, "RETRY_DELAYS", (0, 0))
    monkeypatch.setattr(runner, "BLOCKS_PER_ROUND", 1)  # which is four units
    if succeeds:
        week.run(mapper=faulty)
        assert caplog.messages.count("hourly: The disk hiccuped. Trying again in 0 s.") == 5
        assert "hiccuped" not in week.warnings
    else:
        with pytest.raises(PassingError):
            week.run(mapper=faulty)


def test_a_small_run_starts_no_more_workers_than_it_has_units_unless_asked_to(case, monkeypatch):
    monkeypatch.setattr("dask.system.CPU_COUNT", 6)
    del case.settings["compute"]["workers"]
    assert case.plan().config_of_cluster.compute.workers == 1
    assert case.plan(compute={"tile_size": 12}).config_of_cluster.compute.workers == 4
    assert case.plan(compute={"tile_size": 8}).config_of_cluster.compute.workers == 6
    assert case.plan(compute={"workers": 20}).config_of_cluster.compute.workers == 20


def interrupt_soon():
    """Raise KeyboardInterrupt in this thread from another, without the signal that would end a wait."""
    threading.Timer(0.5, _thread.interrupt_main).start()


def test_a_run_without_any_worker_can_be_stopped(case):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, **options) as empty:
        plan = case.plan(compute={"scheduler": empty.scheduler_address})
        running = runner.Runner(plan, Ear())
        with pytest.raises(KeyboardInterrupt), cluster.started(plan.context.config) as mapper:
            interrupt_soon()
            running.steps()[0].run(mapper)


def test_a_cluster_tells_of_its_dashboard_and_a_killed_worker_and_stops_amid_a_long_unit(case):
    ear = Ear()
    config = load_config(case.set(compute={"dashboard": True}))
    with pytest.raises(KeyboardInterrupt), cluster.started(config) as mapper:
        (worker,) = mapper([os.getpid])
        os.kill(worker, signal.SIGKILL)
        assert list(mapper(StageCalls("hourly", 1, [[functools.partial(pow, 3, 2)]], ear))) == [9]
        note, warning = ear.said
        assert "was lost: the process ended" in warning

        assert note.startswith("The Dask dashboard is at http://127.0.0.1:")
        without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with without_proxy.open(note.split()[-1]) as page:
            assert b"Dask Diagnostic UI" in page.read()

        interrupt_soon()
        list(mapper(StageCalls("hourly", 1, [[functools.partial(time.sleep, 3600)]], ear)))
    assert ear.said == [note, warning]


def test_the_dashboard_names_its_extra_and_needs_a_scheduler_of_the_run(case, monkeypatch):
    config = load_config(case.set(compute={"dashboard": True}))
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"tprad\[dashboard\]"):
        patch.setattr(importlib.util, "find_spec", lambda name: None)
        with cluster.started(config):
            pass
    with pytest.raises(InputError, match="that scheduler's own"):
        load_config(case.set(compute={"scheduler": "tcp://127.0.0.1:1"}))
