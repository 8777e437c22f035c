"""Times a small `tprad run` through Prefect's throwaway server, against the first release."""

import os
import shutil
import statistics
import time
from pathlib import Path
from typing import NamedTuple

import tomlkit

from benchmarks import inputs, releases
from benchmarks.measure import show

REPEATS = 3
MOST_OF_FIRST_RELEASE = 0.5
VALLEY = inputs.TENTH.north_west_corner(width=0.3, height=0.3)


class _Cost(NamedTuple):
    """The time of one command [s]."""

    clock: float
    core: float


def run(folder: Path) -> None:
    """Run a valley's day with both trees in turn: first with an empty home folder, and then a second time."""
    config_file = _configure(folder)
    trees = [releases.checkout(folder), releases.THIS_TREE]
    for tree in trees:
        _prepare(tree, config_file)

    costs: dict[tuple[str, Path], list[_Cost]] = {}
    for _ in range(REPEATS):
        for tree in trees:
            home = folder / "small-run-home"
            shutil.rmtree(home, ignore_errors=True)
            home.mkdir()
            for case in ("a fresh home", "the second time"):
                costs.setdefault((case, tree), []).append(_time_run(tree, config_file, home))

    for case in ("a fresh home", "the second time"):
        before, now = (_median(costs[case, tree]) for tree in trees)
        show(f"{case}: the wait at {releases.FIRST_RELEASE}", before.clock, "s")
        show(f"{case}: the wait", now.clock, "s")
        show(f"{case}: their ratio", now.clock / before.clock, "", at_most=MOST_OF_FIRST_RELEASE)
        show(f"{case}: the core time at {releases.FIRST_RELEASE}", before.core, "s")
        show(f"{case}: the core time", now.core, "s")
        show(f"{case}: their ratio", now.core / before.core, "")


def _configure(folder: Path) -> Path:
    """Write a configuration that both trees can read. Each takes its own defaults."""
    config_file = inputs.configure(folder, "small-run", days=1, bounds=VALLEY)
    tables = tomlkit.parse(config_file.read_text()).unwrap()
    tables.pop("terrain", None)
    tables["inputs"].pop("accept", None)
    config_file.write_text(tomlkit.dumps(tables))
    return config_file


def _prepare(tree: Path, config_file: Path) -> None:
    """Compile a tree's bytecode, as installing it does, and its kernels."""
    releases.compile_bytecode(tree)
    _time_run(tree, config_file, config_file.parent)


def _time_run(tree: Path, config_file: Path, home: Path) -> _Cost:
    """Time a run into an empty output folder. Only the compiled kernels are kept from the real home folder."""
    shutil.rmtree(config_file.with_suffix(""), ignore_errors=True)
    environment = {
        "HOME": str(home),
        "PREFECT_HOME": str(home / ".prefect"),
        "PREFECT_API_URL": "",
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
    }
    started = time.perf_counter()
    core_seconds = releases.core_seconds(tree, "run", config_file, env=environment)
    return _Cost(time.perf_counter() - started, core_seconds)


def _median(costs: list[_Cost]) -> _Cost:
    clock = statistics.median(cost.clock for cost in costs)
    core = statistics.median(cost.core for cost in costs)
    return _Cost(clock, core)
