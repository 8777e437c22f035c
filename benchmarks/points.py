"""Times the points product for 1,000 points: their terrain from 90 m tiles, and ten years of their hours.

The DEM is that of `subgrid`. The ten years of forcing are generated on a grid of a quarter of a degree.
"""

import datetime as dt
import resource
import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit
import xarray as xr

from benchmarks import inputs, subgrid
from benchmarks.inputs import Bounds
from benchmarks.measure import BYTES_PER_GB, folder_bytes, peak_memory, show
from benchmarks.running import time_command, time_stages
from flows import api
from kernels.physics import sun

POINTS = 1000
FIRST_YEAR = 2011
YEARS = 10
CORES = 2
AREA = Bounds(87.0, 28.0, 90.0, 31.0)  # of the points
FORCING_DEGREES = 0.25
PEAK_SHORTWAVE = 900.0  # W m-2
SCATTERED_DAYS = 64
TEN_YEARS_IN_DAYS = 3653


def run(folder: Path) -> None:
    """Print what the points cost once the forcing has been ingested, by the clock and in core time."""
    config_file = _configure_ten_years(folder)
    first_run = time_stages(config_file)
    show(f"terrain of {POINTS:,} points in 3 x 3 degrees of 90 m", first_run.stage_seconds["points_terrain"], "s")

    store = first_run.context.store("points")
    store.remove()
    started = _core_seconds_of_commands()
    with peak_memory() as peaks:
        clock_seconds = time_command("run", "--direct", config_file)
    core_seconds = _core_seconds_of_commands() - started
    show(f"{YEARS} years of them after ingest, with {CORES} workers", clock_seconds, "s", at_most=60)
    show("  its core time, which two idle cores share", core_seconds, "s", at_most=60 * CORES)
    show("  the largest process", peaks.worker, "GB", at_most=2)
    show("  on disk", folder_bytes(store.path) / BYTES_PER_GB, "GB")

    started = time.process_time()
    api.extract(config_file, points=[pd.read_csv(folder / "sites.csv").loc[0, ["lat", "lon"]]], variables=["dsr"])
    show("  extracting one point's dsr, core time", time.process_time() - started, "s")


def run_scattered(folder: Path) -> None:
    """Print the cost for points all over the domain, for which every unit reads the whole forcing."""
    config_file = inputs.configure(folder, "scattered", SCATTERED_DAYS, inputs.WHOLE, product="points")
    tables = tomlkit.parse(config_file.read_text())
    tables["inputs"]["points"] = {"path": _write_list(folder / "scattered.csv", inputs.WHOLE)}
    config_file.write_text(tomlkit.dumps(tables))
    shutil.rmtree(time_stages(config_file).context.store("points").path)

    started = time.process_time()
    time_stages(config_file)
    ten_years = (time.process_time() - started) * TEN_YEARS_IN_DAYS / SCATTERED_DAYS
    show(f"core time of {SCATTERED_DAYS} days, scaled to ten years", ten_years, "s", at_most=60 * CORES)


def _core_seconds_of_commands() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _configure_ten_years(folder: Path) -> Path:
    forcing_folder = folder / "ten_years"
    forcing_folder.mkdir()
    for year in range(FIRST_YEAR, FIRST_YEAR + YEARS):
        _one_year(year).to_netcdf(forcing_folder / f"{year}.nc")
    tables = {
        "period": {"start": dt.date(FIRST_YEAR, 1, 1), "end": dt.date(FIRST_YEAR + YEARS - 1, 12, 31)},
        "inputs": {
            "dem": {"path": str(subgrid.write_tiles(folder / "dem_90m"))},
            "forcing": {"format": "wfde5", "path": forcing_folder.name},
            "points": {"path": _write_list(folder / "sites.csv", AREA)},
        },
        "output": {"path": "points", "products": ["points"]},
        "compute": {"workers": CORES},
    }
    config_file = folder / "points.toml"
    config_file.write_text(tomlkit.dumps(tables))
    return config_file


def _write_list(path: Path, area: Bounds) -> str:
    """Write points at random places, and return the file's name."""
    places = np.random.default_rng(0).uniform((area.south, area.west), (area.north, area.east), (POINTS, 2))
    pd.DataFrame(places, columns=["lat", "lon"]).to_csv(path, index_label="name")
    return path.name


def _one_year(year: int) -> xr.Dataset:
    """Return a year of hours under random clouds, laid out as WFDE5 is."""
    times = np.arange(f"{year}", f"{year + 1}", dtype="datetime64[h]")
    lat = np.arange(AREA.south - 1, AREA.north + 1, FORCING_DEGREES)
    lon = np.arange(AREA.west - 1, AREA.east + 1, FORCING_DEGREES)
    middles = times.astype("datetime64[m]").astype(np.int64) + 30
    direction, _ = sun.ephemeris(middles)
    _, _, mu = sun.seen_from(direction.T[..., np.newaxis, np.newaxis], lat[:, np.newaxis], lon)
    weather = np.random.default_rng(year).uniform(0.5, 1, np.shape(mu))

    fields = {
        "SWdown": (PEAK_SHORTWAVE * np.maximum(mu, 0) * weather, "W m-2"),
        "LWdown": (300 - 100 * weather, "W m-2"),
        "Tair": (262 + 10 * weather, "K"),
        "Qair": (0.002 * weather, "kg kg-1"),
        "PSurf": (55_000 + 100 * weather, "Pa"),
    }
    dims = ("time", "lat", "lon")
    data = {name: (dims, values.astype(np.float32), {"units": units}) for name, (values, units) in fields.items()}
    return xr.Dataset(data, {"time": times.astype("datetime64[ns]"), "lat": lat, "lon": lon})
