"""Identifies inputs by content. A file is hashed again only when its size or modification time has changed."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.json_files import read_json, write_json
from pipeline.core.provenance.ledger import Ledger

FORMAT_VERSION = 1


class Manifest:
    """A cache: losing it costs only the time to hash the inputs again."""

    def __init__(self, path: Path, ledger: Ledger, otherwise: Path | None = None) -> None:
        """The ledger answers for archived files. A new version starts from the manifest `otherwise`."""
        self._path = path
        self.ledger = ledger
        saved = read_json(path) or (read_json(otherwise) if otherwise else {})
        self.shared: dict[str, Any] = saved.get("shared", {})
        self._states: dict[Path, list[Any]] = {}
        self._files: dict[str, dict[str, Any]] = saved["files"] if saved.get("format_version") == FORMAT_VERSION else {}
        self._checked: dict[Path, str] = {}
        self._changed = False

    def digest(self, path: Path) -> str:
        """SHA-256 of a file, or a hash over the files of a folder."""
        if path in self.ledger.archived:
            return self.ledger.archived[path].sha256
        if path not in self._checked:
            if "sha256" not in self._files.get(str(path), ()) and path.is_dir():
                members = sorted((member for member in path.rglob("*") if member.is_file()), key=str)
                self._checked[path] = fingerprint([(str(m.relative_to(path)), self._of_file(m)) for m in members])
            else:
                self._checked[path] = self._of_file(path)
        return self._checked[path]

    def share(self, value: Any) -> str:
        """Keep what many files have in common once, and return its key in `shared`."""
        self.shared[key := fingerprint(value)] = value
        return key

    def provenance(self, paths: Iterable[Path]) -> dict[str, str]:
        """Return the hash of each file, by its relative path."""
        return {self.ledger.name_of(path): self.digest(path) for path in paths}

    def states(self, paths: Iterable[Path]) -> dict[Path, list[Any]]:
        """Return the state in which each file was when this run first looked at it."""
        return {path: self._states[path] for path in paths if path in self._states}

    def known_files(self) -> dict[str, dict[str, Any]]:
        """Return the facts of every file that has been looked at, by its absolute path."""
        return self._files

    def fact(self, path: Path, name: str, find: Callable[[], Any]) -> Any:
        """Something that `find` learns from a file, remembered for as long as the file stays the same."""
        try:
            seen = self._states.get(path) or self._states.setdefault(path, storage.state(path))
            if self._files.get(str(path), {}).get("seen") != seen:
                self._files[str(path)] = {"seen": seen}
            facts = self._files[str(path)]
            if name not in facts:
                facts[name], self._changed = find(), True
        except OSError as error:
            raise InputError(
                f"{path}: cannot read it ({error.strerror or error}). Restore the file or its permissions."
            ) from None
        return facts[name]

    def _of_file(self, path: Path) -> str:
        def sha256() -> str:
            with storage.local(path).open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()

        return self.fact(path, "sha256", sha256)

    def save(self) -> None:
        if self._changed:
            write_json(self._path, {"format_version": FORMAT_VERSION, "files": self._files, "shared": self.shared})
            self._changed = False
