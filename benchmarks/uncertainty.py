"""Times the hourly product with and without the two standard deviations, by the processor's time."""

import shutil
import time
from pathlib import Path

import tomlkit

from benchmarks import inputs
from benchmarks.measure import NANOSECONDS_PER_SECOND, folder_bytes, one_core, show
from benchmarks.running import hourly_stage, plan_of, time_stages
from pipeline.core.base.period import HOURS_PER_DAY

DAYS = 4
REPEATS = 3
DEVIATIONS = ["dsr_uncertainty", "dlr_uncertainty"]


def run(folder: Path) -> None:
    """Print the cost of computing and writing the hours of a tenth of the domain, and the space that they take."""
    plain = _cost(folder, "plain", [])
    with_deviations = _cost(folder, "deviations", DEVIATIONS)
    show("the hours' units: dsr and dlr", plain, "ns a cell-hour")
    show("  with both deviations", with_deviations, "ns a cell-hour")
    show("with / without", with_deviations / plain, "times", at_most=1.5)


def _cost(folder: Path, name: str, more_variables: list[str]) -> float:
    """Run a configuration, and return the least cost of doing its hours again [ns a cell-hour]."""
    config_file = inputs.configure(folder, name, DAYS, inputs.TENTH)
    tables = tomlkit.loads(config_file.read_text()).unwrap()
    tables["output"]["variables"] = ["dsr", "dlr", *more_variables]
    config_file.write_text(tomlkit.dumps(tables))
    cells = time_stages(config_file).context.grid.window.size
    cell_hours = cells * DAYS * HOURS_PER_DAY

    stage = hourly_stage(plan_of(config_file))
    times = []
    with one_core():
        for _ in range(REPEATS):
            started = time.process_time()
            for block in stage.blocks:
                for tile in stage.tiles:
                    stage.store.write(stage.unit(block, tile), *stage.work(block, tile)())
            times.append(time.process_time() - started)

    for variable in more_variables:
        show(f"store of {variable}", folder_bytes(stage.store.path / variable) / cell_hours, "bytes a cell-hour")
    shutil.rmtree(folder / name)
    return NANOSECONDS_PER_SECOND * min(times) / cell_hours
