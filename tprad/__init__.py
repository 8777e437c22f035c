"""Downward shortwave and longwave radiation over mountains.

This package is the public API, with one function for each command:

    import tprad

    report = tprad.run("tprad.toml")

Every name here is the same object as in `flows.api`. All other modules are private.
"""

from flows.api import Analysis
from flows.api import InputError
from flows.api import Report
from flows.api import RunError
from flows.api import Station
from flows.api import TpradError
from flows.api import compare
from flows.api import demo
from flows.api import export
from flows.api import extract
from flows.api import fetch
from flows.api import init
from flows.api import plan
from flows.api import plot
from flows.api import regions
from flows.api import reprocess
from flows.api import run
from flows.api import serve
from flows.api import station_budget
from flows.api import station_calibrate
from flows.api import station_check
from flows.api import station_daily
from flows.api import station_estimate
from flows.api import station_rank
from flows.api import station_screen
from flows.api import status
from flows.api import validate
from flows.api import verify
from flows.api import versions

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
