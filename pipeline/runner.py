"""Carries a plan out as a list of coarse steps. Who runs the steps, and who the units, is the caller's choice."""

import contextlib
import errno
import functools
import itertools
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

import filelock

from pipeline.errors import InputError, RunError
from pipeline.period import Span, day_of
from pipeline.plan import Plan
from pipeline.stages.stage import TIMELESS, Stage

BLOCKS_PER_STEP = 16

Mapper = Callable[[Iterable[Callable[[], None]]], Iterable[None]]
"""Runs calls in any order, and yields once for each that has finished."""


class Listener(Protocol):
    def progress(self, stage: str, done: int, total: int) -> None: ...

    def warn(self, message: str) -> None: ...


class Step(NamedTuple):
    name: str
    run: Callable[[Mapper], None]


def in_turn(calls: Iterable[Callable[[], None]]) -> Iterator[None]:
    """The mapper that needs no cluster."""
    return (call() for call in calls)


class Runner:
    def __init__(self, plan: Plan, listener: Listener) -> None:
        """Refuses a plan with problems, and inputs whose first values are wrong."""
        self.plan, self._listener = plan, listener
        self.warnings: list[str] = []
        self.done = dict.fromkeys(plan.backlogs, 0)
        if problems := plan.problems:
            raise InputError(problems[0])
        for stage, backlog in plan.backlogs.items():
            for block, tiles in itertools.islice(backlog.pending.items(), 1):
                stage.try_out(block, tiles[0])
        self._warn(plan.warnings)

    def steps(self) -> list[Step]:
        """Their number follows the stages and the period, never the tiles."""
        steps = []
        for stage, backlog in self.plan.backlogs.items():
            if stage is self.plan.products[0]:
                steps.append(Step("review inputs", self._review))
            blocks = list(backlog.pending)
            for first in range(0, len(blocks), BLOCKS_PER_STEP):
                batch = blocks[first : first + BLOCKS_PER_STEP]
                name = stage.name if batch == [TIMELESS] else f"{stage.name} from {day_of(batch[0].start)}"
                steps.append(Step(name, functools.partial(self._fill, stage, batch, not first)))
        return steps

    def finish(self) -> None:
        self.plan.job.manifest.save()
        self._warn([text for stage in self.plan.products for text in stage.review(stage.blocks)])

    def _review(self, mapper: Mapper) -> None:
        """The last step before a product is touched."""
        plan = self.plan
        work = [stage for stage in plan.backlogs if stage not in plan.products]
        self._warn([text for stage in work for text in stage.review(sorted(plan.wanted[stage]))])
        for stage in plan.products:
            stage.warnings, stage.keeps_units = tuple(self.warnings), bool(plan.backlogs[stage].states["done"])
            if stage.afresh:
                stage.store.remove()

    def _fill(self, stage: Stage, blocks: list[Span], first: bool, mapper: Mapper) -> None:
        backlog = self.plan.backlogs[stage]

        def calls() -> Iterator[Callable[[], None]]:
            for block in blocks:
                stage.begin(block)
                yield from (stage.call(block, tile) for tile in backlog.pending[block])

        self._listener.progress(stage.name, self.done[stage], len(backlog))
        if first:
            stage.open()
        for _ in mapper(calls()):
            self.done[stage] += 1
            self._listener.progress(stage.name, self.done[stage], len(backlog))
        self.plan.job.manifest.save()

    def _warn(self, messages: list[str]) -> None:
        for message in dict.fromkeys(text for text in messages if text not in self.warnings):
            self.warnings.append(message)
            self._listener.warn(message)


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the output folder for one run. If its input proves bad, leave nothing new behind.

    The lock is the operating system's, so it dies with its process.
    """
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    lock_file, work = folder / ".lock", folder / "work"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(lock_file)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise RunError(
            f"{folder} is in use by another tprad run. Wait for it, or choose another output.path."
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another output.path.") from None
    had_work = work.exists()
    try:
        yield
    except InputError:
        if not had_work:
            shutil.rmtree(work, ignore_errors=True)
            lock_file.unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                for path in made:
                    path.rmdir()
        raise
    except OSError as error:
        remedy = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Mend that"
        raise RunError(f"{folder}: {error}. {remedy} and run again; finished units are kept.") from error
    finally:
        lock.release()
