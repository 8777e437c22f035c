"""Check values are those of the methods' specification."""

import numpy as np
import pytest

from kernels.physics import iqbal
from kernels.physics.longwave_models import Air, Clouds
from pipeline.core.definitions import longwave_schemes

AIR, BLACK = Air(275.8, 3.834, 600), 5.670374419e-8 * 275.8**4
CLEAR = {
    "angstrom": (239.62, 228.27),
    "brunt": (212.36, 228.70, 229.33),
    "swinbank": (233.70, 206.85),
    "idso_jackson": (242.98, 210.58),
    "brutsaert": (220.87, 229.99),
    "satterlund": (247.81, 229.45),
    "idso": (246.89, 228.41),
    "konzelmann": (226.91, 229.56),
    "prata": (236.24, 230.82),
    "dilley_obrien": (229.14, 219.07, 246.12),
    "iziomon": (207.85, 226.20),
}
CLOUDY = {
    "maykut_church": (241.51,),
    "maykut_church_emissivity": (271.84, 279.58),
    "jacobs": (264.88, 260.76),
    "sugita_brutsaert": (232.39, 252.73),
    "konzelmann": (239.92, 245.69),
    "crawford_duchon": (288.51,),
    "lhomme": (282.76,),
}


def sets(sky, model):
    return [name for name in longwave_schemes.names(sky) if name.split(":")[0] == model]


def cloudy(name, fraction):
    chosen = longwave_schemes.resolve(cloudy=name)
    return chosen.all_sky(chosen.clear_sky(AIR), BLACK, Clouds(fraction, 0, 0, 0, 0, 2))


@pytest.mark.parametrize("model", CLEAR)
def test_clear_check_values(model):
    got = [longwave_schemes.resolve(clear=name).clear_sky(AIR) for name in sets("clear", model)]
    assert got == pytest.approx(CLEAR[model], abs=0.006)


@pytest.mark.parametrize("model", CLOUDY)
def test_cloudy_check_values(model):
    assert [cloudy(name, 0.6) for name in sets("cloudy", model)] == pytest.approx(CLOUDY[model], abs=0.006)


def test_cloud_base_check_value():
    assert cloudy("cloud_base", 1.0) == pytest.approx(275.64, abs=0.006)


@pytest.mark.parametrize(
    ("air", "expected"),
    [
        ((0.8, 600, 0.5, 0.1, 0.28), (1017.05, 25.89, 44.67, 898.51)),
        ((0.5, 1013, 2, 0.3, 0.3), (578.13, 30.79, 127.66, 459.13)),
    ],
)
def test_iqbal_check_values(air, expected):
    mu, pressure, water, aod, ozone = air
    assert iqbal.model_c(mu, 1361, pressure, water, aod * 0.55**1.3, ozone, 0.2) == pytest.approx(expected, abs=0.02)


def test_mountain_lies_between_clear_and_black_and_rises_with_cloud():
    u, mountain = np.random.default_rng(0).uniform, longwave_schemes.resolve("mountain")
    temperature, humidity = u(235, 295, 5000), u(0.02, 1, 5000)
    air = Air(
        temperature, humidity * 6.11 * np.exp(17.6 * (temperature - 273) / (temperature - 30)), u(330, 1000, 5000)
    )
    clear, black = mountain.clear_sky(air), 5.670374419e-8 * temperature**4
    clouds = Clouds(0, u(0, 0.9, 5000), u(0, 18, 5000), humidity, u(-15, 15, 5000), np.nan)
    got = mountain.all_sky(clear, black, clouds)
    assert ((clear <= got) & (got < black)).all()
    assert (mountain.all_sky(clear, black, clouds._replace(mean=clouds.mean + 0.1)) >= got).all()
