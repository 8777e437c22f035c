"""Keeps a copy of a gridded input's values for the last blocks of a store, cut to the domain.

Extending a store redoes its last blocks. With this copy that works even if their files are archived.
"""

import dataclasses
import functools
import io
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base import storage
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.sources.gridded import read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import Field

# A copy has two arrays for each field, named by one of these and the field's key.
_STAMPS_PREFIX = "stamps "
_VALUES_PREFIX = "values "


class _Excerpt(NamedTuple):
    """Some stamps of a field, and its values (stamp, row, column) at them."""

    stamps: NDArray[np.int64]
    values: NDArray[np.float32]


class _Copy(NamedTuple):
    """The file of a block's copy, and the stamps that it has of one field."""

    path: Path
    stamps: NDArray[np.int64]


@dataclasses.dataclass
class RecentValues:
    """The copies for one tile of the source grid: a file in `folder` for each block."""

    folder: Path
    setting: str  # a hash of all that shapes the values, beside the file that they come from
    digests: dict[Path, str]  # the hash of each of the input's files
    collecting: bool = False  # whether what is read is to be saved
    _collected: dict[str, list[_Excerpt]] = dataclasses.field(default_factory=dict)

    def read(
        self, catalogue: Catalogue, field: Field, window: Window, taken: NDArray[np.bool_], length: int
    ) -> NDArray[np.float32]:
        """Return the values of the `taken` stamps, from the file or, if that is archived, from the copies.

        This is a `read.Reader`. Raises ArchivedError if the copies are needed and lack a stamp.
        """
        stamps = field.stamps[taken]
        if field.source.archived:
            values = self._from_copies(field, stamps, window)
        else:
            values = read.from_file(catalogue, field, window, taken, length)
        if self.collecting:
            excerpts = self._collected.setdefault(self._key(field), [])
            excerpts.append(_Excerpt(stamps, values))
        return values

    def holds(self, field: Field, stamps: NDArray[np.int64]) -> bool:
        """Say whether the copies have all these stamps of a field."""
        copies = self._copies_by_key.get(self._key(field))
        if not copies:
            return False
        copied_stamps = np.concatenate([copy.stamps for copy in copies])
        return bool(np.isin(stamps, copied_stamps).all())

    def save(self, name: str) -> None:
        """Write what has been read, as the copy of the block of this name, if it was being collected."""
        if not self.collecting:
            return
        arrays: dict[str, np.ndarray] = {}
        for key, excerpts in self._collected.items():
            arrays[_STAMPS_PREFIX + key] = np.concatenate([excerpt.stamps for excerpt in excerpts])
            arrays[_VALUES_PREFIX + key] = np.concatenate([excerpt.values for excerpt in excerpts])
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        storage.write(self.folder / f"{name}.npz", content.getvalue(), durable=True)

    def _key(self, field: Field) -> str:
        """Return the hash that a field's values are kept under. It does not depend on the file's name."""
        digest = self.digests[field.source.path]
        return fingerprint(self.setting, digest, field.source.member, field.name, field.quantity)

    def _from_copies(self, field: Field, stamps: NDArray[np.int64], window: Window) -> NDArray[np.float32]:
        """Return a field's values at some stamps, or raise ArchivedError if the copies lack any."""
        key = self._key(field)
        values = np.empty((len(stamps), *window.shape), np.float32)
        is_lacking = np.ones(len(stamps), bool)
        for copy in self._copies_by_key.get(key, ()):
            if not np.isin(stamps[is_lacking], copy.stamps).any():
                continue
            # The stamps are read again, since another unit may have replaced the file.
            arrays = _load(copy.path, key)
            if not arrays:
                continue
            copied_stamps = arrays[_STAMPS_PREFIX + key]
            copied_values = arrays[_VALUES_PREFIX + key]
            _, in_result, in_copy = np.intersect1d(stamps, copied_stamps, return_indices=True)
            values[in_result] = copied_values[in_copy]
            is_lacking[in_result] = False
        if is_lacking.any():
            raise read.ArchivedError(str(field.source))
        return values

    @functools.cached_property
    def _copies_by_key(self) -> dict[str, list[_Copy]]:
        """For each field's key, the copies that have it."""
        copies = defaultdict(list)
        for path in self.folder.glob("*.npz"):
            for name, stamps in _load(path, _STAMPS_PREFIX).items():
                key = name.removeprefix(_STAMPS_PREFIX)
                copies[key].append(_Copy(path, stamps))
        return copies


def _load(path: Path, part_of_name: str) -> dict[str, np.ndarray]:
    """Return the arrays of a copy whose names contain a text, or none if the copy cannot be read."""
    try:
        with np.load(storage.local(path), allow_pickle=False) as copy:
            return {name: copy[name] for name in copy.files if part_of_name in name}
    except (FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile):
        return {}
