"""The commands that bring the products up to date, and those that say how far they are."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from flows.prefect_run import cancellation, embedded
from flows.prefect_run.lazy_cluster import LazyCluster
from flows.terminal import console
from flows.terminal.relay import Relay
from pipeline.core.base import collector, storage
from pipeline.core.base.arguments import Names, as_names
from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config
from pipeline.core.settings.load import load_config, write_example
from pipeline.core.store import lease
from pipeline.core.store.lease import Lease
from pipeline.delivery.reports.tables import Analysis
from pipeline.engine.context import RunContext
from pipeline.operations import summary
from pipeline.operations.plan import Plan
from pipeline.operations.progress import published as published_progress
from pipeline.operations.runner import Runner
from pipeline.operations.summary import Report

Paths = str | Path | Sequence[str | Path]


def init(
    file: str | Path = "tprad.toml",
    *,
    dem: Paths | None = None,
    forcing: Paths | None = None,
    progress: bool = False,
) -> Path:
    """Write a configuration, never over an existing file, and return its path. By default it is a commented example.

    file : the path of the configuration to write
    dem, forcing : files, folders or patterns, for which to write one that runs as it is; give both or neither
    progress : say on standard error what was chosen; otherwise that goes to the `tprad` logger
    """
    path = Path(file)
    if dem is None and forcing is None:
        write_example(path)
        return path
    if dem is None or forcing is None:
        raise InputError("Give both --dem and --forcing, or neither for a commented example.")

    from pipeline.operations.inspection import starter

    notes = starter.write(path, dem, forcing)
    with console.Display() if progress else console.Silent() as listener:
        for note in notes:
            listener.note(note)
    return path


def inspect(path: Paths) -> Analysis:
    """Say what tprad sees in a file, a folder or a pattern, or in several, and how to read it. Nothing is written.

    path : a file, a folder or a pattern, or several

    The table has a row for each group of files, with the columns `kind`, `format`, `files`, `first_file`, `doubts`,
    `configuration` and `command`. Raises InputError only if none of the files can be read.
    """
    from pipeline.operations.inspection import report

    return report.inspect(path)


def plan(config: str | Path) -> Report:
    """Report what a run would do, from headers and records alone. Nothing is written.

    `Report.problems` lists what a run would refuse.
    """
    return summary.of_plan(_planned(config))


def status(config: str | Path) -> Report:
    """Report how far the products are up to date with the configuration and the inputs. Nothing is written."""
    return summary.of_status(_planned(config))


def run(config: str | Path, *, direct: bool = False, overwrite: bool = False, progress: bool = False) -> Report:
    """Bring the products up to date, doing only the units that are missing or stale.

    direct : run on Dask alone, without Prefect
    overwrite : replace the stores, once the inputs have proved good
    progress : show progress and warnings on standard error; otherwise warnings go to the `tprad` logger
    """
    return update(load_config(config), direct, overwrite, progress)


def fetch(config: str | Path, *, only: Names = (), dry_run: bool = False) -> Analysis:
    """Download the inputs that are missing.

    only : the names of some inputs, such as "forcing"; by default all
    dry_run : count the files that each input lacks, and download nothing
    """
    from pipeline.operations.fetch import fetcher

    with cancellation.cancellable():
        return fetcher.fetch(load_config(config), as_names(only), dry_run)


def _planned(config: str | Path) -> Plan:
    with storage.explained(config):
        context = RunContext(load_config(config))
        return Plan(context)


@contextlib.contextmanager
def claim(config: Config) -> Iterator[tuple[Config, Lease]]:
    """Yield the configuration fixed to the version that it means now, and the lease on that version's folder."""
    fixed = config.of_version(config.version)
    with lease.claimed(fixed.folder) as held:
        yield fixed, held


def update(config: Config, direct: bool = False, overwrite: bool = False, progress: bool = False) -> Report:
    """Do what `run` does, for a configuration that has been read."""
    with cancellation.cancellable(), claim(config) as (claimed, held):
        context = RunContext(claimed, overwrite)
        return carry_out(Plan(context), held, direct, progress)


def carry_out(
    plan: Plan,
    held: Lease,
    direct: bool,
    progress: bool,
    afterwards: Callable[[Report], Report] | None = None,
) -> Report:
    """Run a plan whose folder is held. Dask and Prefect are imported only if there is work to do.

    `afterwards` is a last part of the run, which gets the report of the rest and returns that of the whole.
    """
    started = time.monotonic()
    is_recorded = not direct and (not plan.complete or cancellation.current_flow_run())
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(embedded.for_this_run())
        if is_recorded:
            server.start_if_likely()
        else:
            server.stop()
        display = stack.enter_context(console.Display() if progress else console.Silent())
        relay = Relay(display, units=sum(len(backlog) for backlog in plan.backlogs.values()))
        runner = Runner(plan, relay, held)
        stack.enter_context(published_progress(relay.tracker, held))
        cluster = stack.enter_context(LazyCluster(plan))

        def conclude() -> Report:
            runner.finish()
            report = summary.of_run(runner, time.monotonic() - started)
            return afterwards(report) if afterwards else report

        if is_recorded:
            if not plan.complete:
                cluster.warm_up()
            with collector.paused():
                from flows.prefect_run import flow

            return flow.run(runner, relay, conclude, cluster, server)

        if not plan.complete:
            for step in runner.steps():
                step.run(cluster.mapper)
            cluster.close()
        return conclude()
