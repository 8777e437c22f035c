"""The HTML reports and the notebooks' tables, as a real browser shows them."""

import base64
import datetime as dt
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from flows import api
from pipeline.delivery.reports import differences
from pipeline.delivery.reports.tables import Analysis
from tests.browser import browser  # noqa: F401 - a fixture
from tests.cases import Case, hours, sunshine, wfde5
from tests.records import saved, weather

CELL = {"lat": 30.02, "lon": 90.02}
NAME = "<b>Camp</b> $1_$ & 拉萨"  # of the station
FOLDER = "<b>" + "long" * 20  # of the second run
PHONE_WIDTH = 390

# For each picture, the number of different colours among its pixels.
COUNT_COLOURS = """() => [...document.images].map(image => {
    const context = new OffscreenCanvas(200, 200).getContext("2d");
    context.drawImage(image, 0, 0, 200, 200);
    return new Set(new Uint32Array(context.getImageData(0, 0, 200, 200).data.buffer)).size;
})"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Three weeks of passing clouds, a copy of them, and a station that measures less than the product."""
    case = Case(tmp_path_factory.mktemp("reports"))
    times = hours(-24, 24 * 22)
    clouds = np.random.default_rng(1).uniform(0.4, 1.0, (len(times), 1, 1))
    case.forcing(wfde5(times, SWdown=(clouds * sunshine(times, 60), "W m-2")))
    hourly = case.run(
        domain={"bounds": [90.0, 30.0, 90.05, 30.05]},
        period={"end": dt.date(2021, 3, 30)},
        compute={"block_days": 32},
        output={"variables": ["dsr_level", "specific_humidity"]},
    )
    measured = 0.85 * hourly.dsr_level.sel(CELL, method="nearest").to_pandas()
    case.station = saved(case.folder, measured.to_frame("dsr"), name=NAME, stamp="start", **CELL)
    case.copy = shutil.copytree(case.out, case.folder / FOLDER)
    return case


def write_report(run, command, folder):
    """Return the report's path, and the user's text that it must show."""
    path = folder / "report.html"
    if command == "validate":
        api.validate(run.set(), run.station, path)
    elif command == "adjust":
        api.adjust(run.set(), run.station, path.with_suffix(".toml"))
    elif command == "rank":
        api.station_rank(saved(folder, weather(), name=NAME), path)
    elif command == "compare":
        api.compare(run.out, run.copy, path)
        return path, FOLDER
    else:
        return differences.write(run.out, run.copy)[1], FOLDER
    return path, NAME


@pytest.mark.parametrize("command", ["validate", "adjust", "rank", "compare", "reprocess"])
def test_a_report_shows_whole_and_by_itself(browser, run, command, tmp_path):  # noqa: F811
    path, users_text = write_report(run, command, tmp_path)
    visit = browser.visit(path)
    assert users_text in visit.page.inner_text("body")
    assert not visit.page.locator("b, script").count()
    colour_counts = visit.page.evaluate(COUNT_COLOURS)
    assert colour_counts and min(colour_counts) > 20
    assert not visit.overflows_sideways
    visit.page.set_viewport_size({"width": PHONE_WIDTH, "height": 800})
    assert not visit.overflows_sideways
    assert (visit.errors, visit.outside_requests) == ([], [])


def test_the_browser_notices_a_faulty_page(browser, tmp_path):  # noqa: F811
    page = tmp_path / "faulty.html"
    page.write_text('<!doctype html><p style="width: 3000px">wide</p><script>absent()</script>')
    visit = browser.visit(page)
    assert visit.overflows_sideways and "absent" in visit.errors[0]


def test_results_show_as_tables_in_which_text_stays_text(browser, run, tmp_path):  # noqa: F811
    table = pd.DataFrame({NAME: [NAME] * 1000, "dsr": np.arange(1000.0)})
    analysis = Analysis(table, (NAME,), (tmp_path / FOLDER,))
    status = api.status(run.set(output={"path": FOLDER}))
    run.set(output={"path": "out"})
    path = tmp_path / "notebook.html"
    path.write_text(f'<meta charset="utf-8">{analysis._repr_html_()}{status._repr_html_()}', encoding="utf-8")
    page = browser.visit(path).page
    of_analysis, of_status = page.locator("table").all()
    assert of_analysis.locator("th").first.inner_text() == of_analysis.locator("td").first.inner_text() == NAME
    assert of_analysis.locator("tr").count() < 50
    assert page.locator("li").first.inner_text() == NAME
    assert FOLDER in of_status.inner_text()
    assert not page.locator("b").count()


def test_a_comparison_tells_two_stores_of_one_name_apart_and_keeps_small_units(run, tmp_path):
    other = shutil.copytree(run.out, tmp_path / "second" / "out")
    result = api.compare(run.out, other, tmp_path / "a.html", variables=["specific_humidity"])
    assert set(result.table["variable"]) == {"hourly.zarr specific_humidity"}
    assert set(result.table["reference"]) == {"second/out/hourly.zarr specific_humidity"}
    html = (tmp_path / "a.html").read_text()
    assert f"{run.folder.name}/out/hourly.zarr specific_humidity against second/out/hourly.zarr" in html
    assert ">0.00200<" in html
    maps = base64.b64decode(html.split("base64,")[1].split('"')[0])
    texts = " ".join(ElementTree.fromstring(maps).itertext())
    assert "second/out/hourly.zarr" in texts and "difference (kg kg⁻¹)" in texts
