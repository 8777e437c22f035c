"""A forcing without orography gets its heights from its pressure, and keeps them for the life of the version."""

import contextlib
import datetime as dt
import shutil

import numpy as np
import pvlib
import pytest

from flows import api
from pipeline.core.base.errors import InputError
from pipeline.core.definitions.methods import TOPICS
from pipeline.ingest import pressure_heights
from pipeline.operations.clusters import cluster
from pipeline.operations.mapping import in_turn
from tests.cases import DAY, HEIGHT, LAT, LON, hours, level, same_values, wfde5

# The model's ground, whose mean is that of the level DEM.
GROUND = HEIGHT + 300.0 * (-1) ** np.add.outer(np.arange(len(LAT)), np.arange(len(LON)))
AIR = {"variables": ["air_temperature", "pressure"]}
TEMPERATURE = 288.15 - 0.0065 * HEIGHT  # K, of the standard atmosphere on the DEM


def write_day(case, day, ground=GROUND, weather=0.0, **changes):
    """Write the standard atmosphere over some ground, with `weather` Pa more."""
    air = {
        "Tair": ((288.15 - 0.0065 * ground)[None], "K"),
        "PSurf": (pvlib.atmosphere.alt2pres(ground)[None] + weather, "Pa"),
        "ASurf": None,
    }
    return case.forcing(wfde5(hours(24 * day, 24 * day + 23), **(air | changes)), f"{day}.nc")


@pytest.fixture
def bare(case):
    """Three days of a forcing without orography, of which the middle one is the period."""
    case.clear("forcing")
    for day in (-1, 0, 1):
        write_day(case, day)
    case.set(output=AIR, compute={"block_days": 1}, terrain={"azimuths": 8, "search_km": 5})
    return case


@pytest.mark.parametrize("seed", range(5))
def test_any_column_of_air_gives_the_ground_that_it_stands_on(seed):
    generator = np.random.default_rng(seed)
    ground = generator.uniform(1000, 5500, (8, 9))
    sea_temperature = generator.uniform(275, 310)
    temperature = sea_temperature - 0.0065 * ground
    pressure = generator.uniform(1000, 1030) * (temperature / sea_temperature) ** (9.80665 / 287.05 / 0.0065)
    from_air = pressure_heights.barometric(pressure, temperature, (0.5, 0.5))
    known = np.where(generator.random(ground.shape) < 0.5, ground, np.nan)
    np.testing.assert_allclose(pressure_heights.shifted_to(from_air, known, (0.5, 0.5)), ground, atol=20)


def test_the_air_is_right_where_the_models_ground_is_not_the_dems(bare):
    np.testing.assert_allclose(bare.run().air_temperature, TEMPERATURE, atol=0.05)
    assert "height" not in bare.warnings
    assert "surface pressure on 2021-03-10" in " ".join(bare.runner.plan.readings)

    from_dem = bare.run(physics={"forcing_height": "orography_or_dem"}, output={"path": "dem_means"})
    assert abs(from_dem.air_temperature - TEMPERATURE).max() > 1.5


def test_shortwave_alone_needs_no_temperature(bare):
    for day in (-1, 0, 1):
        write_day(bare, day, Tair=None, Qair=None)
    pressure = bare.run(output={"variables": ["dsr", "pressure"]}).pressure
    np.testing.assert_allclose(pressure, pvlib.atmosphere.alt2pres(HEIGHT) / 100, atol=1)


def test_a_dem_of_one_gorge_does_not_pull_the_heights_down(bare):
    bare.dem(lambda lat, lon: level(lat, lon) - 2000, (90.08, 30.08, 90.17, 30.17))
    got = bare.run(domain={"bounds": [90.1, 30.1, 90.15, 30.15]})
    np.testing.assert_allclose(got.air_temperature, TEMPERATURE + 13, atol=0.05)
    assert "too little of the forcing's cells" in bare.warnings


def test_heights_outlast_a_longer_record_the_archive_and_the_work_folder(bare):
    tilted = 500 * (LON - LON.mean())  # Pa
    for day in (-2, 2):
        write_day(bare, day, weather=tilted)
    first_day = bare.run()
    for day in (-3, 3, 4, 5, 6, 7):
        write_day(bare, day, weather=tilted)
    bare.run()
    assert bare.computed == {}

    bare.run(period={"end": DAY + dt.timedelta(4)})
    (bare.folder / "forcing" / "0.nc").rename(bare.folder / "0.nc")
    shutil.rmtree(bare.out / "work")
    extended = bare.run(period={"start": DAY + dt.timedelta(3), "end": DAY + dt.timedelta(5)})
    assert bare.computed["hourly"] == 1
    same_values(extended.sel(time=first_day.time), first_day)
    assert bare.plan(period={"start": DAY}).complete

    (bare.folder / "0.nc").rename(bare.folder / "forcing" / "0.nc")
    same_values(bare.run(output={"path": "fresh"}, compute={"tile_size": 16}), extended)


def test_only_a_real_correction_of_the_first_day_moves_the_heights(bare):
    for day in (2, 3, 4):
        write_day(bare, day)
    bare.run(period={"end": DAY + dt.timedelta(3)})
    write_day(bare, 0, GROUND + np.eye(len(LAT)))
    bare.run()
    assert (bare.computed["hourly"], "forcing height" in bare.computed) == (2, False)

    for day in range(-1, 5):
        write_day(bare, day, 2 * HEIGHT - GROUND)
    np.testing.assert_allclose(bare.run().air_temperature, TEMPERATURE, atol=0.05)


def test_a_damaged_file_of_the_air_is_named(bare):
    bare.run()
    (bare.out / "heights_hourly.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"hourly\.npz is damaged"):
        bare.run()
    (bare.out / "heights_hourly.npz").unlink()
    assert bare.plan().complete


def test_an_old_output_keeps_the_dems_means_until_it_is_upgraded(bare, monkeypatch):
    monkeypatch.setattr(cluster, "started", lambda config: contextlib.nullcontext(in_turn))
    write_day(bare, 2)
    with monkeypatch.context() as first_release:
        first_release.setattr(TOPICS["forcing_height"], "default", "orography_or_dem")
        old = bare.run()
    status = api.status(bare.set())
    assert status.complete
    assert "forcing_height is orography_or_dem, not orography_or_pressure" in str(status)

    extended = bare.run(period={"end": DAY + dt.timedelta(1)})
    assert bare.computed["hourly"] == 1
    np.testing.assert_array_equal(extended.air_temperature[24:], old.air_temperature)

    api.reprocess(bare.set(), upgrade=True, direct=True)
    np.testing.assert_allclose(bare.run().air_temperature, TEMPERATURE, atol=0.05)
    assert (bare.out.name, bare.computed) == ("v2", {})
