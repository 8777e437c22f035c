"""The passes that follow the sun through one hour, and add up the cloudless sky with the skyline's shadows.

An hour has STEPS_PER_HOUR steps, and a step is known by the edge at which it starts. Within a step the sun's height
is taken as linear in time, so the moments at which it crosses the horizontal and the skyline can be solved for.

The decorator `@step` is another matter: it marks a compiled part of a loop.

The transmittances have several loops: in one long loop the processor would wait on the chain of results.
"""

from typing import NamedTuple

import numpy as np

from kernels.loops.hourly import skyline, sun_bounds
from kernels.loops.hourly.lanes import EDGES_PER_HOUR
from kernels.loops.hourly.loading import PaddedGround, Place
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.loops.reference_sky import sunlit
from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import at_least, between, multiply_add, where
from kernels.numerics.jit import formula, step
from kernels.numerics.separate import SeparateStep, run
from kernels.physics import atmosphere, clear_air, shortwave, sun
from kernels.physics.clear_air import GasColumn
from kernels.physics.clear_skies import ClearSkyModel, absorbing_water
from kernels.physics.cloud_optics import CLEAR_SKY_ALBEDO
from kernels.physics.sun import STEPS_PER_HOUR


class SunPasses(NamedTuple):
    """How the sun is to be followed."""

    clear_sky: ClearSkyModel
    lights_slope: bool  # a wanted variable rests on `clear_slope_beam`
    lights_sensor: bool  # and one on `clear_level_beam`
    keeps_path: bool  # and one on Pass.SUN_PATH
    add_partial_shade: SeparateStep  # with sub-grid terrain


@step
def fix_to_earth(strip: Strip) -> None:
    """Write each cell's vertical and its slope's normal in the Earth-fixed axes, in which the sun is given."""
    for i in range(cell_count(strip)):
        sin_lat = strip.sin_lat[i]
        cos_lat = strip.cos_lat[i]
        sin_lon = strip.sin_lon[i]
        cos_lon = strip.cos_lon[i]
        strip.vertical_x[i] = cos_lat * cos_lon
        strip.vertical_y[i] = cos_lat * sin_lon

        east = strip.normal_east[i]
        north = strip.normal_north[i]
        up = strip.normal_up[i]
        towards_meridian = up * cos_lat - north * sin_lat
        strip.normal_x[i] = towards_meridian * cos_lon - east * sin_lon
        strip.normal_y[i] = towards_meridian * sin_lon + east * cos_lon
        strip.normal_z[i] = up * sin_lat + north * cos_lat


@formula
def _scalar_product(one: tuple[float, float, float], other: tuple[float, float, float]) -> FloatOrArray:
    return multiply_add(one[0], other[0], multiply_add(one[1], other[1], one[2] * other[2]))


@step
def _place_sun(strip: Strip, hour_start: int) -> None:
    """Write mu and the incidence at every edge of the hour."""
    for edge in range(EDGES_PER_HOUR):
        x = strip.sun_direction[0, hour_start + edge]
        y = strip.sun_direction[1, hour_start + edge]
        z = strip.sun_direction[2, hour_start + edge]
        for i in range(cell_count(strip)):
            vertical = (strip.vertical_x[i], strip.vertical_y[i], strip.sin_lat[i])
            normal = (strip.normal_x[i], strip.normal_y[i], strip.normal_z[i])
            strip.mu_at_edge[edge, i] = _scalar_product((x, y, z), vertical)
            strip.incidence_at_edge[edge, i] = _scalar_product((x, y, z), normal)


@step
def _begin_hour(strip: Strip, model: ClearSkyModel) -> None:
    """Write the hour's column of gases, and clear its sums."""
    for i in range(cell_count(strip)):
        water = strip.water_scale[i] * atmosphere.precipitable_water(strip.vapour[i], strip.temperature[i])
        column = clear_air.gas_column(strip.air_pressure[i], absorbing_water(water, model), strip.ozone[i])
        strip.mixed_gas_depth[i] = column.mixed_gas_depth
        strip.ozone_depth[i] = column.ozone_depth
        strip.water_transmittance[i] = column.water_transmittance

        strip.above_atmosphere[i] = 0.0
        strip.clear_total[i] = 0.0
        strip.clear_beam[i] = 0.0
        strip.clear_level_beam[i] = 0.0
        strip.clear_slope_beam[i] = 0.0
        strip.brightest[i] = 0.0


@step
def _begin_path(strip: Strip, hour_start: int) -> None:
    """Write the path of a sun that no skyline hides. The steps in which one may do so write over it."""
    is_carried_over = strip.last_skyline[0] == hour_start
    for edge in range(1 if is_carried_over else 0, EDGES_PER_HOUR):
        for i in range(cell_count(strip)):
            strip.clearance_at_edge[edge, i] = strip.mu_at_edge[edge, i]
    for start in range(STEPS_PER_HOUR):
        for i in range(cell_count(strip)):
            strip.partial_share_in_step[start, i] = 0.0


@formula
def _write_air_mass(strip: Strip, i: int, share: FloatOrArray, mu: FloatOrArray) -> None:
    strip.sunlit_share[i] = share
    strip.mean_mu[i] = mu
    strip.air_mass[i] = clear_air.air_mass(mu)


@step
def _find_air_mass(strip: Strip, start: int, is_sun_up: bool) -> None:
    """Write a step's sunlit share, and mu and the air mass in it. With `is_sun_up`, every cell's share is 1."""
    if is_sun_up:
        for i in range(cell_count(strip)):
            _write_air_mass(strip, i, 1.0, 0.5 * (strip.mu_at_edge[start, i] + strip.mu_at_edge[start + 1, i]))
    else:
        for i in range(cell_count(strip)):
            share, mu = sunlit(strip.mu_at_edge[start, i], strip.mu_at_edge[start + 1, i])
            _write_air_mass(strip, i, share, mu)


@step
def _add_open_ground(strip: Strip, normal_flux: FloatOrArray) -> None:
    """Add a step's light on open, level ground. `normal_flux` is already divided by the number of steps."""
    for i in range(cell_count(strip)):
        column = GasColumn(strip.mixed_gas_depth[i], strip.ozone_depth[i], strip.water_transmittance[i])
        strip.unabsorbed_by_gases[i] = clear_air.gas_transmittance(strip.air_mass[i], column)
        strip.rayleigh[i] = clear_air.rayleigh_transmittance(strip.air_mass[i], strip.air_pressure[i])
        strip.unabsorbed_by_aerosol[i] = clear_air.unabsorbed_by_aerosol(strip.air_mass[i], strip.turbidity[i])

    for i in range(cell_count(strip)):
        mu = strip.mean_mu[i]
        share = strip.sunlit_share[i]
        unabsorbed = strip.unabsorbed_by_gases[i]
        unscattered, scattered_down = clear_air.scattering(mu, strip.rayleigh[i], strip.unabsorbed_by_aerosol[i])
        beam_transmittance = unabsorbed * unscattered
        total_transmittance = multiply_add(unabsorbed, scattered_down, beam_transmittance)
        above = normal_flux * (share * mu)

        strip.clear_dni_per_step[i] = normal_flux * beam_transmittance
        strip.above_atmosphere[i] += above
        strip.clear_beam[i] = multiply_add(above, beam_transmittance, strip.clear_beam[i])
        strip.clear_total[i] = multiply_add(above, total_transmittance, strip.clear_total[i])

        while_sunlit = where(share > 0.0, beam_transmittance, 0.0)
        # Without the addition this compiles to a masked store, which is slow on AMD processors.
        strip.brightest[i] = at_least(strip.brightest[i], while_sunlit) + 0.0


@formula
def _add_to_slope(strip: Strip, i: int, start: int, share: FloatOrArray, middle: FloatOrArray) -> None:
    """Add to a cell's slope the beam of the part of a step that has some share and middle."""
    incidence = between(strip.incidence_at_edge[start, i], strip.incidence_at_edge[start + 1, i], middle)
    beam = strip.clear_dni_per_step[i] * share
    strip.clear_slope_beam[i] = multiply_add(beam, at_least(incidence, 0.0), strip.clear_slope_beam[i])


@formula
def _add_to_sensor(strip: Strip, i: int, start: int, share: FloatOrArray, middle: FloatOrArray) -> None:
    """Add to a cell's levelled sensor the beam of the part of a step that has some share and middle."""
    mu = between(strip.mu_at_edge[start, i], strip.mu_at_edge[start + 1, i], middle)
    beam = strip.clear_dni_per_step[i] * share
    strip.clear_level_beam[i] = multiply_add(beam, at_least(mu, 0.0), strip.clear_level_beam[i])


@step
def _add_whole_beam(strip: Strip, start: int, passes: SunPasses) -> None:
    """Add the beam of a step in which every cell sees the sun throughout."""
    if passes.lights_slope:
        for i in range(cell_count(strip)):
            _add_to_slope(strip, i, start, 1.0, 0.5)
    if passes.lights_sensor:
        for i in range(cell_count(strip)):
            _add_to_sensor(strip, i, start, 1.0, 0.5)


@step
def _add_beam_over_skyline(strip: Strip, start: int, passes: SunPasses) -> None:
    """Add a step's beam for the time that the sun is in view."""
    if passes.lights_slope:
        for i in range(cell_count(strip)):
            share, middle = sun.positive_part(strip.clearance_at_edge[start, i], strip.clearance_at_edge[start + 1, i])
            _add_to_slope(strip, i, start, share, middle)
    if passes.lights_sensor:
        for i in range(cell_count(strip)):
            share, middle = sun.positive_part(strip.clearance_at_edge[start, i], strip.clearance_at_edge[start + 1, i])
            _add_to_sensor(strip, i, start, share, middle)


@step
def follow_sun(strip: Strip, site: PaddedGround, place: Place, hour_start: int, passes: SunPasses) -> None:
    """Write the cloudless sky's means over one hour: the lanes of `lanes.HOUR`, except `beam_scale`.

    hour_start : the number of the hour's first edge in `sun_bounds`
    """
    flux_per_step = strip.normal_flux[0] / np.float32(STEPS_PER_HOUR)
    _begin_hour(strip, passes.clear_sky)
    _place_sun(strip, hour_start)
    skyline.carry_over(strip, site, hour_start)
    if passes.keeps_path:
        _begin_path(strip, hour_start)

    for start in range(STEPS_PER_HOUR):
        if not sun_bounds.may_rise(strip, hour_start + start, 2):
            continue
        lowest_mu = min(strip.lowest_mu[hour_start + start], strip.lowest_mu[hour_start + start + 1])
        _find_air_mass(strip, start, lowest_mu > 0.0)
        _add_open_ground(strip, flux_per_step)
        if strip.is_in_view[hour_start + start] and strip.is_in_view[hour_start + start + 1]:
            _add_whole_beam(strip, start, passes)
        elif passes.lights_slope or passes.lights_sensor:
            for edge in range(start, start + 2):
                skyline.find_clearance(strip, site, place, hour_start, edge)
            _add_beam_over_skyline(strip, start, passes)
            run(passes.add_partial_shade, strip, site.terms, place, start)

    for i in range(cell_count(strip)):
        first_pass = strip.clear_total[i]
        strip.clear_total[i] = shortwave.with_reflections(first_pass, CLEAR_SKY_ALBEDO, strip.wide_albedo[i])
