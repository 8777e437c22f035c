"""Fetching as a whole: failures that hold nothing else up, waits that end, and scheduled updates."""

import contextlib
import datetime as dt
import errno
import fcntl
import functools
import types

import earthaccess
import pytest

from flows import api, scheduled
from flows.commands import runs
from pipeline.core.base.errors import InputError, RunError
from pipeline.operations.clusters import cluster
from pipeline.operations.fetch import cds, earthdata, era5, fetcher, period
from pipeline.operations.mapping import in_turn
from tests.cases import DAY, hours
from tests.pipeline.operations import providers
from tests.pipeline.operations.conftest import Processes
from tests.pipeline.operations.providers import TOKEN
from tests.pipeline.sources.test_formats import era5 as era5_layout

provider = providers.provider
MODIS = {"clouds": {"format": "mod06", "path": "modis"}}
ALBEDO = {"albedo": {"format": "mcd43c3", "path": "albedo"}}


def names_in(folder):
    return sorted(path.name[:22] for path in folder.iterdir())


def test_a_folder_without_locks_is_fetched_into(case, provider, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    api.fetch(case.set(inputs=MODIS), only=["clouds"])
    names = names_in(case.folder / "modis")
    assert names
    assert [name for name in names if name.startswith(".")] == []


def test_modis_by_day_for_both_platforms(case, provider, monkeypatch):
    file = case.set(inputs=MODIS, period={"end": dt.date(2021, 3, 11)})
    monkeypatch.setenv("EARTHDATA_TOKEN", "a-wrong-token")
    with pytest.raises(RunError, match=r"\(401\). Check your credentials"):
        api.fetch(file)
    monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
    assert [path.name[:22] for path in api.fetch(file).files] == ["MOD06_L2.A2021069.0430", "MYD06_L2.A2021069.0430"]
    assert provider.searches[-1]["temporal[]"] == ["2021-03-10T00:00:00Z,2021-03-11T23:59:59Z"]
    assert provider.searches[-1]["bounding_box"] == ["90.0,30.0,90.2,30.2"]
    assert not api.fetch(file).files


@pytest.mark.parametrize("name", ["DataGranules", "DataGranulesQuery"])
def test_either_name_of_the_query_in_earthaccess_serves(case, provider, monkeypatch, name):
    installed = "DataGranulesQuery" if hasattr(earthaccess, "DataGranulesQuery") else "DataGranules"
    query_class = getattr(earthaccess, installed)
    monkeypatch.delitem(vars(earthaccess), installed)
    monkeypatch.setitem(vars(earthaccess), name, query_class)
    assert len(api.fetch(case.set(inputs=MODIS)).files) == 2


def test_an_empty_token_does_not_hide_the_name_and_password(case, provider, monkeypatch):
    token = {"access_token": TOKEN, "expiration_date": "1/1/2100"}
    answer = types.SimpleNamespace(ok=True, json=lambda: token)
    monkeypatch.setattr(earthaccess.Auth, "_find_or_create_token", lambda auth, *credentials: answer)
    if hasattr(earthaccess.auth, "BasicAuthResponseHook"):  # earthaccess 0.15 has no such hook.
        monkeypatch.setattr(earthaccess.auth.BasicAuthResponseHook, "__call__", lambda hook, response, **_: response)
    monkeypatch.setenv("EARTHDATA_TOKEN", "")
    monkeypatch.setenv("EARTHDATA_USERNAME", "someone")
    monkeypatch.setenv("EARTHDATA_PASSWORD", "a-testing-password")
    assert len(api.fetch(case.set(inputs=MODIS)).files) == 2


def test_granules_under_any_of_the_paths_are_not_fetched_again(case, provider):
    file = case.set(inputs={"clouds": {"format": "mod06", "path": ["modis", "older"]}})
    terra, aqua = api.fetch(file).files
    for path, home in ((terra, case.folder / "modis" / "2021"), (aqua, case.folder / "older")):
        home.mkdir()
        path.rename(home / path.name)
    assert api.fetch(file).table.missing.tolist() == [0]


def test_granules_that_no_run_would_read_are_not_fetched(case, provider):
    fetched = api.fetch(case.set(inputs={"clouds": {"format": "mod06", "path": "modis/MOD06*"}}))
    assert names_in(case.folder / "modis") == ["MOD06_L2.A2021069.0430"]
    assert "MYD06_L2" in fetched.notes[-1] and "inputs.clouds.path does not match" in fetched.notes[-1]


def test_a_search_that_finds_nothing_is_noted(case, provider):
    provider.hours_of_granules = []
    fetched = api.fetch(case.set(inputs=MODIS))
    assert "Earthdata lists no file of MYD06_L2 from 2021-03-10 to 2021-03-10." in fetched.notes


@pytest.mark.parametrize("status", [403, 404, 500])
def test_files_that_cannot_be_had_hold_up_no_others(case, provider, status):
    provider.hours_of_granules = ["0400", "0405", "0410", "0415", "0420"]
    provider.refusals = {r"MOD06_L2\.A2021069\.04[01]": status}
    file = case.set(inputs=MODIS | ALBEDO)
    with pytest.raises(RunError, match=rf"MOD06_L2\.A2021069\.0415\.061\.hdf: the download failed \({status}\)"):
        api.fetch(file)
    modis = names_in(case.folder / "modis")
    assert modis[0] == "MOD06_L2.A2021069.0420" and len(modis) == 6
    assert len(names_in(case.folder / "albedo")) == 6
    provider.refusals = {}
    assert len(api.fetch(file).files) == 4


def test_a_service_that_is_down_is_given_up_and_the_others_are_asked(case, provider):
    provider.hours_of_granules = ["0400", "0405", "0410", "0415", "0420"]
    provider.refusals = {r"MOD06_L2\.A": 503}
    with pytest.raises(RunError, match="MOD06_L2 failed 3 times in a row, so it was not asked for 2 more file"):
        api.fetch(case.set(inputs=MODIS))
    assert sum("MOD06" in path for path in provider.downloads) == 3
    assert len(names_in(case.folder / "modis")) == 5


def test_an_input_without_credentials_holds_up_no_other(case, provider, monkeypatch):
    monkeypatch.delenv("CDSAPI_KEY")
    monkeypatch.setenv("CDSAPI_RC", str(case.folder / "absent"))
    with pytest.raises(InputError, match="needs CDSAPI_URL and CDSAPI_KEY"):
        api.fetch(case.set(inputs=MODIS, forcing={"format": "era5", "path": "era5"}))
    assert len(names_in(case.folder / "modis")) == 2


def test_a_key_of_the_former_climate_data_store_is_named(case, provider, monkeypatch):
    monkeypatch.setenv("CDSAPI_KEY", "1234:a-former-key")
    with pytest.raises(InputError, match="personal access token"):
        api.fetch(case.set(forcing={"format": "era5", "path": "era5"}))


def test_a_failed_job_holds_up_no_later_one(case, provider, monkeypatch):
    monkeypatch.setattr(era5, "FINAL_DAYS", 100_000)
    provider.job_status = lambda request: "failed" if request["day"] == ["09"] else "successful"
    with pytest.raises(RunError, match=r"03-09_preliminary\.nc: the Climate Data Store could not make it.*has failed"):
        api.fetch(case.set(forcing={"format": "era5", "path": "era5"}))
    assert [name[:15] for name in names_in(case.folder / "era5")] == ["era5_2021-03-10", "era5_2021-03-11"]


def test_the_wait_for_a_job_ends(case, provider, monkeypatch, caplog):
    pauses = []
    monkeypatch.setattr(cds, "time", types.SimpleNamespace(sleep=pauses.append, monotonic=lambda: sum(pauses)))
    provider.job_status = lambda request: "accepted"
    file = case.set(inputs=MODIS, forcing={"format": "era5", "path": "era5"}, fetch={"wait_minutes": 20})
    with pytest.raises(RunError, match=r"era5_2021-03\.nc: .* job 0 within 20 minutes.*fetch\.wait_minutes"):
        api.fetch(file)
    assert sum(pauses) == pytest.approx(20 * 60)
    assert caplog.text.count("waiting for job 0 of the Climate Data Store") == 1
    assert len(names_in(case.folder / "modis")) == 2


def test_a_job_that_leaves_the_queue_in_time_is_fetched(case, provider, monkeypatch):
    pauses = []
    monkeypatch.setattr(cds, "time", types.SimpleNamespace(sleep=pauses.append, monotonic=lambda: sum(pauses)))
    provider.job_status = lambda request: "running" if sum(pauses) < 600 else "successful"
    fetched = api.fetch(case.set(forcing={"format": "era5", "path": "era5"}))
    assert [path.name for path in fetched.files] == ["era5_2021-03.nc"]


def test_a_search_that_never_answers_ends(case, provider, monkeypatch):
    monkeypatch.setattr(earthdata, "SEARCH_TIMEOUT", 0.05)
    provider.silences = "granules"
    with pytest.raises(RunError, match=r"(?s)search for MOD06_L2 .*timed out.*search for MYD06_L2 .*timed out"):
        api.fetch(case.set(inputs=MODIS))


def test_a_failed_search_holds_up_no_other(case, provider):
    provider.refusals = {"short_name=MOD06": 500}
    with pytest.raises(RunError, match="search for MOD06_L2 from 2021-03-10 to 2021-03-10 failed"):
        api.fetch(case.set(inputs=MODIS))
    assert names_in(case.folder / "modis") == ["MYD06_L2.A2021069.0430"]


def test_one_function_decides_the_first_day_of_every_input(case, provider, monkeypatch):
    monkeypatch.setattr(period, "first_day", lambda config, role: DAY)
    file = case.set(inputs=MODIS, forcing={"format": "era5", "path": "era5"}, period={"start": dt.date(2019, 1, 1)})
    api.fetch(file)
    assert [(job["year"], job["month"]) for job in provider.jobs] == [(["2021"], ["03"])]
    assert {search["temporal[]"][0][:10] for search in provider.searches} == {"2021-03-10"}


@pytest.fixture
def logged_warnings(case, monkeypatch):
    """Lets a scheduled update run within the test's process, on ERA5 that lacks the day after the period."""
    logged = []
    log = types.SimpleNamespace(info=lambda text: None, warning=logged.append)
    monkeypatch.setattr(scheduled.prefect, "get_run_logger", lambda: log)
    monkeypatch.setattr(runs, "update", functools.partial(runs.update, direct=True))
    monkeypatch.setattr(cluster, "started", lambda config: contextlib.nullcontext(in_turn))
    case.clear("forcing")
    case.forcing(era5_layout(hours(-24, 30)))
    case.set(forcing={"format": "era5"}, schedule={"fetch": True}, output={"products": ["hourly", "monthly"]})
    return logged


def test_a_scheduled_update_warns_and_goes_on_without_the_provider(
    case, provider, logged_warnings, monkeypatch, caplog
):
    monkeypatch.setenv("CDSAPI_URL", f"http://127.0.0.1:{Processes.port()}")  # nothing listens there
    state = scheduled.update.fn(str(case.set()))
    assert api.status(case.set()).complete
    assert "Climate Data Store" in logged_warnings[0] and "Connection refused" in logged_warnings[0]
    assert "first month reaches beyond the period" in caplog.text
    assert state.is_completed() and state.name == "FetchIncomplete"


def test_a_scheduled_update_goes_on_after_a_client_breaks(case, logged_warnings, monkeypatch):
    def broken(*arguments):
        raise AttributeError("the client has changed")

    monkeypatch.setattr(fetcher, "fetch", broken)
    state = scheduled.update.fn(str(case.set()))
    assert api.status(case.set()).complete
    assert "AttributeError: the client has changed" in state.message
