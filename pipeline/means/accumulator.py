"""Adds layers up into a mean, with its count of valid samples and the flags of all that went in.

A layer is here the map of one time step: an hour, or a day.
"""

import math
from collections.abc import Container, Sequence

import numpy as np

from kernels.loops import flags
from kernels.loops.flags import FlagSet
from kernels.loops.hourly.variables import HOURLY
from kernels.loops.packed_sums import sum_of_valid
from kernels.loops.tile import FILL
from kernels.physics.uncertainty import Correlation
from pipeline.core.base.period import DAY, HOUR
from pipeline.core.definitions.uncertainty import CORRELATIONS
from pipeline.engine.stage import Layers
from pipeline.means.doubts import ShareSums

# A mean decides these flags for itself, and takes over all other flags of its layers.
OWN_FLAGS = np.uint32(flags.NOT_COMPUTED | flags.MISSING)
ROUNDING = 1e-9  # 0.28 * 25 is a little over 7 in floating point, and must not ask for 8 layers


def count_name(variable: str) -> str:
    """Return the name of the array that counts the hours or overpasses in a variable's mean."""
    return f"{variable}_count"


class _Sums:
    """What is added up of one variable."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.total: np.ndarray = np.zeros(shape, np.uint32)  # the sum of the packed values
        self.valid_layers = np.zeros(shape, np.uint32)
        self.samples = np.zeros(shape, np.uint32)  # the hours or overpasses in those layers

    def add(self, values: np.ndarray, samples: np.ndarray | None) -> None:
        """Add packed layers. If they are means themselves, `samples` has their counts."""
        total, valid_layers = self._sum_of_valid(values)
        self.total += total
        self.valid_layers += valid_layers
        if samples is None:
            self.samples += valid_layers
        else:
            self.samples += samples.sum(axis=0, dtype=np.uint32)

    def _sum_of_valid(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return sum_of_valid(values)

    def stored_mean(self, name: str, step: int, has_enough: np.ndarray) -> np.ndarray:
        """Return the mean as it is stored, of layers that are `step` minutes long. It is missing without enough."""
        correlation = CORRELATIONS.get(name)
        mean = self.deviation_of_mean(correlation, step) if correlation else self.rounded_mean()
        return np.where(has_enough, mean, FILL).astype(np.uint16)

    def rounded_mean(self) -> np.ndarray:
        """Return the mean in packed units, rounded to the nearest in whole-number arithmetic."""
        half = self.valid_layers // 2
        return (self.total + half) // np.maximum(self.valid_layers, 1)

    def deviation_of_mean(self, correlation: Correlation, step: int) -> np.ndarray:
        """Return the standard deviation of a mean in packed units, if the layers are those of its hours or days."""
        mean_of_hours = self.total / np.maximum(self.valid_layers, 1)
        if step == DAY:
            mean_of_hours /= correlation.remaining(days=1)
        days = self.valid_layers * (step / DAY)
        return np.rint(mean_of_hours * correlation.remaining(days))


class _FloatSums(_Sums):
    """What is added up of a variable that has no packing."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__(shape)
        self.total = np.zeros(shape, np.float64)

    def _sum_of_valid(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        is_valid = ~np.isnan(values)
        return values.sum(axis=0, dtype=np.float64, where=is_valid), is_valid.sum(axis=0, dtype=np.uint32)

    def stored_mean(self, name: str, step: int, has_enough: np.ndarray) -> np.ndarray:
        mean = self.total / np.maximum(self.valid_layers, 1)
        if HOURLY[name].adds_up:
            mean *= DAY // step  # the amount per day
        return np.where(has_enough, mean, np.nan).astype(np.float32)


def _sums_for(name: str, shape: tuple[int, ...]) -> _Sums:
    is_unpacked = name in HOURLY and not HOURLY[name].packing
    return _FloatSums(shape) if is_unpacked else _Sums(shape)


class MeanAccumulator:
    """The mean of packed layers over one tile.

    It sums the packed integers, so no result depends on the order or the grouping of its layers.
    """

    def __init__(
        self,
        variables: list[str],
        shape: tuple[int, ...],
        extra_flags: Sequence[FlagSet] = (),
        step: int = HOUR,
        has_shares: bool = False,
    ) -> None:
        """`step` is the time step of the layers [minutes]. `has_shares` asks for the arrays of `doubts` too."""
        self._shares = ShareSums(shape) if has_shares else None
        self._step = step
        self._sums = {name: _sums_for(name, shape) for name in variables}
        self._quality = np.zeros(shape, np.uint32)
        self._is_computed = np.zeros(shape, bool)
        self._extra_flags = {flag_set.array_name: np.zeros(shape, flag_set.dtype) for flag_set in extra_flags}

    def add(self, layers: Layers, steps: slice = slice(None)) -> None:
        """Add some steps of layers that are (time, row, column)."""
        for name, sums in self._sums.items():
            samples = layers.get(count_name(name))
            sums.add(layers[name][steps], None if samples is None else samples[steps])

        quality = layers["quality"][steps]
        in_any_step = np.bitwise_or.reduce(quality, axis=0)
        self._quality |= in_any_step
        in_every_step = np.bitwise_and.reduce(quality, axis=0)
        self._is_computed |= in_every_step & flags.NOT_COMPUTED == 0
        for name, raised in self._extra_flags.items():
            raised |= np.bitwise_or.reduce(layers[name][steps], axis=0)

        if self._shares and self._step == HOUR:
            self._shares.add_hours(layers, steps, in_any_step)
        elif self._shares:
            self._shares.add_days(layers, steps)

    def mean(self, expected: int, least_share: float, withheld: Container[str] = ()) -> Layers:
        """Return one layer of each mean, with its count and the flags.

        A mean is missing where less than `least_share` of the `expected` layers were valid. The
        variables in `withheld` are missing everywhere.
        """
        layers: Layers = {}
        quality = self._quality & ~OWN_FLAGS
        has_any_mean = np.zeros(quality.shape, bool)
        for name, sums in self._sums.items():
            needed = math.inf if name in withheld else max(least_share * expected - ROUNDING, 1)
            has_enough = sums.valid_layers >= needed
            has_any_mean |= has_enough
            layers[name] = sums.stored_mean(name, self._step, has_enough)
            layers[count_name(name)] = sums.samples
            quality |= np.uint32(flags.INCOMPLETE) * (sums.valid_layers < expected)
            quality |= np.uint32(flags.MISSING) * ~has_enough
        layers["quality"] = np.where(self._is_computed, quality, np.uint32(flags.NOT_COMPUTED))
        if self._shares:
            layers |= self._shares.shares(expected, has_any_mean)
        return layers | self._extra_flags
