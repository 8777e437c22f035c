"""The arguments of the commands that read station records: `tprad station`, `validate` and `adjust`."""

import argparse
import dataclasses
from typing import Any

from flows.cli.commands import Commands, add_keep, add_source
from flows.cli.delivery import REPORT_OUTPUT
from pipeline.core.base.errors import InputError
from pipeline.sources.stations.station import DATE_ORDERS, STAMPS, Station, parse_assignments

TABLE_OUTPUT = "the CSV file to write, or a folder that gets a file for each station"
STATION_OPTIONS = "options that describe the station, where its files do not"

# The fields of a Station that are given as repeated QUANTITY=TEXT, with their flags.
ASSIGNED_FIELDS = {"columns": "--column", "units": "--unit"}


def add_commands(commands: Commands) -> None:
    """Add `station` with its tools, `validate` and `adjust`."""
    tools = Commands(commands.add("station", "analyse station records"), "tool")
    _add_check(tools)
    _add_estimate(tools)
    _add_screen(tools)
    _add_rank(tools)
    _add_calibrate(tools)
    _add_daily(tools)
    _add_budget(tools)
    _add_validate(commands)
    _add_adjust(commands)


def with_station_gathered(options: dict[str, Any]) -> dict[str, Any]:
    """Return a command's options, with those that describe one station gathered into a Station under "stations"."""
    if "files" not in options:
        return options
    field_names = {field.name for field in dataclasses.fields(Station)}
    description = {name: value for name, value in options.items() if name in field_names}
    others = {name: value for name, value in options.items() if name not in field_names}

    if "stations" in others:
        has_settings = set(description) != {"files"}
        if description["files"] or has_settings:
            station_list = others["stations"]
            raise InputError(f"{station_list} describes the stations. Put their files and settings in its columns.")
        return others
    if not description["files"]:
        raise InputError("Give a station's files, or a station list with --stations.")
    for name, flag in ASSIGNED_FIELDS.items():
        if name in description:
            description[name] = parse_assignments(description[name], flag)
    return others | {"stations": Station(**description)}


def _add_stations(parser: argparse.ArgumentParser, output_help: str) -> None:
    """Add the arguments that give the stations, and the output."""
    parser.add_argument("files", metavar="FILE", nargs="*", help="the files of one station")
    parser.add_argument("--stations", metavar="LIST", help="a table with a row for each station, in place of FILE")
    parser.add_argument("-o", "--output", metavar="OUT", help=output_help)

    group = parser.add_argument_group(STATION_OPTIONS)
    group.add_argument("--lat", type=float, help="the latitude, in degrees north")
    group.add_argument("--lon", type=float, help="the longitude, in degrees east")
    group.add_argument("--elevation", type=float, help="the height above sea level, in metres")
    group.add_argument("--name", help="the station's name in tables and reports")
    group.add_argument(
        "--utc-offset",
        type=float,
        metavar="H",
        help="the hours by which the files' clock is ahead of UTC, such as 8 for Beijing time",
    )
    group.add_argument("--stamp", choices=STAMPS, help="where in its interval a row's time lies")
    group.add_argument(
        "--column",
        dest="columns",
        action="append",
        metavar="QUANTITY=HEADING",
        help="a quantity's column, by its heading or its number from 1; repeatable",
    )
    group.add_argument(
        "--unit",
        dest="units",
        action="append",
        metavar="QUANTITY=UNIT",
        help="the unit of a quantity's column; repeatable",
    )
    group.add_argument("--date-order", choices=DATE_ORDERS, help="the order of day, month and year in the dates")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, a point or a comma")
    group.add_argument("--sheet", help="the worksheet of a workbook")
    group.add_argument("--start", metavar="DAY", help="the first UTC day to use")
    group.add_argument("--end", metavar="DAY", help="the last UTC day to use")
    group.add_argument(
        "--fix-clock",
        action="store_true",
        default=None,  # False would count as a setting, and settings are refused beside --stations.
        help="correct the clock's offsets and jumps, as the sun shows them",
    )
    group.add_argument(
        "--dem", help="elevation rasters, with which the terrain's shade and emission are taken into account"
    )


def _add_longwave_models(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", help="the pair of longwave models: highland (the default), mountain or long2021")
    parser.add_argument("--clear", metavar="NAME[:SET]", help="a clear-sky model, such as dilley_obrien:liu2020")
    parser.add_argument("--cloudy", metavar="NAME[:SET]", help="a cloudy-sky model, such as lhomme, or none")


def _add_reference(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--reference", choices=["long", "iqbal"], help="the clear sky behind the cloud fraction")


def _add_check(tools: Commands) -> None:
    parser = tools.add("check", "count faulty values, check the clock, and write the cleaned record")
    _add_stations(parser, TABLE_OUTPUT)


def _add_estimate(tools: Commands) -> None:
    parser = tools.add("estimate", "estimate longwave from temperature, humidity and shortwave")
    _add_stations(parser, TABLE_OUTPUT)
    _add_longwave_models(parser)
    _add_reference(parser)
    parser.add_argument(
        "--coefficients", metavar="FILE", help="a file that `tprad station calibrate` wrote, in place of --model"
    )


def _add_screen(tools: Commands) -> None:
    parser = tools.add("screen", "find the clear minutes of a 1-minute record")
    _add_stations(parser, TABLE_OUTPUT)
    parser.add_argument(
        "--aod",
        type=float,
        help="the measured aerosol optical depth at 550 nm; without it, the clear sky is fitted to each day",
    )


def _add_rank(tools: Commands) -> None:
    parser = tools.add("rank", "score every longwave model and pairing")
    _add_stations(parser, REPORT_OUTPUT)
    _add_reference(parser)
    add_keep(parser)


def _add_calibrate(tools: Commands) -> None:
    parser = tools.add("calibrate", "fit a pairing's coefficients, with cross-validation")
    _add_stations(parser, "a .toml file for physics.longwave_coefficients")
    _add_longwave_models(parser)
    _add_reference(parser)
    add_keep(parser)
    parser.add_argument(
        "--folds",
        choices=["days", "sites", "random"],
        help="what the cross-validation leaves out at a time; default: days",
    )


def _add_daily(tools: Commands) -> None:
    parser = tools.add("daily", "extrapolate a clear day's mean from instants measured on a slope")
    _add_stations(parser, TABLE_OUTPUT)
    parser.add_argument("--slope", type=float, help="the sensor's tilt in degrees; default: 0")
    parser.add_argument("--aspect", type=float, help="the downhill direction, in degrees clockwise from north")
    parser.add_argument(
        "--method", choices=["integrate", "tcsm", "sinusoidal"], help="how the day's mean is made; default: integrate"
    )
    parser.add_argument("--albedo", type=float, help="the albedo of the surroundings; default: 0.2")
    parser.add_argument("--sky", metavar="NAME", help="a model of the sky, such as isotropic; default: anisotropic")
    parser.add_argument(
        "--no-shadow-correction",
        dest="shadow_correction",
        action="store_false",
        help="with the method tcsm, leave out the correction for the slope's own shadow",
    )
    parser.add_argument("--curve", metavar="FILE", help="also write each day's course, every 5 minutes")


def _add_budget(tools: Commands) -> None:
    parser = tools.add("budget", "work out the monthly radiation balance")
    _add_stations(parser, TABLE_OUTPUT)
    parser.add_argument(
        "--formula",
        choices=["lhasa", "nagqu", "xigaze", "nyingchi"],
        help="the station whose albedo formula is used; default: the nearest",
    )
    parser.add_argument(
        "--places",
        metavar="FILE",
        help="the coordinates of a file's several stations, such as the CMA's catalogue",
    )
    parser.add_argument(
        "--refit",
        metavar="FILE",
        help="fit the regressions to the measured columns, and write their coefficients",
    )
    parser.add_argument("--coefficients", metavar="FILE", help="use the coefficients that --refit wrote to this file")
    parser.add_argument(
        "--grid",
        type=float,
        metavar="DEGREES",
        help="also write the stations on a grid, and regional means",
    )
    parser.add_argument(
        "--radius", type=float, metavar="KM", help="the reach of the inverse-distance weights; default: 300 km"
    )
    parser.add_argument(
        "--polygons", metavar="FILE", help="a file of the regions; default: the set of Zhao and Chen (2000)"
    )


def _add_validate(commands: Commands) -> None:
    parser = commands.add("validate", "score a product against stations")
    add_source(parser)
    _add_stations(parser, REPORT_OUTPUT)
    add_keep(parser)


def _add_adjust(commands: Commands) -> None:
    parser = commands.add("adjust", "learn a product's systematic errors at stations")
    add_source(parser)
    _add_stations(parser, "a .toml file for physics.adjustment; a report goes beside it")
    add_keep(parser)
