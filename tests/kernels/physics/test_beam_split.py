import numpy as np
import pvlib

from kernels.physics.beam_split import CloudlessSky, erbs


def test_erbs_is_pvlibs():
    generator = np.random.default_rng(0)
    zenith = generator.uniform(0, 85, 2000)
    mu = np.cos(np.radians(zenith))
    above = pvlib.irradiance.get_extra_radiation(100) * mu
    cloudless = CloudlessSky(0.85 * above, 0.7 * above, above)
    index = generator.uniform(0, 1.15, 2000)

    expected = pvlib.irradiance.erbs(index * cloudless.total, zenith, 100)["dni"] * mu
    np.testing.assert_allclose(erbs(index, cloudless) * cloudless.beam, expected, rtol=0, atol=1e-8)
