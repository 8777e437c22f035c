"""Times the planning of twenty years of the whole domain, from a file a day: with no unit done, and with all."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import tomlkit

from benchmarks import inputs, long_records
from benchmarks.measure import peak_memory, show
from benchmarks.running import hourly_stage, plan_of, time_command
from pipeline.engine.stage import Published
from pipeline.operations import ledger_update
from pipeline.operations.plan import Plan

DAYS = long_records.TWENTY_YEARS
DAYS_NOT_ARCHIVED = 7

SHARDS_PER_FOLDER = 64  # the empty shards are spread over many folders, as those of a real store are
STATUS_IF_INCOMPLETE = 1  # the exit status of `tprad status` while units are to do


def run(folder: Path) -> None:
    """Print the time of `tprad status` with no unit done, with all done, and with most of the inputs archived."""
    home = folder / "years"
    output_folder = folder / "planning"
    for day in range(DAYS):
        long_records.write_forcing(home, inputs.WHOLE, range(day, day + 1), with_values=False)
    forcing_files = sorted(home.glob("forcing/*.nc"))
    config_file = _configure(folder, f"{home.name}/forcing", output_folder.name)

    plan = plan_of(config_file)
    plan.context.manifest.save()
    hourly_backlog = plan.backlogs[hourly_stage(plan)]
    show("units", len(hourly_backlog), "")
    status_seconds = time_command("status", config_file, expected_status=STATUS_IF_INCOMPLETE)
    show("tprad status: none done", status_seconds, "s")

    _pretend_done(plan)
    with peak_memory() as peaks:
        status_seconds = time_command("status", config_file)
    show("tprad status: all done", status_seconds, "s")
    show("its memory", peaks.worker, "GB")

    for path in forcing_files[:-DAYS_NOT_ARCHIVED]:
        path.unlink()
    status_seconds = time_command("status", config_file)
    show("tprad status: all done, and all but a week's files archived", status_seconds, "s")

    shutil.rmtree(home)
    shutil.rmtree(output_folder)


def _configure(folder: Path, forcing_path: str, output_path: str) -> Path:
    """Write a configuration whose period ends with the forcing, and return its path."""
    tables = {
        "domain": {"bounds": list(inputs.WHOLE)},
        "period": {"start": long_records.START},
        "inputs": {
            "dem": {"path": str(inputs.dem_file(folder))},
            "forcing": {"format": "wfde5", "path": forcing_path},
        },
        "output": {"path": output_path},
    }
    config_file = folder / "planning.toml"
    config_file.write_text(tomlkit.dumps(tables))
    return config_file


def _pretend_done(plan: Plan) -> None:
    """Make a plan's products count as complete, and record their inputs as a run would. Nothing is computed."""
    for stage in plan.products:
        stage.open()
        _record_empty_units(stage)
    _write_newest_unit(hourly_stage(plan))
    ledger_update.enter_inputs(plan, {stage: [] for stage in plan.backlogs})
    plan.context.ledger.save()
    plan.context.manifest.save()


def _write_newest_unit(stage: Published) -> None:
    """Fill one unit of the last block with zeros, since `tprad status` reads it to find the newest hour."""
    block = stage.blocks[-1]
    tile = stage.tiles[0]
    steps = stage.place(block)
    zeros = np.zeros((steps.stop - steps.start, *tile.shape), np.uint16)
    stage.store.write(stage.unit(block, tile), dict.fromkeys(stage.template.arrays, zeros))


def _record_empty_units(stage: Published) -> None:
    """Give each of a stage's units empty shards, and a true completion record for them."""
    units = itertools.product(stage.blocks, stage.tiles)
    for number, (block, tile) in enumerate(units):
        folder_number, file_number = divmod(number, SHARDS_PER_FOLDER)
        key = f"empty/{folder_number}/{file_number}"
        shards = {}
        for name in stage.template.arrays:
            shard_file = stage.store.path / name / key
            shard_file.parent.mkdir(parents=True, exist_ok=True)
            shard_file.touch()
            shards[name] = {"key": key, "bytes": 0}
        record = {"fingerprint": stage.fingerprint(block), "shards": shards}
        stage.store.note(stage.unit_name(block, tile), record)
