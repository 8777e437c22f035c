"""The Prefect flow of a run: one task for each of the runner's steps, while Dask does the tiles."""

import contextlib
import functools
from collections import deque
from collections.abc import Callable, Iterator

from prefect import flow, states, task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext
from prefect.exceptions import TerminationSignal

from flows.prefect_run import cancellation, names, orchestrator, page
from flows.prefect_run.embedded import EmbeddedServer
from flows.prefect_run.lazy_cluster import LazyCluster
from flows.prefect_run.lineage import CancelledAbort
from flows.terminal import interruption
from flows.terminal.relay import Relay
from pipeline.core.base.errors import RunError
from pipeline.operations.runner import Runner
from pipeline.operations.summary import Report

FLOW_NAME = "tprad"
DEPLOYED_FLOWS = ("tprad-update", "tprad-reprocess")  # their runs are renamed once the plan is known


class _Work:
    """What a run has still to do: its steps, and then its conclusion. None of it depends on Prefect.

    `errors` has all that the work has raised, interruptions included. Any other error comes from Prefect.
    """

    def __init__(self, runner: Runner, conclude: Callable[[], Report], cluster: LazyCluster) -> None:
        self.plan = runner.plan
        self.errors: list[BaseException] = []
        self._steps = deque([] if self.plan.complete else runner.steps())
        self._conclude = conclude
        self._cluster = cluster

    def step_names(self) -> list[str]:
        """Return the names of the steps that have not succeeded, in their order."""
        return [step.name for step in self._steps]

    def run_next_step(self) -> None:
        """Run the first pending step. It stays pending unless it succeeds, since the later ones read what it writes."""
        with self._noting_errors():
            self._steps[0].run(self._cluster.mapper)
        self._steps.popleft()

    @functools.cached_property
    def report(self) -> Report:
        """The result. The first use closes the cluster and concludes the run, so the steps must be done by then."""
        with self._noting_errors():
            self._cluster.close()
            return self._conclude()

    @contextlib.contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.errors.append(error)
            raise


def run(
    runner: Runner,
    relay: Relay,
    conclude: Callable[[], Report],
    cluster: LazyCluster,
    embedded: EmbeddedServer,
) -> Report:
    """Run the runner's steps as the tasks of a flow, on a cluster, and return what `conclude` does.

    Within a flow run, the tasks join that run. Otherwise they get a flow run of their own, and RunError is raised if
    that is cancelled. If Prefect's server goes away, the rest of the work is done without it, after a warning.
    `relay` is the runner's listener.
    """
    with orchestrator.server(embedded) as server:
        work = _Work(runner, conclude, cluster)
        server.wait_until_ready()
        try:
            if cancellation.current_flow_run():
                _join_flow_run(work, relay)
            else:
                _run_as_flow(work, relay, server.outlives_run)
        except CancelledAbort:
            raise RunError(cancellation.MESSAGE) from None
        except Exception as error:
            interruption.check()
            if any(isinstance(stop, cancellation.Cancelled) for stop in work.errors):
                raise RunError(cancellation.MESSAGE) from None
            if work.errors:
                raise work.errors[0] from None
            cause = f"{type(error).__name__}: {error}"
            runner.warn(f"Prefect failed ({cause}); the run went on without it.")
            for _ in work.step_names():
                work.run_next_step()
        return work.report


def _join_flow_run(work: _Work, relay: Relay) -> None:
    """Do the work within the current flow run. That of a user's flow keeps its name."""
    context = FlowRunContext.get()
    if context and context.flow and context.flow.name in DEPLOYED_FLOWS:
        page.rename(names.of_plan(work.plan))
    _do_and_show(work, relay, has_page=True)


def _run_as_flow(work: _Work, relay: Relay, has_page: bool) -> None:
    """Do the work in a flow run of its own."""

    # Prefect records the argument, which tells an operator whose run this is.
    @flow(name=FLOW_NAME, flow_run_name=lambda: names.of_plan(work.plan), retries=0, persist_result=False)
    def radiation(configuration: str) -> None:
        with cancellation.cancellable():
            _do_and_show(work, relay, has_page)

    radiation(str(work.plan.context.config.file))


def _do_and_show(work: _Work, relay: Relay, has_page: bool) -> None:
    """Do the work in the current flow run. Artifacts are left only if the server has a page to show them on."""
    log = page.RunLog()
    relay.add(log)
    if not has_page:
        _run_as_tasks(work)
        log.note(str(work.report))
        return

    with page.showing_progress(relay):
        _run_as_tasks(work)
        report = work.report
    page.leave_summary(str(report), relay.warnings)
    page.leave_map(report)


def _run_as_tasks(work: _Work) -> None:
    """Run each pending step as a task of the current flow run.

    A task takes only a step's name and caches nothing: the stores' records alone say what is done. Prefect does
    not retry it, whatever the user's settings are, because the runner tries again where that can help.
    """
    interruptions: list[BaseException] = []

    @task(name="tprad-step", task_run_name="{name}", retries=0, cache_policy=NO_CACHE, persist_result=False)
    def run_step(name: str) -> states.State | None:
        try:
            work.run_next_step()
        except (cancellation.Cancelled, TerminationSignal) as stop:  # Prefect would call the task crashed.
            interruptions.append(stop)
            return states.Cancelled(message="The run was stopped.")
        return None

    for name in work.step_names():
        state = run_step(name, return_state=True)
        if interruptions:
            raise interruptions[0]
        state.result()  # It raises the error of a task that has failed.
