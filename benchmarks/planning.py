"""Planning twenty years of the whole domain from a file a day: before any unit is done, and once all are."""

import datetime as dt
import itertools
import shutil
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks import inputs
from benchmarks.measure import peak_memory
from benchmarks.measure import show
from benchmarks.scaling import command
from pipeline.core.settings.load import load_config
from pipeline.engine.context import RunContext
from pipeline.operations import ledger_update
from pipeline.operations.plan import Plan

START, DAYS = dt.date(2001, 1, 1), 7305
UNITS = {"SWdown": "W m-2", "Tair": "K", "Qair": "kg kg-1", "PSurf": "Pa"}


def _headers(folder: Path) -> None:
    """Planning reads no values, so the files have none."""
    folder.mkdir()
    for day in range(DAYS):
        with netCDF4.Dataset(folder / f"{day}.nc", "w") as out:
            axes = {"time": 24 * day + np.arange(24), "lat": np.arange(22, 41, 0.5), "lon": np.arange(72, 107, 0.5)}
            for name, values in axes.items():
                out.createDimension(name, len(values))
                out.createVariable(name, "f8", name)[:] = values
            out["time"].units = f"hours since {START}"
            for name, units in UNITS.items():
                out.createVariable(name, "f4", tuple(axes)).units = units


def _pretend_done(plan: Plan) -> None:
    """True completion records for empty shards."""
    for stage in plan.products:
        stage.open()
        for n, (block, tile) in enumerate(itertools.product(stage.blocks, stage.tiles)):
            shards = {name: {"key": f"c/{n // 64}/{n % 64}", "bytes": 0} for name in stage.template.arrays}
            for name, shard in shards.items():
                (path := stage.store.path / name / shard["key"]).parent.mkdir(parents=True, exist_ok=True)
                path.touch()
            stage.store.note(stage.unit_name(block, tile), {"fingerprint": stage.fingerprint(block), "shards": shards})
    ledger_update.enter_inputs(plan, {stage: [] for stage in plan.backlogs})
    plan.context.ledger.save()
    plan.context.manifest.save()


def run(folder: Path) -> None:
    _headers(folder / "years")
    (file := folder / "planning.toml").write_text(
        f"[domain]\nbounds = {inputs.WHOLE}\n[period]\nstart = {START}\n[inputs.dem]\npath = '{inputs.dem(folder)}'\n"
        "[inputs.forcing]\nformat = 'wfde5'\npath = 'years'\n[output]\npath = 'planning'\n"
    )
    first = Plan(RunContext(load_config(file)))
    first.context.manifest.save()
    show("units", len(first.backlogs[first.products[1]]), "")
    show("tprad status: none done", command("status", file, status=1), "s")
    _pretend_done(first)
    with peak_memory() as peaks:
        show("tprad status: all done", command("status", file), "s")
    show("its memory", peaks["worker"], "GB")
    for day in range(DAYS - 7):
        (folder / "years" / f"{day}.nc").unlink()
    show("tprad status: all done, and all but a week's files archived", command("status", file), "s")
    for name in ("years", "planning"):
        shutil.rmtree(folder / name)
