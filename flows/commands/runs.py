"""Plans and runs, for the commands that bring products up to date."""

import contextlib
import time
from collections.abc import Iterator

from flows.terminal import console
from pipeline.core.settings import Config
from pipeline.core.store import lease
from pipeline.core.store.lease import Lease
from pipeline.engine.context import RunContext
from pipeline.operations import runner, summary
from pipeline.operations.plan import Plan
from pipeline.operations.summary import Report


@contextlib.contextmanager
def claim(config: Config) -> Iterator[tuple[Config, Lease]]:
    """The configuration fixed to the version that it means now, and the hold on that."""
    config = config.of_version(config.version)
    with lease.claimed(config.folder) as held:
        yield config, held


def update(config: Config, direct: bool = False, overwrite: bool = False, progress: bool = False) -> Report:
    with claim(config) as (config, held):
        return carry_out(Plan(RunContext(config, overwrite)), held, direct, progress)


def carry_out(plan: Plan, held: Lease, direct: bool, progress: bool) -> Report:
    started = time.monotonic()
    with console.Display() if progress else console.Silent() as listener:
        running = runner.Runner(plan, listener, held)

        def report() -> Report:
            running.finish()
            return summary.of_run(running, time.monotonic() - started)

        if not plan.complete and direct:
            from pipeline.operations.clusters import cluster

            with cluster.started(plan.context.config) as mapper:
                for step in running.steps():
                    step.run(mapper)
        elif not plan.complete:
            from flows.prefect_run import flow

            flow.run(running, report)
        return report()
