"""Times the hours with the correction by two overpasses a day and without, by the processor's time."""

import shutil
import time
from pathlib import Path

from benchmarks import inputs, overpass
from benchmarks.inputs import TENTH
from benchmarks.measure import NANOSECONDS_PER_SECOND, one_core, show
from benchmarks.running import plan_of
from flows.terminal import console
from pipeline.operations.runner import Runner, in_turn

DAYS = 4
REPEATS = 3  # the quickest counts
GRANULE_FOLDER = "clouds_of_both"
AQUA_TIME = "0740"


def run(folder: Path) -> None:
    """Print the cost of the hourly stage over a tenth of the domain, and of deriving the skies from gridded clouds."""
    _link_granules(folder)
    without = inputs.configure(folder, "without_overpasses", DAYS, TENTH)
    corrected = inputs.configure(folder, "with_overpasses", DAYS, TENTH)
    clouds_table = f'\n[inputs.clouds]\nformat = "mod06"\npath = "{GRANULE_FOLDER}"\ncorrect_hours = true\n'
    corrected.write_text(corrected.read_text() + clouds_table)

    pairs = [(_costs(without), _costs(corrected)) for _ in range(REPEATS)]
    cost_without = min(plain["hourly"] for plain, _ in pairs)
    cost_with = min(costs["hourly"] for _, costs in pairs)
    show("the hourly stage without overpasses", cost_without, "ns a cell-hour")
    show("  with two a day", cost_with, "ns a cell-hour")
    show("  with / without", cost_with / cost_without, "times")
    show("deriving the skies from the gridded clouds", min(costs["sky"] for _, costs in pairs), "ns a cell-hour")


def _link_granules(folder: Path) -> None:
    """Give each day the generated granule twice, as Terra's and as Aqua's."""
    terra_folder = overpass.write_granules(folder, DAYS).parent
    (folder / GRANULE_FOLDER).mkdir(exist_ok=True)
    for file in sorted(terra_folder.iterdir())[:DAYS]:
        of_aqua = file.name.replace("MOD", "MYD").replace(f".{overpass.OVERPASS_TIME:%H%M}.", f".{AQUA_TIME}.")
        for name in (file.name, of_aqua):
            link = folder / GRANULE_FOLDER / name
            if not link.exists():
                link.hardlink_to(file)


def _costs(config_file: Path) -> dict[str, float]:
    """Return the processor's time [ns a cell-hour] of "hourly" and of "sky", after deleting what those have stored."""
    output = config_file.with_suffix("")
    for name in ("hourly.zarr", "work/sky_terra.zarr", "work/sky_aqua.zarr"):
        shutil.rmtree(output / name, ignore_errors=True)
    plan = plan_of(config_file)
    cell_hours = plan.context.grid.window.size * DAYS * inputs.HOURS_PER_DAY
    costs = {"hourly": 0.0, "sky": 0.0}
    with one_core():
        for step in Runner(plan, console.Silent()).steps():
            started = time.process_time()
            step.run(in_turn)
            for word in costs.keys() & step.name.split():
                costs[word] += NANOSECONDS_PER_SECOND * (time.process_time() - started) / cell_hours
    return costs
