"""Fetching the forcing: what is missing is judged by what the files hold, and no content is ever lost."""

import datetime as dt
import io
import zipfile

import numpy as np
import pytest
import xarray as xr

from flows import api
from pipeline.core.base.errors import InputError, RunError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import Span, midnight
from pipeline.core.settings.load import load_config
from pipeline.operations.fetch import era5, period
from pipeline.sources.gridded import header
from pipeline.sources.gridded.catalogue import AbsentError
from pipeline.sources.gridded.raw import RawQuantity
from tests.cases import BOUNDS, DAY, LAT, LON, hours, level, same_values
from tests.pipeline.operations import providers
from tests.pipeline.operations.providers import CONTENT, as_netcdf, era5_dataset, merra2_dataset, merra2_name
from tests.pipeline.sources.test_formats import era5 as era5_layout

provider = providers.provider
FEBRUARY = {"start": dt.date(2021, 2, 1), "end": dt.date(2021, 2, 28)}
WIDER = {"bounds": [90.0, 30.0, 92.6, 30.2]}
NEVER = 100_000  # days until a month is final


@pytest.fixture
def folder(case):
    """An empty folder for ERA5, which the configuration names."""
    case.set(forcing={"format": "era5", "path": "era5"})
    (case.folder / "era5").mkdir()
    return case.folder / "era5"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def missing(case):
    return api.fetch(case.set(), dry_run=True).table.missing.sum()


def fetch_preliminary(case, monkeypatch, **tables):
    with monkeypatch.context() as patch:
        patch.setattr(era5, "FINAL_DAYS", NEVER)
        return api.fetch(case.set(**tables)).files


def test_preliminary_era5_days_give_way_to_the_final_month(case, provider, folder, monkeypatch):
    days = fetch_preliminary(case, monkeypatch)
    assert [path.name for path in days] == [f"era5_2021-03-{day}_preliminary.nc" for day in ("09", 10, 11)]
    assert not fetch_preliminary(case, monkeypatch)
    api.fetch(case.set())
    assert list(contents(folder)) == ["era5_2021-03.nc"]
    last = provider.jobs[-1]
    assert (len(provider.jobs), last["area"], len(last["day"]), len(last["time"])) == (4, [32, 89, 29, 92], 31, 24)


def test_a_store_follows_fetched_era5_from_preliminary_to_final(case, provider, folder, monkeypatch):
    def weather(request):
        first = dt.date(*(int(request[part][0]) for part in ("year", "month", "day")))
        warmth = 275 if len(request["day"]) > 1 else 270
        return as_netcdf(era5_layout(hours(0, 24 * len(request["day"]) - 1, day=first), t2m=(warmth, "K")))

    provider.make_era5 = weather
    file = case.set(
        period={"start": dt.date(2021, 3, 30), "end": dt.date(2021, 4, 5)},
        output={"variables": ["dlr", "air_temperature"]},
        compute={"block_days": 1},
    )
    fetch_preliminary(case, monkeypatch)
    np.testing.assert_allclose(case.run().air_temperature, 270, atol=0.02)
    monkeypatch.setattr(era5, "FINAL_DAYS", (dt.date.today() - dt.date(2021, 4, 15)).days)
    assert [path.name for path in api.fetch(file).files] == ["era5_2021-03.nc"]
    assert not api.status(file).complete
    got = case.run()
    assert 3 <= case.computed["hourly"] <= 4  # March's days, and those of April that read its last night
    np.testing.assert_allclose(got.air_temperature.sel(time=slice("2021-03-31T22")), 275, atol=0.02)
    np.testing.assert_allclose(got.air_temperature.sel(time=slice("2021-04-01", None)), 270, atol=0.02)
    same_values(got, case.run(output={"path": "afresh"}))


def test_the_final_month_holds_the_area_and_variables_of_the_days_it_replaces(case, provider, folder, monkeypatch):
    fetch_preliminary(case, monkeypatch, domain=WIDER, physics={"shortwave": "cloud_water"})
    api.fetch(case.set(domain={"bounds": BOUNDS}, physics={"shortwave": "forcing"}))
    assert list(contents(folder)) == ["era5_2021-03.nc"]
    final = xr.load_dataset(folder / "era5_2021-03.nc")
    assert final.longitude.max() == 94 and {"tclw", "tciw"} <= set(final)


def test_a_preliminary_day_with_a_variable_of_the_user_is_kept(case, provider, folder, monkeypatch):
    enriched = fetch_preliminary(case, monkeypatch)[1]
    day = xr.load_dataset(enriched)
    day.assign(blh=day.t2m * 0).to_netcdf(enriched)
    fetched = api.fetch(case.set())
    assert sorted(contents(folder)) == [enriched.name, "era5_2021-03.nc"]
    assert any(f"{enriched.name}: preliminary, but kept" in note for note in fetched.notes)
    assert missing(case) == 0


def test_a_link_to_a_preliminary_day_does_not_replace_it(case, provider, folder, monkeypatch):
    for number, day in enumerate(fetch_preliminary(case, monkeypatch)):
        (folder / f"link{number}.nc").symlink_to(day)
    api.fetch(case.set())
    (final,) = folder.glob("era5_*")
    np.testing.assert_array_equal(xr.load_dataset(final).valid_time, hours(-24, 47))


def test_preliminary_days_before_the_first_day_to_fetch_become_final_too(case, provider, folder, monkeypatch):
    fetch_preliminary(case, monkeypatch)
    monkeypatch.setattr(period, "first_day", lambda settings, role: dt.date(2021, 4, 1))
    api.fetch(case.set(period={"end": dt.date(2021, 4, 2)}))
    assert not list(folder.glob("*preliminary*"))
    assert provider.jobs[-2]["day"] == ["09", "10", "11"]


def test_days_left_beside_their_final_month_are_removed_without_a_download(case, provider, folder, monkeypatch):
    fetch_preliminary(case, monkeypatch)
    days = contents(folder)
    api.fetch(case.set())
    for name, content in days.items():
        (folder / name).write_bytes(content)
    assert missing(case) == 0 and len(contents(folder)) == 4
    api.fetch(case.set())
    assert list(contents(folder)) == ["era5_2021-03.nc"] and len(provider.jobs) == 4


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda request: CONTENT, "cannot be read as forcing"),
        (lambda request: as_netcdf(era5_dataset(request).drop_vars("d2m")), "without all of 'd2m' for 2021-03-09"),
        (lambda request: as_netcdf(era5_dataset(request).isel(valid_time=slice(250))), "for 2021-03-11"),
    ],
    ids=["unreadable", "a variable short", "hours short"],
)
def test_a_faulty_final_month_is_not_kept_and_replaces_nothing(case, provider, folder, monkeypatch, make, complaint):
    fetch_preliminary(case, monkeypatch)
    before = contents(folder)
    provider.make_era5 = make
    with pytest.raises(RunError, match=rf"era5_2021-03\.nc: the provider sent .*{complaint}"):
        api.fetch(case.set())
    assert contents(folder) == before


def test_an_answer_in_a_zip_archive_is_judged_by_all_its_members(case, provider, folder):
    def zipped(request):
        dataset = era5_dataset(request)
        totals = ["ssrd", "strd", "fdir"]
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr("data_stream-oper_stepType-accum.nc", as_netcdf(dataset[totals]))
            archive.writestr("data_stream-oper_stepType-instant.nc", as_netcdf(dataset.drop_vars(totals)))
        return stream.getvalue()

    provider.make_era5 = zipped
    assert len(api.fetch(case.set()).files) == 1
    assert missing(case) == 0


def test_a_wider_domain_is_fetched_beside_the_files_that_are_there(case, provider, folder):
    case.dem(level, bounds=(89.3, 29.3, 93.3, 31.0))
    api.fetch(case.set())
    before = contents(folder)
    with pytest.raises(InputError, match="Add files for that area"):
        case.plan(domain=WIDER)
    assert len(api.fetch(case.set()).files) == 1
    assert before.items() < contents(folder).items()
    assert case.run().dlr.notnull().all()
    assert missing(case) == 0


def test_further_variables_are_fetched_alone_and_make_no_unit_stale(case, provider, folder):
    api.fetch(case.set())
    case.run()
    before = contents(folder)
    api.fetch(case.set(physics={"shortwave": "cloud_water"}))
    assert provider.jobs[-1]["variable"] == ["total_column_cloud_liquid_water", "total_column_cloud_ice_water"]
    assert before.items() < contents(folder).items()
    assert not api.plan(case.set(output={"path": "modelled"})).problems
    assert api.status(case.set(physics={"shortwave": "forcing"}, output={"path": "out"})).complete


def test_the_files_of_the_user_count_whatever_their_names(case, provider, folder):
    weather = era5_layout()
    (folder / "2021").mkdir()
    weather[["ssrd", "z"]].to_netcdf(folder / "2021" / "sun.nc")
    air = weather.drop_vars(["ssrd", "z"])
    air.sel(longitude=slice(None, 90.0)).to_netcdf(folder / "west.nc")
    assert missing(case) == 1
    air.sel(longitude=slice(90.1, None)).to_netcdf(folder / "east.nc")
    assert api.fetch(case.set()).table.missing.tolist() == [0]
    assert not provider.jobs


def test_a_record_is_extended_with_its_own_variables_and_only_its_missing_days(case, provider, folder):
    era5_layout(hours(-24 * 9, 23)).to_netcdf(folder / "era5_2021-03.nc")
    before = contents(folder)
    api.fetch(case.set())
    (job,) = provider.jobs
    assert job["day"] == [str(day) for day in range(11, 32)]
    assert {providers.ERA5[name][0] for name in job["variable"]} == {"ssrd", "t2m", "d2m", "sp", "z"}
    assert before.items() < contents(folder).items()
    assert case.run().dlr.notnull().all()


def test_a_damaged_file_is_named_and_left_alone(case, provider, folder):
    (folder / "era5_2021-03.nc").write_bytes(CONTENT)
    fetched = api.fetch(case.set())
    assert len(fetched.files) == 1 and (folder / "era5_2021-03.nc").read_bytes() == CONTENT
    assert any("era5_2021-03.nc cannot be read as forcing" in note for note in fetched.notes)


@pytest.mark.parametrize(
    ("changes", "forcing", "complaint"),
    [
        (lambda data: data.assign_coords(latitude=LAT[::-1] + 0.1), {}, "on another grid than the provider's"),
        (lambda data: data.rename(t2m="tas"), {"variables": {"air_temperature": "tas"}}, "another name than 't2m'"),
        (lambda data: data, {"utc_offset_hours": 8}, "utc_offset_hours would shift"),
    ],
    ids=["grid", "name", "clock"],
)
def test_files_that_a_run_could_not_join_to_the_record_are_not_fetched(
    case, provider, folder, changes, forcing, complaint
):
    changes(era5_layout(hours(-24, 60))).to_netcdf(folder / "mine.nc")
    case.set(forcing=forcing)
    assert missing(case) == 0
    with pytest.raises(InputError, match=complaint):
        api.fetch(case.set(period={"end": DAY + dt.timedelta(3)}))
    assert not provider.jobs


def test_a_pattern_that_would_hide_the_fetched_files_is_refused(case, provider, folder):
    with pytest.raises(InputError, match=r"inputs\.forcing\.path does not match era5_2021-03\.nc"):
        api.fetch(case.set(forcing={"path": "era5/ERA5-*.nc"}))
    assert not provider.jobs


def test_a_fetch_opens_no_file_that_an_earlier_one_has_read(case, provider, folder, monkeypatch):
    era5_layout().to_netcdf(folder / "mine.nc")
    case.run()
    api.fetch(case.set())
    monkeypatch.setattr(header, "fields", lambda *arguments: pytest.fail("a header was read again"))
    assert missing(case) == 0
    assert api.verify(case.set()).complete


@pytest.mark.parametrize("file_format", ["era5", "merra2"])
def test_the_budget_gets_all_its_inputs(case, provider, file_format):
    forcing = {"format": file_format, "path": "fetched"}
    api.fetch(case.set(forcing=forcing))
    case.set(period=FEBRUARY, output={"products": ["budget"]}, budget={"formula": "nagqu"}, compute={"block_days": 32})
    api.fetch(case.set())
    budget = case.run(product="budget")
    assert "budget: the forcing has no" not in case.warnings
    for name in ("albedo", "dsr", "planetary_albedo", "olr", "net_toa", "net_surface"):
        assert budget[name].notnull().all(), name
    assert missing(case) == 0


def test_era5_land_is_asked_for_its_own_snow_cover(case, provider, monkeypatch):
    provider.make_era5 = lambda request: as_netcdf(era5_dataset(request, spacing=0.1))
    forcing = {"format": "era5-land", "path": "land"}
    fetch_preliminary(case, monkeypatch, forcing=forcing, output={"products": ["budget"]})
    asked = {providers.ERA5[name][0] for name in provider.jobs[-1]["variable"]}
    assert asked == {"t2m", "d2m", "sp", "ssrd", "strd", "tp", "skt", "snowc", "fal"}
    assert not fetch_preliminary(case, monkeypatch)


def snow_cover(case):
    span = Span(midnight(DAY), midnight(DAY + dt.timedelta(1)))
    return RawQuantity(load_config(case.set()), "snow_cover", span)


def test_the_snow_cover_of_era5_follows_from_each_hour_of_mass_and_density(case, folder):
    water = np.array([0, 0.005, 0.005, 0.03, 10])[:, None, None]  # m
    density = np.array([100, 200, 100, 300, 300])[:, None, None]  # kg m-3
    era5_layout(hours(0, 4), sd=(water, "m of water equivalent"))[["sd"]].to_netcdf(folder / "sd.nc")
    earlier = np.concatenate([[[[150]]], density])
    era5_layout(hours(-1, 4), rsn=(earlier, "kg m**-3"))[["rsn"]].to_netcdf(folder / "rsn.nc")
    case.set(output={"products": ["budget"]})
    source = snow_cover(case)
    # The depths are 0, 2.5, 5, 10 and 3333 cm, and 10 cm cover a cell.
    np.testing.assert_allclose(source.values(slice(0, 5), Window(0, 0, 1, 1)).ravel(), [0, 0.25, 0.5, 1, 1], atol=1e-6)
    assert {path.name for path in source.files} == {"sd.nc", "rsn.nc"}


def test_a_budget_without_a_term_for_snow_does_not_read_it(case, folder):
    snow = {"sd": (0.005, "m of water equivalent"), "rsn": (200, "kg m**-3")}
    era5_layout(lat=LAT, lon=LON, **snow).to_netcdf(folder / "mine.nc")
    case.set(output={"products": ["budget"]}, budget={"formula": "lhasa"})
    with pytest.raises(AbsentError, match="no snow_cover"):
        snow_cover(case)


def test_merra2_is_fetched_for_the_days_and_collections_that_the_files_lack(case, provider):
    case.clear("forcing")
    before, after = DAY - dt.timedelta(1), DAY + dt.timedelta(1)
    for day in (before, DAY):
        case.forcing(merra2_dataset("M2T1NXRAD", day), f"my_sun_{day}.nc")
    for day in (before, after):
        case.forcing(merra2_dataset("M2T1NXSLV", day), f"my_air_{day}.nc")
    subset = case.forcing(merra2_dataset("M2T1NXSLV", DAY)[["PS"]], merra2_name("M2T1NXSLV", DAY))
    content = subset.read_bytes()
    fetched = api.fetch(case.set(forcing={"format": "merra2"}))
    assert [path.name for path in fetched.files] == [
        "MERRA2_400.tavg1_2d_rad_Nx.20210311.nc4",
        "MERRA2_400.tavg1_2d_slv_Nx.20210310.whole.nc4",
    ]
    assert subset.read_bytes() == content
    assert case.run().dlr.notnull().all()
    assert missing(case) == 0


def test_a_lesser_variable_counts_only_where_it_serves_the_whole_period(case, provider):
    """A run prefers T2M to TLML throughout, so T2M for the new day alone would leave the old ones without air."""
    case.clear("forcing")
    for day in period.days_between(DAY - dt.timedelta(1), DAY + dt.timedelta(1)):
        parts = [merra2_dataset(name, day) for name in ("M2T1NXRAD", "M2T1NXFLX")]
        case.forcing(xr.merge([*parts, merra2_dataset("M2T1NXSLV", day)[["PS"]]]), f"{day}.nc")
    case.set(forcing={"format": "merra2"})
    assert missing(case) == 0
    api.fetch(case.set(period={"end": DAY + dt.timedelta(1)}, output={"variables": ["dlr", "air_temperature"]}))
    np.testing.assert_allclose(case.run().air_temperature, 270, atol=0.02)
