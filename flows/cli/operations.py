"""The arguments of the commands that make and keep the products."""

import argparse

from flows.cli.commands import Commands, add_bounds, add_config, add_period


def add_commands(commands: Commands) -> None:
    """Add the commands, in the order in which --help lists them."""
    _add_demo(commands)
    _add_inspect(commands)
    _add_init(commands)
    _add_report(commands, "plan", "show the units, the disk space and the gaps in the inputs, and compute nothing")
    _add_run(commands)
    _add_report(commands, "status", "show how far the products are up to date, and exit with status 1 if they are not")
    _add_report(commands, "verify", "check every shard's checksum and values, and mark what the next run must redo")
    _add_reprocess(commands)
    _add_versions(commands)
    _add_serve(commands)
    _add_fetch(commands)


def _add_report(commands: Commands, name: str, purpose: str) -> None:
    """Add a command that reports on a configuration's products."""
    parser = commands.add(name, purpose)
    add_config(parser)
    parser.add_argument("--json", action="store_true", help="print the report as JSON, for scripts and monitors")


def _add_direct(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--direct", action="store_true", help="run on Dask alone, without Prefect")


def _add_dry_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dry-run", action="store_true", help="say what would be done, and change nothing")


def _add_demo(commands: Commands) -> None:
    parser = commands.add("demo", "make synthetic inputs, run the whole flow on them offline, and draw maps")
    parser.add_argument(
        "folder", metavar="DIR", nargs="?", default="tprad-demo", help="the folder to work in; default: %(default)s"
    )
    parser.add_argument(
        "--years",
        type=int,
        metavar="N",
        help="in place of one day, compute a small basin over N years with a known trend",
    )
    parser.add_argument("--inputs-only", action="store_true", help="write the synthetic inputs, and compute nothing")
    _add_direct(parser)


def _add_inspect(commands: Commands) -> None:
    parser = commands.add("inspect", "say what tprad sees in input files, and how to read them, and write nothing")
    parser.add_argument("path", metavar="PATH", nargs="+", help="a file, a folder or a pattern to look at")


def _add_init(commands: Commands) -> None:
    parser = commands.add("init", "write a commented configuration, or one that runs on a DEM and a forcing")
    parser.add_argument(
        "file", metavar="FILE", nargs="?", default="tprad.toml", help="the file to write; default: %(default)s"
    )
    for flag, content in (("--dem", "elevation model"), ("--forcing", "gridded weather")):
        parser.add_argument(
            flag,
            action="append",
            metavar="PATH",
            help=f"the {content}: a file, a folder, or a pattern in quotes; repeatable",
        )


def _add_run(commands: Commands) -> None:
    parser = commands.add("run", "bring the products up to date with the configuration and the inputs")
    add_config(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace the existing stores")
    _add_direct(parser)


def _add_reprocess(commands: Commands) -> None:
    parser = commands.add(
        "reprocess", "redo a period, a region or a product, in a new version if the science has changed"
    )
    add_config(parser)
    _add_dry_run(parser)
    add_period(parser, "2024, 2024-01 or 2024-01-31")
    add_bounds(parser)
    parser.add_argument(
        "-p",
        "--product",
        dest="products",
        action="append",
        metavar="NAME",
        help="a product to redo; repeatable; default: all of them",
    )
    parser.add_argument("--force", action="store_true", help="redo the units that are up to date too")
    parser.add_argument(
        "--forget",
        action="append",
        metavar="FILE",
        help="redo what rests on a withdrawn input without it; repeatable",
    )
    parser.add_argument(
        "--upgrade",
        action="store_true",
        help="make a new version with today's defaults for the methods that the configuration does not name",
    )
    parser.add_argument(
        "--version",
        metavar="NAME",
        help="the version to write; default: the next of v2, v3, ... if the science has changed",
    )
    parser.add_argument(
        "--no-publish",
        dest="publish",
        action="store_false",
        help="do not make the new version the current one",
    )
    _add_direct(parser)


def _add_versions(commands: Commands) -> None:
    parser = commands.add("versions", "list the versions of the dataset, publish one, or go back")
    add_config(parser)
    change = parser.add_mutually_exclusive_group()
    change.add_argument("--publish", metavar="NAME", help="make this version the current one")
    change.add_argument("--rollback", action="store_true", help="go back to the version that was current before")


def _add_serve(commands: Commands) -> None:
    parser = commands.add("serve", "update on a schedule, and take campaigns from Prefect's page, as deployments")
    add_config(parser)
    parser.add_argument(
        "--cron", help="when the update runs, as a cron expression; default: schedule.cron of the configuration"
    )
    parser.add_argument("--name", help="the deployments' name; default: one made from the configuration's name")


def _add_fetch(commands: Commands) -> None:
    parser = commands.add("fetch", "download the inputs that are missing")
    add_config(parser)
    _add_dry_run(parser)
    parser.add_argument(
        "--only",
        action="append",
        metavar="INPUT",
        help="download only this input, such as forcing, clouds or dem; repeatable",
    )
