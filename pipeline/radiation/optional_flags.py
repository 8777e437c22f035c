"""Flags of the hours that are stored only while an option is on, in an array of their own.

`quality` has no free bit, and a unit that lacks an array is computed again. So a further flag neither
changes `quality` nor touches the stores of those who leave its option off. The means inherit it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.loops import flags
from kernels.loops.flags import FlagSet
from kernels.loops.seen_sky import OVERPASS_CORRECTION
from kernels.loops.tile import FineSky, Ground, TileWeather
from pipeline.core.settings import Config
from pipeline.ingest.weather import empty_cells


class OptionalFlags(NamedTuple):
    """One array of flags."""

    flag_set: FlagSet
    is_on: Callable[[Config], bool]
    # This function returns the flags as (hour, row, column). It is sent to the workers, so it cannot be a lambda.
    compute: Callable[[TileWeather, Ground], np.ndarray]

    @property
    def working_dtype(self) -> np.dtype:
        """The smallest type that holds the flags. It saves memory and time, and the store widens it as it writes."""
        return np.min_scalar_type(sum(self.flag_set.masks.values()))


OPTIONAL_FLAGS: list[OptionalFlags] = []  # a new flag of the hours that the configuration turns on is entered here

FORCING_QUALITY = FlagSet("forcing_quality")
"""The hours, their means and the radiation balance have this array if the run that made the store
[filled any cell](#filled-cells) of the forcing."""
FILLED_FROM_NEIGHBOURS = FORCING_QUALITY.declare("filled_from_neighbours", bit=0)
"""The forcing was empty here, and was filled from neighbouring cells."""


def _nearest_lines(lines: TileWeather | FineSky, line_count: int) -> np.ndarray:
    """Return the line that is nearest to each row of the tile."""
    return np.minimum(lines.line + (lines.weight >= 0.5), line_count - 1)


def _fills_empty_cells(config: Config) -> bool:
    return config.methods["empty_cells"] == "neighbours"


def _filled_cells(weather: TileWeather, ground: Ground) -> np.ndarray:
    """Flag the computed cells that lie in a forcing cell that was filled."""
    nearest_line = _nearest_lines(weather, line_count=weather.status.shape[1])
    is_filled = (weather.status & empty_cells.FILLED > 0)[:, nearest_line]
    is_computed = ground.status & flags.NOT_COMPUTED == 0
    return np.uint16(FILLED_FROM_NEIGHBOURS) * (is_filled & is_computed)


FILLED_CELLS = OptionalFlags(FORCING_QUALITY, _fills_empty_cells, _filled_cells)


def _has_second_shortwave(config: Config) -> bool:
    return config.inputs.shortwave is not None


def _shortwave_sources(weather: TileWeather, ground: Ground) -> np.ndarray:
    """Flag which sources have served the computed cells."""
    sky = weather.fine_sky
    if sky is None:  # none of the variables rests on the shortwave
        return np.zeros((len(weather.status), *ground.status.shape), np.uint8)
    nearest_line = _nearest_lines(sky, line_count=sky.sources.shape[1])
    sources = sky.sources.take(nearest_line, axis=1)
    sources[:, ground.status & flags.NOT_COMPUTED > 0] = 0
    return sources


SHORTWAVE_SOURCES = OptionalFlags(flags.SHORTWAVE_SOURCE, _has_second_shortwave, _shortwave_sources)


def _corrects_hours(config: Config) -> bool:
    return config.corrects_hours


def _correcting_platforms(weather: TileWeather, ground: Ground) -> np.ndarray:
    """Flag the platforms whose overpasses have a weight in the computed cells."""
    rows, columns = ground.status.shape
    if weather.overpasses is None:
        return np.zeros((len(weather.status), rows, columns), np.uint8)
    platforms = weather.overpasses.flags_by_cell()[..., :columns]
    platforms[:, ground.status & flags.NOT_COMPUTED > 0] = 0
    sky = weather.fine_sky
    if sky:
        nearest_line = _nearest_lines(sky, line_count=sky.sources.shape[1])
        for hour in np.flatnonzero(sky.slot_of_hour >= 0):  # one at a time, which needs no copy of the whole
            sources = sky.sources[hour] & (flags.FROM_SATELLITE | flags.FROM_FORCING)
            is_left_to_forcing = sources != flags.FROM_SATELLITE
            platforms[hour] *= is_left_to_forcing[nearest_line]
    return platforms


CORRECTING_PLATFORMS = OptionalFlags(OVERPASS_CORRECTION, _corrects_hours, _correcting_platforms)


def switched_on(config: Config, has_filled_cells: bool) -> tuple[OptionalFlags, ...]:
    """Return the arrays of flags that a configuration asks for, and FILLED_CELLS only for a product that has any."""
    options = [*OPTIONAL_FLAGS, SHORTWAVE_SOURCES, CORRECTING_PLATFORMS]
    if has_filled_cells:
        options.append(FILLED_CELLS)
    return tuple(option for option in options if option.is_on(config))
