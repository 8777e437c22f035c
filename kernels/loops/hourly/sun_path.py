"""The passes that follow the sun through one hour, and add up the cloudless sky with the skyline's shadows.

An hour has STEPS_PER_HOUR steps. Within a step the sun's height is taken as linear in time, so the
moments at which it crosses the horizontal and the skyline can be solved for.

The decorator `@step` is another matter: it marks a compiled part of a loop.

Each polynomial has a loop of its own: in one long loop the processor would wait on the chain of results.
"""

from typing import NamedTuple

import numpy as np

from kernels.loops.hourly.loading import PaddedGround, Place
from kernels.loops.hourly.partial_shade_pass import add_partly_shaded_beam, forget_parts
from kernels.loops.hourly.skyline import subtract_skyline
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.loops.reference_sky import sunlit
from kernels.numerics.arrays import Float32Array, FloatOrArray
from kernels.numerics.fastmath import at_least, where
from kernels.numerics.jit import step
from kernels.physics import atmosphere, clear_air, shortwave, sun
from kernels.physics.clear_air import GasColumn
from kernels.physics.clear_skies import ClearSkyModel, absorbing_water
from kernels.physics.cloud_optics import CLEAR_SKY_ALBEDO

ROUNDING_MARGIN = 1e-3  # widens the bounds on mu by more than float32 can err


class SunHour(NamedTuple):
    """The sun during one hour, and the shortcuts that a strip may take in it."""

    direction: Float32Array  # the sun's direction at the steps' edges, in Earth-fixed axes, as (edge, 3)
    normal_flux: float  # W m-2 above the atmosphere
    may_be_shaded: bool  # if false, the sun stays above every skyline of the strip
    is_placed: bool  # the hour before has left the sun where this one starts
    keeps_path: bool  # a wanted variable rests on Pass.SUN_PATH


@step
def mu_bounds(strip: Strip, direction: Float32Array) -> tuple[float, float]:
    """Return bounds on mu over the strip, for the sun's directions as (edge, 3).

    No cell's mu differs from the middle cell's by more than the chord between them.
    """
    middle = cell_count(strip) // 2
    sin_lat = strip.sin_lat[middle]
    cos_lat = strip.cos_lat[middle]
    sin_lon = strip.sin_lon[middle]
    cos_lon = strip.cos_lon[middle]
    margin = strip.reach[0] + ROUNDING_MARGIN

    lowest = 1.0
    highest = -1.0
    for edge in range(len(direction)):
        x = direction[edge, 0]
        y = direction[edge, 1]
        z = direction[edge, 2]
        _, _, mu = sun.local_direction(x, y, z, sin_lat, cos_lat, sin_lon, cos_lon)
        lowest = min(lowest, mu)
        highest = max(highest, mu)
    return lowest - margin, highest + margin


@step
def _move_sun(strip: Strip, direction: Float32Array) -> None:
    """Move the sun to a direction, and remember where it was. Its clearance does not yet allow for the skyline."""
    x = direction[0]
    y = direction[1]
    z = direction[2]
    for i in range(cell_count(strip)):
        strip.last_mu[i] = strip.mu[i]
        strip.last_incidence[i] = strip.incidence[i]
        strip.last_clearance[i] = strip.clearance[i]

        sin_lat = strip.sin_lat[i]
        cos_lat = strip.cos_lat[i]
        east, north, up = sun.local_direction(x, y, z, sin_lat, cos_lat, strip.sin_lon[i], strip.cos_lon[i])
        strip.sun_east[i] = east
        strip.sun_north[i] = north
        strip.mu[i] = up
        strip.clearance[i] = up
        from_the_side = east * strip.normal_east[i] + north * strip.normal_north[i]
        strip.incidence[i] = from_the_side + up * strip.normal_up[i]


@step
def _transmit(strip: Strip) -> None:
    """Write the clear air's transmittances for the sunlit part of the step that the sun has just made."""
    for i in range(cell_count(strip)):
        share, mu = sunlit(strip.last_mu[i], strip.mu[i])
        strip.sunlit_share[i] = share
        strip.mean_mu[i] = mu
        strip.air_mass[i] = clear_air.air_mass(mu)
    for i in range(cell_count(strip)):
        column = GasColumn(strip.mixed_gas_depth[i], strip.ozone_depth[i], strip.water_transmittance[i])
        strip.unabsorbed_by_gases[i] = clear_air.gas_transmittance(strip.air_mass[i], column)
    for i in range(cell_count(strip)):
        strip.rayleigh[i] = clear_air.rayleigh_transmittance(strip.air_mass[i], strip.air_pressure[i])
    for i in range(cell_count(strip)):
        strip.aerosol_depth[i] = clear_air.aerosol_depth(strip.air_mass[i], strip.turbidity[i])
    for i in range(cell_count(strip)):
        strip.unabsorbed_by_aerosol[i] = clear_air.unabsorbed_by_aerosol(strip.aerosol_depth[i])


@step
def _add_open_ground(strip: Strip, normal_flux: FloatOrArray) -> None:
    """Add the step's light on open, level ground. `normal_flux` is already divided by the number of steps."""
    for i in range(cell_count(strip)):
        mu = strip.mean_mu[i]
        share = strip.sunlit_share[i]
        unabsorbed = strip.unabsorbed_by_gases[i]
        unscattered, scattered_down = clear_air.scattering(mu, strip.rayleigh[i], strip.unabsorbed_by_aerosol[i])
        beam_transmittance = unabsorbed * unscattered
        diffuse_transmittance = unabsorbed * scattered_down
        above = normal_flux * (share * mu)

        strip.clear_dni_per_step[i] = normal_flux * beam_transmittance
        strip.above_atmosphere[i] += above
        strip.clear_beam[i] += above * beam_transmittance
        strip.clear_total[i] += above * (beam_transmittance + diffuse_transmittance)

        while_sunlit = where(share > 0.0, beam_transmittance, 0.0)
        # Without the addition this compiles to a masked store, which is slow on AMD processors.
        strip.brightest[i] = at_least(strip.brightest[i], while_sunlit) + 0.0


@step
def _add_beam_over_skyline(strip: Strip) -> None:
    """Add the step's beam on the levelled sensor and on the slope, for the time that the sun is in view."""
    for i in range(cell_count(strip)):
        share, middle = sun.positive_part(strip.last_clearance[i], strip.clearance[i])
        beam = strip.clear_dni_per_step[i] * share

        last_mu = strip.last_mu[i]
        mu = last_mu + middle * (strip.mu[i] - last_mu)
        strip.clear_level_beam[i] += beam * at_least(mu, 0.0)

        last_incidence = strip.last_incidence[i]
        incidence = last_incidence + middle * (strip.incidence[i] - last_incidence)
        strip.clear_slope_beam[i] += beam * at_least(incidence, 0.0)


@step
def _begin_hour(strip: Strip, model: ClearSkyModel) -> None:
    """Write the hour's column of gases, and clear its sums."""
    for i in range(cell_count(strip)):
        water = strip.water_scale[i] * atmosphere.precipitable_water(strip.vapour[i], strip.temperature[i])
        column = clear_air.gas_column(strip.air_pressure[i], absorbing_water(water, model), strip.ozone[i])
        strip.mixed_gas_depth[i] = column.mixed_gas_depth
        strip.ozone_depth[i] = column.ozone_depth
        strip.water_transmittance[i] = column.water_transmittance
    for i in range(cell_count(strip)):
        strip.above_atmosphere[i] = 0.0
        strip.clear_total[i] = 0.0
        strip.clear_beam[i] = 0.0
        strip.clear_level_beam[i] = 0.0
        strip.clear_slope_beam[i] = 0.0
        strip.brightest[i] = 0.0


@step
def _keep_edge(strip: Strip, edge: int) -> None:
    """Keep the sun's present place for the variables that rest on its path."""
    for i in range(cell_count(strip)):
        strip.mu_at_edge[edge, i] = strip.mu[i]
        strip.clearance_at_edge[edge, i] = strip.clearance[i]


@step
def follow_sun(strip: Strip, hour: SunHour, site: PaddedGround, place: Place, model: ClearSkyModel) -> None:
    """Write the cloudless sky's means over one hour: the lanes of `lanes.HOUR`, except `beam_scale`."""
    direction = hour.direction
    steps = len(direction) - 1
    flux_per_step = hour.normal_flux / np.float32(steps)
    strip.normal_flux[0] = hour.normal_flux
    _begin_hour(strip, model)
    if site.has_subgrid and hour.keeps_path:
        forget_parts(strip)

    for edge in range(steps + 1):
        if edge > 0 or not hour.is_placed:
            _move_sun(strip, direction[edge])
            if hour.may_be_shaded:
                subtract_skyline(strip, site, place)
        if hour.keeps_path:
            _keep_edge(strip, edge)
        if edge == 0:
            continue

        _, highest_mu = mu_bounds(strip, direction[edge - 1 : edge + 1])
        if highest_mu > 0.0:
            _transmit(strip)
            _add_open_ground(strip, flux_per_step)
            _add_beam_over_skyline(strip)
            if site.has_subgrid and hour.may_be_shaded:
                add_partly_shaded_beam(strip, site, place, edge - 1)

    for i in range(cell_count(strip)):
        first_pass = strip.clear_total[i]
        strip.clear_total[i] = shortwave.with_reflections(first_pass, CLEAR_SKY_ALBEDO, strip.wide_albedo[i])
