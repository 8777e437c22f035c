"""Shortwave over terrain, for cells that were each seen at an instant of their own."""

from typing import NamedTuple

import numpy as np

from kernels.loops.instant import Scene, ShortwaveOptions, all_sky
from kernels.loops.tile import HORIZON_STEP, Ground
from kernels.numerics.jit import FloatOrArray, singles
from kernels.physics import shortwave, sun


class Sky(NamedTuple):
    """What is above and around each cell, in the glossary's units."""

    temperature: FloatOrArray
    pressure: FloatOrArray
    vapour: FloatOrArray
    ozone: FloatOrArray
    turbidity: FloatOrArray
    black_sky_albedo: FloatOrArray
    white_sky_albedo: FloatOrArray
    water_path: FloatOrArray
    radius: FloatOrArray
    ice: FloatOrArray


def sun_over(ground: Ground, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """East, north and up components of the sun's direction, and its normal flux, at whole UTC seconds since 1970."""
    first = int(seconds.min())
    direction, normal_flux = sun.ephemeris(np.arange(first, int(seconds.max()) + 1) / 60)
    direction, lat, lon = singles(direction.T, ground.lat[:, None], ground.lon)
    east, north, up = sun.seen_from(direction[:, seconds - first], lat, lon)
    return east, north, up, normal_flux.astype(np.float32)[seconds - first]


def in_sunlight(horizon: np.ndarray, east: np.ndarray, north: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Whether the sun stands above the skyline, which is linear between the azimuths of the packed `horizon`."""
    sector = (np.arctan2(-east, -north) + np.float32(np.pi)) * np.float32(len(horizon) / (2 * np.pi))
    before = sector.astype(np.int64)
    a, b = (np.take_along_axis(horizon, (before + n)[None] % len(horizon), 0)[0].astype(np.float32) for n in (0, 1))
    return up > np.sin(np.radians((a + (sector - before) * (b - a)) * HORIZON_STEP))


def radiate(
    seconds: np.ndarray, sky: Sky, ground: Ground, model: ShortwaveOptions, terrain: bool
) -> dict[str, np.ndarray]:
    """The shortwave variables, the albedo and mu. Without `terrain`, every cell is level and open at its own height."""
    east, north, mu, normal_flux = sun_over(ground, seconds)
    _, *normal, view, level_view = ground.values if terrain else (0, 0, 0, 1, 1, 1)
    lit = in_sunlight(ground.horizon, east, north, mu) if terrain else True
    incidence = lit * (east * normal[0] + north * normal[1] + mu * normal[2])
    scene = Scene(mu, normal_flux, *sky[:6], sky.water_path, sky.radius, sky.ice, 0.0, incidence, view)
    got = all_sky(scene, sky.white_sky_albedo, model)
    dsr = got.direct + got.diffuse + got.reflected
    level, halo = lit * got.beam * mu, shortwave.circumsolar(normal_flux * mu, model.anisotropic)
    diffuse, reflected = shortwave.sky_and_ground(got.flat, got.beam * mu, level_view, got.albedo, level, halo)
    return {
        "dsr": dsr,
        "dsr_direct": got.direct,
        "dsr_diffuse": got.diffuse,
        "dsr_reflected": got.reflected,
        "dsr_level": level + diffuse + reflected,
        "dsr_map": dsr / normal[2],
        "dsr_flat": got.flat,
        "dsr_clear": all_sky(scene._replace(water_path=0.0), sky.white_sky_albedo, model).flat,
        "albedo": got.albedo,
        "mu": mu,
    }
