"""`tprad verify`. `flows.api` makes it public."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config
from pipeline.core.settings.load import load_config
from pipeline.core.store import lease
from pipeline.core.store.store import Store
from pipeline.engine.context import RunContext
from pipeline.operations import summary
from pipeline.operations import verify as checks
from pipeline.operations.plan import Plan
from pipeline.operations.runner import Mapper
from pipeline.operations.summary import Report

LISTED = 20  # faults


def verify(config: str | Path) -> Report:
    """Check every shard's checksum and values, and mark the wrong units for the next run. See `Report.problems`.

    A folder that cannot be written to is checked all the same, and nothing is marked.
    """
    settings = load_config(config)
    with storage.explained(settings.root):
        settings = settings.of_version(settings.version)
        if not settings.folder.exists():
            return summary.of_status(Plan(RunContext(settings)))
        if not storage.is_writable(settings.folder):
            return verified(settings, writable=False)
    with lease.claimed(settings.folder):
        return verified(settings)


@contextlib.contextmanager
def checking_on(config: Config) -> Iterator[Mapper]:
    """Yield a mapper on the configured cluster, or on this machine's threads if there is none."""
    if config.compute.kind == "local":
        yield checks.in_threads
        return
    from pipeline.operations.clusters import cluster

    with cluster.started(config) as mapper:
        yield mapper


def verified(config: Config, writable: bool = True) -> Report:
    """Verify a version whose folder the caller holds, unless it is not `writable`."""
    if writable:
        checks.sweep(config.folder)
    stores = checks.stores_in(config.folder, work=writable)
    with checking_on(config) as mapper:
        faults = [fault for store in stores for fault in checks.damaged(store, writable, mapper)]
    try:
        plan = Plan(RunContext(config))
    except InputError as error:
        if not checks.stores_in(config.folder):
            raise
        return _without_inputs(checks.stores_in(config.folder), _described(faults), error)

    texts = _described(faults + checks.damaged_coordinates(plan, mend=writable))
    complete = plan.complete and not texts
    if complete:
        verdict = "Verified: every shard is whole and up to date."
    elif writable:
        verdict = "Not verified: `tprad run` redoes just the units above."
    else:
        verdict = "Not verified. The folder is read-only, so nothing was marked: verify a writable copy, and run that."
    report = summary.of_pending(plan, _rows(texts), verdict)
    return replace(report, complete=complete, problems=(*report.problems, *texts))


def _without_inputs(stores: list[Store], texts: list[str], error: InputError) -> Report:
    """Report on an archive whose inputs are not at hand, so that only its own records can be checked."""
    unfinished = {store.path.stem: checks.unfinished(store) for store in stores}
    texts = texts + [f"{name}: {count:,} unit(s) are not finished" for name, count in unfinished.items() if count]
    warning = f"The stores were not compared with their inputs: {error}"
    verdict = "Not verified." if texts else "Verified: every shard is whole. Whether it is up to date is not known."
    lines = [f"{name:<15} {text}" for name, text in (*_rows(texts), ("warning", warning))]
    return Report(
        complete=not texts,
        units=sum(len(store.unit_names()) for store in stores),
        pending=sum(unfinished.values()),
        computed=0,
        bytes_needed=0,
        stores={store.path.stem: store.path for store in stores},
        warnings=(warning,),
        problems=tuple(texts),
        _text="\n".join([*lines, verdict]),
    )


def _described(faults: list[checks.Fault]) -> list[str]:
    return [f"{fault.store} {fault.unit}: {fault.reason}" for fault in faults]


def _rows(texts: list[str]) -> list[tuple[str, str]]:
    rows = [("fault", text) for text in texts[:LISTED]]
    if len(texts) > LISTED:
        rows.append(("fault", f"and {len(texts) - LISTED:,} more"))
    return rows
