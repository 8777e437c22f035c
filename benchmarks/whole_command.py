"""Times the whole `tprad run` for the hourly stage, beside the first release's and beside the floor.

The cost is the processor time of all the command's processes, in the system too, so it includes starting Python,
Prefect and Dask, and reading the forcing. Only the terrain is made, and the kernels compiled, beforehand. The floor is
to compress the packed output with LZ4 and write it, with nothing computed.
"""

import datetime as dt
import itertools
import shutil
import time
from pathlib import Path

from benchmarks import inputs, releases, subgrid
from benchmarks.inputs import HOURS_PER_DAY, Bounds
from benchmarks.measure import NANOSECONDS_PER_SECOND, WORKER_GB, folder_bytes, peak_memory, seconds, show
from benchmarks.releases import FIRST_RELEASE, THIS_TREE
from benchmarks.running import hourly_stage, plan_of
from pipeline.core.base import storage
from pipeline.core.base.grid import Grid
from pipeline.core.store.shards import ShardedArray

DAYS = 28
SUBGRID_DAYS = 730  # of a smaller domain, so that starting up does not outweigh the hours
CELL_ARCSEC = 30
WORKERS = 2
SEASONS = {"January": 0, "June": inputs.DAYS_TO_JUNE}  # the days from the start of the forcing
UNIT = "ns a cell-hour"


class _Job:
    """An output whose terrain is kept, and whose products are computed anew for each measurement."""

    def __init__(
        self, folder: Path, name: str, tree: Path, bounds: Bounds = inputs.WHOLE, dem: Path | None = None
    ) -> None:
        self.output = folder / name
        self._tree = tree
        self._bounds = bounds
        self._dem = dem
        releases.core_seconds(tree, "run", self.configure(1, 0, "daily"))

    def configure(self, days: int, skip_days: int, product: str) -> Path:
        """Write the job's configuration, and return its path."""
        return inputs.configure(
            self.output.parent,
            self.output.name,
            days,
            self._bounds,
            skip_days=skip_days,
            product=product,
            workers=WORKERS,
            dem=self._dem,
        )

    def cell_hours(self, days: int) -> int:
        """Return the number of cell-hours in some days of the job's domain."""
        return Grid(self._bounds, CELL_ARCSEC).window.size * days * HOURS_PER_DAY

    def cost(self, days: int, skip_days: int = 0, product: str = "hourly") -> float:
        """Compute a product from nothing but the terrain, and return the cost [ns a cell-hour]."""
        self.clear()
        config_file = self.configure(days, skip_days, product)
        core_seconds = releases.core_seconds(self._tree, "run", config_file)
        return NANOSECONDS_PER_SECOND * core_seconds / self.cell_hours(days)

    def clear(self) -> None:
        """Remove the products and the ingested forcing."""
        for name in ("hourly", "daily", "monthly"):
            storage.delete(self.output / f"{name}.zarr")
            storage.delete(self.output / "work" / name)


def run(folder: Path) -> None:
    """Print the cost of the hours in both seasons, and that of the means."""
    first = _Job(folder, "first_release", releases.checkout(folder))
    today = _Job(folder, "today", THIS_TREE)
    costs = {}
    for season, skip_days in SEASONS.items():
        first_cost = first.cost(DAYS, skip_days)
        first.clear()
        costs[season] = today.cost(DAYS, skip_days)
        floor = _floor(today.configure(DAYS, skip_days, "hourly"), folder / "floor")
        size = folder_bytes(today.output / "hourly.zarr") / today.cell_hours(DAYS)
        show(f"{season}: {DAYS} days of the whole domain", costs[season], UNIT)
        show(f"  at {FIRST_RELEASE}", first_cost, UNIT)
        show(f"  {FIRST_RELEASE} / today", first_cost / costs[season], "times", at_least=1.8)
        show("  the floor", floor, UNIT)
        show("  today / the floor", costs[season] / floor, "times")
        show("  the store of dsr, dlr and quality", size, "bytes a cell-hour", at_most=2)

    for product in ("daily", "monthly"):
        cost = today.cost(DAYS, product=product)
        show(f"January: {product} alone / the hours", cost / costs["January"], "times", at_most=1)
    shutil.rmtree(first.output)
    shutil.rmtree(today.output)


def run_subgrid(folder: Path) -> None:
    """Print the cost of the hours on one tile with sub-grid terrain, and on the same tile of the 1 km DEM."""
    dem_folder = subgrid.write_tiles(folder / "dem_90m")
    fine = _Job(folder, "fine", THIS_TREE, subgrid.ONE_UNIT, dem_folder)
    plain = _Job(folder, "coarse", THIS_TREE, subgrid.ONE_UNIT)
    first = _Job(folder, "first_coarse", releases.checkout(folder), subgrid.ONE_UNIT)
    fine_cost = fine.cost(SUBGRID_DAYS)
    floor = _floor(fine.configure(SUBGRID_DAYS, 0, "hourly"), folder / "floor")
    show(f"{SUBGRID_DAYS} days of one tile, with sub-grid terrain", fine_cost, UNIT)
    show("  on the 1 km DEM", plain.cost(SUBGRID_DAYS), UNIT)
    show(f"  on the 1 km DEM at {FIRST_RELEASE}", first.cost(SUBGRID_DAYS), UNIT)
    show("  with sub-grid terrain / the floor", fine_cost / floor, "times")
    for job in (fine, plain, first):
        shutil.rmtree(job.output)


def run_year(folder: Path) -> None:
    """Print the time and the memory for the monthly means of a whole year, from nothing but compiled kernels."""
    warm_up = inputs.configure(folder, "warm_year", 1, inputs.SMALL, product="daily")
    releases.core_seconds(THIS_TREE, "run", "--direct", warm_up)

    days = (inputs.START.replace(year=inputs.START.year + 1) - inputs.START) // dt.timedelta(days=1)
    config_file = inputs.configure(folder, "year", days, inputs.WHOLE, product="monthly", workers=WORKERS)
    with peak_memory() as peaks:
        run_seconds = seconds(lambda: releases.core_seconds(THIS_TREE, "run", config_file))
    show(f"tprad run: the means of {days} days, with the terrain", run_seconds / 60, "min", at_most=10)
    show("the largest process", peaks.worker, "GB", at_most=WORKER_GB)
    show("all processes together", peaks.together, "GB")


def _floor(config_file: Path, scratch: Path) -> float:
    """Return the cost of compressing and writing the first block of a finished store again [ns a cell-hour]."""
    stage = hourly_stage(plan_of(config_file))
    block = stage.blocks[0]
    core_seconds = 0.0
    for name, tile in itertools.product(stage.template.arrays, stage.tiles):
        array = ShardedArray(stage.store.path / name)
        values = array.read(stage.place(block), *tile.slices)
        started = time.process_time()
        storage.write(scratch / name / tile.name, array.encode(values), durable=True)
        core_seconds += time.process_time() - started
    shutil.rmtree(scratch)
    cell_hours = stage.context.grid.window.size * len(block.hours)
    return NANOSECONDS_PER_SECOND * core_seconds / cell_hours
