"""Writes an analysis's tables and report where its `output` says."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pipeline.delivery.reports import tables
from pipeline.delivery.reports.overwriting import require_no_input
from pipeline.delivery.reports.tables import Analysis, beside

if TYPE_CHECKING:
    from pipeline.delivery.reports.page import PageSection

Output = str | Path | None
"""The file or the folder that a command writes to. With None it writes nothing."""

SCORES_EXPLAINED = "Fluxes are in W m-2, bias is estimate minus reference, and r2 is the square of the correlation r."


def by_row(
    results: dict[str, pd.DataFrame],
    notes: list[str],
    output: Output,
    inputs: list[Path],
    text: str,
    key: str = "station",
) -> Analysis:
    """Write a table for each station or place as CSV, and return them all as one Analysis.

    results : the tables, by the names of their stations or places
    output : one file for all, or a folder that gets a file for each
    inputs : the files that must not be overwritten
    text : what the command prints
    key : the name of the first column, which tells the tables apart where several are joined
    """
    table = _joined(results, key)
    if not output:
        return Analysis(table, tuple(notes), (), text)

    path = Path(output)
    files = []
    if means_folder(path):
        file_names = tables.file_names(results)
        for name, part in zip(file_names, results.values(), strict=True):
            files.append(tables.write_csv(part, path / f"{name}.csv", inputs))
    else:
        files.append(tables.write_csv(table, path, inputs))
    return Analysis(table, tuple(notes), tuple(files), text)


def _joined(results: dict[str, pd.DataFrame], key: str) -> pd.DataFrame:
    """Return the only table as it is, or else all of them in turn, with their names in a first column `key`."""
    if len(results) == 1:
        return next(iter(results.values()))
    parts = []
    for name, table in results.items():
        named = table.assign(**{key: name})
        parts.append(named[[key, *table.columns]])
    return pd.concat(parts, ignore_index=True)


def means_folder(path: Path) -> bool:
    """Return whether a path is a folder, or a new name without a suffix."""
    if path.exists():
        return path.is_dir()
    return not path.suffix


def report(
    output: Output,
    name: str,
    title: str,
    lead: str,
    sections: Callable[[], list["PageSection"]],
    results: dict[str, pd.DataFrame],
    notes: list[str],
    inputs: list[Path],
) -> tuple[Path, ...]:
    """Write an HTML report of scores, with CSV files beside it, and return their paths. The report's is the last.

    output : a .html or .csv file whose stem they all share, or a folder; with None nothing is written
    name : their stem in a folder
    title, lead : the report's heading and first paragraph
    sections : makes the report's sections; it is called only if they are written, since drawing is slow
    results : the CSV files' tables, by what each adds to the stem, such as "-pairs"
    notes : the list at the report's end
    inputs : the files that must not be overwritten
    """
    if not output:
        return ()
    from pipeline.delivery.reports import page  # matplotlib is slow to import

    base = tables.stem(Path(output), name)
    html_path = beside(base, ".html")
    require_no_input(html_path, inputs)
    files = []
    for ending, table in results.items():
        csv_path = beside(base, f"{ending}.csv")
        files.append(tables.write_csv(table, csv_path, inputs))
    files.append(page.write(html_path, title, f"{lead} {SCORES_EXPLAINED}", sections(), notes))
    return tuple(files)
