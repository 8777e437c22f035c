"""`inputs.json`: every input that a version of the output rests on, as a run last saw it.

A file that is in the ledger but no longer on disk is archived. It takes part in planning as if it were there, so the
units made from it stay up to date, and a run that would have to read it refuses.
"""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from pipeline.core.base.errors import InputError
from pipeline.core.base.json_files import read_json, write_json
from pipeline.core.provenance.names import Names

FORMAT_VERSION = 1
FILE_NAME = "inputs.json"

Key = tuple[str, str, str]


@dataclass(eq=False)
class Entry:
    """One content of one input file."""

    role: str  # the table under [inputs]
    name: str  # its relative path
    sha256: str
    first_seen: str = ""  # a UTC time, in ISO 8601

    # For a forcing file:
    span: list[int] = field(default_factory=list)  # its first and last stamp, in minutes since 1970
    header: list[dict[str, Any]] = field(default_factory=list)  # its variables, with their stamps and grids
    read_as: str = ""  # a hash of the settings under which the header was read
    heights: dict[str, str] = field(default_factory=dict)  # hashes of its elevation variables' values

    # For a satellite file:
    fault: str = ""  # why it was skipped
    was_read: bool = False  # a unit has read this content without a fault
    rereads: int = 0  # how often it has become readable after it was skipped

    @property
    def key(self) -> Key:
        return self.role, self.name, self.sha256


class Ledger:
    """Changes stay in memory until `save`, which a run calls once its inputs have proved good."""

    def __init__(self, folder: Path, names: Names) -> None:
        self.names = names
        self.axes: dict[str, list[Any]] = {}  # the coordinates that headers refer to
        self.gaps: dict[str, dict[str, str]] = {}  # by product and block, the forcing's first missing value
        self.sources: dict[str, list[str]] = {}  # by role, where the configuration looks for its files
        self.removed: dict[Key, str] = {}  # the contents that have been replaced or forgotten, and when
        self.forcing_heights: dict[str, str] = {}  # the fingerprint of each stage that holds them
        self.dem_reading = ""  # how the DEM was read, if that is left out of its fingerprint

        # What planning has found, which a run then enters:
        self.adopted = False  # the folder has stores but had no ledger
        self.warnings: list[str] = []
        self.listed: dict[tuple[str, str], Path] = {}  # the files on disk, by role and name
        self.arrived: list[Entry] = []  # the entries that are new in this run
        self.surveyed: dict[Path, list[dict[str, Any]]] = {}  # the header of each forcing file on disk
        self.nearby: set[Path] = set()  # those of them that reach into the period or close to it
        self.replaced: list[tuple[Entry, dict[str, Any]]] = []  # archived variables that files on disk now supply
        self.archived: dict[Path, Entry] = {}  # those that planning has come across, by where they were
        self.retired: set[str] = set()  # the hashes of contents that this run has replaced or forgotten

        self._path = folder / FILE_NAME
        self._entries: dict[Key, Entry] = {}
        self._saved: dict[str, Any] = {}

    def load(self) -> bool:
        """Read the folder's ledger, and say whether there is one."""
        path = self._path
        if not path.exists():
            return False
        content = read_json(path)
        try:
            if content["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} has a later format version than this tprad knows. Upgrade tprad.")
            for entry in content["files"]:
                self.add(Entry(**entry))
            self.axes = dict(content["axes"])
            self.gaps = dict(content["gaps"])
            self.sources = dict(content["sources"])
            self.removed = {(role, name, sha256): when for role, name, sha256, when in content["removed"]}
            self.forcing_heights = dict(content["forcing_heights"])
            self.dem_reading = content["dem_reading"]
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{path} is damaged. Restore it from a backup, or move it away: the next run then makes it again from "
                "the stores' records, and needs the archived files back if the work folder is gone too."
            ) from None
        self._saved = self._content()
        return True

    def start_from(self, other: "Ledger") -> None:
        """Take over another version's inputs, but not its DEM, which a new version may change at will."""
        for entry in other.entries():
            if entry.role != "dem":
                entry.was_read = False  # another domain reads other parts of a file
                self.add(entry)
        self.axes = dict(other.axes)

    def entries(self, role: str | None = None) -> list[Entry]:
        return [entry for entry in self._entries.values() if role in (None, entry.role)]

    def find(self, role: str, path: Path, sha256: str) -> Entry | None:
        if path in self.archived:
            return self.archived[path]
        return self._entries.get((role, self.names.of(path), sha256))

    def add(self, entry: Entry) -> Entry:
        """Add an entry unless that content is known under that name, and return the one that counts."""
        self.removed.pop(entry.key, None)
        return self._entries.setdefault(entry.key, entry)

    def enter(self, role: str, path: Path, sha256: str) -> Entry:
        """Return the entry of a file that a run uses, which is made if the file is new."""
        entry = self.find(role, path, sha256)
        if entry is None:
            entry = self.add(Entry(role, self.names.of(path), sha256, _now()))
            self.arrived.append(entry)
        return entry

    def remove(self, entries: Iterable[Entry], when: str = "") -> None:
        for entry in entries:
            self._entries.pop(entry.key, None)
            self.removed[entry.key] = when or _now()
            self.retired.add(entry.sha256)

    def note_listing(self, role: str, paths: Iterable[Path]) -> None:
        self.listed.update({(role, self.names.of(path)): path for path in paths})

    def as_archived(self, entry: Entry, listed: set[Path]) -> Path:
        """Return the path that stands for an archived file in plans and messages. It is none of those `listed`."""
        path = self.names.path(entry.name)
        if path in listed or self.archived.get(path, entry) is not entry:
            path = path.with_name(f"{path.name} (as it was with SHA-256 {entry.sha256[:12]})")
        self.archived[path] = entry
        return path

    def name_of(self, path: Path) -> str:
        return self.archived[path].name if path in self.archived else self.names.of(path)

    def save(self) -> None:
        content = self._content()
        if content != self._saved:
            write_json(self._path, content, durable=True)
            self._saved = content

    def _content(self) -> dict[str, Any]:
        """Values that are empty are left out, since the ledger of a long record has a million entries."""
        names = [each.name for each in fields(Entry)]
        files = []
        for _, entry in sorted(self._entries.items()):
            values = {name: getattr(entry, name) for name in names}
            files.append({name: _copied(value) for name, value in values.items() if value})
        return {
            "format_version": FORMAT_VERSION,
            "files": files,
            "axes": dict(self.axes),
            "gaps": dict(self.gaps),
            "sources": dict(self.sources),
            "removed": [[*key, when] for key, when in sorted(self.removed.items())],
            "forcing_heights": dict(self.forcing_heights),
            "dem_reading": self.dem_reading,
        }


def _now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="microseconds")


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, list | dict) else value
