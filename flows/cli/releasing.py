"""The arguments of the command that prepares a version for a data centre: release."""

from flows.cli.commands import Commands, add_config


def add_commands(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add("release", "write a verified version as netCDF files with checksums, for a data centre")
    add_config(parser)
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", required=True, help="an empty folder, or an earlier release to resume"
    )
    parser.add_argument(
        "-p",
        "--product",
        dest="products",
        action="append",
        metavar="NAME",
        help="a product to release; repeatable; default: all of them",
    )
    parser.add_argument(
        "--by",
        choices=["month", "year"],
        help="the time that one file covers; default: a month for hours, and a year for all else",
    )
