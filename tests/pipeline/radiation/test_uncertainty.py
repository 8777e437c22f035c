"""The standard deviations of the hours and of their means, through whole runs."""

import datetime as dt

import numpy as np
import pytest
import xarray as xr

from pipeline.core.definitions import uncertainty_figures as fitted
from tests import cases
from tests.cases import Case
from tests.pipeline.ingest import test_second_shortwave as second

BOTH = ["dsr_uncertainty", "dlr_uncertainty"]
SMALL = {"bounds": [90.0, 30.0, 90.05, 30.05]}


def by_covariance(deviations, quantity):
    """The deviation of the mean of whole days of equal hours, from the covariance of every two hours that count."""
    persistent, daily, hours_in_a_day = fitted.CORRELATIONS[quantity]
    days = np.repeat(np.arange(len(deviations) // 24), hours_in_a_day)
    correlation = persistent + daily * (days[:, None] == days) + (1 - persistent - daily) * np.eye(len(days))
    return deviations.mean(axis=0) * np.sqrt(correlation.mean())


@pytest.fixture(scope="module")
def hills(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("hills"))
    case.dem(cases.hills)
    fluxes = ["dsr_level", "dsr_flat", "dsr_clear", "dlr_level"]
    return case.run(output={"variables": fluxes + BOTH})


def assert_documented_form(lit, source):
    *shares, low_sun = fitted.SHORTWAVE[source]
    share = np.interp(lit.dsr_flat / lit.dsr_clear, [0.3, 0.75, 1], shares)
    expected = (share * lit.dsr_clear + low_sun * np.sqrt(lit.dsr_clear)) * (0.15 + 0.85 * lit.dsr_level / lit.dsr_flat)
    np.testing.assert_allclose(lit.dsr_uncertainty, expected, atol=0.7)


def test_the_shortwave_has_the_documented_form_in_sun_and_shade(hills):
    lit = hills.where(hills.dsr_flat > 20)
    assert_documented_form(lit, "reanalysis")
    assert (lit.dsr_level / lit.dsr_flat).min() < 0.5


@pytest.mark.parametrize("form, source", [("cf", "satellite"), ("himawari", "fy4")])
def test_each_hour_has_the_figures_of_the_source_that_served_it(case, form, source):
    if form == "cf":
        morning = cases.hours(3, 6, step=30)
        second.write(case, second.dull(morning), morning)
    else:
        second.write_scans(case, first=3, last=6)
    variables = ["dsr_level", "dsr_flat", "dsr_clear", "dsr_uncertainty"]
    hours = case.run(inputs={"shortwave": {"format": form, "path": "satellite"}}, output={"variables": variables})
    assert_documented_form(hours.isel(time=4), source)
    assert_documented_form(hours.isel(time=9), "reanalysis")


def test_the_shortwave_is_certain_at_night_and_the_longwave_is_not(hills):
    night = hills.isel(time=slice(14, 22))
    assert (night.dsr_uncertainty == 0).all()
    figures = fitted.LONGWAVE["highland"][3:]
    assert min(figures) - 0.3 <= night.dlr_uncertainty.min() <= night.dlr_uncertainty.max() <= max(figures) + 0.3


def test_they_can_be_added_to_an_output_that_lacks_their_fluxes(case, hills):
    case.dem(cases.hills)
    before = case.run(output={"variables": ["dsr", "dlr"]})
    after = case.run(output={"variables": ["dsr", "dlr", *BOTH]})
    xr.testing.assert_equal(after[["dsr", "dlr"]], before[["dsr", "dlr"]])
    xr.testing.assert_equal(after[BOTH], hills[BOTH])


def test_an_older_longwave_has_its_own_figures(case):
    hours = case.run(physics={"longwave": "forcing"}, output={"variables": ["dlr_uncertainty"]})
    figures = fitted.LONGWAVE["forcing"]
    assert min(figures) - 0.3 <= hours.dlr_uncertainty.min()
    assert hours.dlr_uncertainty.max() > max(fitted.LONGWAVE["highland"])


def test_a_missing_flux_has_no_deviation(case):
    forcing = cases.wfde5()
    forcing["SWdown"][:, 2, 2] = np.nan
    case.forcing(forcing)
    variables = ["dsr_level", "dlr_level", *BOTH]
    hours = case.run(period={"allow_gaps": True}, physics={"empty_cells": "missing"}, output={"variables": variables})
    for quantity in ("dsr", "dlr"):
        is_missing = hours[f"{quantity}_level"].isnull()
        assert 0 < is_missing.mean() < 1
        np.testing.assert_array_equal(hours[f"{quantity}_uncertainty"].isnull(), is_missing)


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("season"))
    case.forcing(cases.wfde5(cases.hours(-24, 93 * 24, day=dt.date(2021, 3, 1))))
    case.run(
        domain=SMALL,
        period={"start": dt.date(2021, 3, 1), "end": dt.date(2021, 5, 31)},
        compute={"block_days": 32},
        output={"variables": BOTH, "products": ["hourly", "daily", "dekadal", "monthly", "climatology"]},
    )
    return case


@pytest.mark.parametrize("quantity, step", [("dsr", 1), ("dlr", 0.25)])
def test_the_means_allow_for_correlated_errors(season, quantity, step):
    name = f"{quantity}_uncertainty"
    hours = season.open()[name].values
    for product, days in (("daily", 1), ("dekadal", 10), ("monthly", 31)):
        expected = by_covariance(hours[: 24 * days], quantity)
        np.testing.assert_allclose(season.open(product)[name][0], expected, atol=step, rtol=0)
    climatology = season.open("climatology")[name]
    np.testing.assert_array_equal(climatology[2], season.open("monthly")[name][0])
    np.testing.assert_allclose(climatology.sel(period="MAM"), by_covariance(hours, quantity), atol=step, rtol=0)


def test_the_means_are_the_same_without_stored_hours_and_on_other_tiles(case):
    case.dem(cases.hills)
    stored = case.run(product="daily", output={"variables": BOTH, "products": ["hourly", "daily"]})
    direct = case.run(product="daily", compute={"tile_size": 16}, output={"path": "other", "products": ["daily"]})
    xr.testing.assert_equal(direct[BOTH], stored[BOTH])
