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
from pipeline.core.base.spelling import unknown_name
from pipeline.core.settings import Config
from pipeline.delivery.reports.tables import Analysis, shown
from pipeline.operations.fetch import copernicus, era5, era5_orders, granules, merra2, period
from pipeline.operations.fetch.folder import InputFolder
from pipeline.operations.fetch.listing import PATIENCE, FetchListing, MissingFile, UnavailableError
from pipeline.sources import point_domain

ROLES = ("dem", "forcing", "pressure_levels", "clouds", "geolocation", "aerosol", "albedo", "ozone", "samples")
SHOWN_FAILURES = 5  # the most failures that the message lists for one input


@dataclass
class _Outcome:
    """What became of one input."""

    role: str
    listing: FetchListing = field(default_factory=FetchListing)
    is_listed: bool = False  # whether it is known what the input lacks
    files: list[Path] = field(default_factory=list)  # the files that were fetched
    stopped_by: TpradError | None = None
    # The number of files that were not asked for, by the service that was given up.
    not_asked: Counter[str] = field(default_factory=Counter)


def fetch(config: Config, only: Sequence[str] = (), dry_run: bool = False) -> Analysis:
    """Fetch all that can be had, and return how many files each input lacked and got.

    `only` names the inputs to fetch, by default all. With `dry_run`, the files are only counted.
    If anything could not be had, raise an error that names it, once the rest is done: InputError if
    the configuration or the credentials are at fault, and RunError otherwise.
    """
    config = point_domain.fitted(config, point_domain.listed_points(config))
    outcomes = [_fetch_input(config, role, dry_run) for role in _chosen_roles(config, only)]

    notes: list[str] = []
    files: list[Path] = []
    failures: list[str] = []
    for outcome in outcomes:
        notes += outcome.listing.notes
        files += outcome.files
        failures += _failures(outcome)

    if failures:
        lines = [f"The fetch is incomplete. It got {len(files)} file(s), which are kept."]
        lines += failures
        lines += [f"note: {note}" for note in notes]
        message = "\n  ".join(lines)
        if any(isinstance(outcome.stopped_by, InputError) for outcome in outcomes):
            raise InputError(message)
        raise RunError(message)

    table = _count_files(outcomes)
    text = "Nothing can be fetched." if table.empty else shown(table)
    return Analysis(table, tuple(notes), tuple(files), text)


def _chosen_roles(config: Config, only: Sequence[str]) -> list[str]:
    """Return the inputs to fetch, each once. Raise InputError for one that is not configured."""
    configured = [role for role in ROLES if getattr(config.inputs, role)]
    for role in only:
        if role not in configured:
            raise InputError(f"{config.file}: {unknown_name('input', role, configured)}")
    return list(dict.fromkeys(only or configured))


def _count_files(outcomes: list[_Outcome]) -> pd.DataFrame:
    """Return the numbers of missing and of fetched files, for each input that could be listed."""
    rows = []
    for outcome in outcomes:
        if outcome.is_listed:
            rows.append((outcome.role, len(outcome.listing.missing), len(outcome.files)))
    return pd.DataFrame(rows, columns=["input", "missing", "fetched"])


def _fetch_input(config: Config, role: str, dry_run: bool) -> _Outcome:
    """Fetch what one input lacks. An error that tprad explains is kept in the outcome, not raised."""
    outcome = _Outcome(role)
    try:
        with storage.explained(config.file):
            listing = _list_missing(config, role)
            if listing is None:
                outcome.listing.notes.append(_explain_no_provider(role))
                return outcome
            outcome.listing = listing
            outcome.is_listed = True
            if not dry_run:
                _get_all(listing.missing, outcome)
                for tidy in listing.tidying:
                    tidy()
    except TpradError as error:
        outcome.stopped_by = error
    return outcome


def _explain_no_provider(role: str) -> str:
    if role == "dem":
        return "inputs.dem is not fetched: set fetch.dem for that."
    return f"inputs.{role} is not fetched: tprad knows no provider of its format."


def _list_missing(config: Config, role: str) -> FetchListing | None:
    """Return what an input lacks, according to its provider's module, or None if it has no provider."""
    if role == "dem":
        if not config.fetch.dem:
            return None
        return copernicus.list_missing(config, InputFolder(config, role))

    file_format = getattr(config.inputs, role).format
    today = dt.datetime.now(dt.UTC).date()
    first = period.first_day(config, role)
    last = period.last_day(config, role, today)
    if file_format in era5_orders.DATASETS:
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
    """Raise InputError if the package of a provider's client is not installed."""
    if not importlib.util.find_spec(client):
        raise InputError("Fetching needs an extra. Install it with: pip install 'tprad[fetch]'")


def _get_all(missing_files: list[MissingFile], outcome: _Outcome) -> None:
    """Try every file, but give up a service that keeps failing as a whole."""
    faults_in_a_row: Counter[str] = Counter()
    for file in missing_files:
        if faults_in_a_row[file.service] >= PATIENCE:
            outcome.not_asked[file.service] += 1
            continue
        try:
            if file.get():
                outcome.files.append(file.target)
        except UnavailableError as error:
            outcome.listing.failures.append(str(error))
            faults_in_a_row[file.service] += 1
            continue
        except RunError as error:
            outcome.listing.failures.append(str(error))
        faults_in_a_row[file.service] = 0


def _failures(outcome: _Outcome) -> list[str]:
    """Return the lines that tell what one input still lacks, and why."""
    failures = outcome.listing.failures
    lines = failures[:SHOWN_FAILURES]
    unshown = len(failures) - len(lines)
    if unshown:
        lines.append(f"inputs.{outcome.role} had {unshown} more failure(s).")
    for service, count in outcome.not_asked.items():
        lines.append(f"{service} failed {PATIENCE} times in a row, so it was not asked for {count} more file(s).")
    if outcome.stopped_by:
        lines.append(str(outcome.stopped_by))
    return lines
