"""Shortwave on a surface among terrain: the beam, the sky's light, and the ground's reflection.

The hourly, overpass and extrapolated products all light their surfaces through `on_surface`.

To add a model of the sky, write its formula and append it to SKY_MODELS. The configuration key
`physics.sky` then accepts its name.
"""

from collections.abc import Callable
from typing import NamedTuple

from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import at_least, missing_with
from kernels.numerics.jit import formula

# Above the atmosphere a sun 1 degree up gives this flux [W m-2].
# As a floor under a divisor, it keeps the diffuse light on a slope finite at sunrise.
LEAST_FLUX_ABOVE = 24.0


class OpenSky(NamedTuple):
    """The light on open, level ground [W m-2]."""

    total: FloatOrArray
    beam: FloatOrArray
    above_atmosphere: FloatOrArray  # the flux on a level surface above the atmosphere


class SurfaceFluxes(NamedTuple):
    """The light on a surface, per unit of its own area [W m-2]."""

    direct: FloatOrArray
    diffuse: FloatOrArray  # from the sky
    reflected: FloatOrArray  # from the terrain


SkyModel = Callable[[OpenSky, FloatOrArray, FloatOrArray], FloatOrArray]
"""A model of the sky takes the open sky, the beam on a surface [W m-2] and that surface's sky view.

It returns the diffuse ratio: the surface's diffuse flux over that of open, level ground.
"""


@formula
def anisotropic(light: OpenSky, beam_on_surface: FloatOrArray, sky_view: FloatOrArray) -> FloatOrArray:
    """Return the diffuse ratio of Hay and Davies (1980).

    A share of the diffuse light, equal to the beam's transmittance, comes from around the sun, and so
    follows the beam and its shadows. The rest comes evenly from the visible sky.
    """
    circumsolar_per_beam = 1.0 / at_least(light.above_atmosphere, LEAST_FLUX_ABOVE)
    circumsolar_share = circumsolar_per_beam * light.beam
    from_uniform_sky = (1.0 - circumsolar_share) * sky_view
    from_around_sun = circumsolar_per_beam * beam_on_surface
    return from_uniform_sky + from_around_sun


@formula
def isotropic(light: OpenSky, beam_on_surface: FloatOrArray, sky_view: FloatOrArray) -> FloatOrArray:
    """Return the diffuse ratio under a uniform sky, which is the sky view (Li et al. 2023, eq. A5)."""
    return sky_view + missing_with(beam_on_surface)


SKY_MODELS: dict[str, SkyModel] = {
    "anisotropic": anisotropic,
    "isotropic": isotropic,
}


@formula
def on_surface(
    sky_model: SkyModel,
    light: OpenSky,
    beam_on_surface: FloatOrArray,
    sky_view: FloatOrArray,
    albedo: FloatOrArray,
) -> SurfaceFluxes:
    """Return the three parts of the shortwave on a surface, after Li et al. (2023) eqs. A3, A5 and A9.

    The terrain fills the view that the sky leaves, and is lit as open, level ground is.

    sky_model : one of SKY_MODELS
    beam_on_surface : the direct flux on the surface, after shadows [W m-2]
    sky_view : the surface's sky view [0-1]
    albedo : the albedo of the terrain around it [0-1]
    """
    diffuse_in_the_open = at_least(light.total - light.beam, 0.0)
    diffuse = diffuse_in_the_open * sky_model(light, beam_on_surface, sky_view)
    reflected = albedo * light.total * (1.0 - sky_view)
    return SurfaceFluxes(beam_on_surface, diffuse, reflected)


@formula
def total_flux(fluxes: SurfaceFluxes) -> FloatOrArray:
    """Return the sum of the three parts [W m-2]."""
    return fluxes.direct + fluxes.diffuse + fluxes.reflected
