"""Compares what it costs to add one day to a record of two years and to one of twenty, with a forcing file a day.

The domain is tiny, so that the new day's own work hides nothing. Both records are really computed.
"""

import datetime as dt
import resource
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import tomlkit

from benchmarks import inputs
from benchmarks.inputs import HOURS_PER_DAY
from benchmarks.measure import show
from benchmarks.running import time_command
from pipeline.core.definitions import checks

START = dt.date(2001, 1, 1)
DAYS_OF_RECORDS = {"two years": 730, "twenty years": 7305}
NIGHTS = 4  # as many as a block has days, so that both records meet every length of the last block
MOST_RATIO = 1.2

BOUNDS = inputs.TENTH.north_west_corner(width=0.1, height=0.1)
# The forcing is laid out like the data set WFDE5. It has a typical value of each variable, with its unit.
FORCING_LAT = BOUNDS.north + np.arange(-1.25, 1.5, 0.5)
FORCING_LON = BOUNDS.west + np.arange(-1.25, 1.5, 0.5)
FORCING = {"SWdown": (600, "W m-2"), "Tair": (270, "K"), "Qair": (0.002, "kg kg-1"), "PSurf": (56_000, "Pa")}
NOON_HOUR = 6  # UTC


def run(folder: Path) -> None:
    """Print the core time of `tprad run --direct` for one new day on each record, and the ratio of the two."""
    config_files = {}
    for name, days in DAYS_OF_RECORDS.items():
        config_files[name] = prepare(folder, days)
        time_command("run", config_files[name], "--direct")

    core_seconds = dict.fromkeys(DAYS_OF_RECORDS, 0.0)
    for night in range(NIGHTS):
        for name, days in DAYS_OF_RECORDS.items():
            write_day(config_files[name].parent, days + night)
            core_seconds[name] += _core_seconds_of_run(config_files[name]) / NIGHTS

    for name, config_file in config_files.items():
        show(f"one more day on {name}", core_seconds[name], "core-s")
        shutil.rmtree(config_file.parent)
    show("twenty years against two", core_seconds["twenty years"] / core_seconds["two years"], "x", at_most=MOST_RATIO)


def prepare(folder: Path, days: int) -> Path:
    """Write some days of forcing, and return the path of a configuration whose period ends with the forcing."""
    home = folder / f"nightly-{days}"
    (home / "forcing").mkdir(parents=True)
    for day in range(days):
        write_day(home, day)
    tables = {
        "domain": {"bounds": list(BOUNDS)},
        "period": {"start": START},
        "terrain": {"subgrid": False},
        "inputs": {
            "accept": [checks.FORCING_ZEROS, checks.FORCING_DAYLIGHT],  # its days are as long in every season
            "dem": {"path": str(inputs.dem_file(folder))},
            "forcing": {"format": "wfde5", "path": "forcing"},
        },
        "output": {"path": "out"},
        "compute": {"workers": 2},
    }
    config_file = home / "tprad.toml"
    config_file.write_text(tomlkit.dumps(tables))
    return config_file


def write_day(home: Path, day: int) -> None:
    """Write the forcing file of a day, counted from START."""
    hours = np.arange(HOURS_PER_DAY)
    axes = {"time": HOURS_PER_DAY * day + hours, "lat": FORCING_LAT, "lon": FORCING_LON}
    sun = np.cos(2 * np.pi * (hours - NOON_HOUR) / HOURS_PER_DAY)
    with netCDF4.Dataset(home / "forcing" / f"{START + dt.timedelta(day)}.nc", "w") as dataset:
        for name, values in axes.items():
            dataset.createDimension(name, len(values))
            coordinate = dataset.createVariable(name, "f8", name)
            coordinate[:] = values
        dataset["time"].units = f"hours since {START}"
        for name, (typical_value, units) in FORCING.items():
            variable = dataset.createVariable(name, "f4", tuple(axes))
            variable.units = units
            course = np.maximum(sun, 0) if name == "SWdown" else 1 + sun / 100
            variable[:] = np.broadcast_to(typical_value * course[:, None, None], variable.shape)


def _core_seconds_of_run(config_file: Path) -> float:
    """Return the processor's time for a whole run, with its workers."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    time_command("run", config_file, "--direct")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
