"""The passes for the part of a step in which only some of a cell's sub-cells have the sun.

That part is taken at its middle. `physics/partial_shade.py` has the formulas.
"""

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly.loading import Place, ShadeTerms
from kernels.loops.hourly.skyline import weight_of_azimuth
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.numerics.fastmath import at_least, between, clip, multiply_add, where
from kernels.numerics.jit import step
from kernels.physics import partial_shade, sun
from kernels.physics.partial_shade import Terms

LEAST_SHARE = 1e-9  # keeps the middle of an empty part finite


@step
def _find_part(strip: Strip, start: int, azimuths: int) -> None:
    """Write the share of the step that is partly shaded, its middle, and the sun's progress and azimuth then."""
    end = start + 1
    for i in range(cell_count(strip)):
        over_lowest_at_start = strip.over_lowest_at_edge[start, i]
        over_highest_at_start = strip.clearance_at_edge[start, i]
        any_share, any_middle = sun.positive_part(over_lowest_at_start, strip.over_lowest_at_edge[end, i])
        full_share, full_middle = sun.positive_part(over_highest_at_start, strip.clearance_at_edge[end, i])
        share = at_least(any_share - full_share, 0.0)
        moment = any_share * any_middle - full_share * full_middle
        strip.partial_share[i] = share
        strip.partial_middle[i] = clip(moment / at_least(share, LEAST_SHARE), 0.0, 1.0)

    full_turn = np.float32(azimuths)
    for i in range(cell_count(strip)):
        middle = strip.partial_middle[i]
        over_lowest = between(strip.over_lowest_at_edge[start, i], strip.over_lowest_at_edge[end, i], middle)
        over_highest = between(strip.clearance_at_edge[start, i], strip.clearance_at_edge[end, i], middle)
        strip.progress[i] = partial_shade.progress(over_lowest, over_highest)

        # The sun takes the shorter way, which may lead through north. A further turn keeps its azimuth positive.
        change = strip.sector_at_edge[end, i] - strip.sector_at_edge[start, i]
        change -= where(change > 0.5 * full_turn, full_turn, 0.0)
        change += where(change < -0.5 * full_turn, full_turn, 0.0)
        strip.partial_sector[i] = full_turn + strip.sector_at_edge[start, i] + middle * change


@step
def _needed_sectors(strip: Strip, azimuths: int) -> tuple[int, int]:
    """Return the first and last azimuth that a partly shaded cell needs. Without such a cell, the first is higher."""
    beyond_any = np.int32(3 * azimuths)
    first_sector = beyond_any
    last_sector = np.int32(0)
    for i in range(cell_count(strip)):
        is_partial = strip.partial_share[i] > 0.0
        sector = np.int32(strip.partial_sector[i])
        first_sector = min(first_sector, where(is_partial, sector, beyond_any))
        last_sector = max(last_sector, where(is_partial, sector, np.int32(0)))
    return int(first_sector), int(last_sector) + 1


@step
def _sum_series(
    strip: Strip, terms: NDArray[np.int8], slots: NDArray[np.uint64], sectors: tuple[int, int], place: Place
) -> None:
    """Write `departure`, from coefficients of (slot, term, row, column)."""
    row, first = place
    first_sector, last_sector = sectors
    for i in range(cell_count(strip)):
        strip.departure[i] = 0.0

    for sector in range(first_sector, last_sector + 1):
        slot = slots[sector % len(slots)]
        position = np.float32(sector)
        for i in range(cell_count(strip)):
            column = np.uint64(first + i)
            series = Terms(
                np.float32(terms[slot, 0, row, column]),
                np.float32(terms[slot, 1, row, column]),
                np.float32(terms[slot, 2, row, column]),
                np.float32(terms[slot, 3, row, column]),
                np.float32(terms[slot, 4, row, column]),
            )
            weight = weight_of_azimuth(strip.partial_sector[i], position)
            departure = partial_shade.departure(series, strip.progress[i])
            strip.departure[i] = multiply_add(weight, departure, strip.departure[i])


@step
def _add_to_slope(strip: Strip, start: int) -> None:
    for i in range(cell_count(strip)):
        middle = strip.partial_middle[i]
        incidence = between(strip.incidence_at_edge[start, i], strip.incidence_at_edge[start + 1, i], middle)
        shaded = partial_shade.shaded_incidence(strip.progress[i], strip.departure[i], incidence)
        beam = strip.clear_dni_per_step[i] * strip.partial_share[i]
        strip.clear_slope_beam[i] += beam * shaded


@step
def _add_to_sensors(strip: Strip, start: int) -> None:
    """Add the beam on levelled sensors, and keep the part for the variables that rest on the sun's path."""
    for i in range(cell_count(strip)):
        share = strip.partial_share[i]
        middle = strip.partial_middle[i]
        sunlit = partial_shade.sunlit_share(strip.progress[i], strip.departure[i])
        mu = between(strip.mu_at_edge[start, i], strip.mu_at_edge[start + 1, i], middle)
        beam = strip.clear_dni_per_step[i] * share
        strip.clear_level_beam[i] += beam * sunlit * at_least(mu, 0.0)

        strip.partial_share_in_step[start, i] = share
        strip.partial_middle_in_step[start, i] = middle
        strip.sunlit_share_in_step[start, i] = sunlit


@step
def add_partly_shaded_beam(strip: Strip, terms: ShadeTerms, place: Place, start: int) -> None:
    """Add the step's beam for the time that the sun is between a cell's lowest horizon and its highest."""
    azimuths = len(terms.slots)
    _find_part(strip, start, azimuths)
    sectors = _needed_sectors(strip, azimuths)
    first_sector, last_sector = sectors
    if first_sector > last_sector:
        return

    if len(terms.incidence):
        _sum_series(strip, terms.incidence, terms.slots, sectors, place)
        _add_to_slope(strip, start)
    if len(terms.sunlit):
        _sum_series(strip, terms.sunlit, terms.slots, sectors, place)
        _add_to_sensors(strip, start)
