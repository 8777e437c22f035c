"""The heights of a forcing's cells must fit its pressure or the DEM."""

import numpy as np
import pytest

from pipeline.core.base.errors import InputError
from pipeline.ingest import height_checks
from pipeline.ingest.dem_means import DemMeans
from tests.cases import HEIGHT, LAT, LON, hills, wfde5

SHAPE = (6, 6)
NO_PRESSURE = np.full(SHAPE, np.nan)
SLOPE = np.linspace(-1500, 1500, 6)[:, None] * np.ones(SHAPE)
MISTAKES = {
    "divided by gravity once more": lambda ground: ground / 9.81,
    "labelled as metres": lambda ground: ground * 9.81,
    "kilometres": lambda ground: ground / 1000,
    "feet": lambda ground: ground * 3.281,
    "all zero": lambda ground: ground * 0,
}


def dem(heights, whole_cells=True):
    return lambda: DemMeans(heights, np.full(SHAPE, not whole_cells), np.full(SHAPE, whole_cells))


def small_dem(height):
    heights = NO_PRESSURE.copy()
    heights[2, 2] = height
    return dem(heights, whole_cells=False)


@pytest.mark.parametrize("cause", MISTAKES)
@pytest.mark.parametrize("mean_height", [500, 4000])
@pytest.mark.parametrize("has_pressure", [True, False])
def test_a_wrong_unit_is_refused_and_named(cause, mean_height, has_pressure):
    ground = mean_height * (1 + SLOPE / 10000)
    by_pressure = ground - 40 if has_pressure else NO_PRESSURE
    finding = height_checks.of_orography(MISTAKES[cause](ground), by_pressure, dem(ground + 20))
    assert (finding.is_certain, finding.blames_pressure) == (True, False)
    assert cause in finding.problem


def test_honest_heights_pass_in_any_weather_and_under_any_small_dem():
    generator = np.random.default_rng(0)
    for _ in range(200):
        mean_height = generator.uniform(0, 4500)
        ground = mean_height * generator.uniform(0.8, 1.2, SHAPE)
        by_pressure = ground * generator.uniform(0.94, 1.03) + generator.uniform(-200, 200)
        rough = ground + mean_height * generator.normal(0, 0.05, SHAPE)
        peak_or_gorge = max(ground[2, 2] + generator.uniform(-2400, 2400), 0)
        for means in (dem(rough), small_dem(peak_or_gorge)):
            assert height_checks.of_orography(ground, by_pressure, means) is None
            assert height_checks.of_orography(ground, NO_PRESSURE, means) is None
        assert height_checks.of_pressure(by_pressure, dem(rough)()) is None


def test_the_highest_peak_over_a_coarse_cell_passes():
    cell = np.full(SHAPE, 3600.0)
    assert height_checks.of_orography(cell, NO_PRESSURE, small_dem(8100)) is None
    assert height_checks.of_pressure(cell, small_dem(8100)()) is None


@pytest.mark.parametrize("by_pressure", [3000 + SLOPE, NO_PRESSURE])
def test_heights_that_are_upside_down_are_refused(by_pressure):
    assert height_checks.of_orography(3000 - SLOPE, by_pressure, dem(3000 + SLOPE)).is_certain


def test_the_heights_of_another_model_are_warned_about():
    rougher = 3000 + SLOPE + 250 * (-1) ** np.arange(6)
    finding = height_checks.of_orography(rougher, 3000 + SLOPE, dem(rougher))
    assert not finding.is_certain
    assert "250 m" in finding.problem


@pytest.mark.parametrize("orography", [{}, {"ASurf": None}])
def test_a_pressure_at_sea_level_is_refused_whatever_its_name(case, orography):
    case.forcing(wfde5(PSurf=(101800, "Pa"), **orography))
    with pytest.raises(InputError, match=r"'PSurf'.*pressure at sea level.*forcing_heights"):
        case.run()
    assert not list(case.out.glob("*.zarr"))


def test_overruled_heights_are_used_and_their_store_is_not_continued_without_a_word(case):
    case.forcing(wfde5(ASurf=(np.full((len(LAT), len(LON)), HEIGHT), "m2 s-2"), PSurf=None))
    with pytest.raises(InputError, match=r"forcing\.nc.*'ASurf'.*408 m.*4,000 m.*geopotential"):
        case.run()
    got = case.run(inputs={"accept": ["forcing_heights"]}, output={"variables": ["air_temperature"]})
    np.testing.assert_allclose(got.air_temperature, 270 - 0.0065 * (HEIGHT - HEIGHT / 9.80665), atol=0.05)
    with pytest.raises(InputError, match="tprad reprocess"):
        case.run(inputs={"accept": []}, output={"variables": ["air_temperature", "pressure"]})


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda ground: ground / 1000, "kilometres"),
        (lambda ground: ground * 0, "all zero"),
        (lambda ground: ground % 255, "agree on about 4,500 m"),
    ],
)
@pytest.mark.parametrize("whole_cells", [True, False])
def test_a_dem_far_from_heights_that_the_pressure_confirms_is_refused(mistake, words, whole_cells):
    ground = 4500 + SLOPE / 3
    finding = height_checks.of_orography(ground, ground - 40, dem(mistake(ground), whole_cells))
    assert (finding.is_certain, finding.blames_dem) == (True, True)
    assert words in finding.problem


@pytest.mark.parametrize(("factor", "words"), [(3.281, "feet"), (10, "decimetres")])
def test_a_low_dem_in_a_smaller_unit_is_refused(factor, words):
    ground = 600 + SLOPE / 10
    finding = height_checks.of_orography(ground, ground - 40, dem(factor * ground))
    assert finding.is_certain
    assert words in finding.problem


def test_a_dem_in_kilometres_stops_the_run_by_its_name(case):
    case.dem(lambda lat, lon: hills(lat, lon) / 1000)
    with pytest.raises(InputError, match=r"dem\.tif: the DEM does not fit.*kilometres.*forcing_heights"):
        case.run()
    assert not (case.out / "hourly.zarr").exists()
