"""The user's choice for satellite files that cannot be read: stop, or go on without them and say so.

A skipped file is entered in the ledger. Every plan tries it again, so that a fault that passes leaves no lasting gap.
"""

import contextlib
import functools
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.core.base.errors import InputError, RunError
from pipeline.core.base.period import Span
from pipeline.core.provenance.ledger import Entry
from pipeline.core.store.store import Store
from pipeline.engine.context import RunContext
from pipeline.engine.stage import ByDay, Stage
from pipeline.sources.satellite.archive import Slot, recognise
from pipeline.sources.satellite.hdf import REMEDY, DamagedError

NAMED = 20  # files, in the warnings of one stage


class Tolerance(NamedTuple):
    """What a unit does with a file that it cannot read."""

    skip: bool
    read_before: frozenset[Path] = frozenset()  # never skipped, since stored values may rest on them
    successors: frozenset[Path] = frozenset()  # nor are these, which have taken the place of a sound file


SKIP_ALL = Tolerance(skip=True)


class Damage:
    """The faults that one unit meets."""

    def __init__(self, tolerance: Tolerance) -> None:
        self._tolerance = tolerance
        self.notes: dict[str, Any] = {"damaged": []}

    @contextlib.contextmanager
    def tolerated(self) -> Iterator[None]:
        try:
            yield
        except DamagedError as error:
            if error.args[0] in self._tolerance.read_before:
                raise RunError(
                    f"{error.fault}. An earlier run has read this very file, so it is not skipped. Check the disk, and "
                    "run again; no product was changed."
                ) from None
            if error.args[0] in self._tolerance.successors:
                raise InputError(
                    f"{error.fault}. It has taken the place of a sound file that stored values rest on, so it is not "
                    "skipped. Download it again, or delete it, which keeps those values."
                ) from None
            if not self._tolerance.skip:
                raise
            self.notes["damaged"].append(error.fault)


class ReadsGranules(ByDay):
    """A stage whose units read satellite files, and may skip them."""

    def __init__(self, context: RunContext, store: Store, *sources: Stage) -> None:
        super().__init__(context, store, *sources)
        self._identities = functools.cache(self._identities_of)

    @abstractmethod
    def faults_now(self, block: Span, path: Path) -> list[str]:
        """Read one of a day's files as its unit would, and return what is wrong."""

    def identity(self, block: Span, path: Path) -> str:
        """Return what stands for a file in a fingerprint: its hash, and a count if it was once read in vain."""
        return self._identities(block)[path]

    def tolerance(self, block: Span) -> Tolerance:
        entries = self._entries(block)
        read_before = frozenset(path for path, entry in entries.items() if entry.was_read)
        new_paths = [path for paths in self.reads(block).values() for path in paths if path not in entries]
        successors = [path for path in new_paths if (granule := recognise(path)) and granule.slot in self._sound_slots]
        return Tolerance(self.context.config.skip_damaged, read_before, frozenset(successors))

    @functools.cached_property
    def _sound_slots(self) -> set[Slot]:
        granules = (recognise(Path(entry.name)) for entry in self.context.ledger.entries() if not entry.fault)
        return {granule.slot for granule in granules if granule}

    def skipped(self, block: Span) -> list[str]:
        self._identities(block)
        return [entry.fault for entry in self._entries(block).values() if entry.fault]

    def check_results(self, blocks: list[Span]) -> list[str]:
        """Name the skipped files. Raises if skipping is no longer allowed."""
        faults = list(dict.fromkeys(fault for block in blocks for fault in self._faults(block)))
        if faults and not self.context.config.skip_damaged:
            raise InputError(f"{faults[0]}. {REMEDY}")
        named = [f"{fault}. It was skipped, and what it would have covered is flagged." for fault in faults[:NAMED]]
        if len(faults) > NAMED:
            named.append(f"{len(faults) - NAMED:,} more damaged files were skipped.")
        return named

    def enter_findings(self, blocks: list[Span]) -> None:
        for block in blocks:
            faults = self._faults(block)
            for path, entry in self._entries(block).items():
                entry.fault = self.context.ledger.names.in_text(_fault_of(path, faults))
                entry.was_read = entry.was_read or not faults

    def _faults(self, block: Span) -> list[str]:
        return [fault for note in self.notes([block]) for fault in note["damaged"]]

    def _entries(self, block: Span) -> dict[Path, Entry]:
        """Return the ledger's entries for those of a day's files that it knows."""
        entries = {}
        for role, paths in self.reads(block).items():
            for path in paths:
                if entry := self.context.ledger.find(role, path, self.context.manifest.digest(path)):
                    entries[path] = entry
        return entries

    def _identities_of(self, block: Span) -> dict[Path, str]:
        identities = {
            path: self.context.manifest.digest(path) for paths in self.reads(block).values() for path in paths
        }
        for path, entry in self._entries(block).items():
            can_be_tried = entry.fault and path not in self.context.ledger.archived
            if can_be_tried and not _fault_of(path, self.faults_now(block, path)):
                entry.fault = ""
                entry.rereads += 1
            if entry.rereads:
                identities[path] += f" reread {entry.rereads}"
        return identities


def _fault_of(path: Path, faults: list[str]) -> str:
    return next((fault for fault in faults if f"{path.name}: " in fault), "")
