"""What an operator sees and can do in Prefect. All these tests share one real server."""

import contextlib
import datetime as dt
import http.server
import json
import os
import queue
import threading
import time
from pathlib import Path

import httpx
import pytest

from flows import api, scheduled
from flows.prefect_run import cancellation, page
from flows.prefect_run.embedded import EmbeddedServer
from pipeline.core.base.errors import InputError, PassingError, RunError
from pipeline.operations import runner, store_checks
from pipeline.operations.clusters import cluster
from pipeline.operations.fetch import fetcher
from pipeline.operations.mapping import StageCalls, in_turn
from tests.cases import DAY, same_values
from tests.prefect_server import running_server

# isort: split
import prefect
from prefect.events.worker import EventsWorker
from prefect.exceptions import Abort
from prefect.logging.handlers import APILogWorker

ALERTS = Path(__file__).parents[3] / "deploy" / "alerts.py"
FOREVER = 120  # seconds; work that lasts this long was not stopped


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("server")) as running:
        yield running
        APILogWorker.drain_all()
        EventsWorker.drain_all()


@pytest.fixture
def here(server, monkeypatch):
    """Directs this process to the server, and lets it compute the units itself. Its `before_unit` hears of each."""

    class Hooks:
        @staticmethod
        def before_unit(stage, number):
            pass

    def mapper(calls):
        for number, call in enumerate(calls):
            if isinstance(calls, StageCalls):
                Hooks.before_unit(calls.name, number)
            yield call()

    monkeypatch.setattr(cluster, "started", lambda *arguments, **options: contextlib.nullcontext(mapper))
    monkeypatch.setattr(cancellation, "POLL_SECONDS", 0.3)
    with prefect.settings.temporary_settings({prefect.settings.PREFECT_API_URL: server.api}):
        yield Hooks


def own_run():
    return str(prefect.context.FlowRunContext.get().flow_run.id)


def newest_run(server):
    return server.runs(start_time={"is_null_": False})[0]


def hang():
    """Wait as a run waits for its cluster, and fail if nothing interrupts that."""
    for _ in range(10 * FOREVER):
        time.sleep(0.1)
    pytest.fail("The work was not stopped.")


def test_a_run_has_a_name_and_shows_its_progress_and_its_troubles_as_they_arise(
    week, server, here, processes, monkeypatch
):
    monkeypatch.setattr(page, "PROGRESS_EVERY_SECONDS", 0.2)
    monkeypatch.setattr(runner, "RETRY_DELAYS", (0, 0))
    seen = []

    def shown_progress():
        artifact = server.artifacts(own_run())["tprad-progress"]
        return artifact if "left for hourly, which is at 12 of 24" in artifact["description"] else None

    def before_unit(stage, number):
        if (stage, number) == ("hourly", 3) and not seen:
            seen.append("failed")
            raise PassingError("The disk hiccuped.")
        if (stage, number) == ("hourly", 9):
            processes.until(lambda: "The disk hiccuped. Trying again" in server.log(own_run()), pause=0.5)
            seen.append(processes.until(shown_progress, pause=0.2))

    here.before_unit = before_unit
    api.run(week.set(dataset={"title": "Rongbuk {valley}"}))

    run = newest_run(server)
    assert (run["name"], run["state_name"]) == ("Rongbuk {valley}, 2021-03-10 to 2021-03-15", "Completed")
    artifacts = server.artifacts(run["id"])
    assert 0 < seen[1]["data"] < artifacts["tprad-progress"]["data"] == 100
    assert "units computed: 24" in artifacts["tprad-summary"]["data"]
    assert "The disk hiccuped." in artifacts["tprad-summary"]["data"]
    assert artifacts["tprad-quick-look"]["data"].startswith("data:image/jpeg")
    processes.until(lambda: "Done in" in server.log(run["id"]), pause=0.5)


def test_the_throwaway_server_records_the_flow_its_tasks_and_its_log(case, processes, monkeypatch):
    EventsWorker.drain_all()  # It would go on sending to the shared server.
    recorded = {}
    stop = EmbeddedServer.stop

    def read_and_stop(embedded):
        def read(kind):
            return httpx.post(f"{embedded.url}/{kind}/filter", json={}, trust_env=False, timeout=60).json()

        try:
            processes.until(lambda: [task["state_name"] for task in read("task_runs")] == 6 * ["Completed"], 60, 0.5)
            recorded.update({kind: read(kind) for kind in ("flow_runs", "logs")})
        finally:
            stop(embedded)

    monkeypatch.setattr(EmbeddedServer, "stop", read_and_stop)
    monkeypatch.setattr(cluster, "started", lambda config: contextlib.nullcontext(in_turn))
    with prefect.settings.temporary_settings({prefect.settings.PREFECT_API_URL: None}):
        assert api.run(case.set()).warnings == ()
    assert [run["state_name"] for run in recorded["flow_runs"]] == ["Completed"]
    assert any("Done in" in record["message"] for record in recorded["logs"])


def test_a_failed_run_leaves_a_summary_with_the_reason(case, server, here):
    def before_unit(stage, number):
        if stage == "hourly":
            raise RunError("The disk is full.")

    here.before_unit = before_unit
    with pytest.raises(RunError, match="The disk is full"):
        api.run(case.set())
    run = newest_run(server)
    assert (run["name"], run["state_name"]) == (f"{case.folder.name}, 2021-03-10 to 2021-03-10", "Failed")
    assert (
        "The run failed: The disk is full.\n4 of 5 units done" in server.artifacts(run["id"])["tprad-summary"]["data"]
    )


def test_prefects_default_retries_do_not_pass_over_a_failed_step(case, here):
    def before_unit(stage, number):
        if stage == "hourly":
            raise RunError("The disk is full.")

    here.before_unit = before_unit
    retrying = {prefect.settings.PREFECT_FLOW_DEFAULT_RETRIES: 1}
    with prefect.settings.temporary_settings(retrying), pytest.raises(RunError, match="The disk is full"):
        api.run(case.set())


@pytest.mark.parametrize(
    ("interruption", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (cancellation.Cancelled, RunError)]
)
def test_an_interrupted_run_ends_even_if_prefect_then_fails(case, here, monkeypatch, interruption, raised):
    def before_unit(stage, number):
        if stage == "hourly":
            raise interruption

    def fail(*arguments):
        raise httpx.ConnectError("The server has gone.")

    here.before_unit = before_unit
    monkeypatch.setattr(page, "leave_summary", fail)
    with pytest.raises(raised):
        api.run(case.set())


# Prefect's page sets the first of these states for a run that no deployment has started, and its command the second.
@pytest.mark.parametrize(("command", "state"), [(api.run, "CANCELLED"), (api.reprocess, "CANCELLING")])
def test_a_cancelled_run_stops_and_the_next_goes_on(case, server, here, command, state):
    def before_unit(stage, number):
        if (stage, number) == ("hourly", 4):
            server.set_state(own_run(), state)
            time.sleep(FOREVER)
            pytest.fail("The work was not stopped.")

    here.before_unit = before_unit
    with pytest.raises(RunError, match="cancelled in Prefect"):
        command(case.set(compute={"tile_size": 8}))
    run = newest_run(server)
    assert run["state_name"] == "Cancelled"
    assert "cancelled" in server.artifacts(run["id"])["tprad-summary"]["data"]
    assert not {".lease", ".progress"} & {path.name for path in case.out.iterdir()}

    resumed = case.run()
    assert case.computed == {"hourly": 5}
    same_values(resumed, case.run(output={"path": "undisturbed"}))


@pytest.mark.parametrize(
    ("command", "place"),
    [
        ("run", "flow"),
        ("run", "thread"),
        ("run", "subflow"),
        ("direct", "flow"),
        ("fetch", "thread"),
        ("verify", "subflow"),
        ("release", "flow"),
    ],
)
def test_cancelling_a_users_flow_stops_what_it_has_called(case, server, here, monkeypatch, command, place):
    if command in ("verify", "release"):
        case.run()
    file = case.set()
    run_ids = []

    def cancel_and_hang(*arguments, **options):
        server.set_state(run_ids[0], "CANCELLING")
        hang()

    here.before_unit = cancel_and_hang
    monkeypatch.setattr(fetcher, "fetch", cancel_and_hang)
    monkeypatch.setattr(store_checks, "damaged", cancel_and_hang)

    def work():
        run_ids.append(own_run())
        match command:
            case "direct":
                api.run(file, direct=True)
            case "release":
                api.release(file, case.folder / "release")
            case _:
                getattr(api, command)(file)

    @prefect.flow(flow_run_name="mine", retries=1)
    def users_flow():
        run_ids.append(own_run())
        match place:
            case "flow":
                work()
            case "thread":
                prefect.task(work).submit().result()
            case "subflow":
                prefect.flow(work)()

    with pytest.raises(Abort, match="cancelled in Prefect"):
        users_flow()
    assert [server.state(run_id) for run_id in run_ids] == ["Cancelled", "Cancelled"]
    assert server.get(f"/flow_runs/{run_ids[0]}")["name"] == "mine"
    assert not (case.out / ".lease").exists()


def test_the_deployed_flows_take_typed_parameters(week, server, here):
    week.run()
    file = str(week.set())
    box = {"west": 90.0, "south": 30.0, "east": 90.05, "north": 30.05}
    scope = {"start": "2021-03-11", "end": "2021-03-12", "box": box, "products": ["hourly"], "force": True}

    def summary():
        return server.artifacts(newest_run(server)["id"])["tprad-summary"]["data"]

    scheduled.reprocess(file, **scope, dry_run=True)
    assert "would be redone" in summary()
    scheduled.reprocess(file, **scope)
    assert "hourly          units computed: 2," in summary()
    assert newest_run(server)["name"].endswith(", 2021-03-11 to 2021-03-12")
    with pytest.raises(prefect.exceptions.ParameterTypeError):
        scheduled.reprocess(file, products=["weekly"])

    scheduled.fetch(file, only=["forcing"], dry_run=True)
    assert "Nothing can be fetched" in summary()
    scheduled.release(file, products=["daily"], dry_run=True)
    assert "daily: 1 netCDF file(s)" in summary()
    assert not (week.folder / "release").exists()
    scheduled.release(file, products=["daily"])
    assert (week.folder / "release" / "SHA256SUMS").exists()
    assert scheduled.verify(file, return_state=True).is_completed()

    shard = week.out / "hourly.zarr" / "dsr" / "c" / "0" / "0" / "0"
    shard.write_bytes(shard.read_bytes()[::-1])
    assert scheduled.verify(file, return_state=True).is_failed()
    scheduled.update(file, dry_run=True)
    assert "23 of 24 units done" in summary()
    assert api.status(file).pending == 1


def test_a_deployed_fetch_keeps_to_the_days_that_are_asked_for_and_configured(week, here, monkeypatch):
    periods = []
    fetch = fetcher.fetch

    def note_period(config, *arguments):
        periods.append((str(config.period.start), str(config.period.end)))
        return fetch(config, *arguments)

    monkeypatch.setattr(fetcher, "fetch", note_period)
    file = str(week.set())
    scheduled.fetch(file, only=["forcing"], dry_run=True, start="2021-03-12", end="2022-01-01")
    assert periods == [("2021-03-12", "2021-03-15")]
    with pytest.raises(InputError, match="no day of its period"):
        scheduled.fetch.with_options(retries=0)(file, start="2022-01-01")


def test_an_update_whose_feed_has_stalled_ends_in_a_state_of_its_own(case, here):
    long_ago = time.time() - dt.timedelta(30).total_seconds()
    os.utime(case.folder / "forcing" / "forcing.nc", (long_ago, long_ago))
    state = scheduled.update(str(case.set(period={"end": None})), return_state=True)
    assert (state.is_completed(), state.name) == (True, "FeedStalled")
    assert "inputs.forcing may have stalled" in state.message


@pytest.fixture
def webhook():
    """The address of a webhook on loopback, and a queue of the texts that it gets."""
    texts = queue.Queue()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            texts.put(json.loads(body)["text"])
            self.send_response(204)
            self.end_headers()

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{listener.server_port}", texts
        listener.shutdown()


def test_a_schedule_extends_the_store_and_its_failure_and_its_silence_reach_a_webhook(week, server, processes, webhook):
    week.run(period={"end": DAY})
    file = week.set(period={"end": None})
    processes.start("tprad", "serve", file, "--name", "nightly", "--cron", "0 3 29 2 *", **server.environment)

    def deployments():
        found = server.post("/deployments/filter")
        return found if len(found) == 5 else None

    for deployment in processes.until(deployments, pause=0.5):
        assert len(deployment["description"]) > 100
        assert all(schema["description"] for schema in deployment["parameter_openapi_schema"]["properties"].values())
        assert bool(deployment["schedules"]) == (deployment["entrypoint"] == "flows.scheduled.update")

    run_id = server.start("tprad-update/nightly")
    processes.until(lambda: server.state(run_id) == "Completed", pause=1)
    assert "2021-03-10 to 2021-03-16" in server.artifacts(run_id)["tprad-summary"]["data"]
    assert server.get(f"/flow_runs/{run_id}")["name"].endswith(", 2021-03-10 to 2021-03-16")
    tasks = server.tasks(run_id)
    assert "hourly from 2021-03-11" in [task["name"] for task in tasks]
    assert all(task["cache_key"] is None and list(task["task_inputs"]) == ["name"] for task in tasks)
    same_values(week.open(), week.run(output={"path": "whole"}))

    url, texts = webhook
    ten_seconds = 10.01 / 3600  # the shortest silence that Prefect can watch for
    status, output = processes.finished(
        "python", ALERTS, "nightly", "--hours", ten_seconds, ALERT_URL=url, **server.environment
    )
    assert status == 0, output
    week.set(forcing={"format": 'no "such" format'})
    server.start("tprad-update/nightly")
    text = texts.get(timeout=FOREVER)
    while "is silent" in text:  # On a busy machine the run itself may take longer than that.
        text = texts.get(timeout=FOREVER)
    assert "ended as Failed" in text
    assert 'no "such" format' in text
    assert "nightly is silent" in texts.get(timeout=FOREVER)
