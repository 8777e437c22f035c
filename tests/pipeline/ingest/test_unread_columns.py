"""The forcing's columns come with its shortwave, so a run says when `dsr_clear` goes without them."""

import pytest

from tests.cases import wfde5

WARNING = "dsr_clear is computed without the forcing's water_column"


@pytest.mark.parametrize(
    ("variables", "is_warned"), [(["dsr_clear"], True), (["dsr_clear", "dsr_flat"], False), (["pressure"], False)]
)
def test_a_clear_sky_without_the_columns_is_warned_of(case, variables, is_warned):
    case.forcing(wfde5(tcwv=(4, "kg m-2")))
    case.run(forcing={"variables": {"water_column": "tcwv"}}, output={"variables": variables})
    assert (WARNING in case.warnings) == is_warned
