"""What the `highland` longwave takes from a forcing's own longwave and cloud cover, also under a low sun."""

import datetime as dt

import numpy as np
import pytest

from pipeline.core.base.errors import InputError
from pipeline.operations.fetch import needs
from tests.cases import DAY, LAT, LON, cos_zenith, flagged, hours, level, sunshine, wfde5

SMALL = {"bounds": [90.0, 30.0, 90.05, 30.05]}
VARIABLES = ["dlr_flat", "dlr_clear", "cloud_fraction"]
MIDNIGHT, NOON = 18, 6  # hours of the UTC day at 90 E
WINTER = dt.date(2023, 12, 21)
BLACK = 5.670374419e-8 * 270**4


def run(case, forcing, longwave="highland", **tables):
    case.clear("forcing")
    case.forcing(forcing)
    tables = {"domain": SMALL, "output": {"variables": VARIABLES}} | tables
    return case.run(overwrite=True, physics={"longwave": longwave}, **tables).isel(lat=0, lon=0)


def at_night(usual, by_night):
    is_night = sunshine(hours(), 60) < 1
    return np.where(is_night, by_night, usual)


def test_the_forcings_longwave_tells_of_a_cloudy_night(case):
    clear = run(case, wfde5(LWdown=(205, "W m-2"))).dlr_flat
    cloudy = run(case, wfde5(LWdown=(at_night(205, 285), "W m-2"))).dlr_flat
    assert cloudy[MIDNIGHT] - clear[MIDNIGHT] == pytest.approx(0.6 * (285 - 205), abs=1)
    assert cloudy[NOON] == pytest.approx(clear[NOON], abs=1)


def test_a_bias_that_the_sunlight_contradicts_is_not_taken_on(case):
    dull = {"SWdown": (0.6 * sunshine(hours(), 60), "W m-2")}
    runs = [run(case, wfde5(LWdown=(flux, "W m-2"), **dull)) for flux in (140, 170, 280, 310)]
    means = [each.dlr_flat.mean() for each in runs]
    clear_to_overcast = 0.98 * BLACK - runs[0].dlr_clear.mean()
    assert means[0] == pytest.approx(means[1], abs=0.5)
    assert means[2] == pytest.approx(means[3], abs=0.5)
    assert means[3] - means[0] == pytest.approx(0.6 * 2 * 0.3 * clear_to_overcast, abs=0.5)


def test_cloud_cover_alone_tells_of_a_cloudy_night(case):
    case.set(forcing={"variables": {"cloud_cover": "cover"}})
    clear = run(case, wfde5(LWdown=None, cover=(0.1, "1"))).dlr_flat
    cloudy = run(case, wfde5(LWdown=None, cover=(at_night(0.1, 1), "1"))).dlr_flat
    assert 15 < cloudy[MIDNIGHT] - clear[MIDNIGHT] < 35


@pytest.mark.parametrize("last_hour", [2, -60], ids=["in the period", "before it"])
def test_a_feed_that_loses_its_longwave_is_flagged_and_warned_of(case, last_hour):
    never = run(case, wfde5(LWdown=None))
    assert not flagged(never, "cloud_interpolated")[NOON]
    assert "into the longwave" not in case.warnings

    case.forcing(wfde5(hours(-100, last_hour))[["LWdown"]], "longwave.nc")
    lost = case.run(output={"path": "lost"}).isel(lat=0, lon=0)
    assert flagged(lost, "cloud_interpolated")[NOON]
    assert "puts a step into the longwave" in case.warnings
    np.testing.assert_array_equal(lost.dlr_flat[NOON:], never.dlr_flat[NOON:])


def test_blocks_do_not_show(case):
    times = hours(-48, 120)
    generator = np.random.default_rng(0)
    noise = generator.uniform(size=(4, len(times), len(LAT), len(LON)))
    forcing = wfde5(
        times,
        SWdown=(noise[0] * sunshine(times, 60), "W m-2"),
        LWdown=(150 + 60 * noise[1], "W m-2"),
        Tair=(267 + 6 * noise[2], "K"),
        Qair=(0.001 + 0.002 * noise[3], "kg kg-1"),
    )
    period = {"end": DAY + dt.timedelta(2)}
    daily, whole = (run(case, forcing, period=period, compute={"block_days": days}) for days in (1, 8))
    np.testing.assert_array_equal(daily.dlr_flat, whole.dlr_flat)


def test_fetch_asks_for_both_fields(case):
    highland = needs.quantities(case.plan(physics={"longwave": "highland"}).context.config)
    mountain = needs.quantities(case.plan(physics={"longwave": "mountain"}).context.config)
    assert highland - mountain == {"dlr", "cloud_cover"}


def far_north(case, lat, sky, longwave=None):
    """A forcing for midwinter, whose sky lets through some share of the sunlight, and the tables that go with it."""
    case.dem(level, (89.5, lat - 0.3, 90.6, lat + 0.3))
    times, rows = hours(day=WINTER), lat + np.array([-0.25, 0, 0.25])
    sunlight = 1400 * cos_zenith(times + dt.timedelta(minutes=30), rows, LON).clip(0)
    forcing = wfde5(times, rows, SWdown=(sky * sunlight, "W m-2"), LWdown=longwave and (longwave, "W m-2"))
    domain = {"bounds": [90.0, lat, 90.05, lat + 0.05]}
    return forcing, {"domain": domain, "period": {"start": WINTER, "end": WINTER}, "terrain": {"search_km": 1}}


def test_the_shortwave_of_a_low_sun_tells_overcast_from_clear(case):
    forcing, tables = far_north(case, 61, sky=0.15)
    overcast = run(case, forcing, **tables)
    assert "neither longwave nor cloud cover" in case.warnings
    assert flagged(overcast, "low_sun")[NOON]
    assert overcast.cloud_fraction.min() > 0.6

    clear = run(case, far_north(case, 61, sky=0.7)[0], **tables)
    assert clear.cloud_fraction.max() < 0.05
    assert overcast.dlr_flat.mean() > clear.dlr_flat.mean() + 15


def test_an_old_method_warns_of_a_low_sun_and_of_no_other(case):
    run(case, wfde5(), "mountain")
    assert "10 degrees" not in case.warnings
    forcing, tables = far_north(case, 61, sky=0.2, longwave=270)
    run(case, forcing, "mountain", **tables)
    assert "may then take an overcast sky for clear" in case.warnings


def test_the_polar_night_follows_the_forcings_longwave(case):
    forcing, tables = far_north(case, 79, sky=0, longwave=285)
    overcast = run(case, forcing, **tables)
    assert "10 degrees" not in case.warnings
    assert flagged(overcast, "cloud_interpolated").all()
    clear = run(case, far_north(case, 79, sky=0, longwave=200)[0], **tables)
    assert (clear.dlr_flat + 35 < overcast.dlr_flat).all()
    assert (overcast.dlr_flat < BLACK).all()


@pytest.mark.parametrize(("method", "longwave"), [("mountain", 285), ("highland", None)])
def test_the_plan_refuses_a_polar_night_of_which_nothing_tells(case, method, longwave):
    forcing, tables = far_north(case, 79, sky=0, longwave=longwave)
    with pytest.raises(InputError, match="the sun does not rise"):
        run(case, forcing, method, **tables)
    tables["period"]["allow_gaps"] = True
    assert run(case, forcing, method, **tables).dlr_flat.isnull().all()


def test_the_plan_refuses_a_sun_that_only_grazes_the_horizon(case):
    """At the solstice the noon sun is 90 - 23.44 - latitude degrees high: 0.3 here, and 2.1 for the look-alike."""
    forcing, tables = far_north(case, 66.25, sky=0.5)
    with pytest.raises(InputError, match="only by about a degree"):
        run(case, forcing, **tables)
    forcing, tables = far_north(case, 64.5, sky=0.5)
    assert run(case, forcing, **tables).dlr_flat.notnull().all()


def test_missing_values_in_the_forcings_longwave_are_warned_of(case):
    forcing = wfde5()
    forcing.LWdown[24 + NOON : 24 + NOON + 3] = np.nan
    assert flagged(run(case, forcing), "cloud_interpolated")[NOON + 1]
    assert "'LWdown' (dlr) has 3 missing values" in case.warnings


def test_a_cell_without_any_weather_is_not_taken_for_a_lost_longwave(case):
    forcing = wfde5()
    for name in ("SWdown", "LWdown", "Tair", "Qair", "PSurf"):
        forcing[name][:, 2, 2] = np.nan
    run(case, forcing)
    assert "filled from neighbours" in case.warnings
    assert "into the longwave" not in case.warnings


def test_the_plan_refuses_a_polar_night_after_the_forcings_longwave_has_ended(case):
    forcing, tables = far_north(case, 79, sky=0, longwave=285)
    case.forcing(forcing.drop_vars("LWdown"))
    case.forcing(forcing[["LWdown"]].isel(time=slice(40)), "longwave.nc")
    tables["period"]["end"] = WINTER + dt.timedelta(1)
    with pytest.raises(InputError, match="first on 2023-12-22, the sun does not rise"):
        case.run(**tables)
