"""The fit of the uncertainty, on errors that are drawn with a known deviation."""

import numpy as np
import pandas as pd
import pytest

from kernels.physics.uncertainty import is_valid
from pipeline.core.definitions.uncertainty import general_numbers
from pipeline.stations.uncertainty_fit import deviations, learn

COUNT = 20_000


def shortwave_pairs(random):
    clear = random.uniform(20, 1000, COUNT)
    flat = clear * random.uniform(0.1, 1.1, COUNT)
    return pd.DataFrame({"dsr_clear": clear, "dsr_flat": flat, "dsr_level": flat})


def test_it_finds_the_deviation_of_normal_errors_and_leaves_an_unseen_source():
    random = np.random.default_rng(1)
    pairs = shortwave_pairs(random)
    true = np.interp(pairs.dsr_flat / pairs.dsr_clear, [0.3, 0.75, 1], [0.05, 0.15, 0.03]) * pairs.dsr_clear
    true += 0.5 * np.sqrt(pairs.dsr_clear)
    pairs["error"] = random.normal(0, true)
    numbers = learn("dsr", pairs.assign(satellite_share=0), "highland")
    np.testing.assert_allclose(deviations("dsr", numbers, pairs), true, rtol=0.15)
    assert numbers[4:] == general_numbers("dsr", "highland")[4:]
    assert is_valid("dsr", numbers)
    assert learn("dsr", pairs, "highland") == 2 * numbers[:4]


def test_it_tells_night_from_day_and_covers_long_tails():
    random = np.random.default_rng(2)
    mu = random.choice([-0.5, 0.5], COUNT)
    error = random.standard_t(3, COUNT) * np.where(mu > 0, 6, 12)
    sky = {"dlr_flat": random.uniform(200, 300, COUNT), "dlr_clear": 200, "air_temperature": 270}
    pairs = pd.DataFrame(sky | {"mu": mu, "error": error})
    is_covered = np.abs(error) <= deviations("dlr", learn("dlr", pairs, "highland"), pairs)
    assert [is_covered[mu > 0].mean(), is_covered[mu < 0].mean()] == pytest.approx([0.683, 0.683], abs=0.015)


def test_too_few_pairs_give_no_figures():
    pairs = shortwave_pairs(np.random.default_rng(3)).assign(error=np.nan)
    pairs.loc[:100, "error"] = 5.0
    assert learn("dsr", pairs, "highland") is None


@pytest.mark.parametrize("numbers", [[20] * 5, [20] * 5 + [-1], [20] * 5 + [np.nan], [20] * 5 + [np.inf]])
def test_impossible_figures_are_told(numbers):
    assert not is_valid("dlr", numbers)
