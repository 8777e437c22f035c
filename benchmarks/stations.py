"""Compares `tprad station screen`, which finds the cloudless minutes, with the first release's on ten years of rows.

A record is here a station's series of measurements.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import releases
from benchmarks.measure import peak_memory, show
from kernels.numerics.arrays import FloatOrArray
from kernels.physics import sun

ROWS_PER_DAY = 24 * 60
DAYS = 3650
WARM_UP_DAYS = 2
TARGET_RATIO = 3  # of the first release's time and memory to this tree's
FIRST_DAY = "2010-01-01"

# The generated station.
LAT = 30
LON = 90
ELEVATION = 4000  # m
OVERHEAD_DSR = 1200  # W m-2; under a lower sun it is this times mu**DSR_EXPONENT
DSR_EXPONENT = 1.15
NOISE = 0.5  # the standard deviation in every column, in that column's unit


class _Screening(NamedTuple):
    """What one `tprad station screen` took."""

    core_seconds: float
    gigabytes: float


def run(folder: Path) -> None:
    """Print the time and the peak memory of both trees' commands, and their ratios."""
    first_tree = releases.checkout(folder)
    record_file = folder.absolute() / "station.csv"
    _write_record(record_file, WARM_UP_DAYS)
    for tree in (first_tree, releases.THIS_TREE):
        _screen(tree, record_file)  # this compiles the kernels

    _write_record(record_file, DAYS)
    before = _screen(first_tree, record_file)
    after = _screen(releases.THIS_TREE, record_file)
    show("ten years: the core time", after.core_seconds, "s")
    show(f"  at {releases.FIRST_RELEASE}", before.core_seconds, "s")
    show("ten years: the peak memory", after.gigabytes, "GB")
    show(f"  at {releases.FIRST_RELEASE}", before.gigabytes, "GB")
    time_ratio = before.core_seconds / after.core_seconds
    memory_ratio = before.gigabytes / after.gigabytes
    show(f"the time at {releases.FIRST_RELEASE} over this tree's", time_ratio, "times", at_least=TARGET_RATIO)
    show(f"the memory at {releases.FIRST_RELEASE} over this tree's", memory_ratio, "times", at_least=TARGET_RATIO)


def _screen(tree: Path, record_file: Path) -> _Screening:
    """Screen a record with a tree's command, and return what that took."""
    screened_file = record_file.with_name("screened.csv")
    place = [f"--lat={LAT}", f"--lon={LON}", f"--elevation={ELEVATION}", "--utc-offset=0"]
    with peak_memory() as peaks:
        core_seconds = releases.core_seconds(tree, "station", "screen", record_file, *place, "-o", screened_file)
    screened_file.unlink()
    return _Screening(core_seconds, peaks.worker)


def _write_record(path: Path, days: int) -> None:
    """Write a CSV file with a row a minute: steady air under a clear sky, with a little noise."""
    times = pd.date_range(FIRST_DAY, periods=ROWS_PER_DAY * days, freq="min", name="time")
    means = {
        "air_temperature": 275,  # K
        "relative_humidity": 40,  # %
        "pressure": 616,  # hPa
        "dsr": _clear_sky_dsr(times),
        "dlr": 230,  # W m-2
    }
    generator = np.random.default_rng(0)
    columns = {}
    for name, mean in means.items():
        columns[name] = mean + generator.normal(0, NOISE, len(times))
    table = pd.DataFrame(columns, index=times)
    table.round(1).to_csv(path)


def _clear_sky_dsr(times: pd.DatetimeIndex) -> FloatOrArray:
    """Return a plausible shortwave at the station for some UTC times [W m-2]."""
    minutes = times.as_unit("s").asi8 / 60
    directions, _ = sun.ephemeris(minutes)
    _, _, up = sun.seen_from(directions.T, LAT, LON)
    mu = np.maximum(up, 0)
    return OVERHEAD_DSR * mu**DSR_EXPONENT
