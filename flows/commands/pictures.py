"""The commands that draw: plot, and the demo. They import matplotlib only when they are called."""

from dataclasses import replace
from pathlib import Path

from flows.commands.runs import run
from pipeline.delivery import reader
from pipeline.delivery.reports.overwriting import input_files, require_no_input
from pipeline.operations.summary import Report

# The product and the variable of each of the demo's maps.
DEMO_MAPS = (("overpass_terra", "dsr"), ("hourly", "dlr"), ("hourly", "dsr"))


def plot(
    source: str | Path,
    variable: str | None = None,
    *,
    time: str | None = None,
    output: str | Path | None = None,
    product: str | None = None,
    kind: str | None = None,
    point: tuple[float, float] | None = None,
) -> Path:
    """Draw a map or a series, and return the picture's path.

    source : a store, or a configuration
    variable : by default the store's first
    time : a UTC day ("2024-01-01") for its mean, or an hour ("2024-01-01T06"); by default the first day
    output : by default a PNG file beside the store
    product : one of a configuration's stores, such as "overpass_terra"
    kind : "map", "seasons", "terrain" (the flux without and with the terrain's effects) or "series"
    point : the latitude and longitude of a series; a store of points is always drawn as series, by default
        those of its first eight points
    """
    from pipeline.delivery.reports import maps

    require_no_input(output, input_files(source))
    stores = reader.stores(source, product)
    path = Path(output) if output else None
    if not kind:
        kind = "series" if point else "map"
    return maps.draw(stores, variable, time, path, kind, point)


def demo(folder: str | Path = "tprad-demo", *, direct: bool = False, progress: bool = False) -> Report:
    """Generate synthetic inputs in a folder, run them and draw maps, all offline.

    The maps are in `Report.pictures`. `direct` and `progress` are as for `run`.
    """
    from pipeline.operations import demo as synthetic_inputs

    config = synthetic_inputs.write(Path(folder))
    report = run(config, direct=direct, progress=progress)
    pictures = [plot(config, variable, product=product) for product, variable in DEMO_MAPS]
    return replace(report, pictures=tuple(pictures))
