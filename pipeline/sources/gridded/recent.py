"""A copy of the forcing's values at the end of a store, cut to the domain.

Extending a store redoes its last blocks. With this copy that works even if their files have been archived.
"""

import functools
import io
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline.core.base import storage
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.sources.gridded import read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import Field


@dataclass
class RecentValues:
    """The copies for one tile of the forcing's grid: a file for each block, with two arrays for each field."""

    folder: Path
    setting: str  # a hash of all that shapes the values, beside the file that they come from
    digests: dict[Path, str]  # of the files
    collecting: bool = False  # what is read is to be saved
    _collected: dict[str, list[tuple[np.ndarray, np.ndarray]]] = field(default_factory=dict)

    def read(self, forcing: Catalogue, variable: Field, window: Window, taken: np.ndarray, length: int) -> np.ndarray:
        """Return the values of the `taken` stamps, from the file or, if that is archived, from the copies."""
        stamps = variable.stamps[taken]
        if variable.source.archived:
            values = self._copied(variable, stamps, window)
        else:
            values = read.from_file(forcing, variable, window, taken, length)
        if self.collecting:
            self._collected.setdefault(self._key(variable), []).append((stamps, values))
        return values

    def holds(self, variable: Field, stamps: np.ndarray) -> bool:
        """Say whether the copies have all these stamps of a field."""
        known = [own for _, own in self._index.get(self._key(variable), ())]
        return bool(known) and bool(np.isin(stamps, np.concatenate(known)).all())

    def save(self, name: str) -> None:
        """Write what has been read, as the copy of the block of this name."""
        if not self.collecting:
            return
        arrays = {}
        for key, parts in self._collected.items():
            arrays[f"stamps {key}"] = np.concatenate([stamps for stamps, _ in parts])
            arrays[f"values {key}"] = np.concatenate([values for _, values in parts])
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        storage.write(self.folder / f"{name}.npz", content.getvalue(), durable=True)

    def _key(self, variable: Field) -> str:
        source = variable.source
        return fingerprint(self.setting, self.digests[source.path], source.member, variable.name, variable.quantity)

    def _copied(self, variable: Field, stamps: np.ndarray, window: Window) -> np.ndarray:
        key = self._key(variable)
        values = np.empty((len(stamps), *window.shape), np.float32)
        lacking = np.ones(len(stamps), bool)
        for path, known in self._index.get(key, ()):
            if not np.isin(stamps[lacking], known).any():
                continue
            copy = _load(path, key)  # with its stamps again, since another unit may have replaced the file
            if copy:
                _, ours, theirs = np.intersect1d(stamps, copy[f"stamps {key}"], return_indices=True)
                values[ours] = copy[f"values {key}"][theirs]
                lacking[ours] = False
        if lacking.any():
            raise read.ArchivedError(str(variable.source))
        return values

    @functools.cached_property
    def _index(self) -> dict[str, list[tuple[Path, np.ndarray]]]:
        """For each field's key, the copies that have it, with their stamps."""
        index = defaultdict(list)
        for path in self.folder.glob("*.npz"):
            for name, stamps in _load(path, "stamps ").items():
                index[name.removeprefix("stamps ")].append((path, stamps))
        return index


def _load(path: Path, part_of_name: str) -> dict[str, np.ndarray]:
    """Return some arrays of a copy, or none if it cannot be read."""
    try:
        with np.load(storage.local(path), allow_pickle=False) as copy:
            return {name: copy[name] for name in copy.files if part_of_name in name}
    except (FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile):
        return {}
