"""The user's choice for satellite files that cannot be read: stop, or go on without them and say so."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

from pipeline.errors import InputError
from pipeline.sources.satellite.hdf import REMEDY, DamagedError

NAMED = 20  # files, in the warnings of one stage


class Damage:
    """For one unit."""

    def __init__(self, skip: bool) -> None:
        self._skip = skip
        self.notes: dict[str, Any] = {"damaged": []}

    @contextlib.contextmanager
    def tolerated(self) -> Iterator[None]:
        try:
            yield
        except DamagedError as error:
            if not self._skip:
                raise
            self.notes["damaged"].append(error.fault)


def review(notes: Iterable[dict[str, Any]], skip: bool) -> list[str]:
    """Warnings that name the skipped files, or an error if skipping is no longer allowed."""
    faults = list(dict.fromkeys(fault for note in notes for fault in note["damaged"]))
    if faults and not skip:
        raise InputError(f"{faults[0]}. {REMEDY}")
    more = [f"{len(faults) - NAMED:,} more damaged files were skipped."] if len(faults) > NAMED else []
    return [f"{fault}. It was skipped, and what it would have covered is flagged." for fault in faults[:NAMED]] + more
