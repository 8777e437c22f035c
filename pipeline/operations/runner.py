"""Carries a plan out as a list of coarse steps. Who runs the steps, and who the units, is the caller's choice."""

import functools
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, PassingError, RunError
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import source_digest
from pipeline.core.base.period import Span, day_of
from pipeline.core.store import description, superseded
from pipeline.core.store.lease import Lease
from pipeline.core.store.store import DONE, Store, Unit
from pipeline.engine import science
from pipeline.engine.stage import TIMELESS, Stage, WritableOutput
from pipeline.operations import ledger_update, staleness
from pipeline.operations.mapping import Listener, Mapper, StageCalls
from pipeline.operations.plan import Plan

# A stage goes through its period in rounds of this many blocks. Within a round, it goes tile by tile.
BLOCKS_PER_ROUND = 32
RETRY_DELAYS = (2, 20)  # seconds before each further try of a step

Pending = dict[Span, list[Window]]
"""The tiles to run, by block."""


class Step(NamedTuple):
    """A part of a run, which Prefect shows as one task."""

    name: str
    run: Callable[[Mapper], None]


def _run_unit(
    store: Store,
    unit: Unit,
    work: Callable[[], WritableOutput],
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


def _pause(seconds: int) -> None:
    """Wait a second at a time, since an exception from another thread arrives only between two waits."""
    for _ in range(seconds):
        time.sleep(1)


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
        """Return the run's steps: one for each stage that has work, so that no cluster runs dry within a stage."""
        steps = []
        for stage, backlog in self.plan.backlogs.items():
            if stage is self.plan.terrain:  # the first product, before which all input files have been read
                steps.append(Step("review inputs", self._review_inputs))
            if not backlog.pending:
                continue
            name = stage.name
            first_block = next(iter(backlog.pending))
            if first_block != TIMELESS:
                name += f" from {day_of(first_block.start)}"
            steps.append(Step(name, functools.partial(self._fill, stage)))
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
        description.update(context.folder, context.config.dataset.attributes)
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

    def _fill(self, stage: Stage, mapper: Mapper) -> None:
        """Run a stage's pending units. After a fault that may pass, those still not done are tried again."""
        planned = self.plan.backlogs[stage].pending
        is_open = False
        is_retry = False
        delays = iter(RETRY_DELAYS)
        done_at_last_fault = 0
        while True:
            try:
                pending = _still_pending(stage, planned) if is_retry and is_open else planned
                self.done[stage] = _count(planned) - _count(pending)
                self._show_progress(stage, _count(planned))
                if not is_open:
                    stage.open()
                    is_open = True
                self._map_units(stage, pending, mapper)
                self.plan.context.manifest.save()
                return
            except Exception as error:
                # A long stage may meet many faults. Those with a whole round of work between them are counted apart.
                if self.done[stage] - done_at_last_fault >= BLOCKS_PER_ROUND * len(stage.tiles):
                    delays = iter(RETRY_DELAYS)
                done_at_last_fault = self.done[stage]
                delay = next(delays, None)
                if delay is None or not _may_pass(error):
                    raise
                self._listener.warn(storage.without_secrets(f"{stage.name}: {error} Trying again in {delay} s."))
                _pause(delay)
                is_retry = True

    def _map_units(self, stage: Stage, pending: Pending, mapper: Mapper) -> None:
        count = _count(pending)
        total = self.done[stage] + count
        for _ in mapper(StageCalls(stage.name, count, self._series(stage, pending), self._listener)):
            self.done[stage] += 1
            self._show_progress(stage, total)

    def _series(self, stage: Stage, pending: Pending) -> Iterator[Iterator[Callable[[], None]]]:
        """Yield the units of each tile in each round. A worker that gets several of them reads the terrain once."""
        blocks = list(pending)
        begun: set[Span] = set()
        for first in range(0, len(blocks), BLOCKS_PER_ROUND):
            blocks_of_tile = defaultdict(list)
            for block in blocks[first : first + BLOCKS_PER_ROUND]:
                for tile in pending[block]:
                    blocks_of_tile[tile].append(block)
            for tile, own_blocks in blocks_of_tile.items():
                yield self._units(stage, tile, own_blocks, begun)

    def _units(self, stage: Stage, tile: Window, blocks: list[Span], begun: set[Span]) -> Iterator[Callable[[], None]]:
        """Yield a tile's units as calls for a worker. They are made only as the mapper asks for them."""
        manifest = self.plan.context.manifest
        for block in blocks:
            if block not in begun:
                stage.begin(block)
                begun.add(block)
            unit = stage.unit(block, tile)
            work = stage.work(block, tile)
            input_states = manifest.states(stage.watched(block, tile))
            yield functools.partial(_run_unit, stage.store, unit, work, input_states, self._lease, source_digest())

    def _show_progress(self, stage: Stage, total: int) -> None:
        self._listener.progress(stage.name, self.done[stage], total)


def _still_pending(stage: Stage, planned: Pending) -> Pending:
    """Return those of the planned units that the records do not show as done."""
    pending = {}
    for block, not_done in stage.backlog(list(planned)).pending.items():
        tiles = [tile for tile in not_done if tile in planned[block]]
        if tiles:
            pending[block] = tiles
    return pending
