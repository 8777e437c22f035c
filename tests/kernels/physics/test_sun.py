import numpy as np
import pandas as pd
import pvlib
import pytest

from kernels.physics import sun
from kernels.physics.slope import surface_normal


def direction(minutes, lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    x, y, z = sun.ephemeris(minutes)[0].T
    return np.stack(sun.local_direction(x, y, z, np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)))


@pytest.mark.parametrize(("lat", "lon"), [(23, 73), (31.5, 90), (40, 106), (-9, -77.6), (78, 15)])
def test_position_is_within_two_hundredths_of_a_degree_of_spa(lat, lon):
    minutes = np.random.default_rng(1).integers(-20 * 525960, 130 * 525960, 4000)
    spa = pvlib.solarposition.spa_python(pd.to_datetime(minutes, unit="m", utc=True), lat, lon, delta_t=None)
    zenith, azimuth = np.radians(spa.zenith.values), np.radians(spa.azimuth.values)
    expected = np.stack([np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)])
    assert np.degrees(np.linalg.norm(direction(minutes, lat, lon) - expected, axis=0)).max() < 0.02


def test_flux_above_the_atmosphere_follows_the_orbit():
    times = pd.date_range("2023-01-01", periods=365, tz="UTC")
    expected = pvlib.irradiance.get_extra_radiation(times, 1361, method="nrel")
    np.testing.assert_allclose(sun.ephemeris(times.as_unit("s").asi8 / 60)[1], expected, atol=0.3)


@pytest.mark.parametrize(("gamma", "expected"), [(0, 0.70200), (90, 0.24294), (-90, 0.93930), (180, 0.48025)])
def test_incidence_check_values(gamma, expected):
    lat, declination, hour_angle = np.radians([32, 10, -45])
    towards = np.cos(declination) * np.cos(hour_angle), -np.cos(declination) * np.sin(hour_angle), np.sin(declination)
    local = sun.local_direction(*towards, np.sin(lat), np.cos(lat), 0.0, 1.0)
    assert local[2] == pytest.approx(0.68257, abs=2e-5)
    assert np.dot(local, surface_normal(30, gamma + 180)) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(("ends", "expected"), [((1, 2), (1, 0.5)), ((-1, 3), (0.75, 0.625)), ((1, -3), (0.25, 0.125))])
def test_positive_part_of_a_line(ends, expected):
    assert sun.positive_part(*ends) == pytest.approx(expected)
