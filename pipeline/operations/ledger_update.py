"""Brings the ledger up to date with a plan whose inputs have proved good."""

from pathlib import Path

from pipeline.core.base.period import Span
from pipeline.core.definitions.levels import ON_LEVELS
from pipeline.core.provenance.ledger import Entry, Ledger
from pipeline.core.settings.inputs import LEVELS_KEY
from pipeline.engine import history
from pipeline.engine.context import RunContext
from pipeline.engine.stage import Stage
from pipeline.operations.plan import Plan
from pipeline.sources.gridded import archived
from pipeline.sources.gridded.header_cache import Item
from pipeline.sources.satellite.archive import recognise


def enter_inputs(plan: Plan, work: dict[Stage, list[Span]]) -> None:
    """Enter the files that the plan rests on, in place of older ones.

    `work` has the finished blocks of each work stage. What they found in the files, such as a fault, is entered too.
    """
    context = plan.context
    ledger = context.ledger
    ledger.sources |= history.sources(context.config, ledger)
    _enter_dem(context)
    _enter_forcing(context, plan.inputs.get("orography", []))
    for role in history.GRANULE_ROLES:
        _enter_granules(context, role, plan.inputs.get(role, []))
    for stage, blocks in work.items():
        stage.enter_findings(blocks)

    # A hash that some entry still has, as after a file was renamed or restored, makes nothing stale.
    ledger.retired -= {entry.sha256 for entry in ledger.entries()}


def _enter(context: RunContext, role: str, path: Path) -> Entry:
    digest = context.manifest.digest(path)
    return context.ledger.enter(role, path, digest)


def _enter_dem(context: RunContext) -> None:
    """Enter the DEM's files, and remove all others: a DEM is never archived in part."""
    current = {_enter(context, "dem", path) for path in context.dem.files}
    former = set(context.ledger.entries("dem")) - current
    context.ledger.remove(former)


def _enter_forcing(context: RunContext, files_of_heights: list[Path]) -> None:
    """Enter the gridded files near the period and those of the forcing's heights, each with a copy of its header."""
    ledger = context.ledger
    surveyed_heights = [path for path in files_of_heights if path in ledger.surveyed]
    tables = {role: getattr(context.config.inputs, role) for role in ("forcing", LEVELS_KEY)}
    signatures = {role: archived.reading_signature(table) for role, table in tables.items() if table}
    current_digests = set()
    for path in ledger.nearby.union(surveyed_heights):
        for role, items in _items_by_role(ledger.surveyed[path]).items():
            entry = _enter(context, role, path)
            archived.remember(entry, items, signatures[role], context.manifest)
            current_digests.add(entry.sha256)
    _drop_replaced(ledger)

    # A ledger that was rebuilt from the stores' records may have entries without a header. Those give way.
    headless = [entry for entry in ledger.entries("forcing") + ledger.entries(LEVELS_KEY) if not entry.header]
    ledger.remove([entry for entry in headless if entry.sha256 in current_digests])


def _items_by_role(items: list[Item]) -> dict[str, list[Item]]:
    """Return a file's variables by the input that reads them. One file may serve the forcing and the levels."""
    by_role: dict[str, list[Item]] = {}
    for item in items:
        role = LEVELS_KEY if item["quantity"] in ON_LEVELS else "forcing"
        by_role.setdefault(role, []).append(item)
    return by_role


def _drop_replaced(ledger: Ledger) -> None:
    """Remove the fields that newer files have replaced, and any entry that has only its heights left."""
    for entry, replaced_field in ledger.replaced:
        entry.header = [field for field in entry.header if field != replaced_field]
        ledger.retired.add(entry.sha256)
        if all(field["quantity"] == "elevation" for field in entry.header):
            ledger.remove([entry])
    ledger.replaced.clear()


def _enter_granules(context: RunContext, role: str, paths: list[Path]) -> None:
    """Enter one input's satellite files, and remove the other versions of the same files, which share their slot."""
    entry_by_slot = {}
    for path in paths:
        granule = recognise(path)
        if granule:
            entry_by_slot[granule.slot] = _enter(context, role, path)
    if not entry_by_slot:
        return

    ledger = context.ledger
    for entry in ledger.entries(role):
        granule = recognise(Path(entry.name))
        if granule and entry_by_slot.get(granule.slot, entry) is not entry:
            ledger.remove([entry])
