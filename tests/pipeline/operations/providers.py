"""One server on loopback that stands in for the Climate Data Store, NASA Earthdata and the Copernicus buckets.

It serves only what it is asked for. The providers' own clients talk to it.
"""

import dataclasses
import datetime as dt
import json
import re
import threading
import types
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import earthaccess
import numpy as np
import pandas as pd
import pytest

from pipeline.operations.fetch import copernicus, download
from tests.cases import HEIGHT, gridded, hours, sunshine

CONTENT = bytes(range(256)) * 1000
TOKEN = "testing-token-value"

# By its name in a request: a variable's name in the file, its value and its units.
ERA5 = {
    "2m_temperature": ("t2m", 270, "K"),
    "2m_dewpoint_temperature": ("d2m", 260, "K"),
    "surface_pressure": ("sp", 61600, "Pa"),
    "surface_solar_radiation_downwards": ("ssrd", None, "J m**-2"),
    "total_sky_direct_solar_radiation_at_surface": ("fdir", 0, "J m**-2"),
    "surface_thermal_radiation_downwards": ("strd", 230 * 3600, "J m**-2"),
    "geopotential": ("z", HEIGHT * 9.80665, "m**2 s**-2"),
    "total_cloud_cover": ("tcc", 0.5, "(0 - 1)"),
    "total_precipitation": ("tp", 2e-5, "m"),
    "10m_u_component_of_wind": ("u10", -3, "m s**-1"),
    "10m_v_component_of_wind": ("v10", 4, "m s**-1"),
    "skin_temperature": ("skt", 272, "K"),
    "total_column_cloud_liquid_water": ("tclw", 0.05, "kg m**-2"),
    "total_column_cloud_ice_water": ("tciw", 0.02, "kg m**-2"),
    "total_column_water_vapour": ("tcwv", 3.0, "kg m**-2"),
    "snow_depth": ("sd", 0.005, "m of water equivalent"),
    "snow_density": ("rsn", 200, "kg m**-3"),
    "forecast_albedo": ("fal", 0.6, "(0 - 1)"),
    "snow_cover": ("snowc", 25, "%"),
}
# By collection: the part of a file's name that tells it, and some of its variables.
MERRA2 = {
    "M2T1NXRAD": ("rad", {"SWGDN": (None, "W m-2"), "LWGAB": (225, "W m-2"), "CLDTOT": (0.5, "1"), "TS": (272, "K")}),
    "M2T1NXSLV": ("slv", {"T2M": (270, "K"), "QV2M": (0.002, "kg kg-1"), "PS": (61600, "Pa"), "TS": (272, "K")}),
    "M2T1NXFLX": ("flx", {"PRECTOTCORR": (5e-6, "kg m-2 s-1"), "TLML": (268, "K"), "QLML": (0.002, "1")}),
    "M2T1NXAER": ("aer", {"TOTEXTTAU": (0.1, "1")}),
    "M2T1NXLND": ("lnd", {"FRSNO": (0.25, "1")}),
}


def era5_dataset(request, spacing=0.25, **values):
    """Return the variables, days and area of a request. `values` replaces the usual ones, by their names in files."""
    year, month = int(request["year"][0]), int(request["month"][0])
    stamps = [dt.datetime(year, month, int(day), int(time[:2])) for day in request["day"] for time in request["time"]]
    times = pd.DatetimeIndex(stamps)
    north, west, south, east = request["area"]
    lat = np.arange(north, south - spacing / 2, -spacing)
    lon = np.arange(west, east + spacing / 2, spacing)
    variables = {}
    for requested in request["variable"]:
        name, value, units = ERA5[requested]
        if name == "ssrd":
            value = 3600 * sunshine(times - pd.Timedelta(hours=1), 60, lat, lon)
        variables[name] = (values.get(name, value), units)
    return gridded(times, variables, lat, lon, ("valid_time", "latitude", "longitude"))


def merra2_dataset(collection, day):
    times = hours(0, 23, day=day, shift=30)
    lat = np.arange(29, 31.6, 0.5)
    lon = np.arange(88.75, 91.9, 0.625)
    variables = dict(MERRA2[collection][1])
    if collection == "M2T1NXSLV":
        variables |= {"U10M": (-3, "m s-1"), "V10M": (4, "m s-1")}
    if "SWGDN" in variables:
        variables["SWGDN"] = (sunshine(times - pd.Timedelta(minutes=30), 60, lat, lon), "W m-2")
        variables["ALBEDO"] = (np.where(variables["SWGDN"][0] > 1, 0.6, np.nan), "1")
    return gridded(times, variables, lat, lon)


def merra2_name(collection, day):
    return f"MERRA2_400.tavg1_2d_{MERRA2[collection][0]}_Nx.{day:%Y%m%d}.nc4"


def as_netcdf(dataset):
    return bytes(dataset.to_netcdf())


class Provider(ThreadingHTTPServer):
    """Tests steer it through these attributes, and read what it was asked."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.jobs = []  # the requests to the Climate Data Store
        self.searches = []
        self.downloads = []  # paths
        self.starts = []  # the first byte of each download
        self.make_era5 = lambda request: as_netcdf(era5_dataset(request))
        self.job_status = lambda request: "successful"
        self.make_tile = lambda path: CONTENT
        self.tile_list = None
        self.hours_of_granules = ["0430"]  # or their tiles
        self.refusals = {}  # a status, by an expression for the path and the query
        self.silences = None  # an expression for the requests that get no answer
        self.is_cutting = False
        self.closing = threading.Event()


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def answer(self, body, status=200, **headers):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        is_cut = self.server.is_cutting and "ETag" in headers
        self.wfile.write(body[: 2 * len(body) // 3] if is_cut else body)

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.jobs.append(json.loads(body)["inputs"])
        self.answer({"links": [{"rel": "monitor", "href": f"{self.server.url}/jobs/{len(self.server.jobs) - 1}"}]})

    def do_GET(self):
        server = self.server
        path = urlsplit(self.path).path
        is_file = path.endswith((".tif", ".hdf", ".nc", ".nc4"))
        if is_file:
            server.downloads.append(path)
        refusals = [status for pattern, status in server.refusals.items() if re.search(pattern, self.path)]
        if server.silences and re.search(server.silences, self.path):
            server.closing.wait()
        elif refusals:
            self.answer(b"no", refusals[0])
        elif is_file:
            self.send_file(path)
        elif path.endswith("tileList.txt"):
            self.answer(server.tile_list or b"no", 200 if server.tile_list else 404)
        elif "granules" in path:
            self.search(parse_qs(urlsplit(self.path).query))
        elif job := re.fullmatch(r"/jobs/(\d+)(/results)?", path):
            self.report_job(int(job[1]), wants_results=bool(job[2]))
        else:
            self.answer({"id": "x", "messages": [], "links": []})

    def report_job(self, number, wants_results):
        status = self.server.job_status(self.server.jobs[number])
        if not wants_results:
            self.answer({"jobID": str(number), "status": status, "links": []})
        elif status == "failed":
            self.answer({"title": "The job has failed"}, 400)
        else:
            self.answer({"asset": {"value": {"href": f"{self.server.url}/{number}.nc"}}})

    def search(self, query):
        self.server.searches.append(query)
        collection = query["short_name"][0]
        if collection in MERRA2:
            first, last = (time[:10] for time in query["temporal[]"][0].split(","))
            flags = {f"{collection}/{merra2_name(collection, day)}": "Both" for day in pd.date_range(first, last)}
        else:
            flags = {f"{collection}.A2021069.{hour}.061.hdf": "Day" for hour in self.server.hours_of_granules}
            flags[f"{collection}.A2021069.1600.061.hdf"] = "Night"
        items = []
        for path, flag in flags.items():
            links = [{"Type": "GET DATA", "URL": f"{self.server.url}/{path}"}]
            description = {"RelatedUrls": links, "DataGranule": {"DayNightFlag": flag}}
            items.append({"meta": {"concept-id": "G1", "provider-id": "P"}, "umm": description})
        self.answer({"hits": len(items), "items": items}, CMR_Hits=len(items))

    def send_file(self, path):
        if path.endswith((".hdf", ".nc4")) and self.headers["Authorization"] != f"Bearer {TOKEN}":
            self.answer(b"no", 401)
            return
        content = self.content_of(path)
        first = int(self.headers["Range"][6:-1]) if self.headers["If-Range"] == "a" else 0
        self.server.starts.append(first)
        if first:
            self.answer(
                content[first:], 206, ETag="a", Content_Range=f"bytes {first}-{len(content) - 1}/{len(content)}"
            )
        else:
            self.answer(content, ETag="a")

    def content_of(self, path):
        if job := re.fullmatch(r"/(\d+)\.nc", path):
            return self.server.make_era5(self.server.jobs[int(job[1])])
        if merra2 := re.fullmatch(r"/(\w+)/.*\.(\d{8})\.nc4", path):
            return as_netcdf(merra2_dataset(merra2[1], dt.date.fromisoformat(merra2[2])))
        return self.server.make_tile(path) if path.endswith(".tif") else CONTENT


@pytest.fixture
def provider(monkeypatch):
    with Provider() as server:
        monkeypatch.setenv("CDSAPI_URL", server.url)
        monkeypatch.setenv("CDSAPI_KEY", TOKEN)
        monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        system = dataclasses.replace(earthaccess.PROD, cmr_base_url=f"{server.url}/search/", edl_hostname="127.0.0.1")
        monkeypatch.setattr(earthaccess, "PROD", system)
        for product in copernicus.BUCKETS:
            monkeypatch.setitem(copernicus.BUCKETS, product, f"{server.url}/{product}")
        monkeypatch.setattr(download, "DELAYS", ())
        monkeypatch.setattr("multiurl.retry.time", types.SimpleNamespace(sleep=lambda seconds: None))
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()
