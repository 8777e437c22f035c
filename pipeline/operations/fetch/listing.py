"""What a provider's module hands to the fetcher: the files to get, and what the user should be told."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.errors import RunError

PATIENCE = 3  # after this many failures in a row, a fetch asks a service for no more


class UnavailableError(RunError):
    """A failure of the service and not of one file: it is down, too busy, or refuses the credentials."""


class MissingFile(NamedTuple):
    """One file that an input lacks."""

    target: Path
    service: str  # the collection or the data set that serves it
    # Fetches it. Returns false if the provider has no such file and the run can do without it.
    get: Callable[[], bool]


@dataclass
class FetchListing:
    """What one input lacks. Getting the files and tidying may add to the notes."""

    missing: list[MissingFile] = field(default_factory=list)
    tidying: list[Callable[[], None]] = field(default_factory=list)  # steps to take after the downloads
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
