"""The flows that `tprad serve` deploys. Each run reads the configuration anew.

Deployments on a server name these functions by their module, and hand them their parameters by name. Renaming any of
them would break the deployments that exist. Prefect's page shows each docstring, and builds a form from its `Args`.
"""

import contextlib
import datetime as dt
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import prefect
from prefect.schedules import Cron
from prefect.states import Completed, Failed, State
from prefect.types.entrypoint import EntrypointType
from pydantic import BaseModel, Field

from flows.commands import campaigns, releasing, runs
from flows.prefect_run import cancellation, names, orchestrator, page
from flows.terminal.relay import Relay
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, TpradError
from pipeline.core.base.hashes import fingerprint
from pipeline.core.definitions.products import PRODUCTS
from pipeline.core.settings import Config
from pipeline.core.settings.load import load_config
from pipeline.delivery.reports.tables import Analysis
from pipeline.engine import feeds
from pipeline.operations.fetch import fetcher
from pipeline.operations.release import making

# The states of an update that has completed, and yet needs a person's attention:
FETCH_INCOMPLETE = "FetchIncomplete"  # it ran without all its new inputs
FEED_STALLED = "FeedStalled"  # no new file of some input has come for too long

FETCH_RETRIES = 2
FETCH_RETRY_SECONDS = 300
_UNFIT_FOR_NAME = re.compile(r"[^A-Za-z0-9_-]+")  # characters kept out of a deployment's name
_NAME_HASH_DIGITS = 6

if TYPE_CHECKING:
    Product = str
    Input = str
else:  # Prefect's page offers the values of a Literal as a list to choose from.
    Product = Literal[(*PRODUCTS, "terrain")]
    Input = Literal[fetcher.ROLES]


class Box(BaseModel):
    """The edges of a region, in degrees east and north."""

    west: float = Field(ge=-180, le=360)
    south: float = Field(ge=-90, le=90)
    east: float = Field(ge=-180, le=360)
    north: float = Field(ge=-90, le=90)


@prefect.flow(name="tprad-update", persist_result=False)
def update(configuration: str, dry_run: bool = False) -> State | None:
    """Bring the products up to date, by computing the units that are missing or stale.

    With `schedule.fetch = true`, new inputs are fetched first. If that fails, the inputs that are there are used, and
    the run ends as FetchIncomplete. It ends as FeedStalled if an input has had no new file for too long.

    Args:
        configuration: The path of the configuration file, on the machine that serves the deployment.
        dry_run: Only say what would be computed. Nothing is fetched or changed.
    """
    with _running(configuration) as config:
        if dry_run:
            plan = runs.plan(configuration)
            page.leave_summary(str(plan))
            return Failed(message=plan.problems[0]) if plan.problems else None
        fetch_failure = _try_to_fetch(config) if config.schedule.fetch else None
        report = runs.update(config)

    if fetch_failure:
        return Completed(name=FETCH_INCOMPLETE, message=fetch_failure)
    stalled_feeds = [warning for warning in report.warnings if feeds.is_stall_warning(warning)]
    if stalled_feeds:
        return Completed(name=FEED_STALLED, message=" ".join(stalled_feeds))
    return None


@prefect.flow(
    name="tprad-fetch",
    persist_result=False,
    retries=FETCH_RETRIES,
    retry_delay_seconds=FETCH_RETRY_SECONDS,
)
def fetch(
    configuration: str,
    only: list[Input] | None = None,
    dry_run: bool = False,
    start: dt.date | None = None,
    end: dt.date | None = None,
) -> None:
    """Download the input files that the configured period and domain lack.

    Nothing is computed. A fetch that fails is tried twice more, five minutes apart.

    Args:
        configuration: The path of the configuration file, on the machine that serves the deployment.
        only: The inputs to fetch. By default all are.
        dry_run: Only count the files that are missing.
        start: The first day to fetch. By default it is the first of the configured period.
        end: The last day to fetch. By default it is the last of the configured period.
    """
    with _running(configuration) as config:
        fetched = _fetch_and_log(_within(config, start, end), only or [], dry_run)
        page.leave_summary(str(fetched))


@prefect.flow(name="tprad-verify", persist_result=False)
def verify(configuration: str) -> State | None:
    """Read every stored file back, and check its checksum and the range of its values.

    Damaged units are marked, so that the next update computes them again. The run fails if any unit is damaged,
    missing or stale.

    Args:
        configuration: The path of the configuration file, on the machine that serves the deployment.
    """
    with _running(configuration):
        report = campaigns.verify(configuration)
        page.leave_summary(str(report))
    if report.complete:
        return None
    return Failed(message=f"Not verified: {len(report.problems):,} fault(s), and {report.pending:,} unit(s) to redo.")


@prefect.flow(name="tprad-reprocess", persist_result=False)
def reprocess(
    configuration: str,
    start: dt.date | None = None,
    end: dt.date | None = None,
    box: Box | None = None,
    products: list[Product] | None = None,
    dry_run: bool = False,
    force: bool = False,
    upgrade: bool = False,
    version: str | None = None,
    publish: bool = True,
) -> State | None:
    """Redo the stale units of a period, a region or some products.

    If the science in the configuration has changed, the results go to a new version. That is published once it is
    complete and verified. To resume a run that was cancelled, start it again without `force`.

    Args:
        configuration: The path of the configuration file, on the machine that serves the deployment.
        start: The first day to redo. By default it is the first of the configured period.
        end: The last day to redo. By default it is the last of the configured period.
        box: The region to redo. By default it is the whole domain.
        products: The products to redo. By default all are.
        dry_run: Only say what would be redone, and why.
        force: Also redo the units that are up to date.
        upgrade: Make a new version with the newest defaults, for the methods that the configuration does not name.
        version: The version to write. By default it is the current one, or the next if the science has changed.
        publish: Make a new version the current one, once it is complete and verified.
    """
    with _running(configuration):
        report = campaigns.reprocess(
            configuration,
            start=str(start) if start else None,
            end=str(end) if end else None,
            bounds=(box.west, box.south, box.east, box.north) if box else None,
            products=products or (),
            dry_run=dry_run,
            force=force,
            upgrade=upgrade,
            version=version or None,
            publish=publish,
        )
        if dry_run:
            page.leave_summary(str(report), report.warnings)
    return Failed(message=report.problems[0]) if report.problems else None


@prefect.flow(name="tprad-release", persist_result=False)
def release(
    configuration: str,
    folder: str = "release",
    products: list[Product] | None = None,
    by: Literal["month", "year"] | None = None,
    dry_run: bool = False,
) -> None:
    """Verify the published version, and write it as netCDF files with checksums and a description, for a data centre.

    A release that is already in the folder is resumed, or brought up to date.

    Args:
        configuration: The path of the configuration file, on the machine that serves the deployment.
        folder: Where the release goes. A relative path begins at the folder of the configuration file.
        products: The products to release. By default all are.
        by: The time in one file. By default hours go by month, and all else by year.
        dry_run: Only check that the stores are up to date, and count the files. Nothing is verified or written.
    """
    with _running(configuration) as config:
        if dry_run:
            page.leave_summary(making.preview(config, config.locate(folder), products or (), by))
            return
        relay = Relay(page.RunLog())
        with page.showing_progress(relay):
            released = releasing.make_release(config, config.locate(folder), relay, products or (), by)
        page.leave_summary("\n".join([str(released), *released.notes]), relay.warnings)


@contextlib.contextmanager
def _running(configuration: str) -> Iterator[Config]:
    """Yield a run's configuration. The run is named for it, and can be cancelled until the block ends."""
    with cancellation.cancellable(), storage.explained(configuration):
        config = load_config(configuration)
        page.rename(names.of_config(config))
        yield config


def _within(config: Config, start: dt.date | None, end: dt.date | None) -> Config:
    """Return a configuration with only that part of its period which lies between two days."""
    period = config.period
    first = max(period.start, start or period.start)
    last = min(filter(None, (period.end, end)), default=None)
    if last and last < first:
        raise InputError(f"{config.file}: no day of its period lies between start and end. Change them, or omit them.")
    return config.model_copy(update={"period": period.model_copy(update={"start": first, "end": last})})


def _try_to_fetch(config: Config) -> str | None:
    """Fetch, and return what went wrong, or None if nothing did. A failure is logged."""
    try:
        fetched = _fetch_and_log(config, only=[], dry_run=False)
    except TpradError as error:
        failure = str(error)
    except Exception as error:  # A provider's client may change or break in any way.
        failure = storage.without_secrets(f"The fetch failed unexpectedly ({type(error).__name__}: {error}).")
    else:
        page.RunLog().note(str(fetched))
        return None
    page.RunLog().warn(failure)
    return failure


def _fetch_and_log(config: Config, only: list[str], dry_run: bool) -> Analysis:
    with page.tprad_log_forwarded():
        fetched = fetcher.fetch(config, only, dry_run)
    for note in fetched.notes:
        page.RunLog().note(note)
    return fetched


def serve(file: Path, cron: str | None, name: str | None) -> None:
    """Deploy all the flows for a configuration, and run them one at a time until this is stopped.

    Only the update has a schedule: `cron`, or else the configuration's. `name` is that of all the
    deployments. Raise InputError if no Prefect server is set or if the schedule or the name is not
    valid, and RunError if the server does not answer.
    """
    config = load_config(file)
    orchestrator.require_configured()
    name = name or _default_name(file, config)
    deployments = []
    try:
        schedule = Cron(cron or config.schedule.cron, timezone=config.schedule.timezone)
        for deployed in (update, fetch, verify, reprocess, release):
            deployment = deployed.to_deployment(
                name,
                description=_description(deployed),
                schedule=schedule if deployed is update else None,
                parameters={"configuration": str(file.resolve())},
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            deployments.append(deployment)
    except (ValueError, prefect.exceptions.InvalidNameError) as error:
        raise InputError(
            f"{file}: the schedule or its name is not valid ({error}). Write a cron line such as '0 3 * * *'."
        ) from None
    # By its type, a deployment may be a coroutine. It is one only in an event loop, where Prefect
    # refuses to serve.
    prefect.serve(*deployments, limit=1, pause_on_shutdown=True)  # type: ignore[arg-type]


def _description(deployed: prefect.Flow) -> str:
    """Return a flow's docstring without its `Args`, which the form shows."""
    description, _, _ = (deployed.description or "").partition("\n\nArgs:")
    return description


def _default_name(file: Path, config: Config) -> str:
    """Return the file's name, with a hash of the output's path that keeps like names apart."""
    stem = _UNFIT_FOR_NAME.sub("-", file.stem)
    output_hash = fingerprint(str(config.root))
    return f"{stem}-{output_hash[:_NAME_HASH_DIGITS]}"
