"""`import tprad` is the public API, and the entry points of the first release are where they were."""

import pkgutil
import subprocess
import sys

import pytest

import tprad
from flows import api

DEPLOYED = ("update", "fetch", "verify", "reprocess", "release")


def test_tprad_has_the_names_of_the_api():
    assert tprad.__all__ == api.__all__
    assert [name for name in api.__all__ if getattr(tprad, name) is not getattr(api, name)] == []


def test_importing_it_starts_neither_prefect_nor_dask():
    program = "import sys, tprad; print([name for name in ('prefect', 'distributed') if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


@pytest.mark.parametrize("name", ["flows.cli:main", *(f"flows.scheduled:{flow}" for flow in DEPLOYED)])
def test_installed_scripts_and_deployments_find_their_entry_points(name):
    assert callable(pkgutil.resolve_name(name))
