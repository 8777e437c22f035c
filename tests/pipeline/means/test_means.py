import datetime as dt

import numpy as np
import pytest
import xarray as xr

from tests import granules
from tests.cases import DAY, flagged, hills, hours, same_values, sunshine, wfde5

START, END = dt.date(2020, 1, 25), dt.date(2020, 3, 2)
ALL = ["hourly", "daily", "dekadal", "monthly", "climatology"]


def weather(seed=0):
    times = hours(-24, 24 * 40, day=START)
    cloud = np.random.default_rng(seed).uniform(0.4, 1, (len(times), 1, 1))
    return wfde5(times, SWdown=(cloud * sunshine(times, 60), "W m-2"), Tair=(260 + 10 * cloud, "K"))


@pytest.fixture
def leap(case):
    case.dem(hills)
    case.forcing(weather())
    case.set(period={"start": START, "end": END}, compute={"block_days": 16}, domain={"bounds": [90, 30, 90.1, 30.1]})
    return case


@pytest.mark.parametrize("offset", [0, 8, -5])
def test_means_equal_xarrays_across_a_leap_day(leap, offset):
    hourly = leap.run(output={"products": ALL, "day_offset_hours": offset})
    for scale in ALL[1:4]:
        got = leap.open(scale)
        for n, (start, stop) in enumerate(got.time_bounds.values):
            own, whole = (
                hourly.sel(time=slice(start, stop - np.timedelta64(1, "m"))),
                (stop - start) // np.timedelta64(1, "h"),
            )
            if len(own.time) == whole:
                np.testing.assert_allclose(
                    got[["dsr", "dlr"]].isel(time=n).to_array(), own[["dsr", "dlr"]].mean("time").to_array(), atol=0.1
                )
                assert (got.dsr_count[n] == whole).all()
            assert (got.dsr[n].isnull() == flagged(got, "incomplete")[n]).all()
            assert got.dsr[n].isnull().all() == (len(own.time) < whole)
    local = leap.open("dekadal").indexes["time"] + dt.timedelta(hours=offset)
    assert local.strftime("%m-%d %H").tolist() == ["01-21 00", "02-01 00", "02-11 00", "02-21 00", "03-01 00"]
    climatology, february = leap.open("climatology"), leap.open("monthly").isel(time=1)
    np.testing.assert_array_equal(climatology.dsr.sel(period="Feb"), february.dsr)
    assert february.dsr_count.min() == 29 * 24
    assert climatology.dsr.drop_sel(period="Feb").isnull().all()

    alone = leap.run(
        product="monthly", output={"products": ["monthly"], "path": "alone"}, compute={"tile_size": 8, "block_days": 7}
    )
    same_values(alone.isel(time=1), february)
    assert not (leap.out / "hourly.zarr").exists()


@pytest.mark.parametrize("products", [ALL, ALL[1:]])
def test_means_follow_their_sources_and_a_part_of_the_period_loses_nothing(leap, products):
    leap.run(
        product="daily", output={"products": products, "day_offset_hours": 8}, period={"end": dt.date(2020, 2, 20)}
    )
    leap.run(product="daily", period={"end": END})
    changed = weather()
    changed["SWdown"].loc["2020-02-17"] *= 0.5
    leap.forcing(changed)
    leap.run(product="daily", period={"start": dt.date(2020, 2, 16), "end": dt.date(2020, 2, 18)})
    leap.run(product="daily", period={"start": START, "end": END})
    stepwise = [leap.open(name) for name in products]
    leap.run(product="daily")
    assert not leap.computed
    leap.run(product="daily", output={"path": "whole"})
    for name, got in zip(products, stepwise, strict=True):
        same_values(got, leap.open(name))
    leap.run(product="daily", period={"start": dt.date(2020, 2, 16), "end": dt.date(2020, 2, 18)})
    assert not leap.computed


def test_a_gap_leaves_the_month_missing_unless_the_user_accepts_it(leap):
    leap.forcing(weather().drop_sel(time="2020-02-10 06:00"))
    got = leap.run(
        product="monthly", output={"products": ["monthly"], "variables": ["dsr"]}, period={"allow_gaps": True}
    ).isel(time=1)
    assert got.dsr.isnull().all()
    assert (got.dsr_count == 29 * 24 - 1).all()
    got = leap.run(product="monthly", output={"min_coverage": 0.05}, overwrite=True)
    np.testing.assert_allclose(got.dsr[1], leap.open("daily").dsr.sel(time="2020-02").mean("time"), atol=0.051)
    assert flagged(got, "incomplete").all()
    assert got.dsr[[0, 2]].isnull().all()


def test_overpass_means_say_what_they_are(case):
    del case.settings["inputs"]["forcing"]
    for day in range(1, 8):
        granules.mod06(case, path=20 * day, day=day)
    period = {"start": DAY, "end": DAY + dt.timedelta(10)}
    instants = granules.overpass(case, output={"products": ["overpass", "dekadal", "annual"]}, period=period)
    got = case.open("overpass_terra_dekadal").sel(time="2021-03-11")
    xr.testing.assert_allclose(got.dsr.drop_vars("time"), instants.dsr.mean("time"), atol=0.051)
    assert (got.dsr_count == 7).all()
    assert "at overpass time" in got.dsr.long_name
    annual = case.open("overpass_terra_annual")
    assert "at overpass time" in annual.dsr.long_name
    assert annual.dsr.isnull().all()
    assert case.open("overpass_aqua_dekadal").dsr.isnull().all()
