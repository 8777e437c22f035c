"""The forcing's wind speed and precipitation, from each format's files to the hours, the points and the means."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from flows import api
from pipeline.core.base.errors import InputError
from tests.cases import DAY, LAT, LON, Case, flagged, gridded, hours, wfde5
from tests.grib_files import encoded

BOTH = ["wind_speed", "precipitation"]
SMALL = {"bounds": [90.0, 30.0, 90.05, 30.05]}
# mm in each hour of a day: dry hours, a drizzle, and a cloudburst.
RAIN = np.array([0, 0, 1e-4, 2e-4, 0, 0.3, 180, 2, 0, 0, 0, 0, 0, 0, 0.01, 0, 0, 0, 0, 0, 0, 0.5, 0.25, 1.0])


@pytest.fixture
def case(tmp_path):
    case = Case(tmp_path)
    case.clear("forcing")
    case.set(domain=SMALL, output={"variables": BOTH})
    return case


def everywhere(series):
    return np.asarray(series)[:, None, None]


def in_hour_from(starts):
    return everywhere(RAIN[starts.hour])


def in_hour_to(ends):
    return in_hour_from(ends - pd.Timedelta(hours=1))


def since_midnight(ends):
    return everywhere(RAIN.cumsum()[(ends.hour - 1) % 24])


def in_three_hours_to(ends):
    return sum(in_hour_to(ends - pd.Timedelta(hours=back)) for back in range(3))


HOURS, THIRDS, MIDDLES = hours(), hours(step=180), hours(shift=30)
SPEED = (5, "m s-1")
EAST, NORTH = (-3, "m s**-1"), (4, "m s**-1")
BY_THIRDS = RAIN.reshape(8, 3).mean(axis=1).repeat(3)
FORMATS = {
    "era5": (HOURS, {"tp": (in_hour_to(HOURS) / 1000, "m"), "u10": EAST, "v10": NORTH}, RAIN, 10),
    "era5-land": (HOURS, {"tp": (since_midnight(HOURS) / 1000, "m"), "u10": EAST, "v10": NORTH}, RAIN, 10),
    "merra2": (MIDDLES, {"PRECTOT": (in_hour_from(MIDDLES) / 3600, "kg m-2 s-1"), "SPEED": SPEED}, RAIN, 60),
    "cmfd": (THIRDS, {"prec": (in_three_hours_to(THIRDS) / 3, "mm hr-1"), "wind": SPEED}, BY_THIRDS, 10),
    "tpmfd": (HOURS, {"prcp": (in_hour_from(HOURS), "mm.hr-1"), "wind": SPEED}, RAIN, 10),
    "cldas": (HOURS, {"PRCP": (in_hour_to(HOURS), "mm"), "WIND": (5, "m/s")}, RAIN, 10),
    "gldas": (
        THIRDS,
        {"Rainf_f_tavg": (in_three_hours_to(THIRDS) / 10800, "kg m-2 s-1"), "Wind_f_inst": SPEED},
        BY_THIRDS,
        10,
    ),
    "wfde5": (
        HOURS,
        {
            "Rainf": (0.25 * in_hour_from(HOURS) / 3600, "kg m-2 s-1"),
            "Snowf": (0.75 * in_hour_from(HOURS) / 3600, "kg m-2 s-1"),
            "Wind": SPEED,
        },
        RAIN,
        10,
    ),
}


def write(case, name, **changes):
    times, variables, _, _ = FORMATS[name]
    case.forcing(gridded(times, {key: value for key, value in (variables | changes).items() if value}))
    case.set(forcing={"format": name})


def at_a_cell(dataset, name):
    return dataset[name].values[:, 2, 3]


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_its_wind_and_every_hours_precipitation(case, name):
    _, _, expected, height = FORMATS[name]
    write(case, name)
    hourly = case.run()
    # A total since midnight in float32 is good to 2e-5 mm after the cloudburst.
    np.testing.assert_allclose(at_a_cell(hourly, "precipitation"), expected, rtol=1e-4, atol=3e-5 * ("land" in name))
    np.testing.assert_allclose(hourly.wind_speed, 5, atol=0.005)
    assert hourly.wind_speed.height_m == height
    assert hourly.precipitation.cell_methods == "time: sum"
    assert all("not corrected for terrain" in hourly[variable].long_name for variable in BOTH)


def test_grib_gives_them_too(case):
    times, variables, _, _ = FORMATS["era5"]
    dataset = gridded(times, variables, LAT[::-1], dims=("valid_time", "latitude", "longitude"))
    (case.folder / "forcing" / "era5.grib").write_bytes(encoded(dataset))
    hourly = case.run(forcing={"format": "era5"})
    np.testing.assert_allclose(at_a_cell(hourly, "precipitation"), RAIN, rtol=1e-4)
    np.testing.assert_allclose(hourly.wind_speed, 5, atol=0.005)
    assert hourly.wind_speed.height_m == 10


@pytest.mark.parametrize("seed", range(3))
def test_the_total_is_kept_at_any_size_from_three_hourly_means_that_straddle_the_hours(case, seed):
    random = np.random.default_rng(seed)
    rates = 10.0 ** (2 * seed - 4) * random.gamma(0.5, size=len(THIRDS))
    is_within_day = (THIRDS.date == DAY) & (THIRDS.hour > 0)
    case.forcing(gridded(THIRDS, {"pr": (everywhere(rates * is_within_day), "mm h-1")}))
    mapping = {"precipitation": {"name": "pr", "timing": "mean", "stamp": "centre"}}
    output = {"variables": ["precipitation"], "products": ["hourly", "daily"]}
    hourly = case.run(forcing={"format": "cf", "variables": mapping}, output=output)
    total = 3 * rates[is_within_day].sum()
    np.testing.assert_allclose(hourly.precipitation.sum("time"), total, rtol=1e-3)
    np.testing.assert_allclose(case.open("daily").precipitation, total, rtol=1e-3)


def test_every_third_total_of_era5_land_keeps_the_day(case):
    case.forcing(gridded(THIRDS, {"tp": (since_midnight(THIRDS) / 1000, "m")}))
    hourly = case.run(forcing={"format": "era5-land"}, output={"variables": ["precipitation"]})
    np.testing.assert_allclose(at_a_cell(hourly, "precipitation"), BY_THIRDS, atol=3e-5)


def test_cf_amounts_are_found_by_their_standard_name_and_placed_by_their_bounds(case):
    dataset = gridded(THIRDS, {"pr": (in_three_hours_to(THIRDS), "kg m-2")})
    dataset.pr.attrs["standard_name"] = "precipitation_amount"
    dataset["bounds"] = (("time", "ends"), np.stack([THIRDS - pd.Timedelta(hours=3), THIRDS], axis=1))
    dataset.time.attrs["bounds"] = "bounds"
    case.forcing(dataset, encoding={"time": {"units": "hours since 2021-01-01"}})
    hourly = case.run(forcing={"format": "cf"}, output={"variables": ["precipitation"]})
    np.testing.assert_allclose(at_a_cell(hourly, "precipitation"), BY_THIRDS, rtol=1e-3)


def test_totals_that_waver_in_their_packing_add_no_drizzle(case):
    wavering = 0.01 + 0.001 * (HOURS.hour % 2)
    write(case, "era5-land", tp=(everywhere(wavering) / 1000, "m"))
    np.testing.assert_allclose(case.run().precipitation.sum("time"), 0.01, rtol=1e-4)


def test_a_wind_that_turns_keeps_its_speed(case):
    turning = everywhere(np.where(HOURS.hour % 2, 5, -5))
    write(case, "era5", u10=(turning, "m s-1"), v10=(0, "m s-1"))
    np.testing.assert_allclose(case.run().wind_speed, 5, atol=0.005)


def test_points_and_means_of_a_month_have_totals_and_the_height(case):
    february = hours(-24, 29 * 24, day=dt.date(2021, 2, 1))
    rising_eastwards = np.broadcast_to(1e-4 * (LON - 89) / 3600, (len(february), len(LAT), len(LON)))
    variables = {"Rainf": (rising_eastwards, "kg m-2 s-1"), "Snowf": (0, "kg m-2 s-1"), "Wind": SPEED}
    case.forcing(gridded(february, variables))
    (case.folder / "sites.csv").write_text("name,lat,lon\ncamp,30.02,90.03\n")
    daily = case.run(
        period={"start": dt.date(2021, 2, 1), "end": dt.date(2021, 2, 28)},
        inputs={"points": {"path": "sites.csv"}},
        compute={"block_days": 14},
        output={"products": ["points", "daily", "monthly", "climatology", "hourly"]},
        product="daily",
    )
    per_day = 24e-4 * (daily.lon.values - 89)
    np.testing.assert_allclose(daily.precipitation[5, 0], per_day, rtol=1e-3)
    np.testing.assert_allclose(case.open("monthly").precipitation[0, 0], per_day, rtol=1e-3)
    climatology = case.open("climatology")
    np.testing.assert_allclose(climatology.precipitation[1, 0], per_day, rtol=1e-3)
    assert climatology.precipitation[0].isnull().all()
    np.testing.assert_allclose(case.open("points").precipitation, 1.03e-4, rtol=1e-3)
    for product in ("daily", "monthly", "climatology", "points", "points_monthly"):
        assert case.open(product).wind_speed.height_m == 10
    assert api.verify(case.set()).complete


def wrf_run(case, name, began, times, per_hour):
    so_far = everywhere(per_hour * (times - began) / pd.Timedelta(hours=1))
    run = gridded(times, {"RAINC": (0.25 * so_far, "mm"), "RAINNC": (0.75 * so_far, "mm"), "U10": EAST, "V10": NORTH})
    run.attrs["SIMULATION_START_DATE"] = f"{began:%Y-%m-%d_%H:%M:%S}"
    case.forcing(run, name)
    case.set(forcing={"format": "wrf"})
    return run


def test_wrfs_totals_are_differenced_within_each_run(case):
    first, second = hours(-24, 12, 180), hours(6, 48, 180)
    wrf_run(case, "first.nc", first[0], first, per_hour=0.1)
    wrf_run(case, "second.nc", second[0], second, per_hour=2.0)
    np.testing.assert_allclose(at_a_cell(case.run(), "precipitation"), [0.1] * 12 + [2.0] * 12, rtol=1e-4)


def test_a_total_of_wrf_that_falls_is_refused(case):
    run = wrf_run(case, "run.nc", THIRDS[0], THIRDS, per_hour=4.0)
    run["RAINNC"] = (run.RAINNC % 100).assign_attrs(units="mm")
    case.forcing(run, "run.nc")
    with pytest.raises(InputError, match=r"'RAINNC'.* falls at 2021-03-10 12:00.*bucket_mm"):
        case.run()


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("wfde5", {"Snowf": None}, r"does not give precipitation, which needs 'Rainf' and 'Snowf'"),
        ("era5", {"v10": None}, r"does not give wind_speed, which needs 'u10' and 'v10'"),
        ("merra2", {"SPEED": None, "U10M": EAST, "V2M": NORTH}, r"'U10M'.* and 'V2M' differ in their height"),
    ],
)
def test_half_of_a_pair_is_refused(case, name, changes, message):
    write(case, name, **changes)
    with pytest.raises(InputError, match=message):
        case.run()


def test_rain_that_is_named_for_the_balance_still_gets_its_snow(case):
    write(case, "wfde5")
    hourly = case.run(forcing={"variables": {"precipitation": "Rainf"}})
    np.testing.assert_allclose(at_a_cell(hourly, "precipitation"), RAIN, rtol=1e-4)


def test_a_missing_value_is_refused_or_else_flagged_and_leaves_the_day_without_a_total(case):
    amounts = in_hour_to(HOURS) / 1000
    amounts[24 + 7] = np.nan
    write(case, "era5", tp=(amounts, "m"))
    with pytest.raises(InputError, match=r"'tp'.* missing values, first for 2021-03-10 06:00"):
        case.run()
    hourly = case.run(period={"allow_gaps": True}, output={"products": ["hourly", "daily"]})
    is_missing = np.isnan(at_a_cell(hourly, "precipitation"))
    assert np.flatnonzero(is_missing).tolist() == [6]
    np.testing.assert_array_equal(flagged(hourly, "missing")[:, 2, 3], is_missing)
    assert case.open("daily").precipitation.isnull().all()


def test_cells_beyond_a_land_mask_are_filled_from_their_neighbours(case):
    speed = np.full((len(HOURS), len(LAT), len(LON)), 5.0)
    speed[:, 2, 2] = np.nan
    write(case, "wfde5", Wind=(speed, "m s-1"))
    hourly = case.run()
    np.testing.assert_allclose(hourly.wind_speed, 5, atol=0.005)
    assert hourly.forcing_quality.all()


@pytest.mark.parametrize(
    ("coordinates", "others", "height"),
    [
        ({"height": 10.0}, {}, 10),
        ({"height": 2.0}, {}, 2),
        ({"height": 2.0}, {"tas": (270, "K")}, None),
        ({}, {}, None),
    ],
)
def test_a_cf_file_states_the_winds_height_unless_that_may_be_the_thermometers(case, coordinates, others, height):
    case.forcing(gridded(HOURS, {"wind_speed": (18, "km/h"), **others}).assign_coords(coordinates))
    wind = case.run(forcing={"format": "cf"}, output={"variables": ["wind_speed"]}).wind_speed
    np.testing.assert_allclose(wind, 5, atol=0.005)
    assert wind.attrs.get("height_m") == height


def test_a_store_refuses_a_wind_of_another_height(case):
    write(case, "merra2")
    case.run()
    write(case, "merra2", U10M=EAST, V10M=NORTH)
    with pytest.raises(InputError, match=r"is about 60 m .* is 10 m above the ground"):
        case.run()


def test_a_run_that_does_not_ask_reads_neither_and_can_add_them(case):
    water = {"Rainf": (1 / 3600, "kg m-2 s-1"), "Snowf": (0, "kg m-2 s-1")}
    case.forcing(wfde5(**water, Wind=(5, "furlongs")))
    before = case.run(output={"variables": ["dsr"]})
    after = case.run(output={"variables": ["dsr", "precipitation"]})
    np.testing.assert_array_equal(after.dsr, before.dsr)
    np.testing.assert_allclose(after.precipitation, 1, rtol=1e-6)
    case.run()
    assert not case.computed


def test_inspect_offers_them(case):
    case.forcing(wfde5(**FORMATS["wfde5"][1]))
    report = " ".join(str(api.inspect([case.folder / "forcing"])).split())
    assert 'also gives "wind_speed" and "precipitation"' in report
    assert "The height of the wind is 10 m" in report
