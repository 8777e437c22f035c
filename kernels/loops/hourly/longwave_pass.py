"""The passes that write the longwave variables and the cloud fraction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.loops import flags
from kernels.loops.hourly import snow_pass
from kernels.loops.hourly.air import unless_flagged
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.numerics.arrays import Float32Array, FloatOrArray
from kernels.numerics.fastmath import at_most, clip, missing_with, where
from kernels.numerics.jit import Step, formula, step
from kernels.numerics.separate import SeparateStep, run
from kernels.physics import longwave
from kernels.physics.longwave_models import CLEAR, CLOUDY, Air, Clouds


class LongwavePasses(NamedTuple):
    """The chosen models, and what is to be made of their fluxes."""

    clear_sky: SeparateStep  # one of CLEAR_PASSES
    clear_coefficients: Float32Array
    cloudy_sky: SeparateStep  # one of CLOUDY_PASSES
    cloudy_coefficients: Float32Array
    threshold: np.float32  # the cloud fraction under which the clear model holds
    needs_cloud: bool  # the cloudy model is missing without a cloud fraction
    from_forcing: bool  # the forcing's own flux replaces the cloudy model
    caps_snow: bool  # the terrain may have snow, which emits no more than at the melting point
    lights_sensor: bool  # `dlr_level` is read


def _clear_pass(form: Callable[..., FloatOrArray]) -> Step:
    """Return the pass that writes `dlr_clear` by one clear-sky model."""

    @step
    def clear_sky(strip: Strip, coefficients: Float32Array) -> None:
        for i in range(cell_count(strip)):
            air = Air(strip.air_temperature[i], strip.vapour[i], strip.air_pressure[i])
            strip.dlr_clear[i] = form(air, coefficients) + strip.unknown_humidity[i]

    return clear_sky


def _cloudy_pass(form: Callable[..., FloatOrArray]) -> Step:
    """Return the pass that writes `cloud_fraction`, and one cloudy model's flux to `dlr_flat`, to be finished there."""

    @step
    def cloudy_sky(strip: Strip, coefficients: Float32Array) -> None:
        for i in range(cell_count(strip)):
            cloud = unless_flagged(clip(strip.cloud[i], 0.0, 1.0), strip.status[i], flags.NO_CLOUD)
            strip.cloud_fraction[i] = cloud + missing_with(strip.height[i])
            clouds = Clouds(
                strip.cloud_fraction[i],
                strip.cloud_mean[i],
                strip.hours_since_sun[i],
                at_most(strip.humidity_fraction[i], 1.0),
                strip.warmth[i],
                strip.cloud_base[i],
                strip.cloud_weight[i],
            )
            black_body = longwave.black_body(strip.air_temperature[i])
            strip.dlr_flat[i] = form(strip.dlr_clear[i], black_body, clouds, coefficients)

    return cloudy_sky


CLEAR_PASSES = {name: _clear_pass(model.form) for name, model in CLEAR.items()}
CLOUDY_PASSES = {name: _cloudy_pass(model.form) for name, model in CLOUDY.items()}


@step
def _scale_forcing(strip: Strip) -> None:
    """Write the forcing's own flux, at the cell's height, to `dlr_flat`."""
    for i in range(cell_count(strip)):
        scaled = strip.dlr_clear[i] * strip.longwave_index[i]
        strip.dlr_flat[i] = unless_flagged(scaled, strip.status[i], flags.NO_LONGWAVE)


@step
def _choose_model(strip: Strip, passes: LongwavePasses) -> None:
    """Write the clear or the cloudy model's flux to `dlr_flat`, and flag one that exceeds a black body's."""
    for i in range(cell_count(strip)):
        clear = strip.dlr_clear[i]
        cloud = strip.cloud_fraction[i]

        # A model may ignore the clear sky or the cloud fraction, but is missing where they are.
        unknown_cloud = where(passes.needs_cloud, missing_with(cloud), 0.0)
        cloudy = strip.dlr_flat[i] + missing_with(clear) + unknown_cloud
        open_sky = where(cloud < passes.threshold, clear, cloudy)
        strip.dlr_flat[i] = open_sky

        is_out_of_range = open_sky > longwave.black_body(strip.air_temperature[i])
        strip.status[i] |= where(is_out_of_range, np.uint32(flags.OUT_OF_RANGE), np.uint32(0))


@formula
def _among_terrain(strip: Strip, i: int, sky_view: FloatOrArray, caps_snow: bool) -> FloatOrArray:
    """Return the flux on a cell's surface that has some sky view."""
    deficit = where(caps_snow, snow_pass.emission_deficit(strip, i), 0.0)
    return longwave.with_terrain(strip.dlr_flat[i], sky_view, strip.air_temperature[i]) - (1.0 - sky_view) * deficit


@step
def radiate_longwave(strip: Strip, passes: LongwavePasses) -> None:
    """Write the variables of Pass.LONGWAVE."""
    run(passes.clear_sky, strip, passes.clear_coefficients)
    run(passes.cloudy_sky, strip, passes.cloudy_coefficients)
    if passes.from_forcing:
        _scale_forcing(strip)
    else:
        _choose_model(strip, passes)

    for i in range(cell_count(strip)):
        strip.dlr[i] = _among_terrain(strip, i, strip.sky_view[i], passes.caps_snow)
    if passes.lights_sensor:
        for i in range(cell_count(strip)):
            strip.dlr_level[i] = _among_terrain(strip, i, strip.sky_view_level[i], passes.caps_snow)
