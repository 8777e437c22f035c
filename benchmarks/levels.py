"""Times the hours with generated pressure levels and without, by the processor's time."""

import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks import inputs
from benchmarks.inputs import TENTH
from benchmarks.measure import NANOSECONDS_PER_SECOND, one_core, show
from benchmarks.running import time_stages
from kernels.physics import atmosphere
from pipeline.operations.fetch.needs import FETCHED_LEVELS

DAYS = 4
REPEATS = 3  # the quickest counts; the first also computes the terrain
LEVELS_TABLE = '\n[inputs.pressure_levels]\nformat = "era5"\npath = "levels.nc"\n'


def run(folder: Path) -> None:
    """Print the cost of a run over a tenth of the domain, whose terrain is done."""
    _write_levels(folder / "levels.nc")
    without = inputs.configure(folder, "without_levels", DAYS, TENTH)
    with_levels = inputs.configure(folder, "with_levels", DAYS, TENTH)
    with_levels.write_text(with_levels.read_text() + LEVELS_TABLE)

    cost_without = min(cost(without) for _ in range(REPEATS))
    cost_with = min(cost(with_levels) for _ in range(REPEATS))
    show("a run without pressure levels", cost_without, "ns a cell-hour")
    show("  with 20 levels", cost_with, "ns a cell-hour")
    show("  with / without", cost_with / cost_without, "times")


def cost(config_file: Path) -> float:
    """Return the processor's time for a run [ns a cell-hour], after deleting the hours of an earlier one."""
    output = config_file.with_suffix("")
    for name in ("hourly.zarr", "work/hourly"):
        shutil.rmtree(output / name, ignore_errors=True)
    with one_core():
        started = time.process_time()
        timed_run = time_stages(config_file)
        return NANOSECONDS_PER_SECOND * (time.process_time() - started) / timed_run.cell_hours(DAYS)


def _write_levels(path: Path) -> None:
    """Write the standard atmosphere, with noise so that it is no easier to compress than real air."""
    coordinates = xr.Dataset(
        coords={
            "valid_time": pd.date_range(inputs.START, periods=24 * DAYS + 1, freq="h"),
            "pressure_level": ("pressure_level", sorted(FETCHED_LEVELS), {"units": "hPa"}),
            "latitude": np.arange(TENTH.south - 1, TENTH.north + 1, 0.25),
            "longitude": np.arange(TENTH.west - 1, TENTH.east + 1, 0.25),
        }
    )
    shape = tuple(coordinates.sizes.values())
    noise = xr.DataArray(np.random.default_rng(0).random(shape, np.float32), coordinates.coords)
    pressure_ratio = coordinates.pressure_level / atmosphere.SEA_LEVEL_PRESSURE
    height = (1 - pressure_ratio ** (1 / atmosphere.STANDARD_EXPONENT)) / atmosphere.STANDARD_COOLING
    variables = {
        "z": (noise + height).assign_attrs(units="m"),
        "t": (noise + 288 - 0.0065 * height).assign_attrs(units="K"),
        "r": (noise + 50).assign_attrs(units="%"),
    }
    xr.Dataset(variables).astype(np.float32).to_netcdf(path)
