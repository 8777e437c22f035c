"""The passes that scale the hour's cloudless sky to the forcing's clouds, and write the shortwave variables."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops import flags
from kernels.loops.hourly.air import unless_flagged
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import at_least, at_most, missing_with, where
from kernels.numerics.jit import Step, formula, step
from kernels.physics.beam_split import BEAM_SPLITS, BeamSplit, CloudlessSky
from kernels.physics.surface import SKY_MODELS, OpenSky, SkyModel, SurfaceFluxes, on_surface, total_flux


class Surfaces(NamedTuple):
    """Which of the shortwave's variables are read."""

    slope: bool  # `dsr`, and its direct, diffuse and reflected parts
    map: bool  # `dsr_map`
    level: bool  # `dsr_level`
    flat: bool  # `dsr_flat` and `dsr_clear`


@formula
def _clear_sky_index(strip: Strip, i: int) -> FloatOrArray:
    """Return a cell's clear-sky index, or NaN if it has no forcing or no height."""
    index = unless_flagged(strip.clear_sky_index[i], strip.status[i], flags.NO_SHORTWAVE)
    return index + missing_with(strip.height[i])


def _split_pass(split: BeamSplit) -> Step:
    """Return the pass that writes `beam_scale` by one method."""

    @step
    def split_beam(strip: Strip) -> None:
        for i in range(cell_count(strip)):
            cloudless = CloudlessSky(strip.clear_total[i], strip.clear_beam[i], strip.above_atmosphere[i])

            # At low sun the hour's own index is noise, so that of a well-lit interval splits the
            # flux. An hour that is darker than that interval loses beam in proportion.
            lit_index = strip.lit_index[i]
            dimming = at_most(_clear_sky_index(strip, i) / at_least(lit_index, 1e-6), 1.0)
            strip.beam_scale[i] = split(lit_index, cloudless) * dimming

    return split_beam


@step
def scale_beam(strip: Strip) -> None:
    """Finish `beam_scale`, the real beam over the cloudless one. A split's stays only where the weather has none."""
    for i in range(cell_count(strip)):
        index = _clear_sky_index(strip, i)
        from_source = strip.direct_index[i]  # NaN, which fails the test, if the forcing gives no beam
        scale = where(from_source >= 0.0, from_source, strip.beam_scale[i]) + missing_with(index)

        # The beam exceeds neither the global flux nor the flux above the atmosphere.
        total = index * strip.clear_total[i]
        scale_to_total = total / at_least(strip.clear_beam[i], 1e-20)
        scale_to_space = 1.0 / at_least(strip.brightest[i], 1e-6)
        strip.beam_scale[i] = at_most(scale, at_most(scale_to_total, scale_to_space))


@formula
def _on_cell(sky_model: SkyModel, strip: Strip, i: int, clear_beam: FloatOrArray, view: FloatOrArray) -> SurfaceFluxes:
    """Return the light on a cell's surface that has some cloudless beam [W m-2] and sky view."""
    scale = strip.beam_scale[i]
    total = _clear_sky_index(strip, i) * strip.clear_total[i]
    light = OpenSky(total, scale * strip.clear_beam[i], strip.above_atmosphere[i])
    return on_surface(sky_model, light, scale * clear_beam, view, strip.albedo[i])


def _surface_pass(sky_model: SkyModel) -> Step:
    """Return the pass that writes the shortwave on some surfaces, under one model of the sky."""

    @step
    def light_surfaces(strip: Strip, surfaces: Surfaces) -> None:
        if surfaces.slope:
            for i in range(cell_count(strip)):
                on_slope = _on_cell(sky_model, strip, i, strip.clear_slope_beam[i], strip.sky_view[i])
                strip.dsr_direct[i] = on_slope.direct
                strip.dsr_diffuse[i] = on_slope.diffuse
                strip.dsr_reflected[i] = on_slope.reflected
                strip.dsr[i] = total_flux(on_slope)
        if surfaces.map:
            for i in range(cell_count(strip)):
                strip.dsr_map[i] = strip.dsr[i] / strip.normal_up[i]
        if surfaces.level:
            for i in range(cell_count(strip)):
                on_sensor = _on_cell(sky_model, strip, i, strip.clear_level_beam[i], strip.sky_view_level[i])
                strip.dsr_level[i] = total_flux(on_sensor)
        if surfaces.flat:
            for i in range(cell_count(strip)):
                strip.dsr_flat[i] = _clear_sky_index(strip, i) * strip.clear_total[i]
                strip.dsr_clear[i] = strip.clear_total[i] + missing_with(strip.height[i])

    return light_surfaces


SPLIT_PASSES = {name: _split_pass(split) for name, split in BEAM_SPLITS.items()}
SURFACE_PASSES = {name: _surface_pass(model) for name, model in SKY_MODELS.items()}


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
