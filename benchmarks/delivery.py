"""A year's series at one point of a plateau-sized store, and the memory of monthly means."""

import shutil
from pathlib import Path

import psutil

from benchmarks import hourly
from benchmarks import inputs
from benchmarks.measure import WORKER_GB
from benchmarks.measure import peak_memory
from benchmarks.measure import seconds
from benchmarks.measure import show
from flows import api
from pipeline.core.settings.load import load_config
from pipeline.core.store.store import Store
from pipeline.engine.context import RunContext
from pipeline.operations.plan import Plan


def point(folder: Path) -> None:
    """The layout is the whole domain's for a year, with the point's tile filled by one computed block, repeated."""
    west, south, east, north = inputs.WHOLE
    file = inputs.configure(folder, "tile", 4, [west, north - 3.2, west + 3.2, north])
    hourly.stage_times(file)
    source, target = (folder / name / "hourly.zarr" for name in ("tile", "year"))
    stage = Plan(RunContext(load_config(inputs.configure(folder, "year", 368)))).products[1]
    stage.open()
    computed = Store(source).record(stage.unit_name(stage.blocks[0], stage.tiles[0]))["shards"]
    for n, block in enumerate(stage.blocks):
        shards = {name: shard | {"key": f"c/{n}/0/0"} for name, shard in computed.items()}
        stage.store.note(stage.unit_name(block, stage.tiles[0]), {"shards": shards})
        for name, shard in shards.items():
            (path := target / name / shard["key"]).parent.mkdir(parents=True)
            path.hardlink_to(source / name / "c" / "0" / "0" / "0")

    def read() -> None:
        api.extract(target, points=[(north - 1.5, west + 1.5)], variables=["dsr"])

    read()
    before = psutil.Process().io_counters().read_chars
    show("368 days of hourly dsr at one point", seconds(read), "s")
    show("bytes read", (psutil.Process().io_counters().read_chars - before) / 1e6, "MB")
    shard_bytes = (source / "dsr" / "c" / "0" / "0" / "0").stat().st_size
    show(
        "dsr over the whole domain, at that tile's rate",
        shard_bytes * len(stage.blocks) * (east - west) * (north - south) / 3.2**2 / 1e6,
        "MB",
    )
    shutil.rmtree(folder / "year")


def monthly_memory(folder: Path) -> None:
    west, _, _, north = inputs.TENTH
    for days in (31, 186):
        file = inputs.configure(
            folder, "means", days, [west, north - 2, west + 3, north], "products = ['monthly']\n[compute]\nworkers = 2"
        )
        with peak_memory() as peaks:
            api.run(file, direct=True)
        show(f"monthly means of {days} days: largest worker", peaks["worker"], "GB", most=WORKER_GB)
        shutil.rmtree(folder / "means")
