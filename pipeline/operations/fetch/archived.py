"""Keeps a fetch from downloading again the old inputs that have been archived."""

import datetime as dt
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import day_of
from pipeline.core.provenance.ledger import Entry, Ledger
from pipeline.core.settings import Config
from pipeline.engine import history
from pipeline.engine.context import RunContext
from pipeline.operations.plan import Plan
from pipeline.sources import find
from pipeline.sources.satellite.archive import recognise
from pipeline.sources.satellite.surface import MOD10A2_DAYS

_ANY_NAME = "."  # an expression that every file's name matches


class _DatedFile(NamedTuple):
    """A file that the ledger knows, with the days that it holds."""

    name: str
    first_day: dt.date
    last_day: dt.date


def first_day_after(config: Config, role: str) -> dt.date | None:
    """Return the day after the archived files that an input begins with, or None if it has none.

    If a run needs some of those files, return the first day of these instead. Only files older than all
    those on disk count as archived here. One that has gone from among later ones is simply missing.
    """
    ledger = history.open_manifest(config).ledger
    known_files = _dated_files(ledger.entries(role))
    if not known_files:
        return None

    names_on_disk = _names_on_disk(config, role, ledger)
    days_on_disk = [file.first_day for file in known_files if file.name in names_on_disk]
    archived_files = known_files
    if days_on_disk:
        first_on_disk = min(days_on_disk)
        archived_files = [file for file in known_files if file.first_day < first_on_disk]
    if not archived_files:
        return None

    last_archived = max(file.last_day for file in archived_files)
    day_after = last_archived + dt.timedelta(days=1)
    return min([day_after, *days_on_disk, *_needed_days(config, role)])


def _names_on_disk(config: Config, role: str, ledger: Ledger) -> set[str]:
    """Return the ledger's names for the files that lie under the input's paths."""
    patterns = getattr(config.inputs, role).path
    # With a list for warnings, a path that has no file is not an error.
    paths = find.find(config, f"inputs.{role}.path", patterns, names=_ANY_NAME, warnings=[])
    return {ledger.names.of(path) for path in paths}


def _dated_files(entries: Iterable[Entry]) -> list[_DatedFile]:
    """Return the files whose days are known: forcing by its stamps, and granules by their names."""
    files = []
    for entry in entries:
        if entry.span:
            first_stamp, last_stamp = entry.span
            # A forcing file may end with the next day's first stamp.
            last_minute = max(last_stamp - 1, first_stamp)
            files.append(_DatedFile(entry.name, day_of(first_stamp), day_of(last_minute)))
            continue
        granule = recognise(Path(entry.name))
        if granule:
            day = day_of(granule.start)
            further_days = MOD10A2_DAYS - 1 if granule.kind == "mod10a2" else 0
            files.append(_DatedFile(entry.name, day, day + dt.timedelta(days=further_days)))
    return files


def _needed_days(config: Config, role: str) -> list[dt.date]:
    """Return the first day of each of the input's archived files that the next run would read."""
    try:
        plan = Plan(RunContext(config))
        needed_entries = [plan.context.ledger.archived[path] for path in plan.lacking_files]
    except InputError:  # There is no plan until the missing inputs have been fetched.
        return []
    entries_of_input = [entry for entry in needed_entries if entry.role == role]
    return [file.first_day for file in _dated_files(entries_of_input)]
