"""Carries out the user's choice for satellite files that cannot be read: stop, or go on without them and say so.

A skipped file is entered in the ledger. Every plan tries it again, so that a fault that passes leaves no lasting gap.
A "fault" is the `fault` of a `DamagedError`: the file's path, a colon, and what is wrong. A "sound" file has none.
"""

import contextlib
import functools
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.errors import InputError, RunError
from pipeline.core.base.period import Span
from pipeline.core.provenance.ledger import Entry
from pipeline.core.store.store import Store
from pipeline.engine.context import RunContext
from pipeline.engine.stage import ByDay, Stage
from pipeline.sources.satellite.archive import Slot, recognise
from pipeline.sources.satellite.hdf import REMEDY, DamagedError

MAX_NAMED_FILES = 20  # the most files that the warnings of one stage name


class Tolerance(NamedTuple):
    """What a unit does with a file that it cannot read."""

    skip: bool  # whether to go on without it
    # The files of these two sets are never skipped, since stored values may rest on what they stand for.
    read_before: frozenset[Path] = frozenset()  # the files that an earlier run has read
    successors: frozenset[Path] = frozenset()  # the new files that have taken the place of a sound one


SKIP_ALL = Tolerance(skip=True)


class Damage:
    """Collects the faults of the files that one unit skips."""

    def __init__(self, tolerance: Tolerance) -> None:
        self._tolerance = tolerance
        self.faults: list[str] = []

    @contextlib.contextmanager
    def tolerated(self) -> Iterator[None]:
        """Leave the `with` block at a `DamagedError`, and note its fault, if the file may be skipped.

        Raises RunError for a file that has been read before, InputError for one that has replaced a sound file,
        and the error itself if no file may be skipped.
        """
        try:
            yield
        except DamagedError as error:
            if error.path in self._tolerance.read_before:
                raise RunError(
                    f"{error.fault}. An earlier run has read this very file, so it is not skipped. "
                    "Check the disk, and run again; no product was changed."
                ) from None
            if error.path in self._tolerance.successors:
                raise InputError(
                    f"{error.fault}. It has taken the place of a sound file that stored values rest on, "
                    "so it is not skipped. Download it again, or delete it, which keeps those values."
                ) from None
            if not self._tolerance.skip:
                raise
            self.faults.append(error.fault)


class ReadsGranules(ByDay):
    """A stage whose units read satellite files, and may skip them. Each unit notes their faults as "damaged"."""

    def __init__(self, context: RunContext, store: Store, *sources: Stage) -> None:
        super().__init__(context, store, *sources)
        # Trying a file again is slow and changes its entry, so it is done once for each day.
        self._identities = functools.cache(self._retry_and_identify)

    @abstractmethod
    def faults_now(self, block: Span, path: Path) -> list[str]:
        """Read one of a day's files as its unit would, and return the faults that this meets."""

    def identity(self, block: Span, path: Path) -> str:
        """Return what stands for a file in a fingerprint: its hash, and how often it became readable again."""
        return self._identities(block)[path]

    def tolerance(self, block: Span) -> Tolerance:
        """Return which of a day's files its units may skip."""
        entries = self._entries(block)
        read_before = [path for path, entry in entries.items() if entry.was_read]
        new_paths = [path for path in self._paths(block) if path not in entries]
        successors = [path for path in new_paths if self._replaces_sound_file(path)]
        return Tolerance(
            skip=self.context.config.skip_damaged,
            read_before=frozenset(read_before),
            successors=frozenset(successors),
        )

    def skipped(self, block: Span) -> list[str]:
        self._identities(block)  # clears the faults of the files that can be read again
        entries = self._entries(block).values()
        return [entry.fault for entry in entries if entry.fault]

    def check_results(self, blocks: list[Span]) -> list[str]:
        """Return warnings that name the skipped files. Raises InputError if there are any and skipping is off."""
        noted_faults = []
        for block in blocks:
            noted_faults += self._noted_faults(block)
        faults = list(dict.fromkeys(noted_faults))
        if faults and not self.context.config.skip_damaged:
            raise InputError(f"{faults[0]}. {REMEDY}")

        messages = []
        for fault in faults[:MAX_NAMED_FILES]:
            messages.append(f"{fault}. It was skipped, and what it would have covered is flagged.")
        unnamed = len(faults) - MAX_NAMED_FILES
        if unnamed > 0:
            messages.append(f"{unnamed:,} more damaged files were skipped.")
        return messages

    def enter_findings(self, blocks: list[Span]) -> None:
        """Enter each file's fault. The files of a day count as read only if none of them had one."""
        names = self.context.ledger.names
        for block in blocks:
            faults = self._noted_faults(block)
            for path, entry in self._entries(block).items():
                entry.fault = names.in_text(_fault_of(path, faults))
                if not faults:
                    entry.was_read = True

    def _paths(self, block: Span) -> list[Path]:
        """Return a day's files, of all roles."""
        all_paths = []
        for paths in self.reads(block).values():
            all_paths += paths
        return all_paths

    def _entries(self, block: Span) -> dict[Path, Entry]:
        """Return the ledger's entries for those of a day's files that it knows."""
        entries = {}
        for role, paths in self.reads(block).items():
            for path in paths:
                digest = self.context.manifest.digest(path)
                entry = self.context.ledger.find(role, path, digest)
                if entry:
                    entries[path] = entry
        return entries

    def _noted_faults(self, block: Span) -> list[str]:
        """Return the faults in the completion records of a day's units."""
        faults = []
        for note in self.notes([block]):
            faults += note["damaged"]
        return faults

    def _replaces_sound_file(self, path: Path) -> bool:
        """Say whether the ledger has a version of the same granule without a fault."""
        granule = recognise(path)
        return granule is not None and granule.slot in self._sound_slots

    @functools.cached_property
    def _sound_slots(self) -> set[Slot]:
        """The granules that the ledger has without a fault, each as what all its versions have in common."""
        slots = set()
        for entry in self.context.ledger.entries():
            if entry.fault:
                continue
            granule = recognise(Path(entry.name))
            if granule:
                slots.add(granule.slot)
        return slots

    def _retry_and_identify(self, block: Span) -> dict[Path, str]:
        """Try a day's skipped files again, and return the `identity` of each of its files.

        A file that has become readable gets a new identity, which makes the day's units stale.
        """
        manifest = self.context.manifest
        identities = {path: manifest.digest(path) for path in self._paths(block)}
        for path, entry in self._entries(block).items():
            if entry.fault and self._can_be_read(block, path):
                entry.fault = ""
                entry.rereads += 1
            if entry.rereads:
                identities[path] += f" reread {entry.rereads}"
        return identities

    def _can_be_read(self, block: Span, path: Path) -> bool:
        """Say whether one of a day's files is on the disk, and shows no fault when it is read."""
        if path in self.context.ledger.archived:
            return False
        faults = self.faults_now(block, path)
        return not _fault_of(path, faults)


def _fault_of(path: Path, faults: list[str]) -> str:
    """Return the first of some faults that names a file, or an empty text."""
    for fault in faults:
        if f"{path.name}: " in fault:
            return fault
    return ""
