"""The passes that find the skyline towards the sun. It is linear between the horizon's azimuths."""

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly.loading import PaddedGround, Place
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.loops.tile import HORIZON_STEP
from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import PI, arctan2, at_least, sin_acute
from kernels.numerics.jit import formula, step

RADIANS_PER_UNIT = HORIZON_STEP * PI / 180.0


@formula
def weight_of_azimuth(sun_sector: FloatOrArray, position: FloatOrArray) -> FloatOrArray:
    """Return the weight of one of the horizon's azimuths. Both arguments count azimuths from north."""
    return at_least(1.0 - np.abs(sun_sector - position), 0.0)


@step
def _locate_sun(strip: Strip, azimuths: int) -> tuple[int, int]:
    """Write the sun's azimuth, and return the first and the last of the horizon's azimuths that any cell needs."""
    sectors_per_radian = np.float32(azimuths) / (2.0 * PI)
    for i in range(cell_count(strip)):
        from_north = arctan2(-strip.sun_east[i], -strip.sun_north[i]) + PI
        strip.last_sector[i] = strip.sector[i]
        strip.sector[i] = from_north * sectors_per_radian

    first_sector = np.int32(azimuths)
    last_sector = np.int32(0)
    for i in range(cell_count(strip)):
        first_sector = min(first_sector, np.int32(strip.sector[i]))
        last_sector = max(last_sector, np.int32(strip.sector[i]))
    return int(first_sector), int(last_sector) + 1


@step
def _interpolate(
    strip: Strip, horizon: NDArray[np.uint16], slots: NDArray[np.uint64], sectors: tuple[int, int], place: Place
) -> None:
    """Write `skyline`, from a horizon of (slot, row, column)."""
    row, first = place
    first_sector, last_sector = sectors
    for i in range(cell_count(strip)):
        strip.skyline[i] = 0.0

    # A strip sees the sun in few sectors, so weighting the row of each beats looking every cell up.
    for sector in range(first_sector, last_sector + 1):
        slot = slots[sector % len(slots)]
        position = np.float32(sector)
        for i in range(cell_count(strip)):
            column = np.uint64(first + i)
            weight = weight_of_azimuth(strip.sector[i], position)
            strip.skyline[i] += weight * np.float32(horizon[slot, row, column])


@step
def subtract_skyline(strip: Strip, site: PaddedGround, place: Place) -> None:
    """Lower the sun's clearance by the horizon in its direction, and with sub-grid terrain its other clearance too."""
    sectors = _locate_sun(strip, len(site.slots))
    _interpolate(strip, site.horizon, site.slots, sectors, place)
    for i in range(cell_count(strip)):
        strip.clearance[i] -= sin_acute(strip.skyline[i] * RADIANS_PER_UNIT)
    if not site.has_subgrid:
        return

    _interpolate(strip, site.lowest_horizon, site.slots, sectors, place)
    for i in range(cell_count(strip)):
        strip.last_over_lowest[i] = strip.over_lowest[i]
        strip.over_lowest[i] = strip.mu[i] - sin_acute(strip.skyline[i] * RADIANS_PER_UNIT)
