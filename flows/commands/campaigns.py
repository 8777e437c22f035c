"""`tprad reprocess` and `tprad versions`. `flows.api` makes them public."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from flows.commands import runs, verifying
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, RunError
from pipeline.core.base.grid import describe
from pipeline.core.base.period import Span
from pipeline.core.base.spelling import unknown
from pipeline.core.provenance import handover
from pipeline.core.settings import Config
from pipeline.core.settings.load import load_config
from pipeline.core.settings.output import version_name
from pipeline.core.store import lease, outdated, superseded
from pipeline.core.store import versions as pointer
from pipeline.core.store.store import Store, our_stores
from pipeline.delivery import reader
from pipeline.delivery.reports.tables import Analysis, shown
from pipeline.delivery.selection import time_edges
from pipeline.engine import history
from pipeline.engine.context import RunContext
from pipeline.engine.stage import TIMELESS
from pipeline.operations import revisions, summary
from pipeline.operations import verify as checks
from pipeline.operations.plan import Plan, Scope
from pipeline.operations.summary import Report


def _scope(
    config: Config, start: str | None, end: str | None, bounds: Sequence[float] | None, products: Sequence[str]
) -> Scope:
    grid = config.domain.grid
    span = Span(time_edges(start or "1900")[0], time_edges(end or "2100")[1]) if start or end else None
    window = grid.touched(tuple(bounds)).within(grid.window) if bounds else None
    if window is not None and not window.size:
        raise InputError(
            f"--bounds holds no cell of the domain ({describe(grid.bounds)}). Give west, south, east and north."
        )
    return Scope(span, window, tuple(products))


def _target(config: Config, version: str | None, forget: Sequence[str]) -> tuple[Config, str | None]:
    """The version to work on, and the conflict that calls for a new one. An unfinished campaign is continued."""
    if version:
        try:
            return config.of_version(version_name(version)), _conflict_if_known(config, forget)
        except ValueError as error:
            raise InputError(str(error)) from None
    conflict = Plan(RunContext(config, forget=forget), Scope(Span(0, 0))).conflict
    if not conflict or config.output.version:
        return config, None
    candidates = (config.of_version(f"v{n}") for n in itertools.count(2))
    return next(own for own in candidates if not Plan(RunContext(own), Scope(Span(0, 0))).conflict), conflict


def _conflict_if_known(config: Config, forget: Sequence[str]) -> str | None:
    """The current version may refuse inputs that a new one takes, such as a smaller DEM."""
    try:
        return Plan(RunContext(config, forget=forget), Scope(Span(0, 0))).conflict
    except InputError:
        return None


def reprocess(
    config: str | Path,
    *,
    start: str | None = None,
    end: str | None = None,
    bounds: Sequence[float] | None = None,
    products: Sequence[str] = (),
    dry_run: bool = False,
    force: bool = False,
    forget: Sequence[str] = (),
    version: str | None = None,
    publish: bool = True,
    direct: bool = False,
    progress: bool = False,
) -> Report:
    """Redo the stale units of a period, a box or some products; with `force`, all of those.

    Changed science settings go to a new version, which is published once it is complete and verified. `forget`
    names inputs that were withdrawn and not archived: what was made from them is computed again without them.
    """
    settings = load_config(config)
    scope = _scope(settings, start, end, bounds, products)
    with storage.explained(settings.root):
        settings, conflict = _target(settings, version, forget)
        root, name, old = settings.root, settings.version, pointer.current(settings.root)
        plan = Plan(RunContext(settings, forget=forget), scope)
    if scope.span and not any(block != TIMELESS for stage in plan.products for block in scope.blocks(stage)):
        raise InputError(f"{settings.file}: no unit lies between --start and --end. Correct them, or the period.")
    rows = [
        ("version", f"{name}, at {settings.folder}"),
        *[("because", str(conflict).split(". Keep it")[0])] * bool(conflict),
    ]
    if dry_run:
        last = (
            "With --force, all these units would be redone."
            if force
            else "Nothing is stale; --force redoes it all the same."
            if plan.complete
            else "Nothing was changed."
        )
        return summary.of_pending(plan, rows, last)
    with runs.claim(settings) as (settings, held):
        if force:
            _mark(Plan(RunContext(settings, forget=forget), replace(scope, forced=True)))
        report = runs.carry_out(Plan(RunContext(settings, forget=forget), scope), held, direct, progress)
        if name == old:
            return report
        return replace(report, _text="\n".join([str(report), *_conclude(settings, pointer.folder(root, old), publish)]))


def _mark(plan: Plan) -> None:
    """Mark the units that a plan forces, so that a run can resume them. It marks none unless it can redo them all."""
    if plan.problems:
        raise InputError(plan.problems[0])
    for stage in plan.products:
        if plan.scope.forces(stage) and stage.store.attrs():
            for block, tile in itertools.product(plan.scope.blocks(stage), stage.tiles):
                if not plan.scope.window or tile.within(plan.scope.window).size:
                    stage.store.mark(stage.unit_name(block, tile), "reprocessing was asked for")


def _conclude(config: Config, old: Path, publish: bool) -> list[str]:
    name, plan = config.version, Plan(RunContext(config))
    if not plan.complete:
        return [
            f"Version {name} is not complete yet, and not published. `tprad reprocess` without limits does the rest."
        ]
    if not (checked := verifying.verified(config)).complete:
        raise RunError(
            f"Version {name} failed its verification and was not published. Run `tprad reprocess` again.\n{checked}"
        )
    lines = [f"Version {name} is complete and verified."]
    if pointer.has_stores(old):
        from pipeline.delivery.reports import differences

        table, page = differences.write(old, config.folder)
        lines += [shown(table), f"Wrote {page}"]
        if lacking := _lacking(old, config.folder):
            return [
                *lines,
                f"It is not published, since it lacks {lacking}. `tprad versions --publish {name}` overrides that.",
            ]
    if not publish:
        return [*lines, f"Publish it with `tprad versions --publish {name}`."]
    lines += _publish(config, name)
    return [*lines, "It is now the current version; `tprad versions --rollback` goes back."]


def _publish(config: Config, name: str, back: bool = False) -> list[str]:
    """Make a version, whose folder the caller holds, the current one. Return any warnings."""
    root = config.root
    left = pointer.current(root)
    warnings = _hand_over(config, left, name) if name != left else []
    pointer.publish(root, name, back)
    return warnings + superseded.label(root, left)


def _hand_over(config: Config, left: str, name: str) -> list[str]:
    """Tell a version of the inputs that the one which was current has seen since, and list the units they outdate."""
    folder = pointer.folder(config.root, name)
    ledger = history.as_saved(config, folder).ledger
    handover.catch_up(ledger, history.as_saved(config, pointer.folder(config.root, left)).ledger)
    revised = ledger.retired - {entry.sha256 for entry in ledger.entries()}
    stale_stores = []
    for store in our_stores(folder):
        if units := outdated.units_in(store, revisions.affected_folders(store, revised, ledger.arrived)):
            outdated.write(store, outdated.read(store) | units)
            stale_stores.append(store.path.name)
    if ledger.retired or ledger.arrived:
        ledger.save()
    if not stale_stores:
        return []
    return [f"Version {name} is stale in {', '.join(stale_stores)}: inputs have changed since. `tprad run` updates it."]


def _lacking(old: Path, new: Path) -> str | None:
    """What readers of the current version would lose."""
    for store in checks.stores_in(old):
        before, after = store.attrs(), replace(store, path=new / store.path.name).attrs()
        if not after or set(before["tprad_variables"]) - set(after["tprad_variables"]):
            return f"{store.path.name} or some of its variables"
        then, now = before.get("tprad_layout"), after.get("tprad_layout")
        if then and now and (now["start"] > then["start"] or now["stop"] < then["stop"]):
            return f"a part of the period of {store.path.name}"
        if _has_fewer_values(Store(new / store.path.name), store):
            return f"values that {store.path.name} has"
    return None


def _has_fewer_values(new: Store, old: Store) -> bool:
    """Only stores of one domain and with the same variables can be told apart by their counts."""

    def kind(store: Store) -> list[object]:
        attrs = store.attrs()
        domain = {key: value for key, value in attrs["tprad_settings"].items() if key.startswith("domain.")}
        return [domain, attrs["tprad_variables"]]

    def valid_values(store: Store) -> int:
        notes = [record.get("notes", {}) for record in store.records(store.unit_names())]
        return sum(note.get("values", 0) - note.get("missing", 0) for note in notes)

    return kind(new) == kind(old) and valid_values(new) < valid_values(old)


def versions(config: str | Path, *, publish: str | None = None, rollback: bool = False) -> Analysis:
    """List the versions. `publish` makes one the current, and `rollback` the one before, once it has proved whole."""
    settings = load_config(config)
    root = settings.root
    warnings = []
    with storage.explained(root):
        names = pointer.existing(root)
        if name := pointer.previous(root) if rollback else publish:
            if name not in names:
                raise InputError(f"{root}: {unknown('version', name, names)}")
            with lease.claimed(folder := pointer.folder(root, name)), verifying.checking_on(settings) as mapper:
                for store in checks.stores_in(folder):
                    if count := len(checks.damaged(store, False, mapper)) + checks.unfinished(store):
                        raise RunError(
                            f"{store.path} has {count:,} unfinished or damaged unit(s), so {name} was not published. "
                            "Complete it first."
                        )
                warnings = _publish(settings, name, rollback)
        rows = [
            {
                "version": own,
                "current": own == pointer.current(root),
                "stores": ", ".join(path.stem for path in reader.stores(pointer.folder(root, own), follow=False)),
            }
            for own in names
        ]
    table = pd.DataFrame(rows)
    return Analysis(table, tuple(warnings), (), shown(table) if rows else f"{root} holds no version yet.")
