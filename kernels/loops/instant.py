"""All-sky shortwave and longwave at one instant, from the properties of the clouds.

All-sky means under any sky, clear or cloudy. `overpass` and `cloud_water` build on it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import Float32Array, FloatOrArray
from kernels.numerics.fastmath import at_least, where
from kernels.numerics.jit import as_float32, formula, loop
from kernels.physics import atmosphere, clear_air, cloud_optics, longwave, shortwave
from kernels.physics.clear_air import ClearAir
from kernels.physics.clear_skies import CLEAR_SKIES, ClearSkyModel, absorbing_water
from kernels.physics.cloud_optics import CloudLayer
from kernels.physics.shortwave import Transmittances
from kernels.physics.surface import SKY_MODELS, OpenSky, SkyModel, on_surface

# Short loops over a batch that stays in cache keep more vector operations in flight than one long loop.
BATCH = 256


class Scene(NamedTuple):
    """What `all_sky` needs of each cell. The members broadcast against each other."""

    mu: FloatOrArray
    normal_flux: FloatOrArray  # W m-2 above the atmosphere, on a surface that faces the sun
    temperature: FloatOrArray  # K
    pressure: FloatOrArray  # hPa
    vapour: FloatOrArray  # hPa
    ozone: FloatOrArray  # cm
    turbidity: FloatOrArray  # Angstrom's beta
    albedo: FloatOrArray  # the albedo under the beam alone (black-sky), if `all_sky` is also given `white_sky`
    water_path: FloatOrArray  # g m-2; 0 when clear
    radius: FloatOrArray  # the effective radius of the cloud's particles [um]
    ice: FloatOrArray  # 1 for an ice cloud, 0 for droplets
    cloud_fraction: FloatOrArray  # only the longwave reads it; the shortwave takes the cloud as uniform
    incidence: FloatOrArray  # the cosine of the beam's angle to the slope's normal; 0 in cast shadow
    sky_view: FloatOrArray


class ShortwaveOptions(NamedTuple):
    """The choices within the shortwave model. The defaults are those of Li et al. (2023)."""

    multiple_scattering: bool = True
    cloud_reflections: bool = True  # the light that bounces between the ground and a cloud
    yang: bool = False  # use `shortwave.yang_clear_sky` where there is no cloud, with Yang's own water vapour
    sky: str = "isotropic"  # a name in SKY_MODELS
    clear_sky: str = "li2023"  # a name in CLEAR_SKIES


AS_PUBLISHED = ShortwaveOptions()


class Fluxes(NamedTuple):
    """The results of `all_sky` [W m-2]."""

    direct: Float32Array  # on the slope
    diffuse: Float32Array  # on the slope, from the sky
    reflected: Float32Array  # on the slope, from the terrain
    flat: Float32Array  # the shortwave on open, level ground
    longwave: Float32Array  # on the slope
    beam: Float32Array  # on a surface that faces the sun
    albedo: Float32Array  # the albedo under the actual mixture of beam and diffuse light (blue-sky) [0-1]


class _Cells(NamedTuple):
    """A Scene and its white-sky albedo as the loop takes them: flat float32 arrays of one length."""

    mu: Float32Array
    normal_flux: Float32Array
    temperature: Float32Array
    pressure: Float32Array
    vapour: Float32Array
    ozone: Float32Array
    turbidity: Float32Array
    black_sky_albedo: Float32Array
    water_path: Float32Array
    radius: Float32Array
    ice: Float32Array
    cloud_fraction: Float32Array
    incidence: Float32Array
    sky_view: Float32Array
    white_sky_albedo: Float32Array


class _Switches(NamedTuple):
    """The members of ShortwaveOptions that the loop reads."""

    multiple_scattering: bool
    cloud_reflections: bool
    yang: bool


@formula
def _on_open_ground(
    air: ClearAir,
    cloud: CloudLayer,
    use_yang: bool,
    is_dark: bool,
    black_sky: FloatOrArray,
    white_sky: FloatOrArray,
) -> tuple[Transmittances, FloatOrArray]:
    """Return the transmittances with the ground's reflections, and the albedo that gave those."""
    yang_beam, yang_diffuse = shortwave.yang_clear_sky(air)
    by_yang = Transmittances(yang_beam, yang_beam + yang_diffuse)
    by_li = shortwave.over_black_ground(air, cloud)
    first_pass = where(use_yang, by_yang, by_li)

    blue_sky = shortwave.blue_sky_albedo(first_pass, black_sky, white_sky)
    albedo = where(is_dark, white_sky, blue_sky)
    with_reflections = shortwave.with_reflections(first_pass.total, cloud.sky_albedo, albedo)
    total = where(use_yang, first_pass.total, with_reflections)
    return Transmittances(first_pass.beam, total), albedo


def _loop_for(sky_model: SkyModel) -> Callable[[_Cells, ClearSkyModel, _Switches, Fluxes], None]:
    """Return the loop over all cells under one model of the sky. It is compiled when it is first called."""

    @loop
    def radiate_cells(cells: _Cells, model: ClearSkyModel, switches: _Switches, out: Fluxes) -> None:
        multiple_scattering, cloud_reflections, yang = switches

        # The long passes write to these. The compiler knows that they overlap no input, and so can vectorise.
        unabsorbed = np.empty(BATCH, np.float32)
        air_beam = np.empty(BATCH, np.float32)
        scattered_down = np.empty(BATCH, np.float32)
        beam = np.empty(BATCH, np.float32)
        flat = np.empty(BATCH, np.float32)
        albedo = np.empty(BATCH, np.float32)

        # An unsigned index, as `cell` is below, spares the check for a negative one.
        for first in range(0, cells.mu.size, BATCH):
            size = min(BATCH, cells.mu.size - first)

            # The clear air.
            for i in range(size):
                cell = np.uint64(first + i)
                mu = at_least(cells.mu[cell], 0.0)
                water = atmosphere.precipitable_water(cells.vapour[cell], cells.temperature[cell])
                use_yang = yang & (cells.water_path[cell] == 0.0)
                water = where(use_yang, water, absorbing_water(water, model))
                air = clear_air.along_beam(mu, cells.pressure[cell], water, cells.ozone[cell], cells.turbidity[cell])
                unabsorbed[i] = air.unabsorbed_by_gases
                air_beam[i] = air.beam
                scattered_down[i] = air.scattered_down

            # The cloud, and the light that it leaves on open ground.
            for i in range(size):
                cell = np.uint64(first + i)
                mu = cells.mu[cell]
                water_path = model.cloud_depth_scale * cells.water_path[cell]
                is_ice = cells.ice[cell] > 0.5
                cloud = cloud_optics.cloud_layer(mu, water_path, cells.radius[cell], is_ice)
                cloud = where(cloud_reflections, cloud, cloud_optics.without_reflections(cloud))
                simpler_cloud = cloud_optics.without_multiple_scattering(cloud)
                cloud = where(multiple_scattering, cloud, simpler_cloud)

                air = ClearAir(unabsorbed[i], air_beam[i], scattered_down[i])
                use_yang = yang & (water_path == 0.0)
                is_dark = mu <= 0.0
                black_sky = cells.black_sky_albedo[cell]
                white_sky = cells.white_sky_albedo[cell]
                through, albedo[i] = _on_open_ground(air, cloud, use_yang, is_dark, black_sky, white_sky)
                normal_flux = cells.normal_flux[cell]
                beam[i] = where(is_dark, 0.0, normal_flux * through.beam)
                flat[i] = where(is_dark, 0.0, normal_flux * mu * through.total)

            for i in range(size):
                cell = np.uint64(first + i)
                out.flat[cell] = flat[i]
                out.beam[cell] = beam[i]
                out.albedo[cell] = albedo[i]

            # That light on the slope.
            for i in range(size):
                cell = np.uint64(first + i)
                mu = cells.mu[cell]
                light = OpenSky(flat[i], beam[i] * mu, cells.normal_flux[cell] * mu)
                direct = beam[i] * at_least(cells.incidence[cell], 0.0)
                fluxes = on_surface(sky_model, light, direct, cells.sky_view[cell], albedo[i])
                out.direct[cell] = fluxes.direct
                out.diffuse[cell] = fluxes.diffuse
                out.reflected[cell] = fluxes.reflected

            # The longwave, by the pair of Long et al. (2021).
            for i in range(size):
                cell = np.uint64(first + i)
                temperature = cells.temperature[cell]
                clear = longwave.dilley_obrien(temperature, cells.vapour[cell])
                open_sky = longwave.long_pair(clear, cells.cloud_fraction[cell])
                out.longwave[cell] = longwave.with_terrain(open_sky, cells.sky_view[cell], temperature)

    return radiate_cells


LOOPS = {name: _loop_for(sky_model) for name, sky_model in SKY_MODELS.items()}


def all_sky(scene: Scene, white_sky: FloatOrArray | None = None, options: ShortwaveOptions = AS_PUBLISHED) -> Fluxes:
    """Return the shortwave and the longwave for every cell of a scene. Shortwave is 0 with the sun down.

    `white_sky` is the albedo under diffuse light. Without it, the scene's albedo serves for all light.
    """
    if white_sky is None:
        white_sky = scene.albedo
    members = (*scene, white_sky)
    shape = np.broadcast_shapes(*map(np.shape, members))
    cells = _Cells._make(_flattened(member, shape) for member in members)

    results = np.empty((len(Fluxes._fields), cells.mu.size), np.float32)
    radiate_cells = LOOPS[options.sky]
    model = CLEAR_SKIES[options.clear_sky]
    switches = _Switches(options.multiple_scattering, options.cloud_reflections, options.yang)
    radiate_cells(cells, model, switches, Fluxes(*results))
    return Fluxes._make(result.reshape(shape) for result in results)


def _flattened(values: FloatOrArray, shape: tuple[int, ...]) -> Float32Array:
    """Return values for every cell as a flat float32 array. One that is so already is not copied."""
    if np.shape(values) != shape:
        values = np.broadcast_to(values, shape)
    (contiguous,) = as_float32(values)
    return contiguous.ravel()
