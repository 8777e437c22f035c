"""Keeps a fetch from downloading again the old inputs that have been archived."""

import datetime as dt
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import day_of
from pipeline.core.provenance.ledger import Entry
from pipeline.core.settings import Config
from pipeline.engine import history
from pipeline.engine.context import RunContext
from pipeline.operations.plan import Plan
from pipeline.sources import find
from pipeline.sources.satellite.archive import recognise


def first_day_after(config: Config, role: str) -> dt.date | None:
    """Return the day after the archived files that an input begins with, or the first of those that a run needs.

    A file that has gone from among those on disk is missing as any other is. None means that nothing is archived.
    """
    ledger = history.opened(config).ledger
    days = {entry: own for entry in ledger.entries(role) if (own := _days(entry))}
    if not days:
        return None
    listed = find.find(config, f"inputs.{role}.path", getattr(config.inputs, role).path, names=".", warnings=[])
    on_disk = {ledger.names.of(path) for path in listed}
    first_on_disk = min((own[0] for entry, own in days.items() if entry.name in on_disk), default=None)
    archived = [own for own in days.values() if first_on_disk is None or own[0] < first_on_disk]
    if not archived:
        return None
    day_after = max(last for _, last in archived) + dt.timedelta(days=1)
    return min([first_on_disk or day_after, day_after, *_needed_days(config, role)])


def _days(entry: Entry) -> tuple[dt.date, dt.date] | None:
    """Return the first and the last day of a file. A forcing file may end with the next day's first stamp."""
    if entry.span:
        return day_of(entry.span[0]), day_of(max(entry.span[1] - 1, entry.span[0]))
    granule = recognise(Path(entry.name))
    return (day_of(granule.start), day_of(granule.start)) if granule else None


def _needed_days(config: Config, role: str) -> list[dt.date]:
    try:
        plan = Plan(RunContext(config))
        entries = [plan.context.ledger.archived[path] for path in plan.lacking_files]
    except InputError:  # there is no plan until the missing inputs have been fetched
        return []
    return [days[0] for entry in entries if entry.role == role and (days := _days(entry))]
