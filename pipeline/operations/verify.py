"""Verifies a version of the output: its shards, its coordinates, and whether it is up to date."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config
from pipeline.core.store.store import Store
from pipeline.engine.context import RunContext
from pipeline.operations import newest_hour, store_checks, summary
from pipeline.operations.mapping import Mapper
from pipeline.operations.plan import Plan
from pipeline.operations.store_checks import Fault
from pipeline.operations.summary import Report, Row

LISTED_FAULTS = 20


@contextlib.contextmanager
def checking_on(config: Config) -> Iterator[Mapper]:
    """Yield a mapper on the configured cluster, or on this machine's threads if there is none."""
    if config.compute.kind == "local":
        yield store_checks.in_threads
        return
    from pipeline.operations.clusters import cluster

    with cluster.started(config) as mapper:
        yield mapper


def verify_version(config: Config, writable: bool = True) -> Report:
    """Check a version, and mark its faulty units. The caller holds the lease on its folder.

    If the folder is not `writable`, there is no lease, nothing is marked, and the work stores are not checked.
    """
    folder = config.folder
    if writable:
        store_checks.sweep(folder)
    stores = store_checks.stores_in(folder, work=writable)
    faults = []
    with checking_on(config) as mapper:
        for store in stores:
            faults += store_checks.damaged(store, writable, mapper)

    try:
        plan = Plan(RunContext(config))
    except InputError as error:
        published = store_checks.stores_in(folder)
        if not published:
            raise
        return _without_inputs(published, _described(faults), error)

    faults += store_checks.damaged_coordinates(plan, mend=writable)
    problems = _described(faults)
    complete = plan.complete and not problems
    if complete:
        verdict = "Verified: every shard is whole and up to date."
    elif writable:
        verdict = "Not verified: `tprad run` redoes just the units above."
    else:
        verdict = "Not verified. The folder is read-only, so nothing was marked: verify a writable copy, and run that."
    report = summary.of_pending(plan, _rows(problems), verdict)
    report = summary.with_newest_hour(report, newest_hour.end_of_newest_hour(plan))
    return replace(report, complete=complete, problems=(*report.problems, *problems))


def _without_inputs(stores: list[Store], faults: list[str], error: InputError) -> Report:
    """Report on stores whose inputs are not at hand, so that they can be checked only against their own records."""
    problems = list(faults)
    pending = 0
    for store in stores:
        unfinished = store_checks.unfinished(store)
        pending += unfinished
        if unfinished:
            problems.append(f"{store.path.stem}: {unfinished:,} unit(s) are not finished")

    warning = f"The stores were not compared with their inputs: {error}"
    rows = [*_rows(problems), ("warning", warning)]
    verdict = "Not verified." if problems else "Verified: every shard is whole. Whether it is up to date is not known."
    return Report(
        complete=not problems,
        units=sum(len(store.unit_names()) for store in stores),
        pending=pending,
        computed=0,
        bytes_needed=0,
        stores={store.path.stem: store.path for store in stores},
        warnings=(warning,),
        problems=tuple(problems),
        _rows=tuple(rows),
        _ending=verdict,
    )


def _described(faults: list[Fault]) -> list[str]:
    return [f"{fault.store} {fault.unit}: {fault.reason}" for fault in faults]


def _rows(problems: list[str]) -> list[Row]:
    rows = [("fault", text) for text in problems[:LISTED_FAULTS]]
    if len(problems) > LISTED_FAULTS:
        rows.append(("fault", f"and {len(problems) - LISTED_FAULTS:,} more"))
    return rows
