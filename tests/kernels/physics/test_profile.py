"""The air at fixed heights, against closed forms and plain interpolation."""

import numpy as np
import pytest

from kernels.physics import profile
from tests.levels import saturation

PRESSURES = np.array([850.0, 700.0, 600.0, 500.0, 400.0])


def test_isothermal_air_has_the_barometric_pressure_within_and_beyond_the_levels():
    scale_height = 287.05 * 260 / 9.80665
    height = scale_height * np.log(1000 / PRESSURES)[:, None]
    _, log_pressure, _ = profile.at_nodes(PRESSURES, height, 260 + 0 * height, 0.5 + 0 * height, lapse_rate=0.0)
    np.testing.assert_allclose(np.exp(log_pressure[:, 0]), 1000 * np.exp(-profile.NODES / scale_height), rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_any_profile_is_linear_between_its_levels_and_its_pressure_falls(seed):
    random = np.random.default_rng(seed)
    height = np.array([1450, 3000, 4200, 5600, 7200])[:, None] + random.uniform(-300, 300, (5, 50))
    temperature = random.uniform(235, 295, height.shape)
    humidity = random.uniform(0.02, 1, height.shape)
    temperature[2, 0] = np.nan
    fields = profile.at_nodes(PRESSURES, height, temperature, humidity, lapse_rate=0.0)

    assert np.isnan(fields[:, :, 0]).all()
    assert (np.diff(fields[1, :, 1:], axis=0) < 0).all()
    for column in range(1, 50):
        for got, given in ((fields[0], temperature), (fields[2], humidity)):
            expected = np.interp(profile.NODES, height[:, column], given[:, column])
            np.testing.assert_allclose(got[:, column], expected, rtol=1e-5)


def test_era5s_humidity_is_over_ice_in_the_cold_and_over_water_in_the_warm():
    cold = 240.0
    over_ice = np.exp(9.550426 - 5723.265 / cold + 3.53068 * np.log(cold) - 0.00728332 * cold) / 100  # Murphy and Koop
    got = profile.humidity_over_water(np.array([1.0, 0.6]), np.array([cold, 280.0]))
    np.testing.assert_allclose(got, [over_ice / saturation(cold), 0.6], rtol=0.01)
