"""Prints the tables of all parts, or of those that are named: python -m accuracy FOLDER [PART ...] [--page FILE]"""

import argparse
import importlib
import logging
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from accuracy.tables import Table, with_table
from pipeline.core.base.errors import InputError

# Each is a module of this package, and is listed with what it reads of the folder. The order is the page's.
PARTS: dict[str, tuple[str, ...]] = {
    "longwave_stations": ("dem", "stations/high", "stations/minute", "stations/tidy"),
    "longwave_grid": ("dem", "stations/high", "stations/minute", "stations/tidy"),
    "everest": ("dem", "forcing/wfde5", "stations/high"),
    "adjusting": ("dem", "forcing/wfde5", "stations/high", "stations/tidy"),
    "satellite": ("satellite", "stations/beam"),
    "air": ("dem", "forcing/era5/davos", "forcing/merra2", "forcing/wrf", "stations/high", "stations/tidy"),
    "heights": ("dem", "forcing/era5/davos", "forcing/merra2", "forcing/wrf", "stations/high"),
    "clear_sky": ("stations/beam", "stations/high", "stations/minute", "stations/tidy"),
    "beam_fit": ("stations/beam",),
    "beam": ("stations/beam", "stations/minute", "stations/tilted", "stations/tidy", "forcing/era5"),
    "slopes": ("stations/monthly", "stations/tilted"),
    "uncertainty": ("dem", "forcing/wfde5", "satellite", "stations/beam", "stations/high", "stations/tidy"),
    "overpass_fade": ("stations/tidy",),
    "numerical": ("dem", "forcing/merra2", "forcing/wfde5", "satellite"),
    "cloud_scheme": (),
    "scattering": ("stations/beam",),
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m accuracy", description="Reproduce the tables of docs/accuracy.md.")
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="the real files, laid out as that page describes")
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--page", type=Path, metavar="FILE", help="also replace the tables on this page")
    return parser


def _tables_of(part: str, data: Path) -> list[Table]:
    module = importlib.import_module(f"accuracy.{part}")
    with tempfile.TemporaryDirectory(prefix="tprad-accuracy-") as scratch:
        return module.tables(data, Path(scratch))


def _show(table: Table, page: Path | None) -> None:
    """Print a table, and put it on the page if there is one."""
    print(table.markdown(), flush=True)
    if page:
        updated = with_table(page.read_text(encoding="utf-8"), table)
        page.write_text(updated, encoding="utf-8")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the requested parts in turn. Return 2 if any could not be run, and else 0."""
    parser = _parser()
    options = parser.parse_intermixed_args(arguments)
    unknown_parts = [part for part in options.parts if part not in PARTS]
    if unknown_parts:
        parser.error(f"no part is named {', '.join(unknown_parts)}; choose from {', '.join(PARTS)}")
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    if options.page and not options.page.is_file():
        parser.error(f"{options.page} is not a file")

    data = options.folder.resolve()
    status = 0
    for part in options.parts or PARTS:
        try:
            absent = [name for name in PARTS[part] if not (data / name).exists()]
            if absent:
                raise InputError(f"{data} lacks {', '.join(absent)}.")
            for table in _tables_of(part, data):
                _show(table, options.page)
        except (InputError, FileNotFoundError) as error:
            print(f"The part {part} was not completed: {error}", file=sys.stderr)
            status = 2
    return status


if __name__ == "__main__":
    logging.getLogger("tprad").setLevel(logging.ERROR)  # the runs' warnings would bury the tables
    sys.exit(main())
