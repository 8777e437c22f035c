"""The command that makes synthetic inputs, runs them and draws maps."""

from dataclasses import replace
from pathlib import Path

from flows.commands.pictures import plot
from flows.commands.runs import plan, run
from pipeline.operations.summary import Report

# The product and the variable of each map, for the demo of one day and for that of some years.
MAPS_OF_A_DAY = [("overpass_terra", "dsr"), ("hourly", "dlr"), ("hourly", "dsr")]
MAPS_OF_YEARS = [("monthly", "dsr_map")]


def demo(
    folder: str | Path = "tprad-demo",
    *,
    years: int | None = None,
    inputs_only: bool = False,
    direct: bool = False,
    progress: bool = False,
) -> Report:
    """Generate synthetic inputs in a folder, run them and draw maps, all offline.

    folder : the folder that gets the inputs, the configuration and the output
    years : in place of one day over the Himalaya, make the monthly means of a small basin over this many years, with
        a shortwave that dims by 1% a year
    inputs_only : whether to write the inputs and compute nothing; the report is then that of `plan`
    direct, progress : as for `run`

    The maps are in `Report.pictures`.
    """
    from pipeline.operations import demo as synthetic_inputs

    if years is None:
        config = synthetic_inputs.write(Path(folder))
        maps = MAPS_OF_A_DAY
    else:
        config = synthetic_inputs.write_years(Path(folder), years)
        maps = MAPS_OF_YEARS
    if inputs_only:
        return plan(config)
    report = run(config, direct=direct, progress=progress)
    pictures = [plot(config, variable, product=product) for product, variable in maps]
    return replace(report, pictures=tuple(pictures))
