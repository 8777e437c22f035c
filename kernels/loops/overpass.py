"""Shortwave over terrain, for the overpass product, in which a satellite saw each cell at an instant of its own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops import shadows
from kernels.loops.instant import Scene, ShortwaveOptions, all_sky
from kernels.loops.shadows import Lighting
from kernels.loops.tile import Ground, GroundLayers
from kernels.numerics.arrays import FloatArray, FloatOrArray
from kernels.numerics.jit import as_float32
from kernels.physics import sun
from kernels.physics.surface import SKY_MODELS, OpenSky, on_surface, total_flux


class Sky(NamedTuple):
    """What is above and around each cell. The units are those of `instant.Scene`."""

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


class SunOverCells(NamedTuple):
    """The sun's direction as a unit vector at each cell, and its flux above the atmosphere."""

    east: FloatArray
    north: FloatArray
    up: FloatArray  # this is mu
    normal_flux: FloatArray  # W m-2, on a surface that faces the sun

    def incidence_on(self, layers: GroundLayers) -> FloatArray:
        """Return the cosine of the beam's angle to each slope's normal, which is negative behind the slope."""
        return self.east * layers.normal_east + self.north * layers.normal_north + self.up * layers.normal_up

    def lighting_of(self, ground: Ground) -> Lighting:
        """Return how much of the beam reaches each cell, past the terrain."""
        return shadows.lighting(ground, self.east, self.north, self.up, self.incidence_on(ground.layers))


def sun_over(ground: Ground, seconds: NDArray[np.int64]) -> SunOverCells:
    """Return the sun at each cell's own time, which is in whole UTC seconds since 1970."""
    # A satellite's scene spans far fewer seconds than it has cells, so the ephemeris is taken once for each second.
    first = int(seconds.min())
    every_second = np.arange(first, int(seconds.max()) + 1)
    direction, normal_flux = sun.ephemeris(every_second / 60)
    elapsed = seconds - first

    direction, lat, lon = as_float32(direction.T, ground.lat[:, np.newaxis], ground.lon)
    east, north, up = map(np.asarray, sun.seen_from(direction[:, elapsed], lat, lon))
    return SunOverCells(east, north, up, normal_flux.astype(np.float32)[elapsed])


def _level_and_open(layers: GroundLayers) -> GroundLayers:
    """Return the same heights without slopes and without terrain in view."""
    zero = np.zeros_like(layers.height)
    one = np.ones_like(layers.height)
    return GroundLayers(layers.height, zero, zero, normal_up=one, sky_view=one, sky_view_level=one)


def radiate(
    seconds: NDArray[np.int64], sky: Sky, ground: Ground, options: ShortwaveOptions, terrain: bool
) -> dict[str, np.ndarray]:
    """Return the shortwave variables [W m-2], `albedo` and `mu` by name, as (row, column).

    `seconds` is each cell's UTC time since 1970. Without `terrain`, every cell is level and open.
    """
    sun_now = sun_over(ground, seconds)
    mu = sun_now.up
    if terrain:
        layers = ground.layers
        lighting = sun_now.lighting_of(ground)
    else:
        layers = _level_and_open(ground.layers)
        lighting = Lighting(np.ones(mu.shape, bool), sun_now.incidence_on(layers))

    scene = Scene(
        mu=mu,
        normal_flux=sun_now.normal_flux,
        temperature=sky.temperature,
        pressure=sky.pressure,
        vapour=sky.vapour,
        ozone=sky.ozone,
        turbidity=sky.turbidity,
        albedo=sky.black_sky_albedo,
        water_path=sky.water_path,
        radius=sky.radius,
        ice=sky.ice,
        cloud_fraction=0.0,  # only the longwave reads it, and that is not used here
        incidence=lighting.incidence,
        sky_view=layers.sky_view,
    )
    fluxes = all_sky(scene, sky.white_sky_albedo, options)
    cloudless = all_sky(scene._replace(water_path=0.0), sky.white_sky_albedo, options)
    on_slope = fluxes.direct + fluxes.diffuse + fluxes.reflected

    light = OpenSky(fluxes.flat, fluxes.beam * mu, sun_now.normal_flux * mu)
    level_beam = lighting.sunlit * fluxes.beam * mu
    on_sensor = on_surface(SKY_MODELS[options.sky], light, level_beam, layers.sky_view_level, fluxes.albedo)
    return {
        "dsr": on_slope,
        "dsr_direct": fluxes.direct,
        "dsr_diffuse": fluxes.diffuse,
        "dsr_reflected": fluxes.reflected,
        "dsr_level": np.asarray(total_flux(on_sensor)),
        "dsr_map": on_slope / layers.normal_up,
        "dsr_flat": fluxes.flat,
        "dsr_clear": cloudless.flat,
        "albedo": fluxes.albedo,
        "mu": mu,
    }
