"""Shows a run's progress: as bars on a terminal, and as plain lines in a log."""

import datetime as dt
import logging
import time
from types import TracebackType
from typing import Self

from rich import progress
from rich.console import Console

LOG_EVERY_SECONDS = 30  # the time between two lines of progress in a log
MOVE_EVERY_SECONDS = 0.1  # the least time between two moves of a bar; a large cluster finishes units far faster
SPEED_PERIOD_SECONDS = 600  # the recent past from which the remaining time is estimated


class Silent:
    """A run's listener that shows no progress, and sends notes and warnings to the `tprad` logger."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        pass

    def progress(self, stage: str, done: int, total: int) -> None:
        """Take note that `done` of a stage's `total` units are finished."""

    def note(self, message: str) -> None:
        """Tell the user how an input is read."""
        logging.getLogger("tprad").info(message)

    def warn(self, message: str) -> None:
        """Pass a warning on to the user."""
        logging.getLogger("tprad").warning(message)


class Display(Silent):
    """A run's listener that writes progress, notes and warnings to standard error.

    Use it in a `with` block, whose end stops the bars.
    """

    def __init__(self) -> None:
        self._console = Console(
            stderr=True,
            markup=False,
            emoji=False,
            highlight=False,
            soft_wrap=True,
        )
        self._bars = progress.Progress(
            progress.TextColumn("{task.description:<24}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=self._console,
            speed_estimate_period=SPEED_PERIOD_SECONDS,
        )
        self._bar_of_stage: dict[str, progress.TaskID] = {}
        self._moved_at = 0.0
        self._logged_at = 0.0

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._bars.live.is_started:
            self._bars.stop()

    def progress(self, stage: str, done: int, total: int) -> None:
        """Move the stage's bar. In a log, write a line at its start, at its end and at intervals."""
        if stage not in self._bar_of_stage:
            self._bar_of_stage[stage] = self._bars.add_task(stage, total=total)
        is_start_or_end = done in (0, total)
        now = time.monotonic()
        if not is_start_or_end and now < self._moved_at + MOVE_EVERY_SECONDS:
            return
        self._moved_at = now

        bar = self._bar_of_stage[stage]
        # A bar that is not shown still estimates the remaining time.
        self._bars.update(bar, completed=done)
        if self._console.is_terminal:
            self._bars.start()
            return

        is_due = now > self._logged_at + LOG_EVERY_SECONDS
        if is_start_or_end or is_due:
            self._logged_at = now
            line = f"{stage}: {done}/{total} units"
            seconds_left = self._bars.tasks[bar].time_remaining
            if seconds_left:
                line += f", {dt.timedelta(seconds=seconds_left)} left"
            self._console.print(line)

    def note(self, message: str) -> None:
        self._console.print(f"note: {message}")

    def warn(self, message: str) -> None:
        self._console.print(f"warning: {message}")
