"""`tprad adjust` and `physics.adjustment`, from the station's file to the adjusted stores."""

import datetime as dt
import json
import shutil

import numpy as np
import pandas as pd
import pytest

import tprad
from flows.cli import entry
from pipeline.core.definitions import adjustment
from pipeline.delivery.opening import open_product
from pipeline.stations.adjusting import pairs
from pipeline.stations.observations import Observations
from tests import cases, scans

DAYS = 21
FIRST = dt.date(2021, 3, 1)
LAT, LON = 30.125, 90.125  # the centre of a cell
NAME = '=Top <b>"camp"</b>'
LEVELS = ["dsr_level", "dlr_level"]


def rmse(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def at_station(product):
    return product.sel(lat=LAT, lon=LON, method="nearest")


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    """Three weeks of passing clouds. The station has 85% of the product's shortwave, and 12 W m-2 more longwave."""
    case = cases.Case(tmp_path_factory.mktemp("learnt"))
    times = cases.hours(-24, 24 * (DAYS + 1), day=FIRST)
    random = np.random.default_rng(1)
    clouds = random.uniform(0.4, 1.0, (len(times), 1, 1))
    air = 270 + 3 * np.sin(np.arange(len(times)) / 9)[:, None, None]
    case.forcing(cases.wfde5(times, SWdown=(cases.sunshine(times, 60) * clouds, "W m-2"), Tair=(air, "K")))
    case.plain = case.run(
        domain={"bounds": [90.1, 30.1, 90.6, 30.15], "resolution_arcsec": 180},
        period={"start": FIRST, "end": FIRST + dt.timedelta(DAYS - 1)},
        terrain={"subgrid": False},
        compute={"block_days": 32},
        output={"variables": LEVELS},
    )
    cell = at_station(case.plain)
    case.measured = pd.DataFrame({"dsr": 0.85 * cell.dsr_level, "dlr": cell.dlr_level + 12})
    starts = pd.DatetimeIndex(cell.time_bounds[:, 0]).strftime("%Y-%m-%dT%H:%MZ")
    case.measured.set_axis(starts).to_csv(case.folder / "station.csv", index_label="time")
    case.station = tprad.Station(case.folder / "station.csv", LAT, LON, cases.HEIGHT, name=NAME, stamp="start")
    case.analysis = tprad.adjust(case.set(), case.station, case.folder / "fit.toml")
    case.adjusted = case.run(physics={"adjustment": "fit.toml"}, output={"version": "v2"})
    return case


@pytest.fixture
def case(learnt, tmp_path):
    """A copy of the adjusted case."""
    copy = cases.Case(tmp_path)
    shutil.copytree(learnt.folder, tmp_path, dirs_exist_ok=True)
    copy.settings = learnt.settings
    return copy


def test_the_adjusted_product_meets_the_station_and_the_correction_fades(learnt):
    cell = at_station(learnt.adjusted)
    assert rmse(cell.dsr_level - learnt.measured["dsr"]) < 5
    assert rmse(cell.dlr_level - learnt.measured["dlr"]) < 0.5
    km = (learnt.plain.lon - LON) * 111.2 * np.cos(np.radians(LAT))
    change = (learnt.adjusted.dlr_level - learnt.plain.dlr_level).mean(["time", "lat"])
    np.testing.assert_allclose(change, 12 * (1 - (km / 75) ** 2) ** 2, atol=0.3)


def test_the_report_scores_left_out_weeks_and_keeps_the_name_as_text(learnt):
    overall = learnt.analysis.table.query("part == 'all'")
    assert overall[["variable", "left_out", "verdict"]].values.tolist() == [
        [q, "weeks", "kept"] for q in ("dsr", "dlr")
    ]
    assert [path.name for path in learnt.analysis.files] == ["fit.csv", "fit-pairs.csv", "fit.html", "fit.toml"]
    assert "<b>" not in (learnt.folder / "fit.html").read_text()
    assert not pd.read_csv(learnt.folder / "fit.csv")["station"].str.startswith("=").any()
    assert adjustment.load(learnt.folder / "fit.toml").dsr.stations[0].name == NAME


def test_the_store_records_the_fit_and_an_unadjusted_one_does_not(learnt):
    recorded = adjustment.Fit.model_validate_json(learnt.adjusted.attrs["tprad_adjustment"])
    assert recorded == adjustment.load(learnt.folder / "fit.toml")
    assert json.loads(learnt.adjusted.attrs["tprad_inputs"])["coefficients"]["files"][0]["file"] == "fit.toml"
    assert "adjustment" not in json.dumps(learnt.plain.attrs)


def test_learning_from_an_adjusted_output_gives_the_same_fit(learnt, tmp_path):
    again = tprad.adjust(learnt.set(), learnt.station)
    assert any("is adjusted already" in note for note in again.notes)
    for column in ("bias_before", "rmse_before", "rmse_after"):
        np.testing.assert_allclose(again.table[column], learnt.analysis.table[column], atol=0.5)
    with pytest.raises(tprad.InputError, match="is the fit that the output"):
        tprad.adjust(learnt.set(), learnt.station, learnt.folder / "fit.toml")


def test_a_moved_and_reformatted_fit_is_the_same_and_a_changed_or_removed_one_is_not(case):
    text = (case.folder / "fit.toml").read_text()
    (case.folder / "moved.toml").write_text("# mine\n" + text.replace("75.0", "75").replace("camp", "hut"))
    assert case.plan(physics={"adjustment": "moved.toml"}).complete
    (case.folder / "moved.toml").write_text(text.replace("75.0", "70"))
    assert "physics.adjustment was the fit" in case.plan().conflict
    assert "is now the default" in case.plan(physics={"adjustment": None}).conflict


def test_a_fit_serves_points_and_means_and_warns_of_other_methods(learnt, case):
    (case.folder / "sites.csv").write_text(f"name,lat,lon,elevation\nhere,{LAT},{LON},4000\nhigh,{LAT},{LON},5600\n")
    day = FIRST + dt.timedelta(3)
    case.set(inputs={"points": {"path": "sites.csv"}, "accept": ["point_list"]})
    case.set(period={"start": day, "end": day}, compute={"block_days": 1})
    case.set(physics={"sky": "isotropic"}, output={"products": ["points", "daily"], "version": "v3"})
    points = case.run(product="points")
    assert "physics.sky was anisotropic there and is isotropic here" in case.warnings
    assert "other inputs or methods" not in learnt.warnings
    expected = at_station(learnt.adjusted).sel(time=points.time)
    np.testing.assert_allclose(points.dlr_level[:, 0], expected.dlr_level, atol=0.3)
    np.testing.assert_allclose(case.open("points_daily").dsr_level[0, 0], expected.dsr_level.mean(), atol=0.3)
    plain = case.run(product="points", physics={"adjustment": None}, output={"version": "v4"})
    np.testing.assert_array_equal(points.dlr_level[:, 1], plain.dlr_level[:, 1])


def test_the_uncertainty_at_the_station_is_that_of_its_remaining_errors(case):
    case.set(period={"end": FIRST}, compute={"block_days": 1})
    own = at_station(case.run(output={"variables": ["dsr_uncertainty"], "version": "v3"}))
    general = at_station(case.run(physics={"adjustment": None}, output={"version": "v4"}))
    assert 0 < own.dsr_uncertainty.max() < 0.5 * general.dsr_uncertainty.max()


def test_the_pairs_know_in_which_hours_a_satellite_has_served(learnt, tmp_path, monkeypatch):
    case = cases.Case(tmp_path)
    times = cases.hours(3, 6, step=30)
    scans.write_cf(tmp_path / "satellite" / "sis.nc", times, 0.5 * cases.sunshine(times, 0), cases.LAT, cases.LON)
    case.run(inputs={"shortwave": {"format": "cf", "path": "satellite"}}, output={"variables": ["dsr_level"]})
    monkeypatch.setattr(pairs, "LEAST_DAYS", 1)
    (paired,) = pairs.of_station(open_product(case.out), Observations(learnt.station, ["dsr"]), [])
    share = paired.hours["satellite_share"].set_axis(paired.times.hour)
    assert (share[4], share[9]) == (1, 0)


def test_the_command_refuses_a_station_without_enough_pairs(learnt, tmp_path, capsys):
    station = [learnt.folder / "station.csv", "--lat", LAT, "--lon", LON, "--elevation", 4000, "--stamp", "start"]
    arguments = ["adjust", learnt.set(), *station, "--end", "2021-03-05", "-o", tmp_path / "fit.toml"]
    assert entry.main([str(argument) for argument in arguments]) == 2
    assert "on 5 days, where 14 are needed" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
