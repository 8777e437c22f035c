"""The parser of the whole command line."""

import argparse
from importlib import metadata

from flows.cli import cases, delivery, operations, pictures, releasing, stations
from flows.cli.commands import Commands


def build_parser() -> argparse.ArgumentParser:
    """Return the parser.

    Each command has the name of a function in `flows.api`, and that function's arguments. A station's tool
    joins both words: `tprad station check` is `station_check`.
    """
    parser = argparse.ArgumentParser(
        prog="tprad",
        description="Hourly 1 km downward shortwave and longwave radiation over mountains.",
        epilog="Exit status: 0 done; 1 failed or incomplete; 2 bad usage, configuration or input.",
    )
    parser.add_argument("--version", action="version", version=f"tprad {metadata.version('tprad')}")
    commands = Commands(parser, "command")
    operations.add_commands(commands)
    pictures.add_commands(commands)
    delivery.add_commands(commands)
    releasing.add_commands(commands)
    stations.add_commands(commands)
    cases.add_commands(commands)
    return parser
