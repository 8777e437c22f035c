"""The annual means, and the shares of a mean's hours that are doubtful."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

from flows import api
from pipeline.core.definitions.uncertainty import CORRELATIONS
from pipeline.core.settings.dataset import DatasetTable
from pipeline.delivery.stored import StoredProduct
from pipeline.means.means import Averaging
from pipeline.operations.release import parts
from tests.cases import Case, flagged, hills, hours, sunshine, wfde5
from tests.slopes import write_polygons

SMALL = {"bounds": [90, 30, 90.05, 30.05]}
SHARES = ["doubtful_share", "interpolated_share"]
START, END = dt.date(2019, 12, 31), dt.date(2021, 1, 2)
OFFSET = 8
VARIABLES = ["dsr", "dsr_flat", "dlr", "dlr_uncertainty", "sunshine_duration", "precipitation"]


def weather(day, days):
    times = hours(-24, 24 * (days + 1), day=day)
    cloud = np.random.default_rng(0).uniform(0.4, 1, (len(times), 1, 1))
    rain = {"Rainf": (1e-4 * cloud, "kg m-2 s-1"), "Snowf": (0 * cloud, "kg m-2 s-1")}
    return wfde5(times, SWdown=(cloud * sunshine(times, 60), "W m-2"), Tair=(270 + 10 * cloud, "K"), **rain)


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    """The leap year 2020 in Beijing's days, with six instants of March that are too humid to be true."""
    case = Case(tmp_path_factory.mktemp("year"))
    case.dem(hills)
    forcing = weather(START, 370)
    forcing["Qair"].loc["2020-03-10 01:00":"2020-03-10 06:00"] = 0.011
    case.forcing(forcing)
    output = {"products": ["hourly", "annual", "climatology"], "variables": VARIABLES, "day_offset_hours": OFFSET}
    case.run(domain=SMALL, period={"start": START, "end": END}, compute={"block_days": 32}, output=output)
    return case


def local_hours(case):
    hourly = case.open()
    return hourly.assign_coords(time=hourly.time + np.timedelta64(OFFSET, "h")).sel(time="2020")


def test_a_leap_year_is_the_mean_of_its_hours_and_the_climatologys_year(year):
    annual = year.open("annual")
    assert annual.indexes["time"].equals(pd.DatetimeIndex([f"{number}-12-31 16:00" for number in (2018, 2019, 2020)]))
    assert annual.dsr[[0, 2]].isnull().all()
    assert flagged(annual, "incomplete")[[0, 2]].all()

    got = annual.isel(time=1)
    hourly = local_hours(year)
    np.testing.assert_allclose(got.dsr, hourly.dsr.mean("time"), atol=0.1)
    np.testing.assert_allclose(got.sunshine_duration, hourly.sunshine_duration.sum("time") / 366, atol=0.01)
    np.testing.assert_allclose(366 * got.precipitation, hourly.precipitation.sum("time"), rtol=1e-4)
    step = annual.dlr_uncertainty.encoding["scale_factor"]  # the day, the month and the year are each rounded to it
    remaining = CORRELATIONS["dlr_uncertainty"].remaining(366)
    np.testing.assert_allclose(got.dlr_uncertainty, remaining * hourly.dlr_uncertainty.mean("time"), atol=step)
    assert (got.dsr_count == 366 * 24).all()
    assert not flagged(annual, "incomplete")[1].any()
    for name in VARIABLES + SHARES:
        np.testing.assert_array_equal(got[name], year.open("climatology")[name].sel(period="year"))


def test_the_shares_count_the_flagged_hours_at_every_scale(year):
    hourly = local_hours(year)
    is_doubtful = xr.DataArray(np.asarray(flagged(hourly, "out_of_range")), hourly.dsr.coords)
    assert is_doubtful.sel(time="2020-03-10").sum("time").min() >= 5  # the hours between six instants
    for product, frequency in (("daily", "D"), ("monthly", "MS"), ("annual", "YS")):
        means = year.open(product).dropna("time", subset=["dsr"]).sel(time=slice(None, "2020-12-31 00:00"))
        expected = 100 * is_doubtful.resample(time=frequency).mean()
        np.testing.assert_allclose(means.doubtful_share, expected, atol=0.015)
        np.testing.assert_array_equal(means.doubtful_share == 0, expected == 0)
        assert (means.interpolated_share == 0).all()
    assert (year.open("climatology").doubtful_share.sel(period="JJA") == 0).all()
    assert year.open("annual").doubtful_share[0].isnull().all()


def test_a_part_of_the_year_computes_nothing_again(year):
    year.run(period={"start": dt.date(2020, 6, 1), "end": dt.date(2020, 6, 2)})
    year.set(period={"start": START, "end": END})
    assert not year.computed


def test_annual_means_are_compared_as_years(year, tmp_path):
    table = api.compare(year.out / "annual.zarr", year.out / "monthly.zarr", variables=["dsr"]).table
    assert table[["scale", "season"]].values.tolist() == [["annual", "all"]]
    assert table.rmse.item() < 0.06


@pytest.mark.parametrize("product", ["monthly", "annual"])
def test_means_over_time_leave_out_the_steps_beyond_the_period(year, product):
    table = api.extract(year.out, product=product, by="elevation", variables="dsr_flat").table
    expected = local_hours(year).dsr_flat.mean().item()
    assert np.average(table.dsr_flat, weights=table.area_km2) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("options", "months"),
    [
        ({"kind": "terrain"}, range(1, 13)),
        ({"start": "2020-11", "end": "2021"}, [11, 12]),
        ({"kind": "seasons"}, [1, 2, 12]),
    ],
)
def test_maps_leave_out_the_months_beyond_the_period(year, options, months):
    name = "dsr" if options.get("kind") == "terrain" else "dsr_flat"
    figure = api.plot(year.out, name, product="monthly", return_figure=True, **options)
    hourly = local_hours(year).dsr_flat
    expected = hourly.sel(time=hourly.time.dt.month.isin(list(months))).mean("time")
    np.testing.assert_allclose(figure.axes[0].images[0].get_array(), expected, atol=0.1)


@pytest.mark.parametrize("name", ["quality", "dsr_count"])
def test_flags_and_counts_are_drawn_of_the_first_whole_year(year, name):
    assert "2020-01-01 to 2020-12-31" in api.plot(year.out, name, product="annual", return_figure=True).get_suptitle()


def test_a_mask_gives_no_map_to_flags_that_all_computed_cells_share(case):
    mask = write_polygons(case.folder / "mask.geojson", west=(90, 30, 90.025, 30.05))
    case.run(domain=SMALL | {"mask": mask}, output={"products": ["daily"]}, product="daily")
    figure = api.plot(case.out, "quality", return_figure=True)
    assert [axes.get_title() for axes in figure.axes if axes.images] == ["not_computed"]
    assert "set in every computed cell: default_aerosol" in figure.get_suptitle()


def test_an_amount_of_a_year_is_said_to_be_per_day(year, tmp_path):
    options = {"product": "annual", "variables": "precipitation"}
    series = api.extract(year.out, points=(30.02, 90.02), **options)
    exported = api.export(year.out, tmp_path / "a.tif", **options)
    for result in (series, exported):
        assert "precipitation is in mm per day" in result.notes[0]
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert set(raster.units) == {"mm per day"}


def test_a_released_climatology_is_named_by_its_whole_months(year):
    (part,) = parts.divide(StoredProduct(year.out / "climatology.zarr"), None, DatasetTable())
    assert part.name == "climatology/climatology_2020-2020.nc"


@pytest.fixture
def dekad(case):
    first = dt.date(2021, 3, 1)
    case.set(domain=SMALL, period={"start": first, "end": dt.date(2021, 3, 10)}, compute={"block_days": 16})
    case.forcing(weather(first, 10))
    return case


def test_a_day_that_is_left_out_counts_as_doubtful(dekad):
    dekad.forcing(weather(dt.date(2021, 3, 1), 10).drop_sel(time="2021-03-05 06:00"))
    output = {"products": ["dekadal"], "variables": ["dsr_flat"], "min_coverage": 0.5}
    got = dekad.run(product="dekadal", output=output, period={"allow_gaps": True})
    np.testing.assert_allclose(got.doubtful_share, 10)


def test_a_three_hourly_forcing_is_interpolated_but_not_doubtful(dekad):
    dekad.forcing(weather(dt.date(2021, 3, 1), 10).isel(time=slice(None, None, 3)))
    got = dekad.run(product="dekadal", output={"products": ["dekadal"], "variables": ["air_temperature"]})
    assert (got.interpolated_share == 100).all()
    assert (got.doubtful_share == 0).all()


def test_a_store_without_shares_goes_on_and_lends_none(dekad, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(Averaging, "_keeps_shares", lambda *_: False)
        dekad.run(product="daily", output={"products": ["daily"]})
    got = dekad.run(product="dekadal", output={"products": ["daily", "dekadal", "annual"]})
    assert set(dekad.computed) == {"dekadal", "monthly", "annual"}
    assert got.dsr.notnull().all()
    for product in ("daily", "dekadal", "annual"):
        assert "doubtful_share" not in dekad.open(product)
    assert "doubtful_share" in dekad.run(product="dekadal", overwrite=True)
