"""An install on Linux on ARM, where pyhdf has no wheel."""

import pickle
import subprocess
import sys
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from packaging.requirements import Requirement

from pipeline.core.base.errors import InputError
from pipeline.operations.demo import granule
from pipeline.sources.satellite import hdf, helper

PYPROJECT = Path(__file__).parents[3] / "pyproject.toml"
LAYERS = {"radius": granule.packed(np.array([[12.5, np.nan]]), 0.01, 10000)}
NAMES = {"radius": ("radius",)}


@pytest.mark.parametrize(
    ("system", "machine", "expected"),
    [("linux", "x86_64", True), ("darwin", "arm64", True), ("linux", "aarch64", False)],
)
def test_pyhdf_is_required_only_where_it_has_a_wheel(system, machine, expected):
    dependencies = tomllib.loads(PYPROJECT.read_text())["project"]["dependencies"]
    (pyhdf,) = [Requirement(line) for line in dependencies if line.startswith("pyhdf")]
    assert pyhdf.marker.evaluate({"sys_platform": system, "platform_machine": machine}) == expected


def test_the_demos_granules_need_no_pyhdf(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyhdf", None)
    path = tmp_path / "granule.hdf"
    granule.write(path, LAYERS)
    assert h5py.is_hdf5(path)
    radius = hdf.read(path, NAMES)["radius"].values(0, 100)
    np.testing.assert_allclose(radius, [[12.5, np.nan]], rtol=1e-6)


@pytest.fixture
def unreadable_granule(tmp_path, monkeypatch):
    """A sound HDF4 file. Processes that start from now on cannot import pyhdf."""
    path = tmp_path / "granule.hdf"
    granule.write_hdf4(path, LAYERS)
    (tmp_path / "pyhdf.py").write_text("raise ModuleNotFoundError('No module named pyhdf')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return path


def test_the_reading_process_tells_a_missing_pyhdf_from_a_damaged_file(unreadable_granule):
    request = pickle.dumps((60, str(unreadable_granule), NAMES, (0, 1)))
    answer = pickle.loads(subprocess.check_output([sys.executable, "-P", helper.__file__], input=request))
    assert isinstance(answer, ImportError)
    assert "pip install pyhdf" in str(answer)


def test_a_granule_is_never_skipped_as_damaged_for_want_of_pyhdf(unreadable_granule):
    hdf._helper.stop()  # A reading process of an earlier test has imported pyhdf already.
    with pytest.raises(InputError, match="pip install pyhdf") as raised:
        hdf.read(unreadable_granule, NAMES)
    assert not isinstance(raised.value, hdf.DamagedError)
