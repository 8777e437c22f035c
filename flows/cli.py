"""The `tprad` command. It imports the rest only once it has work, so that --help is quick."""

import argparse
import io
import signal
import sys
from collections.abc import Sequence
from importlib import metadata

from flows import delivery_cli, operations_cli, station_cli
from pipeline import places
from pipeline.errors import InputError, TpradError


def _parser() -> argparse.ArgumentParser:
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
    operations_cli.add_to(command)
    delivery_cli.add_to(command)
    stations = command("station", "analyse station records").add_subparsers(dest="tool", required=True, metavar="TOOL")
    station_cli.add_to(
        command, lambda name, purpose: stations.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
    )
    return parser


def _dispatch(args: argparse.Namespace) -> int:
    from flows import api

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


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name or a path may be beyond the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(argv)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's stop is as clean as Ctrl-C
    try:
        with places.explained(vars(args).get("config") or vars(args).get("source") or "tprad"):
            return _dispatch(args)
    except TpradError as error:
        sys.stdout.flush()
        print(f"tprad: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("tprad: interrupted. Finished units are kept; run again to go on.", file=sys.stderr)
        return 1
    finally:
        signal.signal(signal.SIGTERM, before)
