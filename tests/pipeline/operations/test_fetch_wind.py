"""Fetching the wind and the precipitation, from the providers on loopback."""

import numpy as np
import pytest

from flows import api
from tests.pipeline.operations import providers

provider = providers.provider
ALL = {"variables": ["dsr", "wind_speed", "precipitation"]}


def test_era5_is_asked_for_them_only_once_they_are_wanted(case, provider):
    api.fetch(case.set(forcing={"format": "era5", "path": "fetched"}))
    theirs = ["total_precipitation", "10m_u_component_of_wind", "10m_v_component_of_wind"]
    assert set(theirs).isdisjoint(provider.jobs[-1]["variable"])
    api.fetch(case.set(output=ALL))
    assert provider.jobs[-1]["variable"] == theirs
    hourly = case.run()
    np.testing.assert_allclose(hourly.wind_speed, 5, atol=0.005)
    np.testing.assert_allclose(hourly.precipitation, 0.02, rtol=1e-4)


def test_merra2_brings_the_wind_at_ten_metres(case, provider):
    api.fetch(case.set(forcing={"format": "merra2", "path": "fetched"}, output=ALL))
    hourly = case.run()
    assert hourly.wind_speed.height_m == 10
    assert float(hourly.precipitation.mean()) == pytest.approx(5e-6 * 3600, rel=1e-4)
