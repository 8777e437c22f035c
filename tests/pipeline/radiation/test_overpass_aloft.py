"""The overpass product with pressure levels, and with the forcing's columns."""

import numpy as np

from tests import levels, plain
from tests.cases import HEIGHT, flagged, wfde5
from tests.granules import mod06, overpass


def test_the_air_comes_from_the_levels_at_the_time_of_the_overpass(case):
    mod06(case, 1, 0)
    without = overpass(case, "air_temperature")
    new = levels.dataset()
    hour = new.valid_time.dt.hour
    levels.give(case, new.assign(t=(new.t + hour).assign_attrs(units="K")))
    got = overpass(case, "air_temperature", "pressure", overwrite=True)
    np.testing.assert_allclose(got.air_temperature, levels.steep(HEIGHT) + 4.5, atol=0.02)
    np.testing.assert_allclose(got.pressure, levels.pressure(levels.steep, HEIGHT), atol=0.15)
    np.testing.assert_allclose(got.dsr, without.dsr, rtol=2e-3)


def test_the_clear_sky_takes_the_forcings_columns(case):
    case.forcing(wfde5(tau=(0.3, "1"), o3=(350, "DU"), prw=(9.0, "kg m-2")))
    case.set(forcing={"variables": {"aod": "tau", "ozone_column": "o3", "water_column": "prw"}})
    mod06(case, 1, 0)
    got = overpass(case, "aod", "ozone", physics={"albedo": 0.2, "clear_sky": "li2023"})
    mu, _, above = plain.sun(got.observation_time.values, got.lat.values[:, None], got.lon.values)
    _, total = plain.shortwave(mu, 616, 0.9, 350, 0.3, black=0.2)
    np.testing.assert_allclose(got.dsr, above * mu * total, rtol=1e-3)
    np.testing.assert_allclose(got.aod, 0.3, atol=1e-3)
    assert not (flagged(got, "default_aerosol") | flagged(got, "default_ozone")).any()
