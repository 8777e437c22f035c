"""tprad's public Python API: one function for each command. Names that are not in `__all__` are private."""

import time as _time
from pathlib import Path

from flows import console as _console
from flows.analyses import (
    compare,
    station_calibrate,
    station_check,
    station_estimate,
    station_rank,
    station_screen,
    validate,
)
from flows.daily_and_budget import station_budget, station_daily
from flows.delivery import export, extract, regions
from pipeline import config as _config
from pipeline import cubes as _cubes
from pipeline import runner as _runner
from pipeline.errors import InputError, RunError, TpradError
from pipeline.job import Job as _Job
from pipeline.plan import Plan as _Plan
from pipeline.reports import summary as _summary
from pipeline.reports.summary import Report
from pipeline.reports.tables import Analysis
from pipeline.stations.station import Station

__all__ = [
    "Analysis",
    "InputError",
    "Report",
    "RunError",
    "Station",
    "TpradError",
    "compare",
    "demo",
    "export",
    "extract",
    "init",
    "plan",
    "plot",
    "regions",
    "run",
    "station_budget",
    "station_calibrate",
    "station_check",
    "station_daily",
    "station_estimate",
    "station_rank",
    "station_screen",
    "status",
    "validate",
]


def init(file: str | Path = "tprad.toml") -> Path:
    """Write a commented configuration, never over an existing file, and return its path."""
    _config.write_example(Path(file))
    return Path(file)


def plan(config: str | Path) -> Report:
    """What a run would do, from headers and records alone. `Report.problems` lists what it would refuse."""
    return _summary.of_plan(_Plan(_Job(_config.load(config))))


def status(config: str | Path) -> Report:
    """How far the products are up to date with the configuration and the inputs."""
    return _summary.of_status(_Plan(_Job(_config.load(config))))


def run(config: str | Path, *, direct: bool = False, overwrite: bool = False, progress: bool = False) -> Report:
    """Bring the products up to date, doing only the units that are missing or stale.

    `direct` leaves Prefect out. `overwrite` replaces the stores, once the inputs have proved good. `progress` shows
    progress and warnings on standard error; otherwise warnings go to the `tprad` logger.
    """
    started, settings = _time.monotonic(), _config.load(config)
    with _runner.claimed(settings.folder), _console.Display() if progress else _console.Silent() as listener:
        runner = _runner.Runner(_Plan(_Job(settings, overwrite)), listener)
        if not runner.plan.complete:
            _execute(runner, direct)
        runner.finish()
        return _summary.of_run(runner, _time.monotonic() - started)


def _execute(runner: _runner.Runner, direct: bool) -> None:
    if direct:
        from pipeline import cluster

        with cluster.local(runner.plan.job.config.compute.workers) as mapper:
            for step in runner.steps():
                step.run(mapper)
    else:
        from flows import flow

        flow.run(runner)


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
    """Draw a map from a store, or from the stores of a configuration, and return the picture's path.

    `time` is a UTC day ("2024-01-01") for its mean, or an hour ("2024-01-01T06"); by default the first day.
    `variable` defaults to the store's first, and `output` to a PNG file beside the store. `product` picks one of a
    configuration's stores, such as "overpass_terra". `kind` is "map", "seasons", "terrain" (before and after it), or
    "series" at a `point` of latitude and longitude.
    """
    from pipeline.reports import maps

    return maps.draw(
        _cubes.stores(Path(source), product),
        variable,
        time,
        Path(output) if output else None,
        kind or ("series" if point else "map"),
        point,
    )


def demo(folder: str | Path = "tprad-demo", *, direct: bool = False, progress: bool = False) -> Report:
    """Generate synthetic inputs in a folder, run them and draw maps, all offline. See `Report.pictures`."""
    from dataclasses import replace

    from pipeline import demo as samples

    config = samples.write(Path(folder))
    report = run(config, direct=direct, progress=progress)
    shown = (("overpass_terra", "dsr"), ("hourly", "dlr"), ("hourly", "dsr"))
    return replace(report, pictures=tuple(plot(config, name, product=product) for product, name in shown))
