"""Carries a plan out as a list of coarse steps. Who runs the steps, and who the units, is the caller's choice."""

import functools
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, PassingError, RunError
from pipeline.core.base.hashes import source_digest
from pipeline.core.base.period import Span, day_of
from pipeline.core.store import superseded
from pipeline.core.store.lease import Lease
from pipeline.core.store.store import Store, Unit
from pipeline.engine.stage import TIMELESS, Stage, UnitOutput
from pipeline.operations import ledger_update, staleness
from pipeline.operations.plan import Plan

BLOCKS_PER_STEP = 16
RETRY_DELAYS = (2, 20)  # seconds

Mapper = Callable[[Iterable[Callable[[], Any]]], Iterable[Any]]
"""Runs calls in any order, and yields the result of each that has finished."""


class Listener(Protocol):
    def progress(self, stage: str, done: int, total: int) -> None: ...

    def warn(self, message: str) -> None: ...


class Step(NamedTuple):
    name: str
    run: Callable[[Mapper], None]


def in_turn(calls: Iterable[Callable[[], Any]]) -> Iterator[Any]:
    """The mapper that needs no cluster."""
    return (call() for call in calls)


def _do(
    store: Store,
    unit: Unit,
    work: Callable[[], UnitOutput],
    inputs: dict[Path, list[Any]],
    held: Lease | None,
    code: str,
) -> None:
    if code != source_digest():
        raise RunError("A worker has another version of tprad than the driver. Install the same one on all.")
    try:
        result = work()
        for path, state in inputs.items():  # the record will name them as they were hashed
            storage.require_unchanged(path, state)
        if held:
            held.check()
        store.write(unit, *result)
    except Exception as error:
        # botocore's errors do not survive pickling.
        if storage.is_storage_fault(error) and not isinstance(error, OSError):
            raise OSError(storage.without_secrets(error)) from None
        raise


class Runner:
    def __init__(self, plan: Plan, listener: Listener, held: Lease | None = None) -> None:
        """Refuses a plan with problems, and inputs whose first values are wrong."""
        self.plan, self._listener, self._held = plan, listener, held
        self.warnings: list[str] = []
        self._inputs_are_entered = False
        self.done = dict.fromkeys(plan.backlogs, 0)
        if problems := plan.problems:
            raise InputError(problems[0])
        for stage, backlog in plan.backlogs.items():
            for block, tiles in itertools.islice(backlog.pending.items(), 1):
                stage.check_first_unit(block, tiles[0])
        self.warn(*plan.warnings)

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
        plan = self.plan
        self._enter_inputs({stage: [] for stage in plan.backlogs})
        plan.context.manifest.save()
        for stage in plan.backlogs:
            stage.tidy()
        self.warn(*(text for stage in plan.products for text in stage.check_results(stage.blocks)))
        self.warn(*staleness.review(plan), *superseded.label(plan.context.config.root))

    def _enter_inputs(self, work: dict[Stage, list[Span]]) -> None:
        """Record the inputs, and what they make outdated. It is done once, and before any product is touched."""
        if not self._inputs_are_entered:
            ledger_update.enter_inputs(self.plan, work)
            staleness.note_outdated_units(self.plan)
            self.plan.context.ledger.save()
            self._inputs_are_entered = True

    def _review(self, mapper: Mapper) -> None:
        """The last step before a product is touched."""
        plan = self.plan
        work = plan.finished_work()
        self.warn(*(text for stage, blocks in work.items() for text in stage.check_results(blocks)))
        self._enter_inputs(work)
        for stage in plan.products:
            stage.warnings, stage.keeps_units = tuple(self.warnings), bool(plan.backlogs[stage].states["done"])
            if stage.start_over:
                stage.store.remove()
                stage.start_over = False

    def _fill(self, stage: Stage, blocks: list[Span], first: bool, mapper: Mapper) -> None:
        """After a fault that may pass, the units that are still not done are tried again."""
        backlog, before = self.plan.backlogs[stage], self.done[stage]
        pending = planned = {block: backlog.pending[block] for block in blocks}

        def calls() -> Iterator[Callable[[], None]]:
            for block, tiles in pending.items():
                stage.begin(block)
                for tile in tiles:
                    unit, work = stage.unit(block, tile), stage.work(block, tile)
                    inputs = self.plan.context.manifest.states(stage.watched(block, tile))
                    yield functools.partial(_do, stage.store, unit, work, inputs, self._held, source_digest())

        for attempt, delay in enumerate((*RETRY_DELAYS, None)):
            try:
                if attempt:
                    left = stage.backlog(blocks).pending
                    pending = {block: own for block in left if (own := [t for t in left[block] if t in planned[block]])}
                    self.done[stage] = before + sum(map(len, planned.values())) - sum(map(len, pending.values()))
                self._listener.progress(stage.name, self.done[stage], len(backlog))
                if first:
                    stage.open()
                    first = False
                for _ in mapper(calls()):
                    self.done[stage] += 1
                    self._listener.progress(stage.name, self.done[stage], len(backlog))
                return self.plan.context.manifest.save()
            except Exception as error:
                passing = isinstance(error, PassingError) or (
                    storage.is_storage_fault(error) and not storage.is_full(error)
                )
                if delay is None or not passing:
                    raise
                self._listener.warn(storage.without_secrets(f"{stage.name}: {error} Trying again in {delay} s."))
                time.sleep(delay)

    def warn(self, *messages: str) -> None:
        for message in map(storage.without_secrets, messages):
            if message not in self.warnings:
                self.warnings.append(message)
                self._listener.warn(message)
