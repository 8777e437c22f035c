"""Carries a plan out as a list of coarse steps. Who runs the steps, and who the units, is the caller's choice."""

import functools
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, PassingError, RunError
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import source_digest
from pipeline.core.base.period import Span, day_of
from pipeline.core.store import superseded
from pipeline.core.store.lease import Lease
from pipeline.core.store.store import DONE, Store, Unit
from pipeline.engine import science
from pipeline.engine.stage import TIMELESS, Stage, UnitOutput
from pipeline.operations import ledger_update, staleness
from pipeline.operations.plan import Plan

BLOCKS_PER_STEP = 16
RETRY_DELAYS = (2, 20)  # seconds before each further try of a step

Result = TypeVar("Result")
Pending = dict[Span, list[Window]]
"""The tiles to run, by block."""


class Mapper(Protocol):
    """Runs calls in any order, and yields the result of each that has finished."""

    def __call__(self, calls: Iterable[Callable[[], Result]], /) -> Iterable[Result]: ...


class Listener(Protocol):
    """Hears how a run goes."""

    def progress(self, stage: str, done: int, total: int) -> None: ...

    def note(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...


class Step(NamedTuple):
    """A part of a run, which Prefect shows as one task."""

    name: str
    run: Callable[[Mapper], None]


def in_turn(calls: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """Run calls one after the other, in this process. It is the mapper that needs no cluster."""
    for call in calls:
        yield call()


def _run_unit(
    store: Store,
    unit: Unit,
    work: Callable[[], UnitOutput],
    input_states: dict[Path, list],
    lease: Lease | None,
    drivers_code: str,
) -> None:
    """Compute one unit on a worker and write it, unless its inputs have changed or the run has lost its lease.

    The lease is the run's sole right to write to the folder. `drivers_code` is the hash of tprad's code
    in the driver, which is the process that hands out the units.
    """
    if drivers_code != source_digest():
        raise RunError("A worker has another version of tprad than the driver. Install the same one on all.")
    try:
        layers, notes = work()
        for path, state in input_states.items():  # the record will name them as they were hashed
            storage.require_unchanged(path, state)
        if lease:
            lease.check()
        store.write(unit, layers, notes)
    except Exception as error:
        # botocore's errors do not survive pickling.
        if storage.is_storage_fault(error) and not isinstance(error, OSError):
            raise OSError(storage.without_secrets(error)) from None
        raise


def _may_pass(error: Exception) -> bool:
    """Say whether a failure is worth another try."""
    if isinstance(error, PassingError):
        return True
    return storage.is_storage_fault(error) and not storage.is_full(error)


def _count(pending: Pending) -> int:
    return sum(len(tiles) for tiles in pending.values())


class Runner:
    """One run of a plan: call each of `steps` in order, and then `finish`.

    Making it raises InputError if the plan has problems, or if the first values of its inputs are wrong.
    """

    def __init__(self, plan: Plan, listener: Listener, held: Lease | None = None) -> None:
        self.plan = plan
        self.warnings: list[str] = []
        self.done = dict.fromkeys(plan.backlogs, 0)  # the units that this run has computed, by stage
        self._listener = listener
        self._lease = held
        self._inputs_are_entered = False

        if plan.problems:
            raise InputError(plan.problems[0])
        for reading in plan.readings:
            listener.note(storage.without_secrets(reading))
        for stage, backlog in plan.backlogs.items():
            if backlog.pending:
                block, tiles = next(iter(backlog.pending.items()))
                stage.check_first_unit(block, tiles[0])
        self.warn(*plan.warnings)

    def steps(self) -> list[Step]:
        """Return the run's steps. Their number follows the stages and the period, never the tiles."""
        steps = []
        for stage, backlog in self.plan.backlogs.items():
            if stage is self.plan.terrain:  # the first product, before which all input files have been read
                steps.append(Step("review inputs", self._review_inputs))
            blocks = list(backlog.pending)
            for first in range(0, len(blocks), BLOCKS_PER_STEP):
                batch = blocks[first : first + BLOCKS_PER_STEP]
                name = stage.name
                if batch != [TIMELESS]:
                    name += f" from {day_of(batch[0].start)}"
                opens_store = first == 0
                steps.append(Step(name, functools.partial(self._fill, stage, batch, opens_store)))
        return steps

    def finish(self) -> None:
        """Save what the run has learnt, and gather its last warnings. A run with nothing to do calls it too."""
        plan = self.plan
        context = plan.context
        self._enter_inputs({stage: [] for stage in plan.backlogs})
        self._record_methods()
        context.manifest.save()
        for stage in plan.backlogs:
            stage.tidy()
        for product in plan.products:
            self.warn(*product.check_results(product.blocks))
        self.warn(*staleness.review(plan))
        self.warn(*superseded.label(context.config.root))

    def warn(self, *messages: str) -> None:
        """Pass warnings on to the listener, each once and without credentials."""
        for message in messages:
            safe_message = storage.without_secrets(message)
            if safe_message not in self.warnings:
                self.warnings.append(safe_message)
                self._listener.warn(safe_message)

    def _review_inputs(self, mapper: Mapper) -> None:
        """Check and record what the work stages have found. It is the last step before a product is touched."""
        plan = self.plan
        work = plan.finished_work()
        warnings = []
        for stage, blocks in work.items():
            warnings += stage.check_results(blocks)
        self.warn(*warnings)
        self._enter_inputs(work)

        for product in plan.products:
            keeps_units = plan.backlogs[product].states[DONE] > 0
            product.prepare(self.warnings, keeps_units)
        self._record_methods()

    def _enter_inputs(self, work: dict[Stage, list[Span]]) -> None:
        """Record the inputs, and what they make outdated. It is done once, and before any product is touched."""
        if self._inputs_are_entered:
            return
        ledger_update.enter_inputs(self.plan, work)
        staleness.note_outdated_units(self.plan)
        self.plan.context.ledger.save()
        self._inputs_are_entered = True

    def _record_methods(self) -> None:
        context = self.plan.context
        self.warn(*science.record(context.folder, context.config.methods))

    def _fill(self, stage: Stage, blocks: list[Span], opens_store: bool, mapper: Mapper) -> None:
        """Run the pending units of some blocks. After a fault that may pass, those still not done are tried again."""
        backlog = self.plan.backlogs[stage]
        planned = {block: backlog.pending[block] for block in blocks}
        done_at_the_end = self.done[stage] + _count(planned)
        pending = planned

        for attempt in range(len(RETRY_DELAYS) + 1):
            try:
                if attempt > 0:
                    pending = _still_pending(stage, planned)
                    self.done[stage] = done_at_the_end - _count(pending)
                self._show_progress(stage)
                if opens_store:
                    stage.open()
                    opens_store = False
                for _ in mapper(self._units(stage, pending)):
                    self.done[stage] += 1
                    self._show_progress(stage)
                self.plan.context.manifest.save()
                return
            except Exception as error:
                is_last_attempt = attempt == len(RETRY_DELAYS)
                if is_last_attempt or not _may_pass(error):
                    raise
                delay = RETRY_DELAYS[attempt]
                self._listener.warn(storage.without_secrets(f"{stage.name}: {error} Trying again in {delay} s."))
                time.sleep(delay)

    def _units(self, stage: Stage, pending: Pending) -> Iterator[Callable[[], None]]:
        """Yield each unit as a call for a worker. They are made only as the mapper asks for them."""
        manifest = self.plan.context.manifest
        for block, tiles in pending.items():
            stage.begin(block)
            for tile in tiles:
                unit = stage.unit(block, tile)
                work = stage.work(block, tile)
                input_states = manifest.states(stage.watched(block, tile))
                yield functools.partial(_run_unit, stage.store, unit, work, input_states, self._lease, source_digest())

    def _show_progress(self, stage: Stage) -> None:
        total = len(self.plan.backlogs[stage])
        self._listener.progress(stage.name, self.done[stage], total)


def _still_pending(stage: Stage, planned: Pending) -> Pending:
    """Return those of the planned units that the records do not show as done."""
    pending = {}
    for block, not_done in stage.backlog(list(planned)).pending.items():
        tiles = [tile for tile in not_done if tile in planned[block]]
        if tiles:
            pending[block] = tiles
    return pending
