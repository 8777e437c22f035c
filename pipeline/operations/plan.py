"""Works out which units a run must compute, and in which order.

Planning reads headers and records, and writes nothing. A stage's sources are the stages that it reads, and
not the input files of `pipeline.sources`. A pending unit is one that is missing or stale.
"""

import functools
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from pipeline.core.base import collector, storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.base.spelling import unknown_name
from pipeline.core.settings import Config, unit_hints
from pipeline.engine import outside, trace
from pipeline.engine.context import RunContext
from pipeline.engine.stage import Backlog, Published, Stage
from pipeline.operations.scope import Scope, names_of
from pipeline.radiation.product_set import ProductSet
from pipeline.sources import point_domain
from pipeline.sources.satellite.hdf import REMEDY

LISTED_ARCHIVED = 5  # the most archived files that a refusal names
# A local cluster may have this many workers on any machine, and more only if it has the cores.
LOCAL_WORKERS_ANYWHERE = 64
MAX_WORKERS_PER_CORE = 4


class Plan:
    """The units that must run to bring a scope of the products up to date.

    products : the published stages, the terrain first
    terrain : the terrain of the grid, or that of the points if no product is on the grid
    backlogs : the pending units of those and of the work stages, in the order in which they are to run
    wanted : the blocks of each stage that the scope rests on, as far as anything pending reads them
    """

    @collector.paused()  # the survey of a long record makes a million objects, and keeps them
    def __init__(self, context: RunContext, scope: Scope | None = None) -> None:
        self.context = context
        self.scope = scope or Scope()
        product_set = ProductSet(context)
        self._terrains = product_set.terrains
        self.terrain = self._terrains[0]
        self.products: list[Published] = [*self._terrains, *product_set.requested_stages()]
        self._check_product_names()

        self.wanted: dict[Stage, set[Span]] = defaultdict(set)
        for product in self.products:
            self.wanted[product] = set(self.scope.blocks(product))
        # The blocks beyond the period that are read, each with a stage that reads it.
        self._read_outside: dict[tuple[Stage, Span], Stage] = {}
        self.backlogs = self._find_backlogs()

        needed = [stage.bytes_per_cell_day * backlog.new_cell_days for stage, backlog in self.backlogs.items()]
        self.bytes_needed = int(sum(needed))
        self.bytes_free = storage.free_bytes(context.folder)

    def _check_product_names(self) -> None:
        known = set()
        for stage in self.products:
            known.update(names_of(stage))
        for name in self.scope.products:
            if name not in known:
                raise InputError(f"{self.context.config.file}: {unknown_name('product', name, sorted(known))}")

    def _find_backlogs(self) -> dict[Stage, Backlog]:
        """Go from the products back to the inputs, so that a stage is filled only as far as pending units read it."""
        domain = self.context.grid.window
        stages = _after_their_sources(self.products)
        windows = dict.fromkeys(stages, self.scope.window or domain)
        backlogs = {}
        for stage in reversed(stages):
            # A work store has a grid of its own, and points have none, so neither is limited to a box.
            is_limited = isinstance(stage, Published) and not stage.is_at_points and windows[stage] != domain
            window = windows[stage] if is_limited else None
            backlog = stage.backlog(sorted(self.wanted[stage]), window, self.scope.forces(stage))
            backlogs[stage] = backlog
            if not backlog:
                continue

            read_window = _around_pending(backlog) if is_limited else domain
            for source in stage.sources:
                # Some units read the heights of the cells next to their tile.
                border = 1 if source is self.terrain else 0
                windows[source] = Window.around([windows[source], read_window.grown(border, border)])
            self._want_sources_of(stage, backlog)

        # All that reads input files comes first, so that bad input stops a run before it touches a product.
        in_running_order = sorted(stages, key=_rests_on_product)
        return {stage: backlogs[stage] for stage in in_running_order}

    def _want_sources_of(self, stage: Stage, backlog: Backlog) -> None:
        """Note the blocks that a stage's pending units read. A product's blocks outside the period cannot be run."""
        periods: dict[Stage, set[Span]] = {}
        for source in stage.sources:
            if isinstance(source, Published):
                periods[source] = set(source.blocks)

        for block in backlog.pending:
            for source, part in stage.upstream_blocks(block):
                if source in periods and part not in periods[source]:
                    self._read_outside[source, part] = stage
                else:
                    self.wanted[source].add(part)

    @property
    def complete(self) -> bool:
        """Whether there is nothing to do."""
        return not any(self.backlogs.values())

    @property
    def config_of_cluster(self) -> Config:
        """The configuration for starting a cluster. By default a local one gets no more workers than can be busy."""
        config = self.context.config
        if config.compute.kind != "local" or config.compute.workers:
            return config
        from dask.system import CPU_COUNT  # Dask is slow to import, and only a run needs it.

        most_units = max(len(backlog) for backlog in self.backlogs.values())
        workers = max(min(CPU_COUNT, most_units), 1)
        return config.model_copy(update={"compute": config.compute.model_copy(update={"workers": workers})})

    @functools.cached_property
    def pieces(self) -> list[trace.Piece]:
        """The blocks of the products, with all that they rest on, whether it is done or not."""
        blocks: list[trace.Piece] = []
        for stage in self.products:
            blocks += [(stage, block) for block in self.wanted[stage]]
        return list(trace.pieces(blocks))

    @functools.cached_property
    def inputs(self) -> dict[str, list[Path]]:
        """The files that those blocks rest on, by role."""
        return trace.files(self.pieces)

    def finished_work(self) -> dict[Stage, list[Span]]:
        """Return the finished blocks of work stages that pending units rest on, whichever run has computed them."""
        pending: list[trace.Piece] = []
        for product in self.products:
            pending += [(product, block) for block in self.backlogs[product].pending]

        finished: dict[Stage, list[Span]] = {stage: [] for stage in self.backlogs if stage not in self.products}
        for stage, block in trace.pieces(pending):
            if stage in finished and not stage.backlog([block]):
                finished[stage].append(block)
        return {stage: sorted(blocks) for stage, blocks in finished.items()}

    @property
    def readings(self) -> list[str]:
        """What is taken for what in the input files, and what is left out, each said once."""
        readings = list(self.context.readings)
        for stage in self.backlogs:
            readings += stage.input_readings()
        return list(dict.fromkeys(readings))

    @property
    def warnings(self) -> list[str]:
        """The warnings about the configuration and the inputs' headers, each said once."""
        warnings = []
        for stage in self.backlogs:
            warnings += stage.input_warnings()
        config = self.context.config
        of_settings = unit_hints.warnings(config) + config.output.warnings + point_domain.warnings(config)
        warnings = of_settings + self.context.warnings + self.context.ledger.warnings + warnings
        return list(dict.fromkeys(warnings))

    @property
    def conflict(self) -> str | None:
        """Why some store cannot be continued. A product's reason comes before the terrain's, since it says more."""
        for stage in [*self.products[len(self._terrains) :], *self._terrains]:
            if stage.conflict:
                return stage.conflict
        return None

    @functools.cached_property
    def problems(self) -> list[str]:
        """What a run would refuse."""
        input_errors = []
        for stage in self.backlogs:
            input_errors += stage.input_errors()

        problems = [self.conflict] if self.conflict else []
        if self.lacking_files:
            problems.append(self._refusal_of_archived_files())  # they explain any gaps that the stages see
        else:
            problems += dict.fromkeys(input_errors)
        problems += self._skipped_files()
        problems += self._faults_outside()
        problems += self.lack_of_space
        problems += self._too_many_workers()
        return problems

    @functools.cached_property
    def lacking_files(self) -> list[Path]:
        """The archived files that pending units would have to read."""
        if not self.context.ledger.archived:
            return []
        lacking = set()
        for stage, backlog in self.backlogs.items():
            for block, tiles in backlog.pending.items():
                lacking.update(stage.lacks(block, tiles))
        return sorted(lacking, key=str)

    def _refusal_of_archived_files(self) -> str:
        paths = self.lacking_files
        listed = ", ".join(str(path) for path in paths[:LISTED_ARCHIVED])
        if len(paths) > LISTED_ARCHIVED:
            listed += f" and {len(paths) - LISTED_ARCHIVED:,} more"
        return (
            f"Units that are missing or stale need inputs that are gone: {listed}. Restore them from their "
            f"archive.{self.context.way_round_archive}"
        )

    def _skipped_files(self) -> list[str]:
        """Refuse to keep blocks that were made without a file, once skipping is no longer allowed."""
        if self.context.config.skip_damaged:
            return []
        if not any(entry.fault for entry in self.context.ledger.entries()):
            return []
        faults = []
        for stage, block in self.pieces:
            faults += stage.skipped(block)
        if not faults:
            return []
        return [f"{min(faults)}. {REMEDY}"]

    def _faults_outside(self) -> list[str]:
        """Refuse to read a damaged block outside the period, which this run cannot compute again."""
        for (source, block), reader in self._read_outside.items():
            fault = outside.fault(source, block)
            if fault:
                first_day = day_of(block.start)
                last_day = day_of(block.stop - DAY)
                return [
                    f"{reader.name} rests on {source.store.path} from {first_day} to {last_day}, "
                    f"where a unit is not whole: {fault}. Include those days in the period."
                ]
        return []

    def _too_many_workers(self) -> list[str]:
        """Refuse to start so many processes that they would bring this machine down."""
        config = self.context.config
        workers = config.compute.workers or 1
        limit = max(LOCAL_WORKERS_ANYWHERE, MAX_WORKERS_PER_CORE * (os.cpu_count() or 1))
        if self.complete or config.compute.kind != "local" or workers <= limit:
            return []
        return [
            f"{config.file}: compute.workers = {workers:,} is above the limit of {limit:,} for this machine. "
            "Lower it, or set compute.cluster."
        ]

    @property
    def lack_of_space(self) -> list[str]:
        """The one of the problems that says that the disk is too small, if it is."""
        if self.bytes_free is None or self.bytes_needed <= self.bytes_free:
            return []
        variables = ", ".join(self.context.config.output.variables)
        return [
            f"{self.context.folder}: too little disk space: {variables} need "
            f"about {self.bytes_needed / 1e9:,.1f} GB, and {self.bytes_free / 1e9:,.1f} GB are free. Free some "
            "space, choose another output.path, or ask for a shorter period or fewer variables."
        ]


def _around_pending(backlog: Backlog) -> Window:
    """Return the smallest window that holds every pending tile."""
    tiles = []
    for of_one_block in backlog.pending.values():
        tiles += of_one_block
    return Window.around(tiles)


def _rests_on_product(stage: Stage) -> bool:
    """Say whether a stage is a product, or reads one through any chain of sources."""
    if isinstance(stage, Published):
        return True
    return any(_rests_on_product(source) for source in stage.sources)


def _after_their_sources(stages: Sequence[Stage]) -> list[Stage]:
    """Return some stages and all that they read, each once and after its sources."""
    ordered = []
    for stage in stages:
        ordered += _after_their_sources(stage.sources)
        ordered.append(stage)
    return list(dict.fromkeys(ordered))
