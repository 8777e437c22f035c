"""Identifies inputs by content. A file is hashed again only when its size, its times or its ETag have changed."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.json_files import JsonTable, read_json, write_json
from pipeline.core.base.storage import FileState
from pipeline.core.provenance.ledger import Ledger

FORMAT_VERSION = 1

Fact = TypeVar("Fact")


class Manifest:
    """A cache of facts about input files, such as their hashes and headers.

    Losing it costs only the time to read the inputs again.
    """

    def __init__(self, path: Path, ledger: Ledger, otherwise: Path | None = None) -> None:
        """Read the cache at `path`. If there is none, as in a new version, start from the one at `otherwise`.

        The ledger answers for archived files.
        """
        saved = read_json(path)
        if not saved and otherwise:
            saved = read_json(otherwise)

        self.ledger = ledger
        self.shared: JsonTable = saved.get("shared", {})  # what `share` has been given, by its key
        self._facts: dict[str, JsonTable] = {}  # each file's facts by absolute path; "seen" is its state then
        if saved.get("format_version") == FORMAT_VERSION:
            self._facts = saved["files"]
        self._path = path
        self._has_changed = False

        # A run looks at each file only once:
        self._states: dict[Path, FileState] = {}
        self._digests: dict[Path, str] = {}

    def digest(self, path: Path) -> str:
        """Return the SHA-256 of a file, archived or not, or a hash over the files of a folder."""
        if path in self.ledger.archived:
            return self.ledger.archived[path].sha256
        if path not in self._digests:
            # Only files have a cached hash, so for those there is no need to ask the storage whether they are folders.
            is_known_file = "sha256" in self._facts.get(str(path), ())
            if not is_known_file and path.is_dir():
                self._digests[path] = self._digest_of_folder(path)
            else:
                self._digests[path] = self._digest_of_file(path)
        return self._digests[path]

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
                self._has_changed = True
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"{path}: cannot read it ({reason}). Restore the file or its permissions.") from None
        return facts[name]

    def _valid_facts(self, path: Path) -> JsonTable:
        """Return the table of a file's facts, which is begun anew if the file has changed."""
        state = self._states.get(path)
        if state is None:
            state = self._states.setdefault(path, storage.state(path))
        location = str(path)
        facts = self._facts.get(location)
        if facts is None or facts.get("seen") != state:
            facts = {"seen": state}
            self._facts[location] = facts
        return facts

    def share(self, value: object) -> str:
        """Keep once what many files have in common, and return its key in `shared`."""
        key = fingerprint(value)
        self.shared[key] = value
        return key

    def states(self, paths: Iterable[Path]) -> dict[Path, FileState]:
        """Return the state in which each file was when this run first looked at it, if it has."""
        return {path: self._states[path] for path in paths if path in self._states}

    def known_files(self) -> dict[str, JsonTable]:
        """Return the facts of every file that has been looked at, in any run, by its absolute path."""
        return self._facts

    def save(self) -> None:
        """Write the cache if a fact has been learnt."""
        if not self._has_changed:
            return
        content = {"format_version": FORMAT_VERSION, "files": self._facts, "shared": self.shared}
        write_json(self._path, content)
        self._has_changed = False


def _sha256(path: Path) -> str:
    with storage.local(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
