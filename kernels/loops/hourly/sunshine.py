"""The pass of `sunshine_duration`: the time for which a sunshine recorder in the cell would see the sun."""

from kernels.loops.hourly.strip import Strip, cell_count
from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import at_least, missing_with
from kernels.numerics.jit import formula, step
from kernels.physics import clear_air, sun
from kernels.physics.clear_air import GasColumn
from kernels.physics.sun import STEPS_PER_HOUR

THRESHOLD = 120.0  # W m-2 of direct flux on a surface that faces the sun: the WMO's definition of sunshine
STEP_HOURS = 1 / STEPS_PER_HOUR


@formula
def all_sky_dni(strip: Strip, i: int, mu: FloatOrArray) -> FloatOrArray:
    """Return a cell's direct normal irradiance [W m-2] for a sun at `mu`, under the hour's clouds and without shade."""
    column = GasColumn(strip.mixed_gas_depth[i], strip.ozone_depth[i], strip.water_transmittance[i])
    air = clear_air.through_column(at_least(mu, 0.0), strip.air_pressure[i], column, strip.turbidity[i])
    cloudless = strip.normal_flux[0] * air.unabsorbed_by_gases * air.beam
    return strip.beam_scale[i] * cloudless


@formula
def _bright_share(strip: Strip, i: int, start: int, share: FloatOrArray, middle: FloatOrArray) -> FloatOrArray:
    """Return how much of a part of a step has a beam above THRESHOLD [0-1]. The part is given by share and middle."""
    mu_at_start = strip.mu_at_edge[start, i]
    mu_change = strip.mu_at_edge[start + 1, i] - mu_at_start
    first_mu = mu_at_start + (middle - 0.5 * share) * mu_change
    last_mu = mu_at_start + (middle + 0.5 * share) * mu_change

    first_excess = all_sky_dni(strip, i, first_mu) - THRESHOLD
    last_excess = all_sky_dni(strip, i, last_mu) - THRESHOLD
    bright, _ = sun.positive_part(first_excess, last_excess)
    return bright


@step
def _add_partly_shaded_time(strip: Strip) -> None:
    """Add the time in which only some sub-cells have the sun, weighted by their share of the cell."""
    for start in range(STEPS_PER_HOUR):
        for i in range(cell_count(strip)):
            share = strip.partial_share_in_step[start, i]
            bright = _bright_share(strip, i, start, share, strip.partial_middle_in_step[start, i])
            sunny = share * bright * strip.sunlit_share_in_step[start, i]
            strip.sunshine_duration[i] += STEP_HOURS * sunny


@step
def sunshine_duration(strip: Strip) -> None:
    """Write the hours in which the sun is over the cell's horizon, and its beam is above THRESHOLD.

    In each step, the beam is taken as linear over the part in which the sun is in view. The hour's
    clouds dim it evenly, so a sky of broken cloud counts as sunny if the mean beam is strong enough.
    """
    for i in range(cell_count(strip)):
        strip.sunshine_duration[i] = missing_with(strip.beam_scale[i])

    for start in range(STEPS_PER_HOUR):
        for i in range(cell_count(strip)):
            clearance_at_start = strip.clearance_at_edge[start, i]
            clearance_at_end = strip.clearance_at_edge[start + 1, i]
            in_view, middle = sun.positive_part(clearance_at_start, clearance_at_end)
            bright = _bright_share(strip, i, start, in_view, middle)
            strip.sunshine_duration[i] += STEP_HOURS * in_view * bright
    if strip.has_subgrid[0]:
        _add_partly_shaded_time(strip)
