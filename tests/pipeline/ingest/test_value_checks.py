import datetime as dt

import numpy as np
import pytest
import zarr

from pipeline.core.base.errors import InputError
from pipeline.ingest import gridded_store
from tests.cases import DAY, LAT, LON, hours, level, sunshine, wfde5

TIMES = hours()
HOUR = np.arange(-24, 49)[:, None, None]
CYCLE = np.cos(2 * np.pi * (HOUR - 8) / 24) * np.ones((len(LAT), len(LON)))
WARMTH = 270 + 8 * CYCLE
SUN = sunshine(TIMES, 60)
IS_TODAY = (HOUR >= 0) & (HOUR < 24)
IS_CELL = (LAT[:, None] == 30) & (LON == 90)
TOTAL = {"name": "SWdown", "timing": "accumulation", "stamp": "start"}
RELIEF = 4000 - 2500 * IS_CELL


def packed(data, name, low, high):
    """Pack a variable in 16 bits for a range, with no care for the values outside it."""
    scale = (high - low) / 65536
    offset = (high + low) / 2
    counts = np.round((data[name].values.astype(float) - offset) / scale).astype("int64").astype("int16")
    data[name] = data[name].copy(data=counts).assign_attrs(scale_factor=scale, add_offset=offset)
    return data


def tight(data, name):
    low, high = data[name].min().item(), data[name].max().item()
    return packed(data, name, low, high + 1e-4 * (high - low))


def with_air(temperature, **others):
    return wfde5(Tair=(temperature, "K"), **others)


def with_sun(flux):
    return wfde5(SWdown=(flux, "W m-2"))


def valley():
    pressure = 101325 * (1 - 0.0065 * RELIEF / 288.15) ** 5.2559 + 50 * CYCLE
    return with_air(WARMTH + 0.0065 * (4000 - RELIEF), PSurf=(pressure, "Pa"), ASurf=(RELIEF, "m"))


def shifted(minutes):
    return with_sun(sunshine(hours(shift=-minutes), 60))


def refusal(data, check, words):
    return pytest.param(data, check, words, id=words)


REFUSED = [
    refusal(lambda: packed(with_air(WARMTH), "Tair", 250, 275), "jumps", "jumps by -2"),
    refusal(lambda: packed(with_air(WARMTH), "Tair", 266, 280), "jumps", "jumps by -1"),
    refusal(lambda: with_air(np.where(WARMTH > 275, WARMTH - 30, WARMTH)), "jumps", "wrap round"),
    refusal(lambda: packed(wfde5(LWdown=(250 + 40 * CYCLE, "W m-2")), "LWdown", 120, 270), "jumps", "LWdown"),
    refusal(lambda: packed(with_sun(SUN), "SWdown", -1, 650), "jumps", "before noon"),
    refusal(lambda: packed(valley(), "Tair", 240, 278.1), "jumps", "Tair"),
    refusal(
        lambda: packed(wfde5(Qair=(0.0015 + 0.001 * IS_CELL + 0 * CYCLE, "1")), "Qair", 0.002, 0.012), "jumps", "cells"
    ),
    refusal(lambda: with_sun(SUN * ~IS_TODAY), "zeros", "though the sun is up"),
    refusal(lambda: with_sun(SUN * ~IS_CELL), "zeros", "latitude 30, longitude 90"),
    refusal(lambda: wfde5(Qair=(0.002 * ~IS_CELL + 0 * CYCLE, "1")), "zeros", "exactly zero"),
    refusal(lambda: wfde5(Tair=((WARMTH - 290) * (HOUR != 5), "degC")), "zeros", "zero degrees"),
    refusal(lambda: with_air(np.where(IS_CELL, 271, WARMTH)), "zeros", "stuck at a constant 271 K"),
    refusal(lambda: with_air(np.where(IS_TODAY, WARMTH[24], WARMTH)), "zeros", "for a day or more"),
    refusal(lambda: shifted(480), "daylight", "8.0 hours late"),
    refusal(lambda: shifted(-60), "daylight", "1.0 hours early"),
    refusal(lambda: with_sun(SUN / 24), "daylight", "too weak"),
]


@pytest.mark.parametrize(("data", "check", "words"), REFUSED)
def test_wrong_values_are_refused_before_any_product(case, data, check, words):
    case.forcing(data())
    with pytest.raises(InputError) as raised:
        case.run(physics={"longwave": "forcing"})
    for expected in ("forcing.nc", words, f'"forcing_{check}"'):
        assert expected in str(raised.value)
    assert not list(case.out.glob("*.zarr"))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (lambda: shifted(30), "0.5 hours late"),
        (lambda: with_sun(SUN / 3), "too weak"),
        (lambda: with_sun(SUN * 1.8), "as much as"),
        (lambda: with_sun(SUN * (HOUR != 6)), "though the sun is up"),
        (lambda: with_air(WARMTH - 25 * (HOUR > 10)), "jumps by"),
        (lambda: with_air(270 + IS_CELL + 0 * CYCLE), "stuck"),
        (lambda: with_air(np.roll(WARMTH, 8, axis=0)), "warmest day after day at about 22:00"),
        (lambda: with_air(np.roll(WARMTH, -8, axis=0)), "warmest day after day at about 06:00"),
        (lambda: wfde5(Qair=(0.02, "1")), "relative humidity of 40"),
        (lambda: with_sun(np.minimum(SUN, 600)), "stays at 600 W m-2"),
    ],
)
def test_doubtful_values_are_warned_about(case, data, words):
    case.forcing(data())
    got = case.run()
    assert words in case.warnings
    assert words in " ".join(got.attrs["tprad_warnings"])


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(lambda: tight(with_air(WARMTH - 15 * (HOUR > 10)), "Tair"), id="front"),
        pytest.param(lambda: tight(tight(valley(), "Tair"), "PSurf"), id="relief"),
        pytest.param(lambda: tight(with_air(np.where(LON > 90, 285 + 0.2 * CYCLE, WARMTH)), "Tair"), id="coast"),
        pytest.param(lambda: tight(with_sun(SUN * np.where(IS_TODAY, 0.03, 1)), "SWdown"), id="dark day"),
        pytest.param(lambda: tight(with_sun(SUN * np.where(HOUR % 24 > 6, 0.04, 1)), "SWdown"), id="afternoon storms"),
        pytest.param(lambda: wfde5(Tair=(np.round(WARMTH - 273), "degC")), id="thaw"),
        pytest.param(lambda: with_air(270 + 9 * np.exp(-((HOUR - 18) ** 2) / 30) + 0 * CYCLE), id="foehn at night"),
        pytest.param(lambda: wfde5(Qair=(0.0053, "1")), id="fog"),
    ],
)
def test_real_weather_passes_in_silence(case, data):
    case.forcing(data())
    case.run()
    assert "`accept`" not in case.warnings


@pytest.mark.parametrize("month", [6, 10, 12])
def test_midnight_sun_and_polar_night_pass(case, month):
    day = dt.date(2021, month, 15)
    times = hours(day=day)
    cloud = np.random.default_rng(month).uniform(0.15, 1, (len(times), 1, 1))
    case.dem(level, (89.3, 77.3, 91.0, 79.0))
    case.forcing(wfde5(times, LAT + 48, SWdown=(cloud * sunshine(times, 60, LAT + 48), "W m-2")))
    case.set(domain={"bounds": [90.0, 78.0, 90.2, 78.2]}, period={"start": day, "end": day})
    case.run(output={"variables": ["dsr"]})
    assert "`accept`" not in case.warnings


def test_a_steady_half_hour_is_warned_about_under_a_dull_sky(case):
    times = hours(-24, 18 * 24)
    case.forcing(wfde5(times, SWdown=(0.6 * sunshine(times + dt.timedelta(minutes=30), 60), "W m-2")))
    case.run(period={"end": DAY + dt.timedelta(15)}, output={"variables": ["dsr_flat"]})
    assert "hours early" in case.warnings


def test_one_hour_of_energy_in_a_total_of_three_is_named(case):
    times = hours(step=180)
    case.forcing(wfde5(times, SWdown=(1.4 * 3600 * sunshine(times, 180), "J m-2")))
    case.run(forcing={"format": "cf", "variables": {"dsr": TOTAL}}, output={"variables": ["dsr"]})
    assert "holds one hour's energy" in case.warnings


def test_a_store_that_was_made_despite_the_sun_says_so(case):
    case.run()
    attrs = zarr.open_group(case.out / "hourly.zarr", mode="r+").attrs
    attrs["tprad_warnings"] = ["forcing.nc: its daily cycle disagrees with the sun: it runs 8.0 hours late"]
    case.run()
    assert "holds days whose shortwave did not fit the sun" in case.warnings
    assert case.computed == {}


def test_a_dew_point_far_above_the_temperature_is_refused(case):
    case.forcing(with_air(WARMTH, Qair=None, dew=(WARMTH + 8, "K")))
    with pytest.raises(InputError, match=r"dew point 8\.0 K above"):
        case.run(forcing={"variables": {"dew_point": "dew"}})


def test_a_refusal_holds_until_it_is_overruled_and_that_makes_nothing_stale(case):
    case.forcing(with_sun(SUN * ~IS_CELL))
    for _ in range(2):
        with pytest.raises(InputError, match="forcing_zeros"):
            case.run()
    case.run(inputs={"accept": ["forcing_zeros"]})
    assert "zero" not in case.warnings
    case.run(inputs={"accept": []})
    assert case.computed == {}


def test_a_nightly_update_refuses_one_day_in_local_time(case):
    case.forcing(wfde5(hours(-24, 95)))
    case.run(period={"end": DAY + dt.timedelta(2)})
    case.forcing(wfde5(hours(96, 119), SWdown=(sunshine(hours(88, 111), 60), "W m-2")), "new.nc")
    with pytest.raises(InputError, match=r"new\.nc.*disagrees with the sun"):
        case.run(period={"end": DAY + dt.timedelta(4)})


def test_the_tiles_of_the_ingest_change_no_finding(case, monkeypatch):
    lat = np.arange(29.7, 30.5, 0.02)
    lon = np.arange(89.7, 90.9, 0.02)
    flux = sunshine(TIMES, 60, lat, lon)
    flux[:, np.random.default_rng(2).random(flux.shape[1:]) < 0.01] = 0
    case.forcing(wfde5(TIMES, lat, lon, SWdown=(flux, "W m-2")))
    case.set(domain={"bounds": [89.8, 29.8, 90.8, 30.4]})
    messages = []
    for values_at_once in (1, 3_000_000):
        monkeypatch.setattr(gridded_store, "VALUES_AT_ONCE", values_at_once)
        with pytest.raises(InputError, match="sun is up") as raised:
            case.run()
        messages.append(str(raised.value))
    assert messages[0] == messages[1]
