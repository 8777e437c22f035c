"""Measures the memory and the time of a release, and how long twenty years of hours take to open."""

import datetime as dt
import functools
import multiprocessing
import shutil
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

from benchmarks import inputs
from benchmarks.measure import NANOSECONDS_PER_SECOND, WORKER_GB, folder_bytes, high_water_mark, show
from benchmarks.running import hourly_stage, plan_of, time_stages
from flows import api
from pipeline.core.base.period import DAY, HOUR, midnight
from pipeline.core.store import template

BOX = inputs.SMALL.north_west_corner(width=1.5, height=1)
SHORT_DAYS = 64  # enough units for every thread that verifies them, each of which holds a shard
LONG_DAYS = 320
MOST_GROWTH = 1.1  # of the memory, for a period that is five times as long
TWENTY_YEARS_DAYS = 7305


def run(folder: Path) -> None:
    """Print the peak memory of a release whose one file holds a short period, and of one that holds a long period."""
    peaks = {}
    for days in (SHORT_DAYS, LONG_DAYS):
        config_file = inputs.configure(folder, "to-release", days, BOX, workers=1)
        cell_hours = time_stages(config_file).cell_hours(days)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh_process:
            peaks[days], core_seconds = fresh_process.submit(_release, config_file, folder / "released").result()

        show(f"{days} days in one file: peak memory", peaks[days], "GB", at_most=WORKER_GB)
        show("verifying and writing dsr, dlr and quality", NANOSECONDS_PER_SECOND * core_seconds / cell_hours, "ns")
        store_bytes = folder_bytes(folder / "to-release" / "hourly.zarr")
        show("size of the release over the store's", folder_bytes(folder / "released") / store_bytes, "times")
        shutil.rmtree(folder / "to-release")
        shutil.rmtree(folder / "released")
    show("memory of the long period over the short", peaks[LONG_DAYS] / peaks[SHORT_DAYS], "times", at_most=MOST_GROWTH)


def _release(config_file: Path, output: Path) -> tuple[float, float]:
    """Release the hours in this process, and return its peak memory [GB] and the core time [s]."""
    core_seconds = _core_seconds(functools.partial(api.release, config_file, output, products="hourly", by="year"))
    return high_water_mark(psutil.Process()), core_seconds


def run_open(folder: Path) -> None:
    """Print the core time to open a store with the layout of twenty years of the whole domain. It has no units."""
    stage = hourly_stage(plan_of(inputs.configure(folder, "twenty-years", 4, inputs.WHOLE)))
    start = midnight(inputs.START)
    edges = np.arange(start, midnight(inputs.START + dt.timedelta(TWENTY_YEARS_DAYS)) + 1, HOUR)
    time_axis = stage.template.axes["time"]._replace(size=TWENTY_YEARS_DAYS * DAY // HOUR)
    longer = replace(
        stage.template,
        axes=stage.template.axes | {"time": time_axis},
        coordinates=stage.template.coordinates | template.time_coordinates(edges, "hour"),
    )
    stage.store.publish(longer, stage.attrs())

    path = stage.store.path
    contenders: dict[str, Callable[[Path], xr.Dataset]] = {"tprad.open": api.open, "xarray.open_zarr": xr.open_zarr}
    for name, open_store in contenders.items():
        open_store(path)  # to warm up
        show(f"twenty years of hours: {name}", _core_seconds(functools.partial(open_store, path)), "s")
    shutil.rmtree(folder / "twenty-years")


def _core_seconds(call: Callable[[], object]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started
