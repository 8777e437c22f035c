"""Reads the same values from GRIB and from netCDF, as a run does: the headers once, and then four days at a time.

Times are CPU times, which other work on the machine changes least. They include those of ecCodes' helper process.
"""

import functools
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from benchmarks import measure
from benchmarks.measure import show
from pipeline.core.settings.inputs import Forcing
from pipeline.sources.gridded import header, stored_values
from pipeline.sources.gridded.grib import library

BLOCK_HOURS = 96
REPEATS = 3
SAMPLE_NAME = "sample.grib"
MOST_TIME = 3  # GRIB over netCDF
MOST_GROWTH = 1.1  # of the memory, for a longer file
LONGER = 6  # times the days of the file against which memory is compared
QUANTITIES = {"dsr", "air_temperature", "dew_point", "pressure"}

# The mean of each variable, its range, and its units.
VARIABLES = {"ssrd": (1e6, 2e6, "J m**-2"), "t2m": (270, 30, "K"), "d2m": (255, 30, "K"), "sp": (6e4, 2e4, "Pa")}

Result = TypeVar("Result")


class Box(NamedTuple):
    """An area at 0.25 degrees, and how long its file is."""

    name: str
    rows: int
    columns: int
    days: int
    side: int | None = None  # the cells along the square that is read; None reads all


BOXES = (
    Box("a small box", 9, 9, 92),
    Box("a valley from a file of the plateau", 69, 133, 31, side=5),
    Box("the plateau", 69, 133, 31),
)


class Cost(NamedTuple):
    """What reading a file takes."""

    headers: float  # CPU seconds
    values: float  # CPU seconds
    memory: float  # the peak of the process and its helper [GB]


def run(folder: Path) -> None:
    """Compare the time for each box, and the memory for a short and a long file of the plateau."""
    for box in BOXES:
        weather = _weather(box)
        grib_file = _write_grib(weather, folder / "weather.grib")
        print(f"  {box.name}: {box.days} days, {weather.valid_time.size * len(VARIABLES):,} messages")
        grib = _best_cost(grib_file, box.side)
        show("GRIB: the first scan of the headers", grib.headers, "s")
        show("GRIB: the values", grib.values, "s")
        for label, is_compressed in (("compressed", True), ("uncompressed", False)):
            netcdf = _best_cost(_write_netcdf(weather, folder / "weather.nc", is_compressed), box.side)
            netcdf_seconds = netcdf.headers + netcdf.values
            show(f"{label} netCDF: headers and values", netcdf_seconds, "s")
            show(f"GRIB over {label} netCDF", (grib.headers + grib.values) / netcdf_seconds, "times", at_most=MOST_TIME)

    plateau = BOXES[-1]
    long_file = _write_grib(_weather(plateau._replace(days=LONGER * plateau.days)), folder / "long.grib")
    long = _in_new_process(functools.partial(_cost, long_file, plateau.side))
    show(f"memory for a file of {grib_file.stat().st_size / measure.BYTES_PER_MB:.0f} MB", grib.memory, "GB")
    label = f"memory for a file of {long_file.stat().st_size / measure.BYTES_PER_MB:.0f} MB, over that"
    show(label, long.memory / grib.memory, "times", at_most=MOST_GROWTH)
    start_seconds = _in_new_process(functools.partial(_start_seconds, folder))
    show("starting ecCodes, once in a process and not counted above", start_seconds, "s")


def _weather(box: Box) -> xr.Dataset:
    """Return random weather with the 16 bits that ERA5's GRIB has, laid out as the Climate Data Store does."""
    coordinates = {
        "valid_time": pd.date_range("2021-01-01", periods=24 * box.days, freq="h"),
        "latitude": 40 - 0.25 * np.arange(box.rows),
        "longitude": 73 + 0.25 * np.arange(box.columns),
    }
    shape = [len(axis) for axis in coordinates.values()]
    random = np.random.default_rng(0)
    variables = {}
    for name, (mean, spread, units) in VARIABLES.items():
        numbers = random.integers(-(2**15), 2**15, shape, np.int16)
        variables[name] = (list(coordinates), mean + numbers * np.float32(spread / 2**16), {"units": units})
    return xr.Dataset(variables, coordinates)


def _write_grib(weather: xr.Dataset, path: Path) -> Path:
    """Write GRIB, and beside it a sample message on which ecCodes can start."""
    from tests import grib_files  # It loads ecCodes, which the processes that are measured must not.

    path.with_name(SAMPLE_NAME).write_bytes(grib_files.sample("GRIB1"))
    path.write_bytes(grib_files.encoded(weather))
    return path


def _write_netcdf(weather: xr.Dataset, path: Path, is_compressed: bool) -> Path:
    """Write netCDF, if compressed then in chunks of one block, which is the layout that reads fastest."""
    chunks = (BLOCK_HOURS, weather.latitude.size, weather.longitude.size)
    encoding = {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": chunks} if is_compressed else {}
    weather.to_netcdf(path, encoding=dict.fromkeys(VARIABLES, encoding))
    return path


def _best_cost(path: Path, side: int | None) -> Cost:
    costs = [_in_new_process(functools.partial(_cost, path, side)) for _ in range(REPEATS)]
    return min(costs, key=lambda cost: cost.headers + cost.values)


def _in_new_process(call: Callable[[], Result]) -> Result:
    """Return the result of a call in a process that remembers no file."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(call).result()


def _cpu_seconds() -> float:
    """Return the CPU time of this process and its helper so far."""
    helpers = [child.cpu_times() for child in psutil.Process().children()]
    return time.process_time() + sum(times.user + times.system for times in helpers)


def _start_seconds(folder: Path) -> float:
    """Start ecCodes on the sample message in a folder, and return the CPU time for that."""
    started = _cpu_seconds()
    library.kind_of((folder / SAMPLE_NAME).read_bytes())
    return _cpu_seconds() - started


def _cost(path: Path, side: int | None) -> Cost:
    """Read all times of a file. Both libraries are loaded beforehand."""
    _start_seconds(path.parent)
    xr.Dataset({"warm": ("x", [0])}).to_netcdf(path.with_name("warm.nc"))
    xr.load_dataset(path.with_name("warm.nc"))

    started = _cpu_seconds()
    fields = header.fields(path, Forcing(format="era5", path=[str(path)]), QUANTITIES)
    surveyed = _cpu_seconds()
    for first in range(0, fields[0].steps.size, BLOCK_HOURS):
        for field in fields:
            steps = field.steps[first : first + BLOCK_HOURS]
            rows = np.arange(side or field.lat.size)
            columns = np.arange(side or field.lon.size)
            stored_values.read(field, steps, rows, columns)
    finished = _cpu_seconds()

    process = psutil.Process()
    memory = sum(measure.high_water_mark(each) for each in (process, *process.children()))
    return Cost(surveyed - started, finished - surveyed, memory)
