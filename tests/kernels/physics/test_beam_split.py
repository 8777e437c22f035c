import numpy as np
import pvlib
import pytest

from kernels.physics import logistic_beam
from kernels.physics.beam_split import CloudlessSky, erbs, logistic


def test_erbs_is_pvlibs():
    generator = np.random.default_rng(0)
    zenith = generator.uniform(0, 85, 2000)
    mu = np.cos(np.radians(zenith))
    above = pvlib.irradiance.get_extra_radiation(100) * mu
    cloudless = CloudlessSky(0.85 * above, 0.7 * above, above)
    index = generator.uniform(0, 1.15, 2000)

    expected = pvlib.irradiance.erbs(index * cloudless.total, zenith, 100)["dni"] * mu
    np.testing.assert_allclose(erbs(index, cloudless) * cloudless.beam, expected, rtol=0, atol=1e-8)


def cloudless_in_thin_air(mu):
    return CloudlessSky(0.85 * 1361 * mu, 0.78 * 1361 * mu, 1361 * mu)


def test_the_logistic_beam_rises_with_the_index_and_leaves_diffuse_light():
    mu = np.linspace(0.02, 1, 50)[:, None]
    index = np.linspace(0, 2, 201)
    cloudless = cloudless_in_thin_air(mu)
    beam = logistic(index, cloudless) * cloudless.beam
    assert (np.diff(beam) > 0).all()
    assert (beam[:, 0] == 0).all()
    assert (beam <= 0.94 * index * cloudless.total).all()
    assert (logistic(0.3, cloudless) < 0.02).all()
    np.testing.assert_allclose(logistic(1.0, cloudless), 1, atol=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_an_hour_rests_only_on_the_two_hours_on_either_side(seed):
    generator = np.random.default_rng(seed)
    index = np.where(generator.random((40, 30)) < 0.1, np.nan, generator.uniform(0, 1.3, (40, 30)))
    hours = (index, generator.random(index.shape) < 0.8, *generator.uniform(0.05, 0.95, (2, *index.shape)))
    whole = logistic_beam.hourly_share(*hours)
    part = logistic_beam.hourly_share(*(member[10:30] for member in hours))
    np.testing.assert_array_equal(part[2:-2], whole[12:28])
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(index))
    assert np.nanmax(whole * hours[3] - index) <= 0  # the beam is a part of the global flux


def test_an_hour_without_well_lit_neighbours_is_split_as_a_lone_sample():
    index = np.array([0.2, 0.8, np.nan, 0.6, 1.1])
    is_well_lit = np.array([False, True, True, True, False])
    cloudless = cloudless_in_thin_air(0.5)
    got = logistic_beam.hourly_share(index, is_well_lit, 0.5, cloudless.beam / cloudless.total)
    np.testing.assert_allclose(got, logistic(index, cloudless))
