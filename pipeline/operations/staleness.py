"""Keeps each store's list of outdated units true, and warns of those that a run leaves behind."""

from pathlib import Path

from pipeline.core.store import outdated
from pipeline.core.store.store import STALE, Store, our_stores
from pipeline.engine.stage import TIMELESS, Published
from pipeline.ingest.orography import Orography
from pipeline.operations import revisions
from pipeline.operations.plan import Plan


def note_outdated_units(plan: Plan) -> None:
    """List the units that the plan will replace, and those beyond it whose inputs have changed."""
    ledger = plan.context.ledger
    revised = ledger.retired | _revised_on_disk(plan)
    everything_changes = _heights_change(plan) or bool(plan.backlogs[plan.products[0]].states[STALE])
    stages = {stage.store.path: stage for stage in plan.products}
    for store in our_stores(plan.context.folder):
        stage = stages.get(store.path)
        folders = {stage.block_folder(block) for block in plan.backlogs[stage].pending} if stage else set()
        if everything_changes:
            folders.update(store.block_folders() or [""])
        else:
            folders.update(revisions.affected_folders(store, revised, ledger.arrived))
        listed = outdated.read(store) | outdated.units_in(store, folders)
        outdated.write(store, _without_current(listed, stage, plan))


def review(plan: Plan) -> list[str]:
    """Strike the units that have been replaced from the lists, and return a warning for each store that has more."""
    planned = {stage.store.path: stage for stage in plan.products}
    others = [store for store in our_stores(plan.context.folder) if store.path not in planned]
    lists: dict[Path, dict[str, str]] = {}
    warnings = []
    for store in [*(stage.store for stage in plan.products), *others]:
        stage = planned.get(store.path)
        listed = _without_current(outdated.read(store), stage, plan)
        present = outdated.units_in(store, set(listed.values()))
        remaining = {mark: folder for mark, folder in listed.items() if mark in present}
        if stage and any(lists.values()):
            remaining |= _made_from_outdated(stage, plan, lists)
        lists[store.path] = remaining
        outdated.write(store, remaining)
        if remaining:
            warnings.append(_warning(store, remaining))
    return warnings


def _warning(store: Store, remaining: dict[str, str]) -> str:
    days = sorted(set(remaining.values()) - {""})
    part = f"{len(days):,} block(s) from {days[0]} on" if days else "some of its units"
    return (
        f"{store.path} is stale in {part}, whose inputs have changed. To bring it up to date, run with that "
        "product in output.products and with a period that includes them."
    )


def _revised_on_disk(plan: Plan) -> set[str]:
    """Return the hashes of files beyond the plan that have been revised in place."""
    ledger = plan.context.ledger
    revised = set()
    for entry in ledger.entries():
        path = ledger.listed.get((entry.role, entry.name))
        if not path:
            continue
        today = ledger.find(entry.role, path, plan.context.manifest.digest(path))
        # A file that has been overwritten with other times leaves its earlier content in force.
        if today is None or (today is not entry and today.span == entry.span):
            revised.add(entry.sha256)
    return revised


def _heights_change(plan: Plan) -> bool:
    """Say whether the forcing's heights, on which all time rests, differ from the last run's; and note today's."""
    known = plan.context.ledger.forcing_heights
    today = {stage.name: stage.fingerprint(TIMELESS) for stage in plan.backlogs if isinstance(stage, Orography)}
    changed = any(known.get(name, mark) != mark for name, mark in today.items())
    known.update(today)
    return changed


def _made_from_outdated(stage: Published, plan: Plan, lists: dict[Path, dict[str, str]]) -> dict[str, str]:
    """Return the blocks of a product, such as means, that rest on outdated units of another."""
    found = {}
    for block in plan.wanted[stage]:
        for source, part in stage.needs(block):
            listed = lists.get(source.store.path)
            if listed and listed.keys() & source.fingerprint(part).split():
                found[stage.fingerprint(block)] = stage.block_folder(block)
    return found


def _without_current(listed: dict[str, str], stage: Published | None, plan: Plan) -> dict[str, str]:
    if not (stage and listed):
        return listed
    current = {stage.fingerprint(block) for block in plan.wanted[stage]}
    return {mark: folder for mark, folder in listed.items() if mark not in current}
