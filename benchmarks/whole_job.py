"""Other ways to do the hourly job, or a part of it, on one tile. Each gives nanoseconds a cell-hour on one core."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import rioxarray  # noqa: F401
import xarray as xr

from benchmarks import inputs
from benchmarks.measure import one_core
from benchmarks.measure import seconds
from kernels.loops.tile import WEATHER
from kernels.physics import atmosphere
from kernels.physics import sun
from kernels.physics.slope import surface_normal
from pipeline.engine.context import RunContext
from pipeline.radiation.hourly import Hourly
from tests import plain


def _tile(context: RunContext) -> xr.Dataset:
    west, _, _, north = inputs.TENTH
    whole = xr.open_zarr(context.store("terrain").path, chunks=None, decode_coords="all")
    return whole.sel(lat=slice(north, north - 2), lon=slice(west, west + 3)).load()


def in_xarray(stage: Hourly) -> tuple[float, float]:
    """The first day from the ingested forcing, in float64, without writing; and its largest difference from tprad."""
    ground, source = _tile(stage.context), stage.sources[1].reader
    lat, lon, out = ground.lat.values, ground.lon.values, []
    coarse = xr.DataArray(
        source.store.read("weather", slice(0, 24), *source.source_grid.window.slices).astype(float),
        {"lat": source.source_grid.lat, "lon": source.source_grid.lon},
        ("field", "time", "lat", "lon"),
    )

    def day() -> None:
        height = ground.elevation.values.astype(float)
        fixed = {name: ground[name].values for name in ("sky_view", "sky_view_level")} | {"height": height}
        normal = surface_normal(ground.slope.values, ground.aspect.values)
        fixed |= dict(zip(("normal_east", "normal_north", "normal_up"), normal, strict=True))
        fixed |= {"albedo": atmosphere.DEFAULT_ALBEDO, "ozone": atmosphere.default_ozone(height)}
        fixed |= {"turbidity": atmosphere.default_turbidity(np.cos(np.radians(lat))[:, None], height)}
        for n, start in enumerate(stage.blocks[0].hours[:24]):
            weather = dict(zip(WEATHER, coarse[:, n].interp(lat=lat, lon=lon).values, strict=True))
            directions, above = sun.ephemeris(start + np.arange(0, 61, 15))
            found = plain.hour(directions, above[2], lat, lon, ground.horizon.values, fixed | weather)
            out.append([found["dsr"], found["dlr"]])

    with one_core():
        cost = 1e9 * seconds(day) / (24 * ground.elevation.size)
    stored = xr.open_zarr(stage.store.path, chunks=None)[["dsr", "dlr"]].isel(time=slice(24)).sel(lat=lat, lon=lon)
    return cost, float(np.abs(stored.to_array().values.swapaxes(0, 1) - out).max())


def in_grass(context: RunContext, folder: Path) -> float | None:
    """r.sun's clear-sky sum for one day in the same quarter-hour steps, less GRASS's own start. None without GRASS."""
    if not shutil.which("grass"):
        return None
    height = _tile(context).elevation.rio.reproject("EPSG:32645")
    height.rio.to_raster(file := folder / "tile.tif")
    prepare = 'r.in.gdal "$0" out=z && g.region raster=z && r.slope.aspect elevation=z slope=s aspect=a'
    radiate = " && r.sun elevation=z slope=s aspect=a day=1 step=0.25 glob_rad=g"

    def timed(script: str) -> float:
        command = ["grass", "--tmp-location", file, "--exec", "sh", "-c", script, file]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True))

    with one_core():
        return 1e9 * (timed(prepare + radiate) - timed(prepare)) / (24 * int(height.count()))
