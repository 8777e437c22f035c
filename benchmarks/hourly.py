"""The hourly stage from store to store, and the memory of whole runs."""

import shutil
from collections import Counter
from pathlib import Path

from benchmarks import inputs, kernel
from benchmarks.measure import one_core, peak_memory, seconds, show
from flows import api, console
from pipeline import config, runner
from pipeline.job import Job
from pipeline.plan import Plan

DAYS = 8


def stage_times(file: Path, mapper: runner.Mapper = runner.in_turn) -> tuple[Counter[str], Job]:
    """Seconds by the first word of each step's name."""
    running = runner.Runner(Plan(Job(config.load(file))), console.Silent())
    times: Counter[str] = Counter()
    for step in running.steps():
        times[step.name.split()[0]] += seconds(lambda step=step: step.run(mapper))
    return times, running.plan.job


def run(folder: Path) -> None:
    stage_times(inputs.configure(folder, "warm", 1, inputs.TENTH))
    with one_core():
        times, job = stage_times(inputs.configure(folder, "hourly", DAYS))
    cell_hours = job.grid.window.size * DAYS * 24
    cost = 1e9 * (times["ingest"] + times["hourly"]) / cell_hours
    show("tprad: read, resample, compute, compress, write", cost, "ns a cell-hour")
    show("pvlib Bird", kernel.bird(), "ns a cell")
    show("tprad / Bird", cost / kernel.bird(), "times", most=0.5)
    size = sum(path.stat().st_size for path in (folder / "hourly" / "hourly.zarr").rglob("*"))
    show("store of dsr, dlr and quality", size / cell_hours, "bytes a cell-hour")
    show("terrain, once", times["elevation"] + times["terrain"], "s")
    shutil.rmtree(folder / "hourly")


def memory(folder: Path) -> None:
    for days in (DAYS, 10 * DAYS):
        file = inputs.configure(folder, "memory", days, inputs.TENTH, "[compute]\nworkers = 2")
        with peak_memory() as peaks:
            api.run(file, direct=True)
        show(f"largest worker over {days} days", peaks["worker"], "GB", most=2)
        shutil.rmtree(folder / "memory")
