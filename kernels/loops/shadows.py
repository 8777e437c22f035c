"""The terrain's shadows at one instant. The skyline is linear between the horizon's azimuths.

Throughout, `east`, `north` and `up` are the sun's direction at each cell.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.tile import HORIZON_STEP, Ground
from kernels.numerics.arrays import BoolArray, FloatArray, FloatOrArray
from kernels.physics import partial_shade
from kernels.physics.partial_shade import Terms


class Lighting(NamedTuple):
    """How much of the beam reaches each cell."""

    sunlit: np.ndarray  # the share of the cell from which the sun is in view
    incidence: np.ndarray  # the beam on the slope over the direct normal irradiance; negative behind a plane


class _Bearing(NamedTuple):
    """The sun's azimuth among those of a horizon: the slots on either side of it, and the second one's weight."""

    before: NDArray[np.int64]
    after: NDArray[np.int64]
    weight: FloatArray

    @classmethod
    def among(cls, slots: np.ndarray, east: FloatOrArray, north: FloatOrArray) -> "_Bearing":
        """Place the sun, given the slot of each azimuth."""
        azimuth = np.arctan2(-east, -north) + np.float32(np.pi)  # from north, 0 to 2 pi, and so never negative
        sectors_per_radian = np.float32(len(slots) / (2 * np.pi))
        position = azimuth * sectors_per_radian
        sector = position.astype(np.int64)
        before = slots[sector % len(slots)].astype(np.int64)
        after = slots[(sector + 1) % len(slots)].astype(np.int64)
        return cls(before, after, position - sector)

    def interpolate(self, table: np.ndarray) -> FloatArray:
        """Return each cell's value towards the sun, from a table of (slot, *the cells' shape)."""
        before = np.take_along_axis(table, self.before[np.newaxis], axis=0)[0].astype(np.float32)
        after = np.take_along_axis(table, self.after[np.newaxis], axis=0)[0].astype(np.float32)
        return before + self.weight * (after - before)

    def skyline_sine(self, horizon: np.ndarray) -> FloatArray:
        """Return the sine of a packed horizon towards the sun."""
        return np.sin(np.radians(self.interpolate(horizon) * HORIZON_STEP))

    def departure(self, terms: NDArray[np.int8], progress: FloatArray) -> FloatArray:
        """Return the sum of a series towards the sun, from coefficients of (slot, term, row, column)."""
        series = Terms._make(self.interpolate(table) for table in terms.swapaxes(0, 1))
        return partial_shade.departure(series, progress)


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
