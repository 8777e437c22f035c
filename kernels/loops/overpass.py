"""Shortwave over terrain, for the overpass product, in which a satellite saw each cell at an instant of its own."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops import shadows
from kernels.loops.instant import Scene, ShortwaveOptions, all_sky
from kernels.loops.shadows import Lighting
from kernels.loops.tile import Ground, GroundLayers
from kernels.numerics.arrays import Float32Array, FloatArray, FloatOrArray
from kernels.numerics.jit import as_float32, loop
from kernels.physics import sun
from kernels.physics.sun import local_direction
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


def sun_over(row_lat: FloatArray, column_lon: FloatArray, seconds: NDArray[np.int64]) -> SunOverCells:
    """Return the sun over the cells of a grid [degrees] at each one's own time, in whole UTC seconds since 1970."""
    # A satellite's scene spans far fewer seconds than it has cells, so the ephemeris is taken once for each second.
    first = int(seconds.min())
    every_second = np.arange(first, int(seconds.max()) + 1)
    direction, normal_flux = sun.ephemeris(every_second / 60)

    direction, normal_flux, lat, lon = as_float32(direction, normal_flux, row_lat, column_lon)
    lat_radians = np.radians(lat)
    lon_radians = np.radians(lon)
    places = _Places(np.sin(lat_radians), np.cos(lat_radians), np.sin(lon_radians), np.cos(lon_radians))
    over_cells = SunOverCells(*np.empty((len(SunOverCells._fields), len(lat), len(lon)), np.float32))
    elapsed = np.ascontiguousarray(np.broadcast_to(seconds, over_cells.up.shape) - first)
    _look_up_sun(direction, normal_flux, elapsed, places, over_cells)
    return over_cells


class _Places(NamedTuple):
    """The sines and cosines of the rows' latitudes and of the columns' longitudes."""

    sin_lat: Float32Array
    cos_lat: Float32Array
    sin_lon: Float32Array
    cos_lon: Float32Array


@loop
def _look_up_sun(
    direction: Float32Array, normal_flux: Float32Array, elapsed: NDArray[np.int64], places: _Places, out: SunOverCells
) -> None:
    """Fill `out` from an ephemeris, in which each cell has the entry `elapsed`."""
    sin_lat, cos_lat, sin_lon, cos_lon = places
    for row in range(len(sin_lat)):
        for column in range(len(sin_lon)):
            second = np.uint64(elapsed[row, column])
            x = direction[second, 0]
            y = direction[second, 1]
            z = direction[second, 2]
            east, north, up = local_direction(x, y, z, sin_lat[row], cos_lat[row], sin_lon[column], cos_lon[column])
            out.east[row, column] = east
            out.north[row, column] = north
            out.up[row, column] = up
            out.normal_flux[row, column] = normal_flux[second]


def _level_and_open(layers: GroundLayers) -> GroundLayers:
    """Return the same heights without slopes and without terrain in view."""
    zero = np.zeros_like(layers.height)
    one = np.ones_like(layers.height)
    return GroundLayers(layers.height, zero, zero, normal_up=one, sky_view=one, sky_view_level=one)


def radiate(
    sun_now: SunOverCells,
    sky: Sky,
    ground: Ground,
    options: ShortwaveOptions,
    terrain: bool,
    wanted: Collection[str] = (),
) -> dict[str, np.ndarray]:
    """Return the shortwave variables [W m-2], `albedo` and `mu` by name, as (row, column).

    Without `terrain`, every cell is level and open. `dsr_clear` and `dsr_level` take work of their own, and so are
    there only if they are `wanted`.
    """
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
    on_slope = fluxes.direct + fluxes.diffuse + fluxes.reflected
    values = {
        "dsr": on_slope,
        "dsr_direct": fluxes.direct,
        "dsr_diffuse": fluxes.diffuse,
        "dsr_reflected": fluxes.reflected,
        "dsr_map": on_slope / layers.normal_up,
        "dsr_flat": fluxes.flat,
        "albedo": fluxes.albedo,
        "mu": mu,
    }
    if "dsr_clear" in wanted:
        cloudless = all_sky(scene._replace(water_path=0.0), sky.white_sky_albedo, options)
        values["dsr_clear"] = cloudless.flat
    if "dsr_level" in wanted:
        light = OpenSky(fluxes.flat, fluxes.beam * mu, sun_now.normal_flux * mu)
        level_beam = lighting.sunlit * fluxes.beam * mu
        on_sensor = on_surface(SKY_MODELS[options.sky], light, level_beam, layers.sky_view_level, fluxes.albedo)
        values["dsr_level"] = np.asarray(total_flux(on_sensor))
    return values
