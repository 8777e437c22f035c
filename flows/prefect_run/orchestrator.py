"""Finds the Prefect server that the user has set, or starts one for the length of a run."""

import contextlib
import logging
import os
import subprocess
import sys
import tempfile
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from prefect import settings
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler

from pipeline.core.base.errors import InputError, RunError
from pipeline.core.base.storage import without_secrets

START_TIMEOUT = 600  # seconds; a busy machine needs far more than Prefect's own 20


class Server(NamedTuple):
    wait: Callable[[], None]  # until it answers
    lasting: bool  # it outlives the run


@contextlib.contextmanager
def server() -> Iterator[Server]:
    """Yields at once."""
    with _quiet_console():
        if settings.PREFECT_API_URL.value():
            yield Server(_check_configured, True)
        else:
            with _embedded() as wait:
                yield Server(wait, False)


def require_configured() -> None:
    if not settings.PREFECT_API_URL.value():
        raise InputError(
            "A schedule needs a Prefect server. Start one with `prefect server start`, and set PREFECT_API_URL to its "
            "address; or call `tprad run` from cron."
        )
    _check_configured()


def _check_configured() -> None:
    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise RunError(
                f"The Prefect server that PREFECT_API_URL names does not answer ({without_secrets(error)}). "
                "Start it, unset PREFECT_API_URL, or use `tprad run --direct`."
            )


@contextlib.contextmanager
def _embedded() -> Iterator[Callable[[], None]]:
    """Each run has a database of its own, so that simultaneous runs never wait for SQLite's lock."""
    # The server removes its folder too, and after Ctrl-C may still be doing so.
    folder = tempfile.TemporaryDirectory(prefix="tprad-prefect-", ignore_cleanup_errors=True)
    with folder as home, (Path(home) / "log").open("w+") as log:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | {
            "PREFECT_HOME": home,
            "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
            "PREFECT_SERVER_UI_ENABLED": "false",
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        }
        command = [sys.executable, str(Path(__file__).with_name("server.py")), home]
        with subprocess.Popen(
            command,
            cwd=home,
            env=environment | {"PYTHONSAFEPATH": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            start_new_session=True,  # Ctrl-C must leave it up to record the interruption
        ) as process:
            url = f"http://127.0.0.1:{process.stdout.readline().strip() if process.stdout else ''}/api"

            def wait() -> None:
                try:
                    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                    direct.open(f"{url}/health", timeout=START_TIMEOUT).close()
                except OSError as error:
                    log.seek(0)
                    raise RunError(
                        f"The embedded Prefect server did not start ({error}; {log.read()[-300:].strip()}). "
                        "`tprad run --direct` does the same work without it."
                    ) from None

            with _without_proxy(), settings.temporary_settings({settings.PREFECT_API_URL: url}):
                try:
                    yield wait
                finally:
                    for worker in (APILogWorker, EventsWorker):
                        worker.drain_all(timeout=10)


@contextlib.contextmanager
def _without_proxy() -> Iterator[None]:
    before = os.environ.get("no_proxy")
    os.environ["no_proxy"] = f"127.0.0.1,{before or os.environ.get('NO_PROXY', '')}"
    try:
        yield
    finally:
        del os.environ["no_proxy"]
        os.environ.update({"no_proxy": before} if before else {})


@contextlib.contextmanager
def _quiet_console() -> Iterator[None]:
    """tprad reports progress and errors itself; Prefect's log still reaches its server."""
    loggers = [logging.getLogger(name) for name in (None, *logging.root.manager.loggerDict)]
    handlers = {
        handler for logger in loggers for handler in logger.handlers if isinstance(handler, PrefectConsoleHandler)
    }

    def refuse(record: logging.LogRecord) -> bool:
        return False

    for handler in handlers:
        handler.addFilter(refuse)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(refuse)
