"""The terrain's shadows at one instant. The skyline is linear between the horizon's azimuths.

Throughout, `east`, `north` and `up` are the sun's direction at each cell.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.tile import HORIZON_STEP, Ground
from kernels.numerics.arrays import BoolArray, FloatArray, FloatOrArray
from kernels.numerics.jit import loop
from kernels.physics import partial_shade
from kernels.physics.partial_shade import Terms

POSITION_MARGIN = 1e-3  # of the step between two azimuths, against rounding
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
    west_end, east_end = east.min(), east.max()
    south_end, north_end = north.min(), north.max()
    may_be_due_north = west_end <= 0 <= east_end and north_end >= 0
    if may_be_due_north:
        return np.ones(azimuths, bool)

    # The directions fill a rectangle at most, and its corners have the least and the greatest azimuth.
    corners = _position_among(azimuths, np.array([[west_end], [east_end]]), np.array([south_end, north_end]))
    stretch = np.arange(int(corners.min() - POSITION_MARGIN), int(corners.max() + POSITION_MARGIN) + 2)
    is_read = np.zeros(azimuths, bool)
    is_read[stretch % azimuths] = True
    return is_read


@loop
def _interpolate(table: np.ndarray, slots_around: NDArray[np.uint64], position: FloatArray, out: FloatArray) -> None:
    """Fill `out` with each cell's value at its position among the azimuths, from a table of (slot, cell)."""
    last_sector = len(slots_around) - 2
    for cell in range(len(position)):
        whole_sectors = np.floor(position[cell])
        sector = min(np.uint64(whole_sectors), np.uint64(last_sector))  # the bound holds for NaN too
        before = np.float32(table[slots_around[sector], cell])
        after = np.float32(table[slots_around[sector + np.uint64(1)], cell])
        out[cell] = before + (position[cell] - whole_sectors) * (after - before)


class _Bearing(NamedTuple):
    """The sun's azimuth among those of a horizon."""

    position: FloatArray  # in steps between the azimuths
    slots_around: NDArray[np.uint64]  # the slot of each azimuth, and of the first two again

    @classmethod
    def among(cls, slots: np.ndarray, east: FloatOrArray, north: FloatOrArray) -> "_Bearing":
        """Place the sun, given the slot of each azimuth."""
        position = np.asarray(_position_among(len(slots), east, north))
        # The last sector ends at the first azimuth, and a sun due north may lie at the very end of it.
        return cls(position, np.resize(slots, len(slots) + 2).astype(np.uint64))

    def interpolate(self, table: np.ndarray) -> FloatArray:
        """Return each cell's value towards the sun, from a table of (slot, *the cells' shape)."""
        shape = np.broadcast_shapes(self.position.shape, table.shape[1:])
        by_cell = np.broadcast_to(table, (len(table), *shape)).reshape(len(table), math.prod(shape))
        position = np.broadcast_to(self.position, shape).ravel()
        values = np.empty(shape, position.dtype)
        _interpolate(by_cell, self.slots_around, position, values.ravel())
        return values

    def skyline_sine(self, horizon: np.ndarray) -> FloatArray:
        """Return the sine of a packed horizon towards the sun."""
        return np.sin(self.interpolate(horizon) * RADIANS_PER_STEP)

    def departure(self, terms: NDArray[np.int8], progress: FloatArray) -> FloatArray:
        """Return the sum of a series towards the sun, from coefficients of (slot, term, row, column)."""
        series = Terms._make(self.interpolate(table) for table in terms.swapaxes(0, 1))
        return partial_shade.departure(series, progress)


def in_sunlight(horizon: np.ndarray, east: FloatOrArray, north: FloatOrArray, up: FloatOrArray) -> BoolArray:
    """Say where the sun stands above the skyline.

    `horizon` holds angles in units of HORIZON_STEP, as (azimuth, *the shape of the rest). This calls no compiled
    loop, so the work on stations need not wait for one.
    """
    position, slots_around = _Bearing.among(np.arange(len(horizon)), east, north)
    whole_sectors = np.floor(position)
    sector = whole_sectors.astype(np.int64)
    slots = slots_around.astype(np.int64)[np.stack([sector, sector + 1])]
    before, after = np.take_along_axis(horizon, slots, axis=0).astype(np.float32)
    skyline = before + (position - whole_sectors) * (after - before)
    return up > np.sin(skyline * RADIANS_PER_STEP)


def lighting(ground: Ground, east: FloatArray, north: FloatArray, up: FloatArray, incidence: FloatArray) -> Lighting:
    """Return how much of the beam reaches each cell, given its incidence without any shade."""
    shade = ground.subgrid
    if not shade:
        bearing = _Bearing.among(np.arange(len(ground.horizon)), east, north)
        is_lit = up > bearing.skyline_sine(ground.horizon)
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
