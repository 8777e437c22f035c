"""Makes the reports of plan, status, run, verify and reprocess: a list of labelled rows, and a last sentence."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.core.base.grid import describe
from pipeline.core.base.period import DAY, day_of
from pipeline.core.base.points import POINTS_IN_A_TILE
from pipeline.core.store.store import DONE, MISSING, STALE
from pipeline.engine.layout import ProductLayout
from pipeline.engine.product import ProductStage
from pipeline.engine.stage import Published, all_files
from pipeline.ingest.gridded import Ingest
from pipeline.operations.plan import Plan
from pipeline.operations.runner import Runner

LISTED_AT_MOST = 10  # the most gaps, or reasons for pending units, that a report lists
SIZE_UNITS = {"TB": 1e12, "GB": 1e9, "MB": 1e6}

Row = tuple[str, str]
"""A label and its text."""


@dataclass(frozen=True)
class Report:
    """The state of the products. `str()` gives the text that the command prints."""

    complete: bool  # every unit of the period is up to date
    units: int  # all units of the products, terrain included
    pending: int  # units that are missing or stale
    computed: int  # units that this call computed
    bytes_needed: int  # an estimate for the pending units
    stores: dict[str, Path]  # each product's store, whether it exists yet or not
    warnings: tuple[str, ...]
    problems: tuple[str, ...]  # what a run would refuse
    pictures: tuple[Path, ...] = ()
    _text: str = field(default="", repr=False)

    def __str__(self) -> str:
        return self._text


def as_text(rows: list[Row], last_sentence: str) -> str:
    """Return rows with their labels in a column, and a sentence below them."""
    lines = [f"{label:<15} {text}" for label, text in rows]
    return "\n".join([*lines, last_sentence])


def of_plan(plan: Plan) -> Report:
    """Report what a run would read and do."""
    rows = _heading(plan) + _inputs(plan)
    unit_sizes = {_unit_size(layout) for layout in _layouts(plan)}
    rows += [("a unit", size) for size in sorted(unit_sizes)]
    rows += [_state(plan, stage) for stage in plan.products]

    disk = f"about {_size(plan.bytes_needed)} needed"
    if plan.bytes_free is not None:
        disk += f", {_size(plan.bytes_free)} free"
    rows.append(("disk", disk))
    rows += [("note", reading) for reading in plan.readings]
    rows += [("warning", message) for message in plan.warnings]
    rows += _newer_defaults(plan)

    if plan.problems:
        return _report(plan, rows, "A run would stop.")
    return _report(plan, rows, "Nothing to do." if plan.complete else "Ready to run.")


def of_status(plan: Plan) -> Report:
    """Report how far the products are up to date."""
    rows = _heading(plan)
    rows += [_state(plan, stage) for stage in plan.products]
    rows += _newer_defaults(plan)
    rows += [("problem", problem) for problem in plan.problems]

    pending_blocks = []
    for stage in plan.products:
        pending_blocks += [block for block in plan.backlogs[stage].pending if block.days]
    if pending_blocks:
        first_day = day_of(min(pending_blocks).start)
        last_day = day_of(max(pending_blocks).stop - DAY)
        rows.append(("to do", f"between {first_day} and {last_day}"))
    return _report(plan, rows, "Complete." if plan.complete else "Incomplete: `tprad run` does the rest.")


def of_pending(plan: Plan, more_rows: list[Row], last_sentence: str) -> Report:
    """Report the reasons for which units are not done."""
    rows = _heading(plan) + more_rows
    for stage in plan.products:
        rows.append(_state(plan, stage))
        reasons = plan.backlogs[stage].reasons
        for reason, count in reasons.most_common(LISTED_AT_MOST):
            rows.append(("", f"{count:,} unit(s): {reason}"))
        if len(reasons) > LISTED_AT_MOST:
            rows.append(("", f"and {len(reasons) - LISTED_AT_MOST:,} more reasons"))
    rows += [("problem", problem) for problem in plan.problems]
    return _report(plan, rows, last_sentence)


def of_run(runner: Runner, seconds: float) -> Report:
    """Report what a finished run has computed."""
    plan = runner.plan
    rows = _heading(plan)
    for stage in plan.products:
        backlog = plan.backlogs[stage]
        units = f"units computed: {runner.done[stage]:,}, up to date: {backlog.states[DONE]:,}"
        rows.append((stage.name, f"{units}; {stage.store.path}"))

        counts: Counter[str] = Counter()
        for notes in stage.notes(backlog.pending):
            counts.update(notes)
        if counts["values"]:
            rows.append(("  missing", f"{counts['missing']:,} of {counts['values']:,} {stage.counted}"))
    if runner.warnings:
        rows.append(("warnings", f"{len(runner.warnings)}, shown above"))

    if plan.complete:
        return _report(plan, rows, "Nothing to do: the products are up to date.", runner)
    duration = dt.timedelta(seconds=round(seconds))
    return _report(plan, rows, f"Done in {duration}.", runner)


def _report(plan: Plan, rows: list[Row], last_sentence: str, runner: Runner | None = None) -> Report:
    """Return the report of a plan, or of the run that has carried it out."""
    backlogs = [plan.backlogs[stage] for stage in plan.products]
    to_do = sum(len(backlog) for backlog in backlogs)
    if runner:
        computed = sum(runner.done[stage] for stage in plan.products)
        bytes_needed = 0
        warnings = runner.warnings
    else:
        computed = 0
        bytes_needed = plan.bytes_needed
        warnings = plan.warnings
    return Report(
        complete=computed == to_do,
        units=sum(backlog.states.total() for backlog in backlogs),
        pending=to_do - computed,
        computed=computed,
        bytes_needed=bytes_needed,
        stores={stage.name: stage.store.path for stage in plan.products},
        warnings=tuple(warnings),
        problems=tuple(plan.problems),
        _text=as_text(rows, last_sentence),
    )


def _layouts(plan: Plan) -> list[ProductLayout]:
    return [stage.layout for stage in plan.products if isinstance(stage, ProductStage)]


def _unit_size(layout: ProductLayout) -> str:
    places = (
        f"up to {POINTS_IN_A_TILE:,} points" if layout.request.at_points else f"{layout.tile} x {layout.tile} cells"
    )
    return f"{places} for {layout.block_days} day(s)"


def _heading(plan: Plan) -> list[Row]:
    """Return the rows that every report of a plan begins with."""
    grid = plan.context.grid
    height, width = grid.window.shape
    layouts = _layouts(plan)
    start = min(layout.span.start for layout in layouts)
    stop = max(layout.span.stop for layout in layouts)
    days = (stop - start) // DAY
    length = f"{days:,} days" if days > 1 else f"{days} day"
    variables = []
    for layout in layouts:
        variables += layout.variables

    domain = describe(grid.bounds)
    if plan.context.config.output.has_grid:
        domain += f"; {width} x {height} cells of {grid.arcsec:g} arcseconds"
    if plan.context.points:
        domain += f"; {len(plan.context.points.points):,} point(s)"
    rows = [
        ("domain", domain),
        ("period", f"{day_of(start)} to {day_of(stop - DAY)} ({length})"),
        ("variables", ", ".join(dict.fromkeys(variables))),
    ]
    archived = plan.context.ledger.archived
    if archived:  # tracing the inputs takes seconds for twenty years, so it is done only if it can matter
        count = len(archived.keys() & set(all_files(plan.inputs)))
        if count:
            rows.append(("archived", f"{count:,} input file(s) are gone; what was made from them is kept"))
    return rows


def _state(plan: Plan, stage: Published) -> Row:
    states = plan.backlogs[stage].states
    done = f"{states[DONE]:,} of {states.total():,} units done"
    return stage.name, f"{done}, {states[MISSING]:,} missing, {states[STALE]:,} stale; {stage.store.path}"


def _newer_defaults(plan: Plan) -> list[Row]:
    line = plan.context.newer_defaults
    return [("methods", line)] if line else []


def _inputs(plan: Plan) -> list[Row]:
    """Return rows on the input files, and on the forcing's gaps."""
    rows = [("dem", f"{len(plan.context.dem.files):,} file(s)")]
    gaps = []
    for stage in plan.backlogs:
        if isinstance(stage, Ingest):
            for role, record in stage.forcing.series.items():
                name = record.fields[0].name
                rows.append((role, f"{name}, in {len(record.fields):,} file(s)"))
                gaps += [f"{name}: {gap}" for gap in stage.gaps.get(role, ())]
        elif isinstance(stage, ProductStage):
            for role, paths in stage.satellite_files().items():
                rows.append((role, f"{len(paths):,} file(s)"))

    gaps = list(dict.fromkeys(gaps))
    rows += [("gaps", gap) for gap in gaps[:LISTED_AT_MOST]]
    if len(gaps) > LISTED_AT_MOST:
        rows.append(("gaps", f"and {len(gaps) - LISTED_AT_MOST:,} more"))
    if not gaps:
        rows.append(("gaps", "none in time (a run checks the values)"))
    return list(dict.fromkeys(rows))


def _size(byte_count: float) -> str:
    for unit, scale in SIZE_UNITS.items():
        if byte_count >= scale:
            return f"{byte_count / scale:,.1f} {unit}"
    return f"{byte_count / 1e3:,.1f} kB"
