"""Forcing with only some hours, another calendar, a stated zone or doubtful timing: the right values, or the cause."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flows import api
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import Span, midnight
from pipeline.core.settings.load import load_config
from pipeline.operations import reprocess
from pipeline.sources.gridded import calendars, daylight, time_zones
from pipeline.sources.gridded.raw import RawQuantity
from tests.cases import DAY, LAT, LON, cos_zenith, flagged, gridded, hours, same_values, sunshine, wfde5

HOUR = pd.Timedelta(hours=1)
JUNE = dt.date(2021, 6, 20)  # the sun rises before 00 UTC
ONLY_DSR = {"variables": ["dsr"]}


def download(product, of_day=range(24), day=DAY, first=-47, last=72):
    """Some hours of each day of ERA5 or ERA5-Land."""
    times = hours(first, last, day=day)
    amounts = {"ssrd": 3600 * sunshine(times - HOUR, 60), "strd": np.full((len(times), 1, 1), 3600 * 230.0)}
    amounts["tp"] = np.full((len(times), 1, 1), 1e-3)
    if product == "era5-land":
        days = (times - HOUR).normalize()
        amounts = {n: np.concatenate([v[days == d].cumsum(axis=0) for d in days.unique()]) for n, v in amounts.items()}
    variables = {name: (values, "m" if name == "tp" else "J m**-2") for name, values in amounts.items()}
    variables |= {"t2m": (270, "K"), "d2m": (260, "K"), "sp": (61600, "Pa")}
    return gridded(times, variables).isel(time=times.hour.isin(of_day))


def run_on(case, dataset, format, day=DAY, **tables):
    case.forcing(dataset)
    return case.run(forcing={"format": format}, period={"start": day, "end": day}, **tables)


def assert_true_sunshine(got, day=DAY, atol=3):
    cell = got.isel(lat=0, lon=0)
    truth = sunshine(hours(0, 23, day=day), 60, [cell.lat.item()], [cell.lon.item()]).ravel()
    np.testing.assert_allclose(cell.dsr, truth, atol=atol)


def raw_values(case, quantity, day=DAY):
    span = Span(midnight(day), midnight(day + dt.timedelta(1)))
    raw = RawQuantity(load_config(case.set()), quantity, span)
    return raw.during(span).values(raw.times.touching(*span), raw.source_grid.window)


def told(case, **tables):
    plan = case.plan(**tables)
    return "\n".join([*plan.warnings, *plan.readings])


@pytest.mark.parametrize("product", ["era5", "era5-land"])
@pytest.mark.parametrize(("first", "step"), [(0, 2), (1, 3), (5, 6)])
def test_every_few_hours_give_the_whole_day(case, product, first, step):
    dataset = download(product, range(first, 24, step), JUNE)
    got = run_on(case, dataset, product, JUNE, physics={"longwave": "forcing"}, output={"variables": ["dsr", "dlr"]})
    assert_true_sunshine(got, JUNE, atol=20)
    np.testing.assert_allclose(got.dlr, 230, atol=1.5)
    assert flagged(got, "time_interpolated").all()
    assert not flagged(got, "out_of_range").any()
    assert "disagrees" not in case.warnings
    np.testing.assert_allclose(raw_values(case, "precipitation", JUNE), 24, rtol=1e-4)


@pytest.mark.parametrize("product", ["era5", "era5-land"])
@pytest.mark.parametrize("of_day", [range(0, 24, 3), range(0, 16, 3)], ids=["whole", "daytime"])
def test_a_download_of_just_the_period_covers_it(case, product, of_day):
    dataset = download(product, of_day).sel(time=str(DAY))
    assert_true_sunshine(run_on(case, dataset, product, output=ONLY_DSR), atol=20)


def test_a_comparison_keeps_single_hours_as_hours(case):
    case.forcing(download("era5", range(0, 24, 3)))
    case.set(forcing={"format": "era5"})
    values = raw_values(case, "dsr")[:, 0, 0]
    assert np.isfinite(values[:12]).nonzero()[0].tolist() == [2, 5, 8, 11]


def test_a_change_of_step_is_named(case):
    case.forcing(download("era5", range(0, 24, 3), last=24))
    case.forcing(download("era5", first=25), "later.nc")
    with pytest.raises(InputError, match="step of 180 minutes there, and of 60 at other times"):
        case.run(forcing={"format": "era5"})


@pytest.mark.parametrize("product", ["era5", "era5-land"])
@pytest.mark.parametrize("day", [DAY, JUNE])
def test_daytime_hours_give_the_whole_shortwave(case, product, day):
    got = run_on(case, download(product, range(15), day), product, day, output=ONLY_DSR)
    assert_true_sunshine(got, day)
    assert not flagged(got, "missing").any()
    assert "since the sun is down" in told(case)
    whole = sunshine(hours(0, 23, day=day), 60, [30.0], [90.0])
    assert raw_values(case, "dsr", day).mean() == pytest.approx(whole.mean(), rel=0.01)


@pytest.mark.parametrize(
    ("product", "of_day"), [("era5", range(0, 24, 3)), ("era5-land", range(15)), ("era5-land", range(1, 24, 3))]
)
def test_a_store_that_grows_from_the_newest_file_alone_equals_one_run(case, product, of_day):
    dataset = download(product, of_day, JUNE, first=-23, last=95)
    dataset["t2m"] += np.random.default_rng(1).uniform(0, 5, dataset.t2m.shape)
    products = {"products": ["hourly", "daily"], **ONLY_DSR}
    case.set(forcing={"format": product}, output=products, compute={"block_days": 1})
    for number, (_, one_day) in enumerate(dataset.resample(time="1D")):
        if number != 1:
            case.clear("forcing")
        case.forcing(one_day, f"{number}.nc")
        if number:
            grown = case.run(period={"start": JUNE, "end": JUNE + dt.timedelta(number - 1)})
    assert case.open("daily").dsr.notnull().all()
    case.clear("forcing")
    case.forcing(dataset)
    same_values(case.run(output={"path": "other"}, compute={"block_days": 4}), grown)


def test_one_day_of_daytime_instants_is_enough(case):
    times = hours(0, 13)
    dataset = gridded(times, {"SWDN": (sunshine(times, 0), "W m-2"), "TAIR": (270, "K")})
    assert_true_sunshine(run_on(case, dataset, "cldas", output=ONLY_DSR), atol=15)


def test_missing_daylight_stays_a_gap(case):
    with pytest.raises(InputError, match=r"\(01:00 to 14:00 UTC\), and the sun is up in the domain for \S+ 00:00"):
        run_on(case, download("era5", range(1, 15), JUNE), "era5", JUNE, output=ONLY_DSR)


def test_longwave_needs_the_nights(case):
    with pytest.raises(InputError, match="the longwave and the air need the nights"):
        run_on(case, download("era5", range(15)), "era5")


def test_darkness_is_that_of_the_whole_domain():
    random = np.random.default_rng(12)
    times = pd.Timestamp("2021-01-01") + pd.to_timedelta(random.integers(0, 525600, 300), "min")
    minutes = times.values.astype("datetime64[m]").astype(np.int64)
    for _ in range(10):
        west, south = random.uniform(-180, 140), random.uniform(-85, 55)
        highest = cos_zenith(times, np.linspace(south, south + 30, 31), np.linspace(west, west + 40, 41)).max((1, 2))
        is_clear_cut = np.abs(highest) > 0.015  # the series that gives the truth is good to half a degree
        is_dark = daylight.is_dark(minutes, 0, (west, south, west + 40, south + 30))
        assert (is_dark == (highest < 0))[is_clear_cut].all()


def test_dates_of_365_day_years_keep_their_names():
    numbers = np.random.default_rng(3).integers(0, 24 * 365 * 200, 500)
    units = "hours since 1900-01-01"
    named = xr.decode_cf(xr.Dataset({"t": ("t", numbers, {"units": units, "calendar": "noleap"})})).t.values
    stamps, _ = calendars.with_leap_days(calendars.decode(numbers, units, "noleap", ""), closes_day=False)
    assert stamps[:500].astype("datetime64[m]").tolist() == [dt.datetime(*time.timetuple()[:4]) for time in named]


def test_a_leap_day_repeats_the_day_before(case):
    leap_day = dt.date(2020, 2, 29)
    times = hours(-72, 96, day=leap_day)
    dataset = wfde5(times, Tair=(260.0 + times.day.values[:, None, None] / 2, "K"))
    case.forcing(dataset.convert_calendar("noleap"))
    period = {"start": leap_day - dt.timedelta(1), "end": leap_day + dt.timedelta(1)}
    noon = case.run(period=period, output={"variables": ["dsr", "air_temperature"]}).isel(
        time=[6, 30, 54], lat=0, lon=0
    )
    np.testing.assert_allclose(noon.air_temperature, [274, 274, 260.5], atol=0.02)
    assert noon.dsr[1] == pytest.approx(noon.dsr[0], abs=1)
    assert flagged(noon, "time_interpolated").values.tolist() == [False, True, False]
    assert "29 February repeats the 28th" in told(case)

    case.forcing(dataset.sel(time=times.day != 29))
    with pytest.raises(InputError, match=r"Only 29 February is missing.*noleap"):
        case.run(output={"path": "other"})


def test_daily_totals_stay_whole_over_a_leap_day(case):
    leap_day = dt.date(2020, 2, 29)
    case.forcing(download("era5-land", day=leap_day).convert_calendar("noleap"))
    case.set(forcing={"format": "era5-land"})
    for day in (leap_day - dt.timedelta(1), leap_day):
        np.testing.assert_allclose(raw_values(case, "dlr", day), 230, atol=0.01)


def test_years_of_360_days_are_refused(case):
    case.forcing(wfde5().convert_calendar("360_day", align_on="date"))
    with pytest.raises(InputError, match=r"360_day.*30 February.*Convert it"):
        case.run()


@pytest.mark.parametrize(
    ("text", "minutes", "is_applied"),
    [
        ("+08:00", 480, True),
        ("-6", -360, True),
        ("+0545", 345, True),
        ("UTC+8", 480, False),
        ("8:00", 480, False),
        ("Asia/Kathmandu", 345, False),
        ("(Beijing time)", 480, False),
        ("CST", None, False),
        ("UTC", 0, False),
    ],
)
def test_zones_in_units(text, minutes, is_applied):
    _, zone = time_zones.split_units(f"hours since 2021-01-01 00:00:00 {text}")
    assert zone == (text, minutes, is_applied)


@pytest.mark.parametrize("origin", ["1900-1-1", "1900-01-01 00:00:0.0", "2000-01-01T03:00", "1970-01-01 12"])
def test_units_without_a_zone(origin):
    assert time_zones.split_units(f"hours since {origin}") == (f"hours since {origin}", None)


def by_beijing_clock(zone_in_units="", **attrs):
    units = f"hours since {DAY} 00:00:00 {zone_in_units}".strip()
    return wfde5().assign_coords(time=("time", np.arange(-24, 49) + 8, {"units": units})).assign_attrs(attrs)


def test_an_offset_in_the_units_is_applied_once(case):
    expected = case.run()
    case.forcing(by_beijing_clock("+08:00"))
    same_values(case.run(output={"path": "other"}), expected)
    with pytest.raises(InputError, match="a second time"):
        case.run(output={"path": "third"}, forcing={"utc_offset_hours": 8})


@pytest.mark.parametrize("stated", [{"zone_in_units": "UTC+8"}, {"time_zone": "Asia/Shanghai"}])
def test_any_other_stated_zone_must_be_configured(case, stated):
    case.forcing(by_beijing_clock(**stated))
    with pytest.raises(InputError, match=r"utc_offset_hours is 0\. Set it to 8.*forcing_times"):
        case.run(period={"allow_gaps": True})
    assert_true_sunshine(case.run(forcing={"utc_offset_hours": 8}))


def test_a_stale_zone_can_be_overruled(case):
    case.forcing(wfde5().assign_attrs(timezone="BJT"))
    assert_true_sunshine(case.run(inputs={"accept": ["forcing_times"]}))


def with_bounds(values, **attrs):
    times = hours()
    dataset = gridded(times, {"dsr": (values, "W m-2")})
    dataset.dsr.attrs |= attrs
    dataset["time_bnds"] = (("time", "nv"), np.stack([times, times + HOUR], axis=1))
    dataset.time.attrs["bounds"] = "time_bnds"
    dataset.time.encoding["units"] = "hours since 2000-01-01"
    return dataset


@pytest.mark.parametrize(
    ("attrs", "mapping", "words"),
    [
        ({}, {}, "time bounds but no cell_methods"),
        ({}, {"timing": "instant"}, None),
        ({"cell_methods": "time: mean"}, {}, None),
        ({"cell_methods": "area: mean time: point"}, {}, None),
        ({"cell_methods": "time: point"}, {"stamp": "end"}, "'point' in time by its cell_methods"),
        ({"cell_methods": "time: area: mean"}, {"timing": "instant"}, "is read as instants"),
        ({"cell_methods": "time: mean"}, {"stamp": "end"}, "time bounds of 60 minutes that start +0"),
        ({"GRIB_stepType": "avg"}, {"timing": "instant"}, "by its GRIB_stepType"),
        ({"GRIB_stepType": "accum"}, {}, None),
    ],
)
def test_doubts_about_the_timing_are_named(case, attrs, mapping, words):
    case.forcing(with_bounds(sunshine(hours(), 0), **attrs))
    text = told(case, forcing={"format": "cf", "variables": {"dsr": mapping}}, output=ONLY_DSR)
    assert (words or "") in text
    assert ("forcing_times" in text) == bool(words)


def test_instants_keep_their_time_despite_bounds(case):
    dataset = with_bounds(sunshine(hours(), 0), cell_methods="time: point")
    assert_true_sunshine(run_on(case, dataset, "cf", output=ONLY_DSR), atol=15)


@pytest.mark.parametrize(("step", "is_doubted"), [(1, False), (3, True)])
def test_one_hours_energy_taken_for_that_of_a_step(case, step, is_doubted):
    case.forcing(download("era5", range(0, 24, step)))
    dsr = {"name": "ssrd", "timing": "accumulation", "stamp": "end"}
    text = told(case, forcing={"format": "cf", "variables": {"dsr": dsr}}, output=ONLY_DSR)
    assert ("one hour's energy" in text) == is_doubted


def wrf(first, last, began=None, kelvin=270.0):
    """A file of a run that `began` at that hour, by default with the file's first frame, which has no radiation."""
    times = hours(first, last)
    lat, lon = np.meshgrid(LAT, LON, indexing="ij")
    is_warm = (np.arange(first, last + 1) != (first if began is None else began))[:, None, None]
    variables = {"SWDOWN": (sunshine(times, 0) * is_warm, "W m-2"), "GLW": (230 * is_warm, "W m-2")}
    variables |= {"SWDDIR": (0.7 * variables["SWDOWN"][0], "W m-2"), "T2": (kelvin, "K"), "Q2": (0.002, "kg kg-1")}
    variables |= {"XLAT": (lat[None], "degree_north"), "XLONG": (lon[None], "degree_east")}
    dims = ("Time", "south_north", "west_east")
    dataset = gridded(times, variables, dims=dims).drop_vars(dims)
    dataset["Times"] = ("Time", np.array(times.strftime("%Y-%m-%d_%H:%M:%S"), "S19"))
    start = times[0] if began is None else pd.Timestamp(DAY) + began * HOUR
    return dataset.assign_attrs(
        START_DATE=f"{times[0]:%Y-%m-%d_%H:%M:%S}", SIMULATION_START_DATE=f"{start:%Y-%m-%d_%H:%M:%S}"
    )


WRF = {"forcing": {"format": "wrf"}, "output": {"variables": ["dsr", "dsr_direct", "dlr", "air_temperature"]}}


@pytest.mark.parametrize("began", [None, -24], ids=["cold start", "restart"])
def test_the_earlier_of_two_runs_counts_even_when_archived(case, began):
    case.clear("forcing")
    earlier = case.forcing(wrf(-24, 12), "z.nc")
    case.forcing(wrf(0, 36, began, kelvin=275), "a.nc")
    got = case.run(**WRF)
    np.testing.assert_allclose(got.air_temperature[:, 0, 0], [270] * 12 + [272.5] + [275] * 11, atol=0.02)
    assert_true_sunshine(got, atol=15)

    earlier.unlink()
    case.forcing(wrf(24, 60, kelvin=280), "b.nc")
    same_values(case.run().air_temperature, got.air_temperature)


def test_a_store_that_took_cold_starts_for_darkness_is_not_continued(case):
    case.forcing(xr.concat([wrf(first, first + 23) for first in (-18, 6, 30)], "Time"))
    case.run(**WRF)
    case.run()
    path = case.out / "inputs.json"
    without_facts = json.loads(path.read_text(), object_hook=lambda d: {k: d[k] for k in d if k != "time_facts"})
    path.write_text(json.dumps(without_facts))
    with pytest.raises(InputError, match=r"cold starts for real values, first at \S+ 06:00.*tprad reprocess"):
        case.run()
    assert reprocess.choose_target(load_config(case.set()), None, (), upgrade=False).config.version == "v2"


def test_files_of_one_run_must_agree(case):
    case.forcing(wrf(-24, 48))
    case.forcing(wrf(-24, 48, kelvin=275), "other.nc")
    with pytest.raises(InputError, match="different values"):
        case.run(**WRF)


@pytest.mark.parametrize(("length", "is_joined"), [(23, True), (23, False), (30, True)])
def test_cold_starts_are_no_black_cloud(case, length, is_joined):
    case.clear("forcing")
    runs = [wrf(first, first + length) for first in (-42, -18, 6, 30)]
    for number, dataset in enumerate([xr.concat(runs, "Time")] if is_joined else runs):
        case.forcing(dataset, f"{number}.nc")
    got = case.run(physics={"longwave": "forcing"}, **WRF).isel(lat=[0], lon=[0])
    assert_true_sunshine(got, atol=15)
    np.testing.assert_allclose(got.dlr, 230, atol=1.5)
    np.testing.assert_allclose(got.dsr_direct[4:8], 0.7 * got.dsr[4:8], rtol=0.02)
    assert flagged(got, "time_interpolated").values.nonzero()[0].tolist() == ([5, 6] if length == 23 else [])


@pytest.mark.parametrize(
    ("product", "of_day"), [("era5", range(0, 24, 3)), ("era5", range(15)), ("era5-land", range(1, 24, 3))]
)
def test_a_product_agrees_with_its_own_forcing_in_a_comparison(case, product, of_day):
    domain = {"bounds": [89.85, 29.85, 90.15, 30.15]}
    run_on(case, download(product, of_day), product, domain=domain, output={"variables": ["dsr_flat"]})
    scores = api.compare(case.set(), [case.folder / "forcing"], format=product).table
    assert len(scores)
    assert (scores.rmse < 3).all()
