"""Times what a newcomer waits for compilation, beside the first release.

That is the processor time of a command with an empty cache of compiled kernels, less its time with a full one.
"""

import shutil
from pathlib import Path

from benchmarks import inputs, releases
from benchmarks.measure import show
from benchmarks.releases import FIRST_RELEASE, THIS_TREE


def run(folder: Path) -> None:
    """Print the compilation's cost for a small hourly job and for the demo."""
    first_tree = releases.checkout(folder)
    for label, cost_in in (("a small hourly job", hourly_job_cost), ("the demo", demo_cost)):
        first_cost = cost_in(first_tree, folder)
        cost = cost_in(THIS_TREE, folder)
        show(f"compilation for {label}", cost, "s")
        show(f"  at {FIRST_RELEASE}", first_cost, "s")
        show(f"  today / {FIRST_RELEASE}", cost / first_cost, "times", at_most=0.5)


def hourly_job_cost(tree: Path, folder: Path) -> float:
    """Return the processor time that a tree spends on compiling for one day of a small domain [s]."""
    bounds = inputs.SMALL.north_west_corner(width=0.5, height=0.5)
    config_file = inputs.configure(folder, "first_run", 1, bounds, product="hourly", workers=1)
    return _compilation_cost(tree, folder / "first_run", "run", "--direct", config_file)


def demo_cost(tree: Path, folder: Path) -> float:
    """Return the processor time that a tree spends on compiling for `tprad demo` [s]."""
    output = folder / "first_demo"
    return _compilation_cost(tree, output, "demo", "--direct", output)


def _compilation_cost(tree: Path, output: Path, *arguments: str | Path) -> float:
    """Run a command that makes `output` twice from nothing, and return by how much the first run was dearer [s]."""
    releases.compile_bytecode(tree)
    cache = output.with_name("empty_cache")
    costs = []
    for _ in range(2):
        costs.append(releases.core_seconds(tree, *arguments, env={"NUMBA_CACHE_DIR": str(cache)}))
        shutil.rmtree(output)
    shutil.rmtree(cache)
    with_empty_cache, with_full_cache = costs
    return with_empty_cache - with_full_cache
