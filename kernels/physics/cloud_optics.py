"""What a cloud of known water path and particle size does to shortwave, after Li et al. (2023).

Equation numbers are those of Li's Appendix A. The coefficients are tprad's own fit to a radiative
transfer model, and docs/methods.md lists where the equations depart from the printed ones.
"""

from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import BoolArray, BoolOrArray, FloatArray, FloatOrArray
from kernels.numerics.fastmath import at_least, at_most, cube_root, decay, sqrt, where
from kernels.numerics.jit import formula

CLEAR_SKY_ALBEDO = 0.086  # the share of upward light that a cloudless sky sends back down


class CloudCoefficients(NamedTuple):
    """The coefficients of one phase (droplets or ice), under their letters in the docstring of `cloud_layer`."""

    a: float
    d2: float
    d3: float
    k1: float
    k2: float
    k3: float
    e1: float
    e2: float
    e3: float


WATER = CloudCoefficients(1.60, 0.161, 3.00, 0.478, 0.869, 1.25, 7.40, 1.127, 0.172)
ICE = CloudCoefficients(1.66, 0.173, 2.14, 0.496, 0.779, 2.26, 5.81, 1.193, -0.210)

LOWEST_FITTED_MU = 0.1
FITTED_WATER_PATHS = (1, 1000)  # g m-2
FITTED_DROPLET_RADII = (5, 30)  # um
FITTED_ICE_RADII = (15, 60)  # um


class CloudLayer(NamedTuple):
    """What a cloud does to the light, as factors."""

    beam: FloatOrArray  # the share of the beam that passes straight through
    diffuse: FloatOrArray  # the share of the scattered light that survives multiple scattering
    scattered_down: FloatOrArray  # the diffuse light made per unit of beam; it may exceed 1 until `diffuse` dims it
    sky_albedo: FloatOrArray  # the share of the light from the ground that the whole sky sends back


NO_CLOUD = CloudLayer(1.0, 1.0, 0.0, CLEAR_SKY_ALBEDO)


def outside_fit(mu: FloatArray, water_path: FloatArray, radius: FloatArray, ice: BoolArray) -> BoolArray:
    """Say which clouds lie outside the range over which the coefficients were fitted."""
    ice_fits = _within(radius, FITTED_ICE_RADII)
    droplets_fit = _within(radius, FITTED_DROPLET_RADII)
    radius_fits = np.where(ice, ice_fits, droplets_fit)
    path_fits = _within(water_path, FITTED_WATER_PATHS)
    sun_fits = mu >= LOWEST_FITTED_MU
    return ~(radius_fits & sun_fits & path_fits)


def _within(values: FloatArray, limits: tuple[float, float]) -> BoolArray:
    lowest, highest = limits
    return (values >= lowest) & (values <= highest)


@formula
def cloud_layer(mu: FloatOrArray, water_path: FloatOrArray, radius: FloatOrArray, ice: BoolOrArray) -> CloudLayer:
    """Return what a uniform cloud does to the light.

    With x the water path over the radius, and z = x / mu:
        beam            exp(-a z)                                           A11
        diffuse         exp(-x / (1 + d2 x + d3 x^(1/3)))                   A14
        scattered_down  (1 - beam) (1 + k3 z (k1 + k2 mu)) / (1 + k3 z)     in place of A13
        sky_albedo      0.086 + x / (e1 + e2 x + e3 x^(1/2))                A17

    d2 to e3 are single coefficients, the fields of `CloudCoefficients`.

    water_path : the cloud's water or ice per unit area [g m-2]; where it is 0 the radius is ignored
    radius : effective radius of the particles [um]
    ice : true for an ice cloud, false for droplets
    """
    thickness = where(water_path == 0.0, 0.0, water_path / radius)
    slant_thickness = thickness / at_least(mu, 1e-6)

    a = where(ice, ICE.a, WATER.a)
    beam = decay(a * slant_thickness)

    d2 = where(ice, ICE.d2, WATER.d2)
    d3 = where(ice, ICE.d3, WATER.d3)
    saturation = 1.0 + d2 * thickness + d3 * cube_root(thickness)
    diffuse = decay(thickness / saturation)

    k1 = where(ice, ICE.k1, WATER.k1)
    k2 = where(ice, ICE.k2, WATER.k2)
    k3 = where(ice, ICE.k3, WATER.k3)
    opacity = k3 * slant_thickness
    escape = k1 + k2 * mu
    scattered_down = (1.0 - beam) * (1.0 + opacity * escape) / (1.0 + opacity)

    e1 = where(ice, ICE.e1, WATER.e1)
    e2 = where(ice, ICE.e2, WATER.e2)
    e3 = where(ice, ICE.e3, WATER.e3)
    spread = e1 + e2 * thickness + e3 * sqrt(thickness)
    sky_albedo = CLEAR_SKY_ALBEDO + thickness / spread
    return CloudLayer(beam, diffuse, scattered_down, sky_albedo)


@formula
def without_reflections(cloud: CloudLayer) -> CloudLayer:
    """Return a cloud that dims the light as it did, but sends back no more of the ground's than a clear sky does."""
    return CloudLayer(cloud.beam, cloud.diffuse, cloud.scattered_down, CLEAR_SKY_ALBEDO)


@formula
def without_multiple_scattering(cloud: CloudLayer) -> CloudLayer:
    """Return a cloud that turns beam into diffuse light, but neither dims that nor sends it back."""
    scattered_down = at_most(cloud.scattered_down, 1.0 - cloud.beam)
    return CloudLayer(cloud.beam, 1.0, scattered_down, CLEAR_SKY_ALBEDO)
