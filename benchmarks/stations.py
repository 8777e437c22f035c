"""Times `tprad station screen`, which finds the cloudless minutes, on one year and ten years of 1-minute rows.

A record is here a station's series of measurements.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measure import peak_memory, show
from benchmarks.running import time_command
from kernels.numerics.arrays import FloatOrArray
from kernels.physics import sun

ROWS_PER_YEAR = 365 * 24 * 60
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

    seconds: float
    gigabytes: float


def run(folder: Path) -> None:
    """Print the time and memory for both records, and whether they grow no faster than the record does."""
    one_year = _screen(folder, years=1)
    ten_years = _screen(folder, years=10)
    time_ratio = ten_years.seconds / one_year.seconds
    memory_ratio = ten_years.gigabytes / one_year.gigabytes
    larger_ratio = max(time_ratio, memory_ratio)
    show("ten years / one: the larger of the two ratios", larger_ratio, "times", at_most=11)


def _screen(folder: Path, years: int) -> _Screening:
    """Generate a record and screen it. Print what the screening took, and return that."""
    record_file = folder / "station.csv"
    screened_file = folder / "screened.csv"
    _write_record(record_file, years)

    place = [f"--lat={LAT}", f"--lon={LON}", f"--elevation={ELEVATION}", "--utc-offset=0"]
    with peak_memory() as peaks:
        seconds = time_command("station", "screen", record_file, *place, "-o", screened_file)
    show(f"{years} year(s): time", seconds, "s")
    show(f"{years} year(s): memory", peaks.worker, "GB")
    return _Screening(seconds, peaks.worker)


def _write_record(path: Path, years: int) -> None:
    """Write a CSV file with a row a minute: steady air under a clear sky, with a little noise."""
    times = pd.date_range(FIRST_DAY, periods=ROWS_PER_YEAR * years, freq="min", name="time")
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
