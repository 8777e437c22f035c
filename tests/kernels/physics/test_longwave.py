import numpy as np
import pytest

from kernels.physics import atmosphere, longwave


def test_check_values():
    clear = longwave.dilley_obrien(275.8, 3.834)
    assert clear == pytest.approx(229.14, abs=0.01)
    assert longwave.long_pair(clear, 0.6) == pytest.approx(282.76, abs=0.01)
    assert longwave.long_pair(clear, 0.049) == clear


def test_long_reference_has_a_transmittance_near_nine_tenths():
    assert longwave.reference_shortwave(0.8, 600.0, 0.0) == pytest.approx(1367 * 0.8 * np.exp(-0.135))


def test_terrain_radiates_as_a_black_body():
    assert longwave.with_terrain(200.0, 0.75, 273.15) == pytest.approx(150 + 315.658 / 4, abs=0.01)


def test_air_follows_the_standard_atmosphere():
    """Table values at 1000 and 5000 m."""
    sea = atmosphere.to_sea_level(281.65, 898.76, 1000.0, 0.0065)
    temperature, pressure, _ = atmosphere.at_height(*sea, 0.5, 5000.0, 0.0065)
    assert (temperature, pressure) == pytest.approx((255.65, 540.20), rel=1e-3)
    assert atmosphere.standard_pressure(5000.0) == pytest.approx(540.20, abs=0.05)
