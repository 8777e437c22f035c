"""Fetching albedo and snow, from the providers on loopback."""

import numpy as np
import pytest

from flows import api
from tests.pipeline.operations import providers

provider = providers.provider


@pytest.mark.parametrize(
    ("name", "collections"),
    [("mod10a1", ["MOD10A1", "MYD10A1"]), ("mod10a2", ["MOD10A2", "MYD10A2"]), ("mcd43a3", ["MCD43A3"])],
)
def test_only_the_tiles_of_the_domain(case, provider, name, collections):
    provider.hours_of_granules = ["h25v05", "h25v06", "h26v05"]  # the domain only borders on the second
    file = case.set(inputs={"albedo": {"format": name, "path": "snow"}})
    names = [path.name for path in api.fetch(file, only=["albedo"]).files if ".h2" in path.name]
    assert names == [f"{collection}.A2021069.h25v05.061.hdf" for collection in collections]


@pytest.mark.parametrize("name", ["era5", "merra2"])
def test_a_new_output_runs_on_the_fetched_albedo(case, provider, name):
    api.fetch(case.set(forcing={"format": name, "path": "fetched"}, output={"variables": ["dsr", "albedo"]}))
    np.testing.assert_allclose(case.run().albedo, 0.6, atol=1e-6)


def test_a_feed_without_albedo_gets_it_only_when_it_is_named(case, provider):
    api.fetch(case.set(forcing={"format": "era5", "path": "era5"}, physics={"albedo_source": "input_or_constant"}))
    assert "forecast_albedo" not in provider.jobs[-1]["variable"]
    assert not api.fetch(case.set(physics={"albedo_source": "input_or_forcing"})).files
    api.fetch(case.set(forcing={"variables": {"albedo": "fal"}}))
    assert provider.jobs[-1]["variable"] == ["forecast_albedo"]
