"""tprad's public Python API: one function for each command. Its names are those in `__all__`, and `open`.

`open` is not in that list, so that `import *` does not hide Python's own function of that name.
`import tprad` gives the same names.
"""

from pathlib import Path

from flows.commands.adjusting import adjust
from flows.commands.campaigns import reprocess, verify, versions
from flows.commands.cases import cases
from flows.commands.comparisons import compare, validate
from flows.commands.daily_and_budget import station_budget, station_daily
from flows.commands.delivery import export, extract, regions
from flows.commands.demo import demo
from flows.commands.opening import open as open
from flows.commands.pictures import plot
from flows.commands.releasing import release
from flows.commands.runs import fetch, init, inspect, plan, run, status
from flows.commands.stations import station_calibrate, station_check, station_estimate, station_rank, station_screen
from pipeline.core.base.errors import InputError, RunError, TpradError
from pipeline.delivery.reports.tables import Analysis
from pipeline.operations.summary import Report
from pipeline.sources.stations.station import Station

__all__ = [
    "Analysis",
    "InputError",
    "Report",
    "RunError",
    "Station",
    "TpradError",
    "adjust",
    "cases",
    "compare",
    "demo",
    "export",
    "extract",
    "fetch",
    "init",
    "inspect",
    "plan",
    "plot",
    "regions",
    "release",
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


def serve(config: str | Path, *, cron: str | None = None, name: str | None = None) -> None:
    """Register five deployments with the server of PREFECT_API_URL, and run them until interrupted.

    cron : when the update runs (the others have no schedule); by default `schedule.cron` of the configuration
    name : the name of all the deployments; by default one made from the configuration file's name

    The deployments are those of the update, and of `fetch`, `verify`, `reprocess` and `release`.
    """
    from flows import scheduled  # it imports Prefect, which takes seconds

    scheduled.serve(Path(config), cron, name)
