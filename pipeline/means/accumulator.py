"""Adds layers up into a mean, with its count of valid samples and the flags of all that went in."""

from collections.abc import Container

import numpy as np

from kernels.loops import flags
from kernels.loops.tile import FILL
from pipeline.engine.stage import Layers

COUNT = "{}_count"


class MeanAccumulator:
    """Sums are of packed integers, so that no result depends on the order or the grouping of its layers."""

    def __init__(self, variables: list[str], shape: tuple[int, ...]) -> None:
        self._variables = variables
        self._sums = np.zeros((len(variables), 3, *shape), np.uint32)  # total, valid layers, valid samples
        self._flags, self._computed = np.zeros(shape, np.uint32), np.zeros(shape, bool)

    def add(self, layers: Layers, rows: slice = slice(None)) -> None:
        for name, (total, valid, samples) in zip(self._variables, self._sums, strict=True):
            values = layers[name][rows]
            gaps = (values == FILL).sum(axis=0, dtype=np.uint32)
            total += values.sum(axis=0, dtype=np.uint32) - FILL * gaps
            valid += len(values) - gaps
            counts = layers.get(COUNT.format(name))
            samples += len(values) - gaps if counts is None else counts[rows].sum(axis=0, dtype=np.uint32)
        quality = layers["quality"][rows]
        self._flags |= np.bitwise_or.reduce(quality, axis=0)
        self._computed |= np.bitwise_and.reduce(quality, axis=0) & flags.NOT_COMPUTED == 0

    def mean(self, expected: int, least: float, partial: Container[str] = ()) -> Layers:
        """One layer. Missing where fewer than the share `least` of the `expected` layers were valid.

        The variables in `partial` are missing throughout.
        """
        out = {}
        status = self._flags & ~np.uint32(flags.NOT_COMPUTED | flags.MISSING)
        for name, (total, valid, samples) in zip(self._variables, self._sums, strict=True):
            enough = valid >= (np.inf if name in partial else max(least * expected - 1e-9, 1))
            out[name] = np.where(enough, (total + valid // 2) // np.maximum(valid, 1), FILL).astype(np.uint16)
            out[COUNT.format(name)] = samples
            status |= np.uint32(flags.INCOMPLETE) * (valid < expected) | np.uint32(flags.MISSING) * ~enough
        return out | {"quality": np.where(self._computed, status, np.uint32(flags.NOT_COMPUTED))}
