"""All-sky shortwave and longwave at one instant, from cloud properties."""

from typing import NamedTuple

import numpy as np

from kernels.numerics.fastmath import at_least, where
from kernels.numerics.jit import FloatOrArray, loop, singles
from kernels.physics import atmosphere, longwave, shortwave


class Scene(NamedTuple):
    """What `all_sky` needs of each cell, in the glossary's units. The members broadcast against each other."""

    mu: FloatOrArray
    normal_flux: FloatOrArray  # above the atmosphere
    temperature: FloatOrArray
    pressure: FloatOrArray
    vapour: FloatOrArray
    ozone: FloatOrArray
    turbidity: FloatOrArray
    albedo: FloatOrArray  # black-sky, if `all_sky` is given a white-sky one
    water_path: FloatOrArray  # g m-2; 0 when clear
    radius: FloatOrArray  # um
    ice: FloatOrArray  # 1 for ice cloud, 0 for water
    cloud_fraction: FloatOrArray  # for longwave
    incidence: FloatOrArray  # cosine of the beam's angle to the slope's normal; 0 in cast shadow
    sky_view: FloatOrArray


class ShortwaveOptions(NamedTuple):
    multiple_scattering: bool = True
    yang: bool = False  # Yang's own formula where there is no cloud
    anisotropic: bool = False


AS_PUBLISHED = ShortwaveOptions()


class Fluxes(NamedTuple):
    """Fluxes on the slope; the shortwave on open, level ground; the beam on its normal plane; the albedo in effect."""

    direct: np.ndarray
    diffuse: np.ndarray
    reflected: np.ndarray
    flat: np.ndarray
    longwave: np.ndarray
    beam: np.ndarray
    albedo: np.ndarray


# Cells at a time: short loops over a strip in cache keep more vector operations in flight than one long one.
STRIP = 256


@loop
def _all_sky(scene: Scene, white_sky: np.ndarray, model: ShortwaveOptions, out: Fluxes) -> None:
    t_gas, t_beam, scattered = np.empty(STRIP, np.float32), np.empty(STRIP, np.float32), np.empty(STRIP, np.float32)
    beam, flat, albedo = np.empty(STRIP, np.float32), np.empty(STRIP, np.float32), np.empty(STRIP, np.float32)
    for first in range(0, scene.mu.size, STRIP):
        count = min(STRIP, scene.mu.size - first)
        for i in range(count):
            c = np.uint64(first + i)
            water = atmosphere.precipitable_water(scene.vapour[c], scene.temperature[c])
            t_gas[i], t_beam[i], scattered[i] = shortwave.clear_air(
                at_least(scene.mu[c], 0.0), scene.pressure[c], water, scene.ozone[c], scene.turbidity[c]
            )
        for i in range(count):
            c = np.uint64(first + i)
            mu = scene.mu[c]
            sky = shortwave.cloud(mu, scene.water_path[c], scene.radius[c], scene.ice[c] > 0.5)
            sky = where(model.multiple_scattering, sky, shortwave.single_scattering(sky))
            air = t_gas[i], t_beam[i], scattered[i]
            t_b, t = shortwave.over_black_ground(air, sky)
            yang, (yang_beam, yang_diffuse) = model.yang & (scene.water_path[c] == 0.0), shortwave.yang_clear_sky(air)
            t_b, t = where(yang, yang_beam, t_b), where(yang, yang_beam + yang_diffuse, t)
            albedo[i] = where(mu <= 0.0, white_sky[c], shortwave.blue_sky_albedo(t_b, t, scene.albedo[c], white_sky[c]))
            t = where(yang, t, shortwave.with_reflections(t, sky[3], albedo[i]))
            beam[i] = where(mu <= 0.0, 0.0, scene.normal_flux[c] * t_b)
            flat[i] = where(mu <= 0.0, 0.0, scene.normal_flux[c] * mu * t)
        for i in range(count):
            c = np.uint64(first + i)
            out.flat[c], out.beam[c], out.albedo[c] = flat[i], beam[i], albedo[i]
        for i in range(count):
            c = np.uint64(first + i)
            out.direct[c] = direct = beam[i] * at_least(scene.incidence[c], 0.0)
            halo = shortwave.circumsolar(scene.normal_flux[c] * scene.mu[c], model.anisotropic)
            out.diffuse[c], out.reflected[c] = shortwave.sky_and_ground(
                flat[i], beam[i] * scene.mu[c], scene.sky_view[c], albedo[i], direct, halo
            )
        for i in range(count):
            c = np.uint64(first + i)
            clear = longwave.dilley_obrien(scene.temperature[c], scene.vapour[c])
            open_sky = longwave.long_pair(clear, scene.cloud_fraction[c])
            out.longwave[c] = longwave.with_terrain(open_sky, scene.sky_view[c], scene.temperature[c])


def all_sky(scene: Scene, white_sky: FloatOrArray = None, model: ShortwaveOptions = AS_PUBLISHED) -> Fluxes:
    """Shortwave (0 with the sun down) and longwave for every cell of a scene, as float32."""
    given = (*scene, scene.albedo if white_sky is None else white_sky)
    shape = np.broadcast_shapes(*(np.shape(member) for member in given))
    *members, white = (
        m.ravel() for m in singles(*(m if np.shape(m) == shape else np.broadcast_to(m, shape) for m in given))
    )
    out = np.empty((len(Fluxes._fields), white.size), np.float32)
    _all_sky(Scene(*members), white, model, Fluxes(*out))
    return Fluxes(*(flux.reshape(shape) for flux in out))
