"""Runs one command, and turns its outcome into text and an exit status.

It imports the rest only once it needs it, so that --help is quick and Ctrl-C is handled from the start.
"""

import argparse
import contextlib
import functools
import io
import json
import sys
from collections.abc import Sequence

from flows.terminal import interruption
from pipeline.core.base import collector
from pipeline.core.base.errors import InputError, TpradError

DONE = 0
FAILED_OR_INCOMPLETE = 1
BAD_INPUT = 2

INTERRUPTED = "tprad: interrupted. Finished work is kept; run the command again to go on."
INTERRUPTED_OVERWRITE = "tprad: interrupted. Finished work is kept; run again without --overwrite to go on."
STOPPED_SERVING = "tprad: stopped serving. Run the command again to take up the schedule."


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. Without `argv`, this process is that command and ends with it."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name or a path may be beyond the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:
        collector.exempt_imports()
    arguments = sys.argv[1:] if argv is None else argv
    # Repeating --overwrite would throw the finished units away.
    message = INTERRUPTED_OVERWRITE if "--overwrite" in arguments else INTERRUPTED
    command = functools.partial(_parse_and_run, arguments)
    return interruption.guarded(command, message, owns_process=argv is None)


def _parse_and_run(arguments: Sequence[str]) -> int:
    """Run the command, and turn the errors that tprad explains into a message and an exit status."""
    with collector.paused():
        from flows.cli.parser import build_parser
        from pipeline.core.base import storage

    parsed = build_parser().parse_args(arguments)
    options = vars(parsed)
    subject = options.get("config") or options.get("source") or "tprad"
    try:
        with contextlib.ExitStack() as stack:
            if parsed.command == "serve":
                stack.enter_context(interruption.ctrl_c_as_sigterm())
            if parsed.command in ("run", "demo") and not parsed.direct and not options.get("inputs_only"):
                from flows.prefect_run import embedded

                stack.enter_context(embedded.started_ahead())
            stack.enter_context(storage.explained(subject))
            return _run(parsed)
    except TpradError as error:
        interruption.check()
        if options.get("json"):
            _print_error_as_json(error)
        return _explain(error)


def _explain(error: TpradError) -> int:
    """Print an error, and return its exit status."""
    sys.stdout.flush()
    print(f"tprad: error: {error}", file=sys.stderr)
    return BAD_INPUT if isinstance(error, InputError) else FAILED_OR_INCOMPLETE


def _print_error_as_json(error: TpradError) -> None:
    from pipeline.operations.summary import JSON_FORMAT_VERSION

    print(json.dumps({"format_version": JSON_FORMAT_VERSION, "complete": False, "error": str(error)}, indent=2))


def _run(parsed: argparse.Namespace) -> int:
    """Call the command's function in the API, and print its result.

    An option's destination is the name of that function's argument. One that was not given keeps its default.
    """
    with collector.paused():
        from flows import api
        from flows.cli import stations

    options = {name: value for name, value in vars(parsed).items() if value is not None}
    command = options.pop("command")
    if command == "station":
        command = f"station_{options.pop('tool')}"
    function = getattr(api, command)
    as_json = options.pop("json", False)
    if command == "release":
        options["progress"] = True

    match command:
        case "demo" if parsed.inputs_only:
            function(**options)
            print(f"Wrote the synthetic inputs to {parsed.folder}.")
        case "demo":
            report = function(**options, progress=True)
            print(report, "Maps of the synthetic demo:", *report.pictures, sep="\n")
        case "init" if "dem" in options:
            path = function(**options, progress=True)
            print(f"Wrote {path}. See what it would do with `tprad plan`, and start it with `tprad run`.")
        case "init":
            path = function(**options)
            print(f"Wrote {path}. Set its period and input paths, then check it with `tprad plan`.")
        case "plan" | "status" | "verify":
            report = function(**options)
            print(json.dumps(report.as_dict(), indent=2) if as_json else report)
            if command == "plan" and report.problems:
                return _explain(InputError("\n  and ".join(report.problems)))
            if command != "plan" and not report.complete:
                return FAILED_OR_INCOMPLETE
        case "run" | "reprocess":
            report = function(**options, progress=True)
            print(report)
            if report.problems:  # only a dry run returns with any
                raise InputError(report.problems[0])
        case "serve":
            function(**options)
            print(STOPPED_SERVING, file=sys.stderr)
        case "plot":
            print(function(**options))
        case _:
            analysis = function(**stations.with_station_gathered(options))
            for note in analysis.notes:
                print(f"note: {note}", file=sys.stderr)
            print(analysis)
    return DONE
