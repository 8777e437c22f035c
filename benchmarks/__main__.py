"""Runs all benchmarks, or those that are named: python -m benchmarks [NAME ...]"""

import argparse
import logging
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks import (
    delivery,
    driver,
    first_run,
    grib,
    horizons,
    hourly,
    inputs,
    kernel,
    levels,
    nightly,
    observed,
    overpass,
    planning,
    points,
    release,
    satellite,
    scaling,
    small_run,
    stations,
    subgrid,
    whole_command,
)

BENCHMARKS: dict[str, Callable[[Path], None]] = {
    "kernel": kernel.run,
    "horizons": horizons.run,
    "command": whole_command.run,
    "command-subgrid": whole_command.run_subgrid,
    "year": whole_command.run_year,
    "hourly": hourly.run,
    "subgrid": subgrid.run,
    "levels": levels.run,
    "satellite": satellite.run,
    "observed": observed.run,
    "points": points.run,
    "scattered-points": points.run_scattered,
    "scaling": scaling.run,
    "month": scaling.run_month,
    "first-run": first_run.run,
    "small-run": small_run.run,
    "driver": driver.run,
    "nightly": nightly.run,
    "planning": planning.run,
    "grib": grib.run,
    "overpass": overpass.run,
    "overpass-memory": overpass.run_memory,
    "stations": stations.run,
    "point": delivery.run_point,
    "many-points": delivery.run_many_points,
    "release": release.run,
    "open": release.run_open,
    "monthly-memory": delivery.run_monthly_memory,
}


def _requested_names() -> list[str]:
    """Return the benchmarks that the command line names, or all if it names none. An unknown name ends the program."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names
    unknown_names = [name for name in names if name not in BENCHMARKS]
    if unknown_names:
        parser.error(f"no benchmark named {', '.join(unknown_names)}")
    return names or list(BENCHMARKS)


def main() -> None:
    """Run the requested benchmarks in turn. They share one temporary folder, and so the inputs that they write."""
    names = _requested_names()
    logging.getLogger("tprad").setLevel(logging.ERROR)
    if inputs.REAL_DATA:
        print("Inputs: the real plateau")
    else:
        print("Inputs: generated (TPRAD_REAL_DATA is not set)")

    with tempfile.TemporaryDirectory(prefix="tprad-benchmark-") as folder:
        for name in names:
            print(name)
            benchmark = BENCHMARKS[name]
            benchmark(Path(folder))


if __name__ == "__main__":
    main()
