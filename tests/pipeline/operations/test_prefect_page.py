"""An operator's afternoon on Prefect's page, in a real browser. It takes minutes, so it runs only when asked for.

TPRAD_PREFECT_PAGE names a folder, which gets the screenshots.
"""

import datetime as dt
import os
import re
import time
from pathlib import Path

import psutil
import pytest

from flows import api
from tests.browser import opened_browser
from tests.cases import DAY, hills, hours, same_values, wfde5
from tests.prefect_server import running_server

SCREENSHOTS = os.environ.get("TPRAD_PREFECT_PAGE")
DAYS = 900  # enough for an idle machine to be still at work when the run is cancelled
STOP_SECONDS = 30

pytestmark = pytest.mark.skipif(not SCREENSHOTS, reason="TPRAD_PREFECT_PAGE is not set")


def capture(page, name):
    page.screenshot(path=Path(SCREENSHOTS) / f"{name}.png")


def field(page, name):
    """The part of the form for one parameter."""
    return page.locator(".schema-form-property").filter(has_text=re.compile(rf"^\s*{name}\b")).first


def submit_reprocessing(page, server, force):
    """Fill in the deployment's form, submit it, and return the id of the new run."""
    deployment = server.get("/deployments/name/tprad-reprocess/valley")["id"]
    earlier = {run["id"] for run in server.runs(deployment_id={"any_": [deployment]})}
    page.goto(f"{server.address}/deployments/deployment/{deployment}/run")
    field(page, "box").get_by_role("button", name="Box").click()
    for edge, degrees in zip(("west", "south", "east", "north"), (90, 30, 90.2, 30.2), strict=True):
        field(field(page, "box"), f"(?i:{edge})").locator("input").fill(str(degrees))
    if force:
        field(page, "force").get_by_role("switch").click()
    capture(page, "1-form")
    page.get_by_role("button", name="Submit").click()
    page.wait_for_url(lambda url: not url.endswith("/run"))
    (run_id,) = {run["id"] for run in server.runs(deployment_id={"any_": [deployment]})} - earlier
    return run_id


def show_tab(page, server, run_id, tab, text):
    """Open a tab of a run's page, and wait until it shows a text."""
    page.goto(f"{server.address}/runs/flow-run/{run_id}")
    page.get_by_role("tablist").get_by_text(tab, exact=True).click()
    page.get_by_text(re.compile(text)).first.wait_for()


def hours_done(server, run_id):
    description = server.artifacts(run_id).get("tprad-progress", {}).get("description", "")
    match = re.search(r"hourly, which is at (\d+)", description)
    return int(match[1]) if match else 0


def operate(page, server, file, until):
    """Start a campaign, watch it, kill its worker, cancel it and resume it. Return the seconds that stopping took."""
    page.set_default_timeout(120_000)
    run_id = submit_reprocessing(page, server, force=True)
    until(lambda: hours_done(server, run_id) > 1, seconds=600, pause=1)
    (running,) = api.status(file).as_dict()["running"]
    driver = psutil.Process(running["pid"])
    (worker,) = [child for child in driver.children() if "spawn_main" in " ".join(child.cmdline())]
    worker.suspend()  # Otherwise a fast machine would finish before the page has loaded.
    show_tab(page, server, run_id, "Artifacts", "units done")
    capture(page, "2-progress")

    worker.kill()
    until(lambda: "worker" in server.log(run_id), pause=1)
    show_tab(page, server, run_id, "Logs", "worker")
    capture(page, "3-lost-worker")

    family = [driver, *driver.children(recursive=True)]
    page.get_by_role("button", name="Cancel").click()
    page.get_by_role("dialog").get_by_role("button", name=re.compile("Cancel|Confirm|Submit")).first.click()
    cancelled_at = time.monotonic()
    until(lambda: not any(process.is_running() and process.status() != psutil.STATUS_ZOMBIE for process in family))
    stop_seconds = time.monotonic() - cancelled_at
    until(lambda: server.state(run_id) == "Cancelled", pause=1)
    show_tab(page, server, run_id, "Logs", "Finished work is kept")
    capture(page, "4-cancelled")
    stopped = api.status(file).as_dict()
    hourly = stopped["products"]["hourly"]
    assert stopped["running"] == []
    assert hourly["done"] > 0 and hourly["missing"] > 0

    resumed_id = submit_reprocessing(page, server, force=False)
    until(lambda: server.state(resumed_id) == "Completed", seconds=900, pause=1)
    show_tab(page, server, resumed_id, "Artifacts", "tprad-summary")
    capture(page, "5-resumed")
    summary = server.artifacts(resumed_id)["tprad-summary"]["data"]
    assert f"units computed: {hourly['missing']:,}, up to date: {hourly['done']:,}" in summary
    return stop_seconds


def test_a_campaign_is_started_watched_cancelled_and_resumed_on_the_page(case, processes, tmp_path_factory):
    case.dem(hills)
    case.forcing(wfde5(hours(-24, 24 * (DAYS + 1))))
    file = case.set(
        period={"end": DAY + dt.timedelta(DAYS - 1)},
        compute={"tile_size": 8, "block_days": 1},
        dataset={"title": "Test valley"},
    )
    with running_server(tmp_path_factory.mktemp("server"), has_pages=True) as server, opened_browser() as browser:
        processes.start("tprad", "serve", file, "--name", "valley", "--cron", "0 3 29 2 *", **server.environment)
        processes.until(lambda: len(server.post("/deployments/filter")) == 5, pause=1)
        visit = browser.visit(server.address, height=1400)
        stop_seconds = operate(visit.page, server, file, processes.until)
    print(f"The run stopped {stop_seconds:.1f} s after it was cancelled.")
    assert stop_seconds < STOP_SECONDS
    assert api.verify(file).complete
    resumed = case.open()
    same_values(resumed, case.run(output={"path": "undisturbed"}, compute={"tile_size": 24, "block_days": 10}))
