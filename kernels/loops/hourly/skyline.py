"""The passes that find the skyline towards the sun. It is linear between the horizon's azimuths.

A sector is an azimuth that is counted in those of the horizon, clockwise from north.
"""

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly.loading import PaddedGround, Place
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.loops.tile import HORIZON_STEP
from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import PI, arctan2, at_least, multiply_add, sin_acute
from kernels.numerics.jit import formula, step
from kernels.physics import sun
from kernels.physics.sun import STEPS_PER_HOUR

RADIANS_PER_UNIT = HORIZON_STEP * PI / 180.0


@formula
def sector_of(east: FloatOrArray, north: FloatOrArray, azimuths: FloatOrArray) -> FloatOrArray:
    """Return the sector of a direction, from 0 to the number of the horizon's azimuths."""
    return multiply_add(arctan2(-east, -north), azimuths / (2.0 * PI), 0.5 * azimuths)


@formula
def weight_of_azimuth(sun_sector: FloatOrArray, position: FloatOrArray) -> FloatOrArray:
    """Return the weight of the horizon's azimuth at a position. Both arguments are sectors."""
    return at_least(1.0 - np.abs(sun_sector - position), 0.0)


@formula
def sine_of_horizon(packed: FloatOrArray) -> FloatOrArray:
    """Return the sine of an angle that is given in units of HORIZON_STEP."""
    return sin_acute(packed * RADIANS_PER_UNIT)


@step
def _locate_sun(strip: Strip, azimuths: int, hour_start: int, edge: int) -> None:
    """Write the sun's sector at an edge of the hour."""
    x = strip.sun_direction[0, hour_start + edge]
    y = strip.sun_direction[1, hour_start + edge]
    z = strip.sun_direction[2, hour_start + edge]
    for i in range(cell_count(strip)):
        sin_lat = strip.sin_lat[i]
        cos_lat = strip.cos_lat[i]
        east, north, _ = sun.local_direction(x, y, z, sin_lat, cos_lat, strip.sin_lon[i], strip.cos_lon[i])
        strip.sector_at_edge[edge, i] = sector_of(east, north, np.float32(azimuths))


@step
def _interpolate(
    strip: Strip, horizon: NDArray[np.uint16], slots: NDArray[np.uint64], place: Place, hour_start: int, edge: int
) -> None:
    """Write `skyline`, from a horizon of (slot, row, column)."""
    row, first = place
    for i in range(cell_count(strip)):
        strip.skyline[i] = 0.0

    # A strip sees the sun in few sectors, so weighting the row of each beats looking every cell up.
    for sector in range(strip.first_sector[hour_start + edge], strip.last_sector[hour_start + edge] + 1):
        slot = slots[sector if sector < len(slots) else 0]
        position = np.float32(sector)
        for i in range(cell_count(strip)):
            column = np.uint64(first + i)
            weight = weight_of_azimuth(strip.sector_at_edge[edge, i], position)
            strip.skyline[i] = multiply_add(weight, np.float32(horizon[slot, row, column]), strip.skyline[i])


@step
def carry_over(strip: Strip, site: PaddedGround, hour_start: int) -> None:
    """Give the hour's first edge the clearances that the hour before found at its last edge, if it did."""
    if strip.last_skyline[0] != hour_start - 1:
        return
    strip.last_skyline[0] = hour_start
    for i in range(cell_count(strip)):
        strip.clearance_at_edge[0, i] = strip.clearance_at_edge[STEPS_PER_HOUR, i]
    if site.has_subgrid:
        for i in range(cell_count(strip)):
            strip.sector_at_edge[0, i] = strip.sector_at_edge[STEPS_PER_HOUR, i]
            strip.over_lowest_at_edge[0, i] = strip.over_lowest_at_edge[STEPS_PER_HOUR, i]


@step
def find_clearance(strip: Strip, site: PaddedGround, place: Place, hour_start: int, edge: int) -> None:
    """Write the sun's clearance at an edge of the hour, and with sub-grid terrain its other clearance too.

    hour_start : the number of the hour's first edge in `sun_bounds`
    """
    if strip.last_skyline[0] == hour_start + edge:
        return
    strip.last_skyline[0] = hour_start + edge

    _locate_sun(strip, len(site.slots), hour_start, edge)
    _interpolate(strip, site.horizon, site.slots, place, hour_start, edge)
    for i in range(cell_count(strip)):
        strip.clearance_at_edge[edge, i] = strip.mu_at_edge[edge, i] - sine_of_horizon(strip.skyline[i])
    if not site.has_subgrid:
        return

    _interpolate(strip, site.lowest_horizon, site.slots, place, hour_start, edge)
    for i in range(cell_count(strip)):
        strip.over_lowest_at_edge[edge, i] = strip.mu_at_edge[edge, i] - sine_of_horizon(strip.skyline[i])
