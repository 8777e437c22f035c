import contextlib
import datetime as dt
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from tests.cases import DAY, hills, hours, wfde5


class Processes:
    """Commands of this environment, all ended, with their children, when the test is."""

    def __init__(self, folder):
        self.folder, self.started = folder, []

    def start(self, command, *arguments, **environment):
        self.log = self.folder / f"process-{len(self.started)}.log"
        program = own if (own := Path(sys.executable).parent / command).exists() else command
        with self.log.open("w") as log:
            process = psutil.Popen(
                [program, *map(str, arguments)],
                env=os.environ | environment,
                stdout=log,
                stderr=subprocess.STDOUT,
                cwd=self.folder,
            )
        self.started.append(process)
        return process

    def finished(self, command, *arguments, **environment):
        """The exit status and the output."""
        done = subprocess.run(
            [Path(sys.executable).parent / command, *map(str, arguments)],
            env=os.environ | environment,
            capture_output=True,
            text=True,
            cwd=self.folder,
            timeout=240,
        )
        return done.returncode, done.stdout + done.stderr

    @staticmethod
    def port():
        with socket.create_server(("127.0.0.1", 0)) as listener:
            return listener.getsockname()[1]

    def until(self, condition, seconds=180, pause=0.1):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline and not any(own.poll() for own in self.started), "\n".join(
                path.read_text()[-3000:] for path in self.folder.glob("process-*.log")
            )
            time.sleep(pause)
        return result

    def listening(self, port):
        def answers():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        self.until(answers)

    def stop(self):
        for process in self.started:
            with contextlib.suppress(psutil.NoSuchProcess):
                for own in [*process.children(recursive=True), process]:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        own.kill()
            process.wait()


@pytest.fixture
def processes(tmp_path):
    own = Processes(tmp_path)
    yield own
    own.stop()


@pytest.fixture
def week(case):
    """Six days in four tiles, from a file a day."""
    case.dem(hills)
    case.clear("forcing")
    for day in range(-1, 7):
        case.forcing(wfde5(hours(24 * day, 24 * day + 23)), f"day{day + 1}.nc")
    case.set(
        period={"end": DAY + dt.timedelta(5)},
        compute={"tile_size": 12, "block_days": 1},
        output={"products": ["hourly", "daily"]},
    )
    return case
