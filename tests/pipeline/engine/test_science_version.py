"""Notices when stored values change, which must raise SCIENCE_VERSION so that old and new results never mix.

The sums are a record of what each version gives, not a check of its correctness.
"""

import pytest

from pipeline.engine.context import SCIENCE_VERSION
from tests.cases import hills

MEANS = {5: {"dsr": 213.180, "dsr_direct": 89.546, "dlr": 209.823}}


def test_results_are_those_of_the_declared_science_version(case):
    case.dem(hills)
    expected = MEANS[SCIENCE_VERSION]
    got = case.run(output={"variables": list(expected)})
    assert {name: got[name].mean().item() for name in expected} == pytest.approx(expected, abs=2e-3)
