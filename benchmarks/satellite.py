"""Measures the reading of generated full-disk scans of Himawari."""

import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks import inputs
from benchmarks.inputs import SMALL
from benchmarks.measure import BYTES_PER_MB, show
from benchmarks.running import plan_of
from tests import scans

DAYS = 4
SCANS_IN_A_DAY = 144
CHUNK = 256  # pixels along each side of what a file compresses as one
SCAN_FOLDER = "scans"
TABLE = f'\n[inputs.shortwave]\nformat = "himawari"\npath = "{SCAN_FOLDER}"\n'


def run(folder: Path) -> None:
    """Print the reading's cost and its memory."""
    write_scans(folder)
    of_one_day = _with_scans(folder, "one_day_of_scans", 1, SMALL)
    show("a day's ingest of 3 x 2 degrees / reading its disks whole", _window_over_whole(of_one_day), "times")
    one_day = _peak_bytes(of_one_day)
    all_days = _peak_bytes(_with_scans(folder, "days_of_scans", DAYS, SMALL))
    show("memory for reading one day", one_day / BYTES_PER_MB, "MB")
    show(f"  for {DAYS} days / for one", all_days / one_day, "times", at_most=1.1)


def _with_scans(folder: Path, name: str, days: int, bounds: inputs.Bounds) -> Path:
    config_file = inputs.configure(folder, name, days, bounds)
    config_file.write_text(config_file.read_text() + TABLE)
    return config_file


def write_scans(folder: Path) -> None:
    """Write one full disk of noise, and link it under the name of every scan, unless they are there."""
    if (folder / SCAN_FOLDER).exists():
        return
    axes = scans.himawari_axes(west=70, east=210, south=-60, north=60)
    shape = [len(axis) for axis in axes]
    flux = np.random.default_rng(0).uniform(30, 100, shape)  # W m-2, which is possible at any time of day
    first, *others = pd.date_range(inputs.START, periods=DAYS * SCANS_IN_A_DAY, freq="10min")
    path = scans.write_himawari(folder / SCAN_FOLDER, first, flux, axes, chunks=(CHUNK, CHUNK))
    for moment in others:
        path.with_name(path.name.replace(f"{first:%Y%m%d_%H%M}", f"{moment:%Y%m%d_%H%M}")).hardlink_to(path)


def _units_and_files(config_file: Path) -> tuple[list[Callable[[], object]], list[Path]]:
    """Return the units that read the scans, and their files."""
    plan = plan_of(config_file)
    (stage,) = (stage for stage in plan.backlogs if stage.name == "shortwave")
    pending = plan.backlogs[stage].pending
    return [stage.work(day, tile) for day, tiles in pending.items() for tile in tiles], plan.inputs["shortwave"]


def _window_over_whole(config_file: Path) -> float:
    """Return the processor's time for those units, over that for merely reading all of their files."""
    units, files = _units_and_files(config_file)
    started = time.process_time()
    for unit in units:
        unit()
    between = time.process_time()
    for path in files:
        xr.load_dataset(path)
    return (between - started) / (time.process_time() - between)


def _peak_bytes(config_file: Path) -> int:
    """Return the most memory that those units' arrays and objects take at once."""
    units, _ = _units_and_files(config_file)
    tracemalloc.start()
    for unit in units:
        unit()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak
