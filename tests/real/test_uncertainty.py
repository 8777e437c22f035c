"""The standard deviations against every real station that has a reanalysis or a satellite beside it."""

import pytest

from accuracy import uncertainty, uncertainty_fit, uncertainty_pairs
from pipeline.core.definitions import uncertainty_figures


@pytest.fixture(scope="module")
def pairs(real, tmp_path_factory):
    return uncertainty_fit.with_fy4(uncertainty_pairs.all_pairs(real, tmp_path_factory.mktemp("pairs")))


def test_one_deviation_covers_about_two_thirds_of_the_hours_over_left_out_sites(pairs):
    shares = uncertainty.coverage(pairs)["one"].xs((uncertainty.MEAN, "hourly"), level=[1, 2])
    assert len(shares) == 5
    assert shares.between(0.60, 0.76).all()


def test_the_figures_in_use_are_those_of_the_fit(pairs):
    fitted = uncertainty_fit.fit(pairs)
    assert fitted.hourly["reanalysis"][:4] == pytest.approx(uncertainty_figures.SHORTWAVE["reanalysis"], rel=0.05)
    for method, figures in uncertainty_figures.LONGWAVE.items():
        assert fitted.hourly[method] == pytest.approx(figures, rel=0.05)
