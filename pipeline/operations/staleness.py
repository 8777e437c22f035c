"""Keeps each store's list of outdated units true, and warns of those that a run leaves behind.

A run sees only its own period and products, and a reader has no plan by which to find a unit stale. So each
store lists the finished units whose inputs have changed, and those are called outdated.
"""

from pathlib import Path

from pipeline.core.store import outdated
from pipeline.core.store.store import STALE, Store, our_stores
from pipeline.engine.stage import TIMELESS, Published
from pipeline.ingest.orography import Orography
from pipeline.operations import revisions
from pipeline.operations.plan import Plan

OutdatedUnits = dict[str, str]
"""Maps the fingerprint of some outdated units to the folder of their block's records, which is "" without time."""


def note_outdated_units(plan: Plan) -> None:
    """List the units that the plan will replace, and those beyond it whose inputs have changed."""
    ledger = plan.context.ledger
    revised = ledger.retired | _revised_on_disk(plan)
    heights_have_changed = _update_forcing_heights(plan)
    terrain_is_stale = plan.backlogs[plan.terrain].states[STALE] > 0
    stages = {stage.store.path: stage for stage in plan.products}

    for store in our_stores(plan.context.folder):
        stage = stages.get(store.path)
        folders: set[str] = set()
        if stage:
            folders.update(stage.block_folder(block) for block in plan.backlogs[stage].pending)
        if heights_have_changed or terrain_is_stale:
            folders.update(store.block_folders() or [""])  # every block rests on the heights and the terrain
        else:
            folders.update(revisions.affected_folders(store, revised, ledger.arrived))
        listed = outdated.read(store) | outdated.units_in(store, folders)
        outdated.write(store, _without_current(listed, stage, plan))


def review(plan: Plan) -> list[str]:
    """Strike the units that have been replaced from the lists, and return a warning for each store that has more."""
    stages = {stage.store.path: stage for stage in plan.products}
    # Each planned store comes after those that it reads, as `_made_from_outdated` needs.
    stores = [stage.store for stage in plan.products]
    stores += [store for store in our_stores(plan.context.folder) if store.path not in stages]

    remaining_by_store: dict[Path, OutdatedUnits] = {}
    warnings = []
    for store in stores:
        stage = stages.get(store.path)
        listed = _without_current(outdated.read(store), stage, plan)
        still_there = outdated.units_in(store, set(listed.values()))
        remaining = {fingerprint: folder for fingerprint, folder in listed.items() if fingerprint in still_there}
        if stage and any(remaining_by_store.values()):
            remaining |= _made_from_outdated(stage, plan, remaining_by_store)

        remaining_by_store[store.path] = remaining
        outdated.write(store, remaining)
        if remaining:
            warnings.append(_warning(store, remaining))
    return warnings


def _warning(store: Store, remaining: OutdatedUnits) -> str:
    first_days = sorted(set(remaining.values()) - {""})
    part = "some of its units"
    if first_days:
        part = f"{len(first_days):,} block(s) from {first_days[0]} on"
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
        digest = plan.context.manifest.digest(path)
        on_disk = ledger.find(entry.role, path, digest)
        if on_disk is entry:
            continue
        # A file that has been overwritten with other times leaves its earlier content in force.
        if on_disk is None or on_disk.span == entry.span:
            revised.add(entry.sha256)
    return revised


def _update_forcing_heights(plan: Plan) -> bool:
    """Enter the fingerprints of the forcing's heights in the ledger, and say whether any has changed."""
    known = plan.context.ledger.forcing_heights
    has_changed = False
    for stage in plan.backlogs:
        if isinstance(stage, Orography):
            fingerprint = stage.fingerprint(TIMELESS)
            has_changed |= known.get(stage.name, fingerprint) != fingerprint
            known[stage.name] = fingerprint
    return has_changed


def _made_from_outdated(stage: Published, plan: Plan, by_store: dict[Path, OutdatedUnits]) -> OutdatedUnits:
    """Return the blocks of a product, such as means, that rest on outdated units of another."""
    blocks = {}
    for block in plan.wanted[stage]:
        for source, part in stage.upstream_blocks(block):
            listed = by_store.get(source.store.path)
            # A block outside the period has the fingerprints of all its records, joined by spaces.
            if listed and listed.keys() & source.fingerprint(part).split():
                blocks[stage.fingerprint(block)] = stage.block_folder(block)
    return blocks


def _without_current(listed: OutdatedUnits, stage: Published | None, plan: Plan) -> OutdatedUnits:
    """Return a list without the fingerprints that the plan shows to be right after all."""
    if not (stage and listed):
        return listed
    current = {stage.fingerprint(block) for block in plan.wanted[stage]}
    return {fingerprint: folder for fingerprint, folder in listed.items() if fingerprint not in current}
