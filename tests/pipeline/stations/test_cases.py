"""`tprad cases`: terrain and multiple scattering, on and off."""

import contextlib
import datetime as dt

import numpy as np
import pandas as pd
import pytest

from accuracy import scattering
from flows import api
from flows.cli import main
from pipeline.core.base.errors import InputError
from pipeline.operations.clusters import cluster
from pipeline.operations.mapping import in_turn
from pipeline.stations import case_scores
from tests import granules
from tests.cases import DAY, Case, hills, hours, wfde5
from tests.records import saved

DAYS = 4  # enough for a dekad's mean, and too few for a month's
FIRST_DAY = 1  # after DAY, so that they all lie in one dekad
PLACE = {"lat": 30.104, "lon": 90.104}
MEASURED = 500.0  # W m-2
SWITCHES = {1: (False, "within_cloud"), 2: (True, "within_cloud"), 3: (False, True), 4: (True, True)}


@pytest.fixture(autouse=True)
def without_a_cluster(monkeypatch):
    monkeypatch.setattr(cluster, "started", lambda config: contextlib.nullcontext(in_turn))


@pytest.fixture(scope="module")
def cloudy(tmp_path_factory):
    """Hills under a cloud that thickens from day to day, with an older sky than the default in their output."""
    case = Case(tmp_path_factory.mktemp("cases"))
    case.dem(hills)
    case.forcing(wfde5(hours(last=24 * (DAYS + 2))))
    for day in range(FIRST_DAY, FIRST_DAY + DAYS):
        granules.mod06(case, path=4 * day**2, day=day)
    period = {"start": DAY + dt.timedelta(FIRST_DAY), "end": DAY + dt.timedelta(FIRST_DAY + DAYS - 1)}
    case.set(period=period, physics={"albedo": 0.6, "sky": "isotropic"})
    return case


@pytest.fixture(scope="module")
def by_hand(cloudy):
    """Each case's store, from runs with the switches in the configuration."""
    stores = {}
    for number, (terrain, multiple_scattering) in SWITCHES.items():
        switches = {"terrain": terrain, "multiple_scattering": multiple_scattering}
        stores[number] = granules.overpass(cloudy, "dsr_level", overpass=switches, overwrite=True)
    cloudy.set(physics={"sky": None})  # the output remembers it
    return stores


def station(case, day=DAY, **place):
    times = pd.date_range(day, periods=24 * 6 * (DAYS + 1), freq="10min")
    minutes = times.hour * 60 + times.minute
    dsr = np.where(abs(minutes - 330) < 180, MEASURED, np.nan)
    return saved(case.folder, pd.DataFrame({"dsr": dsr}, times), **PLACE | place)


def files_of(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_the_scores_are_those_of_four_runs_and_the_output_is_left_alone(cloudy, by_hand, tmp_path, monkeypatch):
    monkeypatch.setattr(case_scores, "TILE", 10)
    monkeypatch.setattr("pipeline.terrain.stage._compute_layers", lambda *_: pytest.fail("the terrain is at hand"))
    stations = station(cloudy)
    config = cloudy.set()
    before = files_of(cloudy.folder)
    analysis = api.cases(config, stations, tmp_path / "table.html", keep=["stuck"])
    assert files_of(cloudy.folder) == before

    at_station = analysis.table.set_index(["scale", "case"])
    over_domain = pd.read_csv(tmp_path / "table-domain.csv").set_index(["scale", "case"])
    for number, store in by_hand.items():
        error = store.dsr_level.sel(PLACE, method="nearest").values - MEASURED
        instants = at_station.loc["instantaneous", number]
        expected = (DAYS, np.sqrt(np.mean(error**2)), error.mean(), np.abs(error).mean())
        assert tuple(instants[["n", "rmse", "bias", "mae"]]) == pytest.approx(expected, abs=0.01)
        assert at_station.loc["dekadal", number].rmse == pytest.approx(abs(error.mean()), abs=0.01)

        change = (store.dsr - by_hand[4].dsr).values
        assert over_domain.loc["instantaneous", number].n == change.size
        assert over_domain.loc["instantaneous", number].bias == pytest.approx(change.mean(), abs=0.02)
        of_dekad = np.sqrt(np.mean(change.mean(axis=0) ** 2))
        assert over_domain.loc["dekadal", number].rmse == pytest.approx(of_dekad, abs=0.02)
    assert at_station.loc["instantaneous"].bias.nunique() == 4
    assert any("no monthly scores" in note for note in analysis.notes)
    assert "Against the stations" in (tmp_path / "table.html").read_text()


def test_without_stations_the_command_scores_against_the_full_model(cloudy, by_hand, tmp_path, capsys):
    arguments = ["--scattering", "none", "--work", str(tmp_path), "-o", str(tmp_path / "t.csv")]
    assert main(["cases", str(cloudy.set()), *arguments]) == 0
    assert "not comparable" in capsys.readouterr().err
    bias = pd.read_csv(tmp_path / "t.csv").query("scale == 'instantaneous'").set_index("case").bias
    assert bias[2] > 50
    assert bias[4] == 0
    assert {path.name for path in tmp_path.iterdir()} == {"t.csv", "t.html"}


def test_what_cannot_be_run_is_refused_before_any_work(cloudy, case, monkeypatch):
    monkeypatch.setattr(cluster, "started", lambda config: pytest.fail("a cluster was started"))
    with pytest.raises(InputError, match=r"needs \[inputs.clouds\]"):
        api.cases(case.set())
    with pytest.raises(InputError, match="within_cloud"):
        api.cases(cloudy.set(), scattering="within_clouds")
    with pytest.raises(InputError, match="--work"):
        api.cases(cloudy.set(), work=case.folder / "absent")
    for elsewhere in ({"lat": 31.5}, {"day": DAY - dt.timedelta(30)}):
        with pytest.raises(InputError, match="lies in the domain"):
            api.cases(cloudy.set(), station(case, **elsewhere), keep=["stuck"])


def test_the_signs_of_the_readings_are_as_the_docs_say():
    without_dimming, without_reflections, without_both = scattering.READINGS.values()
    for albedo in (0.2, 0.8):
        skies = scattering.fitted_skies(albedo)
        assert skies.change_by(without_dimming).min() >= 0
        assert skies.change_by(without_reflections).max() <= 0
        assert skies.change_by(without_both).mean() > 100
