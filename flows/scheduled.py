"""The flows that `tprad serve` deploys. Each run reads the configuration anew."""

import re
from pathlib import Path

import prefect
from prefect.schedules import Cron
from prefect.states import Completed, State
from prefect.types.entrypoint import EntrypointType

from flows.commands import runs
from flows.prefect_run import flow, orchestrator
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, TpradError
from pipeline.core.base.hashes import fingerprint
from pipeline.core.settings import Config
from pipeline.core.settings.load import load_config
from pipeline.operations.fetch import fetcher

FETCH_INCOMPLETE = "FetchIncomplete"  # the state of an update that ran without all its new inputs


@prefect.flow(name="tprad-fetch", persist_result=False, retries=2, retry_delay_seconds=300)
def fetch(configuration: str) -> None:
    _fetch_and_log(load_config(configuration))


@prefect.flow(name="tprad-update", persist_result=False)
def update(configuration: str) -> State | None:
    """Fetch if the schedule says so, and then run.

    A fetch that fails must not keep the inputs that are there from being used. The run then ends in a state with a
    name of its own, so that an operator can see it and be alerted to it.
    """
    config = load_config(configuration)
    log = prefect.get_run_logger()
    fetch_failure = None
    if config.schedule.fetch:
        try:
            _fetch_and_log(config)
        except TpradError as error:
            fetch_failure = str(error)
        except Exception as error:  # a provider's client may change or break in any way
            fetch_failure = storage.without_secrets(f"The fetch failed unexpectedly ({type(error).__name__}: {error}).")
    if fetch_failure:
        log.warning(fetch_failure)
    report = runs.update(config)
    for warning in report.warnings:
        log.warning(warning)
    log.info(str(report))
    flow.leave_artifacts(report)
    return Completed(name=FETCH_INCOMPLETE, message=fetch_failure) if fetch_failure else None


def _fetch_and_log(config: Config) -> None:
    log = prefect.get_run_logger()
    fetched = fetcher.fetch(config)
    for note in fetched.notes:
        log.info(note)
    log.info(str(fetched))


def serve(file: Path, cron: str | None, name: str | None) -> None:
    config = load_config(file)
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
