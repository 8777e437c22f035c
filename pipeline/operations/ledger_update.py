"""Brings the ledger up to date with a plan whose inputs have proved good."""

from pathlib import Path

from pipeline.core.base.period import Span
from pipeline.core.provenance.ledger import Ledger
from pipeline.engine import history
from pipeline.engine.context import RunContext
from pipeline.engine.stage import Stage
from pipeline.operations.plan import Plan
from pipeline.sources.gridded import archived
from pipeline.sources.satellite.archive import recognise


def enter_inputs(plan: Plan, work: dict[Stage, list[Span]]) -> None:
    """Enter the files that the plan rests on, with what its finished `work` says of them, in place of older ones."""
    context, ledger = plan.context, plan.context.ledger
    ledger.sources |= history.sources(context.config, ledger)
    _enter_dem(context)
    _enter_forcing(context, plan.inputs.get("orography", []))
    for role in history.GRANULE_ROLES:
        _enter_granules(context, role, plan.inputs.get(role, []))
    for stage, blocks in work.items():
        stage.enter_findings(blocks)
    ledger.retired -= {entry.sha256 for entry in ledger.entries()}


def _enter_dem(context: RunContext) -> None:
    current = {context.ledger.enter("dem", path, context.manifest.digest(path)) for path in context.dem.files}
    context.ledger.remove(set(context.ledger.entries("dem")) - current)


def _enter_forcing(context: RunContext, files_of_heights: list[Path]) -> None:
    ledger = context.ledger
    current = set()
    for path in ledger.nearby.union(path for path in files_of_heights if path in ledger.surveyed):
        entry = ledger.enter("forcing", path, context.manifest.digest(path))
        archived.remember(entry, ledger.surveyed[path], context.config.forcing, context.manifest)
        current.add(entry.sha256)
    _drop_replaced(ledger)
    ledger.remove([entry for entry in ledger.entries("forcing") if not entry.header and entry.sha256 in current])


def _drop_replaced(ledger: Ledger) -> None:
    for entry, item in ledger.replaced:
        entry.header = [other for other in entry.header if other != item]
        ledger.retired.add(entry.sha256)
        if all(other["quantity"] == "elevation" for other in entry.header):
            ledger.remove([entry])
    ledger.replaced.clear()


def _enter_granules(context: RunContext, role: str, paths: list[Path]) -> None:
    ledger = context.ledger
    current = {}
    for path in paths:
        if granule := recognise(path):
            current[granule.slot] = ledger.enter(role, path, context.manifest.digest(path))
    for entry in ledger.entries(role) if current else ():
        granule = recognise(Path(entry.name))
        successor = current.get(granule.slot, entry) if granule else entry
        if successor is not entry:
            ledger.remove([entry])
