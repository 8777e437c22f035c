"""Writes an analysis's tables and report where its `output` says."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from pipeline.delivery.reports import tables
from pipeline.delivery.reports.tables import Analysis, beside

Output = str | Path | None

SCORES = "Fluxes are in W m-2, bias is estimate minus reference, and r2 is the square of the correlation r."


def by_row(
    results: dict[str, pd.DataFrame],
    notes: list[str],
    output: Output,
    inputs: list[Path],
    text: str,
    key: str = "station",
) -> Analysis:
    """One CSV file, with a `key` column if there are several; or a folder with a file for each."""
    parts = [own.assign(**{key: name})[[key, *own]] for name, own in results.items()]
    table, files = next(iter(results.values())) if len(parts) == 1 else pd.concat(parts, ignore_index=True), []
    if output and (Path(output).is_dir() or not (Path(output).suffix or Path(output).exists())):
        named = zip(results.values(), tables.file_names(results), strict=True)
        files = [tables.write_csv(own, Path(output) / f"{name}.csv", inputs) for own, name in named]
    elif output:
        files = [tables.write_csv(table, Path(output), inputs)]
    return Analysis(table, tuple(notes), tuple(files), text)


def report(
    output: Output,
    name: str,
    title: str,
    lead: str,
    sections: Callable[[], list],
    results: dict[str, pd.DataFrame],
    notes: list[str],
    inputs: list[Path],
) -> tuple[Path, ...]:
    if not output:
        return ()
    from pipeline.delivery.reports import page

    base = tables.stem(Path(output), name)
    files = [tables.write_csv(table, beside(base, f"{ending}.csv"), inputs) for ending, table in results.items()]
    return (*files, page.write(beside(base, ".html"), title, f"{lead} {SCORES}", sections(), notes))
