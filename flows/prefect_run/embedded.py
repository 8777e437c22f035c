"""Starts and ends the throwaway Prefect server of a run that has no other.

This module does not import Prefect, so that the server can start while the run's own process does that.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import urllib.request
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Self

from pipeline.core.base.errors import RunError

START_SECONDS = 600  # the time that the server gets to answer; a busy machine needs far more than Prefect's own 20
QUOTED_LOG_CHARACTERS = 300  # the error quotes this much of the end of the log, if the server does not start
LOOPBACK = "127.0.0.1"


class EmbeddedServer:
    """A server on loopback, which runs from `start` until `stop` or the end of a `with` block.

    Each run has a database of its own, so that simultaneous runs never wait for SQLite's lock.
    """

    def __init__(self) -> None:
        self._stack = contextlib.ExitStack()
        self._process: subprocess.Popen[str] | None = None
        self._url: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start_if_likely(self) -> None:
        """Start, unless a server is known to be set. One that only a profile of Prefect's names is not known yet."""
        if not os.environ.get("PREFECT_API_URL") and "prefect" not in sys.modules:
            self.start()

    def start(self) -> None:
        """Start the server's process, unless it is running. This does not wait for it."""
        if self._process:
            return
        folder = tempfile.TemporaryDirectory(prefix="tprad-prefect-", ignore_cleanup_errors=True)
        home = self._stack.enter_context(folder)
        self._log = self._stack.enter_context(Path(home, "log").open("w+"))  # noqa: SIM115 - the stack closes it
        script = Path(__file__).with_name("server.py")
        process = subprocess.Popen(
            [sys.executable, str(script), home],
            cwd=home,
            env=_environment(home),
            stdin=subprocess.PIPE,  # The server ends when this closes.
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            start_new_session=True,  # Ctrl-C must leave it up to record the interruption.
        )
        self._process = self._stack.enter_context(process)
        self._stack.callback(process.kill)  # It has nothing to save, and may be too busy to look at its input.

    def stop(self) -> None:
        """End the server, if it is running."""
        self._stack.close()
        self._process = None
        self._url = None

    @property
    def url(self) -> str:
        """The address of the started server's API."""
        if self._url is None:
            assert self._process and self._process.stdout, "the server has been started, and its output is a pipe"
            port = self._process.stdout.readline().strip()
            self._url = f"http://{LOOPBACK}:{port}/api"
        return self._url

    def wait_until_ready(self) -> None:
        """Wait until the server answers. If it does not, raise a RunError that quotes its log."""
        no_proxies = urllib.request.ProxyHandler({})
        try:
            opener = urllib.request.build_opener(no_proxies)
            answer = opener.open(f"{self.url}/health", timeout=START_SECONDS)
            answer.close()
        except OSError as error:
            self._log.seek(0)
            end_of_log = self._log.read()[-QUOTED_LOG_CHARACTERS:].strip()
            raise RunError(
                f"The embedded Prefect server did not start ({error}; {end_of_log}). "
                "`tprad run --direct` does the same work without it."
            ) from None


_started_ahead: ContextVar[EmbeddedServer | None] = ContextVar("started_ahead", default=None)


@contextlib.contextmanager
def started_ahead() -> Iterator[None]:
    """Start the server that a run within the block will probably need, so that it is ready when the plan is."""
    with EmbeddedServer() as server:
        server.start_if_likely()
        token = _started_ahead.set(server)
        try:
            yield
        finally:
            _started_ahead.reset(token)


def for_this_run() -> EmbeddedServer:
    """Return the server that was started ahead, or else one that has not been started."""
    return _started_ahead.get() or EmbeddedServer()


def _environment(home: str) -> dict[str, str]:
    """Return this process's environment, with the server's settings in place of the user's."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return inherited | {
        "PREFECT_HOME": home,
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # server.py makes the tables.
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",  # This server has no automations.
        "PYTHONSAFEPATH": "1",  # The modules beside the script must not hide installed ones.
    }
