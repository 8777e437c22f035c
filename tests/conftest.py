import os
from pathlib import Path

import pytest

import flows  # noqa: F401 - switches Prefect's analytics off
from tests.cases import Case


@pytest.fixture
def case(tmp_path):
    return Case(tmp_path)


@pytest.fixture(scope="session")
def real():
    if not os.environ.get("TPRAD_REAL_DATA"):
        pytest.skip("TPRAD_REAL_DATA is not set")
    return Path(os.environ["TPRAD_REAL_DATA"]).resolve()
