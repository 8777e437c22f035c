"""The passes that apply a correction learnt at stations. `physics/adjustment.py` has its formulas.

The open sky's fluxes are corrected, so the terrain's shadows and emission stay as the physics gives them. A cell that
no station reaches keeps every bit.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly.loading import Place
from kernels.loops.hourly.strip import Strip, cell_count, padded_to_groups
from kernels.numerics.arrays import Float32Array
from kernels.numerics.fastmath import at_least, at_most, where
from kernels.numerics.jit import step
from kernels.physics import adjustment, longwave


class Correction(NamedTuple):
    """The correction of one quantity over a tile."""

    weights: Float32Array  # (station, row, column), with the columns padded to whole groups
    reaches: NDArray[np.bool_]  # whether a station has any weight in a row, as (station, row)
    lines: Float32Array  # as (station, hour, 4): the offset, the slope, and the lowest and the highest sky

    @classmethod
    def of(cls, weights: Float32Array, lines: Float32Array) -> Self:
        """Return the correction with some weights of (station, row, column), which need no padding."""
        return cls(np.ascontiguousarray(padded_to_groups(weights)), np.asarray(weights.any(axis=2)), lines)


class Adjustment(NamedTuple):
    """The corrections of a tile."""

    shortwave: Correction
    longwave: Correction


_NO_CORRECTION = Correction.of(np.empty((0, 0, 0), np.float32), np.empty((0, 0, 0), np.float32))
NO_ADJUSTMENT = Adjustment(_NO_CORRECTION, _NO_CORRECTION)


@step
def load_reach(strip: Strip, corrections: Adjustment, place: Place) -> None:
    """Write `shortwave_reach` and `longwave_reach`: how far the stations' findings hold in each cell [0-1]."""
    row, first = place
    of_shortwave = corrections.shortwave.weights
    of_longwave = corrections.longwave.weights
    for i in range(cell_count(strip)):
        strip.shortwave_reach[i] = 0.0
        strip.longwave_reach[i] = 0.0
    for station in range(len(of_shortwave)):
        for i in range(cell_count(strip)):
            strip.shortwave_reach[i] += of_shortwave[station, row, np.uint64(first + i)]
    for station in range(len(of_longwave)):
        for i in range(cell_count(strip)):
            strip.longwave_reach[i] += of_longwave[station, row, np.uint64(first + i)]


@step
def _is_reached(correction: Correction, place: Place) -> bool:
    stations = 0
    for station in range(len(correction.reaches)):
        stations += int(correction.reaches[station, place.row])
    return stations > 0


@step
def _sum_changes(strip: Strip, correction: Correction, hour: int, place: Place) -> None:
    """Add the stations' weighted corrections for the lane `corrected_sky` to the lane `change`."""
    row, first = place
    for station in range(len(correction.reaches)):
        if not correction.reaches[station, row]:
            continue
        offset = correction.lines[station, hour, 0]
        slope = correction.lines[station, hour, 1]
        lowest = correction.lines[station, hour, 2]
        highest = correction.lines[station, hour, 3]
        for i in range(cell_count(strip)):
            weight = correction.weights[station, row, np.uint64(first + i)]
            strip.change[i] += weight * adjustment.change_at(strip.corrected_sky[i], offset, slope, lowest, highest)


@step
def correct_shortwave(strip: Strip, correction: Correction, hour: int, place: Place) -> None:
    """Correct `clear_sky_index` and `beam_scale`, before the surfaces are lit.

    The beam keeps its share of the global flux, but is not raised beyond the cloudless beam.
    """
    if not _is_reached(correction, place):
        return
    for i in range(cell_count(strip)):
        strip.corrected_sky[i] = strip.clear_sky_index[i]
        strip.change[i] = 0.0
    _sum_changes(strip, correction, hour, place)
    for i in range(cell_count(strip)):
        before = strip.clear_sky_index[i]
        index_above_atmosphere = strip.above_atmosphere[i] / at_least(strip.clear_total[i], 1e-20)
        after = adjustment.bounded_shortwave(before, strip.change[i], index_above_atmosphere)
        factor = where(before > 0.0, after / before, 1.0)
        scale = strip.beam_scale[i]
        strip.clear_sky_index[i] = after
        strip.beam_scale[i] = at_most(scale * factor, at_least(scale, 1.0))


@step
def correct_longwave(strip: Strip, correction: Correction, hour: int, place: Place) -> None:
    """Correct `dlr_flat`, and the sky's part of `dlr` and `dlr_level`."""
    if not _is_reached(correction, place):
        return
    for i in range(cell_count(strip)):
        strip.corrected_sky[i] = strip.dlr_level[i]
        strip.change[i] = 0.0
    _sum_changes(strip, correction, hour, place)
    for i in range(cell_count(strip)):
        before = strip.dlr_flat[i]
        after = adjustment.bounded_longwave(before, strip.change[i], longwave.black_body(strip.temperature[i]))
        strip.dlr_flat[i] = after
        strip.dlr[i] += strip.sky_view[i] * (after - before)
        strip.dlr_level[i] += strip.sky_view_level[i] * (after - before)
