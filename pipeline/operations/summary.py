"""The reports of plan, status and run."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.core.base.grid import describe
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.engine.product import ProductStage
from pipeline.ingest.gridded import Ingest
from pipeline.operations.plan import Plan
from pipeline.operations.runner import Runner

LISTED_GAPS = 10


@dataclass(frozen=True)
class Report:
    """The state of the products. `str()` gives the text that the command prints."""

    complete: bool  # every unit of the period is up to date
    units: int  # of the products, terrain included
    pending: int  # units that are missing or stale
    computed: int  # units that this call computed
    bytes_needed: int  # an estimate for the pending units
    stores: dict[str, Path]  # by product, whether they exist yet or not
    warnings: tuple[str, ...]
    problems: tuple[str, ...]  # what a run would refuse
    pictures: tuple[Path, ...] = ()
    _text: str = field(default="", repr=False)

    def __str__(self) -> str:
        return self._text


def _size(count: float) -> str:
    unit, scale = next((pair for pair in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)) if count >= pair[1]), ("kB", 1e3))
    return f"{count / scale:,.1f} {unit}"


def _heading(plan: Plan) -> list[tuple[str, str]]:
    grid, products = plan.context.grid, [stage.layout for stage in plan.products if isinstance(stage, ProductStage)]
    height, width = grid.window.shape
    span = Span(min(product.span.start for product in products), max(product.span.stop for product in products))
    days = f"{span.days:,} day" + "s" * (span.days > 1)
    rows = [
        ("domain", f"{describe(grid.bounds)}; {width} x {height} cells of {grid.arcsec:g} arcseconds"),
        ("period", f"{day_of(span.start)} to {day_of(span.stop - DAY)} ({days})"),
        ("variables", ", ".join(dict.fromkeys(name for product in products for name in product.variables))),
    ]
    if plan.context.ledger.archived:
        archived = plan.context.ledger.archived.keys() & {path for paths in plan.inputs.values() for path in paths}
        if archived:
            rows.append(("archived", f"{len(archived):,} input file(s) are gone; what was made from them is kept"))
    return rows


def _states(plan: Plan) -> list[tuple[str, str]]:
    rows = []
    for stage in plan.products:
        states = plan.backlogs[stage].states
        counts = f"{states['done']:,} of {states.total():,} units done, {states['missing']:,} missing"
        rows.append((stage.name, f"{counts}, {states['stale']:,} stale; {stage.store.path}"))
    return rows


def _report(plan: Plan, rows: list[tuple[str, str]], last: str, runner: Runner | None = None) -> Report:
    todo = sum(len(plan.backlogs[stage]) for stage in plan.products)
    computed = sum(runner.done[stage] for stage in plan.products) if runner else 0
    return Report(
        complete=computed == todo,
        units=sum(plan.backlogs[stage].states.total() for stage in plan.products),
        pending=todo - computed,
        computed=computed,
        bytes_needed=0 if runner else plan.bytes_needed,
        stores={stage.name: stage.store.path for stage in plan.products},
        warnings=tuple(runner.warnings if runner else plan.warnings),
        problems=tuple(plan.problems),
        _text="\n".join([*(f"{name:<15} {text}" for name, text in rows), last]),
    )


def _inputs(plan: Plan) -> list[tuple[str, str]]:
    rows, gaps = [("dem", f"{len(plan.context.dem.files):,} file(s)")], []
    for stage in plan.backlogs:
        if isinstance(stage, Ingest):
            for role, series in stage.forcing.series.items():
                kind = f"{series.step}-minute means" if series.length else f"instants every {series.step} minutes"
                rows.append((role, f"{series.fields[0].name}, {kind}, in {len(series.fields):,} file(s)"))
                gaps += [f"{series.fields[0].name}: {gap}" for gap in stage.gaps.get(role, ())]
        elif isinstance(stage, ProductStage):
            rows += [(role, f"{len(paths):,} file(s)") for role, paths in stage.satellite_files().items()]
    gaps = list(dict.fromkeys(gaps))
    more = [f"and {len(gaps) - LISTED_GAPS:,} more"] if len(gaps) > LISTED_GAPS else []
    rows += [("gaps", gap) for gap in gaps[:LISTED_GAPS] + more or ["none in time (a run checks the values)"]]
    return list(dict.fromkeys(rows))


def of_plan(plan: Plan) -> Report:
    rows = [*_heading(plan), *_inputs(plan)]
    units = {(stage.layout.tile, stage.layout.block_days) for stage in plan.products if isinstance(stage, ProductStage)}
    rows += [*(("a unit", f"{side} x {side} cells for {days} day(s)") for side, days in units), *_states(plan)]
    rows.append(
        (
            "disk",
            f"about {_size(plan.bytes_needed)} needed"
            + ("" if plan.bytes_free is None else f", {_size(plan.bytes_free)} free"),
        )
    )
    rows += [("warning", message) for message in plan.warnings]
    last = "A run would stop." if plan.problems else "Nothing to do." if plan.complete else "Ready to run."
    return _report(plan, rows, last)


def of_status(plan: Plan) -> Report:
    rows = [*_heading(plan), *_states(plan), *(("problem", problem) for problem in plan.problems)]
    if pending := [block for stage in plan.products for block in plan.backlogs[stage].pending if block.days]:
        rows.append(("to do", f"between {day_of(min(pending).start)} and {day_of(max(pending).stop - DAY)}"))
    return _report(plan, rows, "Complete." if plan.complete else "Incomplete: `tprad run` does the rest.")


def of_pending(plan: Plan, more: list[tuple[str, str]], last: str) -> Report:
    """With the reasons for which units are not done."""
    rows = [*_heading(plan), *more]
    for stage, row in zip(plan.products, _states(plan), strict=True):
        reasons = plan.backlogs[stage].reasons
        rows += [row, *(("", f"{count:,} unit(s): {reason}") for reason, count in reasons.most_common(LISTED_GAPS))]
        rows += [("", f"and {len(reasons) - LISTED_GAPS:,} more reasons")] * (len(reasons) > LISTED_GAPS)
    return _report(plan, [*rows, *(("problem", problem) for problem in plan.problems)], last)


def of_run(runner: Runner, seconds: float) -> Report:
    plan = runner.plan
    rows = _heading(plan)
    for stage in plan.products:
        kept = plan.backlogs[stage].states["done"]
        rows.append((stage.name, f"units computed: {runner.done[stage]:,}, up to date: {kept:,}; {stage.store.path}"))
        counts = sum((Counter(note) for note in stage.notes(plan.backlogs[stage].pending)), Counter[str]())
        if counts["values"]:
            rows.append(("  missing", f"{counts['missing']:,} of {counts['values']:,} {stage.counted}"))
    if runner.warnings:
        rows.append(("warnings", f"{len(runner.warnings)}, shown above"))
    last = (
        "Nothing to do: the products are up to date."
        if plan.complete
        else f"Done in {dt.timedelta(seconds=round(seconds))}."
    )
    return _report(plan, rows, last, runner)
