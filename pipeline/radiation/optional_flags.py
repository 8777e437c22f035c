"""Flags of the hours that are stored only while an option is on, in an array of their own.

`quality` has no free bit, and a unit that lacks an array is computed again. So a further flag neither
changes `quality` nor touches the stores of those who leave its option off. The means inherit it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.loops.flags import FlagSet
from kernels.loops.tile import Ground, TileWeather
from pipeline.core.settings import Config


class OptionalFlags(NamedTuple):
    """One array of flags."""

    flag_set: FlagSet
    is_on: Callable[[Config], bool]
    # This function returns the flags as (hour, row, column). It is sent to the workers, so it cannot be a lambda.
    compute: Callable[[TileWeather, Ground], np.ndarray]


OPTIONAL_FLAGS: list[OptionalFlags] = []  # empty, since no option needs one; a new flag of the hours is entered here


def switched_on(config: Config) -> tuple[OptionalFlags, ...]:
    """Return the arrays of flags that a configuration asks for."""
    return tuple(option for option in OPTIONAL_FLAGS if option.is_on(config))
