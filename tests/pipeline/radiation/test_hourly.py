"""The physics of the hourly product, end to end on made-up ground."""

import concurrent.futures

import numpy as np
import pytest

from tests.cases import EVERYTHING, FLUXES, HEIGHT, LAT, LON, flagged, hills, hours, same_values, sunshine, wfde5

SIGMA = 5.670374419e-8
METRES_EAST, METRES_NORTH = 96_390, 110_854  # in a degree at 30.1 N


def dilley_obrien(temperature, q, pressure):
    vapour = pressure * q / (0.622 + 0.378 * q)
    return 59.38 + 113.7 * (temperature / 273.16) ** 6 + 96.96 * np.sqrt(46.5 * vapour / temperature / 2.5)


def test_the_variables_agree_with_each_other(case):
    case.set(physics={"longwave": "long2021"})
    case.dem(hills)
    got, ground = case.run(output={"variables": EVERYTHING}), case.open("terrain")
    black = SIGMA * got.air_temperature**4
    pairs = [
        (got.dsr, got.dsr_direct + got.dsr_diffuse + got.dsr_reflected),
        (got.dsr_map, got.dsr / np.cos(np.radians(ground.slope))),
        (got.dlr_map, got.dlr / np.cos(np.radians(ground.slope))),
        (got.dsr_reflected, 0.2 * got.dsr_flat * (1 - ground.sky_view)),
        (got.dlr_clear, dilley_obrien(got.air_temperature, got.specific_humidity, got.pressure)),
        (got.dlr, got.dlr_flat * ground.sky_view + black * (1 - ground.sky_view)),
        (got.dlr_level, got.dlr_flat * ground.sky_view_level + black * (1 - ground.sky_view_level)),
        (got.air_temperature, 0 * got.dsr + 270 - 0.0065 * (ground.elevation - HEIGHT)),
    ]
    for stored, expected in pairs:
        np.testing.assert_allclose(stored, expected, atol=0.2)
    np.testing.assert_allclose(got.pressure, 616 * (got.air_temperature / 270) ** 5.2559, rtol=1e-3)
    assert (got[FLUXES].isel(time=slice(14, 23)).to_array() == 0).all()
    assert got.to_array().notnull().all()


def test_level_ground_keeps_every_hourly_mean_of_the_forcing(case):
    cloud = np.random.default_rng(3).uniform(0.2, 1.1, (73, 1, 1))
    case.forcing(wfde5(SWdown=(cloud * sunshine(hours(), 60), "W m-2")))
    got = case.run(output={"variables": ["dsr", "dsr_level", "dsr_flat"]})
    expected = cloud[24:48] * sunshine(hours(0, 23), 60, got.lat.values, got.lon.values)
    np.testing.assert_allclose(got.dsr_flat, expected, atol=0.5)
    np.testing.assert_allclose(got.dsr, got.dsr_flat, atol=0.11)
    np.testing.assert_allclose(got.dsr_level, got.dsr_flat, atol=0.11)


def test_the_beam_stays_bounded_through_sunrise_on_an_east_slope(case):
    def slope(lat, lon):
        return np.clip(HEIGHT - np.tan(np.radians(40)) * METRES_EAST * (lon - 90.1) + 0 * lat, 1500, 6500)

    case.dem(slope)
    flux = sunshine(hours(), 60)
    case.forcing(wfde5(SWdown=(flux + 60 * (flux > 0), "W m-2")))  # far too bright at dawn
    got = case.run(output={"variables": ["dsr_direct"]}).isel(lat=12, lon=12)
    assert case.open("terrain").slope[12, 12] == pytest.approx(40, abs=0.05)
    # The sun rises at 00:22 and stands 8 degrees high at 01:00, when the cosine of incidence is 0.74.
    assert 50 < got.dsr_direct[0] < 1380 * 0.74 * 38 / 60
    assert got.dsr_direct.max() < 1380


def test_the_faces_of_a_pyramid_take_turns(case):
    def pyramid(lat, lon):
        return np.maximum(6000 - 0.5 * np.maximum(abs(lat - 30.1) * METRES_NORTH, abs(lon - 90.1) * METRES_EAST), 3000)

    case.dem(pyramid)
    dsr = case.run(output={"variables": ["dsr_direct"]}).dsr_direct
    north, south, west, east = dsr[:, 8, 12], dsr[:, 15, 12], dsr[:, 12, 8], dsr[:, 12, 15]
    assert east[2] > 2 * west[2]
    assert west[9] > 2 * east[9]
    assert south.mean() > 1.1 * east.mean() > 1.3 * north.mean()


def test_shade_is_not_cloud_and_the_night_lies_between_its_days(case):
    case.set(physics={"longwave": "long2021"})
    brightness = np.where(np.arange(73) < 42, 1.0, 0.3)[:, None, None]
    case.forcing(wfde5(SWdown=(brightness * sunshine(hours(), 60), "W m-2")))
    case.dem(hills)
    got = case.run(output={"variables": ["cloud_fraction", "dlr_flat", "dlr_clear"]})
    assert got.cloud_fraction.std(("lat", "lon")).max() < 0.005
    cell = got.isel(lat=0, lon=0)
    night = cell.cloud_fraction[12:].values
    assert (np.diff(night) > 0.02).all()
    np.testing.assert_allclose(np.diff(night, 2), 0, atol=1e-3)
    assert flagged(cell, "cloud_interpolated").values.tolist() == [True] + [False] * 10 + [True] * 13
    np.testing.assert_allclose(cell.dlr_flat, cell.dlr_clear * (1.03 + 0.34 * cell.cloud_fraction), atol=0.15)


def test_the_forcing_can_supply_night_cloud(case):
    case.forcing(wfde5(cover=(90, "%")))
    got = case.run(
        forcing={"variables": {"cloud_cover": "cover"}},
        physics={"night_cloud": "forcing"},
        output={"variables": ["cloud_fraction"]},
    )
    np.testing.assert_allclose(got.cloud_fraction[12:], 0.9, atol=1e-4)
    assert got.cloud_fraction[3:9].max() < 0.4


def test_the_forcing_longwave_is_brought_to_the_cells_height(case):
    case.dem(hills)
    got = case.run(physics={"longwave": "forcing"}, output={"variables": ["dlr_flat", "dlr_clear"]})
    np.testing.assert_allclose(got.dlr_flat, 230 * got.dlr_clear / dilley_obrien(270, 0.002, 616), atol=0.15)
    assert np.ptp(got.dlr_flat.values) > 30


def test_the_source_own_beam_is_used(case):
    case.forcing(wfde5(beam=(0.25 * sunshine(hours(), 60), "W m-2")))
    got = case.run(forcing={"variables": {"dsr_direct": "beam"}}, output={"variables": ["dsr", "dsr_direct"]})
    np.testing.assert_allclose(got.dsr_direct[1:11], 0.25 * got.dsr[1:11], atol=0.3)


def test_shortwave_alone_runs_on_flagged_defaults(case):
    full = case.run(output={"variables": ["dsr"]})
    case.forcing(wfde5(Tair=None, Qair=None, PSurf=None, ASurf=None))
    bare = case.run(output={"path": "bare"})
    np.testing.assert_allclose(bare.dsr, full.dsr, atol=0.5)
    for name in ("default_temperature", "default_humidity", "default_pressure"):
        assert flagged(bare, name).all()
        assert not flagged(full, name).any()


def test_without_its_own_heights_the_forcing_stands_at_the_dem_mean(case):
    case.dem(lambda lat, lon: 3000 + 500 * (-1) ** np.arange(lon.size) + 0 * lat)
    case.forcing(wfde5(ASurf=None, PSurf=None))
    got = case.run(output={"variables": ["air_temperature"]})
    np.testing.assert_allclose(
        got.air_temperature[0], 270 - 0.0065 * (case.open("terrain").elevation - 3000), atol=0.02
    )


def stormy(case):
    rng = np.random.default_rng(5)
    times = hours(-24, 96)
    shape = (len(times), len(LAT), len(LON))
    flux, air = rng.uniform(0.2, 1.1, shape) * sunshine(times, 60), rng.uniform(262, 280, shape)
    case.forcing(wfde5(times, SWdown=(flux, "W m-2"), Tair=(air, "K")))
    case.dem(hills)
    case.set(period={"end": times[80].date()}, output={"variables": EVERYTHING})


def test_tiles_blocks_and_threads_change_no_value(case, monkeypatch):
    def four_threads(calls):
        with concurrent.futures.ThreadPoolExecutor(4) as pool:
            yield from pool.map(lambda call: call(), list(calls))

    stormy(case)
    expected, ground = case.run(), case.open("terrain")
    for tile, days in ((13, 1), (17, 2)):
        got = case.run(mapper=four_threads, compute={"tile_size": tile, "block_days": days}, output={"path": f"{tile}"})
        same_values(got, expected)
        same_values(case.open("terrain"), ground)
