"""Identifies inputs by content. A file is hashed again only when its size, its times or its ETag have changed."""

import contextlib
import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.json_files import JsonTable
from pipeline.core.base.storage import FileState
from pipeline.core.provenance import large_json
from pipeline.core.provenance.ledger import Ledger

FORMAT_VERSION = 1
# What is learnt goes to a small file of additions, until those are this share of all files. So a nightly run on a long
# record does not write the whole manifest.
MOST_ADDED_SHARE = 1 / 50

Fact = TypeVar("Fact")


class Manifest:
    """A cache of facts about input files, such as their hashes and headers.

    Losing it costs only the time to read the inputs again.
    """

    def __init__(self, path: Path, ledger: Ledger, otherwise: Path | None = None) -> None:
        """Read the cache at `path`. If there is none, as in a new version, start from the one at `otherwise`.

        The ledger answers for archived files.
        """
        saved = _read(path)
        self._is_on_disk = bool(saved)  # whether there is a whole manifest at `path`, to which additions can be made
        additions = _read(_additions_path(path)) if saved else {}
        if not saved and otherwise:
            saved = _read(otherwise)
            additions = _read(_additions_path(otherwise))

        self.ledger = ledger
        # What `share` has been given, by its key.
        self.shared: JsonTable = saved.get("shared", {}) | additions.get("shared", {})
        # Each file's facts by absolute path. Among them, "seen" is the file's state when they were learnt.
        self._facts: dict[str, JsonTable] = saved.get("files", {}) | additions.get("files", {})
        self._added = set(additions.get("files", ()))  # the files whose facts the whole manifest lacks
        self._path = path
        self._has_changed = False

        # A run looks at each file only once. These too go by absolute path, since a text is much quicker to look up.
        self._states: dict[str, FileState] = {}
        self._digests: dict[str, str] = {}

    def digest(self, path: Path) -> str:
        """Return the SHA-256 of a file, archived or not, or a hash over the files of a folder."""
        archived = self.ledger.archived
        if archived and path in archived:
            return archived[path].sha256
        location = str(path)
        if location not in self._digests:
            digest_of = self._digest_of_folder if self.is_folder(path) else self._digest_of_file
            self._digests[location] = digest_of(path)
        return self._digests[location]

    def is_folder(self, path: Path) -> bool:
        """Say whether a path is a folder. The storage is not asked about a file that is as it was when hashed."""
        facts = self._facts.get(str(path), {})
        with contextlib.suppress(OSError):  # whatever reads the file explains the fault
            if "sha256" in facts and facts.get("seen") == self._state(path):
                return False
        return path.is_dir()

    def _digest_of_file(self, path: Path) -> str:
        return self.fact(path, "sha256", lambda: _sha256(path))

    def _digest_of_folder(self, folder: Path) -> str:
        files = [member for member in folder.rglob("*") if member.is_file()]
        names_and_digests = []
        for path in sorted(files, key=str):
            name = str(path.relative_to(folder))
            names_and_digests.append((name, self._digest_of_file(path)))
        return fingerprint(names_and_digests)

    def provenance(self, paths: Iterable[Path]) -> dict[str, str]:
        """Return the hash of each file, by its relative path."""
        return {self.ledger.name_of(path): self.digest(path) for path in paths}

    def fact(self, path: Path, name: str, find: Callable[[], Fact]) -> Fact:
        """Return what `find` learns from a file, which is remembered under `name` while the file stays the same.

        JSON must be able to hold it. Raise InputError if the file cannot be read.
        """
        try:
            facts = self._valid_facts(path)
            if name not in facts:
                facts[name] = find()
                self._added.add(str(path))
                self._has_changed = True
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"{path}: cannot read it ({reason}). Restore the file or its permissions.") from None
        return facts[name]

    def _valid_facts(self, path: Path) -> JsonTable:
        """Return the table of a file's facts, which is begun anew if the file has changed."""
        state = self._state(path)
        location = str(path)
        facts = self._facts.get(location)
        if facts is None or facts.get("seen") != state:
            facts = {"seen": state}
            self._facts[location] = facts
        return facts

    def _state(self, path: Path) -> FileState:
        """Return the state in which this run first saw a file."""
        location = str(path)
        if location not in self._states:
            self._states[location] = storage.state(path)
        return self._states[location]

    def share(self, value: object) -> str:
        """Keep once what many files have in common, and return its key in `shared`."""
        key = fingerprint(value)
        self.shared[key] = value
        return key

    def states(self, paths: Iterable[Path]) -> dict[Path, FileState]:
        """Return the state in which each file was when this run first looked at it, if it has."""
        return {path: self._states[str(path)] for path in paths if str(path) in self._states}

    def known_files(self) -> dict[str, JsonTable]:
        """Return the facts of every file that has been looked at, in any run, by its absolute path."""
        return self._facts

    def save(self) -> None:
        """Write the cache if a fact has been learnt."""
        if not self._has_changed:
            return
        additions_path = _additions_path(self._path)
        if self._is_on_disk and len(self._added) <= MOST_ADDED_SHARE * len(self._facts):
            self._write(additions_path, {location: self._facts[location] for location in sorted(self._added)})
        else:
            self._write(self._path, self._facts)
            storage.delete(additions_path)
            self._added.clear()
            self._is_on_disk = True
        self._has_changed = False

    def _write(self, path: Path, facts: dict[str, JsonTable]) -> None:
        content = {"format_version": FORMAT_VERSION, "files": facts, "shared": self.shared}
        storage.write(path, large_json.encode(content))


def saved_locations(path: Path) -> list[str]:
    """Return the absolute path of each file that the manifest at `path` knows."""
    return [*_read(path).get("files", ()), *_read(_additions_path(path)).get("files", ())]


def _additions_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}.additions.json")


def _read(path: Path) -> JsonTable:
    """Return a manifest or its additions, or an empty table if the file is absent, damaged or of another format."""
    try:
        saved = large_json.decode(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return {}
    return saved if saved.get("format_version") == FORMAT_VERSION else {}


def _sha256(path: Path) -> str:
    with storage.local(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
