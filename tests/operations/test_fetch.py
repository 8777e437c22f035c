"""The providers' own clients against a stand-in on loopback."""

import contextlib
import dataclasses
import datetime as dt
import functools
import json
import threading
import types
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import earthaccess
import numpy as np
import pytest

from flows import api, runs, scheduled
from pipeline import cluster, runner
from pipeline.errors import RunError
from pipeline.fetch import download, era5
from tests.cases import hours, same_values
from tests.operations.conftest import Processes
from tests.pipeline.test_formats import era5 as era5_layout

CONTENT, TOKEN = bytes(range(256)) * 1000, "testing-token-value"


class Provider(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def answer(self, body, status=200, **headers):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in (
            {"Content-Length": len(body)} | {k.replace("_", "-"): v for k, v in headers.items()}
        ).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[: 2 * len(body) // 3] if self.server.cutting and body.endswith(CONTENT[-99:]) else body)

    def do_POST(self):
        self.server.requests.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["inputs"])
        self.answer({"links": [{"rel": "monitor", "href": f"{self.server.url}/jobs/1"}]})

    def do_GET(self):
        url, path, query = self.server.url, urlsplit(self.path).path, parse_qs(urlsplit(self.path).query)
        if path.endswith((".tif", ".hdf", ".nc")):
            self.file(path)
        elif "granules" in path:
            self.server.requests.append(query)
            name = query["short_name"][0]
            links = {
                flag: [{"Type": "GET DATA", "URL": f"{url}/{name}.A2021069.{hour}.061.hdf"}]
                for flag, hour in (("Day", "0430"), ("Night", "1600"))
            }
            items = [
                {
                    "meta": {"concept-id": "G1", "provider-id": "P"},
                    "umm": {"RelatedUrls": own, "DataGranule": {"DayNightFlag": flag}},
                }
                for flag, own in links.items()
            ]
            self.answer({"hits": 2, "items": items}, CMR_Hits=2)
        elif path.endswith("results"):
            self.server.content = self.server.make(self.server.requests[-1])
            asset = {"href": f"{url}/{len(self.server.requests)}.nc", "file:size": len(self.server.content)}
            self.answer({"asset": {"value": asset}})
        else:
            self.answer({"id": "x", "jobID": "1", "status": "successful", "messages": [], "links": []})

    def file(self, path):
        first = int(self.headers["Range"][6:-1]) if self.headers["If-Range"] == "a" else 0
        self.server.starts.append(first)
        if "N31" in path or (path.endswith(".hdf") and self.headers["Authorization"] != f"Bearer {TOKEN}"):
            self.answer(b"no", 404 if "N31" in path else 401)
        elif first:
            self.answer(
                CONTENT[first:], 206, ETag="a", Content_Range=f"bytes {first}-{len(CONTENT) - 1}/{len(CONTENT)}"
            )
        else:
            self.answer(self.server.content, ETag="a")


@pytest.fixture
def provider(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Provider) as server:
        server.url, server.requests, server.starts = f"http://127.0.0.1:{server.server_port}", [], []
        server.cutting, server.content, server.make = False, CONTENT, lambda request: CONTENT
        for name, value in {
            "CDSAPI_URL": server.url,
            "CDSAPI_KEY": TOKEN,
            "EARTHDATA_TOKEN": TOKEN,
            "no_proxy": "127.0.0.1",
        }.items():
            monkeypatch.setenv(name, value)
        system = dataclasses.replace(earthaccess.PROD, cmr_base_url=f"{server.url}/search/", edl_hostname="127.0.0.1")
        monkeypatch.setattr(earthaccess, "PROD", system)
        monkeypatch.setattr(download, "DELAYS", ())
        era5._client.cache_clear()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_dem_tiles_resume_and_no_part_bears_the_final_name(case, provider):
    file = case.set(fetch={"dem": "copernicus90", "dem_url": provider.url}, inputs={"dem": {"path": "tiles/*.tif"}})
    assert api.fetch(file, dry_run=True).table.missing.tolist() == [9]
    provider.cutting = True
    with pytest.raises(RunError, match=r"N29_00_E089_00_DEM\.tif: the download failed"):
        api.fetch(file)
    assert not list((case.folder / "tiles").glob("*.tif"))
    provider.cutting = False
    assert [path.read_bytes() for path in api.fetch(file).files] == [CONTENT] * 6
    assert provider.starts[1] > len(CONTENT) // 2
    assert len(list((case.folder / "tiles").iterdir())) == 6
    assert not api.fetch(file).files


def test_preliminary_era5_days_give_way_to_the_final_month(case, provider, monkeypatch):
    file = case.set(forcing={"format": "era5", "path": "era5"})
    monkeypatch.setattr(era5, "FINAL_DAYS", 100_000)
    assert [path.name for path in api.fetch(file).files] == [
        f"era5_2021-03-{day}_preliminary.nc" for day in ("09", 10, 11)
    ]
    assert not api.fetch(file).files
    monkeypatch.setattr(era5, "FINAL_DAYS", 100)
    api.fetch(file)
    assert [path.name for path in (case.folder / "era5").iterdir()] == ["era5_2021-03.nc"]
    last = provider.requests[-1]
    assert (len(provider.requests), last["area"], len(last["day"]), len(last["time"])) == (4, [32, 89, 29, 92], 31, 24)


def test_a_store_follows_fetched_era5_from_preliminary_to_final(case, provider, monkeypatch):
    def weather(request):
        first = dt.date(*(int(request[part][0]) for part in ("year", "month", "day")))
        warmth = 275 if len(request["day"]) > 1 else 270
        return bytes(era5_layout(hours(0, 24 * len(request["day"]) - 1, day=first), t2m=(warmth, "K")).to_netcdf())

    provider.make = weather
    file = case.set(
        forcing={"format": "era5", "path": "era5"},
        period={"start": dt.date(2021, 3, 30), "end": dt.date(2021, 4, 5)},
        output={"variables": ["dlr", "air_temperature"]},
        compute={"block_days": 1},
    )
    monkeypatch.setattr(era5, "FINAL_DAYS", 100_000)
    api.fetch(file)
    np.testing.assert_allclose(case.run().air_temperature, 270, atol=0.02)
    monkeypatch.setattr(era5, "FINAL_DAYS", (dt.date.today() - dt.date(2021, 4, 15)).days)
    assert [path.name for path in api.fetch(file).files] == ["era5_2021-03.nc"]
    assert not api.status(file).complete
    got = case.run()
    assert 3 <= case.computed["hourly"] <= 4  # March's days, and those of April that read its last night
    np.testing.assert_allclose(got.air_temperature.sel(time=slice("2021-03-31T22")), 275, atol=0.02)
    np.testing.assert_allclose(got.air_temperature.sel(time=slice("2021-04-01", None)), 270, atol=0.02)
    same_values(got, case.run(output={"path": "afresh"}))


def test_a_scheduled_update_logs_its_warnings_and_goes_on_without_the_provider(case, provider, monkeypatch):
    logged = []
    log = types.SimpleNamespace(info=lambda text: None, warning=logged.append)
    monkeypatch.setattr(scheduled.prefect, "get_run_logger", lambda: log)
    monkeypatch.setattr(scheduled.flow, "leave_artifacts", lambda report: None)
    monkeypatch.setattr(runs, "update", functools.partial(runs.update, direct=True))
    monkeypatch.setattr(cluster, "started", lambda config: contextlib.nullcontext(runner.in_turn))
    monkeypatch.setattr("multiurl.retry.time", types.SimpleNamespace(sleep=lambda seconds: None))
    monkeypatch.setenv("CDSAPI_URL", f"http://127.0.0.1:{Processes.port()}")  # nothing listens there
    case.clear("forcing")
    case.forcing(era5_layout(hours()))
    file = case.set(forcing={"format": "era5"}, schedule={"fetch": True}, output={"products": ["hourly", "monthly"]})
    scheduled.update.fn(str(file))
    assert api.status(file).complete
    assert "Climate Data Store" in logged[0] and "Connection refused" in logged[0]
    assert "first month reaches beyond the period" in logged[1]


def test_modis_by_day_for_both_platforms(case, provider, monkeypatch):
    file = case.set(inputs={"clouds": {"format": "mod06", "path": "modis"}}, period={"end": dt.date(2021, 3, 11)})
    monkeypatch.setenv("EARTHDATA_TOKEN", "a-wrong-token")
    with pytest.raises(RunError, match=r"\(401\). Check your credentials"):
        api.fetch(file)
    monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
    assert [path.name[:22] for path in api.fetch(file).files] == ["MOD06_L2.A2021069.0430", "MYD06_L2.A2021069.0430"]
    assert provider.requests[-1]["temporal[]"] == ["2021-03-10T00:00:00Z,2021-03-11T23:59:59Z"]
    assert provider.requests[-1]["bounding_box"] == ["90.0,30.0,90.2,30.2"]
    assert not api.fetch(file).files
