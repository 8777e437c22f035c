"""The Prefect flow: one task for each of the runner's steps, while Dask does the tiles."""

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
from pipeline.operations.runner import Runner
from pipeline.operations.summary import Report


def run(runner: Runner, report: Callable[[], Report]) -> None:
    """Tasks take only a step's name and cache nothing: the stores' records alone say what is done.

    So the work does not depend on the server either, and goes on if that goes away. Within a flow run, it joins that.
    """
    config = runner.plan.context.config
    steps, raised = {step.name: step for step in runner.steps()}, list[BaseException]()
    with orchestrator.server() as server, cluster.started(config) as mapper:
        server.wait()

        def run_step(name: str) -> None:
            try:
                steps.pop(name).run(mapper)
            except Exception as error:
                raised.append(error)
                raise

        def radiation(configuration: str) -> None:
            as_task = task(name="tprad-step", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)(
                run_step
            )
            for name in list(steps):
                as_task(name)
            if server.lasting and not nested:
                leave_artifacts(report())

        nested = FlowRunContext.get() is not None
        try:
            (radiation if nested else flow(name="tprad", persist_result=False)(radiation))(str(config.file))
        except Exception as error:
            interruption.check()
            if raised:
                raise raised[0] from None
            runner.warn(f"Prefect failed ({type(error).__name__}: {error}); the run went on without it.")
            for name in list(steps):
                run_step(name)


def leave_artifacts(report: Report) -> None:
    """The summary, and a map of the newest values of the first product."""
    from pipeline.delivery.reports import maps

    text = storage.without_secrets("\n".join([str(report), *(f"warning: {own}" for own in report.warnings)]))
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    artifacts.create_markdown_artifact(f"{fence}\n{text}\n{fence}", "tprad-summary", "What the run did")
    with (
        tempfile.TemporaryDirectory(prefix="tprad-") as folder,
        contextlib.suppress(TpradError),
    ):  # it may have no values
        picture = maps.quick_look(reader.stores(report.stores["terrain"].parent)[0], Path(folder) / "map.jpg")
        url = f"data:image/jpeg;base64,{base64.b64encode(picture.read_bytes()).decode()}"
        artifacts.create_image_artifact(url, "tprad-quick-look", "The newest values")
