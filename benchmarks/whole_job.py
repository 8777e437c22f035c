"""Times other ways to do the hourly job or a part of it, xarray and GRASS, for the report of `hourly`.

Each is timed on one core, for one day of `inputs.SMALL`.
"""

import functools
import shutil
import subprocess
from pathlib import Path

import numpy as np
import rioxarray  # noqa: F401 - gives xarray's objects their `rio`
import xarray as xr

from benchmarks import inputs
from benchmarks.inputs import HOURS_PER_DAY
from benchmarks.measure import NANOSECONDS_PER_SECOND, one_core, seconds
from kernels.loops.tile import WEATHER
from kernels.numerics.arrays import FloatArray, FloatOrArray
from kernels.physics import atmosphere, sun
from kernels.physics.slope import surface_normal
from pipeline.engine.context import RunContext
from pipeline.radiation.hourly import Hourly
from tests.plain import hour as plain_hour

COMPARED_VARIABLES = ["dsr", "dlr"]
# The methods that `plain_hour` states.
PLAIN_PHYSICS = {
    "clear_sky": "li2023",
    "beam": "mueller",
    "longwave": "mountain",
    "terrain_emission": "air_temperature",
}
STEP_EDGES = np.array([0, 15, 30, 45, 60])  # minutes into an hour
MIDDLE_EDGE = 2

GRASS_PROJECTION = "EPSG:32645"  # UTM zone 45 north
# Shell commands within a GRASS session, where $0 is the file of heights.
GRASS_PREPARE = 'r.in.gdal "$0" out=z && g.region raster=z && r.slope.aspect elevation=z slope=s aspect=a'
GRASS_RADIATE = "r.sun elevation=z slope=s aspect=a day=1 step=0.25 glob_rad=g"


def time_xarray(stage: Hourly) -> tuple[float, float]:
    """Return the cost of tprad's physics in plain xarray [ns a cell-hour], and its largest difference [W m-2].

    It computes the first day of a finished stage from the ingested forcing, in float64, and writes nothing.
    The difference is from that stage's store, which must have been made with PLAIN_PHYSICS.
    """
    terrain = _load_terrain(stage.context)
    lat = terrain.lat.values
    lon = terrain.lon.values
    coarse_weather = _load_first_day_of_weather(stage)
    fluxes_by_hour = []

    def radiate_day() -> None:
        fixed_fields = _fixed_fields(terrain)
        starts = stage.blocks[0].hours[:HOURS_PER_DAY]
        for hour, start in enumerate(starts):
            weather = coarse_weather[:, hour].interp(lat=lat, lon=lon)
            stored_fields = WEATHER[: len(weather)]  # the store ends with the last field that its methods read
            fields = fixed_fields | dict(zip(stored_fields, weather.values, strict=True))
            directions, normal_fluxes = sun.ephemeris(start + STEP_EDGES)
            normal_flux = normal_fluxes[MIDDLE_EDGE]
            fluxes = plain_hour(directions, normal_flux, lat, lon, terrain.horizon.values, fields)
            fluxes_by_hour.append([fluxes[name] for name in COMPARED_VARIABLES])

    with one_core():
        day_seconds = seconds(radiate_day)
    cell_hours = HOURS_PER_DAY * terrain.elevation.size
    cost = NANOSECONDS_PER_SECOND * day_seconds / cell_hours

    differences = _load_first_day_of_fluxes(stage, lat, lon) - fluxes_by_hour
    return cost, float(np.abs(differences).max())


def time_grass(context: RunContext, folder: Path) -> float | None:
    """Return the cost of GRASS's r.sun [ns a cell-hour], or None if GRASS is not installed.

    It sums one clear day's shortwave in the same quarter-hour steps as tprad. The time that GRASS takes to start
    and to prepare the terrain is measured apart, and taken off.
    """
    if not shutil.which("grass"):
        return None
    heights = _load_terrain(context).elevation.rio.reproject(GRASS_PROJECTION)
    heights_file = folder / "tile.tif"
    heights.rio.to_raster(heights_file)

    with one_core():
        total_seconds = _time_grass_script(f"{GRASS_PREPARE} && {GRASS_RADIATE}", heights_file)
        preparing_seconds = _time_grass_script(GRASS_PREPARE, heights_file)
    cell_hours = HOURS_PER_DAY * int(heights.count())
    return NANOSECONDS_PER_SECOND * (total_seconds - preparing_seconds) / cell_hours


def _time_grass_script(script: str, heights_file: Path) -> float:
    """Return the time of a GRASS session that runs a shell script, in the projection of a file of heights [s]."""
    session = ["grass", "--tmp-location", str(heights_file)]
    command = [*session, "--exec", "sh", "-c", script, str(heights_file)]
    run_session = functools.partial(subprocess.run, command, check=True, capture_output=True)
    return seconds(run_session)


def _load_terrain(context: RunContext) -> xr.Dataset:
    """Return a run's terrain within `inputs.SMALL`."""
    box = inputs.SMALL
    whole = xr.open_zarr(context.store("terrain").path, chunks=None, decode_coords="all")
    within_box = whole.sel(lat=slice(box.north, box.south), lon=slice(box.west, box.east))
    return within_box.load()


def _load_first_day_of_weather(stage: Hourly) -> xr.DataArray:
    """Return the fields of WEATHER on the forcing's own grid, in float64."""
    forcing = stage.hours.ingest.reader
    grid = forcing.source_grid
    values = forcing.store.read("weather", slice(0, HOURS_PER_DAY), *grid.window.slices)
    return xr.DataArray(
        values.astype(float),
        coords={"lat": grid.lat, "lon": grid.lon},
        dims=("field", "time", "lat", "lon"),
    )


def _load_first_day_of_fluxes(stage: Hourly, lat: FloatArray, lon: FloatArray) -> FloatArray:
    """Return COMPARED_VARIABLES from a stage's store, as (hour, variable, row, column) [W m-2]."""
    stored = xr.open_zarr(stage.store.path, chunks=None)
    first_day = stored[COMPARED_VARIABLES].isel(time=slice(HOURS_PER_DAY))
    by_variable = first_day.sel(lat=lat, lon=lon).to_array()
    return by_variable.values.swapaxes(0, 1)


def _fixed_fields(terrain: xr.Dataset) -> dict[str, FloatOrArray]:
    """Return the ground and tprad's default optics, by the names that `plain_hour` knows them by."""
    height = terrain.elevation.values.astype(float)
    east, north, up = surface_normal(terrain.slope.values, terrain.aspect.values)
    cos_lat = np.cos(np.radians(terrain.lat.values))
    return {
        "height": height,
        "sky_view": terrain.sky_view.values,
        "sky_view_level": terrain.sky_view_level.values,
        "normal_east": east,
        "normal_north": north,
        "normal_up": up,
        "albedo": atmosphere.DEFAULT_ALBEDO,
        "ozone": atmosphere.default_ozone(height),
        "turbidity": atmosphere.default_turbidity(cos_lat[:, np.newaxis], height),
    }
