"""tprad's public Python API: one function for each command. Names that are not in `__all__` are private."""

from collections.abc import Sequence as _Sequence
from pathlib import Path

from flows.commands import runs as _runs
from flows.commands.campaigns import reprocess, versions
from flows.commands.comparisons import compare, validate
from flows.commands.daily_and_budget import station_budget, station_daily
from flows.commands.delivery import export, extract, regions
from flows.commands.stations import station_calibrate, station_check, station_estimate, station_rank, station_screen
from flows.commands.verifying import verify
from pipeline.core.base import storage as _places
from pipeline.core.base.errors import InputError, RunError, TpradError
from pipeline.core.settings import load as _config
from pipeline.core.settings.load import load_config
from pipeline.delivery import reader as _stored
from pipeline.delivery.reports.tables import Analysis
from pipeline.engine.context import RunContext as _Job
from pipeline.operations import summary as _summary
from pipeline.operations.plan import Plan as _Plan
from pipeline.operations.summary import Report
from pipeline.sources.stations.station import Station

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
    "fetch",
    "init",
    "plan",
    "plot",
    "regions",
    "reprocess",
    "run",
    "serve",
    "station_budget",
    "station_calibrate",
    "station_check",
    "station_daily",
    "station_estimate",
    "station_rank",
    "station_screen",
    "status",
    "validate",
    "verify",
    "versions",
]


def init(file: str | Path = "tprad.toml") -> Path:
    """Write a commented configuration, never over an existing file, and return its path."""
    _config.write_example(Path(file))
    return Path(file)


def plan(config: str | Path) -> Report:
    """What a run would do, from headers and records alone. `Report.problems` lists what it would refuse."""
    return _summary.of_plan(_planned(config))


def status(config: str | Path) -> Report:
    """How far the products are up to date with the configuration and the inputs."""
    return _summary.of_status(_planned(config))


def run(config: str | Path, *, direct: bool = False, overwrite: bool = False, progress: bool = False) -> Report:
    """Bring the products up to date, doing only the units that are missing or stale.

    `direct` leaves Prefect out. `overwrite` replaces the stores, once the inputs have proved good. `progress` shows
    progress and warnings on standard error; otherwise warnings go to the `tprad` logger.
    """
    return _runs.update(load_config(config), direct, overwrite, progress)


def serve(config: str | Path, *, cron: str | None = None, name: str | None = None) -> None:
    """Register the update and fetch deployments with the server of PREFECT_API_URL, and run them until interrupted."""
    from flows import scheduled

    scheduled.serve(Path(config), cron, name)


def fetch(config: str | Path, *, only: _Sequence[str] = (), dry_run: bool = False) -> Analysis:
    """Download the inputs that are missing; `only` names some, such as "forcing"."""
    from pipeline.operations.fetch import fetcher

    return fetcher.fetch(load_config(config), only, dry_run)


def _planned(config: str | Path) -> _Plan:
    with _places.explained(config):
        return _Plan(_Job(load_config(config)))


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
    from pipeline.delivery.reports import maps

    return maps.draw(
        _stored.stores(source, product),
        variable,
        time,
        Path(output) if output else None,
        kind or ("series" if point else "map"),
        point,
    )


def demo(folder: str | Path = "tprad-demo", *, direct: bool = False, progress: bool = False) -> Report:
    """Generate synthetic inputs in a folder, run them and draw maps, all offline. See `Report.pictures`."""
    from dataclasses import replace

    from pipeline.operations import demo as samples

    config = samples.write(Path(folder))
    report = run(config, direct=direct, progress=progress)
    shown = (("overpass_terra", "dsr"), ("hourly", "dlr"), ("hourly", "dsr"))
    return replace(report, pictures=tuple(plot(config, name, product=product) for product, name in shown))
