"""Writes years of simple forcing, laid out like the data set WFDE5, and a configuration that reads it."""

import datetime as dt
from pathlib import Path

import netCDF4
import numpy as np
import tomlkit

from benchmarks.inputs import HOURS_PER_DAY, Bounds
from pipeline.core.definitions import checks

START = dt.date(2001, 1, 1)
TWENTY_YEARS = 7305  # days

CELL_DEGREES = 0.5
MARGIN_DEGREES = 1.25  # from the domain's edge to the centre of the outermost cells
TYPICAL_VALUES = {"SWdown": (600, "W m-2"), "Tair": (270, "K"), "Qair": (0.002, "kg kg-1"), "PSurf": (56_000, "Pa")}
NOON_HOUR = 6  # UTC


def configure(home: Path, bounds: Bounds, dem: Path, products: tuple[str, ...] = ("hourly",)) -> Path:
    """Write a configuration whose period ends with the forcing in `home`, and return its path."""
    tables = {
        "domain": {"bounds": list(bounds)},
        "period": {"start": START},
        "terrain": {"subgrid": False},
        "inputs": {
            # Every day is alike, and so is every cell.
            "accept": [checks.FORCING_ZEROS, checks.FORCING_DAYLIGHT],
            "dem": {"path": str(dem)},
            "forcing": {"format": "wfde5", "path": "forcing"},
        },
        "output": {"path": "out", "products": list(products)},
    }
    config_file = home / "tprad.toml"
    config_file.write_text(tomlkit.dumps(tables))
    return config_file


def write_forcing(home: Path, bounds: Bounds, days: range, with_values: bool = True) -> None:
    """Write one file for some days, counted from START. Planning reads no values, so they can be left out."""
    hours = np.arange(HOURS_PER_DAY * days.start, HOURS_PER_DAY * days.stop)
    axes = {
        "time": hours,
        "lat": np.arange(bounds.north + MARGIN_DEGREES, bounds.south - MARGIN_DEGREES, -CELL_DEGREES)[::-1],
        "lon": np.arange(bounds.west - MARGIN_DEGREES, bounds.east + MARGIN_DEGREES, CELL_DEGREES),
    }
    sun = np.cos(2 * np.pi * (hours - NOON_HOUR) / HOURS_PER_DAY)

    folder = home / "forcing"
    folder.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(folder / f"{START + dt.timedelta(days.start)}.nc", "w") as dataset:
        for name, values in axes.items():
            dataset.createDimension(name, len(values))
            coordinate = dataset.createVariable(name, "f8", name)
            coordinate[:] = values
        dataset["time"].units = f"hours since {START}"
        for name, (typical_value, units) in TYPICAL_VALUES.items():
            variable = dataset.createVariable(name, "f4", tuple(axes))
            variable.units = units
            if with_values:
                course = np.maximum(sun, 0) if name == "SWdown" else 1 + sun / 100
                variable[:] = np.broadcast_to(typical_value * course[:, None, None], variable.shape)
