"""Snow: its share of the ground, the albedo that goes with that, and the limit that it sets to the terrain's emission.

docs/snow.md gives the sources, and the reasons for the numbers.
"""

from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import at_least, clip
from kernels.numerics.jit import formula
from kernels.physics.atmosphere import DEFAULT_ALBEDO
from kernels.physics.longwave import black_body

MELTING_POINT = 273.15  # K
MELTING_EMISSION = float(black_body(MELTING_POINT))  # W m-2

SNOW_ALBEDO = 0.7  # between that of fresh and that of melting snow
BRIGHTEST_BARE_ALBEDO = 0.45  # that of the brightest sand
DARKEST_FULL_COVER_ALBEDO = 0.6  # from here on the ground counts as wholly covered
_SHARE_PER_ALBEDO = 1 / (DARKEST_FULL_COVER_ALBEDO - BRIGHTEST_BARE_ALBEDO)


@formula
def share_from_ndsi(ndsi: FloatOrArray) -> FloatOrArray:
    """Return the share of a MODIS pixel that snow covers [0-1], by Salomonson and Appel (2006).

    -0.01 + 1.45 NDSI, where NDSI is the normalised difference snow index [0-1].
    """
    return clip(1.45 * ndsi - 0.01, 0.0, 1.0)


@formula
def albedo_from_share(snow_share: FloatOrArray) -> FloatOrArray:
    """Return the albedo of ground of which snow covers a share [0-1]: the mean by area of snow and bare ground."""
    return DEFAULT_ALBEDO + snow_share * (SNOW_ALBEDO - DEFAULT_ALBEDO)


@formula
def share_from_albedo(albedo: FloatOrArray) -> FloatOrArray:
    """Return the share of the ground [0-1] that its albedo shows to be snow. It is 0 for any bare ground."""
    return clip((albedo - BRIGHTEST_BARE_ALBEDO) * _SHARE_PER_ALBEDO, 0.0, 1.0)


@formula
def emission_deficit(temperature: FloatOrArray, snow_share: FloatOrArray) -> FloatOrArray:
    """Return how much less [W m-2] terrain emits than a black body at the air's temperature [K].

    Its snow is as warm as the air, but no warmer than the melting point.
    """
    above_melting = at_least(black_body(temperature) - MELTING_EMISSION, 0.0)
    return snow_share * above_melting
