"""The terrain's shadows at one instant. The skyline is linear between the horizon's azimuths.

Throughout, `east`, `north` and `up` are the sun's direction at each cell.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.tile import HORIZON_STEP, Ground
from kernels.numerics.arrays import BoolArray, Float32Array, FloatArray, FloatOrArray
from kernels.physics import partial_shade
from kernels.physics.partial_shade import Terms

FEW_SLOTS = 4  # up to this many, copying from each in turn is quicker than indexing cell by cell
RADIANS_PER_STEP = math.radians(HORIZON_STEP)


class Lighting(NamedTuple):
    """How much of the beam reaches each cell."""

    sunlit: np.ndarray  # the share of the cell from which the sun is in view
    incidence: np.ndarray  # the beam on the slope over the direct normal irradiance; negative behind a plane


def _position_among(azimuths: int, east: FloatOrArray, north: FloatOrArray) -> FloatArray:
    """Return the sun's azimuth in steps of a horizon with that many azimuths, from 0 to their count."""
    azimuth = np.arctan2(-east, -north) + np.float32(np.pi)  # from north, 0 to 2 pi, and so never negative
    return azimuth * np.float32(azimuths / (2 * np.pi))


def azimuths_towards(azimuths: int, east: FloatArray, north: FloatArray) -> BoolArray:
    """Say which of a horizon's azimuths `lighting` may read."""
    position = _position_among(azimuths, east, north)
    stretch = np.arange(int(position.min()), int(position.max()) + 2)
    is_read = np.zeros(azimuths, bool)
    is_read[stretch % azimuths] = True
    return is_read


class _Bearing(NamedTuple):
    """The sun's azimuth among those of a horizon: the slots on either side of it, and the second one's weight."""

    before: NDArray[np.int64]
    after: NDArray[np.int64]
    weight: FloatArray

    @classmethod
    def among(cls, slots: np.ndarray, east: FloatOrArray, north: FloatOrArray) -> "_Bearing":
        """Place the sun, given the slot of each azimuth."""
        position = _position_among(len(slots), east, north)
        whole_sectors = np.floor(position)
        sector = whole_sectors.astype(np.int64)
        # The last sector ends at the first azimuth, and a sun due north may lie at the very end of it.
        slots_around = np.resize(slots, len(slots) + 2).astype(np.int64)
        return cls(slots_around[:-1][sector], slots_around[1:][sector], position - whole_sectors)

    def interpolate(self, table: np.ndarray) -> FloatArray:
        """Return each cell's value towards the sun, from a table of (slot, *the cells' shape)."""
        before = _pick(table, self.before)
        after = _pick(table, self.after)
        return before + self.weight * (after - before)

    def skyline_sine(self, horizon: np.ndarray) -> FloatArray:
        """Return the sine of a packed horizon towards the sun."""
        return np.sin(self.interpolate(horizon) * RADIANS_PER_STEP)

    def departure(self, terms: NDArray[np.int8], progress: FloatArray) -> FloatArray:
        """Return the sum of a series towards the sun, from coefficients of (slot, term, row, column)."""
        series = Terms._make(self.interpolate(table) for table in terms.swapaxes(0, 1))
        return partial_shade.departure(series, progress)


def _pick(table: np.ndarray, slot: NDArray[np.int64]) -> Float32Array:
    """Return each cell's value in its own slot, from a table of (slot, *the cells' shape)."""
    slots = range(slot.min(initial=len(table)), slot.max(initial=0) + 1)
    if len(slots) > FEW_SLOTS:
        return np.take_along_axis(table, slot[np.newaxis], axis=0)[0].astype(np.float32)
    picked = np.empty(slot.shape, np.float32)
    for each in slots:
        np.copyto(picked, table[each], where=slot == each)
    return picked


def in_sunlight(horizon: np.ndarray, east: FloatOrArray, north: FloatOrArray, up: FloatOrArray) -> BoolArray:
    """Say where the sun stands above the skyline.

    `horizon` holds angles in units of HORIZON_STEP, as (azimuth, *the shape of the rest).
    """
    bearing = _Bearing.among(np.arange(len(horizon)), east, north)
    return up > bearing.skyline_sine(horizon)


def lighting(ground: Ground, east: FloatArray, north: FloatArray, up: FloatArray, incidence: FloatArray) -> Lighting:
    """Return how much of the beam reaches each cell, given its incidence without any shade."""
    shade = ground.subgrid
    if not shade:
        is_lit = in_sunlight(ground.horizon, east, north, up)
        return Lighting(is_lit, is_lit * incidence)

    bearing = _Bearing.among(shade.slots, east, north)
    over_lowest = up - bearing.skyline_sine(shade.lowest_horizon)
    over_highest = up - bearing.skyline_sine(ground.horizon)
    progress = partial_shade.progress(over_lowest, over_highest)
    sunlit_departure = bearing.departure(shade.sunlit_terms, progress)
    incidence_departure = bearing.departure(shade.incidence_terms, progress)
    partial_share = partial_shade.sunlit_share(progress, sunlit_departure)
    partial_incidence = partial_shade.shaded_incidence(progress, incidence_departure, incidence)

    is_lit_wholly_or_partly = [over_highest > 0, over_lowest > 0]
    return Lighting(
        sunlit=np.select(is_lit_wholly_or_partly, [1, partial_share], default=0),
        incidence=np.select(is_lit_wholly_or_partly, [incidence, partial_incidence], default=0),
    )
