"""The arguments of the command that draws the products: plot."""

import argparse

from flows.cli.commands import Commands, add_period, add_source


def add_commands(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add("plot", "draw maps, a series, the mean daily cycle, or means against the terrain")
    add_source(parser)
    parser.add_argument(
        "-v", "--variable", help="a variable of any product or of the terrain; default: the store's first"
    )
    parser.add_argument(
        "--kind",
        choices=["map", "seasons", "terrain", "series", "cycle", "elevation", "slope", "aspect"],
        help="the kind of picture; the kind terrain maps a flux without and with the terrain's effects; "
        "a cycle is the mean of each hour of the day; the last three are means against the terrain",
    )
    parser.add_argument(
        "-t",
        "--time",
        help="a year, month or day (2024-01-01) for its mean, an hour (2024-01-01T06), or a climatology's JJA",
    )
    add_period(parser, "2024-01; with --end, it gives a period in place of --time")
    parser.add_argument(
        "--point", nargs=2, type=float, metavar=("LAT", "LON"), help="draw the series or the cycle at this point"
    )
    parser.add_argument("--polygons", metavar="FILE", help="draw a line of means for each of these polygons")
    parser.add_argument("--name-field", metavar="FIELD", help="the field that names the polygons")
    parser.add_argument(
        "--utc-offset",
        type=float,
        metavar="HOURS",
        help="the hours by which a cycle's clock is ahead of UTC; default: 0",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="the .png, .pdf, .svg or .jpg file to write; default: a PNG file beside the store",
    )
    _add_look(parser)


def _add_look(parser: argparse.ArgumentParser) -> None:
    look = parser.add_argument_group("the picture's look")
    look.add_argument(
        "--limits",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="the ends of the colour bar, or of a chart's vertical axis",
    )
    look.add_argument(
        "--difference-limit", type=float, metavar="SIZE", help="the end of the bar of differences of --kind terrain"
    )
    look.add_argument("--colours", metavar="NAME", help="one of matplotlib's colour maps, such as cividis")
    look.add_argument("--outlines", metavar="FILE", help="polygons whose edges are drawn on the maps")
    look.add_argument("--relief", action="store_true", help="draw the shaded relief beside the maps")
    look.add_argument("--title", metavar="TEXT", help='a text in place of the title; "" leaves it out')
