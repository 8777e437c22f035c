import numpy as np
import pytest

from kernels.numerics import timeline
from kernels.numerics.timeline import Clock, Measured

HOURS = np.arange(0, 2880, 60)


def test_instants_of_a_line_give_its_hourly_means():
    clock = Clock(-180, 180, 0, 19)
    got = timeline.by_hour(timeline.interpolate(clock.starts / 10.0, clock, HOURS), clock)
    np.testing.assert_allclose(got, (HOURS + 30) / 10)


@pytest.mark.parametrize("seed", range(5))
def test_the_hourly_index_keeps_interval_means(seed):
    clock = Clock(0, 180, 180, 16)
    clear = 900 * np.maximum(np.sin(2 * np.pi * (HOURS - 100) / 1440), 0)
    reference = clear.reshape(-1, 3).mean(axis=1)
    flux = reference * np.random.default_rng(seed).uniform(0.1, 1.1, 16)
    measured = Measured(flux, np.ones(16, bool), reference, clear, reference > 150)
    index, _ = timeline.hourly_index(measured, clock, HOURS)
    np.testing.assert_allclose((index * clear).reshape(-1, 3).mean(axis=1), flux, atol=1e-3)


def test_nights_are_bridged_and_long_gaps_are_not():
    values = np.r_[0.2, np.full(3, 9.0), 0.6, np.full(40, 9.0)]
    filled = timeline.fill(values, values < 1, 60, linear=True)
    np.testing.assert_allclose(filled[:23], [0.2, 0.3, 0.4, 0.5, *[0.6] * 19], atol=1e-6)
    assert np.isnan(filled[23:]).all()
