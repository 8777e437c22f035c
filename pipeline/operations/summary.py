"""Makes the reports of plan, status, run, verify and reprocess: a list of labelled rows, and a last sentence."""

import datetime as dt
from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from pipeline.core.base.grid import describe
from pipeline.core.base.json_files import JsonTable
from pipeline.core.base.period import DAY, SECONDS_PER_HOUR, Span, day_of
from pipeline.core.base.points import POINTS_IN_A_TILE
from pipeline.core.store.store import DONE, MISSING, STALE
from pipeline.delivery.reports import notebook
from pipeline.engine.layout import ProductLayout
from pipeline.engine.product import ProductStage
from pipeline.engine.stage import Published, all_files
from pipeline.ingest.gridded import Ingest
from pipeline.operations import newest_hour, progress
from pipeline.operations.plan import Plan
from pipeline.operations.runner import Runner

JSON_FORMAT_VERSION = 1  # it rises only if a key of `Report.as_dict` goes away or changes its meaning
LISTED_AT_MOST = 10  # the most gaps, or reasons for pending units, that a report lists
MOST_HOURS_OF_AGE = 72  # a greater age is given in days
SIZE_UNITS = {"TB": 1e12, "GB": 1e9, "MB": 1e6}

Row = tuple[str, str]
"""A label and its text."""


@dataclass(frozen=True)
class Report:
    """The state of the products. `str()` gives the text that the command prints, and `as_dict()` its JSON.

    complete : whether every unit of the period is up to date. A unit is one tile of the map for one block of days.
    units : the number of all units of the products, those of the terrain included
    pending : the number of units that are missing or stale, and so are still to do
    computed : the number of units that this call computed
    bytes_needed : an estimate of the disk space that the pending units need
    stores : the path of each product's store, whether it exists yet or not
    warnings : messages about things that do not stop a run
    problems : messages about things that a run would refuse, or the faults that `verify` found
    pictures : the maps that `demo` drew
    newest_hour : the end of the newest stored hour; `plan`, `status` and `verify` look for it
    """

    complete: bool
    units: int
    pending: int
    computed: int
    bytes_needed: int
    stores: dict[str, Path]
    warnings: tuple[str, ...]
    problems: tuple[str, ...]
    pictures: tuple[Path, ...] = ()
    newest_hour: dt.datetime | None = None
    _rows: tuple[Row, ...] = field(default=(), repr=False)
    _ending: str = field(default="", repr=False)  # the text below the rows
    _states: dict[str, Counter[str]] = field(default_factory=dict, repr=False)  # each product's units, by state
    _activities: tuple[progress.Activity, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        lines = [f"{label:<15} {text}" for label, text in self._rows]
        return "\n".join([*lines, self._ending])

    def _repr_html_(self) -> str:
        return notebook.rows_as_html(self._rows, self._ending)

    def as_dict(self) -> JsonTable:
        """Return what `--json` prints."""
        products = {}
        for name, path in self.stores.items():
            states = self._states.get(name)
            counts = {state: None if states is None else states[state] for state in (DONE, MISSING, STALE)}
            products[name] = {"store": str(path), **counts}

        newest = self.newest_hour
        return {
            "format_version": JSON_FORMAT_VERSION,
            "complete": self.complete,
            "units": self.units,
            "pending": self.pending,
            "bytes_needed": self.bytes_needed,
            "newest_hour": newest.strftime("%Y-%m-%dT%H:%M:%SZ") if newest else None,
            "newest_hour_age_hours": round(_hours_since(newest), 2) if newest else None,
            "products": products,
            "running": [asdict(activity) for activity in self._activities],
            "warnings": list(self.warnings),
            "problems": list(self.problems),
        }


def _hours_since(time: dt.datetime) -> float:
    age = dt.datetime.now(dt.UTC) - time
    return age.total_seconds() / SECONDS_PER_HOUR


def _age_in_words(time: dt.datetime) -> str:
    """Return how long ago a time was, such as "31 hours ago". A forecast's last hour lies ahead."""
    hours = round(_hours_since(time))
    if abs(hours) > MOST_HOURS_OF_AGE:
        length = f"{abs(hours) // 24:,} days"
    else:
        length = "1 hour" if abs(hours) == 1 else f"{abs(hours)} hours"
    return f"{length} ago" if hours >= 0 else f"{length} from now"


def continued(report: Report, lines: list[str]) -> Report:
    """Return a report with some more lines at its end."""
    return replace(report, _ending="\n".join([report._ending, *lines]))


def with_newest_hour(report: Report, newest: dt.datetime | None) -> Report:
    """Return a report that also says where the stored values end, if there are any."""
    if newest is None:
        return report
    row = ("newest hour", f"ends at {newest:%Y-%m-%d %H:%M} UTC, {_age_in_words(newest)}")
    return replace(report, newest_hour=newest, _rows=(*report._rows, row))


def _with_state_of_folder(report: Report, plan: Plan) -> Report:
    """Return a report that also gives the newest hour, and the commands that are at work on the output."""
    report = with_newest_hour(report, newest_hour.end_of_newest_hour(plan))
    activities = tuple(progress.activities(plan.context.config.root))
    rows = [("running", str(activity)) for activity in activities]
    return replace(report, _rows=(*report._rows, *rows), _activities=activities)


def of_plan(plan: Plan) -> Report:
    """Report what a run would read and do."""
    rows = _heading(plan) + _inputs(plan)
    unit_sizes = {_unit_size(layout, plan.context.grid.window.shape) for layout in _layouts(plan)}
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
        verdict = "A run would stop."
    elif plan.complete:
        verdict = "Nothing to do."
    else:
        verdict = "Ready to run."
    return _with_state_of_folder(_report(plan, rows, verdict), plan)


def of_status(plan: Plan) -> Report:
    """Report how far the products are up to date."""
    rows = _heading(plan)
    rows += [_state(plan, stage) for stage in plan.products]
    rows += _newer_defaults(plan)
    rows += [("warning", message) for message in plan.warnings]
    rows += [("problem", problem) for problem in plan.problems]

    pending_blocks = []
    for stage in plan.products:
        pending_blocks += [block for block in plan.backlogs[stage].pending if block.days]
    if pending_blocks:
        first_day = day_of(min(pending_blocks).start)
        last_day = day_of(max(pending_blocks).stop - DAY)
        rows.append(("to do", f"between {first_day} and {last_day}"))

    verdict = "Complete." if plan.complete else "Incomplete: `tprad run` does the rest."
    if plan.problems:
        state = "Complete, but" if plan.complete else "Incomplete, and"
        verdict = f"{state} a run would stop. Mend the problems above first."
    report = _with_state_of_folder(_report(plan, rows, verdict), plan)
    if report._activities and not plan.complete:
        return replace(report, _ending="Incomplete: a run is at work.")
    return report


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
    return _report(plan, rows, f"Done in {progress.as_duration(seconds)}.", runner)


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
        _rows=tuple(rows),
        _ending=last_sentence,
        _states={} if runner else {stage.name: plan.backlogs[stage].states for stage in plan.products},
    )


def _layouts(plan: Plan) -> list[ProductLayout]:
    return [stage.layout for stage in plan.products if isinstance(stage, ProductStage)]


def period_of(plan: Plan) -> Span:
    """Return the time that the products' periods cover together."""
    layouts = _layouts(plan)
    start = min(layout.span.start for layout in layouts)
    stop = max(layout.span.stop for layout in layouts)
    return Span(start, stop)


def _unit_size(layout: ProductLayout, domain_shape: tuple[int, int]) -> str:
    """Return the size of the largest unit in words. A tile is no larger than the domain."""
    height, width = (min(layout.tile, side) for side in domain_shape)
    places = f"up to {POINTS_IN_A_TILE:,} points" if layout.request.at_points else f"{width} x {height} cells"
    return f"{places} for {layout.block_days} day(s)"


def _heading(plan: Plan) -> list[Row]:
    """Return the rows that every report of a plan begins with."""
    grid = plan.context.grid
    height, width = grid.window.shape
    start, stop = period_of(plan)
    days = (stop - start) // DAY
    length = f"{days:,} days" if days > 1 else f"{days} day"
    variables = []
    for layout in _layouts(plan):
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
