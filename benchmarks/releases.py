"""Runs the `tprad` command of this checkout or of an earlier commit, and counts the processor time that it takes."""

import compileall
import io
import os
import resource
import subprocess
import sys
import tarfile
from collections.abc import Mapping
from pathlib import Path

FIRST_RELEASE = "c1c219a"
THIS_TREE = Path(__file__).resolve().parents[1]
PACKAGES = ("kernels", "pipeline", "flows")

_RUN_THE_COMMAND = "import sys; from flows.cli import main; sys.exit(main())"


def checkout(folder: Path, commit: str = FIRST_RELEASE) -> Path:
    """Return a tree of the project's files at a commit, which is unpacked below `folder` if it is not there."""
    tree = folder / f"tprad-{commit}"
    if tree.exists():
        return tree
    archive = subprocess.run(["git", "archive", commit], cwd=THIS_TREE, capture_output=True)
    if archive.returncode != 0:
        raise RuntimeError(f"The benchmark needs the commit {commit}. Run it in a clone with the whole history.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tree, filter="data")
    return tree


def compile_bytecode(tree: Path) -> None:
    """Compile a tree's bytecode, as installing it does, so that no timed run is charged for that."""
    for package in PACKAGES:
        compileall.compile_dir(tree / package, quiet=1)


def run_python(tree: Path, code: str, *arguments: str | Path, env: Mapping[str, str] | None = None) -> str:
    """Run Python code with a tree's packages, and return what it prints. Raise RuntimeError if it fails.

    `env` is added to the environment.
    """
    environment = {**os.environ, "PYTHONPATH": str(tree), **(env or {})}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command = [sys.executable, "-c", code, *arguments]
    process = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)
    if process.returncode != 0:
        raise RuntimeError(process.stdout + process.stderr)
    return process.stdout


def core_seconds(tree: Path, *arguments: str | Path, env: Mapping[str, str] | None = None) -> float:
    """Return the processor time of a tree's `tprad` command, in the system too, with all its processes [s].

    Paths among the arguments must be absolute.
    """
    before = _seconds_of_children()
    run_python(tree, _RUN_THE_COMMAND, *arguments, env=env)
    return _seconds_of_children() - before


def _seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
