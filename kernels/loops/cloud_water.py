"""Hourly shortwave from the cloud water of a weather model, such as a reanalysis.

Each cell has a clear and a cloudy part, which are weighted by the cloud cover.
"""

import itertools
from typing import NamedTuple

import numpy as np

from kernels.loops.instant import Scene, ShortwaveOptions, all_sky
from kernels.loops.reference_sky import Optics, sunlit
from kernels.numerics.arrays import FloatArray, FloatOrArray
from kernels.physics import sun
from kernels.physics.cloud_optics import ICE, WATER

# Reanalyses do not publish the sizes of their particles [um].
WATER_RADIUS = 10.0
ICE_RADIUS = 30.0
LEAST_COVER = 0.01  # keeps the water in the cloudy part finite


class CloudWater(NamedTuple):
    """A weather model's clouds, as (hour, row, column)."""

    cover: FloatArray  # 0 to 1
    liquid: FloatArray  # g m-2, as a mean over the whole cell
    ice: FloatArray


class _Patch(NamedTuple):
    """A part of a cell that lies under one uniform sky."""

    share: FloatArray  # its share of the cell's area
    water_path: FloatOrArray  # g m-2
    radius: float  # um
    ice: float  # 1 for ice, 0 for droplets


def hourly_means(
    starts: np.ndarray,
    site: tuple[FloatOrArray, FloatOrArray],
    air: tuple[FloatOrArray, FloatOrArray, FloatOrArray],
    optics: Optics,
    clouds: CloudWater,
    clear_sky: str,
) -> tuple[FloatArray, FloatArray]:
    """Return the global and the direct flux on level ground [W m-2], or NaN where the clouds are unknown.

    starts : the hours' starts [minutes since 1970]
    site : latitude and longitude [degrees], as (row, column)
    air : temperature [K], pressure and vapour pressure [hPa], as (hour, row, column)
    clear_sky : a name in `clear_skies.CLEAR_SKIES`
    """
    options = ShortwaveOptions(clear_sky=clear_sky)
    temperature, pressure, vapour = air
    patches = _patches(clouds)
    direction, normal_flux = sun.track(starts, 60)
    over_cells = direction.T[..., np.newaxis, np.newaxis]
    mu_at_edges = np.asarray(sun.seen_from(over_cells, *site)[2])
    steps = len(mu_at_edges) - 1

    total = np.zeros(clouds.cover.shape, np.float32)
    beam = np.zeros(clouds.cover.shape, np.float32)
    for mu_before, mu_after in itertools.pairwise(mu_at_edges):
        sunlit_share, mu = sunlit(mu_before, mu_after)
        for patch in patches:
            scene = Scene(
                mu=mu,
                normal_flux=normal_flux[:, np.newaxis, np.newaxis],
                temperature=temperature,
                pressure=pressure,
                vapour=vapour,
                ozone=optics.ozone,
                turbidity=optics.turbidity,
                albedo=optics.albedo,
                water_path=patch.water_path,
                radius=patch.radius,
                ice=patch.ice,
                cloud_fraction=0.0,  # only the longwave reads it, and that is not used here
                incidence=mu,
                sky_view=1.0,
            )
            fluxes = all_sky(scene, options=options)
            weight = patch.share * sunlit_share
            total += weight * fluxes.flat
            beam += weight * fluxes.direct
    return total / steps, beam / steps


def _patches(clouds: CloudWater) -> list[_Patch]:
    """Return the clear, the liquid and the icy part of each cell.

    A cloud of both phases is taken once as droplets and once as ice, each time with its whole optical
    depth. The two are weighted by their shares of that depth.
    """
    cover = np.clip(clouds.cover, 0, 1)
    liquid_depth = WATER.a * clouds.liquid / WATER_RADIUS
    ice_depth = ICE.a * clouds.ice / ICE_RADIUS
    mean_depth = liquid_depth + ice_depth
    ice_share = ice_depth / np.maximum(mean_depth, 1e-9)

    depth_in_cloud = mean_depth / np.maximum(cover, LEAST_COVER)
    path_as_liquid = depth_in_cloud * WATER_RADIUS / WATER.a
    path_as_ice = depth_in_cloud * ICE_RADIUS / ICE.a
    return [
        _Patch(1 - cover, 0.0, WATER_RADIUS, ice=0.0),
        _Patch(cover * (1 - ice_share), path_as_liquid, WATER_RADIUS, ice=0.0),
        _Patch(cover * ice_share, path_as_ice, ICE_RADIUS, ice=1.0),
    ]
