"""The hourly stage from file to store, on one core, beside the write limit and the peers."""

import cProfile
import functools
import itertools
import shutil
import statistics
from collections import Counter
from pathlib import Path

import zarr
from zarr.codecs import BloscCodec

from benchmarks import inputs
from benchmarks import kernel
from benchmarks import whole_job
from benchmarks.measure import gigabytes
from benchmarks.measure import one_core
from benchmarks.measure import seconds
from benchmarks.measure import show
from flows.terminal import console
from kernels.loops.hourly import radiate
from pipeline.core.settings.load import load_config
from pipeline.core.store.shards import ShardedArray
from pipeline.engine.context import RunContext
from pipeline.operations import runner
from pipeline.operations.plan import Plan
from pipeline.radiation.hourly import Hourly
from pipeline.terrain.stage import ground

DAYS = 8


def stage_times(file: Path, mapper: runner.Mapper = runner.in_turn) -> tuple[Counter[str], RunContext]:
    """Seconds by the first word of each step's name."""
    running = runner.Runner(Plan(RunContext(load_config(file))), console.Silent())
    times: Counter[str] = Counter()
    for step in running.steps():
        times[step.name.split()[0]] += seconds(lambda step=step: step.run(mapper))
    return times, running.plan.context


def _write_limit(stage: Hourly, target: Path) -> float:
    """Seconds for zarr alone to write the same packed arrays from memory, in the same shards and chunks."""
    total, codec = 0.0, BloscCodec(cname="zstd", clevel=1, shuffle="bitshuffle")
    for name in stage.template.arrays:
        source = stage.store.group()[name]
        layout = {key: getattr(source, key) for key in ("shape", "dtype", "chunks", "shards", "fill_value")}
        array = zarr.create_array(target / name, compressors=codec, **layout)
        for block, tile in itertools.product(stage.blocks, stage.tiles):
            region = (stage.place(block), *tile.slices)
            total += seconds(functools.partial(array.__setitem__, region, stage.store.read(name, *region)))
    return total


def _profile(stage: Hourly) -> None:
    """Where the first block's units spend their time."""
    block, profile = stage.blocks[0], cProfile.Profile()
    for tile in stage.tiles:
        values, notes = profile.runcall(stage.work(block, tile))
        profile.runcall(stage.store.write, stage.unit(block, tile), values, notes)
    times = {entry.code: entry.totaltime for entry in profile.getstats()}
    total = sum(entry.inlinetime for entry in profile.getstats())
    parts = {"the kernel": radiate, "compressing": ShardedArray.encode, "reading the terrain": ground}
    shares = {what: times[function.__code__] / total for what, function in parts.items()}
    for what, share in (shares | {"resampling, checksums, writing": 1 - sum(shares.values())}).items():
        show(f"  of a unit: {what}", 100 * share, "%")


def run(folder: Path) -> None:
    stage_times(inputs.configure(folder, "warm", 1, inputs.TENTH))
    birds = [kernel.bird()]
    with one_core():
        times, context = stage_times(inputs.configure(folder, "hourly", DAYS))
        birds.append(kernel.bird())
        stage, per_cell_hour = Plan(context).products[1], 1e9 / (context.grid.window.size * DAYS * 24)
        limit = per_cell_hour * _write_limit(stage, folder / "limit")
    cost, bird = per_cell_hour * (times["ingest"] + times["hourly"]), statistics.mean(birds)
    show("tprad: read, resample, compute, compress, write", cost, "ns a cell-hour")
    show("  of that, reading and preparing the forcing", per_cell_hour * times["ingest"], "ns a cell-hour")
    _profile(stage)
    show("the write limit: zarr alone, zstd 1 with bit shuffle", limit, "ns a cell-hour")
    show("pvlib Bird, just before and after", bird, "ns a cell")
    plain, difference = whole_job.in_xarray(stage)
    show("the same physics in xarray and NumPy, without writing", plain, "ns a cell-hour")
    show("  its largest difference from the store, packed to 0.1", difference, "W m-2", most=0.1)
    if grass := whole_job.in_grass(context, folder):
        show("GRASS r.sun: a clear day's sum, with shadows", grass, "ns a cell-hour")
    else:
        print("  GRASS is not installed; Debian has it as grass-core")
    show("tprad / the write limit", cost / limit, "times", most=2.5)
    show("Bird / tprad", bird / cost, "times", least=6)
    show("store of dsr, dlr and quality", per_cell_hour * gigabytes(stage.store.path), "bytes a cell-hour", most=3)
    show("  with zstd", per_cell_hour * gigabytes(folder / "limit"), "bytes a cell-hour")
    show("terrain, once", times["elevation"] + times["terrain"], "s")
    for name in ("hourly", "limit"):
        shutil.rmtree(folder / name)
