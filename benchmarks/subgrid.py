"""Times sub-grid terrain from 90 m tiles, and the hourly stage with it and without, on one core.

With TPRAD_REAL_DATA set, every tile of the DEM is the real one of Nam Co, mirrored so that neighbours meet. Otherwise
the relief is generated.
"""

import shutil
from pathlib import Path

import numpy as np
import rasterio

from benchmarks import inputs
from benchmarks.inputs import Bounds
from benchmarks.measure import BYTES_PER_GB, folder_bytes, one_core, peak_memory, show
from benchmarks.running import time_command, time_stages
from pipeline.core.base.grid import Grid
from pipeline.operations.demo.scene import smooth_noise

PIXEL_ARCSEC = 3
PIXELS_IN_A_DEGREE = 3600 // PIXEL_ARCSEC
ONE_DEGREE = Bounds(88.0, 29.0, 89.0, 30.0)
ONE_UNIT = Bounds(87.0, 27.8, 90.2, 31.0)  # 384 x 384 cells
DEM_AREA = Bounds(86.0, 27.0, 91.0, 32.0)

PLATEAU_SQUARE_DEGREES = 33 * 17
CORES = 2
DAYS = 8
REPEATS = 3  # of the hourly stage, of which the quickest counts


def run(folder: Path) -> None:
    """Print the cost of one degree's terrain, what follows for the plateau, and what it adds to the hours."""
    dem_folder = write_tiles(folder / "dem_90m")
    warm_up = inputs.configure(folder, "warm_subgrid", 1, ONE_DEGREE.north_west_corner(0.1, 0.1), dem=dem_folder)
    time_stages(warm_up)

    with one_core():
        timed_run = time_stages(inputs.configure(folder, "one_degree", 1, ONE_DEGREE, dem=dem_folder))
    terrain_seconds = timed_run.stage_seconds["terrain"]
    terrain_bytes = folder_bytes(timed_run.context.store("terrain").path)
    show("terrain for one degree of 90 m", terrain_seconds, "s")
    show("  so for the plateau, on two cores", PLATEAU_SQUARE_DEGREES * terrain_seconds / CORES / 60, "min", at_most=60)
    show("  and on disk", PLATEAU_SQUARE_DEGREES * terrain_bytes / BYTES_PER_GB, "GB", at_most=10)

    with peak_memory() as peaks:
        config_file = inputs.configure(folder, "with_subgrid", 1, ONE_UNIT, dem=dem_folder, workers=1)
        time_command("run", "--direct", config_file)
    show("a worker, for a whole unit of terrain and hours", peaks.worker, "GB", at_most=2)

    for season, skip_days in (("January", 0), ("June", inputs.DAYS_TO_JUNE)):
        costs = {}
        for name, subgrid in (("with_subgrid", True), ("without_subgrid", False)):
            config_file = inputs.configure(
                folder, name, DAYS, ONE_UNIT, skip_days=skip_days, dem=dem_folder, subgrid=subgrid
            )
            costs[subgrid] = min(_hourly_cost(config_file) for _ in range(REPEATS))
        show(f"the hourly stage in {season}, without sub-grid terrain", costs[False], "ns a cell-hour")
        show("  with it", costs[True], "ns a cell-hour")
        show("  with / without", costs[True] / costs[False], "times", at_most=1.5)


def _hourly_cost(config_file: Path) -> float:
    """Return the cost of the forcing and the hours [ns a cell-hour], after deleting those of an earlier run."""
    output = config_file.with_suffix("")
    shutil.rmtree(output / "hourly.zarr", ignore_errors=True)
    shutil.rmtree(output / "work" / "hourly", ignore_errors=True)
    with one_core():
        return time_stages(config_file).hourly_cost(DAYS)


def write_tiles(dem_folder: Path) -> Path:
    """Write a GeoTIFF for each degree of DEM_AREA, and return their folder."""
    dem_folder.mkdir(exist_ok=True)
    heights = _one_tile()
    for south in range(int(DEM_AREA.south), int(DEM_AREA.north)):
        for west in range(int(DEM_AREA.west), int(DEM_AREA.east)):
            grid = Grid((west, south, west + 1, south + 1), PIXEL_ARCSEC)
            mirrored = heights[:: (-1) ** south, :: (-1) ** west]
            with rasterio.open(
                dem_folder / f"N{south}E{west}.tif",
                "w",
                driver="GTiff",
                width=PIXELS_IN_A_DEGREE,
                height=PIXELS_IN_A_DEGREE,
                count=1,
                crs="EPSG:4326",
                transform=grid.transform(grid.window),
                dtype="float32",
                compress="deflate",
            ) as raster:
                raster.write(mirrored, 1)
    return dem_folder


def _one_tile() -> np.ndarray:
    """Return the heights of one degree [m]."""
    shape = (PIXELS_IN_A_DEGREE, PIXELS_IN_A_DEGREE)
    if not inputs.REAL_DATA:
        ridges = 300 * np.abs(smooth_noise(seed=1, shape=shape, size=20))
        gullies = 30 * smooth_noise(seed=2, shape=shape, size=3)
        return (5000 - ridges + gullies).astype(np.float32)
    with rasterio.open(inputs.REAL_DATA / "dem" / "n30_e090_3arc_v2.tif") as raster:
        heights = raster.read(1, masked=True).astype(np.float32).filled(np.nan)
    return heights[:PIXELS_IN_A_DEGREE, :PIXELS_IN_A_DEGREE]
