"""Fills the page that Prefect has for the current flow run: its name, its log, its progress and its summary.

All of it is sent at intervals or once, so the load on the server does not grow with the number of units.
"""

import base64
import contextlib
import logging
import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from uuid import UUID

import prefect
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import ArtifactCreate, ArtifactUpdate
from prefect.exceptions import TerminationSignal

from flows.prefect_run import cancellation, orchestrator
from flows.terminal.relay import Relay
from pipeline.core.base import repeating, storage
from pipeline.core.base.errors import TpradError
from pipeline.delivery import reader
from pipeline.operations.progress import Tracker
from pipeline.operations.summary import Report

# The server stores an event for each update of the progress, so the updates become rarer as a run goes on.
PROGRESS_EVERY_SECONDS = 5
LONGEST_PROGRESS_PAUSE_SECONDS = 60
PAUSE_PER_SECOND_ELAPSED = 0.02
LOG_PROGRESS_EVERY_SECONDS = 600

_BACKTICKS = re.compile("`+")
_SHORTEST_FENCE = 3  # Markdown needs this many backticks around a block of code


def rename(name: str) -> None:
    """Give the current flow run a name."""
    flow_run = cancellation.current_flow_run()
    if flow_run:
        with orchestrator.best_effort(), get_client(sync_client=True) as client:
            client.set_flow_run_name(flow_run.id, name)
            flow_run.name = name


def _attach(kind: str, key: str, description: str, data: str | float) -> UUID:
    """Attach an artifact to the current flow run. Within an async flow, Prefect's own helpers would need an await."""
    flow_run = cancellation.current_flow_run()
    assert flow_run, "only a flow run has a page"
    artifact = ArtifactCreate(type=kind, key=key, description=description, data=data, flow_run_id=flow_run.id)
    with get_client(sync_client=True) as client:
        return client.create_artifact(artifact).id


class RunLog:
    """A listener that writes notes and warnings to the log of the current flow run."""

    def __init__(self) -> None:
        self._log = prefect.get_run_logger()

    def progress(self, stage: str, done: int, total: int) -> None:
        """Do nothing: a line for each unit would flood the server."""

    def note(self, message: str) -> None:
        self._log.info(message)

    def warn(self, message: str) -> None:
        self._log.warning(message)


@contextlib.contextmanager
def tprad_log_forwarded() -> Iterator[None]:
    """Copy the warnings of the `tprad` logger to the flow run's log. It suits work that has no listener."""
    log = RunLog()

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            log.warn(storage.without_secrets(record.getMessage()))

    handler = Forwarder(logging.WARNING)
    logging.getLogger("tprad").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("tprad").removeHandler(handler)


class _ProgressBar:
    """The progress artifact of a flow run."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._log = prefect.get_run_logger()
        self._artifact: UUID | None = None
        self._updated_at = time.monotonic()
        self._logged_at = time.monotonic()

    def update_if_due(self) -> None:
        """Update the artifact, unless that was done only lately for a run of this age."""
        elapsed = self._tracker.progress().seconds_elapsed
        pause = min(PAUSE_PER_SECOND_ELAPSED * elapsed, LONGEST_PROGRESS_PAUSE_SECONDS)
        if time.monotonic() - self._updated_at >= pause:
            self.update()

    def update(self) -> None:
        """Make or update the artifact. Now and then, put the same words in the log."""
        progress = self._tracker.progress()
        self._updated_at = time.monotonic()
        with orchestrator.best_effort():
            if self._artifact:
                change = ArtifactUpdate(data=progress.percent, description=str(progress))
                with get_client(sync_client=True) as client:
                    client.update_artifact(self._artifact, change)
            else:
                self._artifact = _attach("progress", "tprad-progress", str(progress), progress.percent)
        if time.monotonic() - self._logged_at >= LOG_PROGRESS_EVERY_SECONDS:
            self._logged_at = time.monotonic()
            self._log.info(str(progress))


@contextlib.contextmanager
def showing_progress(relay: Relay) -> Iterator[None]:
    """Keep a progress artifact up to date during the block. If the block ends early, leave a summary that says why."""
    bar = _ProgressBar(relay.tracker)
    bar.update()
    try:
        with repeating.every(PROGRESS_EVERY_SECONDS, bar.update_if_due, patience=PROGRESS_EVERY_SECONDS):
            yield
    except BaseException as error:
        leave_summary(f"{_why_it_ended(error)}\n{relay.tracker.progress()}", relay.warnings)
        raise
    finally:
        bar.update()


def _why_it_ended(error: BaseException) -> str:
    if isinstance(error, cancellation.Cancelled):
        return cancellation.MESSAGE
    if isinstance(error, KeyboardInterrupt | TerminationSignal):
        return "The run was stopped. Finished work is kept; start it again to go on."
    if isinstance(error, TpradError):
        return f"The run failed: {error}"
    return f"The run failed: {type(error).__name__}: {error}"


def leave_summary(text: str, warnings: list[str] | tuple[str, ...] = ()) -> None:
    """Write a closing summary to the flow run's log, and attach it with the run's warnings as an artifact."""
    prefect.get_run_logger().info(storage.without_secrets(text))
    lines = [text, *(f"warning: {warning}" for warning in warnings)]
    markdown = _as_code_block(storage.without_secrets("\n".join(lines)))
    with orchestrator.best_effort():
        _attach("markdown", "tprad-summary", "What the run did", markdown)


def _as_code_block(text: str) -> str:
    """Return Markdown that shows the text as it is, in a fence longer than any backticks in it."""
    longest_run = max(map(len, _BACKTICKS.findall(text)), default=0)
    fence = "`" * max(_SHORTEST_FENCE, longest_run + 1)
    return f"{fence}\n{text}\n{fence}"


def leave_map(report: Report) -> None:
    """Attach a map of the first product's newest values, if it has any to draw."""
    from pipeline.delivery.reports import maps

    output_folder = next(iter(report.stores.values())).parent
    with orchestrator.best_effort(), tempfile.TemporaryDirectory(prefix="tprad-") as scratch:
        first_store = reader.stores(output_folder)[0]
        picture = maps.quick_look(first_store, Path(scratch) / "map.jpg")
        encoded = base64.b64encode(picture.read_bytes()).decode()
        _attach("image", "tprad-quick-look", "The newest values", f"data:image/jpeg;base64,{encoded}")
