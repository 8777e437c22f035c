"""The commands that check, redo and publish stored products: verify, reprocess and versions."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from flows.commands import runs
from flows.prefect_run import cancellation
from pipeline.core.base import storage
from pipeline.core.base.arguments import Names, as_names
from pipeline.core.settings.load import load_config
from pipeline.core.store import lease
from pipeline.core.store import versions as version_folders
from pipeline.delivery.reports.tables import Analysis, shown
from pipeline.engine.context import RunContext
from pipeline.operations import publishing, summary
from pipeline.operations import reprocess as campaign
from pipeline.operations.plan import Plan
from pipeline.operations.summary import Report
from pipeline.operations.verify import verify_version


@cancellation.cancellable()
def verify(config: str | Path) -> Report:
    """Check every shard's checksum and values, and mark the wrong units for the next run.

    The faults are among `Report.problems`. A folder that cannot be written to is checked all the
    same, and nothing is marked.
    """
    settings = load_config(config)
    with storage.explained(settings.root):
        settings = settings.of_version(settings.version)
        if not settings.folder.exists():
            return summary.of_status(Plan(RunContext(settings)))
        if not storage.is_writable(settings.folder):
            return verify_version(settings, writable=False)
    with lease.claimed(settings.folder):
        return verify_version(settings)


@cancellation.cancellable()
def reprocess(
    config: str | Path,
    *,
    start: str | None = None,
    end: str | None = None,
    bounds: Sequence[float] | None = None,
    products: Names = (),
    dry_run: bool = False,
    force: bool = False,
    forget: Names = (),
    upgrade: bool = False,
    version: str | None = None,
    publish: bool = True,
    direct: bool = False,
    progress: bool = False,
) -> Report:
    """Redo the stale units of a period, a box or some products.

    Changed science goes to a new version, which is published once it is complete and verified.

    start, end : a year, a month or a day, such as "2024-01"; both are included
    bounds : west, south, east and north [degrees]
    products : the names of some products; by default all
    dry_run : report what would be done, and change nothing
    force : redo the units that are up to date too
    forget : inputs that were withdrawn and not archived; what rests on them is computed without them
    upgrade : take today's defaults for the methods that the configuration does not name
    version : the version to write; by default the current one, or the next if the science has changed
    publish : make a new version the current one
    direct, progress : as for `run`
    """
    settings = load_config(config)
    scope = campaign.scope_of(settings, start, end, bounds, as_names(products))
    forget = as_names(forget)
    root = settings.root
    with storage.explained(root):
        target = campaign.choose_target(settings, version, forget, upgrade)
        current_version = version_folders.current(root)
        plan = Plan(RunContext(target.config, forget=forget), scope)
    campaign.check_period(plan)
    if dry_run:
        return campaign.preview(plan, target, force)

    # Another run may have changed the folder before it was claimed, so the plan is made anew.
    with runs.claim(target.config) as (claimed, held):
        if force:
            forced_plan = Plan(RunContext(claimed, forget=forget), replace(scope, forced=True))
            campaign.mark_forced_units(forced_plan)
        plan = Plan(RunContext(claimed, forget=forget), scope)
        if claimed.version == current_version:
            return runs.carry_out(plan, held, direct, progress)

        def verify_and_publish(report: Report) -> Report:
            current_folder = version_folders.folder(root, current_version)
            conclusion = publishing.conclude_campaign(claimed, current_folder, publish)
            return summary.continued(report, conclusion)

        return runs.carry_out(plan, held, direct, progress, verify_and_publish)


@cancellation.cancellable()
def versions(config: str | Path, *, publish: str | None = None, rollback: bool = False) -> Analysis:
    """List the versions of the output in a table, after publishing one or going back if that is asked for.

    publish : make this version the current one, once it has proved whole
    rollback : do the same for the version that was current before
    """
    settings = load_config(config)
    root = settings.root
    warnings = []
    with storage.explained(root):
        name = version_folders.previous(root) if rollback else publish
        if name:
            warnings = publishing.publish_if_whole(settings, name, rollback)
        table = publishing.table_of_versions(root)
    text = f"{root} holds no version yet." if table.empty else shown(table)
    return Analysis(table, tuple(warnings), (), text)
