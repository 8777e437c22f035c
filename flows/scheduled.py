"""The flows that `tprad serve` deploys. Each run reads the configuration anew.

Deployments on a server name `flows.scheduled.update` and `flows.scheduled.fetch`, and hand them the
parameter `configuration`. Renaming any of these would break the deployments that exist.
"""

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
FETCH_RETRIES = 2
FETCH_RETRY_SECONDS = 300
_UNFIT_FOR_NAME = re.compile(r"[^A-Za-z0-9_-]+")  # characters kept out of a deployment's name
_NAME_HASH_DIGITS = 6


@prefect.flow(
    name="tprad-fetch",
    persist_result=False,
    retries=FETCH_RETRIES,
    retry_delay_seconds=FETCH_RETRY_SECONDS,
)
def fetch(configuration: str) -> None:
    """Fetch what the inputs lack. `configuration` is the path of the configuration file."""
    _fetch_and_log(load_config(configuration))


@prefect.flow(name="tprad-update", persist_result=False)
def update(configuration: str) -> State | None:
    """Fetch if the schedule says so, and then run. `configuration` is the path of the file.

    A fetch that fails must not keep the inputs that are there from being used. The run then ends in
    a state with a name of its own, so that an operator can see it and be alerted to it.
    """
    config = load_config(configuration)
    log = prefect.get_run_logger()
    fetch_failure = None
    if config.schedule.fetch:
        fetch_failure = _try_to_fetch(config)
    if fetch_failure:
        log.warning(fetch_failure)

    report = runs.update(config)
    for warning in report.warnings:
        log.warning(warning)
    log.info(str(report))
    flow.leave_artifacts(report)

    if fetch_failure:
        return Completed(name=FETCH_INCOMPLETE, message=fetch_failure)
    return None


def _try_to_fetch(config: Config) -> str | None:
    """Fetch, and return what went wrong, or None if nothing did."""
    try:
        _fetch_and_log(config)
    except TpradError as error:
        return str(error)
    except Exception as error:  # A provider's client may change or break in any way.
        cause = f"{type(error).__name__}: {error}"
        return storage.without_secrets(f"The fetch failed unexpectedly ({cause}).")
    return None


def _fetch_and_log(config: Config) -> None:
    log = prefect.get_run_logger()
    fetched = fetcher.fetch(config)
    for note in fetched.notes:
        log.info(note)
    log.info(str(fetched))


def serve(file: Path, cron: str | None, name: str | None) -> None:
    """Deploy both flows for a configuration, and run them one at a time until this is stopped.

    Only the update has a schedule: `cron`, or else the configuration's. `name` is that of both
    deployments. Raise InputError if no Prefect server is set or if the schedule or the name is not
    valid, and RunError if the server does not answer.
    """
    config = load_config(file)
    orchestrator.require_configured()
    name = name or _default_name(file, config)
    try:
        schedule = Cron(cron or config.schedule.cron, timezone=config.schedule.timezone)
        parameters = {"configuration": str(file.resolve())}
        update_deployment = update.to_deployment(
            name,
            schedule=schedule,
            parameters=parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        fetch_deployment = fetch.to_deployment(
            name,
            parameters=parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    except (ValueError, prefect.exceptions.InvalidNameError) as error:
        raise InputError(
            f"{file}: the schedule or its name is not valid ({error}). Write a cron line such as '0 3 * * *'."
        ) from None
    # By its type, a deployment may be a coroutine. It is one only in an event loop, where Prefect
    # refuses to serve.
    prefect.serve(update_deployment, fetch_deployment, limit=1, pause_on_shutdown=True)  # type: ignore[arg-type]


def _default_name(file: Path, config: Config) -> str:
    """Return the file's name, with a hash of the output's path that keeps like names apart."""
    stem = _UNFIT_FOR_NAME.sub("-", file.stem)
    output_hash = fingerprint(str(config.root))
    return f"{stem}-{output_hash[:_NAME_HASH_DIGITS]}"
