"""A fit from real stations, through the real product."""

import pytest

from accuracy.adjusting import Trial


def test_a_fit_to_two_years_at_yala_lowers_the_error_of_the_third(real, tmp_path):
    before, after = Trial(real, "yala", "dsr_level", tmp_path / "yala").left_out("2018")
    assert before.pairs == after.pairs > 2000
    assert after.rmse <= 0.93 * before.rmse


@pytest.mark.parametrize("method", ["highland", "mountain"])
def test_a_fit_to_the_autumn_at_leh_lowers_the_error_of_december(real, tmp_path, method):
    before, after = Trial(real, "leh", "dlr_level", tmp_path / "leh", longwave=method).left_out("2020-12")
    assert before.pairs == after.pairs > 700
    assert after.rmse <= 0.95 * before.rmse
