"""What a user can choose about the look of a picture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib import colormaps

from pipeline.core.base.errors import InputError


@dataclass(frozen=True)
class Look:
    """The choices, none of which changes a value. Raises InputError for one that cannot be drawn."""

    limits: Sequence[float] | None = None  # the ends of the colour bar, or of a chart's vertical axis
    difference_limit: float | None = None  # the end of the bar of differences, which is centred on zero
    colours: str | None = None  # the name of one of matplotlib's colour maps
    outlines: Path | None = None  # a file of polygons to draw over each map
    relief: bool = False  # whether the shaded relief gets a panel of its own
    title: str | None = None  # what replaces the title; an empty text leaves it out

    def __post_init__(self) -> None:
        if self.limits is not None and not _is_rising_pair(self.limits):
            raise InputError(f"--limits takes two numbers, the lower one first, not {self.limits}.")
        if self.difference_limit is not None and not _is_rising_pair((0, self.difference_limit)):
            raise InputError(f"--difference-limit takes a number above zero, not {self.difference_limit}.")
        if self.colours is not None and self.colours not in colormaps:
            raise InputError(
                f"{self.colours!r} is none of matplotlib's colour maps. "
                "Give --colours a name such as viridis, cividis, inferno or RdBu_r."
            )


def _is_rising_pair(numbers: Sequence[float]) -> bool:
    try:
        low, high = numbers
        return -math.inf < low < high < math.inf
    except (TypeError, ValueError):
        return False
