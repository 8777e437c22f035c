"""Check values are those of the method's specification, with E = 1361."""

import numpy as np
import pytest

from kernels.loops.instant import Scene, all_sky
from kernels.physics import atmosphere, clear_air, cloud_optics, shortwave
from kernels.physics.clear_air import GasColumn

P = {"pressure": 600.0, "water": 0.5, "ozone": 0.28, "turbidity": 0.1 * 0.55**1.3}
Q = {"pressure": 1013.0, "water": 2.0, "ozone": 0.30, "turbidity": 0.3 * 0.55**1.3}
CLOUDS = [  # ice, water path, radius, mu; t_ms, F, rho_a, T_b, T_d; G at albedo 0.2 and 0.8
    ((0, 0, 10, 0.8), (1, 0, 0.086, 0.76436, 0.07818), (933.41, 985.13)),
    ((0, 10, 10, 0.8), (0.78637, 0.95598, 0.20096, 0.10344, 0.63609), (838.92, 959.45)),
    ((0, 100, 10, 0.8), (0.33216, 1.16278, 0.60646, 0, 0.32119), (397.98, 679.26)),
    ((0, 500, 10, 0.3), (0.08313, 0.73995, 0.85563, 0, 0.04606), (22.69, 59.60)),
    ((1, 20, 30, 0.8), (0.79983, 0.80760, 0.18962, 0.19166, 0.55626), (846.43, 959.95)),
    ((1, 200, 30, 0.3), (0.34008, 0.73498, 0.59024, 0, 0.18745), (86.78, 145.01)),
]


def case_p(**changes):
    air = {"temperature": 270.0, "pressure": 600.0, "vapour": 0.5 * 270 / 49.3, "ozone": 0.28}
    sky = {"turbidity": P["turbidity"], "water_path": 0.0, "radius": 10.0, "ice": 0.0, "cloud_fraction": 0.0}
    ground = {"mu": 0.8, "normal_flux": 1361.0, "albedo": 0.2, "incidence": 0.8, "sky_view": 1.0}
    return Scene(**air | sky | ground | changes)


def random_scene(seed, n=20_000):
    u = np.random.default_rng(seed).uniform
    mu = np.where(u(size=n) < 0.2, u(-0.01, 0.01, n), u(-0.3, 1, n))
    return Scene(
        *(mu, u(1315, 1408, n), u(230, 310, n), u(330, 1030, n), u(0.02, 25, n), u(0.2, 0.45, n), u(0, 1.5, n) ** 3),
        *(u(0, 0.9, n), np.where(u(size=n) < 0.3, 0, 10 ** u(-1, 3.5, n)), u(4, 60, n), u(size=n).round()),
        *(u(size=n), u(-0.5, 1, n) * (mu > 0), u(0.4, 1, n)),
    )


@pytest.mark.parametrize(
    ("mu", "air", "expected"),
    [
        (0.8, P, (1.24852, 0.98941, 0.93216, 0.92596, 0.98291, 0.91059, 0.75136, 0.07457)),
        (0.1, P, (9.19211, 0.98028, 0.70402, 0.85409, 0.93085, 0.53434, 0.28018, 0.24959)),
        (0.5, Q, (1.99276, 0.98558, 0.84508, 0.85922, 0.97503, 0.65497, 0.44402, 0.19083)),
    ],
)
def test_yang_check_values(mu, air, expected):
    m, (mixed, ozone, water) = clear_air.air_mass(mu), clear_air.gas_column(air["pressure"], air["water"], air["ozone"])
    got = (
        m,
        clear_air.gas_transmittance(m, GasColumn(mixed, 0, 9)),
        clear_air.rayleigh_transmittance(m, air["pressure"]),
        clear_air.gas_transmittance(m, GasColumn(0, 0, water)),
        clear_air.gas_transmittance(m, GasColumn(0, ozone, 9)),
        np.exp(-clear_air.aerosol_depth(m, air["turbidity"])),
        *shortwave.yang_clear_sky(clear_air.along_beam(mu, **air)),
    )
    assert got == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(("sky", "fractions", "fluxes"), CLOUDS)
def test_cloud_check_values(sky, fractions, fluxes):
    ice, path, radius, mu = sky
    cloud = cloud_optics.cloud_layer(mu, path, radius, ice)
    beam, total = shortwave.transmittances(clear_air.along_beam(mu, **P), cloud, 0.0)
    assert (*cloud[1:], beam, total - beam) == pytest.approx(fractions, abs=2e-5)
    compiled = all_sky(case_p(ice=ice, water_path=path, radius=radius, mu=mu, albedo=np.array([0.2, 0.8])))
    assert compiled.flat == pytest.approx(fluxes, abs=0.02)


def test_slope_check_values():
    got = all_sky(case_p(water_path=10.0, incidence=0.95, sky_view=np.cos(np.radians(15)) ** 2))
    assert (got.direct, got.diffuse, got.reflected) == pytest.approx((133.75, 677.64, 11.24), abs=0.02)


def test_precipitable_water_check_value():
    """Yang's own saturation formula differs from Long's by 0.3% here."""
    yang = np.exp(26.23 - 5416 / 278.15) / 100
    assert atmosphere.precipitable_water(0.4 * yang, 278.15) == pytest.approx(0.61067, abs=2e-5)
    assert atmosphere.saturation_vapour(278.15) == pytest.approx(8.726, rel=2e-3)  # WMO's table


def test_level_open_ground_gets_the_horizontal_flux():
    scene = random_scene(0)
    got = all_sky(scene._replace(incidence=scene.mu, sky_view=1.0))
    np.testing.assert_allclose(got.direct + got.diffuse + got.reflected, got.flat, atol=1e-3)
    assert (got.flat[scene.mu <= 0] == 0).all()
    assert (got.flat[scene.mu > 0.01] > 0).all()


def test_the_ground_absorbs_less_than_reaches_the_atmosphere():
    scene = random_scene(1)
    day = scene.mu > 0
    assert ((1 - scene.albedo) * all_sky(scene).flat < scene.normal_flux * scene.mu)[day].all()
    assert cloud_optics.cloud_layer(scene.mu, scene.water_path, scene.radius, scene.ice)[3].max() < 0.98


@pytest.mark.parametrize("ice", [0, 1])
def test_more_cloud_never_brightens_black_ground(ice):
    paths, mu = np.r_[0, np.geomspace(0.1, 3000, 200)], np.linspace(0.1, 1, 19)[:, None]
    assert np.diff(all_sky(case_p(ice=ice, water_path=paths, mu=mu, albedo=0.0)).flat).max() <= 1e-3


def test_thin_cloud_over_snow_is_not_clipped():
    scene = case_p(mu=1.0, water_path=np.arange(30.0), albedo=0.9, vapour=0.1, turbidity=0.0, pressure=400.0)
    assert all_sky(scene).flat.max() > 1361
