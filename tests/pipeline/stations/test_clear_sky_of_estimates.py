"""The clear-sky shortwave that `tprad station estimate` gives beside each longwave model."""

import numpy as np
import pandas as pd
import pytest

from flows import api
from pipeline.core.definitions import longwave_schemes
from pipeline.sources.stations.station import Station
from tests.cases import hours, sunshine

FIRST_RELEASE_MEAN = 303.988  # W m-2: the mean `dsr_clear` that the first release gives for this record


@pytest.fixture
def station(tmp_path):
    times = hours()
    dsr = sunshine(times, 60, np.array([30.0]), np.array([90.0])).ravel()
    temperature = 268 + 3 * np.sin(2 * np.pi * times.hour / 24)
    columns = {"time": times, "air_temperature": temperature, "relative_humidity": 40.0, "dsr": dsr}
    pd.DataFrame(columns).to_csv(tmp_path / "station.csv", index=False)
    return Station(tmp_path / "station.csv", 30, 90, 4000, utc_offset=0, stamp="start")


@pytest.mark.parametrize("models", [{"model": "mountain"}, {"model": "long2021"}, {"clear": "prata"}])
def test_an_old_model_keeps_its_clear_sky(station, models):
    assert api.station_estimate(station, **models).table.dsr_clear.mean() == pytest.approx(FIRST_RELEASE_MEAN, abs=0.01)


def test_an_old_coefficient_file_keeps_its_clear_sky(station, tmp_path):
    file = tmp_path / "fit.toml"
    file.write_text(longwave_schemes.as_toml(longwave_schemes.resolve("mountain"), {}), encoding="utf-8")
    table = api.station_estimate(station, coefficients=file).table
    assert table.dsr_clear.mean() == pytest.approx(FIRST_RELEASE_MEAN, abs=0.01)


def test_the_default_has_the_clear_sky_without_the_excess(station):
    assert 0.95 < api.station_estimate(station).table.dsr_clear.mean() / FIRST_RELEASE_MEAN < 0.975
