"""Shows a run's progress: bars on a terminal, and plain lines in a log."""

import datetime as dt
import logging
import time
from types import TracebackType
from typing import Self

from rich import progress
from rich.console import Console

LOG_EVERY = 30  # seconds


class Silent:
    """Sends warnings to the `tprad` logger, and shows no progress."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        pass

    def progress(self, stage: str, done: int, total: int) -> None:
        pass

    def warn(self, message: str) -> None:
        logging.getLogger("tprad").warning(message)


class Display(Silent):
    """Writes to standard error."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
        self._bars = progress.Progress(
            progress.TextColumn("{task.description:<24}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=self._console,
            speed_estimate_period=600,
        )
        self._tasks: dict[str, progress.TaskID] = {}
        self._logged = 0.0

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._bars.live.is_started:
            self._bars.stop()

    def progress(self, stage: str, done: int, total: int) -> None:
        if stage not in self._tasks:
            self._tasks[stage] = self._bars.add_task(stage, total=total)
        self._bars.update(self._tasks[stage], completed=done)
        if self._console.is_terminal:
            self._bars.start()
        elif done in (0, total) or time.monotonic() > self._logged + LOG_EVERY:
            self._logged = time.monotonic()
            left = self._bars.tasks[self._tasks[stage]].time_remaining
            self._console.print(
                f"{stage}: {done}/{total} units" + (f", {dt.timedelta(seconds=left)} left" if left else "")
            )

    def warn(self, message: str) -> None:
        self._console.print(f"warning: {message}")
