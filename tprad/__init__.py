"""Downward shortwave and longwave radiation over mountains.

This package is the public API, with one function for each command:

    import tprad

    report = tprad.run("tprad.toml")

Every name here is the same object as in `flows.api`. All other modules are private.
"""

from flows.api import (
    Analysis,
    InputError,
    Report,
    RunError,
    Station,
    TpradError,
    compare,
    demo,
    export,
    extract,
    fetch,
    init,
    plan,
    plot,
    regions,
    reprocess,
    run,
    serve,
    station_budget,
    station_calibrate,
    station_check,
    station_daily,
    station_estimate,
    station_rank,
    station_screen,
    status,
    validate,
    verify,
    versions,
)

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
