"""Identifies inputs by content. A file is hashed again only when its size or modification time has changed."""

import hashlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from pipeline.errors import InputError
from pipeline.files import read_json, write_json

FORMAT_VERSION = 1


def fingerprint(*parts: Any) -> str:
    """A hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


class Manifest:
    """A cache: losing it costs only the time to hash the inputs again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        saved = read_json(path)
        self._files: dict[str, dict[str, Any]] = saved["files"] if saved.get("format_version") == FORMAT_VERSION else {}
        self._checked: dict[Path, str] = {}
        self._changed = False

    def digest(self, path: Path) -> str:
        """SHA-256 of a file, or a hash over the files of a folder."""
        if path not in self._checked:
            if path.is_dir():
                members = sorted(member for member in path.rglob("*") if member.is_file())
                self._checked[path] = fingerprint([(str(m.relative_to(path)), self._of_file(m)) for m in members])
            else:
                self._checked[path] = self._of_file(path)
        return self._checked[path]

    def provenance(self, paths: Iterable[Path]) -> list[dict[str, str]]:
        return [{"file": path.name, "sha256": self.digest(path)} for path in paths]

    def fact(self, path: Path, name: str, find: Callable[[], Any]) -> Any:
        """Something that `find` learns from a file, remembered for as long as the file stays the same."""
        try:
            stat = path.stat()
            seen = [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns]
            if self._files.get(str(path), {}).get("seen") != seen:
                self._files[str(path)] = {"seen": seen}
            facts = self._files[str(path)]
            if name not in facts:
                facts[name], self._changed = find(), True
        except OSError as error:
            raise InputError(
                f"{path}: cannot read it ({error.strerror}). Restore the file or its permissions."
            ) from None
        return facts[name]

    def _of_file(self, path: Path) -> str:
        def sha256() -> str:
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()

        return self.fact(path, "sha256", sha256)

    def save(self) -> None:
        if self._changed:
            write_json(self._path, {"format_version": FORMAT_VERSION, "files": self._files})
            self._changed = False
