"""Shortwave under a model's clouds: the clear and the cloudy part of each cell, weighted by the cloud cover."""

import itertools
from typing import NamedTuple

import numpy as np

from kernels.loops.instant import Scene, all_sky
from kernels.loops.reference_sky import Optics, sunlit
from kernels.numerics.jit import FloatOrArray
from kernels.physics import shortwave, sun

WATER_RADIUS, ICE_RADIUS = 10.0, 30.0  # um; reanalyses do not publish theirs
LEAST_COVER = 0.01  # keeps the water in the cloudy part finite


class Clouds(NamedTuple):
    cover: np.ndarray
    liquid: np.ndarray  # g m-2, as a mean over the whole cell
    ice: np.ndarray


def hourly_means(
    starts: np.ndarray,
    site: tuple[FloatOrArray, FloatOrArray],
    air: tuple[FloatOrArray, FloatOrArray, FloatOrArray],
    optics: Optics,
    clouds: Clouds,
) -> tuple[np.ndarray, np.ndarray]:
    """Global and direct flux on the horizontal, for arrays of (hour, row, column). NaN where the clouds are unknown.

    `site` is latitude and longitude; `air` is temperature, pressure and vapour. A cloud of both phases is taken once
    as water and once as ice, with its whole optical depth, and the two are weighted by their shares of that depth.
    """
    cover = np.clip(clouds.cover, 0, 1)
    of_water, of_ice = shortwave.WATER.a * clouds.liquid / WATER_RADIUS, shortwave.ICE.a * clouds.ice / ICE_RADIUS
    depth, icy = (of_water + of_ice) / np.maximum(cover, LEAST_COVER), of_ice / np.maximum(of_water + of_ice, 1e-9)
    parts = [  # weight, water path, radius, ice
        (1 - cover, 0.0, WATER_RADIUS, 0.0),
        (cover * (1 - icy), depth * WATER_RADIUS / shortwave.WATER.a, WATER_RADIUS, 0.0),
        (cover * icy, depth * ICE_RADIUS / shortwave.ICE.a, ICE_RADIUS, 1.0),
    ]
    direction, normal_flux = sun.track(starts, 60)
    mu = sun.seen_from(direction.T[..., None, None], *site)[2]
    total, beam = np.zeros((2, *cover.shape), np.float32)
    for before, after in itertools.pairwise(mu):
        share, mean_mu = sunlit(before, after)
        common = (mean_mu, normal_flux[:, None, None], *air, optics.ozone, optics.turbidity, optics.albedo)
        for weight, *cloud in parts:
            fluxes = all_sky(Scene._make((*common, *cloud, 0.0, mean_mu, 1.0)))
            total += weight * share * fluxes.flat
            beam += weight * share * fluxes.direct
    return total / (len(mu) - 1), beam / (len(mu) - 1)
