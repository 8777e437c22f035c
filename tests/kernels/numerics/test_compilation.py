"""Kernels in threads, after edits, and in cold processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kernels

ROOT = Path(kernels.__file__).parent.parent
PROBE = """
from kernels.loops.instant import LOOPS, Scene, all_sky
from kernels.numerics.jit import source_digest
scene = Scene(0.8, 1361, 270, 600, 0.5 * 270 / 49.3, 0.28, 0.1 * 0.55**1.3, 0.2, 100, 10, 0, 0, 0.8, 1)
print(all_sky(scene).flat, source_digest(), len(LOOPS["isotropic"].stats.cache_misses))
"""


def environment(**changes):
    clean = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return clean | {"PYTHONDONTWRITEBYTECODE": "1"} | changes


def start(folder, **changes):
    return subprocess.Popen([sys.executable, "-c", PROBE], cwd=folder, env=environment(**changes), stdout=-1, text=True)


def answer(process):
    flux, digest, compiled = process.communicate()[0].split()
    return float(flux), digest, int(compiled)


@pytest.fixture
def install(tmp_path):
    shutil.copytree(ROOT / "kernels", tmp_path / "install" / "kernels", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "install"


def test_cold_processes_share_a_cache_and_an_edited_helper_is_compiled_again(install, tmp_path):
    cache = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    before = sorted(install.rglob("*"))
    answers = [answer(process) for process in [start(install, **cache) for _ in range(4)]]
    ((flux, digest),) = {own[:2] for own in answers}
    assert sum(own[2] for own in answers) == 1
    assert flux == pytest.approx(397.98, abs=0.02)
    assert sorted(install.rglob("*")) == before  # so a read-only installation works
    assert list((tmp_path / "cache").rglob("*.nbc"))

    helper = install / "kernels" / "physics" / "atmosphere.py"
    helper.write_text(helper.read_text().replace("WATER_PER_VAPOUR = 49.3", "WATER_PER_VAPOUR = 493.0"))
    wetter, other, _ = answer(start(install, **cache))
    assert wetter < flux - 20
    assert other != digest


def test_a_generic_processor_with_nowhere_to_cache_is_as_accurate(tmp_path):
    (tmp_path / "file").touch()
    settings = environment(XDG_CACHE_HOME=str(tmp_path / "file"), NUMBA_CPU_NAME="generic")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/kernels/numerics/test_float64.py"]
    done = subprocess.run(command, cwd=ROOT, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
