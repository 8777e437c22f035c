"""Does something at intervals, in the background, for the length of a `with` block."""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def every(seconds: float, action: Callable[[], None], *, patience: float | None = None) -> Iterator[None]:
    """Call `action` in a thread after each pause of some seconds. It sees the caller's context variables.

    The end of the block waits for a call that is under way, but for at most `patience` seconds if that is given.
    """
    has_ended = threading.Event()

    def repeat() -> None:
        while not has_ended.wait(seconds):
            action()

    thread = threading.Thread(target=contextvars.copy_context().run, args=[repeat], daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join(patience)
