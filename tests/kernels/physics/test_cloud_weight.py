"""The `highland` longwave stays physical for any signs of cloud, at any height."""

import numpy as np
import pvlib
import pytest

from kernels.physics import cloud_weight, longwave
from kernels.physics.cloud_weight import Signs
from kernels.physics.longwave_models import Air, Choice, Clouds
from pipeline.core.definitions import longwave_schemes

COUNT = 20_000
HIGHLAND = longwave_schemes.resolve("highland")
ROUNDING = 1e-3  # W m-2


def any_signs():
    """Wider than any weather."""
    ranges = [(0, 1), (0, 1), (0, 1), (-30, 30), (-15, 15), (0, 1), (0, 2)]
    generator = np.random.default_rng(0)
    return Signs(*(generator.uniform(low, high, COUNT) for low, high in ranges))


def fluxes(signs, height=0.0, scheme=HIGHLAND):
    """The clear sky, the real one, and a black body."""
    temperature = np.random.default_rng(1).uniform(250, 305, COUNT) - 0.0065 * height
    vapour = signs.humidity * 6.112 * np.exp(17.62 * (temperature - 273.15) / (temperature - 30.03))
    clear = scheme.clear_sky(Air(temperature, vapour, pvlib.atmosphere.alt2pres(height) / 100))
    black = 5.670374419e-8 * temperature**4
    clouds = Clouds(signs.cloud, 0, 0, 0, 0, 0, cloud_weight.from_signs(signs))
    return clear, scheme.all_sky(clear, black, clouds), black


@pytest.mark.parametrize("height", [0, 3000, 7000])
def test_the_sky_lies_between_clear_and_black(height):
    clear, sky, black = fluxes(any_signs(), height)
    assert (clear <= sky).all()
    assert (sky < black).all()


@pytest.mark.parametrize("sign", ["cloud", "humidity"])
def test_it_rises_with_cloud_and_humidity(sign):
    signs = any_signs()
    more = signs._replace(**{sign: np.minimum(getattr(signs, sign) + 0.1, 1)})
    rise = fluxes(more, 4000)[1] - fluxes(signs, 4000)[1]
    assert rise.min() > -ROUNDING
    assert rise.mean() > 1


def test_it_falls_with_height():
    by_height = [fluxes(any_signs(), height)[1] for height in range(0, 8001, 1000)]
    assert (np.diff(by_height, axis=0) < 0).all()


def test_a_local_fit_multiplies_the_odds():
    scheme = HIGHLAND._replace(cloudy=Choice("highland", (3.0, 1.0, 1.0)))
    by_day = Clouds(0.5, 0, 0, 0, 0, 0, weight=0.5)
    assert scheme.all_sky(200, 300, by_day) == pytest.approx(275)  # odds of 3 to 1
    assert scheme.all_sky(200, 300, by_day._replace(hours_since_sun=3)) == pytest.approx(200 + 200 / 3)


def test_a_missing_sign_gives_a_missing_weight():
    for name in Signs._fields:
        assert np.isnan(cloud_weight.from_signs(any_signs()._replace(**{name: np.nan}))).all()


def test_only_a_low_sun_has_its_clear_sky_raised():
    mu = np.sin(np.radians([3.0, 5.0, 9.99, 10.01, 60.0]))
    longs = longwave.reference_shortwave(mu, 845.0, 1.0)
    raised = cloud_weight.low_sun_reference(longs, mu, 845.0, np.zeros(5))
    share_at_ten_degrees = np.exp(-0.00018 * 845 / np.sin(np.radians(10)))
    np.testing.assert_allclose(raised[:3], 1367 * 1.033 * mu[:3] * share_at_ten_degrees, rtol=1e-5)
    np.testing.assert_allclose(raised[3:], longs[3:], rtol=1e-6)
