"""Keeps Python's garbage collector from searching what imports and plans make, which is seldom garbage."""

import contextlib
import gc
from collections.abc import Iterator

_may_freeze = False


def exempt_imports() -> None:
    """Let `paused` hide from the collector, for good, all that exists at its end. Only a process's owner may do so."""
    global _may_freeze
    _may_freeze = True
    gc.freeze()


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Switch the collector off for a block that makes many lasting objects, as imports do."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if _may_freeze:
            gc.freeze()
        if was_enabled:
            gc.enable()
