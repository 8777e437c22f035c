"""Finds the Prefect server that the user has set, or starts one for the length of a run."""

import contextlib
import logging
import os
from collections.abc import Callable, Iterator
from typing import NamedTuple

from prefect import settings
from prefect.client.orchestration import get_client
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler

from flows.prefect_run.embedded import LOOPBACK, EmbeddedServer
from pipeline.core.base.errors import InputError, RunError
from pipeline.core.base.storage import without_secrets

DRAIN_SECONDS = 10  # the last log messages get this long to reach the server, and so do the last events


class Server(NamedTuple):
    """The Prefect server of a run."""

    wait_until_ready: Callable[[], None]  # raises RunError if the server does not answer
    outlives_run: bool


@contextlib.contextmanager
def server(embedded: EmbeddedServer) -> Iterator[Server]:
    """Yield the server of the current flow run, or that which PREFECT_API_URL names, or else the embedded one."""
    with _quiet_console():
        if FlowRunContext.get():
            yield Server(lambda: None, outlives_run=True)
        elif settings.PREFECT_API_URL.value():
            embedded.stop()
            yield Server(_check_configured, outlives_run=True)
        else:
            embedded.start()
            with _directed_to(embedded):
                yield Server(embedded.wait_until_ready, outlives_run=False)


@contextlib.contextmanager
def best_effort() -> Iterator[None]:
    """Let the block fail in silence, and soon. It suits the requests that the work does not depend on."""
    with contextlib.suppress(Exception), settings.temporary_settings({settings.PREFECT_CLIENT_MAX_RETRIES: 1}):
        yield


def require_configured() -> None:
    """Raise InputError if PREFECT_API_URL is not set, and RunError if its server does not answer."""
    if not settings.PREFECT_API_URL.value():
        raise InputError(
            "A schedule needs a Prefect server. Start one with `prefect server start`, "
            "and set PREFECT_API_URL to its address; or call `tprad run` from cron."
        )
    _check_configured()


def _check_configured() -> None:
    """Raise RunError if the server that PREFECT_API_URL names does not answer."""
    with get_client(sync_client=True) as client:
        error = client.api_healthcheck()
    if error:
        cause = without_secrets(error)
        raise RunError(
            f"The Prefect server that PREFECT_API_URL names does not answer ({cause}). "
            "Start it, unset PREFECT_API_URL, or use `tprad run --direct`."
        )


@contextlib.contextmanager
def _directed_to(embedded: EmbeddedServer) -> Iterator[None]:
    """Direct Prefect to the embedded server for the length of the block."""
    with _without_proxy(), settings.temporary_settings({settings.PREFECT_API_URL: embedded.url}):
        try:
            yield
        finally:
            APILogWorker.drain_all(timeout=DRAIN_SECONDS)
            EventsWorker.drain_all(timeout=DRAIN_SECONDS)


@contextlib.contextmanager
def _without_proxy() -> Iterator[None]:
    """Keep requests to loopback away from the user's proxy for the length of the block."""
    previous = os.environ.get("no_proxy")
    other_hosts = previous or os.environ.get("NO_PROXY", "")
    os.environ["no_proxy"] = f"{LOOPBACK},{other_hosts}"
    try:
        yield
    finally:
        if previous:
            os.environ["no_proxy"] = previous
        else:
            del os.environ["no_proxy"]


@contextlib.contextmanager
def _quiet_console() -> Iterator[None]:
    """Keep Prefect's log off the terminal, where tprad reports progress and errors itself.

    The log still reaches Prefect's server. Prefect's handler also prints the `tprad` logger's warnings, which stay.
    """

    def is_tprads(record: logging.LogRecord) -> bool:
        return record.name == "tprad"

    handlers = _console_handlers()
    for handler in handlers:
        handler.addFilter(is_tprads)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_tprads)


def _console_handlers() -> set[PrefectConsoleHandler]:
    """Return the handlers through which Prefect writes to the terminal."""
    logger_names = list(logging.root.manager.loggerDict)
    handlers = list(logging.root.handlers)
    for name in logger_names:
        handlers += logging.getLogger(name).handlers
    return {handler for handler in handlers if isinstance(handler, PrefectConsoleHandler)}
