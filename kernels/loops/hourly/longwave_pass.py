"""The passes that write the longwave variables and the cloud fraction."""

from collections.abc import Callable

import numpy as np

from kernels.loops import flags
from kernels.loops.hourly.air import unless_flagged
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.numerics.arrays import Float32Array, FloatOrArray
from kernels.numerics.fastmath import at_most, clip, missing_with, where
from kernels.numerics.jit import Step, by_number, step
from kernels.physics import longwave
from kernels.physics.longwave_models import CLEAR, CLOUDY, Air, Clouds, NumberedScheme

CLOUDLESS_MODEL = list(CLOUDY).index("none")  # the one cloudy model that needs no cloud fraction


def _clear_pass(form: Callable[..., FloatOrArray]) -> Step:
    """Return the pass that writes `dlr_clear` by one clear-sky model."""

    @step
    def clear_sky(strip: Strip, coefficients: Float32Array) -> None:
        for i in range(cell_count(strip)):
            air = Air(strip.air_temperature[i], strip.vapour[i], strip.air_pressure[i])
            strip.dlr_clear[i] = form(air, coefficients)

    return clear_sky


def _cloudy_pass(form: Callable[..., FloatOrArray]) -> Step:
    """Return the pass that writes one cloudy model's flux to `dlr_flat`, where `_over_terrain` finishes it."""

    @step
    def cloudy_sky(strip: Strip, coefficients: Float32Array) -> None:
        for i in range(cell_count(strip)):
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


_clear_sky = by_number([_clear_pass(model.form) for model in CLEAR.values()])
_cloudy_sky = by_number([_cloudy_pass(model.form) for model in CLOUDY.values()])


@step
def _over_terrain(strip: Strip, scheme: NumberedScheme, from_forcing: bool) -> None:
    """Choose the open sky's flux, and add the terrain's emission for the slope and for a levelled sensor."""
    needs_cloud = scheme.cloudy_model != CLOUDLESS_MODEL
    for i in range(cell_count(strip)):
        temperature = strip.air_temperature[i]
        clear = strip.dlr_clear[i]
        cloud = strip.cloud_fraction[i]

        # A model may ignore the clear sky or the cloud fraction, but is missing where they are.
        unknown_cloud = where(needs_cloud, missing_with(cloud), 0.0)
        cloudy = strip.dlr_flat[i] + missing_with(clear) + unknown_cloud
        modelled = where(cloud < scheme.threshold, clear, cloudy)
        scaled = unless_flagged(clear * strip.longwave_index[i], strip.status[i], flags.NO_LONGWAVE)
        open_sky = where(from_forcing, scaled, modelled)

        strip.dlr_flat[i] = open_sky
        strip.dlr[i] = longwave.with_terrain(open_sky, strip.sky_view[i], temperature)
        strip.dlr_level[i] = longwave.with_terrain(open_sky, strip.sky_view_level[i], temperature)

        is_above_black_body = open_sky > longwave.black_body(temperature)
        is_out_of_range = is_above_black_body & (not from_forcing)
        strip.status[i] |= where(is_out_of_range, np.uint32(flags.OUT_OF_RANGE), np.uint32(0))


@step
def radiate_longwave(strip: Strip, scheme: NumberedScheme, from_forcing: bool) -> None:
    """Write every variable of Pass.LONGWAVE. With `from_forcing`, the forcing's own flux replaces the cloudy model."""
    _clear_sky(scheme.clear_model, strip, scheme.clear_coefficients)
    for i in range(cell_count(strip)):
        strip.dlr_clear[i] += strip.unknown_humidity[i]
        cloud = unless_flagged(clip(strip.cloud[i], 0.0, 1.0), strip.status[i], flags.NO_CLOUD)
        strip.cloud_fraction[i] = cloud + missing_with(strip.height[i])
    _cloudy_sky(scheme.cloudy_model, strip, scheme.cloudy_coefficients)
    _over_terrain(strip, scheme, from_forcing)
