"""Keeps a C library in a process of its own, so that a damaged file can neither crash nor hang tprad.

The process runs a script that reads pickled requests from standard input, and writes a pickled answer to each.
What the library prints is discarded.
"""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any


class HelperProcess:
    """A script that is started when it is first asked, and again after each failure.

    library : how messages name the library that the script uses
    """

    def __init__(self, script: Path, library: str) -> None:
        self._script = script
        self._library = library
        self._lock = threading.Lock()  # the script serves one request at a time
        self._processes: dict[int, subprocess.Popen[bytes]] = {}  # by the owner's id: a fork must start its own
        atexit.register(self.stop)

    def ask(self, time_limit: int, *arguments: object) -> Any:
        """Return the script's answer. A failure is an ImportError, or a text that says what went wrong.

        The script must end itself with SIGALRM after `time_limit` seconds.
        """
        with self._lock:
            process = self._running()
            assert process.stdin is not None
            assert process.stdout is not None
            has_succeeded = False
            try:
                pickle.dump((time_limit, *arguments), process.stdin)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
                has_succeeded = not isinstance(answer, str | ImportError)
                return answer
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                if process.wait() == -signal.SIGALRM:
                    return f"{self._library} hung for {time_limit} s"
                return f"{self._library} crashed on it"
            finally:
                if not has_succeeded:  # The library's state is not to be trusted after a failure.
                    self.stop()

    def stop(self) -> None:
        """End the script, if this process has started it."""
        process = self._processes.pop(os.getpid(), None)
        if process is not None:
            with contextlib.suppress(BrokenPipeError), process:
                process.kill()

    def _running(self) -> subprocess.Popen[bytes]:
        """Return the script's process, and start one if none is running."""
        owner = os.getpid()
        process = self._processes.get(owner)
        if process is None or process.poll() is not None:
            # With -P, the modules beside the script cannot hide those of a library.
            process = subprocess.Popen(
                [sys.executable, "-P", str(self._script)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # so that Ctrl-C does not reach it, and look like a crash
            )
            self._processes[owner] = process
        return process
