"""The arguments of the command that draws the products: plot."""

from flows.cli.commands import Commands, add_source


def add_commands(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add("plot", "draw maps with hill shading, or a series")
    add_source(parser)
    parser.add_argument(
        "-v", "--variable", help="a variable of any product or of the terrain; default: the store's first"
    )
    parser.add_argument(
        "-t",
        "--time",
        help="a year, month or day (2024-01-01) for its mean, an hour (2024-01-01T06), or JJA",
    )
    parser.add_argument(
        "--kind",
        choices=["map", "series", "seasons", "terrain"],
        help="terrain shows the flux before and after it",
    )
    parser.add_argument("--point", nargs=2, type=float, metavar=("LAT", "LON"), help="draw the series there")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="a .png, .pdf, .svg or .jpg file; default: beside the store",
    )
