"""Keeps Ctrl-C away from child processes, and from steps that must not be left half done."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from types import FrameType

STOPPING = (signal.SIGINT, signal.SIGTERM)
# A process sends itself this one when its run is cancelled. It is harmless without a handler, and Windows lacks it.
CANCELLING: signal.Signals | None = getattr(signal, "SIGURG", None)

Handler = Callable[[int, FrameType | None], object]


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Put off the first Ctrl-C, SIGTERM or cancellation until the block has ended. A second takes effect at once.

    Afterwards the handlers are those from before the block, whatever it has installed.
    """
    if threading.current_thread() is not threading.main_thread():
        yield  # Python interrupts only its main thread.
        return

    handlers: dict[int, Handler] = {}
    waiting: list[int] = []

    def put_off(number: int, frame: FrameType | None) -> None:
        if waiting:
            waiting.clear()
            handlers[number](number, frame)
        else:
            waiting.append(number)

    try:
        for stopping in filter(None, (*STOPPING, CANCELLING)):
            handler = signal.getsignal(stopping)
            if callable(handler):
                handlers[stopping] = handler
                signal.signal(stopping, put_off)
        yield
    finally:
        for number, original in handlers.items():
            signal.signal(number, original)
        if waiting:
            signal.raise_signal(waiting[0])


def _start_resource_tracker() -> None:
    """Start the process that frees a killed worker's semaphores, and tell it not to warn about doing so."""
    from multiprocessing import resource_tracker  # It is slow to import, and every command imports this module first.

    option = "ignore:resource_tracker:UserWarning"
    sys.warnoptions.append(option)  # The tracker is started with this interpreter's options.
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.remove(option)


@contextlib.contextmanager
def ctrl_c_blocked() -> Iterator[None]:
    """Block SIGINT in this thread, and so in the threads and processes that it starts in the `with` block."""
    # Starting the tracker unblocks the signal in the thread that does it, so it has to be running beforehand.
    _start_resource_tracker()
    blocked_before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked_before)


@contextlib.contextmanager
def shielding_children() -> Iterator[None]:
    """Hide Ctrl-C from the threads that start in the `with` block, and from every process that those ever start.

    A terminal sends Ctrl-C to a command's children too. They inherit a blocked signal from their first instruction
    on, whereas a handler of their own would come only after their imports. The caller must end them itself.
    """
    with deferred(), ctrl_c_blocked():
        yield
