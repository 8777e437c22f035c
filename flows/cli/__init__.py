"""The `tprad` command.

It imports the rest only once it needs it, so that --help is quick and Ctrl-C is handled from the start.
"""

import argparse
import contextlib
import functools
import io
import sys
from collections.abc import Sequence

from flows.terminal import interruption
from pipeline.core.base.errors import InputError, TpradError

INTERRUPTED = "tprad: interrupted. Finished work is kept; run the command again to go on."
INTERRUPTED_OVERWRITE = "tprad: interrupted. Finished work is kept; run again without --overwrite to go on."
STOPPED_SERVING = "tprad: stopped serving. Run the command again to take up the schedule."


def _parser() -> argparse.ArgumentParser:
    from importlib import metadata

    from flows.cli import delivery, operations
    from flows.cli import stations as station_cli

    parser = argparse.ArgumentParser(
        prog="tprad",
        description="Hourly 1 km downward shortwave and longwave radiation over mountains.",
        epilog="Exit status: 0 done; 1 failed or incomplete; 2 bad usage, configuration or input.",
    )
    parser.add_argument("--version", action="version", version=f"tprad {metadata.version('tprad')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, configured: bool = False) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if configured:
            added.add_argument("config", metavar="CONFIG", help="a TOML file, as `tprad init` writes")
        return added

    demo = command("demo", "make synthetic inputs, run the whole flow on them offline, and draw maps")
    demo.add_argument("folder", metavar="DIR", nargs="?", default="tprad-demo", help="default: %(default)s")
    init = command("init", "write a commented configuration")
    init.add_argument("file", metavar="FILE", nargs="?", default="tprad.toml", help="default: %(default)s")
    command("plan", "show the units, the disk space and the gaps in the inputs; computes nothing", configured=True)
    run = command("run", "bring the products up to date with the configuration and the inputs", configured=True)
    run.add_argument("--overwrite", action="store_true", help="replace the existing stores")
    for each in (demo, run):
        each.add_argument("--direct", action="store_true", help="run on Dask alone, without Prefect")
    command("status", "show how far the products are up to date; exit status 1 if they are not", configured=True)
    plot = command("plot", "draw maps with hill shading, or a series")
    plot.add_argument("source", metavar="CONFIG|STORE", help="a configuration, or a store such as out/hourly.zarr")
    plot.add_argument("-v", "--variable", help="of any product or of the terrain; default: the store's first")
    plot.add_argument("-p", "--product", help="one of a configuration's stores, such as overpass_terra")
    plot.add_argument(
        "-t", "--time", help="a year, month or day (2024-01-01) for its mean, an hour (2024-01-01T06), or JJA"
    )
    plot.add_argument("--kind", choices=["map", "series", "seasons", "terrain"], help="terrain: before and after it")
    plot.add_argument("--point", nargs=2, type=float, metavar=("LAT", "LON"), help="draw the series there")
    plot.add_argument(
        "-o", "--output", metavar="FILE", help="a .png, .pdf, .svg or .jpg file; default: beside the store"
    )
    operations.add_to(command)
    delivery.add_to(command)
    stations = command("station", "analyse station records").add_subparsers(dest="tool", required=True, metavar="TOOL")
    station_cli.add_to(
        command, lambda name, purpose: stations.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
    )
    return parser


def _dispatch(args: argparse.Namespace) -> int:
    from flows import api
    from flows.cli import stations as station_cli

    options = {key: value for key, value in vars(args).items() if value is not None and key not in ("command", "tool")}
    match args.command:
        case "demo":
            report = api.demo(args.folder, direct=args.direct, progress=True)
            print(report, "Maps of the synthetic demo:", *report.pictures, sep="\n")
        case "init":
            print(f"Wrote {api.init(args.file)}. Set its period and input paths, then check it with `tprad plan`.")
        case "plan":
            print(report := api.plan(args.config))
            if report.problems:
                raise InputError("\n  and ".join(report.problems))
        case "run":
            print(api.run(args.config, direct=args.direct, overwrite=args.overwrite, progress=True))
        case "reprocess":
            print(report := api.reprocess(**options, progress=True))
            if report.problems:
                raise InputError(report.problems[0])
        case "serve":
            api.serve(**options)
            print(STOPPED_SERVING, file=sys.stderr)
        case "status" | "verify":
            print(report := getattr(api, args.command)(args.config))
            return 0 if report.complete else 1
        case "plot":
            print(api.plot(**options))
        case _:
            name = "_".join(filter(None, (args.command, vars(args).get("tool"))))
            analysis = getattr(api, name)(**station_cli.gathered(options))
            for note in analysis.notes:
                print(f"note: {note}", file=sys.stderr)
            print(analysis)
    return 0


def _explained(arguments: Sequence[str]) -> int:
    """Run the command, and turn the errors that tprad explains into a message and an exit status."""
    from pipeline.core.base import storage

    args = _parser().parse_args(arguments)
    subject = vars(args).get("config") or vars(args).get("source") or "tprad"
    stopping = interruption.ctrl_c_as_sigterm() if args.command == "serve" else contextlib.nullcontext()
    try:
        with stopping, storage.explained(subject):
            return _dispatch(args)
    except TpradError as error:
        interruption.check()
        sys.stdout.flush()
        print(f"tprad: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. Without `argv`, this process is that command and ends with it."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name or a path may be beyond the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if argv is None else argv
    # Repeating --overwrite would throw the finished units away.
    message = INTERRUPTED_OVERWRITE if "--overwrite" in arguments else INTERRUPTED
    command = functools.partial(_explained, arguments)
    return interruption.guarded(command, message, owns_process=argv is None)
