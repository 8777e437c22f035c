"""The shares of a mean's hours that give reason to doubt it.

The `quality` of a mean has every flag of any of its hours, so one bad hour looks like a bad month. The shares say how
many there were. They leave out the flags of an ordinary day, such as those of the night and of default optics.
"""

import numpy as np

from kernels.loops import flags
from kernels.loops.tile import FILL
from pipeline.core.store import template
from pipeline.core.store.template import Array
from pipeline.engine.stage import Layers
from pipeline.radiation.optional_flags import FORCING_QUALITY

DOUBTFUL = "doubtful_share"
# Every hour of a three-hourly forcing is interpolated. That has a share of its own, or it would hide all the rest.
INTERPOLATED = "interpolated_share"
NAMES = (DOUBTFUL, INTERPOLATED)

# A default pressure is not among these: it follows from the height, and many a forcing never has another.
DOUBTFUL_FLAGS = (
    flags.MISSING | flags.DEFAULT_TEMPERATURE | flags.DEFAULT_HUMIDITY | flags.END_HELD | flags.OUT_OF_RANGE
)
ALL_HOURS = 10_000  # a share of 100%, as it is stored; one hour of a year is then just over 1

_LONG_NAMES = {
    DOUBTFUL: "share of hours with missing, substituted or out-of-range input",
    INTERPOLATED: "share of hours whose forcing was interpolated in time",
}


def arrays(dims: tuple[str, ...]) -> dict[str, Array]:
    """Return the arrays of the shares."""
    attrs = {
        "units": "%",
        "standard_name": "quality_flag",
        "scale_factor": 100 / ALL_HOURS,
        "_FillValue": int(FILL),
        **template.MAPPED,
    }
    return {name: Array(dims, "uint16", FILL, {"long_name": _LONG_NAMES[name], **attrs}) for name in NAMES}


def packed(shares: np.ndarray) -> np.ndarray:
    """Round shares that are in stored units, with NaN for none. Only a true zero becomes 0."""
    rounded = np.maximum(np.rint(shares), shares > 0)
    return np.where(np.isnan(shares), FILL, rounded).astype(np.uint16)


class ShareSums:
    """Adds up the shares of hours, or of days, over one tile."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        # The sum over the layers of each one's share, in stored units
        self._totals = {name: np.zeros(shape, np.uint32) for name in NAMES}
        self._is_known = True

    def add_hours(self, layers: Layers, steps: slice, raised: np.ndarray) -> None:
        """Add at most a day of hours. `raised` has the flags that any of them has, which spares most counting."""
        quality = layers["quality"][steps]
        if np.any(raised & flags.TIME_INTERPOLATED):
            self._totals[INTERPOLATED] += _share_sum(quality, flags.TIME_INTERPOLATED)

        filled = layers.get(FORCING_QUALITY.array_name)
        if filled is not None or np.any(raised & DOUBTFUL_FLAGS):
            self._totals[DOUBTFUL] += _share_sum(quality, DOUBTFUL_FLAGS, None if filled is None else filled[steps])

    def add_days(self, layers: Layers, steps: slice) -> None:
        """Add daily means. A day that lacks a value is left out of the longer mean, so all its hours are doubtful."""
        if DOUBTFUL not in layers:
            self._is_known = False
            return
        is_lacking = layers["quality"][steps] & (flags.MISSING | flags.NOT_COMPUTED) != 0
        doubtful = np.where(is_lacking, ALL_HOURS, layers[DOUBTFUL][steps])
        self._totals[DOUBTFUL] += doubtful.sum(axis=0, dtype=np.uint32)
        interpolated = layers[INTERPOLATED][steps]
        self._totals[INTERPOLATED] += interpolated.sum(axis=0, dtype=np.uint32, where=interpolated != FILL)

    def shares(self, layer_count: int, has_mean: np.ndarray) -> Layers:
        """Return the shares of a mean of so many layers, as they are stored. Where there is no mean there is none."""
        layers = {}
        for name, total in self._totals.items():
            rounded = (total + layer_count // 2) // layer_count
            share = np.maximum(rounded.astype(np.uint16), total > 0)
            share[~(has_mean & self._is_known)] = FILL
            layers[name] = share
        return layers


def _share_sum(quality: np.ndarray, mask: int, further_flags: np.ndarray | None = None) -> np.ndarray:
    """Return ALL_HOURS times the number of hours that have a flag of `mask`, or any of `further_flags`."""
    count = np.zeros(quality.shape[1:], np.uint8)
    for hour, layer in enumerate(quality):  # one at a time, which stays in the processor's cache
        flagged = layer & mask
        if further_flags is not None:
            flagged |= further_flags[hour]
        count += (flagged != 0).view(np.uint8)
    return count * np.uint32(ALL_HOURS)
