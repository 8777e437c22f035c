"""The clear sky, and the beam and sunshine that tprad makes of a global flux, against measurements."""

import numpy as np
import pytest

from accuracy import beam, beam_fit, beam_sites, clear_sky, level_cell
from accuracy.tables import score
from kernels.physics import logistic_beam
from tests.real.stations import high


def test_the_shipped_coefficients_are_the_fit(real):
    fit = beam_fit.fitted([beam_fit.rows_of(site) for site in beam_sites.of_the_fit(real)])
    for name, terms in fit._asdict().items():
        assert getattr(logistic_beam, name) == pytest.approx(terms, abs=0.03)


def test_the_beam_beats_erbs_at_sites_that_are_left_out(real, tmp_path):
    results = beam.left_out_in_turn(beam_sites.of_the_fit(real), tmp_path)
    assert np.mean([result.ratio for result in results]) <= 0.82
    assert max(abs(result.logistic.bias) for result in results) <= 8


def test_a_cloudless_day_in_thin_air_keeps_its_beam(real, tmp_path):
    site = beam_sites.by_the_minute(real, "Alamosa", beam_sites.ALAMOSA)
    ours = level_cell.run(site, tmp_path, physics={}).dsr_direct
    assert ours.sum() == pytest.approx(site.hours.direct.sum(), rel=0.03)


@pytest.mark.parametrize("place", [beam_sites.PAYERNE, beam_sites.QIQIHAR])
def test_sunshine_follows_the_measured_days(real, tmp_path, place):
    site = beam_sites.by_the_minute(real, "station", place)
    for split in ("logistic", "mueller", "erbs", "measured"):
        physics = {} if split == "measured" else {"beam": split}
        days = beam.sunshine_days(site, level_cell.run(site, tmp_path, physics, own_beam=split == "measured"))
        assert len(days) >= 15
        assert score(days.ours, days.measured).rmse < days.measured.std()
        if split == "measured":  # the errors of a split are not those of the duration
            assert days.ours.corr(days.measured) > 0.9


def test_the_clear_sky_meets_the_clear_hours_at_qoms(real):
    excess = clear_sky.excess_in_clear_hours(high(real, terrain=False)[0]).median()
    assert abs(excess["dry_air"]) < 0.015
    assert excess["li2023"] > 0.025
