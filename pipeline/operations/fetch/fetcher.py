"""Fetches what the inputs of a configuration lack. A file or an input that fails holds up no other."""

import datetime as dt
import importlib.util
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, RunError, TpradError
from pipeline.core.base.spelling import unknown
from pipeline.core.settings import Config
from pipeline.delivery.reports.tables import Analysis, shown
from pipeline.operations.fetch import copernicus, era5, granules, merra2, period
from pipeline.operations.fetch.folder import InputFolder
from pipeline.operations.fetch.listing import PATIENCE, Listing, UnavailableError, Wanted

ROLES = ("dem", "forcing", "clouds", "geolocation", "aerosol", "albedo", "ozone", "samples")
SHOWN_FAILURES = 5  # of one input


@dataclass
class _Outcome:
    """What became of one input."""

    role: str
    listing: Listing = field(default_factory=Listing)
    is_listed: bool = False
    files: list[Path] = field(default_factory=list)
    stopped_by: TpradError | None = None
    not_asked: Counter[str] = field(default_factory=Counter)  # files, by the service that was given up


def fetch(config: Config, only: Sequence[str] = (), dry_run: bool = False) -> Analysis:
    """Fetch all that can be had. If anything could not, raise an error that names it, once the rest is done."""
    configured = [role for role in ROLES if getattr(config.inputs, role)]
    for role in only:
        if role not in configured:
            raise InputError(f"{config.file}: {unknown('input', role, configured)}")
    outcomes = [_fetch_input(config, role, dry_run) for role in dict.fromkeys(only or configured)]

    rows = [(each.role, len(each.listing.wanted), len(each.files)) for each in outcomes if each.is_listed]
    table = pd.DataFrame(rows, columns=["input", "missing", "fetched"])
    notes = [note for each in outcomes for note in each.listing.notes]
    files = [path for each in outcomes for path in each.files]
    failures = [line for each in outcomes for line in _failures(each)]
    if not failures:
        return Analysis(table, tuple(notes), tuple(files), shown(table) if rows else "Nothing can be fetched.")

    lines = [f"The fetch is incomplete. It got {len(files)} file(s), which are kept.", *failures]
    lines += [f"note: {note}" for note in notes]
    has_bad_input = any(isinstance(each.stopped_by, InputError) for each in outcomes)
    kind = InputError if has_bad_input else RunError
    raise kind("\n  ".join(lines))


def _fetch_input(config: Config, role: str, dry_run: bool) -> _Outcome:
    outcome = _Outcome(role)
    try:
        with storage.explained(config.file):
            listing = _list_missing(config, role)
            if listing is None:
                reason = "set fetch.dem for that" if role == "dem" else "tprad knows no provider of its format"
                outcome.listing.notes.append(f"inputs.{role} is not fetched: {reason}.")
                return outcome
            outcome.listing = listing
            outcome.is_listed = True
            if not dry_run:
                _get_all(listing.wanted, outcome)
                for tidy in listing.tidying:
                    tidy()
    except TpradError as error:
        outcome.stopped_by = error
    return outcome


def _list_missing(config: Config, role: str) -> Listing | None:
    """Return None if no provider has the input."""
    if role == "dem":
        return copernicus.list_missing(config, InputFolder(config, role)) if config.fetch.dem else None
    file_format = getattr(config.inputs, role).format
    today = dt.datetime.now(dt.UTC).date()
    first = period.first_day(config, role)
    last = period.last_day(config, role, today)
    if file_format in era5.DATASETS:
        _require("cdsapi")
        return era5.list_missing(config, InputFolder(config, role), first, last, today)
    if file_format == "merra2":
        _require("earthaccess")
        return merra2.list_missing(config, InputFolder(config, role), first, last)
    if file_format in granules.COLLECTIONS:
        _require("earthaccess")
        return granules.list_missing(config, file_format, InputFolder(config, role), first, last)
    return None


def _require(client: str) -> None:
    if not importlib.util.find_spec(client):
        raise InputError("Fetching needs an extra. Install it with: pip install 'tprad[fetch]'")


def _get_all(wanted_files: list[Wanted], outcome: _Outcome) -> None:
    """Try every file, but give up a service that keeps failing as a whole."""
    faults_in_a_row: Counter[str] = Counter()
    for wanted in wanted_files:
        if faults_in_a_row[wanted.service] >= PATIENCE:
            outcome.not_asked[wanted.service] += 1
            continue
        try:
            if wanted.get():
                outcome.files.append(wanted.target)
        except UnavailableError as error:
            outcome.listing.failures.append(str(error))
            faults_in_a_row[wanted.service] += 1
            continue
        except RunError as error:
            outcome.listing.failures.append(str(error))
        faults_in_a_row[wanted.service] = 0


def _failures(outcome: _Outcome) -> list[str]:
    """Return the lines that tell what one input still lacks, and why."""
    failures = outcome.listing.failures
    lines = failures[:SHOWN_FAILURES]
    if len(failures) > SHOWN_FAILURES:
        lines.append(f"inputs.{outcome.role} had {len(failures) - SHOWN_FAILURES} more failure(s).")
    for service, count in outcome.not_asked.items():
        lines.append(f"{service} failed {PATIENCE} times in a row, so it was not asked for {count} more file(s).")
    if outcome.stopped_by:
        lines.append(str(outcome.stopped_by))
    return lines
