"""Follows how far a run is, and keeps that in a file of the output folder, where `tprad status` finds it."""

import contextlib
import datetime as dt
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from pipeline.core.base import repeating, storage
from pipeline.core.base.errors import TpradError
from pipeline.core.base.json_files import read_json, write_json
from pipeline.core.store import lease, versions
from pipeline.core.store.lease import Lease

FILE_NAME = ".progress"
FORMAT_VERSION = 1
WRITE_EVERY_SECONDS = 5
MARK_EVERY_SECONDS = 1  # the least time between two marks, from which the pace is found
MARKS_KEPT = 600


@dataclass(frozen=True)
class Progress:
    """How far a run is. The counts include the units of work stages, such as the ingest."""

    done: int
    total: int
    stage: str | None  # the stage at work, or None before the first
    stage_done: int
    stage_total: int
    stage_seconds_left: int | None  # None while the pace is not known
    seconds_elapsed: int
    seconds_idle: int  # since a unit was last finished, or else since the start

    @property
    def percent(self) -> float:
        """The share of the units that are done [%]."""
        return 100 * self.done / self.total if self.total else 100.0

    def __str__(self) -> str:
        # Prefect's page may show only the first forty characters, so the time left comes early.
        units = f"{self.done:,} of {self.total:,} units done"
        elapsed = f"after {as_duration(self.seconds_elapsed)}"
        if self.stage is None or self.done == self.total:
            return f"{units} {elapsed}"
        stage = f"{self.stage}, which is at {self.stage_done:,} of {self.stage_total:,}"
        if not self.stage_seconds_left:
            return f"{units}; working on {stage} {elapsed}"
        return f"{units}; {as_duration(self.stage_seconds_left)} left for {stage} {elapsed}"


def as_duration(seconds: float) -> str:
    """Return a duration as text, such as "1:02:03"."""
    return str(dt.timedelta(seconds=round(seconds)))


class Tracker:
    """Counts a run's finished units. One thread may count while others look.

    The time left is that of the stage at work, since the units of two stages differ a hundredfold in cost.
    `total` is the number of units of all stages. If it is too low, it grows as the stages begin.
    """

    def __init__(self, total: int) -> None:
        self._total = total
        self._started_at = time.monotonic()
        self._advanced_at = self._started_at
        self._counts: dict[str, tuple[int, int]] = {}  # the units done and in all, by stage, the newest stage last
        self._marks: deque[tuple[float, int]] = deque(maxlen=MARKS_KEPT)  # of that stage: a time, and the units done

    def count(self, stage: str, done: int, total: int) -> None:
        """Take note that `done` of a stage's `total` units are finished."""
        now = time.monotonic()
        if stage not in self._counts:
            self._marks.clear()
        self._counts[stage] = (done, total)
        if done == 0:
            return  # The first unit also waits for workers and compilation, so the pace is taken after it.
        self._advanced_at = now
        if not self._marks or now - self._marks[-1][0] >= MARK_EVERY_SECONDS:
            self._marks.append((now, done))

    def progress(self) -> Progress:
        """Return how far the run is now."""
        now = time.monotonic()
        counts = self._counts.copy()
        stage = next(reversed(counts), None)
        stage_done, stage_total = counts[stage] if stage else (0, 0)
        return Progress(
            done=sum(done for done, _ in counts.values()),
            total=max(self._total, sum(total for _, total in counts.values())),
            stage=stage,
            stage_done=stage_done,
            stage_total=stage_total,
            stage_seconds_left=self._seconds_left(now, stage_done, stage_total),
            seconds_elapsed=round(now - self._started_at),
            seconds_idle=round(now - self._advanced_at),
        )

    def _seconds_left(self, now: float, done: int, total: int) -> int | None:
        marks = self._marks.copy()
        if not marks:
            return None
        marked_at, done_at_mark = marks[0]
        if done <= done_at_mark:
            return None
        seconds_per_unit = (now - marked_at) / (done - done_at_mark)
        return round(seconds_per_unit * (total - done))


@contextlib.contextmanager
def published(tracker: Tracker, held: Lease) -> Iterator[None]:
    """Keep a run's progress in a file beside its lease, for the length of the block. A failure to write is ignored."""
    path = held.path.with_name(FILE_NAME)

    def write() -> None:
        content = {"format_version": FORMAT_VERSION, "token": held.token, "progress": asdict(tracker.progress())}
        with contextlib.suppress(TpradError), storage.explained(path):
            write_json(path, content)

    try:
        write()
        with repeating.every(WRITE_EVERY_SECONDS, write):
            yield
    finally:
        with contextlib.suppress(TpradError), storage.explained(path):
            storage.delete(path)


@dataclass(frozen=True)
class Activity:
    """A command that is at work on a version of the output."""

    version: str
    host: str
    pid: int
    progress: Progress | None  # None while it plans, and for a command that computes no units, such as verify

    def __str__(self) -> str:
        text = f"process {self.pid} on {self.host}"
        if self.version != versions.BASE:
            text += f", in version {self.version}"
        if self.progress:
            text += f": {self.progress}"
        return text


def activities(root: Path) -> list[Activity]:
    """Return the commands that are at work in an output folder, whichever machine runs them."""
    found = []
    for version in _possible_versions(root):
        folder = versions.folder(root, version)
        holder = lease.living_holder(folder)
        if holder:
            progress = _read_progress(folder, holder.get("token"))
            found.append(Activity(version, holder.get("host", ""), holder.get("pid", 0), progress))
    return found


def _possible_versions(root: Path) -> list[str]:
    """Return the names that versions may have. A new version is at work long before it has a store."""
    if not root.is_dir():
        return []
    names = sorted(path.name for path in root.iterdir() if path.is_dir() and path.suffix != ".zarr")
    return [versions.BASE, *names]


def _read_progress(folder: Path, token: str | None) -> Progress | None:
    """Return the progress of the run that has a token. A file that a killed run has left does not count."""
    content = read_json(folder / FILE_NAME)
    if content.get("token") != token or content.get("format_version") != FORMAT_VERSION:
        return None
    try:
        return Progress(**content["progress"])
    except (KeyError, TypeError):
        return None
