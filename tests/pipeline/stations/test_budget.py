"""The radiation balance. Check values are those of the method's specification."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flows import api
from kernels.physics import budget
from kernels.physics.budget import Month
from pipeline.core.base.period import Span, midnight
from pipeline.core.definitions import budget_coefficients
from pipeline.core.settings.load import load_config
from pipeline.sources.gridded.raw import RawQuantity
from pipeline.sources.stations.station import Station
from tests import granules, plain
from tests.cases import DAY, HEIGHT, LAT, LON, flagged, gridded, hours, sunshine

WINTER, SUMMER = (0.997, 271, 28, 1, 0.25, 0.02), (1.0, 288.5, 62, 120, 0.75, 0)
COLUMNS = ["pressure", "air_temperature", "relative_humidity", "precipitation", "cloud_fraction", "snow_cover_fraction"]
ALBEDO = {"lhasa": (0.2531, 0.17), "nagqu": (0.2074, 0.1879), "xigaze": (0.2799, 0.1884), "nyingchi": (0.2227, 0.16)}


def table(rows, **more):
    frame = pd.DataFrame(rows, pd.date_range("2001", periods=len(rows), freq="MS", name="time"), COLUMNS)
    return frame.assign(pressure=650 * frame.pressure, **more)


def run(folder, frame, output=None, **options):
    frame.to_csv(folder / "a.csv")
    return api.station_budget(Station(folder / "a.csv", 29.67, 91.13, 3650), output, **options)


def above(month, lat):
    times = pd.date_range(f"{month}-01 00:05", periods=pd.Period(month).days_in_month * 144, freq="10min")
    return np.mean(
        [
            np.maximum(mu, 0).mean() * flux
            for mu, _, flux in (plain.sun(day, lat, 90) for day in times.values.reshape(-1, 144))
        ]
    )


@pytest.mark.parametrize("formula", ALBEDO)
def test_check_values_through_the_command(tmp_path, formula):
    rows = [WINTER, SUMMER, (1.003, 263, 42, 3, 0.4, 0), (1, 284, 66, 100, 0.72, 0)]
    got = run(tmp_path, table(rows, sunshine_fraction=0.7, dlr=220), formula=formula).table
    assert got.albedo[:2].tolist() == pytest.approx(ALBEDO[formula], abs=6e-5)
    assert got.planetary_albedo[2:].tolist() == pytest.approx([0.3530, 0.3460], abs=6e-5)
    assert got.olr[2:].tolist() == pytest.approx([202.09, 230.46], abs=0.006)
    a, b = {
        "lhasa": (0.4259, 0.3703),
        "nagqu": (0.5331, 0.3173),
        "xigaze": (0.5005, 0.3265),
        "nyingchi": (0.6795, 0.2564),
    }[formula]
    march, top = got.iloc[2], above("2001-03", 29.67)
    assert march.dsr == pytest.approx(top * (0.7 * a + b), rel=2e-3)
    assert march.net_toa == pytest.approx(top * (1 - 0.353) - 202.09, abs=0.5)
    assert march.net_surface == pytest.approx(
        march.dsr * (1 - march.albedo) - 0.98 * (5.670374e-8 * 263**4 - 220), abs=0.01
    )


def test_what_is_lacking_or_out_of_range_is_said(tmp_path):
    got = run(tmp_path, table([WINTER, SUMMER], sunshine_fraction=0.6).drop(columns=COLUMNS[4:]), formula="nagqu")
    assert got.table.columns[got.table.isna().any()].tolist() == ["albedo", "net_surface"]
    assert "has no snow_cover_fraction" in got.notes[-1]
    assert "cloud_from_sunshine" in got.table.quality[0]
    got = run(tmp_path, table([(1.05, *SUMMER[1:]), (0.95, *SUMMER[1:])]), formula="nagqu").table
    assert (got.albedo[0], "albedo_bounded" in got.quality[0]) == (0.05, True)


def test_refitting_recovers_the_users_own_regressions(tmp_path):
    rng = np.random.default_rng(0)
    rows = rng.uniform((0.995, 263, 25, 1, 0.2, 0), (1.005, 289, 70, 130, 0.8, 0.2), (120, 6))
    frame = table(rows, sunshine_fraction=rng.uniform(0.3, 0.9, 120))
    first = run(tmp_path, frame).table
    top = first.dsr.values / (0.4259 * frame.sunshine_fraction + 0.3703)
    measured = {"dsr": top * (0.55 * frame.sunshine_fraction + 0.25), "olr": 2 * rows[:, 1] - 50 * rows[:, 4] - 300}
    measured["albedo"] = 1.3 * first.albedo.values * rows[:, 4] ** 0.1
    got = run(tmp_path, frame.assign(**measured), refit=tmp_path / "fit.toml").table
    formula, k = budget_coefficients.load(tmp_path / "fit.toml")
    assert formula == "lhasa"
    assert [*k["dsr"], *k["olr"]] == pytest.approx([0.55, 0.25, 2, -50, 0, 0, -300], abs=1e-3)
    np.testing.assert_allclose(got.albedo, measured["albedo"], rtol=0.01)
    pd.testing.assert_series_equal(run(tmp_path, frame, coefficients=tmp_path / "fit.toml").table.albedo, got.albedo)


def test_stations_are_gridded_by_inverse_distance(tmp_path):
    stations = []
    for name, lat, sunny in (("a", 30.5, 0.9), ("b", 33.5, 0.3)):
        table([SUMMER] * 12, sunshine_fraction=sunny).to_csv(tmp_path / f"{name}.csv")
        stations.append(Station(tmp_path / f"{name}.csv", lat, 92.5, 3650))
    a, b = api.station_budget(stations, tmp_path / "out.csv", grid=1, radius=250).table.dsr.values.reshape(2, 12)
    grid = xr.load_dataset(tmp_path / "out-grid.nc").dsr
    np.testing.assert_allclose(grid.sel(lon=92.5, lat=[30.5, 31.5, 35.5]).T, [a, 0.8 * a + 0.2 * b, b], rtol=1e-5)
    assert grid.sel(lat=35.5, lon=94.5).isnull().all()
    regions = pd.read_csv(tmp_path / "out-regions.csv").set_index(["variable", "region"])
    east = grid.sel(lon=slice(90, None))
    assert regions.Jul["dsr", "eastern plateau"] == pytest.approx(
        east[6].weighted(np.cos(np.radians(grid.lat))).mean().item(), abs=1e-3
    )


@pytest.fixture
def era5(case):
    times = hours(0, 24 * 61, day=dt.date(2021, 6, 1))
    june, vapour = (times.month == 6)[:, None, None], 0.62 * 17.44
    fields = {
        "ssrd": (3600 * sunshine(times - pd.Timedelta("1h"), 60), "J m**-2"),
        "t2m": (288.5, "K"),
        "skt": (291, "K"),
        "d2m": (273.15 + 243.04 / (17.625 / np.log(vapour / 6.1094) - 1), "K"),
        "sp": (np.where(june, 61600 * 0.997, 61600 * 1.003), "Pa"),
        "tp": (0.12 / 720, "m"),
        "tcc": (0.75, "(0 - 1)"),
        "z": (np.full((len(LAT), len(LON)), HEIGHT * 9.80665), "m**2 s**-2"),
    }
    case.forcing(data := gridded(times, fields))
    case.set(
        forcing={"format": "era5"},
        period={"start": dt.date(2021, 6, 1), "end": dt.date(2021, 7, 31)},
        compute={"block_days": 32},
    )
    return data


def test_the_gridded_budget(case, era5):
    got = case.run(product="budget", output={"products": ["budget", "monthly"], "variables": ["dsr_flat", "dlr_flat"]})
    june, monthly = got.isel(time=0), case.open("monthly").isel(time=0)
    np.testing.assert_allclose(june.albedo, 0.17 * (3.8 - 3.4 * 0.997) / 0.4, rtol=3e-3)
    np.testing.assert_allclose(june.olr, 2.22 * 288.5 - 60.9 * 0.75 - 0.0439 * 120 + 0.229 * 62 - 366.9, atol=0.1)
    np.testing.assert_allclose(
        june.net_toa[12], above("2021-06", 30.1) * (1 - june.planetary_albedo[12]) - june.olr[12], atol=0.3
    )
    expected = monthly.dsr_flat * (1 - june.albedo) - 0.98 * (5.670374e-8 * 291**4 - monthly.dlr_flat)
    np.testing.assert_allclose(june.net_surface, expected, atol=0.2)
    assert not (flagged(got, "skin_from_air") | flagged(got, "missing")).any()
    regions = api.regions(case.set()).table.set_index(["variable", "region"])
    assert regions.Jun["olr", "eastern plateau"] == pytest.approx(june.olr.mean().item(), abs=1e-3)
    assert regions.year.isna().all()


def test_without_rain_only_its_dependents_are_missing_and_satellite_albedo_replaces_the_formulas(case, era5):
    case.forcing(era5.drop_vars(["tp", "skt"]))
    got = case.run(product="budget", output={"products": ["budget"]}, period={"end": dt.date(2021, 6, 30)})
    assert {name for name in got if got[name].notnull().any()} == {"dsr", "quality"}
    assert "no precipitation" in case.warnings
    granules.glass(case, 0.2, 0.3, dt.date(2021, 6, 10))
    got = case.run(product="budget", overwrite=True)
    np.testing.assert_allclose(got.albedo, 0.25, atol=1e-6)
    assert got.net_surface.notnull().all()
    assert flagged(got, "skin_from_air").all()


def test_the_nearest_formula():
    lat, lon = np.array([(29.6, 91), (33, 90), (30, 82), (36, 96)]).T
    assert [list(budget.FORMULAS)[n] for n in budget.nearest_formula(lat, lon)] == [
        "lhasa",
        "nagqu",
        "xigaze",
        "nyingchi",
    ]
    dry = budget.albedo(Month(1, 271, 28, 0, 0, 0), "nagqu", budget.published("nagqu")["albedo"])
    assert dry == budget.albedo(Month(1, 271, 28, 0.01, 0.01, 0), "nagqu", budget.published("nagqu")["albedo"])


def test_rain_that_era5_land_totals_at_midnight_belongs_to_the_day_before(case):
    stamps = hours(24, 72, step=1440)
    case.forcing(gridded(stamps, {"tp": (np.array([0.001, 0.002, 0.003])[:, None, None], "m")}))
    day = Span(midnight(DAY), midnight(DAY) + 1440)
    rain = RawQuantity(load_config(case.set(forcing={"format": "era5-land"})), "precipitation", day)
    assert rain.times.starts[0] == day.start
    np.testing.assert_allclose(rain.values(slice(0, 3), rain.source_grid.window)[:, 0, 0], [1, 2, 3], rtol=1e-6)


def test_a_station_that_the_catalogue_does_not_place_keeps_its_own_place_with_a_note(tmp_path):
    (tmp_path / "places.csv").write_text("name,lat,lon,elevation\na,3129\n")
    got = run(tmp_path, table([WINTER, SUMMER]), places=tmp_path / "places.csv")
    pd.testing.assert_frame_equal(got.table, run(tmp_path, table([WINTER, SUMMER])).table)
    assert "places.csv does not give the place of a, which stays at latitude 29.67." in " ".join(got.notes)
