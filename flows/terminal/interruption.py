"""Ends a command with one plain line at Ctrl-C or SIGTERM, whatever the libraries make of the interruption.

A `KeyboardInterrupt` can arrive anywhere. An import turns it into another error, a destructor drops it, and the threads
that it leaves behind log their own failures. So the signal is remembered, and decides how the command ends.
"""

import contextlib
import logging
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from types import FrameType

from pipeline.core.base import signals

# Programs such as `timeout` pass one signal on twice. Signals within this many seconds count as one.
ECHO_SECONDS = 1.0
# Seconds after which an interruption that Python has dropped is raised again.
REPEAT_DELAY = 0.05
SHOW_CURSOR = "\x1b[?25h"


class _Watch:
    """The signal handler of one command, and the hooks that keep its end quiet."""

    def __init__(self, message: str, undo: contextlib.ExitStack) -> None:
        self.signalled_at: float | None = None
        self._message = message
        self._undo = undo
        self._thread = threading.get_ident()
        self._passed_on = False
        self._finished = False
        self._announced = False

    def install(self) -> None:
        """Take over Ctrl-C and SIGTERM, unless they are ignored."""
        for number in signals.STOPPING:
            # A shell starts a background job with Ctrl-C ignored, and means it.
            if signal.getsignal(number) != signal.SIG_IGN:
                previous = signal.signal(number, self._on_signal)
                self._undo.callback(signal.signal, number, previous)

    def run(self, command: Callable[[], int]) -> int:
        """Return the command's exit status, or 1 after the message if it is interrupted."""
        try:
            self.install()
            status = command()
            self._finished = True
        except BaseException as error:
            self._finished = True
            if self.signalled_at is None and not isinstance(error, KeyboardInterrupt):
                raise
            self._announce()
            return 1
        return status

    def admit(self) -> bool:
        """Note a signal, and return whether it is the first. A later one that is no echo ends the process."""
        if self.signalled_at is None:
            self.signalled_at = time.monotonic()
            self._silence_libraries()
            return True
        if time.monotonic() - self.signalled_at >= ECHO_SECONDS:
            self._exit_at_once()
        return False

    def pass_on(self, number: int) -> None:
        """Send the main thread a signal that has been admitted already."""
        self._passed_on = True
        signal.pthread_kill(self._thread, number)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        is_due = self._passed_on or self.admit()
        self._passed_on = False
        if is_due and not self._finished:
            raise KeyboardInterrupt

    def _silence_libraries(self) -> None:
        """Switch off logging, warnings and the reports of uncaught exceptions."""
        self._undo.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.CRITICAL)
        self._replace(warnings, "showwarning", _ignore)
        self._replace(threading, "excepthook", _ignore)
        self._replace(sys, "excepthook", _ignore)
        self._replace(sys, "unraisablehook", self._on_unraisable)

    def _replace(self, module: object, name: str, hook: Callable[..., None]) -> None:
        self._undo.callback(setattr, module, name, getattr(module, name))
        setattr(module, name, hook)

    def _on_unraisable(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Repeat an interruption that Python has dropped, in a destructor or a callback from C."""
        if isinstance(unraisable.exc_value, KeyboardInterrupt):
            timer = threading.Timer(REPEAT_DELAY, self._repeat)
            timer.daemon = True
            timer.start()

    def _repeat(self) -> None:
        """Interrupt the main thread again, by a signal that has a handler."""
        for number in (signal.SIGTERM, signal.SIGINT):
            if not self._finished and callable(signal.getsignal(number)):
                self.pass_on(number)
                return

    def _announce(self) -> None:
        if not self._announced:
            self._announced = True
            print(self._message, file=sys.stderr, flush=True)

    def _exit_at_once(self) -> None:
        """Skip the clearing up. That is as safe as being killed, and local workers end with this process."""
        with contextlib.suppress(OSError, RuntimeError):  # The signal may have come in the middle of a write.
            if sys.stderr.isatty():
                sys.stderr.write(SHOW_CURSOR)  # The progress bars hide it.
            self._announce()
            sys.stderr.flush()
        os._exit(1)


_watches: list[_Watch] = []  # one for each guarded command that is running, the innermost last


def _ignore(*arguments: object, **keywords: object) -> None:
    """Stand in for a hook that would print."""


def guarded(command: Callable[[], int], message: str, owns_process: bool) -> int:
    """Return the command's exit status. If it is interrupted, print `message` and return 1.

    The first signal lets the command clear up, and a later one ends the process at once. With `owns_process`, the
    handlers and hooks stay in place, because the libraries do more clearing up when the interpreter exits.
    """
    with contextlib.ExitStack() as undo:
        watch = _Watch(message, undo)
        _watches.append(watch)
        undo.callback(_watches.remove, watch)
        status = watch.run(command)
        if owns_process:
            undo.pop_all()
        if owns_process and watch.signalled_at is None:
            # The work is over. Python drops its handlers as it exits, and Ctrl-C would then spoil the exit status.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        return status


@contextlib.contextmanager
def ctrl_c_as_sigterm() -> Iterator[None]:
    """Within a guarded command, turn Ctrl-C into SIGTERM for this process alone. Enter it before any thread starts.

    At SIGTERM, Prefect's runner cancels its flow runs and pauses its schedules. At Ctrl-C it abandons the runs, which
    its server then shows as running for ever.
    """
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        yield
        return
    watch = _watches[-1]
    leaving = threading.Event()

    def translate() -> None:
        while True:
            signal.sigwait({signal.SIGINT})
            if leaving.is_set():
                return
            if watch.admit():
                watch.pass_on(signal.SIGTERM)

    with signals.ctrl_c_blocked():
        translator = threading.Thread(target=translate, daemon=True)
        translator.start()
        try:
            yield
        finally:
            leaving.set()
            if translator.ident is not None and translator.is_alive():
                signal.pthread_kill(translator.ident, signal.SIGINT)
            translator.join()


def check() -> None:
    """Raise `KeyboardInterrupt` if the command has been interrupted. Call this before going on after an error."""
    if any(watch.signalled_at is not None for watch in _watches):
        raise KeyboardInterrupt
