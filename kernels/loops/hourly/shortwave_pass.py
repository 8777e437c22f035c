"""The passes that scale the hour's cloudless sky to the forcing's clouds, and write the shortwave variables."""

import numpy as np
from numpy.typing import NDArray

from kernels.loops import flags
from kernels.loops.hourly.air import unless_flagged
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import at_least, at_most, missing_with, where
from kernels.numerics.jit import Step, by_number, formula, step
from kernels.physics.beam_split import BEAM_SPLITS, BeamSplit, CloudlessSky
from kernels.physics.surface import SKY_MODELS, OpenSky, SkyModel, on_surface, total_flux


@formula
def _clear_sky_index(strip: Strip, i: int) -> FloatOrArray:
    """Return a cell's clear-sky index, or NaN if it has no forcing or no height."""
    index = unless_flagged(strip.clear_sky_index[i], strip.status[i], flags.NO_SHORTWAVE)
    return index + missing_with(strip.height[i])


def _beam_pass(split: BeamSplit) -> Step:
    """Return the pass that writes `beam_scale`, the real beam over the cloudless one, by one method."""

    @step
    def scale_beam(strip: Strip) -> None:
        for i in range(cell_count(strip)):
            index = _clear_sky_index(strip, i)
            cloudless = CloudlessSky(strip.clear_total[i], strip.clear_beam[i], strip.above_atmosphere[i])

            # At low sun the hour's own index is noise, so that of a well-lit interval splits the
            # flux. An hour that is darker than that interval loses beam in proportion.
            lit_index = strip.lit_index[i]
            dimming = at_most(index / at_least(lit_index, 1e-6), 1.0)
            modelled = split(lit_index, cloudless) * dimming

            from_source = strip.direct_index[i]  # NaN, which fails the test, if the forcing gives no beam
            scale = where(from_source >= 0.0, from_source, modelled) + missing_with(index)

            # The beam exceeds neither the global flux nor the flux above the atmosphere.
            total = index * cloudless.total
            scale_to_total = total / at_least(cloudless.beam, 1e-20)
            scale_to_space = 1.0 / at_least(strip.brightest[i], 1e-6)
            strip.beam_scale[i] = at_most(scale, at_most(scale_to_total, scale_to_space))

    return scale_beam


def _surface_pass(sky_model: SkyModel) -> Step:
    """Return the pass that writes the shortwave on every surface, under one model of the sky."""

    @step
    def light_surfaces(strip: Strip) -> None:
        for i in range(cell_count(strip)):
            scale = strip.beam_scale[i]
            albedo = strip.albedo[i]
            total = _clear_sky_index(strip, i) * strip.clear_total[i]
            light = OpenSky(total, scale * strip.clear_beam[i], strip.above_atmosphere[i])
            strip.dsr_flat[i] = total
            strip.dsr_clear[i] = strip.clear_total[i] + missing_with(strip.height[i])

            slope_beam = scale * strip.clear_slope_beam[i]
            on_slope = on_surface(sky_model, light, slope_beam, strip.sky_view[i], albedo)
            strip.dsr_direct[i] = on_slope.direct
            strip.dsr_diffuse[i] = on_slope.diffuse
            strip.dsr_reflected[i] = on_slope.reflected
            strip.dsr[i] = total_flux(on_slope)
            strip.dsr_map[i] = strip.dsr[i] / strip.normal_up[i]

            level_beam = scale * strip.clear_level_beam[i]
            on_sensor = on_surface(sky_model, light, level_beam, strip.sky_view_level[i], albedo)
            strip.dsr_level[i] = total_flux(on_sensor)

    return light_surfaces


# Each takes the number of a method in its table, and the strip.
scale_beam = by_number([_beam_pass(split) for split in BEAM_SPLITS.values()])
light_surfaces = by_number([_surface_pass(model) for model in SKY_MODELS.values()])


@step
def darken(strip: Strip, dark_lanes: NDArray[np.uint64]) -> None:
    """Write a night's shortwave: 0, or NaN in the cells that would be missing by day.

    `dark_lanes` are those of the variables that need the forcing's shortwave.
    """
    for i in range(cell_count(strip)):
        strip.dsr_clear[i] = missing_with(strip.height[i])
        strip.beam_scale[i] = missing_with(_clear_sky_index(strip, i))
    for lane in dark_lanes:
        for i in range(cell_count(strip)):
            strip.lanes[lane, i] = strip.beam_scale[i]
