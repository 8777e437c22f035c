"""The Prefect flow: one task for each of the runner's steps, while Dask does the tiles."""

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from flows import orchestrator
from pipeline import cluster
from pipeline.runner import Runner


def run(runner: Runner) -> None:
    """Tasks take only a step's name and cache nothing: the stores' records alone say what is done."""
    config = runner.plan.job.config
    steps = {step.name: step for step in runner.steps()}
    with orchestrator.server() as wait, cluster.local(config.compute.workers) as mapper:
        wait()

        @task(name="tprad-step", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
        def run_step(name: str) -> None:
            steps[name].run(mapper)

        @flow(name="tprad", persist_result=False)
        def radiation(configuration: str) -> None:
            for name in steps:
                run_step(name)

        radiation(str(config.file))
