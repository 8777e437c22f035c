"""Finds the Prefect server that the user has set, or starts one for the length of a run."""

import contextlib
import functools
import logging
import os
import subprocess
import sys
import tempfile
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

from prefect import settings
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler

from pipeline.core.base.errors import InputError, RunError
from pipeline.core.base.storage import without_secrets

START_SECONDS = 600  # the time that the server gets to answer; a busy machine needs far more than Prefect's own 20
DRAIN_SECONDS = 10  # the last log messages get this long to reach the server, and so do the last events
QUOTED_LOG_CHARACTERS = 300  # the error quotes this much of the end of the log, if the server does not start
LOOPBACK = "127.0.0.1"


class Server(NamedTuple):
    """The Prefect server of a run."""

    wait_until_ready: Callable[[], None]  # raises RunError if the server does not answer
    outlives_run: bool


@contextlib.contextmanager
def server() -> Iterator[Server]:
    """Yield the server that PREFECT_API_URL names, or else one that lasts as long as the block.

    This does not wait for the server to answer, so that the cluster can start meanwhile.
    """
    with _quiet_console():
        if settings.PREFECT_API_URL.value():
            yield Server(_check_configured, outlives_run=True)
        else:
            with _embedded_server() as embedded:
                yield embedded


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
def _embedded_server() -> Iterator[Server]:
    """Start a server on loopback, and direct Prefect to it for the length of the block.

    Each run has a database of its own, so that simultaneous runs never wait for SQLite's lock.
    """
    # The server removes its folder too, and after Ctrl-C may still be doing so.
    folder = tempfile.TemporaryDirectory(prefix="tprad-prefect-", ignore_cleanup_errors=True)
    with (
        folder as home,
        Path(home, "log").open("w+") as log,
        _start_process(home, log) as process,
    ):
        assert process.stdout, "the server's output is a pipe"
        port = process.stdout.readline().strip()
        url = f"http://{LOOPBACK}:{port}/api"
        wait_until_ready = functools.partial(_wait_for_embedded, url, log)
        with _without_proxy(), settings.temporary_settings({settings.PREFECT_API_URL: url}):
            try:
                yield Server(wait_until_ready, outlives_run=False)
            finally:
                APILogWorker.drain_all(timeout=DRAIN_SECONDS)
                EventsWorker.drain_all(timeout=DRAIN_SECONDS)


def _start_process(home: str, log: TextIO) -> subprocess.Popen[str]:
    """Start server.py in the folder `home`. It prints its port, and ends when its input closes."""
    script = Path(__file__).with_name("server.py")
    return subprocess.Popen(
        [sys.executable, str(script), home],
        cwd=home,
        env=_server_environment(home),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        text=True,
        start_new_session=True,  # Ctrl-C must leave it up to record the interruption.
    )


def _server_environment(home: str) -> dict[str, str]:
    """Return this process's environment, with the server's settings in place of the user's."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return inherited | {
        "PREFECT_HOME": home,
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PYTHONSAFEPATH": "1",  # The modules beside the script must not hide installed ones.
    }


def _wait_for_embedded(url: str, log: TextIO) -> None:
    """Wait until the server answers. If it does not, raise a RunError that quotes its log."""
    no_proxies = urllib.request.ProxyHandler({})
    try:
        opener = urllib.request.build_opener(no_proxies)
        answer = opener.open(f"{url}/health", timeout=START_SECONDS)
        answer.close()
    except OSError as error:
        log.seek(0)
        end_of_log = log.read()[-QUOTED_LOG_CHARACTERS:].strip()
        raise RunError(
            f"The embedded Prefect server did not start ({error}; {end_of_log}). "
            "`tprad run --direct` does the same work without it."
        ) from None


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

    The log still reaches Prefect's server.
    """

    def refuse(record: logging.LogRecord) -> bool:
        return False

    handlers = _console_handlers()
    for handler in handlers:
        handler.addFilter(refuse)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(refuse)


def _console_handlers() -> set[PrefectConsoleHandler]:
    """Return the handlers through which Prefect writes to the terminal."""
    logger_names = list(logging.root.manager.loggerDict)
    handlers = list(logging.root.handlers)
    for name in logger_names:
        handlers += logging.getLogger(name).handlers
    return {handler for handler in handlers if isinstance(handler, PrefectConsoleHandler)}
