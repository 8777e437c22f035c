"""The sky that an overpass of MODIS saw, as ratios to a cloudless one, which can be carried to the hours around it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.flags import FlagSet
from kernels.numerics.arrays import BoolArray, FloatArray, FloatOrArray
from kernels.numerics.fastmath import decay, where
from kernels.numerics.jit import formula
from kernels.physics import atmosphere, clear_air, cloud_optics, cloud_weight, shortwave
from kernels.physics.cloud_optics import LOWEST_FITTED_MU, NO_CLOUD
from kernels.physics.cloud_weight import Signs

# An overpass's weight falls exponentially with the first of these times, and is lowered so that it is 0 at the second.
FADE_SECONDS = 3 * 3600.0
REACH_SECONDS = 6 * 3600.0
DECAY_AT_REACH = math.exp(-REACH_SECONDS / FADE_SECONDS)

OVERPASS_CORRECTION = FlagSet("overpass_correction")
"""The hours and their means have this array if [overpasses correct them](satellite.md#modis-in-the-hours)."""
FROM_TERRA = OVERPASS_CORRECTION.declare("from_terra", bit=0)
"""An overpass of Terra has a weight in the value."""
FROM_AQUA = OVERPASS_CORRECTION.declare("from_aqua", bit=1)
"""An overpass of Aqua has a weight in the value."""

SECONDS_PER_HOUR = 3600
SECONDS_STEP = 2.0  # per packed unit of time
FRACTION_STEP = 1 / 4096  # per packed unit of every other field

# The ratios hardly depend on the air, since it dims the cloudy and the cloudless sky alike. This is the plateau's.
PRESSURE = 600.0  # hPa
WATER = 0.5  # cm
OZONE = 0.3  # cm
TURBIDITY = 0.03
HUMIDITY = 0.5


class SeenSky(NamedTuple):
    """What one overpass says of each cell. Stores hold the fields in this order."""

    seconds: FloatArray  # the time of the view, since its UTC day began
    trust: FloatArray  # its weight at that time, 0 to 1; where it is 0, the other fields mean nothing
    first_pass: FloatArray  # the global flux over the cloudless one, both over ground that reflects nothing
    beam: FloatArray  # the beam over the cloudless one
    sky_albedo: FloatArray  # the share of the light from the ground that the sky sends back
    cloud_weight: FloatArray  # see `Clouds.weight`

    def packed(self) -> NDArray[np.uint16]:
        """Return the fields as (field, row, column), with zeros where there is no trust."""
        steps = [self.seconds / SECONDS_STEP] + [values / FRACTION_STEP for values in self[1:]]
        is_trusted = self.trust >= FRACTION_STEP
        return np.stack([np.where(is_trusted, np.rint(values), 0).astype(np.uint16) for values in steps])


SEEN_SKY = SeenSky._fields


class SeenSkies(NamedTuple):
    """The overpasses that reach some consecutive hours on a tile."""

    values: NDArray[np.uint16]  # packed, as (overpass, field of SEEN_SKY, row, column), with the columns padded
    first_middle: NDArray[np.int64]  # for each overpass, the seconds from its day's start to the first hour's middle
    reaches: BoolArray  # whether an overpass may bear on an hour, as (hour, overpass)
    flags: NDArray[np.uint8]  # for each overpass, its platform's flag of OVERPASS_CORRECTION

    @classmethod
    def none(cls, hour_count: int) -> "SeenSkies":
        """Return what stands for the overpasses of hours that have none."""
        no_values = np.empty((0, 0, 0, 0), np.uint16)
        return cls(no_values, np.empty(0, np.int64), np.empty((hour_count, 0), bool), np.empty(0, np.uint8))

    def flags_by_cell(self) -> NDArray[np.uint8]:
        """Return the flags of the overpasses that have a weight, as (hour, row, padded column)."""
        by_cell = np.zeros((len(self.reaches), *self.values.shape[2:]), np.uint8)
        for number, (packed_time, trust, *_) in enumerate(self.values):
            flag = self.flags[number] * (trust > 0)
            earliest = SECONDS_STEP * int(packed_time.min(initial=np.iinfo(np.uint16).max, where=trust > 0))
            latest = SECONDS_STEP * int(packed_time.max())
            for hour in np.flatnonzero(self.reaches[:, number]):
                middle = self.first_middle[number] + hour * SECONDS_PER_HOUR
                if latest - REACH_SECONDS < middle < earliest + REACH_SECONDS:  # all the views are within reach
                    by_cell[hour] |= flag
                elif earliest - REACH_SECONDS < middle < latest + REACH_SECONDS:
                    by_cell[hour] |= flag * (np.abs(SECONDS_STEP * packed_time - middle) < REACH_SECONDS)
        return by_cell


@formula
def fade(seconds_away: FloatOrArray) -> FloatOrArray:
    """Return the share of its weight [0-1] that an overpass has at some time before or after it."""
    lowered = decay(seconds_away * (1.0 / FADE_SECONDS)) - DECAY_AT_REACH
    return where(seconds_away < REACH_SECONDS, lowered * (1.0 / (1.0 - DECAY_AT_REACH)), 0.0)


def from_clouds(
    seconds: FloatArray, trust: FloatArray, mu: FloatArray, water_path: FloatArray, radius: FloatArray, ice: BoolArray
) -> SeenSky:
    """Return the sky of retrieved clouds, whose units are those of `cloud_optics.cloud_layer`.

    The trust is taken from a failed retrieval, and fades as the sun sinks to the lowest that the clouds' fit knows.
    """
    sun_trust = np.clip(mu / LOWEST_FITTED_MU - 1, 0, 1)
    mu = np.maximum(mu, LOWEST_FITTED_MU)
    air = clear_air.along_beam(mu, PRESSURE, WATER, OZONE, TURBIDITY)
    cloud = cloud_optics.cloud_layer(mu, water_path, radius, ice)
    first_pass = shortwave.over_black_ground(air, cloud).total / shortwave.over_black_ground(air, NO_CLOUD).total

    albedo = atmosphere.DEFAULT_ALBEDO
    index = shortwave.transmittances(air, cloud, albedo).total / shortwave.transmittances(air, NO_CLOUD, albedo).total
    signs = Signs(np.clip(1 - index, 0, 1), HUMIDITY, darkness=0.0, warmth=0.0, warming=0.0, mu=mu, flicker=0.0)
    return SeenSky(
        seconds,
        np.where(np.isfinite(first_pass), trust * sun_trust, 0),
        np.asarray(first_pass),
        np.asarray(cloud.beam),
        np.asarray(cloud.sky_albedo),
        cloud_weight.from_signs(signs),
    )
