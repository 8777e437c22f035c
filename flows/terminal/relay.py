"""Passes what a run reports on to all who follow it."""

from pipeline.operations.mapping import Listener
from pipeline.operations.progress import Tracker


class Relay:
    """A run's listener that counts the units, and tells other listeners. One that joins late misses no message."""

    def __init__(self, listener: Listener, units: int = 0) -> None:
        self.tracker = Tracker(units)
        self.warnings: list[str] = []  # retries and lost workers are among them
        self._notes: list[str] = []
        self._listeners = [listener]

    def add(self, listener: Listener) -> None:
        """Tell a listener the notes and warnings so far, and all that follows."""
        for note in self._notes:
            listener.note(note)
        for warning in self.warnings:
            listener.warn(warning)
        self._listeners.append(listener)

    def progress(self, stage: str, done: int, total: int) -> None:
        self.tracker.count(stage, done, total)
        for listener in self._listeners:
            listener.progress(stage, done, total)

    def note(self, message: str) -> None:
        self._notes.append(message)
        for listener in self._listeners:
            listener.note(message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        for listener in self._listeners:
            listener.warn(message)
