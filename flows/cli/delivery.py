"""The arguments of the commands that read the products: extract, export, regions and compare."""

import argparse

from flows.cli.commands import Commands, add_bounds, add_period, add_source, add_variables

REPORT_OUTPUT = "an .html file or a folder; CSV goes beside it"


def add_commands(commands: Commands) -> None:
    """Add the commands, in the order in which --help lists them."""
    _add_extract(commands)
    _add_export(commands)
    _add_regions(commands)
    _add_compare(commands)


def _add_selection(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that choose a product, its variables and a period."""
    add_source(parser)
    add_variables(parser, "repeatable; default: all")
    add_period(parser, "2024, 2024-01, 2024-01-31 or 2024-01-31T06")


def _add_polygons(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--polygons", metavar="FILE", help="a shapefile, GeoPackage or GeoJSON file")
    parser.add_argument(
        "--name-field", metavar="FIELD", help="the field that names the polygons; those of one name are joined"
    )


def _add_allow_unfinished(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--allow-unfinished", action="store_true", help="read what is not finished as missing")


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
        help="repeatable; default: all points of the points product",
    )
    places.add_argument("--points", metavar="FILE", help="a table with name, lat and lon")
    parser.add_argument("--terrain", action="store_true", help="add the elevation, slope and aspect of points' cells")
    _add_polygons(parser)
    add_bounds(parser)
    _add_grouping(parser)
    _add_allow_unfinished(parser)
    parser.add_argument("--for", dest="model", metavar="MODEL", help="write a model's forcing: smet (SNOWPACK) or fsm")
    parser.add_argument("-o", "--output", metavar="OUT", help="a .csv or .nc file, or a folder")
    parser.set_defaults(return_series=False)


def _add_grouping(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that divide an area and a period into classes."""
    keys = "elevation, slope, aspect, time, month or hour; repeatable; the means are over everything else"
    parser.add_argument("--by", action="append", metavar="KEY", help=keys)
    parser.add_argument("--elevation-step", type=float, metavar="M", help="the width of those bands; default: 200")
    parser.add_argument("--slope-step", type=float, metavar="DEGREES", help="the width of those bands; default: 5")
    parser.add_argument("--sectors", type=int, metavar="N", help="4, 8 or 16 directions of aspect; default: 8")
    parser.add_argument("--utc-offset", type=float, metavar="H", help="hours by which --by hour is ahead of UTC")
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
        "--wind-height", type=float, metavar="M", help="with --for, the forcing's wind's height; default: the store's"
    )
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help="a .nc or .tif file")


def _add_regions(commands: Commands) -> None:
    purpose = "tabulate regional means by calendar month, from the budget or the monthly product"
    parser = commands.add("regions", purpose)
    _add_selection(parser)
    _add_polygons(parser)
    parser.add_argument("-o", "--output", metavar="OUT", help="a .csv file")


def _add_compare(commands: Commands) -> None:
    parser = commands.add("compare", "score a product against another gridded product or run")
    add_source(parser)
    parser.add_argument("other", metavar="OTHER", nargs="+", help="another run's configuration or store, or files")
    parser.add_argument("--format", help="the format of those files, as for a forcing: era5, cmfd, ceres, ...")
    parser.add_argument("--utc-offset", type=float, metavar="H", help="hours by which their clock is ahead of UTC")
    parser.add_argument("--accept", action="append", metavar="CHECK", help="overrule a check that refuses them")
    add_variables(parser, "repeatable")
    parser.add_argument("-o", "--output", metavar="OUT", help=REPORT_OUTPUT)
