"""A fit stays physical away from the stations that made it, or is refused."""

import itertools
import tomllib

import numpy as np
import pandas as pd
import pytest
from pvlib.atmosphere import alt2pres

from flows import api
from kernels.physics import budget
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import budget_coefficients, budget_limits, longwave_limits, longwave_schemes
from pipeline.sources.stations.station import Station
from pipeline.stations import restraint
from pipeline.stations.observations import distinct
from tests.records import long_reference, saved, weather
from tests.slopes import write_polygons

SIGMA = 5.670374419e-8
DAYS = 20
DEFAULT_HEIGHT_TERM = 0.2332


def vapour(temperature, humidity):
    """Magnus's formula [hPa], from a humidity in percent."""
    celsius = temperature - 273.15
    return humidity / 100 * 6.1094 * np.exp(17.625 * celsius / (celsius + 243.04))


def dilley(temperature, humidity):
    return (
        59.38
        + 113.7 * (temperature / 273.16) ** 6
        + 96.96 * np.sqrt(18.6 * vapour(temperature, humidity) / temperature)
    )


def record(elevation=4000, cloud=0.0):
    """Return some weeks whose pressure and temperature change from day to day."""
    generator = np.random.default_rng(elevation)
    frame = weather(DAYS, start="2021-03-09 18:00", seed=elevation)
    frame["pressure"] += alt2pres(elevation) / 100 - 616 + np.repeat(generator.normal(0, 2, DAYS), 48)
    frame["air_temperature"] += np.repeat(generator.uniform(-2, 2, DAYS), 48)
    frame["dsr"] = (1 - cloud) * long_reference(frame.index, frame["pressure"].to_numpy())
    return frame


def mountain_station(folder, elevation, level, height_term):
    frame = record(elevation)
    factor = level + height_term * (frame["pressure"] - 650) / 1000
    frame["dlr"] = factor * dilley(frame["air_temperature"], frame["relative_humidity"])
    return saved(folder, frame, f"{elevation}.csv", elevation=elevation)


def calibrated(folder, stations, **models):
    result = api.station_calibrate(stations, folder / "fit.toml", **models)
    return longwave_schemes.load(folder / "fit.toml"), " ".join(result.notes)


def test_one_station_sets_the_level_of_the_clear_sky_but_not_its_change_with_height(tmp_path):
    frame = record()
    anomaly = frame["pressure"] - frame["pressure"].mean()
    factor = 0.95 - 0.005 * anomaly  # high pressure brings dry air aloft, which is no effect of height
    frame["dlr"] = factor * dilley(frame["air_temperature"], frame["relative_humidity"])
    fitted, notes = calibrated(tmp_path, saved(tmp_path, frame), cloudy="none")
    level, height_term = fitted.clear.coefficients
    assert height_term == DEFAULT_HEIGHT_TERM
    assert level + height_term * (frame["pressure"].mean() - 650) / 1000 == pytest.approx(0.95, abs=0.003)
    assert "change with height stays" in notes


def test_stations_at_different_heights_settle_the_change_with_height(tmp_path):
    stations = [mountain_station(tmp_path, elevation, 0.97, 0.4) for elevation in (3200, 5600)]
    fitted, notes = calibrated(tmp_path, stations, cloudy="none")
    assert fitted.clear.coefficients == pytest.approx((0.97, 0.4), abs=0.005)
    assert "change with height" not in notes


@pytest.mark.parametrize("height_term", [-0.3, 1.2])
def test_a_difference_between_sensors_is_not_taken_for_an_effect_of_height(tmp_path, height_term):
    stations = [mountain_station(tmp_path, elevation, 1.0, height_term) for elevation in (3200, 5600)]
    fitted, notes = calibrated(tmp_path, stations, cloudy="none")
    assert fitted.clear.coefficients[1] == DEFAULT_HEIGHT_TERM
    assert "more than their heights can explain" in notes


def test_a_published_form_is_drawn_back_until_it_holds_in_other_air(tmp_path):
    frame = record()
    root = np.sqrt(vapour(frame["air_temperature"], frame["relative_humidity"]))
    emissivity = 0.2 + 0.3 * root  # about 0.7 here, and 2 in humid lowland air
    frame["dlr"] = emissivity * SIGMA * frame["air_temperature"] ** 4
    fitted, notes = calibrated(tmp_path, saved(tmp_path, frame), clear="brunt", cloudy="none")
    offset, gain = fitted.clear.coefficients
    assert offset + gain * np.sqrt(vapour(304, 90)) < 1.1
    assert offset + gain * root.mean() == pytest.approx(emissivity.mean(), abs=0.02)
    assert "brunt was drawn back" in notes


def test_clouds_never_come_to_lower_the_longwave(tmp_path):
    cloud = np.repeat(np.resize([0, 0.3, 0, 0.7], DAYS), 48)
    frame = record(cloud=cloud)
    frame["dlr"] = dilley(frame["air_temperature"], frame["relative_humidity"]) * (1 - 0.15 * cloud)
    fitted, notes = calibrated(tmp_path, saved(tmp_path, frame), clear="dilley_obrien", cloudy="jacobs")
    assert fitted.cloudy.coefficients[0] > -0.025  # 2 W m-2 of 350 over a quarter of the sky
    assert "more cloud lowers its longwave" in notes


def test_a_fit_that_no_pull_mends_is_refused():
    with pytest.raises(InputError, match=r"fit of the line is unphysical away from.*: it is too steep\. Check"):
        restraint.solve("the line", lambda k: k - 5, np.array([1.0]), lambda k: "it is too steep")


def test_every_published_model_and_regression_is_within_the_limits():
    for clear, cloudy in itertools.product(longwave_schemes.names("clear"), longwave_schemes.names("cloudy")):
        assert longwave_limits.fault(longwave_schemes.resolve(clear=clear, cloudy=cloudy)) is None, (clear, cloudy)
    for formula in budget.FORMULAS:
        assert budget_limits.faults(formula, budget.published(formula)) == {}


def test_a_coefficient_file_shows_the_equations_and_loads_whatever_the_stations_are_named(tmp_path):
    scheme = longwave_schemes.resolve(clear="swinbank", cloudy="jacobs")
    names = ['a "b" \\c', "line\nbreak", "escape\x1b", "珠峰"]
    text = longwave_schemes.as_toml(scheme, {"stations": names, "folds": "days"})
    (tmp_path / "fit.toml").write_text(text, encoding="utf-8")
    assert longwave_schemes.load(tmp_path / "fit.toml") == scheme
    assert tomllib.loads(text)["fit"] == {"stations": names, "folds": "days"}
    assert "# a T^6" in text
    assert "# L0 (1 + a c)" in text


def test_a_run_names_an_unphysical_file(case):
    text = 'format_version = 1\n[clear]\nmodel = "mountain"\ncoefficients = [1.0, -9.15]\n'
    (case.folder / "old.toml").write_text(text + '[cloudy]\nmodel = "none"\ncoefficients = []\n')
    warnings = case.plan(physics={"longwave_coefficients": "old.toml"}).warnings
    assert any("old.toml holds only where it was fitted" in warning for warning in warnings)


def test_an_unphysical_file_still_loads_and_is_named(tmp_path):
    text = 'format_version = 1\n[clear]\nmodel = "mountain"\ncoefficients = [1.0, -9.15]\n'
    (tmp_path / "old.toml").write_text(text + '[cloudy]\nmodel = "none"\ncoefficients = []\n')
    frame = record()
    result = api.station_estimate(saved(tmp_path, frame), coefficients=tmp_path / "old.toml")
    factor = 1 - 9.15 * (frame["pressure"] - 650) / 1000
    expected = factor * dilley(frame["air_temperature"], frame["relative_humidity"])
    np.testing.assert_allclose(result.table.dlr, expected, atol=0.3)
    assert "old.toml holds only where it was fitted, since its clear sky emits more at a greater" in result.notes[-1]


# The radiation balance


def months():
    """Return three years of a station whose weather hardly changes."""
    generator = np.random.default_rng(0)
    ranges = {
        "pressure": (649, 651),
        "air_temperature": (279, 283),
        "relative_humidity": (50, 60),
        "precipitation": (40, 60),
        "cloud_fraction": (0.45, 0.55),
        "sunshine_fraction": (0.5, 0.6),
    }
    columns = {name: generator.uniform(low, high, 36) for name, (low, high) in ranges.items()}
    return pd.DataFrame(columns, pd.date_range("2001", periods=36, freq="MS", name="time"))


def monthly_station(folder, frame):
    frame.to_csv(folder / "months.csv")
    return Station(folder / "months.csv", 29.67, 91.13, 3650)


def test_refitted_regressions_keep_their_physical_signs_and_ranges(tmp_path):
    frame = months()
    published = api.station_budget(monthly_station(tmp_path, frame)).table
    above = published.dsr.to_numpy() / (0.4259 * frame["sunshine_fraction"] + 0.3703)
    frame["dsr"] = above * (1.5 * frame["sunshine_fraction"] - 0.2)  # negative in an overcast month
    frame["olr"] = 240 - 3 * (frame["air_temperature"] - 281)
    frame["planetary_albedo"] = 0.33 - 0.4 * (frame["cloud_fraction"] - 0.5)
    result = api.station_budget(monthly_station(tmp_path, frame), refit=tmp_path / "fit.toml")
    _, fitted = budget_coefficients.load(tmp_path / "fit.toml")

    gain, overcast = fitted["dsr"]
    assert 0 < overcast < overcast + gain <= 1
    assert fitted["olr"][0] >= 0 >= fitted["olr"][1]
    assert fitted["planetary_albedo"][1] >= 0
    assert sum("was drawn back" in note for note in result.notes) == 3
    for name in ("dsr", "olr", "planetary_albedo"):
        assert result.table[name].mean() == pytest.approx(frame[name].mean(), rel=0.04)


def test_an_albedo_formula_that_turns_negative_in_other_months_is_refused(tmp_path):
    frame = months()
    frame["albedo"] = 0.2 - 0.1 * (frame["pressure"] - 650)
    with pytest.raises(InputError, match=r"regression of albedo is unphysical.*its albedo runs from -"):
        api.station_budget(monthly_station(tmp_path, frame), refit=tmp_path / "fit.toml")
    assert not (tmp_path / "fit.toml").exists()


def test_an_unphysical_budget_file_still_loads_and_is_named(tmp_path):
    coefficients = budget.published("lhasa") | {"olr": (-3, 0, 0, 0, 1083)}
    (tmp_path / "old.toml").write_text(budget_coefficients.as_toml("lhasa", coefficients))
    result = api.station_budget(monthly_station(tmp_path, months()), coefficients=tmp_path / "old.toml")
    np.testing.assert_allclose(result.table.olr, 1083 - 3 * months()["air_temperature"])
    assert "warmer air lowers its outgoing longwave" in result.notes[-1]


def test_regions_that_the_stations_grid_does_not_cover_are_named(tmp_path):
    outlines = {"near": (90, 29, 92, 31), "far": (70, 29, 72, 31), "long": (91, 29, 100, 30)}
    file = write_polygons(tmp_path / "regions.geojson", **outlines)
    station = monthly_station(tmp_path, months())
    notes = " ".join(api.station_budget(station, tmp_path / "a.csv", polygons=file).notes)
    assert "leaves out far:" in notes
    assert "only a part of long," in notes
    with pytest.raises(InputError, match="written beside --output"):
        api.station_budget(station, polygons=file)


def test_repeated_names_are_found_without_comparing_every_pair():
    comparisons = []

    class Name(str):
        __hash__ = str.__hash__

        def __eq__(self, other):
            comparisons.append(other)
            return str.__eq__(self, other)

    names = [Name(f"site {number}") for number in range(200)]
    with pytest.raises(InputError, match="'site 7'"):
        distinct([*names, Name("site 7")])
    assert len(comparisons) < 200
