"""The arguments of the commands that read the products: extract, export, regions and compare."""

import argparse

from flows.cli.commands import Commands, add_bounds, add_period, add_source, add_variables

REPORT_OUTPUT = "an .html file or a folder for the report; the tables go beside it as CSV"


def add_commands(commands: Commands) -> None:
    """Add the commands, in the order in which --help lists them."""
    _add_extract(commands)
    _add_export(commands)
    _add_regions(commands)
    _add_compare(commands)


def _add_selection(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that choose a product, its variables and a period."""
    add_source(parser)
    add_variables(parser, "a variable to read; repeatable; default: all of them")
    add_period(parser, "2024, 2024-01, 2024-01-31 or 2024-01-31T06")


def _add_polygons(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--polygons", metavar="FILE", help="the areas, as a shapefile, GeoPackage or GeoJSON file")
    parser.add_argument(
        "--name-field", metavar="FIELD", help="the field that names the polygons; those of one name are joined"
    )


def _add_allow_unfinished(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--allow-unfinished", action="store_true", help="read unfinished parts as missing, rather than refuse them"
    )


def _add_extract(commands: Commands) -> None:
    parser = commands.add("extract", "write series at points, or means over areas, also by height, slope or hour")
    _add_selection(parser)
    places = parser.add_mutually_exclusive_group()
    places.add_argument(
        "--point",
        dest="points",
        nargs=2,
        type=float,
        action="append",
        metavar=("LAT", "LON"),
        help="a point's latitude and longitude in degrees; repeatable; default: all points of the points product",
    )
    places.add_argument("--points", metavar="FILE", help="a table of points, with the columns name, lat and lon")
    parser.add_argument("--terrain", action="store_true", help="add the elevation, slope and aspect of points' cells")
    _add_polygons(parser)
    add_bounds(parser)
    _add_grouping(parser)
    _add_allow_unfinished(parser)
    parser.add_argument("--for", dest="model", metavar="MODEL", help="write a model's forcing: smet (SNOWPACK) or fsm")
    parser.add_argument(
        "-o", "--output", metavar="OUT", help="the .csv or .nc file to write, or a folder for a CSV file of each place"
    )
    parser.set_defaults(return_series=False)


def _add_grouping(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that divide an area and a period into classes."""
    keys = "divide by elevation, slope, aspect, time, month or hour, and average over all else; repeatable"
    parser.add_argument("--by", action="append", metavar="KEY", help=keys)
    parser.add_argument(
        "--elevation-step", type=float, metavar="M", help="the width of the bands of elevation; default: 200 m"
    )
    parser.add_argument(
        "--slope-step", type=float, metavar="DEGREES", help="the width of the bands of slope; default: 5 degrees"
    )
    parser.add_argument(
        "--sectors", type=int, metavar="N", help="the number of directions of aspect: 4, 8 or 16; default: 8"
    )
    parser.add_argument("--utc-offset", type=float, metavar="H", help="the hours by which --by hour is ahead of UTC")
    parser.add_argument("--per-slope-area", action="store_true", help="give fluxes per unit slope area, not map area")


def _add_export(commands: Commands) -> None:
    parser = commands.add("export", "write maps as CF netCDF or cloud-optimised GeoTIFF, on any grid")
    _add_selection(parser)
    _add_allow_unfinished(parser)
    add_bounds(parser)
    _add_polygons(parser)
    parser.add_argument("--crs", help="reproject to this coordinate reference system, such as EPSG:32645")
    parser.add_argument("--resolution", type=float, metavar="SIZE", help="the new cells' side, in that system's unit")
    parser.add_argument("--like", metavar="FILE", help="take the grid of this raster or netCDF file")
    parser.add_argument("--keep-edges", action="store_true", help="keep partly covered cells, and add their coverage")
    parser.add_argument("--for", dest="model", metavar="MODEL", help="write a model's forcing: cosipy")
    parser.add_argument(
        "--wind-height",
        type=float,
        metavar="M",
        help="with --for, the height of the forcing's wind; default: the one that the store states",
    )
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help="the .nc or .tif file to write")


def _add_regions(commands: Commands) -> None:
    purpose = "tabulate regional means by calendar month, from the budget or the monthly product"
    parser = commands.add("regions", purpose)
    _add_selection(parser)
    _add_polygons(parser)
    parser.add_argument("-o", "--output", metavar="OUT", help="the .csv file to write")


def _add_compare(commands: Commands) -> None:
    parser = commands.add("compare", "score a product against another gridded product or run")
    add_source(parser)
    parser.add_argument("other", metavar="OTHER", nargs="+", help="another run's configuration or store, or files")
    parser.add_argument("--format", help="the format of those files, as for a forcing: era5, cmfd, ceres and so on")
    parser.add_argument(
        "--utc-offset", type=float, metavar="H", help="the hours by which those files' clock is ahead of UTC"
    )
    parser.add_argument(
        "--accept", action="append", metavar="CHECK", help="overrule a check that refuses those files; repeatable"
    )
    add_variables(parser, "a variable to score; repeatable; default: the downward fluxes that both have")
    parser.add_argument("-o", "--output", metavar="OUT", help=REPORT_OUTPUT)
