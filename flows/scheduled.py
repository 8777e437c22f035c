"""The flows that `tprad serve` deploys. Each run reads the configuration anew."""

import re
from pathlib import Path

import prefect
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows import flow, orchestrator, runs
from pipeline import config as configs
from pipeline.errors import InputError, TpradError
from pipeline.fetch import fetcher
from pipeline.manifest import fingerprint


@prefect.flow(name="tprad-fetch", persist_result=False, retries=2, retry_delay_seconds=300)
def fetch(configuration: str) -> None:
    prefect.get_run_logger().info(str(fetcher.fetch(configs.load(configuration))))


@prefect.flow(name="tprad-update", persist_result=False)
def update(configuration: str) -> None:
    """A provider that is down must not keep the inputs that are there from being used."""
    config, log = configs.load(configuration), prefect.get_run_logger()
    if config.schedule.fetch:
        try:
            log.info(str(fetcher.fetch(config)))
        except TpradError as error:
            log.warning(str(error))
    report = runs.update(config)
    for warning in report.warnings:
        log.warning(warning)
    log.info(str(report))
    flow.leave_artifacts(report)


def serve(file: Path, cron: str | None, name: str | None) -> None:
    config = configs.load(file)
    orchestrator.require_configured()
    name = name or f"{re.sub(r'[^A-Za-z0-9_-]+', '-', file.stem)}-{fingerprint(str(config.root))[:6]}"
    try:
        schedule = Cron(cron or config.schedule.cron, timezone=config.schedule.timezone)
        common = {"parameters": {"configuration": str(file.resolve())}, "entrypoint_type": EntrypointType.MODULE_PATH}
        deployments = [update.to_deployment(name, schedule=schedule, **common), fetch.to_deployment(name, **common)]  # type: ignore[arg-type]
    except (ValueError, prefect.exceptions.InvalidNameError) as error:
        raise InputError(
            f"{file}: the schedule or its name is not valid ({error}). Write a cron line such as '0 3 * * *'."
        ) from None
    prefect.serve(*deployments, limit=1, pause_on_shutdown=True)  # type: ignore[arg-type]
