"""`inputs.json`: every input that a version of the output rests on, as a run last saw it.

A file that is in the ledger but no longer on disk is archived. It takes part in planning as if it were there, so the
units made from it stay up to date, and a run that would have to read it refuses.

`SavedLedger` is what the file holds. `Ledger` adds what one plan finds out, none of which is saved.
"""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.json_files import JsonTable
from pipeline.core.provenance import large_json
from pipeline.core.provenance.names import Names

FORMAT_VERSION = 1
FILE_NAME = "inputs.json"
SHOWN_DIGITS = 12  # the digits of a hash that messages show

Key = tuple[str, str, str]
"""The role, name and SHA-256 that identify an entry. It is a plain tuple since planning makes millions."""


@dataclass(eq=False)
class Entry:
    """One content of one input file. The names of its fields are part of the ledger's format."""

    role: str  # the name of its table under [inputs], such as "forcing"
    name: str  # its relative path
    sha256: str
    first_seen: str = ""  # a UTC time, in ISO 8601

    # For a forcing file:
    span: list[int] = field(default_factory=list)  # its first and last time stamp, in minutes since 1970
    header: list[JsonTable] = field(default_factory=list)  # its variables, with their stamps and grids
    read_as: str = ""  # the format, and a hash of the settings under which the header was read
    heights: dict[str, str] = field(default_factory=dict)  # hashes of its elevation variables' values

    # For a satellite file:
    fault: str = ""  # why it was skipped
    was_read: bool = False  # a unit has read this content without a fault
    rereads: int = 0  # how often it has become readable after it was skipped; each time makes its units stale

    @property
    def key(self) -> Key:
        """What identifies the entry in a ledger."""
        return self.role, self.name, self.sha256


_ENTRY_FIELDS = tuple(entry_field.name for entry_field in fields(Entry))


class SavedLedger:
    """What `inputs.json` holds.

    Changes stay in memory until `save`, which a run calls once its inputs have proved good.
    """

    def __init__(self, folder: Path) -> None:
        """Make an empty ledger for a version's folder. Nothing is read until `load`."""
        self.axes: dict[str, list[float]] = {}  # the coordinates that headers refer to
        # By product and block: a message on the forcing's first missing value, and the fingerprint for which it holds.
        self.gaps: dict[str, dict[str, str]] = {}
        self.sources: dict[str, list[str]] = {}  # by role, the configured format and then the paths
        self.removed: dict[Key, str] = {}  # the contents that have been replaced or forgotten, and when
        self.forcing_heights: dict[str, str] = {}  # the fingerprint of each orography stage, by its name
        # For a terrain store of format version 1, whose fingerprints leave it out: the `dem_interpretation.digest`
        # under which the DEM still gives the stored heights.
        self.dem_reading = ""
        self._entries: dict[Key, Entry] = {}

        self._path = folder / FILE_NAME
        self._content_of_file = b""

    def entries(self, role: str | None = None) -> list[Entry]:
        """Return the entries of one role, or all of them, in the order in which they were added."""
        if role is None:
            return list(self._entries.values())
        return [entry for entry in self._entries.values() if entry.role == role]

    def add(self, entry: Entry) -> Entry:
        """Add an entry unless that content is known under that name, and return the one that counts."""
        key = entry.key
        self.removed.pop(key, None)
        return self._entries.setdefault(key, entry)

    def _strike(self, entry: Entry, when: str) -> None:
        self._entries.pop(entry.key, None)
        self.removed[entry.key] = when

    def start_from(self, other: "SavedLedger") -> None:
        """Take over another version's inputs, but not its DEM, which a new version may change at will."""
        for entry in other.entries():
            if entry.role != "dem":
                entry.was_read = False  # another domain reads other parts of a file
                self.add(entry)
        self.axes = dict(other.axes)

    def load(self) -> bool:
        """Read the folder's ledger, and say whether there is one. Raise InputError if it is damaged or too new."""
        path = self._path
        if not path.exists():
            return False
        self._content_of_file = path.read_bytes()
        content = large_json.decode(self._content_of_file)
        try:
            if content["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} has a later format version than this tprad knows. Upgrade tprad.")
            self._fill_from_json(content)
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{path} is damaged. Restore it from a backup, or move it away: the next run then makes it again from "
                "the stores' records, and needs the archived files back if the work folder is gone too."
            ) from None
        return True

    def save(self) -> None:
        """Write the file if anything has changed since it was loaded or saved."""
        content = large_json.encode(self._as_json())
        if content != self._content_of_file:
            storage.write(self._path, content, durable=True)
            self._content_of_file = content

    def _fill_from_json(self, content: JsonTable) -> None:
        for values in content["files"]:
            self.add(Entry(**values))
        self.axes = dict(content["axes"])
        self.gaps = dict(content["gaps"])
        self.sources = dict(content["sources"])
        self.removed = {}
        for role, name, sha256, when in content["removed"]:
            self.removed[role, name, sha256] = when
        self.forcing_heights = dict(content["forcing_heights"])
        self.dem_reading = content["dem_reading"]

    def _as_json(self) -> JsonTable:
        """Return the file's content."""
        files = [_entry_as_json(self._entries[key]) for key in sorted(self._entries)]
        removed = [[*key, when] for key, when in sorted(self.removed.items())]
        return {
            "format_version": FORMAT_VERSION,
            "files": files,
            "axes": dict(self.axes),
            "gaps": dict(self.gaps),
            "sources": dict(self.sources),
            "removed": removed,
            "forcing_heights": dict(self.forcing_heights),
            "dem_reading": self.dem_reading,
        }


def _entry_as_json(entry: Entry) -> JsonTable:
    """Return an entry's values without the empty ones, since a long period has a million entries."""
    return {name: value for name in _ENTRY_FIELDS if (value := getattr(entry, name))}


class Ledger(SavedLedger):
    """A saved ledger together with what one plan finds on disk, which a run then enters in it."""

    def __init__(self, folder: Path, names: Names) -> None:
        """`names` translates between this configuration's paths and the names of entries."""
        super().__init__(folder)
        self.names = names
        self.adopted = False  # the folder had stores but no ledger, so `engine.adoption` has rebuilt it
        self.warnings: list[str] = []

        # What is on disk, and what is not:
        self.listed: dict[tuple[str, str], Path] = {}  # the files on disk, by role and name
        self.surveyed: dict[Path, list[JsonTable]] = {}  # the header of each forcing file on disk
        self.nearby: set[Path] = set()  # the forcing files on disk that reach into the period or close to it
        self.archived: dict[Path, Entry] = {}  # the archived files that planning has come across, by where they were

        # What has changed since the ledger was saved:
        self.arrived: list[Entry] = []  # the entries that are new in this run
        self.replaced: list[tuple[Entry, JsonTable]] = []  # archived variables that files on disk supply instead
        self.retired: set[str] = set()  # the hashes of contents that this run has replaced or forgotten

    def name_of(self, path: Path) -> str:
        """Return the name under which a file is recorded, whether it is on disk or archived."""
        if path in self.archived:
            return self.archived[path].name
        return self.names.of(path)

    def find(self, role: str, path: Path, sha256: str) -> Entry | None:
        """Return the entry of an archived file, or of a file on disk with this content; None if there is none."""
        if self.archived and path in self.archived:
            return self.archived[path]
        name = self.names.of(path)
        return self._entries.get((role, name, sha256))

    def enter(self, role: str, path: Path, sha256: str) -> Entry:
        """Return the entry of a file that a run uses, which is made if the file is new."""
        entry = self.find(role, path, sha256)
        if entry is None:
            name = self.names.of(path)
            entry = self.add(Entry(role, name, sha256, first_seen=_now()))
            self.arrived.append(entry)
        return entry

    def remove(self, entries: Iterable[Entry], when: str = "") -> None:
        """Take out entries that have been replaced or forgotten. `when` is a UTC time in ISO 8601, by default now."""
        for entry in entries:
            self._strike(entry, when or _now())
            self.retired.add(entry.sha256)

    def note_listing(self, role: str, paths: Iterable[Path]) -> None:
        """Note that these files of a role are on disk."""
        for path in paths:
            self.listed[role, self.names.of(path)] = path

    def as_archived(self, entry: Entry, listed: set[Path]) -> Path:
        """Note that a file is archived, and return the path that stands for it in plans and messages.

        That is where the file was, unless one of those `listed`, or another archived content, has that path.
        """
        path = self.names.path(entry.name)
        occupant = self.archived.get(path, entry)
        if path in listed or occupant is not entry:
            short_hash = entry.sha256[:SHOWN_DIGITS]
            path = path.with_name(f"{path.name} (as it was with SHA-256 {short_hash})")
        self.archived[path] = entry
        return path


def _now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="microseconds")
