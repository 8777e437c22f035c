"""Times the extraction of series at points, from a large store and a long one, and weighs monthly means' memory."""

import datetime as dt
import functools
import resource
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import tomlkit
import xarray as xr

from benchmarks import inputs
from benchmarks.measure import BYTES_PER_MB, WORKER_GB, peak_memory, seconds, show
from benchmarks.running import hourly_stage, plan_of, time_command, time_stages
from flows import api
from pipeline.core.store.store import Store
from pipeline.radiation.hourly import Hourly

# One unit of the hourly product, which has one shard of each array.
TILE_DEGREES = 3.2  # 384 cells of 30 arcseconds
BLOCK_DAYS = 4
FIRST_SHARD = "c/0/0/0"  # Zarr's name for the file of the first block and tile

YEAR_DAYS = 368  # a whole number of blocks
POINT_FROM_CORNER = 1.5  # degrees south and east of the domain's north-west corner, so within its first tile

DAYS_OF_MEANS = (31, 186)

LONG_DAYS = 7308  # twenty years, as a whole number of blocks
LONG_DOMAIN = inputs.TENTH.north_west_corner(width=0.2, height=0.2)
MANY_POINTS = 30
MOST_TIMES_ONE_POINT = 5
MOST_GB = 0.5


def run_point(folder: Path) -> None:
    """Print the time and the bytes that it takes to extract a year of hours at one point.

    The store has the layout of the whole domain for a year. Only the point's tile is filled, with one computed
    block that is repeated.
    """
    domain = inputs.WHOLE
    first_tile = domain.north_west_corner(width=TILE_DEGREES, height=TILE_DEGREES)
    time_stages(inputs.configure(folder, "tile", BLOCK_DAYS, first_tile))
    one_unit = Store(folder / "tile" / "hourly.zarr")

    config_file = inputs.configure(folder, "year", YEAR_DAYS, domain)
    year = hourly_stage(plan_of(config_file))
    year.open()
    _repeat_on_first_tile(one_unit, year)

    point = (domain.north - POINT_FROM_CORNER, domain.west + POINT_FROM_CORNER)
    extract = functools.partial(api.extract, year.store.path, points=[point], variables=["dsr"])
    extract()  # to warm up
    bytes_before = _bytes_read()
    show(f"{YEAR_DAYS} days of hourly dsr at one point", seconds(extract), "s")
    show("bytes read", (_bytes_read() - bytes_before) / BYTES_PER_MB, "MB")

    shard_file = one_unit.path / "dsr" / FIRST_SHARD
    bytes_per_tile = shard_file.stat().st_size * len(year.blocks)
    square_degrees = (domain.east - domain.west) * (domain.north - domain.south)
    domain_bytes = bytes_per_tile * square_degrees / TILE_DEGREES**2
    show("dsr over the whole domain, at that tile's rate", domain_bytes / BYTES_PER_MB, "MB")
    shutil.rmtree(folder / "year")


def run_many_points(folder: Path) -> None:
    """Print the core time and the memory of `tprad extract` for many points of twenty years, against those for one."""
    store = _long_store(folder)
    random = np.random.default_rng(0)
    points = pd.DataFrame(
        {
            "lat": random.uniform(LONG_DOMAIN.south, LONG_DOMAIN.north, MANY_POINTS),
            "lon": random.uniform(LONG_DOMAIN.west, LONG_DOMAIN.east, MANY_POINTS),
        }
    )
    points.insert(0, "name", [f"site {number}" for number in points.index])
    for suffix in (".csv", ".nc"):
        output = folder / f"series{suffix}"
        one_seconds, _ = _measure_extract(store, points[:1], output)
        many_seconds, many_gb = _measure_extract(store, points, output)
        show(f"twenty years to {suffix}: one point", one_seconds, "core-s")
        show(f"{MANY_POINTS} points against one", many_seconds / one_seconds, "x", at_most=MOST_TIMES_ONE_POINT)
        show(f"memory for {MANY_POINTS} points", many_gb, "GB", at_most=MOST_GB)
    shutil.rmtree(store.path.parent)


def _long_store(folder: Path) -> Store:
    """Return a small store of twenty years, in which one computed block is repeated."""
    config_file = inputs.configure(folder, "block", BLOCK_DAYS, LONG_DOMAIN)
    time_stages(config_file)
    one_unit = Store(folder / "block" / "hourly.zarr")

    # Planning reads no values, so the forcing of the long period may be one of few cells, with one value throughout.
    one_day = xr.load_dataset(folder / "forcing" / "0.nc")
    nearby = one_day.sel(lat=slice(LONG_DOMAIN.south - 1, LONG_DOMAIN.north + 1))
    nearby = nearby.sel(lon=slice(LONG_DOMAIN.west - 1, LONG_DOMAIN.east + 1))
    times = one_day.time.values[0] + np.arange(LONG_DAYS * inputs.HOURS_PER_DAY) * np.timedelta64(1, "h")
    forcing_file = folder / "long-forcing.nc"
    nearby.drop_encoding().reindex(time=times, method="nearest").to_netcdf(forcing_file)

    tables = tomlkit.parse(config_file.read_text()).unwrap()
    tables["period"]["end"] = inputs.START + dt.timedelta(LONG_DAYS - 1)
    tables["inputs"]["forcing"]["path"] = forcing_file.name
    tables["output"]["path"] = "long"
    config_file.write_text(tomlkit.dumps(tables))
    stage = hourly_stage(plan_of(config_file))
    stage.open()
    _repeat_on_first_tile(one_unit, stage)
    forcing_file.unlink()
    return stage.store


def _measure_extract(store: Store, points: pd.DataFrame, output: Path) -> tuple[float, float]:
    """Return the core time [s] and the memory [GB] of the whole command."""
    list_file = output.with_name("points.csv")
    points.to_csv(list_file, index=False)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with peak_memory() as peaks:
        time_command("extract", store.path, "--points", list_file, "-o", output)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    output.unlink()
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, peaks.worker


def run_monthly_memory(folder: Path) -> None:
    """Print the memory of the largest worker for the means of one month, and for those of half a year."""
    for days in DAYS_OF_MEANS:
        config_file = inputs.configure(folder, "means", days, inputs.SMALL, product="monthly", workers=2)
        with peak_memory() as peaks:
            api.run(config_file, direct=True)
        show(f"monthly means of {days} days: largest worker", peaks.worker, "GB", at_most=WORKER_GB)
        shutil.rmtree(folder / "means")


def _repeat_on_first_tile(one_unit: Store, stage: Hourly) -> None:
    """Fill every block of a stage's first tile with links to the shards of a store that has only one unit."""
    tile = stage.tiles[0]
    computed_record = one_unit.record(stage.unit_name(stage.blocks[0], tile))
    for number, block in enumerate(stage.blocks):
        key = f"c/{number}/0/0"
        shards = {}
        for name, computed_shard in computed_record["shards"].items():
            link = stage.store.path / name / key
            link.parent.mkdir(parents=True)
            link.hardlink_to(one_unit.path / name / FIRST_SHARD)
            shards[name] = computed_shard | {"key": key}
        stage.store.note(stage.unit_name(block, tile), {"shards": shards})


def _bytes_read() -> int:
    """Return how many bytes this process has read so far, from the disk or from its cache."""
    return psutil.Process().io_counters().read_chars
