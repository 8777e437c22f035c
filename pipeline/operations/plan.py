"""The stages in their order, and what each has left to do. Planning reads headers and records, and writes nothing."""

import functools
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.base.spelling import unknown
from pipeline.engine import outside, trace
from pipeline.engine.context import RunContext
from pipeline.engine.stage import TIMELESS, Backlog, Published, Stage
from pipeline.operations import products
from pipeline.sources.satellite.hdf import REMEDY

LISTED_ARCHIVED = 5


@dataclass(frozen=True)
class Scope:
    """A part of a job. What it rests on is brought up to date with it."""

    span: Span | None = None
    window: Window | None = None
    products: tuple[str, ...] = ()
    forced: bool = False  # its units are to be redone even if they are up to date

    def forces(self, stage: Stage) -> bool:
        """The terrain has no time, so a period leaves it out unless it is named."""
        if not (self.forced and isinstance(stage, Published) and self.blocks(stage)):
            return False
        return stage.blocks != [TIMELESS] or bool(self.products) or not self.span

    def blocks(self, stage: Published) -> list[Span]:
        named = any(name in (stage.name, *stage.name.split("_")) for name in self.products)
        if not named and (self.products or (self.span and stage.spans_all_time)):
            return []
        start, stop = self.span or (-(1 << 40), 1 << 40)
        return [block for block in stage.blocks if block == TIMELESS or (block.start < stop and block.stop > start)]


class Plan:
    def __init__(self, context: RunContext, scope: Scope | None = None) -> None:
        self.context, self.scope = context, scope or Scope()
        self.products = products.stages(context)
        known = {name for stage in self.products for name in (stage.name, *stage.name.split("_"))}
        for name in set(self.scope.products) - known:
            raise InputError(f"{context.config.file}: {unknown('product', name, sorted(known))}")

        # Work stores are filled only as far as pending units read them.
        self.wanted: dict[Stage, set[Span]] = defaultdict(set, {s: set(self.scope.blocks(s)) for s in self.products})
        self.outside: dict[tuple[Stage, Span], Stage] = {}  # blocks beyond the period, and a stage that reads each
        whole, order, backlogs = context.grid.window, _in_order(self.products), {}
        windows = dict.fromkeys(order, self.scope.window or whole)
        for stage in reversed(order):
            window = windows[stage] if isinstance(stage, Published) and windows[stage] != whole else None
            backlogs[stage] = backlog = stage.backlog(sorted(self.wanted[stage]), window, self.scope.forces(stage))
            reach = Window.around([t for own in backlog.pending.values() for t in own]) if window and backlog else whole
            for source in stage.sources if backlog else ():
                windows[source] = Window.around([windows[source], reach.grown(*[source is self.products[0]] * 2)])
            period = {source: set(source.blocks) for source in stage.sources if isinstance(source, Published)}
            for source, part in (need for block in backlog.pending for need in stage.needs(block)):
                if source not in period or part in period[source]:
                    self.wanted[source].add(part)
                else:
                    self.outside[source, part] = stage
        # All that reads input files comes first, so that bad input stops a run before it touches a product.
        self.backlogs: dict[Stage, Backlog] = {s: backlogs[s] for s in sorted(order, key=_rests_on_product)}
        self.bytes_needed = int(sum(s.bytes_per_cell_day * b.new_cell_days for s, b in self.backlogs.items()))
        self.bytes_free = storage.free_bytes(context.folder)

    @property
    def complete(self) -> bool:
        return not any(self.backlogs.values())

    @functools.cached_property
    def pieces(self) -> list[trace.Piece]:
        """The blocks of the products, with all that they rest on, whether it is done or not."""
        return list(trace.pieces((stage, block) for stage in self.products for block in self.wanted[stage]))

    @functools.cached_property
    def inputs(self) -> dict[str, list[Path]]:
        """The files that those blocks rest on, by role."""
        return trace.files(self.pieces)

    def finished_work(self) -> dict[Stage, list[Span]]:
        """Return the finished blocks of work stages that pending units rest on, whichever run has computed them."""
        pending = [(stage, block) for stage in self.products for block in self.backlogs[stage].pending]
        blocks: dict[Stage, list[Span]] = {stage: [] for stage in self.backlogs if stage not in self.products}
        for stage, block in trace.pieces(pending):
            if stage in blocks and not stage.backlog([block]):
                blocks[stage].append(block)
        return {stage: sorted(own) for stage, own in blocks.items()}

    @property
    def warnings(self) -> list[str]:
        input_warnings = [text for stage in self.backlogs for text in stage.input_warnings()]
        return list(dict.fromkeys(self.context.warnings + self.context.ledger.warnings + input_warnings))

    @property
    def conflict(self) -> str | None:
        return next((stage.conflict for stage in (*self.products[1:], self.products[0]) if stage.conflict), None)

    @functools.cached_property
    def problems(self) -> list[str]:
        """What a run would refuse."""
        problems = [self.conflict] if self.conflict else []
        of_stages = dict.fromkeys(text for stage in self.backlogs for text in stage.input_errors())
        problems += self._archived_files() or of_stages
        problems += self._skipped_files() + self._faults_outside()
        if self.bytes_free is not None and self.bytes_needed > self.bytes_free:
            problems.append(
                f"{self.context.folder}: too little disk space: {', '.join(self.context.config.output.variables)} need "
                f"about {self.bytes_needed / 1e9:,.1f} GB, and {self.bytes_free / 1e9:,.1f} GB are free. Free some "
                "space, choose another output.path, or ask for a shorter period or fewer variables."
            )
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

    def _archived_files(self) -> list[str]:
        paths = self.lacking_files
        if not paths:
            return []
        listed = ", ".join(str(path) for path in paths[:LISTED_ARCHIVED])
        more = f" and {len(paths) - LISTED_ARCHIVED:,} more" if len(paths) > LISTED_ARCHIVED else ""
        return [
            f"Units that are missing or stale need inputs that are gone: {listed}{more}. Restore them from their "
            f"archive.{self.context.way_round_archive}"
        ]

    def _skipped_files(self) -> list[str]:
        """Refuse to keep blocks that were made without a file, once skipping is no longer allowed."""
        if self.context.config.skip_damaged or not any(entry.fault for entry in self.context.ledger.entries()):
            return []
        faults = sorted(fault for stage, block in self.pieces for fault in stage.skipped(block))
        return [f"{fault}. {REMEDY}" for fault in faults[:1]]

    def _faults_outside(self) -> list[str]:
        for (source, block), reader in self.outside.items():
            if fault := outside.fault(source, block):
                return [
                    f"{reader.name} rests on {source.store.path} from {day_of(block.start)} to "
                    f"{day_of(block.stop - DAY)}, where a unit is not whole: {fault}. Include those days in the period."
                ]
        return []


def _rests_on_product(stage: Stage) -> bool:
    return isinstance(stage, Published) or any(map(_rests_on_product, stage.sources))


def _in_order(stages: list[Stage] | list[Published]) -> list[Stage]:
    """With all that they read, each after its sources."""
    return list(dict.fromkeys(each for stage in stages for each in (*_in_order(stage.sources), stage)))
