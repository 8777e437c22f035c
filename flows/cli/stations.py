"""The arguments of `tprad station`, `tprad validate` and `tprad compare`."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.station import DATE_ORDERS, STAMPS, Station, assignments

Command = Callable[[str, str], argparse.ArgumentParser]
_FIELDS = [field.name for field in fields(Station)]


def station_arguments(parser: argparse.ArgumentParser, output: str) -> None:
    parser.add_argument("files", metavar="FILE", nargs="*", help="the files of one station")
    parser.add_argument("--stations", metavar="LIST", help="instead, a table with a row for each station")
    parser.add_argument("-o", "--output", metavar="OUT", help=output)
    add = parser.add_argument_group("the station, as far as its files do not say").add_argument
    add("--lat", type=float, help="degrees north")
    add("--lon", type=float, help="degrees east")
    add("--elevation", type=float, help="m")
    add("--name")
    add("--utc-offset", type=float, metavar="H", help="hours by which the files' clock is ahead of UTC; 8 for Beijing")
    add("--stamp", choices=STAMPS, help="where in its interval a row's time lies")
    add("--column", dest="columns", action="append", metavar="QUANTITY=HEADING", help="or a number from 1; repeatable")
    add("--unit", dest="units", action="append", metavar="QUANTITY=UNIT", help="repeatable")
    add("--date-order", choices=DATE_ORDERS)
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    add("--sheet", help="of a workbook")
    add("--start", metavar="DAY", help="the first UTC day to use")
    add("--end", metavar="DAY", help="the last")
    add("--fix-clock", action="store_true", default=None, help="correct the offsets and steps that the sun shows")
    add("--dem", help="take the terrain's shade and emission into account")


def add_to(command: Command, station: Command) -> None:
    rows, report = "a CSV file, or a folder for one file a station", "an .html file or a folder; CSV goes beside it"
    check = station("check", "count faulty values, check the clock, and write the cleaned record")
    estimate = station("estimate", "estimate longwave from temperature, humidity and shortwave")
    screen = station("screen", "find the clear minutes of a 1-minute record")
    rank = station("rank", "score every longwave model and pairing")
    calibrate = station("calibrate", "fit a pairing's coefficients, with cross-validation")
    daily = station("daily", "extrapolate a clear day's mean from instants measured on a slope")
    budget = station("budget", "work out the monthly radiation balance")
    _daily_and_budget(daily.add_argument, budget.add_argument)
    validate = command("validate", "score a product against stations")
    compare = command("compare", "score a product against another gridded product or run")
    for parser in (validate, compare):
        parser.add_argument("source", metavar="CONFIG|STORE")
        parser.add_argument("-p", "--product", help="one of a configuration's stores; default: hourly")
    for parser in (check, estimate, screen, daily, budget):
        station_arguments(parser, rows)
    station_arguments(calibrate, "a .toml file for physics.longwave_coefficients")
    for parser in (rank, validate):
        station_arguments(parser, report)
    for parser in (estimate, calibrate):
        parser.add_argument("--model", help="a pair: mountain (the default) or long2021")
        parser.add_argument("--clear", metavar="NAME[:SET]", help="a clear-sky model, such as dilley_obrien:liu2020")
        parser.add_argument("--cloudy", metavar="NAME[:SET]", help="a cloudy-sky model, such as lhomme, or none")
    for parser in (estimate, calibrate, rank):
        parser.add_argument("--reference", choices=["long", "iqbal"], help="the clear sky behind the cloud fraction")
    for parser in (calibrate, rank, validate):
        parser.add_argument(
            "--keep", action="append", metavar="TEST", help="keep what fails limits, stuck, spike or snow"
        )
    estimate.add_argument("--coefficients", metavar="FILE", help="as `tprad station calibrate` writes")
    screen.add_argument("--aod", type=float, help="measured at 550 nm; otherwise the clear sky is fitted to each day")
    calibrate.add_argument(
        "--folds", choices=["days", "sites", "random"], help="what is left out at a time; default: days"
    )
    compare.add_argument("other", metavar="OTHER", nargs="+", help="another run's configuration or store, or files")
    compare.add_argument("--format", help="of those files, as for a forcing: era5, cmfd, ceres, ...")
    compare.add_argument("--utc-offset", type=float, metavar="H", help="of those files' stamps")
    compare.add_argument("-v", "--variable", dest="variables", action="append", metavar="NAME", help="repeatable")
    compare.add_argument("-o", "--output", metavar="OUT", help=report)


def _daily_and_budget(daily: Callable[..., Any], budget: Callable[..., Any]) -> None:
    daily("--slope", type=float, help="degrees; default 0")
    daily("--aspect", type=float, help="degrees clockwise from north, downhill")
    daily("--method", choices=["integrate", "tcsm", "sinusoidal"], help="default: integrate")
    daily("--albedo", type=float, help="of the surroundings; default 0.2")
    daily("--sky", choices=["anisotropic", "isotropic"], help="default: anisotropic")
    daily("--no-shadow-correction", dest="shadow_correction", action="store_false", help="leave out TCSM's eq. 12")
    daily("--curve", metavar="FILE", help="also write each day's course, every 5 minutes")
    budget("--formula", choices=["lhasa", "nagqu", "xigaze", "nyingchi"], help="default: the nearest")
    budget("--places", metavar="FILE", help="the coordinates of a file's several stations, such as the CMA's catalogue")
    budget("--refit", metavar="FILE", help="fit the regressions to the measured columns, and write their coefficients")
    budget("--coefficients", metavar="FILE", help="use what --refit wrote")
    budget("--grid", type=float, metavar="DEGREES", help="also write the stations on a grid, and regional means")
    budget("--radius", type=float, metavar="KM", help="of the inverse-distance weights; default 300")
    budget("--polygons", metavar="FILE", help="the regions; default: the paper's")


def gathered(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, with those that describe a station gathered under "stations"."""
    if "files" not in options:
        return options
    own = {key: options.pop(key) for key in _FIELDS if key in options}
    if "stations" in options:
        if own["files"] or len(own) > 1:
            raise InputError(
                f"{options['stations']} describes the stations. Put their files and settings in its columns."
            )
        return options
    if not own["files"]:
        raise InputError("Give a station's files, or a station list with --stations.")
    own |= {key: assignments(own[key], f"--{key[:-1]}") for key in own.keys() & {"columns", "units"}}
    return options | {"stations": Station(**own)}
