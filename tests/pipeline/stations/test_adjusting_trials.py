"""What is learnt, declined and warned of, on made-up pairs whose true errors are known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pipeline.core.definitions.adjustment import QuantityFit
from pipeline.radiation.adjustment import weights
from pipeline.stations.adjusting import regression, remaining, sensor_faults, trials
from pipeline.stations.adjusting.pairs import Pairs, Site
from tests import cases

HERE = Site("here", 30.0, 90.0, 4000.0)


def made_up(quantity, error, first="2019-01-01", days=90, site=HERE, seed=0, noise=10.0):
    """`error(times, product)` is what the station measures beyond the product, apart from noise."""
    random = np.random.default_rng(seed)
    times = pd.date_range(first, periods=24 * days, freq="h")
    mu = cases.cos_zenith(times + pd.Timedelta("30min"), np.array([site.lat]), np.array([site.lon])).ravel()
    if quantity == "dsr":
        sky = np.minimum(np.repeat(random.uniform(0.3, 1.5, days), 24), 1.0)
        hours = pd.DataFrame({"sky": sky, "scale": 1100 * mu, "ceiling": 1361 * mu})
    else:
        hours = pd.DataFrame({"sky": random.uniform(180, 280, len(times)), "scale": 1.0, "ceiling": np.nan})
    product = (hours["sky"] * hours["scale"]).to_numpy()
    measured = product + error(times, product) + random.normal(0, noise, len(times))
    hours = hours.assign(product=product, open=product, measured=measured, view=1.0, mu=mu)
    hours.index = times.to_numpy().astype("datetime64[m]").astype(np.int64)
    return Pairs(site, quantity, hours[hours["scale"] > 0.5])


def constant(value):
    return lambda times, product: value


def change(pairs, fit):
    return pd.Series(pairs.corrected(fit) - pairs.hours["product"].to_numpy(), pairs.times)


def test_an_error_by_season_hour_and_sky_is_found_and_holds_in_another_year():
    def error(times, product):
        season = np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365)
        return 15 * season + 8 * np.sin(2 * np.pi * times.hour.to_numpy() / 24) - 0.2 * (product - 230)

    outcome = trials.learn([made_up("dlr", error, days=730)])
    assert [row["part"] for row in outcome.rows] == ["all", "2019", "2020"]
    later = made_up("dlr", error, first="2031-01-01", days=365, noise=0)
    assert np.std(later.corrected(outcome.fit) - later.hours["measured"]) < 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("quantity", ["dsr", "dlr"])
def test_noise_is_declined(quantity, seed):
    pairs = made_up(quantity, constant(0), seed=seed)
    outcome = trials.learn([pairs])
    assert outcome.rows[0]["verdict"] == "declined"
    assert not change(pairs, outcome.fit).any()


def test_an_error_that_reverses_from_year_to_year_is_declined():
    pairs = made_up("dlr", lambda times, product: np.where(times.year == 2019, 20, -10), days=730)
    assert not trials.learn([pairs]).fit.corrects


def test_a_season_that_was_not_seen_gets_only_the_part_without_season():
    def error(times, product):
        return 10 + 0.3 * (times.day_of_year.to_numpy() - 45) - 0.3 * (product - 230)

    fit = trials.learn([made_up("dlr", error)]).fit
    changes = change(made_up("dlr", constant(0), days=365), fit)
    unseen = changes["2019-07-03":"2019-10-01"]
    assert unseen.groupby(unseen.index.hour).std().max() < 1e-4
    assert unseen.mean() == pytest.approx(10, abs=2)
    assert changes["2019-03"].mean() - changes["2019-01"].mean() > 12


def test_neighbours_that_agree_keep_the_reach_and_those_that_differ_shorten_it():
    neighbour = Site("there", 30.27, 90.0, 4000.0)  # 30 km away
    here = made_up("dlr", constant(20))
    assert trials.learn([here, made_up("dlr", constant(15), site=neighbour, seed=1)]).fit.reach_km == 75
    outcome = trials.learn([here, made_up("dlr", constant(-15), site=neighbour, seed=1)])
    assert outcome.fit.reach_km == 25
    assert change(here, outcome.fit).mean() == pytest.approx(20, abs=1)
    beside = made_up("dlr", constant(-15), site=HERE._replace(name="beside"), seed=1)
    assert not trials.learn([here, beside]).fit.corrects


@pytest.mark.parametrize("seed", range(3))
def test_weights_never_add_up_to_more_than_one_and_do_not_depend_on_the_tile(seed):
    uniform = np.random.default_rng(seed).uniform
    station = regression.fitted(made_up("dlr", constant(20), days=20))
    places = [{"lat": uniform(29, 31), "lon": uniform(89, 91), "height": uniform(3e3, 5e3)} for _ in range(12)]
    fit = QuantityFit(reach_km=75, reach_m=1500, stations=[station.model_copy(update=place) for place in places])
    lat, lon = np.linspace(28, 32, 60)[:, None], np.linspace(88, 92, 50)
    height = np.float32(uniform(2000, 6000, (60, 50)))
    height[30, 25] = np.nan
    stations, whole = weights(fit, lat, lon, height)
    assert whole.min() == 0 == whole[:, 30, 25].max() == whole[:, 0].max()
    assert 0.9 < whole.sum(axis=0).max() <= 1 + 1e-6
    reaching, part = weights(fit, lat[:25], lon[20:], height[:25, 20:])
    np.testing.assert_array_equal(part, whole[[stations.index(each) for each in reaching], :25, 20:])


def solar_hour(times):
    return (times.hour.to_numpy() + 6.5) % 24


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (lambda times, product: -0.1 * product, None),
        (lambda times, product: np.where(solar_hour(times) > 14, -0.8 * product, 0), "never that of sunshine"),
        (lambda times, product: -0.7 * product, "is dark in 100%"),
        (lambda times, product: 0.03 * (solar_hour(times) - 12) * product, "clearest mornings"),
        (lambda times, product: 0.25 * product, "top of the atmosphere"),
        (lambda times, product: np.where(times.day < 6, -0.9 * product, 0), "under snow"),
    ],
)
def test_each_fault_of_a_sensor_is_warned_of_and_a_plain_bias_is_not(error, words):
    notes = []
    pairs = made_up("dsr", error, noise=3)
    kept = sensor_faults.without_shade(pairs, notes)
    assert (words in notes[0]) if words else not notes
    assert (len(kept.hours) < len(pairs.hours)) == (words == "never that of sunshine")


@pytest.mark.parametrize(
    ("quantity", "error", "words"),
    [
        ("dsr", lambda times, product: -0.3 * product, None),
        ("dsr", lambda times, product: -0.5 * product, "is learnt as an error"),
        ("dsr", lambda times, product: -0.8 * product, "was left out"),
        ("dlr", constant(-35), None),
        ("dlr", constant(70), "is learnt as an error"),
        ("dlr", constant(130), "was left out"),
    ],
)
def test_another_quantity_or_unit_is_not_learnt_as_a_bias(quantity, error, words):
    notes = []
    assert sensor_faults.is_comparable(made_up(quantity, error), notes) == (words != "was left out")
    assert (words in notes[0]) if words else not notes


def test_the_longwaves_uncertainty_is_learnt_at_a_station_without_air():
    pairs = made_up("dlr", constant(20), noise=6)
    pairs = Pairs(HERE, "dlr", pairs.hours.assign(clear=np.nan, air_temperature=np.nan))
    store = SimpleNamespace(attrs={"tprad_settings": {"physics.longwave": "highland"}})
    notes = []
    figures = remaining.figures([pairs], trials.learn([pairs]), store, notes)
    np.testing.assert_allclose(figures, 6, rtol=0.12)
    assert "not by sky" in notes[0]
