"""Times the hourly stage from file to store, on one core, beside the write limit and the peers.

The write limit is the time that zarr alone takes to write the same arrays from memory.
"""

import cProfile
import functools
import itertools
import shutil
import statistics
from pathlib import Path

import zarr
from zarr.codecs import BloscCodec

from benchmarks import inputs, kernel, whole_job
from benchmarks.measure import NANOSECONDS_PER_SECOND, folder_bytes, one_core, seconds, show
from benchmarks.running import hourly_stage, time_stages
from kernels.loops.hourly.kernel import radiate
from pipeline.core.store.shards import ShardedArray
from pipeline.operations.plan import Plan
from pipeline.radiation.hourly import Hourly
from pipeline.terrain.ground import read_ground

DAYS = 8
UNIT = "ns a cell-hour"

# The functions whose share of a unit's time is reported, by their labels. None of them calls another.
PROFILED_FUNCTIONS = {
    "the kernel": radiate.__code__,
    "compressing": ShardedArray.encode.__code__,
    "reading the terrain": read_ground.__code__,
}
REST_OF_A_UNIT = "resampling, checksums, writing"


def run(folder: Path) -> None:
    """Print the cost of DAYS days of the whole domain, where that time goes, and what the peers take."""
    warm_up = inputs.configure(folder, "warm", 1, inputs.TENTH)
    time_stages(warm_up)

    zarr_folder = folder / "limit"
    bird_before = kernel.time_bird()
    with one_core():
        config_file = inputs.configure(folder, "hourly", DAYS, inputs.WHOLE)
        timed_run = time_stages(config_file)
        bird_after = kernel.time_bird()
        stage = hourly_stage(Plan(timed_run.context))
        zarr_seconds = _time_zarr_alone(stage, zarr_folder)

    stage_seconds = timed_run.stage_seconds
    cell_hours = timed_run.cell_hours(DAYS)
    tprad_cost = timed_run.hourly_cost(DAYS)
    ingest_cost = NANOSECONDS_PER_SECOND * stage_seconds["ingest"] / cell_hours
    write_limit = NANOSECONDS_PER_SECOND * zarr_seconds / cell_hours
    bird_cost = statistics.mean([bird_before, bird_after])

    show("tprad: read, resample, compute, compress, write", tprad_cost, UNIT)
    show("  of that, reading and preparing the forcing", ingest_cost, UNIT)
    for label, share in _profile_first_block(stage).items():
        show(f"  of a unit: {label}", 100 * share, "%")
    show("the write limit: zarr alone, zstd 1 with bit shuffle", write_limit, UNIT)
    show("pvlib Bird, just before and after", bird_cost, "ns a cell")
    _show_other_ways(stage, folder)
    show("tprad / the write limit", tprad_cost / write_limit, "times", at_most=2.5)
    show("Bird / tprad", bird_cost / tprad_cost, "times", at_least=6)

    stored_size = folder_bytes(stage.store.path) / cell_hours
    size_with_zstd = folder_bytes(zarr_folder) / cell_hours
    show("store of dsr, dlr and quality", stored_size, "bytes a cell-hour", at_most=3)
    show("  with zstd", size_with_zstd, "bytes a cell-hour")
    show("terrain, once", stage_seconds["elevation"] + stage_seconds["terrain"], "s")

    shutil.rmtree(folder / "hourly")
    shutil.rmtree(zarr_folder)


def _time_zarr_alone(stage: Hourly, target: Path) -> float:
    """Return the time for zarr to write a stage's packed arrays from memory, in the same shards and chunks [s]."""
    codec = BloscCodec(cname="zstd", clevel=1, shuffle="bitshuffle")
    total_seconds = 0.0
    for name in stage.template.arrays:
        original = stage.store.group()[name]
        assert isinstance(original, zarr.Array)
        copy = zarr.create_array(
            target / name,
            shape=original.shape,
            dtype=original.dtype,
            chunks=original.chunks,
            shards=original.shards,
            fill_value=original.fill_value,
            compressors=codec,
        )
        for block, tile in itertools.product(stage.blocks, stage.tiles):
            region = (stage.place(block), *tile.slices)
            total_seconds += _time_shard_write(stage, name, region, copy)
    return total_seconds


def _time_shard_write(stage: Hourly, name: str, region: tuple[slice, ...], copy: zarr.Array) -> float:
    """Copy one shard of a stage's array, and return the time of the writing alone [s]."""
    values = stage.store.read(name, *region)
    write = functools.partial(copy.__setitem__, region, values)
    return seconds(write)


def _profile_first_block(stage: Hourly) -> dict[str, float]:
    """Compute and write the first block's units again, and return the shares of their time by label [0-1]."""
    block = stage.blocks[0]
    profile = cProfile.Profile()
    for tile in stage.tiles:
        layers, notes = profile.runcall(stage.work(block, tile))
        profile.runcall(stage.store.write, stage.unit(block, tile), layers, notes)

    entries = profile.getstats()
    total_seconds = sum(entry.inlinetime for entry in entries)
    seconds_within = {entry.code: entry.totaltime for entry in entries}
    shares = {}
    for label, code in PROFILED_FUNCTIONS.items():
        shares[label] = seconds_within[code] / total_seconds
    shares[REST_OF_A_UNIT] = 1 - sum(shares.values())
    return shares


def _show_other_ways(stage: Hourly, folder: Path) -> None:
    """Print the costs of plain xarray, and of GRASS if it is installed."""
    config_file = inputs.configure(folder, "plain", 1, inputs.SMALL, physics=whole_job.PLAIN_PHYSICS)
    plain_run = time_stages(config_file)
    xarray_cost, difference = whole_job.time_xarray(hourly_stage(Plan(plain_run.context)))
    show("the first release's physics in xarray, without writing", xarray_cost, UNIT)
    show("  its largest difference from the store, packed to 0.1", difference, "W m-2", at_most=0.1)

    grass_cost = whole_job.time_grass(stage.context, folder)
    if grass_cost is None:
        print("  GRASS is not installed; Debian has it as grass-core")
    else:
        show("GRASS r.sun: a clear day's sum, with shadows", grass_cost, UNIT)
