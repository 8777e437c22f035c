"""The Prefect flow of a run: one task for each of the runner's steps, while Dask does the tiles."""

import base64
import contextlib
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from prefect import artifacts, flow, task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext

from flows.prefect_run import orchestrator
from flows.terminal import interruption
from pipeline.core.base import storage
from pipeline.core.base.errors import TpradError
from pipeline.delivery import reader
from pipeline.operations.clusters import cluster
from pipeline.operations.runner import Mapper, Runner
from pipeline.operations.summary import Report

_BACKTICKS = re.compile("`+")
_SHORTEST_FENCE = 3  # Markdown needs this many backticks around a block of code


class _PendingSteps:
    """The steps of a run that have not begun, and the errors of those that have failed.

    An error that is not among `errors` comes from Prefect, and not from the work.
    """

    def __init__(self, runner: Runner) -> None:
        self._steps = {step.name: step for step in runner.steps()}
        self.errors: list[Exception] = []

    def names(self) -> list[str]:
        """Return the names of the steps that have not begun, in their order."""
        return list(self._steps)

    def run(self, name: str, mapper: Mapper) -> None:
        """Run one step, which is then not pending, whether it succeeds or raises."""
        try:
            step = self._steps.pop(name)
            step.run(mapper)
        except Exception as error:
            self.errors.append(error)
            raise


def run(runner: Runner, report: Callable[[], Report]) -> None:
    """Run the runner's steps as the tasks of a flow, on the configured cluster.

    The work does not depend on Prefect's server: if that goes away, the remaining steps run without
    it, after a warning. Within a flow run, the tasks join that run. Otherwise they get a flow run
    of their own. If its server outlives the run, `report` is called, and its result is attached to that flow run.
    """
    config = runner.plan.context.config
    steps = _PendingSteps(runner)
    with orchestrator.server() as server, cluster.started(config) as mapper:
        server.wait_until_ready()
        is_within_flow_run = FlowRunContext.get() is not None

        # Prefect records the argument, which tells an operator whose run this is.
        def radiation(configuration: str) -> None:
            _run_as_tasks(steps, mapper)
            if server.outlives_run:
                leave_artifacts(report())

        try:
            if is_within_flow_run:
                _run_as_tasks(steps, mapper)
            else:
                as_flow = flow(name="tprad", persist_result=False)
                as_flow(radiation)(str(config.file))
        except Exception as error:
            interruption.check()
            if steps.errors:
                raise steps.errors[0] from None
            cause = f"{type(error).__name__}: {error}"
            runner.warn(f"Prefect failed ({cause}); the run went on without it.")
            for name in steps.names():
                steps.run(name, mapper)


def _run_as_tasks(steps: _PendingSteps, mapper: Mapper) -> None:
    """Run each pending step as a task of the current flow run.

    A task takes only a step's name and caches nothing: the stores' records alone say what is done.
    """

    @task(name="tprad-step", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
    def run_step(name: str) -> None:
        steps.run(name, mapper)

    for name in steps.names():
        run_step(name)


def leave_artifacts(report: Report) -> None:
    """Attach to the current flow run its summary, and a map of the first product's newest values."""
    _leave_summary(report)
    with contextlib.suppress(TpradError):  # The product may have no values to draw.
        _leave_map(report)


def _leave_summary(report: Report) -> None:
    lines = [str(report)]
    lines += [f"warning: {warning}" for warning in report.warnings]
    text = storage.without_secrets("\n".join(lines))
    artifacts.create_markdown_artifact(_as_code_block(text), "tprad-summary", "What the run did")


def _as_code_block(text: str) -> str:
    """Return Markdown that shows the text as it is, in a fence longer than any backticks in it."""
    longest_run = max(map(len, _BACKTICKS.findall(text)), default=0)
    fence = "`" * max(_SHORTEST_FENCE, longest_run + 1)
    return f"{fence}\n{text}\n{fence}"


def _leave_map(report: Report) -> None:
    from pipeline.delivery.reports import maps

    output_folder = next(iter(report.stores.values())).parent
    first_store = reader.stores(output_folder)[0]
    with tempfile.TemporaryDirectory(prefix="tprad-") as scratch:
        picture = maps.quick_look(first_store, Path(scratch) / "map.jpg")
        encoded = base64.b64encode(picture.read_bytes()).decode()
    url = f"data:image/jpeg;base64,{encoded}"
    artifacts.create_image_artifact(url, "tprad-quick-look", "The newest values")
