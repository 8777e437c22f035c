"""Small inputs, written as their producers lay them out, and runs of them within the test's process."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import rasterio
import xarray as xr

from flows.terminal import console
from pipeline.core.settings.load import load_config
from pipeline.core.store import lease
from pipeline.engine.context import RunContext
from pipeline.operations import runner
from pipeline.operations.mapping import in_turn
from pipeline.operations.plan import Plan

DAY = dt.date(2021, 3, 10)
BOUNDS = [90.0, 30.0, 90.2, 30.2]
LAT, LON = np.arange(29.5, 30.8, 0.25), np.arange(89.5, 90.8, 0.25)
HEIGHT = 4000.0
FLUXES = ["dsr", "dsr_direct", "dsr_diffuse", "dsr_reflected", "dsr_level", "dsr_map", "dsr_flat", "dsr_clear"]
EVERYTHING = [*FLUXES, "dlr", "dlr_level", "dlr_map", "dlr_flat", "dlr_clear"]
EVERYTHING += ["cloud_fraction", "air_temperature", "specific_humidity", "relative_humidity", "pressure"]


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items() if item is not None) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return value.isoformat() if isinstance(value, dt.date) else json.dumps(value, default=str, ensure_ascii=False)


def merged(base, changes):
    both = {key: merged(base[key], new) for key, new in changes.items() if isinstance(base.get(key), dict) and new}
    return base | changes | both


def hours(first=-24, last=48, step=60, day=DAY, shift=0):
    """Stamps between two hours counted from the day's midnight, `shift` minutes later."""
    return pd.Timestamp(day) + pd.to_timedelta(np.arange(first * 60, last * 60 + 1, step) + shift, "min")


def cos_zenith(times, lat, lon):
    """From pvlib's analytical series, as (time, lat, lon)."""
    minutes = (times - times.normalize()).total_seconds().values / 60
    day = times.day_of_year.values + minutes / 1440 - 0.5
    angle = np.radians((minutes + pvlib.solarposition.equation_of_time_spencer71(day)) / 4 - 180)[:, None, None]
    declination, lat = pvlib.solarposition.declination_spencer71(day)[:, None, None], np.radians(lat)[:, None]
    return np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(angle + np.radians(lon))


def sunshine(starts, length, lat=LAT, lon=LON, brightness=1000.0):
    """A slightly cloudy day, in the shape of Haurwitz's model: means over `length` minutes, or instants."""
    offsets = np.arange(2.5, length, 5) if length else [0]
    mu = np.maximum([cos_zenith(starts + pd.Timedelta(minutes=m), lat, lon) for m in offsets], 1e-9)
    return brightness * np.mean(mu * np.exp(-0.059 / mu), axis=0)


def gridded(times, variables, lat=LAT, lon=LON, dims=("time", "lat", "lon")):
    """`variables` gives each name its values and units. Values of two dimensions have no time."""
    shape = (len(times), len(lat), len(lon))
    data = {
        name: (dims[1:], np.float32(values), {"units": units})
        if np.ndim(values) == 2
        else (dims, np.broadcast_to(np.float32(values), shape).copy(), {"units": units})
        for name, (values, units) in variables.items()
    }
    return xr.Dataset(data, dict(zip(dims, (times, lat, lon), strict=True)))


def wfde5(times=None, lat=LAT, lon=LON, **changes):
    times = hours() if times is None else times
    variables = {
        "SWdown": (sunshine(times, 60, lat, lon), "W m-2"),
        "LWdown": (230, "W m-2"),
        "Tair": (270, "K"),
        "Qair": (0.002, "kg kg-1"),
        "PSurf": (61600, "Pa"),
        "ASurf": (np.full((len(lat), len(lon)), HEIGHT), "m"),
    } | changes
    return gridded(times, {name: value for name, value in variables.items() if value}, lat, lon)


def write_raster(path, values, transform, crs="EPSG:4326", **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows, columns = values.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, crs, transform, values.dtype, **options) as out:
        out.write(values, 1)


def level(lat, lon):
    return HEIGHT + 0 * (lat + lon)


def hills(lat, lon):
    return HEIGHT + 700 * np.sin(lat * 90) * np.cos(lon * 70) + 250 * np.sin(lat * 210 + lon * 170)


class Case:
    """A folder with a level DEM, three days of WFDE5-like forcing, and a configuration for the middle one."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.out = self.folder / "out"
        self.settings = {
            "domain": {"bounds": BOUNDS},
            "period": {"start": DAY, "end": DAY},
            "inputs": {"dem": {"path": "dem"}, "forcing": {"format": "wfde5", "path": "forcing"}},
            "terrain": {"search_km": 10},
            "compute": {"workers": 1},
        }
        self.dem(level)
        self.forcing(wfde5())

    def dem(self, height, bounds=(89.3, 29.3, 91.0, 31.0), arcsec=30, name="dem.tif", **options):
        west, south, east, north = bounds
        step = arcsec / 3600
        lat, lon = np.arange(north - step / 2, south, -step), np.arange(west + step / 2, east, step)
        values = np.asarray(height(lat[:, None], lon), options.pop("dtype", "float32"))
        write_raster(self.folder / "dem" / name, values, rasterio.Affine(step, 0, west, 0, -step, north), **options)

    def forcing(self, dataset, name="forcing.nc", **options):
        (self.folder / "forcing").mkdir(exist_ok=True)
        dataset.to_netcdf(self.folder / "forcing" / name, **options)
        return self.folder / "forcing" / name

    def clear(self, kind):
        for path in (self.folder / kind).iterdir():
            path.unlink()

    def set(self, forcing=None, **tables):
        """Change the configuration for good, and return its path."""
        self.settings = merged(merged(self.settings, tables), {"inputs": {"forcing": forcing}} if forcing else {})
        path = self.folder / "tprad.toml"
        path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in self.settings.items()), encoding="utf-8")
        return path

    def plan(self, overwrite=False, **tables):
        return Plan(RunContext(load_config(self.set(**tables)), overwrite))

    def run(self, overwrite=False, mapper=in_turn, product="hourly", **tables):
        """Run without a cluster, and return a product."""
        self.runner = run(self.set(**tables), overwrite, mapper)
        self.out = self.runner.plan.context.config.folder
        return self.open(product)

    def open(self, product="hourly", **options):
        return xr.open_zarr(self.out / f"{product}.zarr", chunks=None, **options).load()

    @property
    def computed(self):
        """Units of the last run, by stage."""
        return {stage.name: count for stage, count in self.runner.done.items() if count}

    @property
    def warnings(self):
        return "\n".join(self.runner.warnings)


def run(file, overwrite=False, mapper=in_turn):
    settings = load_config(file)
    with lease.claimed(settings.folder) as held:
        running = runner.Runner(Plan(RunContext(settings, overwrite)), console.Silent(), held)
        for step in running.steps():
            step.run(mapper)
        running.finish()
    return running


def flagged(dataset, meaning):
    """Read a flag by its CF attributes, as a user would."""
    attrs = dataset.quality.attrs
    return (dataset.quality & attrs["flag_masks"][attrs["flag_meanings"].split().index(meaning)]) != 0


def same_values(a, b):
    xr.testing.assert_equal(a, b)
