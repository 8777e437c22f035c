"""Stops the work of a Prefect flow run when someone cancels that run.

Prefect itself stops only the processes that it has started for a deployment. Any other run merely gets a new state on
the server. So a thread asks the server for that state, and interrupts the work as Ctrl-C does, which is safe anywhere.

This module imports Prefect only within a flow run, where it is loaded already.
"""

import contextlib
import ctypes
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType
from typing import TYPE_CHECKING

from pipeline.core.base import repeating, signals

if TYPE_CHECKING:
    from prefect.client.schemas.objects import FlowRun

    from flows.prefect_run.lineage import Lineage

POLL_SECONDS = 3  # the time between two questions to the server
PATIENCE_SECONDS = 15  # work that has not ended this long after an interruption gets another
MESSAGE = "The run was cancelled in Prefect. Finished work is kept; start it again to go on."

_is_watched = ContextVar("is_watched", default=False)


class Cancelled(BaseException):
    """Interrupts the work of a cancelled run. As with KeyboardInterrupt, `except Exception` lets it pass."""


def current_flow_run() -> "FlowRun | None":
    """Return the flow run within which this is called, if there is one."""
    if "prefect" not in sys.modules:
        return None
    from prefect.context import FlowRunContext

    context = FlowRunContext.get()
    return context.flow_run if context else None


@contextlib.contextmanager
def cancellable() -> Iterator[None]:
    """Stop the block, and raise CancelledAbort, if the current flow run is cancelled. Outside one, do nothing."""
    flow_run = current_flow_run()
    if flow_run is None or _is_watched.get():
        yield
        return

    from flows.prefect_run.lineage import CancelledAbort, Lineage

    lineage = Lineage(flow_run)
    watch = _Watch(lineage)
    token = _is_watched.set(True)
    try:
        with watch.watching():
            yield
        lineage.refresh()
    except (Cancelled, Exception):  # A library may have turned the interruption into an error of its own.
        if not lineage.is_cancelled:
            raise
    finally:
        _is_watched.reset(token)

    if lineage.is_cancelled:
        lineage.mark_cancelled(MESSAGE)
        raise CancelledAbort(MESSAGE)


class _Watch:
    """Interrupts the thread that has made it, once a flow run is cancelled."""

    def __init__(self, lineage: "Lineage") -> None:
        self._lineage = lineage
        self._thread = threading.get_ident()
        # Only a signal ends a wait at once, and Python gives signals to the main thread alone.
        is_main_thread = threading.current_thread() is threading.main_thread()
        self._signal = signals.CANCELLING if is_main_thread else None
        self._lock = threading.Lock()
        self._is_at_work = True
        self._due_at: float | None = None  # the time of the next interruption

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Watch for the length of the block."""
        with contextlib.ExitStack() as stack:
            if self._signal:
                previous = signal.signal(self._signal, self._on_signal)
                stack.callback(signal.signal, self._signal, previous)
            stack.enter_context(repeating.every(POLL_SECONDS, self._look, patience=0))
            stack.callback(self._end)
            yield

    def _end(self) -> None:
        with self._lock:
            self._is_at_work = False

    def _look(self) -> None:
        self._lineage.refresh()
        if not self._lineage.is_cancelled:
            return
        now = time.monotonic()
        if self._due_at is None:
            # Prefect's SIGTERM reaches the main thread, whose clearing up must not be interrupted in its turn.
            gets_sigterm = self._signal and self._lineage.is_being_stopped_by_prefect
            self._due_at = now + PATIENCE_SECONDS if gets_sigterm else now
        if now >= self._due_at:
            self._due_at = now + PATIENCE_SECONDS
            self._interrupt()

    def _interrupt(self) -> None:
        with self._lock:
            if not self._is_at_work:
                return
            if self._signal:
                signal.pthread_kill(self._thread, self._signal)
            else:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._thread), ctypes.py_object(Cancelled))

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self._is_at_work and self._lineage.is_cancelled:
            raise Cancelled
