"""Fetching pressure levels, and the columns of water vapour and aerosol."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from flows import api
from pipeline.core.base.errors import InputError
from pipeline.operations.fetch import era5
from tests import levels
from tests.pipeline.operations import providers

provider = providers.provider
NAMES = {"geopotential": "z", "temperature": "t", "specific_humidity": "q"}


def as_requested(request):
    year, month = int(request["year"][0]), int(request["month"][0])
    stamps = [dt.datetime(year, month, int(day), int(time[:2])) for day in request["day"] for time in request["time"]]
    pressures = [int(level) for level in request["pressure_level"]]
    dataset = levels.dataset(levels=pressures, times=pd.DatetimeIndex(stamps))
    return providers.as_netcdf(dataset[[NAMES[name] for name in request["variable"]]])


@pytest.fixture
def folder(case, provider):
    provider.make_era5 = as_requested
    case.set(inputs={"pressure_levels": {"format": "era5", "path": "levels"}})
    (case.folder / "levels").mkdir()
    return case.folder / "levels"


def fetch(case, **tables):
    return api.fetch(case.set(**tables), only=["pressure_levels"]).files


def test_preliminary_days_give_way_to_the_month_and_a_run_reads_them(case, provider, folder, monkeypatch):
    case.set(fetch={"pressure_levels": [550, 600, 650, 700, 750]})
    with monkeypatch.context() as patch:
        patch.setattr(era5, "FINAL_DAYS", 100_000)
        assert len(fetch(case)) == 3
    month = fetch(case)
    assert sorted(folder.iterdir()) == sorted(month) and not fetch(case)
    for job in provider.jobs:
        assert len(job["variable"]) * len(job["pressure_level"]) * len(job["day"]) * 24 <= 10_000
    got = case.run(output={"variables": ["air_temperature"]})
    np.testing.assert_allclose(got.air_temperature, 279, atol=0.02)


def test_files_keep_their_levels_unless_more_are_asked_for(case, provider, folder):
    levels.give(case, levels.dataset(levels=[650, 550]))
    assert not fetch(case)
    fetch(case, fetch={"pressure_levels": [600]})
    assert [job["pressure_level"] for job in provider.jobs] == [["600"]]


def test_an_empty_folder_gets_all_levels_in_requests_of_a_bearable_size(case, folder):
    table = api.fetch(case.set(), only=["pressure_levels"], dry_run=True).table
    assert table.missing.sum() == 6  # 3 variables on 20 levels, of which 13 fit into one request for March


def test_a_level_that_era5_lacks_is_refused(case, folder):
    with pytest.raises(InputError, match="pressure_levels must be among"):
        fetch(case, fetch={"pressure_levels": [625]})


def test_a_new_era5_forcing_brings_its_water_column(case, provider):
    (case.folder / "era5").mkdir()
    api.fetch(case.set(forcing={"format": "era5", "path": "era5"}))
    assert case.plan().context.config.methods["water_column"] == "forcing"


def test_the_aerosol_of_merra2_is_fetched_only_if_it_is_used(case, provider):
    (case.folder / "merra2").mkdir()
    files = api.fetch(case.set(forcing={"format": "merra2", "path": "merra2"})).files
    assert files and not any("_aer_" in path.name for path in files)
    files = api.fetch(case.set(physics={"aerosol_source": "forcing"})).files
    assert len(files) == 3 and all("_aer_" in path.name for path in files)
