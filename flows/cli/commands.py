"""What the modules that declare commands share."""

import argparse


class Commands:
    """The subcommands of a parser. The chosen one's name goes to `dest`."""

    def __init__(self, parser: argparse.ArgumentParser, dest: str) -> None:
        self._subparsers = parser.add_subparsers(dest=dest, required=True, metavar=dest.upper())

    def add(self, name: str, purpose: str) -> argparse.ArgumentParser:
        """Add a command, and return its parser. Flags are never abbreviated, so that a new one breaks no script."""
        return self._subparsers.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)


def add_config(parser: argparse.ArgumentParser) -> None:
    """Add the configuration file as a command's first argument."""
    parser.add_argument("config", metavar="CONFIG", help="the configuration, a TOML file such as `tprad init` writes")


def add_source(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that choose a stored product."""
    parser.add_argument(
        "source", metavar="CONFIG|STORE", help="a configuration, an output folder, or a store such as out/hourly.zarr"
    )
    parser.add_argument(
        "-p", "--product", help="the store to read from a configuration, such as monthly or overpass_terra"
    )


def add_period(parser: argparse.ArgumentParser, examples: str) -> None:
    """Add --start and --end, with examples of the times that they take."""
    parser.add_argument("--start", metavar="TIME", help=f"the first time, such as {examples}")
    parser.add_argument("--end", metavar="TIME", help="the last time, which is included")


def add_bounds(parser: argparse.ArgumentParser) -> None:
    """Add the box that limits a command."""
    parser.add_argument(
        "--bounds",
        nargs=4,
        type=float,
        metavar=("WEST", "SOUTH", "EAST", "NORTH"),
        help="the edges of a box in degrees; default: the whole domain",
    )


def add_keep(parser: argparse.ArgumentParser) -> None:
    """Add the option that keeps the measurements which fail a quality test."""
    help_text = "keep the measurements that fail this quality test: limits, stuck, spike or snow; repeatable"
    parser.add_argument("--keep", action="append", metavar="TEST", help=help_text)


def add_variables(parser: argparse.ArgumentParser, help_text: str) -> None:
    """Add the repeatable -v."""
    parser.add_argument("-v", "--variable", dest="variables", action="append", metavar="NAME", help=help_text)
