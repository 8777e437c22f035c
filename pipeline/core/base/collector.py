"""Keeps Python's garbage collector from searching what imports make, which takes a quarter of their time."""

import contextlib
import gc
from collections.abc import Iterator


def exempt_imports() -> None:
    """Let `paused` hide from the collector, for good, all that exists at its end. Only a process's owner may do so."""
    gc.freeze()


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Switch the collector off for a block of imports."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if gc.get_freeze_count():
            gc.freeze()
        if was_enabled:
            gc.enable()
